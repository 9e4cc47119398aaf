//! Saves what the UI holds as a capture file.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use chrono::{DateTime, Local};
use tui_input::Input;

use super::state::{App, Dialog};
use crate::output::capture_file::{CaptureFile, Layout};
use crate::output::file::Draft;
use crate::text::counted;

impl App {
    pub(super) fn offer_save(&mut self, then_quit: bool) {
        let name =
            DateTime::from_timestamp_nanos(self.status.now).with_timezone(&Local).format("tap485-%Y%m%d-%H%M%S.pcapng");
        self.dialog = Dialog::Save { input: Input::new(name.to_string()), filtered: false, then_quit, error: None };
    }

    pub(super) fn save(&mut self, name: &str, filtered: bool) -> Result<()> {
        let name = name.trim();
        if name.is_empty() {
            bail!("type a name for the file");
        }
        let path =
            name.strip_prefix("~/").zip(dirs::home_dir()).map_or(PathBuf::from(name), |(rest, home)| home.join(rest));
        let recording = self.status.recording.as_ref().map(|(path, _)| Path::new(path));
        let draft = Draft::new(
            &path,
            self.force,
            &self.protected.iter().map(PathBuf::as_path).chain(recording).collect::<Vec<&Path>>(),
        )?;
        let packets = self.write(&draft, &path, filtered).map_err(|error| draft.explain(error))?;
        draft.commit()?;
        if !filtered {
            self.saved_before = self.capture.history.end();
        }
        self.say(format!("Saved {} to {}.", counted(packets, "record"), path.display()));
        Ok(())
    }

    fn write(&self, draft: &Draft, path: &Path, filtered: bool) -> Result<u64> {
        let mut file =
            CaptureFile::new(BufWriter::new(draft.file()), Layout::for_file(path, None), &self.capture.settings, None)?;
        if filtered {
            let mut records = (0..self.rows.len()).filter_map(|row| self.capture.history.record(self.rows.get(row)?));
            records.try_for_each(|record| file.add_record(&record))?;
        } else {
            self.capture.tape.replay(&mut |event| file.add(event))?;
        }
        file.finish()
    }
}
