//! The demo bus: five vendors' devices, a stranger and a few faults. It makes reads, as an adapter would,
//! and they go through the real pipeline.

mod devices;

use std::collections::VecDeque;

use crate::capture::event::{Clock, Event, Read, Sink, Source, Wall};
use crate::capture::line::{CharFormat, Line, Parity};
use crate::device::map::Map;
use crate::protocol::modbus::crc;
use crate::time::{MICRO, MILLI, Nanos, seconds};
use devices::{Exchange, Plant};

const LINE: Line = Line { baud: 19200, format: CharFormat { data_bits: 8, parity: Parity::Even, stop_bits: 1 } };
const TIMEOUT: Nanos = 120 * MILLI;
/// The adapter delivers at this many bytes, or when the line falls idle.
const USB_PACKET: usize = 32;

/// The devices that cannot be recognised, as a user would name them with `--device`.
pub(crate) fn maps() -> Vec<(u8, Map)> {
    devices::NAMED.into_iter().filter_map(|(unit, name)| Some((unit, Map::built_in(name)?))).collect()
}

pub(crate) struct Bus {
    plant: Plant,
    random: fastrand::Rng,
    /// From the start of the run.
    now: Nanos,
    rounds: u64,
    reads: VecDeque<(Nanos, Vec<u8>)>,
}

impl Bus {
    pub fn new(seed: u64) -> Self {
        Self {
            plant: Plant::new(seed),
            random: fastrand::Rng::with_seed(seed),
            now: 0,
            rounds: 0,
            reads: VecDeque::new(),
        }
    }

    /// The events that come before the first read.
    pub fn announce(sink: &mut Sink<'_>) -> anyhow::Result<()> {
        sink(Event::Start(Source { clock: Clock::ReadEnds, wall: Wall::Utc, live: true }))?;
        sink(Event::Line { line: LINE, searching: false })
    }

    /// A whole run that begins at `start`, as fast as it can be made.
    pub fn play(self, start: Nanos, length: Nanos, sink: &mut Sink<'_>) -> anyhow::Result<()> {
        Self::announce(sink)?;
        self.take_while(|&(at, _)| at < length)
            .try_for_each(|(at, bytes)| sink(Event::Read(Read::new(Some(start + at), &bytes))))
    }

    fn send(&mut self, frame: &[u8]) {
        for packet in frame.chunks(USB_PACKET) {
            self.now += packet.len() as Nanos * LINE.char_time();
            self.reads.push_back((self.now + self.random.i64(100..400) * MICRO, packet.to_vec()));
        }
    }

    fn exchange(&mut self, exchange: Exchange) {
        self.send(&crc::sealed(&[&[exchange.unit], &exchange.request[..]].concat()));
        let Some(response) = exchange.response else { return self.now += TIMEOUT };
        // Mostly near its usual latency, with a tail.
        self.now += (exchange.latency as f64 * (0.8 + 0.3 * self.random.f64() + self.random.f64().powi(8))) as Nanos;
        let frame = crc::sealed(&[&[exchange.unit], &response[..]].concat());
        self.send(&frame[..frame.len() - usize::from(exchange.cuts_tail)]);
        self.now += self.random.i64(15..35) * MILLI;
    }
}

/// Reads without end, each with its time from the start.
impl Iterator for Bus {
    type Item = (Nanos, Vec<u8>);

    fn next(&mut self) -> Option<Self::Item> {
        if self.reads.is_empty() {
            self.plant.round(self.rounds, seconds(self.now)).into_iter().for_each(|exchange| self.exchange(exchange));
            self.rounds += 1;
            self.now += 150 * MILLI;
        }
        self.reads.pop_front()
    }
}
