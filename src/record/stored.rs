//! A record that owns its bytes, for the stages that hold some back.

use std::sync::Arc;

use super::{Facts, Record, Timebase};
use crate::device::values::Binding;

pub(crate) struct Stored {
    pub facts: Facts,
    bytes: Vec<u8>,
    request_bytes: Option<Vec<u8>>,
    line_errors: Vec<u16>,
    binding: Option<Arc<Binding>>,
    server: Option<Arc<str>>,
    timebase: Timebase,
}

impl Stored {
    pub fn new(record: &Record<'_>) -> Self {
        Self {
            facts: *record.facts,
            bytes: record.bytes.to_vec(),
            request_bytes: record.request_bytes.map(<[u8]>::to_vec),
            line_errors: record.line_errors.to_vec(),
            binding: record.binding.cloned(),
            server: record.server.cloned(),
            timebase: record.timebase,
        }
    }

    pub fn record(&self) -> Record<'_> {
        Record {
            facts: &self.facts,
            bytes: &self.bytes,
            request_bytes: self.request_bytes.as_deref(),
            line_errors: &self.line_errors,
            binding: self.binding.as_ref(),
            server: self.server.as_ref(),
            timebase: self.timebase,
        }
    }
}
