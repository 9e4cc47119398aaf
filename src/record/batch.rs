//! Records that own their bytes, for the stages that hold some back or hand them to another thread.

use std::ops::Range;
use std::sync::Arc;

use super::{Facts, Record, Timebase};
use crate::device::values::Binding;

struct Entry {
    facts: Facts,
    bytes: Range<u32>,
    /// Where its request's bytes end. They follow its own.
    request_end: u32,
    line_errors: Range<u32>,
    binding: Option<Arc<Binding>>,
    server: Option<Arc<str>>,
}

#[derive(Default)]
pub(crate) struct Batch {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
    line_errors: Vec<u16>,
    timebase: Timebase,
}

impl Batch {
    #[inline]
    pub fn push(&mut self, record: &Record<'_>) {
        let (start, errors_start) = (self.bytes.len() as u32, self.line_errors.len() as u32);
        self.bytes.extend_from_slice(record.bytes);
        if let Some(request) = record.request_bytes {
            self.bytes.extend_from_slice(request);
        }
        if !record.line_errors.is_empty() {
            self.line_errors.extend_from_slice(record.line_errors);
        }
        self.entries.push(Entry {
            facts: *record.facts,
            bytes: start..start + record.bytes.len() as u32,
            request_end: self.bytes.len() as u32,
            line_errors: errors_start..self.line_errors.len() as u32,
            binding: record.binding.cloned(),
            server: record.server.cloned(),
        });
        self.timebase = record.timebase;
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Keeps its memory for the next records.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.bytes.clear();
        self.line_errors.clear();
    }

    #[inline]
    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.entries.iter().map(|entry| {
            let (start, end) = (entry.bytes.start as usize, entry.bytes.end as usize);
            Record {
                facts: &entry.facts,
                bytes: &self.bytes[start..end],
                request_bytes: Some(&self.bytes[end..entry.request_end as usize]).filter(|bytes| !bytes.is_empty()),
                line_errors: &self.line_errors[entry.line_errors.start as usize..entry.line_errors.end as usize],
                binding: entry.binding.as_ref(),
                server: entry.server.as_ref(),
                timebase: self.timebase,
            }
        })
    }
}
