//! Finds a bus's line settings by listening only. It reads no clock and touches no port.

use crate::capture::garbage::{Garbage, Look};
use crate::capture::line::{CharFormat, Line, Parity};
use crate::protocol::modbus::crc::LONGEST_SEARCH;
use crate::protocol::sniff;
use crate::time::{MILLI, Nanos, SECOND};

/// Likeliest first.
const RATES: [u32; 13] = [9600, 19200, 38400, 115_200, 57600, 4800, 2400, 1200, 14400, 76800, 230_400, 28800, 56000];
/// 56000 and 57600 are so close that each reads the other. This rate still reads 57600, and no longer 56000.
const TELLS_TWINS_APART: u32 = 60000;
/// Longer than a USB adapter's timer.
const BURST_GAP: Nanos = 25 * MILLI;
const SHORTEST_DWELL: Nanos = 400 * MILLI;
const FULL: usize = 700;
/// Once locked, this many bursts without a frame start a new search.
const LOST_BURSTS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Rate,
    Twins,
    Parity,
    Locked,
}

/// What the user should be told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Trying,
    /// Every rate has failed once more. The text says what is likeliest.
    Exhausted(&'static str),
    Locked {
        parity_known: bool,
    },
    Lost,
}

pub(crate) struct Search {
    line: Line,
    format_is_given: bool,
    phase: Phase,
    tried: Vec<u32>,
    round: usize,
    /// Since the last verdict.
    heard: Vec<u8>,
    errors: Vec<usize>,
    bursts: Vec<usize>,
    since: Option<Nanos>,
    judged: bool,
    last_read: Option<Nanos>,
    longest_pause: Nanos,
    reports_errors: bool,
    /// How each rate's garbage looked in this round.
    looks: Vec<(u32, Look)>,
}

impl Search {
    pub fn new(format: Option<CharFormat>) -> Self {
        Self {
            line: Line::new(RATES[0], format.unwrap_or_default()),
            format_is_given: format.is_some(),
            phase: Phase::Rate,
            tried: Vec::new(),
            round: 0,
            heard: Vec::new(),
            errors: Vec::new(),
            bursts: Vec::new(),
            since: None,
            judged: true,
            last_read: None,
            longest_pause: 0,
            reports_errors: false,
            looks: Vec::new(),
        }
    }

    pub fn line(&self) -> Line {
        self.line
    }

    pub fn is_locked(&self) -> bool {
        self.phase == Phase::Locked
    }

    /// Whether `step` should be called again soon, even if nothing arrives.
    pub fn is_eager(&self) -> bool {
        !self.judged && !self.is_locked()
    }

    fn burst_gap(&self) -> Nanos {
        BURST_GAP.max(5 * self.line.char_time())
    }

    pub fn hear(&mut self, at: Nanos, bytes: &[u8], line_errors: &[u32]) {
        let pause = self.last_read.replace(at).map_or(0, |last| at - last);
        self.longest_pause = self.longest_pause.max(pause.min(60 * SECOND));
        if self.heard.is_empty() || pause > self.burst_gap() {
            self.bursts.push(self.heard.len());
        }
        self.since.get_or_insert(at);
        self.errors.extend(line_errors.iter().map(|&index| self.heard.len() + index as usize).take(LONGEST_SEARCH));
        self.heard.extend(bytes.iter().take(LONGEST_SEARCH - self.heard.len()));
        (self.judged, self.reports_errors) = (false, self.reports_errors || !line_errors.is_empty());
    }

    /// After a step, `line` may have changed.
    pub fn step(&mut self, now: Nanos) -> Option<Step> {
        let (silence, dwelt) = (now - self.last_read?, now - self.since.unwrap_or(now));
        let patience = 1 + self.round.min(4);
        if self.heard.is_empty() {
            // Much too slow a listener may hear nothing at all of a bus that is known to be there.
            let overdue = dwelt > SECOND.max(3 * self.longest_pause) && self.phase == Phase::Rate;
            return overdue.then(|| self.next_rate(now));
        }
        let long_enough =
            dwelt > SHORTEST_DWELL.max(80 * self.line.char_time()) * patience as Nanos && self.heard.len() >= 32;
        let full = self.heard.len() >= FULL || (long_enough && !self.is_locked());
        if !full && (self.judged || silence < self.burst_gap()) {
            return None;
        }
        self.judged = true;
        let frames = sniff::frames(&self.heard, &self.bursts);
        let framed: usize = frames.iter().map(|frame| frame.len()).sum();
        let readable = frames.len() >= 2 || (framed >= 7 && (2 * framed >= self.heard.len() || self.is_locked()));
        let enough = full || self.bursts.len() > if self.is_locked() { LOST_BURSTS } else { patience };
        match self.phase {
            Phase::Locked if readable => self.forget(now),
            // Stray bytes on a quiet bus are no reason to leave a rate that worked.
            Phase::Locked if enough && self.heard.len() < 4 * self.bursts.len() => self.forget(now),
            Phase::Locked if enough => return Some(self.restart(now)),
            _ if readable => return Some(self.found(&frames, now)),
            Phase::Twins if enough => return Some(self.change(Line { baud: 56000, ..self.line }, Phase::Parity, now)),
            Phase::Rate | Phase::Parity if enough => {
                return Some(self.seven_bits(now).unwrap_or_else(|| self.next_rate(now)));
            }
            _ => {}
        }
        None
    }

