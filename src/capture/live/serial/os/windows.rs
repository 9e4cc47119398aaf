//! Serial ports on Windows: a read-only handle, set up through the serialport crate.

use std::ffi::c_int;
use std::fs::OpenOptions;
use std::io::{self, ErrorKind, Read};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsRawHandle, FromRawHandle, IntoRawHandle};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serialport::{COMPort, DataBits, FlowControl, SerialPort, StopBits};
use windows_sys::Win32::Devices::Communication::{
    CE_FRAME, CE_OVERRUN, CE_RXOVER, CE_RXPARITY, ClearCommError, DCB, GetCommState, SetCommState,
};

use crate::capture::line::{Line, Parity};
use crate::capture::live::serial::{Received, Rts};

pub(crate) const STOP_SIGNALS: &[c_int] = signal_hook::consts::TERM_SIGNALS;
pub(crate) const IGNORED_SIGNALS: &[c_int] = &[];
pub(crate) const EXTCAP_FILE: &str = "tap485.exe";

// Bits of a DCB: fErrorChar and fNull change or drop bytes, and fAbortOnError stops reading at a line error.
const MEDDLING: u32 = 1 << 10 | 1 << 11 | 1 << 14;
const RTS_CONTROL: u32 = 0b11 << 12;
const RTS_ENABLE: u32 = 1 << 12;

pub(crate) struct Port {
    port: COMPort,
    overruns: u64,
    buffer: Vec<u8>,
}

impl Port {
    pub fn open(name: &str, line: Line, rts: Rts) -> io::Result<Self> {
        let path = if name.starts_with('\\') { name.to_owned() } else { format!(r"\\.\{name}") };
        let file = OpenOptions::new().read(true).share_mode(0).open(path).map_err(|error| match error.kind() {
            // Ports have no permissions here: this is how Windows says that one is open elsewhere.
            ErrorKind::PermissionDenied => io::Error::new(ErrorKind::ResourceBusy, "another program has it open"),
            _ => error,
        })?;
        // SAFETY: the handle is open, and the port becomes its only owner.
        let port = unsafe { COMPort::from_raw_handle(file.into_raw_handle()) };
        let mut port = Self { port, overruns: 0, buffer: vec![0; 1 << 14] };
        port.hold_rts(rts)?;
        port.configure(line, rts)?;
        Ok(port)
    }

    pub fn configure(&mut self, line: Line, rts: Rts) -> io::Result<()> {
        // With software flow control, the driver would send XOFF.
        self.port.set_flow_control(FlowControl::None)?;
        self.hold_rts(rts)?;
        self.port.set_baud_rate(line.baud)?;
        self.port.set_data_bits(DataBits::try_from(line.format.data_bits).unwrap_or(DataBits::Eight))?;
        self.port.set_stop_bits(if line.format.stop_bits == 2 { StopBits::Two } else { StopBits::One })?;
        Ok(self.port.set_parity(match line.format.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })?)
    }

    /// In the port's settings, so that later changes of speed leave it as it is.
    fn hold_rts(&mut self, rts: Rts) -> io::Result<()> {
        let mut settings = DCB { DCBlength: size_of::<DCB>() as u32, ..DCB::default() };
        // SAFETY: the handle is open, and the call fills one DCB.
        if unsafe { GetCommState(self.port.as_raw_handle(), &raw mut settings) } == 0 {
            return Err(ErrorKind::Unsupported.into());
        }
        settings._bitfield =
            settings._bitfield & !(MEDDLING | RTS_CONTROL) | if rts == Rts::High { RTS_ENABLE } else { 0 };
        // SAFETY: the handle is open, and the call reads one DCB.
        let failed = unsafe { SetCommState(self.port.as_raw_handle(), &raw const settings) } == 0;
        if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
    }

    /// Waits up to `patience`. An error means that the port is gone.
    pub fn read(&mut self, patience: Duration, received: &mut Received) -> io::Result<()> {
        self.port.set_timeout(patience.max(Duration::from_millis(1)))?;
        match self.port.read(&mut self.buffer) {
            Err(error) if error.kind() == ErrorKind::TimedOut => {}
            outcome => received.bytes.extend_from_slice(&self.buffer[..outcome?]),
        }
        let mut errors = 0;
        // SAFETY: the handle is open, the call writes one u32, and the status may be null.
        if unsafe { ClearCommError(self.port.as_raw_handle(), &raw mut errors, std::ptr::null_mut()) } == 0 {
            return Err(io::Error::last_os_error());
        }
        self.overruns += u64::from(errors & (CE_OVERRUN | CE_RXOVER) != 0);
        if errors & (CE_FRAME | CE_RXPARITY) != 0 {
            // Windows does not say which byte it was.
            received.line_errors.extend(0..received.bytes.len() as u32);
        }
        Ok(())
    }

    /// Since the last call.
    pub fn new_overruns(&mut self) -> u64 {
        std::mem::take(&mut self.overruns)
    }
}

pub(crate) fn permission_advice(_: &str) -> String {
    "Close any program that uses it".to_owned()
}

/// Windows takes `COM3` for the port in any folder and with any extension.
pub(crate) fn may_be_port(path: &Path) -> bool {
    let text = path.to_string_lossy().to_uppercase();
    let name = text.rsplit(['\\', '/']).next().and_then(|name| name.split(['.', ':']).next()).unwrap_or_default();
    name == "AUX" || name.strip_prefix("COM").is_some_and(|number| number.parse::<u16>().is_ok())
}

pub(crate) fn can_list_ports() -> bool {
    true
}

/// Where Wireshark looks for a user's own capture programs.
pub(crate) fn extcap_folders() -> Vec<PathBuf> {
    dirs::config_dir().map(|folder| folder.join("Wireshark").join("extcap")).into_iter().collect()
}

/// A copy, because links need a privilege here.
pub(crate) fn install_program(program: &Path, at: &Path) -> io::Result<()> {
    std::fs::copy(program, at).map(drop)
}
