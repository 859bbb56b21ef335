//! Links a library that is already installed.

use pkg_config::{Config, Error};
use std::collections::HashSet;
use std::fs;
use std::path::Path;

const DECLARATIONS: &str = include_str!("../src/functions.rs");
const FILE_NAMES: [&str; 3] = ["libhybvr.so", "libhybvr.dylib", "libhybvr.a"];

/// Tells Cargo to link the installed library, or returns the reason why there is none to link.
pub fn link() -> Result<(), String> {
    let probe = |tell_cargo| Config::new().range_version("1.0".."2").cargo_metadata(tell_cargo).probe("hybvr");
    let library = match probe(false) {
        // HYBVR_NO_PKG_CONFIG leaves the search to the linker.
        Err(Error::EnvNoPkgConfig(_)) => {
            println!("cargo:rustc-link-lib=hybvr");
            return Ok(());
        }
        result => result.map_err(describe)?,
    };
    let mut files = library.link_paths.iter().flat_map(|directory| FILE_NAMES.map(|name| directory.join(name)));
    if let Some(file) = files.find(|file| file.is_file()) {
        println!("cargo:rerun-if-changed={}", file.display());
        check_functions(&file)?;
    }
    probe(true).map(drop).map_err(describe)
}

/// pkg-config's own text for the usual cases is long, and says that hybvr must be installed.
fn describe(error: Error) -> String {
    match error {
        Error::ProbeFailure { .. } => "pkg-config finds no hybvr 1.x.".into(),
        Error::Command { cause, .. } => format!("pkg-config does not start: {cause}."),
        error => error.to_string(),
    }
}

/// Refuses a library that lacks a function of this crate. Its version cannot tell, since releases may share one.
fn check_functions(library: &Path) -> Result<(), String> {
    let bytes = fs::read(library).map_err(|error| format!("{} cannot be read: {error}.", library.display()))?;
    // A table of symbols ends each name with a NUL, and on macOS starts it with an underscore.
    let text = String::from_utf8_lossy(&bytes);
    let names = text.split('\0').map(|name| name.strip_prefix('_').unwrap_or(name));
    let symbols: HashSet<&str> = names.filter(|name| name.starts_with("hybvr_")).collect();

    let mut functions = DECLARATIONS.split("pub fn ").skip(1).filter_map(|rest| rest.split('(').next());
    match functions.find(|function| !symbols.contains(function)) {
        Some(function) => Err(format!("{} is older than this crate: it lacks {function}.", library.display())),
        None => Ok(()),
    }
}
