//! `tap485 report`: statistics for each unit, and findings.

use std::io;

use anyhow::Result;

use super::console;
use super::input::InputOptions;
use super::options::BusOptions;
use super::relay::{self, Consumer};
use crate::analysis::filter::selection::Selection;
use crate::analysis::report::Report;
use crate::analysis::tally::Tally;
use crate::output;
use crate::record::Record;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    Text,
    Json,
}

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    input: InputOptions,
    #[command(flatten)]
    bus: BusOptions,
    /// For people, or for scripts
    #[arg(long, default_value = "text", help_heading = "Output")]
    format: Format,
    /// Exit with 1 if there is a warning or an error among the findings
    #[arg(long, help_heading = "Output")]
    check: bool,
}

impl Consumer for Tally {
    #[inline]
    fn add(&mut self, record: &Record<'_>) {
        Tally::add(self, record);
    }
}

/// True if `--check` has failed.
pub(super) fn run(arguments: &Arguments) -> Result<bool> {
    let (bus, mut tally) = (arguments.bus.check(Vec::new())?, Tally::default());
    let conditions = relay::analyse(
        arguments.input.open(&bus.settings)?,
        &bus.settings,
        Selection::for_counting(bus.filter),
        &mut tally,
    )?;
    if console::is_interrupted() {
        console::note("interrupted: this report covers only what was read so far");
    }
    let report = Report::new(&tally, &conditions, &bus.settings.known);
    let printed = console::print(&match arguments.format {
        Format::Text => output::report::full(&report, console::page(&io::stdout())),
        Format::Json => serde_json::to_string(&report)? + "\n",
    });
    // A script that reads only the first line still wants the verdict in the status.
    printed.or_else(|error| if super::is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
    Ok(arguments.check && report.has_faults())
}
