//! What only Linux offers for a serial port.

use std::ffi::c_int;
use std::fs::{self, Metadata};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::termios::ControlModes;

pub(super) use super::unix::{poll as wait, set_speed as apply};

pub(super) const STICKY_PARITY: ControlModes = ControlModes::CMSPAR;

// From linux/serial.h and linux/tty_flags.h. Both structures begin with ints, which is all that is used of them.
const SERIAL_FLAGS: usize = 4;
const ASYNC_LOW_LATENCY: c_int = 1 << 13;
const HARDWARE_OVERRUNS: usize = 7;
const BUFFER_OVERRUNS: usize = 10;

/// Room for `serial_struct` or `serial_icounter_struct`, which take at most 80 bytes.
#[repr(C, align(8))]
#[derive(Default)]
struct Ints([c_int; 32]);

fn exchange(fd: &OwnedFd, request: libc::Ioctl, ints: &mut Ints) -> io::Result<()> {
    // SAFETY: each of the three requests used here reads or writes one structure that fits in `ints`.
    let failed = unsafe { libc::ioctl(fd.as_raw_fd(), request, std::ptr::from_mut(ints)) } == -1;
    if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// Turns an FTDI adapter's 16 ms timer into 1 ms.
pub(super) fn ask_for_low_latency(fd: &OwnedFd) {
    let mut serial = Ints::default();
    if exchange(fd, libc::TIOCGSERIAL, &mut serial).is_ok() {
        serial.0[SERIAL_FLAGS] |= ASYNC_LOW_LATENCY;
        let _ = exchange(fd, libc::TIOCSSERIAL, &mut serial);
    }
}

pub(super) fn overruns(fd: &OwnedFd) -> Option<u64> {
    let mut counts = Ints::default();
    exchange(fd, libc::TIOCGICOUNT, &mut counts).ok()?;
    Some([HARDWARE_OVERRUNS, BUFFER_OVERRUNS].iter().map(|&index| u64::from(counts.0[index].cast_unsigned())).sum())
}

/// The kernel's devices.txt gives these major numbers to pseudo-terminals.
pub(super) fn is_pseudo_terminal(device: &Metadata) -> bool {
    (136..=143).contains(&rustix::fs::major(device.rdev()))
}

/// Another process that has the device open. Those of other users are hidden unless we are root.
pub(super) fn holder(device: &Metadata) -> Option<String> {
    let is_device = |path: &Path| {
        // Following a link to any other file could hang on a dead network share.
        let in_dev =
            fs::read_link(path).is_ok_and(|target| target.starts_with("/dev") && target != Path::new("/dev/null"));
        in_dev
            && fs::metadata(path).is_ok_and(|other| other.file_type().is_char_device() && other.rdev() == device.rdev())
    };
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let pid: u32 = process.file_name().to_str()?.parse().ok().filter(|&pid| pid != std::process::id())?;
        fs::read_dir(process.path().join("fd")).ok()?.flatten().find(|fd| is_device(&fd.path()))?;
        let name = fs::read_to_string(process.path().join("comm")).unwrap_or_default();
        Some(format!("{} (process {pid}) has it open", name.trim()))
    })
}
