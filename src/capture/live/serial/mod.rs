//! Listens to a serial port: read-only, through unplugging, and at whatever settings the search asks for.

mod marks;
pub(crate) mod os;
pub(crate) mod ports;

use std::io::{self, ErrorKind};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow};

use super::hub::lock;
use super::search::{Search, Step};
use super::{Hub, NAP};
use crate::capture::Remark;
use crate::capture::event::{Event, Loss, LossCause, Read};
use crate::capture::line::Line;
use crate::time::{MILLI, Nanos};
use os::Port;

const EAGER_NAP: Duration = Duration::from_millis(5);
const OVERRUN_CHECKS: Nanos = 250 * MILLI;
/// Reads taken after the stop, for what the driver still holds.
const LAST_READS: usize = 16;

/// The level at which RTS is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Rts {
    /// Released, which turns off the driver of most adapters
    #[default]
    Low,
    /// Asserted, for boards that invert it
    High,
}

/// What one read from the port gave.
#[derive(Default)]
pub(crate) struct Received {
    pub bytes: Vec<u8>,
    pub line_errors: Vec<u32>,
}

/// The settings that all ports of a capture share.
pub(super) enum Tuning {
    Fixed(Line),
    Searching(Box<Search>),
}

impl Tuning {
    pub fn line(&self) -> Line {
        match self {
            Self::Fixed(line) => *line,
            Self::Searching(search) => search.line(),
        }
    }

    fn is_searching(&self) -> bool {
        matches!(self, Self::Searching(search) if !search.is_locked())
    }

    pub fn announce(&self, hub: &Hub) {
        hub.publish(Event::Line { line: self.line(), searching: self.is_searching() });
        if self.is_searching() {
            hub.say(Remark::Note(format!("searching for the baud rate: trying {}", self.line())));
        }
    }

    /// Returns how long to wait for the next read.
    fn advance(&mut self, received: &Received, now: Nanos, hub: &Hub) -> Duration {
        let Self::Searching(search) = self else { return NAP };
        if !received.bytes.is_empty() {
            search.hear(now, &received.bytes, &received.line_errors);
        }
        let (step, nap) = (search.step(now), if search.is_eager() { EAGER_NAP } else { NAP });
        let Line { baud, format } = search.line();
        match step {
            None => return nap,
            Some(Step::Trying) => {}
            Some(Step::Lost) => hub.say(Remark::Warning("the bus has turned unreadable".to_owned())),
            Some(Step::Exhausted(verdict)) => hub.say(Remark::Warning(format!("no baud rate gives frames. {verdict}. The search goes on"))),
            Some(Step::Locked { parity_known: true }) => hub.say(Remark::Note(format!("found {baud} {format}; next time give --baud {baud} --line {format}"))),
            Some(Step::Locked { parity_known: false }) => hub.say(Remark::Note(format!(
                "found {baud} baud; next time give --baud {baud}. It can't tell the parity, as this adapter has reported no line errors"
            ))),
        }
        self.announce(hub);
        nap
    }
}

pub(super) struct Listener {
    name: String,
    port: Option<Port>,
    line: Line,
    rts: Rts,
}

impl Listener {
    pub fn open(name: &str, line: Line, rts: Rts) -> Result<Self> {
        let port = Port::open(name, line, rts).map_err(|error| explain(name, &error))?;
        Ok(Self { name: name.to_owned(), port: Some(port), line, rts })
    }

    pub fn run(mut self, second_wire: bool, tuning: &Mutex<Tuning>, hub: &Hub) {
        let (mut received, mut nap) = (Received::default(), NAP);
        let (mut next_check, mut last_reads) = (0, 0);
        while let Some(port) = &mut self.port {
            let stopping = hub.is_stopping();
            received.bytes.clear();
            received.line_errors.clear();
            if port.read(if stopping { Duration::ZERO } else { nap }, &mut received).is_err() {
                self.await_return(hub);
                continue;
            }
            let now = match received.bytes.is_empty() {
                true => hub.now(),
                false => hub.publish_now(Read {
                    second_wire,
                    line_errors: &received.line_errors,
                    ..Read::new(None, &received.bytes)
                }),
            };
            if now >= next_check || stopping {
                next_check = now + OVERRUN_CHECKS;
                if let amount @ 1.. = port.new_overruns() {
                    hub.publish(Event::Loss(Loss { cause: LossCause::Overrun, amount }));
                }
            }
            last_reads += usize::from(stopping);
            if stopping && (received.bytes.is_empty() || last_reads > LAST_READS) {
                return;
            }
            let mut tuning = lock(tuning);
            nap = tuning.advance(&received, now, hub);
            if std::mem::replace(&mut self.line, tuning.line()) != self.line
                && let Err(error) = port.configure(self.line, self.rts)
            {
                hub.say(Remark::Warning(format!("{} does not take {}: {error}", self.name, self.line)));
            }
        }
    }

    fn await_return(&mut self, hub: &Hub) {
        // While the old descriptor is open, the adapter would come back under another name.
        self.port = None;
        hub.publish(Event::Loss(Loss { cause: LossCause::Disconnected, amount: 1 }));
        hub.say(Remark::Warning(format!("{} went away; waiting for it to come back", self.name)));
        hub.set_activity(Some("unplugged, waiting for it".to_owned()));
        while self.port.is_none() && !hub.is_stopping() {
            thread::sleep(NAP);
            self.port = Port::open(&self.name, self.line, self.rts).ok();
        }
        if self.port.is_some() {
            hub.say(Remark::Note(format!("{} is back", self.name)));
            hub.set_activity(None);
        }
    }
}

fn explain(name: &str, error: &io::Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::NotFound => anyhow!("there is no port {name}. {}", ports::hint()),
        ErrorKind::PermissionDenied => anyhow!("no permission to read {name}. {}", os::permission_advice(name)),
        ErrorKind::ResourceBusy => anyhow!(
            "{name} is busy: {error}. Two programs cannot share a port, because each would take the other's bytes and change \
             its settings. Listen with a second adapter on the same wires"
        ),
        ErrorKind::Unsupported => {
            anyhow!("{name} is not a serial port. Read a file with `tap485 decode` or `tap485 view`. {}", ports::hint())
        }
        _ => anyhow!("cannot set up {name}: {error}. Check that the adapter takes this baud rate and line format"),
    }
}
