//! Drafts a map for an unknown device from its traffic.

mod guess;

use std::collections::{BTreeMap, BTreeSet};

use super::draft::{Draft, quoted};
use super::quantity::{Kind, Order};
use crate::protocol::modbus::access::{Block, Span};
use crate::protocol::value::Table;
use crate::text::counted;

const MOST_BLOCKS: usize = 1024;
/// Past this, every other sample is dropped, so the rest still cover the whole capture.
const MOST_SAMPLES: usize = 128;

#[derive(Default)]
struct Observed {
    reads: u64,
    writes: u64,
    /// Each is the block's registers, or its bits, at one time.
    samples: Vec<Vec<u16>>,
    thinnings: u32,
}

#[derive(Default)]
pub(crate) struct Learner {
    blocks: BTreeMap<Span, Observed>,
    pub ignored_blocks: u64,
}

impl Learner {
    pub fn add(&mut self, block: Block<'_>, written: bool) {
        if self.blocks.len() >= MOST_BLOCKS && !self.blocks.contains_key(&block.span) {
            self.ignored_blocks += 1;
            return;
        }
        let observed = self.blocks.entry(block.span).or_default();
        if (observed.reads + observed.writes).is_multiple_of(1 << observed.thinnings) {
            let value =
                |(index, address): (usize, u16)| block.register(address).unwrap_or_else(|| block.bit(index).into());
            observed.samples.push(block.span.addresses().enumerate().map(value).collect());
        }
        *if written { &mut observed.writes } else { &mut observed.reads } += 1;
        if observed.samples.len() > MOST_SAMPLES {
            observed.samples = observed.samples.drain(..).step_by(2).collect();
            observed.thinnings += 1;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }

    pub fn draft(&self, name: &str, unit: u8) -> String {
        let preface =
            ["A draft from traffic alone. Every type and order is a guess; scales, units and meanings are unknown."
                .to_owned()];
        let mut draft = Draft::new(name, &format!("Draft for unit {unit}"), &preface);
        for (span, observed) in &self.blocks {
            let uses =
                [(observed.reads, "read"), (observed.writes, "written")].into_iter().filter(|&(count, _)| count > 0);
            let uses: Vec<String> = uses.map(|(count, how)| format!("{how} {}", counted(count, "time"))).collect();
            draft.comment(span.table, &format!("{}: {}", span.text(), uses.join(", ")));
        }
        let registers = || self.blocks.iter().filter(|(span, _)| !span.table.holds_bits());
        let order = guess::usual_order(registers().map(|(_, observed)| &observed.samples[..]));
        // Where blocks overlap, the one that was seen most knows best.
        let mut blocks: Vec<(&Span, &Observed)> = self.blocks.iter().collect();
        blocks.sort_by_key(|(span, observed)| std::cmp::Reverse((observed.samples.len().min(32), span.count)));
        let mut taken: BTreeSet<(Table, u16)> = BTreeSet::new();
        let mut guesses: BTreeMap<(Table, u16), guess::Guess> = BTreeMap::new();
        for (span, observed) in blocks {
            let found = if span.table.holds_bits() {
                guess::bits(&observed.samples)
            } else {
                guess::registers(&observed.samples, order)
            };
            for guess in found {
                let first = span.first + guess.index as u16;
                let places = (first..=first + (guess.registers as u16 - 1)).map(|address| (span.table, address));
                if places.clone().all(|place| !taken.contains(&place)) {
                    taken.extend(places);
                    guesses.insert((span.table, first), guess);
                }
            }
        }
        for ((table, address), guess) in guesses {
            let mut keys: Vec<(&str, String)> = Vec::new();
            keys.extend((!matches!(guess.kind, Kind::U16 | Kind::Bool)).then(|| ("type", quoted(&guess.kind.name()))));
            keys.extend((guess.kind == Kind::String).then(|| ("length", (2 * guess.registers).to_string())));
            keys.extend((guess.order != Order::Abcd).then(|| ("order", quoted(&guess.order.name()))));
            keys.extend((guess.nature == "flags").then(|| ("show", quoted("0x{hex:4}"))));
            let label = format!("{} {address} ({}?)", table.name(), guess.nature);
            draft.entry(
                table,
                &address.to_string(),
                &label,
                &keys,
                &format!("guess: {}, as {}; seen {}", guess.nature, guess.reason, guess.seen),
            );
        }
        draft.finish()
    }
}
