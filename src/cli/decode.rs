//! `tap485 decode`: a line for each record.

use anyhow::Result;

use super::console::Printer;
use super::input::InputOptions;
use super::options::{BusOptions, LineOptions};
use super::relay::{self, Consumer};
use crate::analysis::filter::selection::Selection;
use crate::output::lines::Lines;
use crate::record::Record;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    bus: BusOptions,
    #[command(flatten)]
    lines: LineOptions,
}

pub(super) struct Listing {
    lines: Lines,
    printer: Printer,
}

impl Listing {
    pub fn new(options: &LineOptions) -> Self {
        Self { lines: options.lines(), printer: Printer::default() }
    }

    /// For a run that printed no record.
    pub fn head(&mut self) -> Result<()> {
        self.printer.write(|out| self.lines.head(out));
        self.printer.flush()
    }
}

impl Consumer for Listing {
    const PRINTS_LINES: bool = true;

    #[inline]
    fn add(&mut self, record: &Record<'_>) {
        self.printer.write(|out| self.lines.write(record, out));
    }

    fn flush(&mut self) -> Result<()> {
        self.printer.flush()
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let bus = arguments.bus.check(Vec::new())?;
    let mut listing = Listing::new(&arguments.lines);
    relay::analyse(arguments.input.open(&bus.settings)?, &bus.settings, Selection::new(bus.filter), &mut listing)?;
    listing.head()
}
