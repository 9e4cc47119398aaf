//! Opens the file, pipe or pasted bytes that a command reads, and runs them through the pipeline.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

use super::console;
use crate::capture::Remark;
use crate::capture::event::Event;
use crate::capture::file::{self, InputFormat, Options, Reading};
use crate::capture::live::serial::os;
use crate::pipeline::Settings;
use crate::protocol::Choice;

/// Work that is over sooner needs no progress bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(400);
const STOP_CHECKS: Duration = Duration::from_millis(50);

#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Input")]
pub(super) struct FormatOptions {
    /// Read the input as this, instead of finding its format from the content
    #[arg(long, value_name = "FORMAT", default_value = "auto", hide_default_value = true)]
    input_format: InputFormat,
    /// Show the lines of a text input that are passed over
    #[arg(short, long)]
    verbose: bool,
}

#[derive(clap::Args)]
pub(super) struct InputOptions {
    /// A capture, a log or raw bytes. - is standard input
    #[arg(required_unless_present = "hex", conflicts_with = "hex")]
    pub file: Option<PathBuf>,
    #[command(flatten)]
    format: FormatOptions,
    /// Bytes pasted from somewhere, such as "01 03 00 00 00 01 84 0a"
    #[arg(long, value_name = "BYTES")]
    hex: Option<String>,
}

/// A read from a pipe cannot be interrupted, so a thread of its own does the waiting.
struct Pipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
    should_stop: Box<dyn Fn() -> bool + Send>,
}

impl Pipe {
    fn new(
        open: impl FnOnce() -> io::Result<Box<dyn Read>> + Send + 'static,
        should_stop: impl Fn() -> bool + Send + 'static,
    ) -> Self {
        let (sender, chunks) = mpsc::sync_channel(4);
        thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            let outcome = open().and_then(|mut source| {
                loop {
                    match source.read(&mut buffer) {
                        Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                        Ok(count @ 1..) if sender.send(Ok(buffer[..count].to_vec())).is_ok() => {}
                        outcome => break outcome,
                    }
                }
            });
            outcome.err().map(|error| sender.send(Err(error)))
        });
        Self { chunks, current: Cursor::default(), should_stop: Box::new(should_stop) }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 && !(self.should_stop)() {
            match self.chunks.recv_timeout(STOP_CHECKS) {
                Ok(chunk) => self.current = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.current.read(buffer)
    }
}

/// Counts what is read, and ends the input at Ctrl-C.
struct Watched {
    inner: Box<dyn Read + Send>,
    position: Arc<AtomicU64>,
    bar: Option<(ProgressBar, Instant)>,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if console::is_interrupted() { 0 } else { self.inner.read(buffer)? };
        let position = self.position.fetch_add(count as u64, Ordering::Relaxed);
        self.bar
            .iter()
            .filter(|(_, since)| since.elapsed() > PROGRESS_DELAY)
            .for_each(|(bar, _)| bar.set_position(position));
        Ok(count)
    }
}

pub(super) struct Input {
    pub name: String,
    /// Where it is known.
    pub size: Option<u64>,
    reader: Watched,
    options: Options,
}

impl InputOptions {
    pub fn open(&self, settings: &Settings) -> Result<Input> {
        let path = self.file.as_deref().unwrap_or(Path::new("-"));
        if let Some(text) = &self.hex {
            let format =
                if self.format.input_format == InputFormat::Auto { InputFormat::Hex } else { self.format.input_format };
            let format = FormatOptions { input_format: format, ..self.format };
            return Ok(Input::new("--hex".to_owned(), Box::new(Cursor::new(text.clone())), None, format, settings));
        }
        if path.as_os_str() == "-" {
            return Ok(Input::stdin(self.format, settings, console::is_interrupted));
        }
        let name = path.display().to_string();
        // Opened as a file, a port would echo what it receives.
        if os::may_be_port(path) {
            bail!("{name} is a device: listen to a port with `tap485 live {name}`");
        }
        let metadata = path
            .metadata()
            .with_context(|| format!("cannot read {name}; check the name, or paste bytes with --hex"))?;
        let reader: Box<dyn Read + Send> = match () {
            () if metadata.is_dir() => bail!("{name} is a folder: name a file in it"),
            () if metadata.is_file() => Box::new(File::open(path).with_context(|| format!("cannot read {name}"))?),
            () => {
                let path = path.to_owned();
                Box::new(Pipe::new(move || Ok(Box::new(File::open(path)?)), console::is_interrupted))
            }
        };
        Ok(Input::new(name, reader, metadata.is_file().then_some(metadata.len()), self.format, settings))
    }
}

impl Input {
    fn new(
        name: String,
        inner: Box<dyn Read + Send>,
        size: Option<u64>,
        format: FormatOptions,
        settings: &Settings,
    ) -> Self {
        let text_may_be_traffic = matches!(settings.protocols, Choice::Raw | Choice::ModbusAscii | Choice::Spinel);
        let options =
            Options { format: format.input_format, verbose: format.verbose, flowing: false, text_may_be_traffic };
        Self { name, size, reader: Watched { inner, position: Arc::default(), bar: None }, options }
    }

    pub fn stdin(format: FormatOptions, settings: &Settings, should_stop: impl Fn() -> bool + Send + 'static) -> Self {
        Self::new(
            "standard input".to_owned(),
            Box::new(Pipe::new(|| Ok(Box::new(io::stdin())), should_stop)),
            None,
            format,
            settings,
        )
    }

    /// Hands over events as soon as they can be read.
    pub fn flowing(mut self) -> Self {
        self.options.flowing = true;
        self
    }

    pub fn position(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.reader.position)
    }

    /// Errors of `sink` come back as they are, and the input's own with its name.
    pub fn read_events(
        mut self,
        mut sink: impl FnMut(Event<'_>) -> Result<()>,
        say: &mut dyn FnMut(Remark),
    ) -> Result<()> {
        let (mut sink_failed, name) = (false, &self.name);
        let mut say = |remark: Remark| match remark {
            _ if console::is_interrupted() => {}
            // Pasted bytes need no introduction, unless some were left out.
            Remark::Note(text) if name == "--hex" && text.ends_with(" 0 passed over") => {}
            Remark::Note(text) => say(Remark::Note(format!("{name}: {text}"))),
            Remark::Warning(text) => say(Remark::Warning(format!("{name}: {text}"))),
        };
        let mut reading = Reading {
            options: self.options,
            sink: &mut |event| sink(event).inspect_err(|_| sink_failed = true),
            say: &mut say,
        };
        match file::read(&mut self.reader, &mut reading) {
            Err(_) if !sink_failed && console::is_interrupted() => Ok(()),
            Err(error) if !sink_failed => Err(error.context(self.name)),
            outcome => outcome,
        }
    }

    /// With remarks on standard error, and a progress bar unless lines are going to the same terminal.
    pub fn read_aloud(mut self, prints_lines: bool, sink: impl FnMut(Event<'_>) -> Result<()>) -> Result<()> {
        let shows_progress = io::stderr().is_terminal() && !(prints_lines && console::has_terminal());
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {bytes_per_sec} {eta}")?;
        let bar = self.size.filter(|_| shows_progress).map(|size| ProgressBar::new(size).with_style(style));
        self.reader.bar = bar.clone().map(|bar| (bar, Instant::now()));
        console::set_progress(bar);
        let outcome = self.read_events(sink, &mut |remark| console::remark(&remark));
        console::set_progress(None);
        outcome
    }
}
