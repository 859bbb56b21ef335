//! Builds the bundled source with CMake, and links it statically.

use crate::{static_link, variable};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// What CMake reads from the environment to choose compilers and libraries.
const CMAKE_VARIABLES: [&str; 9] = [
    "BLA_VENDOR",
    "CC",
    "CFLAGS",
    "CXX",
    "CXXFLAGS",
    "LDFLAGS",
    "CMAKE_GENERATOR",
    "CMAKE_PREFIX_PATH",
    "CMAKE_TOOLCHAIN_FILE",
];

/// The library is optimised in every profile of Cargo's, since it is seldom what a caller wants to debug.
const CONFIGURATION: &str = "Release";

/// A unity build is much the quickest from nothing.
const OPTIONS: [&str; 4] =
    ["-DHYBVR_CLI=OFF", "-DHYBVR_STATIC=ON", "-DCMAKE_UNITY_BUILD=ON", "-DCMAKE_INSTALL_LIBDIR=lib"];

/// Builds the library under `OUT_DIR`, and tells Cargo to link it.
pub fn link() -> Result<(), String> {
    let source = PathBuf::from(from_cargo("CARGO_MANIFEST_DIR")).join("bundled");
    println!("cargo:rerun-if-changed={}", source.display());
    CMAKE_VARIABLES.iter().for_each(|name| drop(variable(name)));
    if !source.join("src").is_dir() {
        return Err(format!(
            "{} must be a link to a directory. Is git's core.symlinks off?",
            source.join("src").display()
        ));
    }
    check_tools()?;

    let work = PathBuf::from(from_cargo("OUT_DIR")).join("bundled");
    prepare(&work, &source).map_err(|error| format!("{} cannot be prepared: {error}.", work.display()))?;
    let build_type = format!("-DCMAKE_BUILD_TYPE={CONFIGURATION}");
    // No dependency lies under this prefix, so hybvr.pc names each by its full path.
    let prefix = format!("-DCMAKE_INSTALL_PREFIX={}", work.join("prefix").display());
    let configure = [&["-S", "source", "-B", "build", &build_type, &prefix][..], &OPTIONS, generator()?].concat();
    let jobs = from_cargo("NUM_JOBS");
    cmake(&work, &configure)?;
    cmake(&work, &["--build", "build", "--config", CONFIGURATION, "--parallel", &jobs.to_string_lossy()])?;
    cmake(&work, &["--install", "build", "--config", CONFIGURATION])?;

    static_link::link(&work.join("build"), &work.join("prefix/lib"))
}

fn from_cargo(name: &str) -> OsString {
    env::var_os(name).unwrap_or_else(|| panic!("Cargo sets {name}"))
}

fn runs(program: impl AsRef<OsStr>) -> bool {
    Command::new(program).arg("--version").output().is_ok()
}

fn check_tools() -> Result<(), String> {
    if !runs("cmake") {
        return Err("It needs CMake 3.22 or later. Install it (cmake on Debian).".into());
    }
    if variable("CMAKE_TOOLCHAIN_FILE").is_some() {
        return Ok(());
    }
    let target = from_cargo("TARGET");
    if target != from_cargo("HOST") {
        let target = target.to_string_lossy();
        return Err(format!("To build for {target}, set CMAKE_TOOLCHAIN_FILE to a CMake toolchain file for it."));
    }
    if variable("CXX").is_none() && !["c++", "g++", "clang++"].iter().any(runs) {
        return Err("It needs a C++20 compiler. Install one (g++ on Debian), or name yours in CXX.".into());
    }
    Ok(())
}

/// The options that choose CMake's build tool, where its own choice of make would not do.
fn generator() -> Result<&'static [&'static str], String> {
    if variable("CMAKE_GENERATOR").is_some() || runs("make") {
        Ok(&[])
    } else if runs("ninja") {
        Ok(&["-G", "Ninja"])
    } else {
        Err("It needs make or Ninja. Install either (make or ninja-build on Debian).".into())
    }
}

/// Links `work/source` to the source. The compiler's relative paths are then the same in every build, wherever Cargo
/// keeps the crate, so that ccache can reuse objects.
fn prepare(work: &Path, source: &Path) -> io::Result<()> {
    let link = work.join("source");
    if fs::read_link(&link).is_ok_and(|target| target == source) {
        // The objects may still be good, but CMake heeds the environment only when it has no cache.
        return unless_absent(fs::remove_file(work.join("build/CMakeCache.txt")));
    }
    // Objects of another revision may be newer than this one's files, and so pass for up to date.
    unless_absent(fs::remove_dir_all(work))?;
    fs::create_dir_all(work)?;
    std::os::unix::fs::symlink(source, link)
}

fn unless_absent(removal: io::Result<()>) -> io::Result<()> {
    removal.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// Runs CMake in `work`. If this script fails, Cargo shows what CMake printed, which names any missing package.
fn cmake(work: &Path, arguments: &[&str]) -> Result<(), String> {
    let mut command = Command::new("cmake");
    // A packager's DESTDIR is meant for the program, and would move the library out of `work`.
    command.args(arguments).current_dir(work).env("CCACHE_BASEDIR", work).env_remove("DESTDIR");
    match command.status() {
        Ok(status) if status.success() => Ok(()),
        Ok(_) => Err(format!("`cmake {}` failed in {}, for the reason above.", arguments.join(" "), work.display())),
        Err(error) => Err(format!("CMake did not start: {error}.")),
    }
}
