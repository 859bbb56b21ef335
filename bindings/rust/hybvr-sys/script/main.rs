//! Links the hybvr that pkg-config finds, or else builds the bundled source and links that.

mod bundled;
mod installed;
mod static_link;

use std::env;
use std::ffi::OsString;
use std::process::ExitCode;

/// Reads a variable of the environment, and has Cargo run this script again when it changes.
fn variable(name: &str) -> Option<OsString> {
    println!("cargo:rerun-if-env-changed={name}");
    env::var_os(name).filter(|value| !value.is_empty())
}

fn link() -> Result<(), String> {
    let Err(reason) = installed::link() else { return Ok(()) };
    // These are pkg-config's variables, and the second outranks the first. The bundled library is always static.
    if variable("HYBVR_DYNAMIC").is_some() && variable("HYBVR_STATIC").is_none() {
        return Err(format!(
            "HYBVR_DYNAMIC asks for an installed hybvr, but {reason}\n\
             Add its PREFIX/lib/pkgconfig to PKG_CONFIG_PATH, or unset HYBVR_DYNAMIC to build the bundled source."
        ));
    }
    println!("Building the bundled source, because {reason}");
    bundled::link().map_err(|error| format!("hybvr-sys cannot build its bundled source.\n{error}"))
}

fn main() -> ExitCode {
    match link() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
