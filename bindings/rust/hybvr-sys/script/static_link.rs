//! Tells Cargo to link the bundled `libhybvr.a`, and the libraries that it needs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// `build` is CMake's build directory, and `libraries` is where it installed the library.
pub fn link(build: &Path, libraries: &Path) -> Result<(), String> {
    println!("cargo:rustc-link-search=native={}", libraries.display());
    println!("cargo:rustc-link-lib=static=hybvr");
    if let Some(directory) = cxx_runtime_directory(build) {
        println!("cargo:rustc-link-search=native={}", directory.display());
    }
    let flags = read_entry(&libraries.join("pkgconfig/hybvr.pc"), "Libs.private:");
    let flags = split_flags(&flags.ok_or("The build wrote no hybvr.pc with Libs.private.")?);
    // The library's own prefix holds no dependency.
    flags.iter().filter(|flag| !flag.contains("${prefix}")).for_each(|flag| link_flag(flag));
    Ok(())
}

/// The rest of the file's first line that starts with `key`.
fn read_entry(file: &Path, key: &str) -> Option<String> {
    fs::read_to_string(file).ok()?.lines().find_map(|line| Some(line.strip_prefix(key)?.into()))
}

/// Where the C++ compiler keeps its libstdc++. Rust links with `cc`, which may be an older GCC with an older one.
fn cxx_runtime_directory(build: &Path) -> Option<PathBuf> {
    let compiler = read_entry(&build.join("CMakeCache.txt"), "CMAKE_CXX_COMPILER:FILEPATH=")?;
    let answer = Command::new(compiler).arg("-print-file-name=libstdc++.so").output().ok()?;
    let file = PathBuf::from(String::from_utf8(answer.stdout).ok()?.trim());
    file.parent().filter(|directory| directory.is_absolute()).map(PathBuf::from)
}

/// Splits a link line into flags and files. A word that is neither continues the one before, as in a path with a space.
fn split_flags(line: &str) -> Vec<String> {
    let mut flags: Vec<String> = Vec::new();
    for word in line.split_whitespace().map(|word| word.trim_end_matches('\\').trim_matches('"')) {
        match flags.last_mut() {
            Some(flag) if !word.starts_with(['-', '/']) => *flag += &format!(" {word}"),
            _ => flags.push(word.into()),
        }
    }
    flags
}

/// Cargo hands the program that uses this crate only libraries and their directories, so a flag must become those.
fn link_flag(flag: &str) {
    if let Some(directory) = flag.strip_prefix("-L") {
        println!("cargo:rustc-link-search=native={directory}");
    } else if let Some(file) = flag.strip_prefix("-l:") {
        println!("cargo:rustc-link-lib=dylib:+verbatim={file}");
    } else if let Some(name) = flag.strip_prefix("-l") {
        println!("cargo:rustc-link-lib={name}");
    } else if let Some(name) = flag.strip_prefix("-framework ") {
        println!("cargo:rustc-link-lib=framework={name}");
    } else if let Some((directory, file)) = flag.rsplit_once('/').filter(|_| flag.starts_with('/')) {
        link_flag(&format!("-L{directory}"));
        link_flag(&format!("-l:{file}"));
    } else {
        println!(
            "cargo:warning=Cargo cannot pass on a flag of hybvr's dependencies; add `-C link-arg={flag}` to RUSTFLAGS"
        );
    }
}
