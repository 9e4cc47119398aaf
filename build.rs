//! Lists the files in `maps/` for the library to embed.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=maps");
    let mut paths: Vec<PathBuf> =
        fs::read_dir("maps")?.map(|entry| entry.map(|entry| entry.path())).collect::<Result<_, _>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort();
    let mut list = String::from("&[");
    for name in paths.iter().filter_map(|path| path.file_name()?.to_str()) {
        list += &format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/maps/\", {name:?}))),");
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("maps.rs"), list + "]")?)
}
