//! A record as one aligned line for people. The UI's rows have the same columns.

use super::push_seconds;
use crate::framing::Kind;
use crate::protocol::Role;
use crate::record::problem::Code;
use crate::record::{Record, Status};
use crate::text::push_number;
use crate::time::{MILLI, Nanos, SECOND};

pub(crate) const FUNCTION_WIDTH: usize = 15;
const SPACES: &str = "                                ";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum TimeColumn {
    /// Seconds since the first record
    #[default]
    Start,
    /// The time of day
    Clock,
    /// Seconds since the record before
    Delta,
}

/// How a record stands out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    Request,
    Response,
    Noise,
    Warning,
    Error,
}

impl Tone {
    /// With the sign that says the same without colour.
    #[inline]
    pub fn of(record: &Record<'_>) -> (Self, char) {
        match record.facts.kind {
            Kind::Damaged(_) if record.facts.defect().is_some() => (Self::Error, '✗'),
            Kind::Noise(_) if record.facts.defect() == Some(Code::Unreadable) => (Self::Error, '~'),
            Kind::Damaged(_) | Kind::Noise(_) => (Self::Noise, '~'),
            Kind::Frame(_) if record.facts.has_problem() => (Self::Warning, '!'),
            Kind::Frame(_) if record.role() == Some(Role::Request) => (Self::Request, ' '),
            Kind::Frame(_) => (Self::Response, ' '),
        }
    }

    fn style(self) -> anstyle::Style {
        match self {
            Self::Request => anstyle::AnsiColor::Cyan.on_default(),
            Self::Response => anstyle::Style::new(),
            Self::Noise => anstyle::Style::new().dimmed(),
            Self::Warning => anstyle::AnsiColor::Magenta.on_default().bold(),
            Self::Error => anstyle::AnsiColor::Red.on_default().bold(),
        }
    }
}

pub(crate) fn arrow(record: &Record<'_>) -> char {
    match record.role() {
        Some(Role::Request) => '→',
        Some(Role::Response) => '←',
        None => ' ',
    }
}

/// Nothing where the source has no times.
pub(crate) fn write_time(out: &mut String, record: &Record<'_>, column: TimeColumn, previous: Option<Nanos>) {
    let Some(start) = record.start() else { return };
    match (column, (column == TimeColumn::Clock).then(|| record.timebase.clock(start)).flatten()) {
        (_, Some(clock)) => out.push_str(&clock),
        (TimeColumn::Delta, _) => push_seconds(out, start - previous.unwrap_or(start), 4),
        _ => push_seconds(out, start - record.timebase.origin, 3),
    }
}

pub(crate) fn write_latency(out: &mut String, record: &Record<'_>) {
    match record.facts.exchange.latency() {
        None => {}
        Some(latency) if latency < 100 * MILLI - MILLI / 20 => {
            push_seconds(out, latency * 1000, 1);
            out.push_str(" ms");
        }
        Some(latency) if latency < 10 * SECOND => {
            push_number(out, (latency + MILLI / 2) / MILLI);
            out.push_str(" ms");
        }
        Some(latency) => {
            push_seconds(out, latency, 1);
            out.push_str(" s");
        }
    }
}

pub(crate) struct Text {
    colour: bool,
    time: TimeColumn,
    previous: Option<Nanos>,
    cell: String,
}

impl Text {
    pub fn new(colour: bool, time: TimeColumn) -> Self {
        Self { colour, time, previous: None, cell: String::new() }
    }

    /// Right-aligned. These cells are ASCII, so bytes are columns.
    #[inline]
    fn column(&mut self, out: &mut String, width: usize, write: impl FnOnce(&mut String)) {
        self.cell.clear();
        write(&mut self.cell);
        out.push_str(&SPACES[..width.saturating_sub(self.cell.len()).max(1)]);
        out.push_str(&self.cell);
    }

    pub fn write(&mut self, record: &Record<'_>, out: &mut String) {
        let (tone, sign) = Tone::of(record);
        if self.colour {
            crate::text::put!(out, "{}", tone.style());
        }
        self.column(out, 6, |cell| push_number(cell, record.number()));
        if record.start().is_some() {
            let (time, previous) = (self.time, std::mem::replace(&mut self.previous, record.start()));
            self.column(out, if time == TimeColumn::Clock { 14 } else { 10 }, |cell| {
                write_time(cell, record, time, previous)
            });
        }
        out.push(' ');
        out.push(sign);
        out.push(arrow(record));
        self.column(out, 4, |cell| record.unit().into_iter().for_each(|unit| push_number(cell, unit)));
        if let Some(server) = record.server {
            out.push('@');
            out.push_str(server);
        }
        let function = if record.status() == Status::Noise { "Noise".into() } else { record.function_name() };
        out.push_str("  ");
        out.push_str(&function);
        out.push_str(&SPACES[..FUNCTION_WIDTH.saturating_sub(function.chars().count())]);
        if record.start().is_some() {
            self.column(out, 8, |cell| write_latency(cell, record));
        }
        out.push_str("  ");
        record.write_meaning(out);
        if let Some(request) = record.facts.exchange.unanswered {
            out.push_str(" [no answer to #");
            push_number(out, request.get());
            out.push(']');
        }
        if self.colour {
            crate::text::put!(out, "{:#}", tone.style());
        }
        out.push('\n');
    }
}
