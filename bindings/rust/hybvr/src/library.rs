//! What the loaded library says about itself.

use crate::ffi::text;
use hybvr_sys as sys;
use std::ptr::null;

/// The version of the loaded library, as `"1.0.0"`.
pub fn version() -> String {
    // SAFETY: the string is static.
    unsafe { text(sys::hybvr_version()) }
}

/// That version as 10000 major + 100 minor + patch.
pub fn version_number() -> i32 {
    // SAFETY: the function has no conditions.
    unsafe { sys::hybvr_version_number() }
}

/// The instruction set in use, such as `"AVX2"`.
pub fn simd_target() -> String {
    // SAFETY: the string is static.
    unsafe { text(sys::hybvr_simd_target()) }
}

/// The names of the built-in losses.
pub fn loss_names() -> Vec<String> {
    // SAFETY: any index is allowed, and gives a static string or null.
    unsafe {
        (0..).map(|k| sys::hybvr_loss_name(k)).take_while(|name| !name.is_null()).map(|name| text(name)).collect()
    }
}

/// The type of an option or a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An integer.
    Int,
    /// A real number.
    Real,
    /// A string.
    Text,
}

impl Kind {
    fn from_code(code: i32) -> Self {
        match code {
            sys::HYBVR_TYPE_INT => Self::Int,
            sys::HYBVR_TYPE_REAL => Self::Real,
            _ => Self::Text,
        }
    }
}

/// A row of the table of options.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct OptionInfo {
    /// The name that [`Options::set`](crate::Options::set) takes.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// Its default.
    pub default: String,
    /// A range such as `(0, inf]`, or a list such as `auto, saga`.
    pub allowed: String,
    /// What it does.
    pub help: String,
}

/// A row of the table of results.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ResultInfo {
    /// The name that [`Results`](crate::Results) takes.
    pub name: String,
    /// Its type.
    pub kind: Kind,
    /// What it means.
    pub help: String,
}

/// Every option of the loaded library.
pub fn options() -> Vec<OptionInfo> {
    let (mut name, mut kind, mut default, mut allowed, mut help) = (null(), 0, null(), null(), null());
    // SAFETY: an index below the count succeeds, and gives static strings.
    unsafe {
        let describe = |k| {
            sys::hybvr_option_describe(k, &mut name, &mut kind, &mut default, &mut allowed, &mut help);
            let [name, default, allowed, help] = [name, default, allowed, help].map(|string| text(string));
            OptionInfo { name, kind: Kind::from_code(kind), default, allowed, help }
        };
        (0..sys::hybvr_option_count()).map(describe).collect()
    }
}

/// Every result of the loaded library.
pub fn results() -> Vec<ResultInfo> {
    let (mut name, mut kind, mut help) = (null(), 0, null());
    // SAFETY: an index below the count succeeds, and gives static strings.
    unsafe {
        let describe = |k| {
            sys::hybvr_result_describe(k, &mut name, &mut kind, &mut help);
            ResultInfo { name: text(name), kind: Kind::from_code(kind), help: text(help) }
        };
        (0..sys::hybvr_result_count()).map(describe).collect()
    }
}
