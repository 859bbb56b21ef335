use pkg_config::{Config, Error};

fn main() {
    match Config::new().range_version("1.0".."2").probe("hybvr") {
        Ok(_) => {}
        // HYBVR_NO_PKG_CONFIG leaves the search to the linker.
        Err(Error::EnvNoPkgConfig(_)) => println!("cargo:rustc-link-lib=hybvr"),
        Err(error) => {
            eprintln!("{error}");
            eprintln!("Install the hybvr C library from a checkout of its repository:");
            eprintln!("    ./dev build && cmake --install build --prefix PREFIX");
            eprintln!("Then add PREFIX/lib/pkgconfig to PKG_CONFIG_PATH, and PREFIX/lib to LD_LIBRARY_PATH.");
            std::process::exit(1);
        }
    }
}
