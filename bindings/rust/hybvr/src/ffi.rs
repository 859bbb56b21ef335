//! What every wrapper needs to talk to C: owned handles, strings, and arrays of a known length.

use crate::error::{Error, Result, Status, check, invalid};
use std::ffi::{CStr, CString, c_char};
use std::{fmt, ptr};

/// Owns a handle of the C API.
pub(crate) struct Handle<T> {
    pointer: *mut T,
    destroy: unsafe extern "C" fn(*mut T),
}

// SAFETY: a handle belongs to no thread. Those that hold callbacks are kept to one by the types that own them.
unsafe impl<T> Send for Handle<T> {}
// SAFETY: a shared reference reaches only functions that may run concurrently.
unsafe impl<T> Sync for Handle<T> {}

impl<T> Handle<T> {
    /// `make` calls one of the API's constructors with the place for its output.
    pub fn create(destroy: unsafe extern "C" fn(*mut T), make: impl FnOnce(*mut *mut T) -> i32) -> Result<Self> {
        Ok(Self { pointer: output(ptr::null_mut(), make)?, destroy })
    }

    /// # Safety
    /// `pointer` is a live handle that nothing else owns, and `destroy` is its destructor.
    pub unsafe fn own(pointer: *mut T, destroy: unsafe extern "C" fn(*mut T)) -> Self {
        Self { pointer, destroy }
    }

    pub fn get(&self) -> *mut T {
        self.pointer
    }
}

impl<T> Drop for Handle<T> {
    fn drop(&mut self) {
        // SAFETY: the handle came from the matching constructor, and has no other owner.
        unsafe { (self.destroy)(self.pointer) }
    }
}

impl<T> fmt::Debug for Handle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pointer.fmt(f)
    }
}

/// What `call` writes through its argument.
pub(crate) fn output<T>(mut value: T, call: impl FnOnce(*mut T) -> i32) -> Result<T> {
    check(call(&mut value))?;
    Ok(value)
}

/// Copies a string.
///
/// # Safety
/// `pointer` is a C string.
pub(crate) unsafe fn text(pointer: *const c_char) -> String {
    // SAFETY: as the caller promises.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}

pub(crate) fn c_string(bytes: impl AsRef<[u8]>, name: &str) -> Result<CString> {
    CString::new(bytes.as_ref()).map_err(|_| invalid(format!("{name} holds a NUL byte")))
}

/// A size as the API takes it. One that does not fit becomes one that the API refuses.
pub(crate) fn int(size: usize) -> i64 {
    size.try_into().unwrap_or(i64::MAX)
}

pub(crate) fn flag(wanted: bool, bit: u32) -> u32 {
    if wanted { bit } else { 0 }
}

/// The start of an array that the API takes without a length, once the length is known to be right.
pub(crate) fn sized<T>(array: &[T], length: usize, name: &str) -> Result<*const T> {
    if array.len() != length {
        return Err(invalid(format!("{name} has length {}; it must have length {length}", array.len())));
    }
    Ok(array.as_ptr())
}

/// As [`sized`], with null for `None`.
pub(crate) fn optional<T>(array: Option<&[T]>, length: usize, name: &str) -> Result<*const T> {
    array.map_or(Ok(ptr::null()), |array| sized(array, length, name))
}

/// As [`optional`], for labels such as strata, which the API takes as signed numbers of the same size.
pub(crate) fn labels(array: Option<&[usize]>, length: usize, name: &str) -> Result<*const i64> {
    Ok(optional(array, length, name)?.cast())
}

/// Room for an output of `rows` by `columns` numbers.
pub(crate) fn zeros(rows: usize, columns: usize) -> Result<Vec<f64>> {
    let (mut array, length) = (Vec::new(), rows.saturating_mul(columns));
    let lack = |_| Error::new(Status::OutOfMemory, format!("there is no room for {rows} by {columns} numbers"));
    array.try_reserve_exact(length).map_err(lack)?;
    array.resize(length, 0.0);
    Ok(array)
}
