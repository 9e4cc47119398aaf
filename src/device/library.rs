//! Where maps come from: built in, the user's configuration folder, or a file.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anyhow::{Context, Result, bail};

use super::compile::LARGEST_FILE;
use super::map::Map;
use crate::capture::live::serial::os;
use crate::encoding;

/// Every file in `maps/`, gathered by the build script, so that a new device needs no Rust.
const BUILT_IN: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/maps.rs"));

pub(crate) fn built_in() -> &'static [Map] {
    // A test checks that every one parses.
    static MAPS: LazyLock<Vec<Map>> =
        LazyLock::new(|| BUILT_IN.iter().filter_map(|(file, text)| Map::parse(file, text).ok()).collect());
    &MAPS
}

/// `XDG_CONFIG_HOME` counts on every system, so that a folder can be chosen for one run.
pub(crate) fn user_folder() -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_CONFIG_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    Some(chosen.or_else(dirs::config_dir)?.join("tap485").join("maps"))
}

/// Opened as a file, a serial port would echo what it receives.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    if os::may_be_port(path) { Err(io::Error::other("it is a device, not a file")) } else { File::open(path) }
}

/// Reads a map file in any usual encoding.
pub(crate) fn load(path: &Path, notes: &mut Vec<String>) -> Result<Map> {
    let mut bytes = Vec::new();
    // Twice the limit, for UTF-16. Parsing refuses what is still too long.
    let read = open(path).and_then(|file| file.take(2 * LARGEST_FILE as u64 + 4).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read the map {}", path.display()))?;
    let decoded = encoding::decode(&bytes, None);
    if let Some(guess) = decoded.guessed {
        notes.push(format!(
            "{} is not UTF-8 and was read as {guess}; save it as UTF-8 if labels look wrong",
            path.display()
        ));
    }
    Ok(Map::parse(&path.display().to_string(), &decoded.text)?)
}

pub(crate) struct Library {
    /// The user's maps come first, and hide built-in ones of the same name.
    pub maps: Vec<Map>,
    pub user_files: Vec<PathBuf>,
    /// What the user should know about their files.
    pub notes: Vec<String>,
}

impl Library {
    pub fn open() -> Self {
        let entries = user_folder().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
        let mut paths: Vec<PathBuf> = entries
            .map(|entry| entry.path())
            .filter(|path| path.extension().is_some_and(|e| e.eq_ignore_ascii_case("toml")))
            .collect();
        paths.sort();
        let mut library = Self { maps: Vec::new(), user_files: Vec::new(), notes: Vec::new() };
        for path in paths {
            match load(&path, &mut library.notes) {
                Ok(map) => {
                    library.maps.push(map);
                    library.user_files.push(path);
                }
                Err(error) => library.notes.push(format!("a map is left out: {error:#}")),
            }
        }
        let unhidden: Vec<Map> = built_in().iter().filter(|map| library.named(map.name()).is_none()).cloned().collect();
        library.maps.extend(unhidden);
        library
    }

    fn named(&self, name: &str) -> Option<&Map> {
        let by_file = || {
            self.user_files.iter().position(|path| path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(name)))
        };
        self.maps.iter().find(|map| map.name().eq_ignore_ascii_case(name)).or_else(|| self.maps.get(by_file()?))
    }

    /// By name, or else as a file.
    pub fn find(&mut self, wanted: &str) -> Result<Map> {
        let path = Path::new(wanted);
        if let Some(map) = self.named(wanted) {
            return Ok(map.clone());
        }
        if path.exists() || path.extension().is_some() || path.components().count() > 1 {
            return load(path, &mut self.notes);
        }
        let names: Vec<&str> = self.maps.iter().map(Map::name).collect();
        let similar: Vec<&str> = names.iter().copied().filter(|name| name.contains(&wanted.to_lowercase())).collect();
        match similar[..] {
            [one] => bail!("there is no map or file `{wanted}`: did you mean `{one}`?"),
            _ => bail!("there is no map or file `{wanted}`. The maps are: {}", names.join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_built_in_map_parses() {
        for (file, text) in BUILT_IN {
            let map = Map::parse(file, text).unwrap_or_else(|error| panic!("{error}"));
            assert_eq!(format!("{}.toml", map.name()), *file);
        }
        assert!(!BUILT_IN.is_empty());
    }
}