    fn forget(&mut self, now: Nanos) {
        (self.heard, self.errors, self.bursts) = Default::default();
        (self.since, self.judged) = (Some(now), true);
    }

    fn change(&mut self, line: Line, phase: Phase, now: Nanos) -> Step {
        (self.line, self.phase) = (line, phase);
        self.forget(now);
        Step::Trying
    }

    fn restart(&mut self, now: Nanos) -> Step {
        (self.tried, self.looks, self.round, self.longest_pause) = Default::default();
        self.next_rate(now);
        Step::Lost
    }

    fn found(&mut self, frames: &[std::ops::Range<usize>], now: Nanos) -> Step {
        match (self.phase, self.line.baud) {
            (Phase::Rate, 57600) => {
                return self.change(Line { baud: TELLS_TWINS_APART, ..self.line }, Phase::Twins, now);
            }
            (Phase::Twins, _) => return self.change(Line { baud: 57600, ..self.line }, Phase::Parity, now),
            _ => {}
        }
        let in_frames: Vec<usize> =
            self.errors.iter().copied().filter(|at| frames.iter().any(|frame| frame.contains(at))).collect();
        // Read as 8N1, a parity bit of 0 is a bad stop bit. So the marked bytes show which parity it is.
        let even_ones = in_frames.iter().filter(|&&at| self.heard[at].count_ones().is_multiple_of(2)).count();
        let parity = match self.line.format.parity {
            _ if self.format_is_given || in_frames.len() < 2 => None,
            Parity::None if even_ones == 0 => Some(Parity::Odd),
            // An adapter that marks whole packets shows no pattern, so each parity gets its turn.
            Parity::None => Some(Parity::Even),
            Parity::Even => Some(Parity::Odd),
            Parity::Odd => None,
        };
        if let Some(parity) = parity {
            return self.change(
                Line { format: CharFormat { parity, ..self.line.format }, ..self.line },
                Phase::Parity,
                now,
            );
        }
        let parity_known =
            self.format_is_given || (self.reports_errors && in_frames.len() < 2) || self.line.format.data_bits == 7;
        self.change(self.line, Phase::Locked, now);
        Step::Locked { parity_known }
    }

    /// Modbus ASCII is often sent with seven bits and parity, which reads as eight.
    fn seven_bits(&mut self, now: Nanos) -> Option<Step> {
        let stripped: Vec<u8> = self.heard.iter().map(|byte| byte & 0x7f).collect();
        let frame = sniff::frames(&stripped, &[])
            .into_iter()
            .find(|frame| stripped[frame.start] == b':')
            .filter(|_| !self.format_is_given)?;
        let (parity, stop_bits) =
            match self.heard[frame.clone()].iter().filter(|byte| byte.count_ones() % 2 == 1).count() {
                0 => (Parity::Even, 1),
                odd if odd == frame.len() => (Parity::Odd, 1),
                _ => (Parity::None, 2),
            };
        self.change(Line { format: CharFormat { data_bits: 7, parity, stop_bits }, ..self.line }, Phase::Locked, now);
        Some(Step::Locked { parity_known: true })
    }

    fn next_rate(&mut self, now: Nanos) -> Step {
        let mut garbage = Garbage::default();
        garbage.add(&self.heard);
        let (rate, look) = (self.line.baud, garbage.look());
        self.tried.push(rate);
        self.looks.push((rate, look));
        let mut untried = RATES.into_iter().filter(|rate| !self.tried.contains(rate));
        let next = match look {
            Look::Stretched(times) => untried.min_by_key(|other| other.abs_diff(rate / times)),
            _ => untried.clone().find(|&other| other > rate).or(untried.next()),
        };
        let format = if self.format_is_given { self.line.format } else { CharFormat::default() };
        self.change(Line::new(next.unwrap_or(RATES[0]), format), Phase::Rate, now);
        if next.is_some() {
            return Step::Trying;
        }
        let verdict = self.verdict();
        (self.tried, self.looks, self.round) = (Vec::new(), Vec::new(), self.round + 1);
        Step::Exhausted(verdict)
    }

    /// The fastest rates that did not stretch the bits are near the true one, so their garbage tells the most.
    fn verdict(&self) -> &'static str {
        let mut telling: Vec<(u32, Look)> = self
            .looks
            .iter()
            .copied()
            .filter(|(_, look)| !matches!(look, Look::Stretched(_) | Look::TooLittle))
            .collect();
        telling.sort_by_key(|&(rate, _)| std::cmp::Reverse(rate));
        match telling.first() {
            _ if telling.iter().any(|(_, look)| matches!(look, Look::Text | Look::SevenBits(_))) => {
                "Another protocol, made of text, is likelier than swapped wires: look at it with --protocol raw"
            }
            Some((_, Look::Inverted)) => {
                "Swapped A and B is likelier than another protocol: exchange the two wires at the adapter"
            }
            Some(_) => {
                "Another protocol is likelier than swapped A and B: look at it with --protocol raw and its --baud"
            }
            None => "Only single pulses were heard, so it may be noise on an open line: check the wires and the bias",
        }
    }
}
