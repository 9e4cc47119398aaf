//! What is kept about bytes in no frame, to say later why they are unreadable.

use std::collections::BTreeMap;

use crate::capture::garbage::Garbage;
use crate::framing::Noise;

const MOST_OPENINGS: usize = 64;
const OPENING: usize = 3;
/// A run shorter than this is no message of another protocol.
const SHORTEST_MESSAGE: usize = 8;

#[derive(Clone, Default)]
pub(crate) struct NoiseProfile {
    pub bytes: u64,
    pub garbage: Garbage,
    /// Unbroken runs, each of which may be several records.
    pub runs: u64,
    /// How often a run was exactly the pending request, misread.
    pub explained: Option<(Noise, u64)>,
    openings: BTreeMap<[u8; OPENING], u64>,
}

impl NoiseProfile {
    pub fn add(&mut self, kind: Noise, bytes: &[u8], begins_run: bool) {
        self.bytes += bytes.len() as u64;
        self.garbage.add(bytes);
        self.runs += u64::from(begins_run);
        if kind != Noise::Unknown {
            self.explained.get_or_insert((kind, 0)).1 += 1;
        }
        if let Some(opening) = bytes.first_chunk().filter(|_| begins_run && bytes.len() >= SHORTEST_MESSAGE)
            && (self.openings.len() < MOST_OPENINGS || self.openings.contains_key(opening))
        {
            *self.openings.entry(*opening).or_default() += 1;
        }
    }

    /// The bytes with which most runs begin, if there are such.
    pub fn signature(&self) -> Option<[u8; OPENING]> {
        let (&opening, &count) = self.openings.iter().max_by_key(|&(_, count)| count)?;
        (count >= 3 && 2 * count >= self.runs).then_some(opening)
    }
}
