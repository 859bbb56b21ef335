//! Declarations of the hybvr C API, which `<hybvr/hybvr.h>` documents. The `hybvr` crate is the safe interface.
#![allow(non_camel_case_types)]

mod functions;
mod types;

pub use functions::*;
pub use types::*;
