//! Records and reports as text, JSON lines, CSV and capture files.

pub(crate) mod capture_file;
mod csv;
pub(crate) mod file;
mod json;
pub(crate) mod lines;
pub(crate) mod map_table;
mod packet;
pub(crate) mod recording;
pub(crate) mod report;
pub(crate) mod series;
pub(crate) mod text;

use crate::record::Record;
use crate::text::push_number;
use crate::time::{MICRO, Nanos, SECOND};

/// Seconds with a fixed number of places, written from the integer because floats are slow and inexact.
pub(crate) fn push_seconds(out: &mut String, span: Nanos, places: u32) {
    let (step, whole) = (SECOND.unsigned_abs() / 10u64.pow(places), 10u64.pow(places));
    let steps = (span.unsigned_abs() + step / 2) / step;
    out.push_str(if span < 0 && steps > 0 { "-" } else { "" });
    push_number(out, steps / whole);
    out.push('.');
    out.push_str(&itoa::Buffer::new().format(whole + steps % whole)[1..]);
}

/// Milliseconds to the microsecond.
fn push_millis(out: &mut String, span: Nanos) {
    push_seconds(out, span.saturating_mul(MICRO), 3);
}

/// The wall clock, where the source has a date.
fn iso_time(record: &Record<'_>) -> Option<String> {
    Some(record.timebase.date(record.start()?)?.to_rfc3339_opts(chrono::SecondsFormat::Millis, true))
}
