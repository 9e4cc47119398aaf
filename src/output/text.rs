//! A record as one aligned line for people. The UI's rows have the same columns.

use super::seconds_cell;
use crate::framing::Kind;
use crate::protocol::Role;
use crate::record::problem::Code;
use crate::record::{Record, Status};
use crate::text::{Cell, push_number, put};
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
#[inline]
pub(crate) fn time_cell(record: &Record<'_>, column: TimeColumn, previous: Option<Nanos>) -> Cell {
    let Some(start) = record.start() else { return Cell::ending("") };
    match (column, (column == TimeColumn::Clock).then(|| record.timebase.clock(start)).flatten()) {
        (_, Some(clock)) => Cell::ending(&clock),
        (TimeColumn::Delta, _) => seconds_cell(start - previous.unwrap_or(start), 4, ""),
        _ => seconds_cell(start - record.timebase.origin, 3, ""),
    }
}

#[inline]
pub(crate) fn latency_cell(record: &Record<'_>) -> Cell {
    match record.facts.exchange.latency() {
        None => Cell::ending(""),
        Some(latency) if latency < 100 * MILLI - MILLI / 20 => seconds_cell(latency * 1000, 1, " ms"),
        Some(latency) if latency < 10 * SECOND => seconds_cell(latency * 1000, 0, " ms"),
        Some(latency) => seconds_cell(latency, 1, " s"),
    }
}

pub(crate) struct Text {
    colour: bool,
    time: TimeColumn,
    previous: Option<Nanos>,
}

impl Text {
    pub fn new(colour: bool, time: TimeColumn) -> Self {
        Self { colour, time, previous: None }
    }

    pub fn write(&mut self, record: &Record<'_>, out: &mut String) {
        let (tone, sign) = Tone::of(record);
        if self.colour {
            put!(out, "{}", tone.style());
        }
        Cell::ending("").number(record.number() as i64, 0).push_to(out, 6);
        if record.start().is_some() {
            let (time, previous) = (self.time, std::mem::replace(&mut self.previous, record.start()));
            time_cell(record, time, previous).push_to(out, if time == TimeColumn::Clock { 14 } else { 10 });
        }
        out.push(' ');
        out.push(sign);
        out.push(arrow(record));
        record.unit().map_or(Cell::ending(""), |unit| Cell::ending("").number(unit.into(), 0)).push_to(out, 4);
        if let Some(server) = record.server {
            out.push('@');
            out.push_str(server);
        }
        let function = if record.status() == Status::Noise { "Noise".into() } else { record.function_name() };
        out.push_str("  ");
        out.push_str(&function);
        out.push_str(
            &SPACES[..FUNCTION_WIDTH.saturating_sub(if function.is_ascii() {
                function.len()
            } else {
                function.chars().count()
            })],
        );
        if record.start().is_some() {
            latency_cell(record).push_to(out, 8);
        }
        out.push_str("  ");
        record.write_meaning(out);
        if let Some(request) = record.facts.exchange.unanswered {
            out.push_str(" [no answer to #");
            push_number(out, request.get());
            out.push(']');
        }
        if self.colour {
            put!(out, "{:#}", tone.style());
        }
        out.push('\n');
    }
}
