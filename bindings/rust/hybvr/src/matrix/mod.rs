//! Views of the caller's matrices.

pub mod backing;
#[cfg(feature = "ndarray")]
mod from_ndarray;
#[cfg(feature = "sprs")]
mod from_sprs;
pub mod operator;

use crate::error::{Result, invalid};
use crate::ffi::{Handle, int, sized};
use backing::Link;
use hybvr_sys as sys;
use std::ffi::c_void;
use std::marker::PhantomData;

mod sealed {
    pub trait Element: std::panic::RefUnwindSafe + 'static {
        const FLAGS: u32;
    }
}

/// The type of a matrix's values: `f64` or `f32`.
#[diagnostic::on_unimplemented(message = "hybvr reads values of `f64` or `f32`, and not of `{Self}`")]
pub trait Scalar: sealed::Element {}

/// The type of a sparse matrix's offsets and indices: an integer of 32 or 64 bits.
#[diagnostic::on_unimplemented(message = "hybvr reads indices of 32 or 64 bits, and not of `{Self}`")]
pub trait Index: sealed::Element {}

macro_rules! elements {
    ($role:ident, $flags:expr, $($element:ty),*) => {$(
        impl sealed::Element for $element {
            const FLAGS: u32 = $flags;
        }
        impl $role for $element {}
    )*};
}
elements!(Scalar, 0, f64);
elements!(Scalar, sys::HYBVR_FLOAT32, f32);
// An unsigned index too large for its signed twin reads as negative, and the library refuses it.
elements!(Index, 0, i64, u64, isize, usize);
elements!(Index, sys::HYBVR_INDEX32, i32, u32);

type SparseConstructor = unsafe extern "C" fn(
    i64,
    i64,
    i64,
    *const c_void,
    *const c_void,
    *const c_void,
    u32,
    *mut *mut sys::hybvr_matrix,
) -> sys::hybvr_status;

/// A view of the caller's data, with one row for each component or for each row of a term. Nothing is copied.
/// An [`Operator`](crate::Operator) serves as one too. With the features `ndarray` and `sprs`, `Matrix::try_from` takes
/// those crates' matrices.
///
/// A problem borrows the data, and not the view:
///
/// ```
/// # use hybvr::*;
/// let data = vec![1.0, 2.0];
/// let problem = Problem::linear(&Matrix::row_major(2, 1, &data)?, &[2.0, 4.0], Model::new(Loss::Squared))?;
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
///
/// So the data can be neither freed:
///
/// ```compile_fail,E0505
/// # use hybvr::*;
/// let data = vec![1.0, 2.0];
/// let problem = Problem::linear(&Matrix::row_major(2, 1, &data)?, &[2.0, 4.0], Model::new(Loss::Squared))?;
/// drop(data);
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
///
/// nor changed:
///
/// ```compile_fail,E0502
/// # use hybvr::*;
/// let mut data = vec![1.0, 2.0];
/// let problem = Problem::linear(&Matrix::row_major(2, 1, &data)?, &[2.0, 4.0], Model::new(Loss::Squared))?;
/// data[0] = 3.0;
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Matrix<'a> {
    pub(crate) handle: Handle<sys::hybvr_matrix>,
    rows: usize,
    columns: usize,
    link: Link<'a>,
    data: PhantomData<&'a [u8]>,
}

impl<'a> Matrix<'a> {
    /// A dense matrix, one row after another.
    pub fn row_major<T: Scalar>(rows: usize, columns: usize, values: &'a [T]) -> Result<Self> {
        sized(values, rows.saturating_mul(columns), "values")?;
        Self::strided(rows, columns, values, [columns, 1])
    }

    /// A dense matrix, one column after another.
    pub fn column_major<T: Scalar>(rows: usize, columns: usize, values: &'a [T]) -> Result<Self> {
        sized(values, rows.saturating_mul(columns), "values")?;
        Self::strided(rows, columns, values, [1, rows])
    }

    /// A dense matrix whose entry `(i, j)` is `values[i * strides[0] + j * strides[1]]`.
    pub fn strided<T: Scalar>(rows: usize, columns: usize, values: &'a [T], strides: [usize; 2]) -> Result<Self> {
        if rows > 0 && columns > 0 {
            let last = (rows - 1).saturating_mul(strides[0]).saturating_add((columns - 1).saturating_mul(strides[1]));
            if last >= values.len() {
                return Err(invalid(format!("values has length {}; the strides reach index {last}", values.len())));
            }
        }
        // SAFETY: every entry lies in `values`.
        unsafe { Self::dense(rows, columns, values.as_ptr(), strides.map(int)) }
    }

    /// Compressed sparse rows. Indices may be unsorted, and duplicates add up.
    pub fn csr<T: Scalar, I: Index>(
        rows: usize,
        columns: usize,
        offsets: &'a [I],
        indices: &'a [I],
        values: &'a [T],
    ) -> Result<Self> {
        Self::sparse(sys::hybvr_matrix_csr, [rows, columns], rows, offsets, indices, values)
    }

    /// Compressed sparse columns. Indices may be unsorted, and duplicates add up.
    pub fn csc<T: Scalar, I: Index>(
        rows: usize,
        columns: usize,
        offsets: &'a [I],
        indices: &'a [I],
        values: &'a [T],
    ) -> Result<Self> {
        Self::sparse(sys::hybvr_matrix_csc, [rows, columns], columns, offsets, indices, values)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    fn new(handle: Handle<sys::hybvr_matrix>, rows: usize, columns: usize, link: Link<'a>) -> Self {
        Self { handle, rows, columns, link, data: PhantomData }
    }

    /// # Safety
    /// Every entry is readable, and unchanged, during `'a`.
    unsafe fn dense<T: Scalar>(rows: usize, columns: usize, first: *const T, strides: [i64; 2]) -> Result<Self> {
        // SAFETY: as the caller promises.
        let handle = Handle::create(sys::hybvr_matrix_destroy, |out| unsafe {
            sys::hybvr_matrix_dense(int(rows), int(columns), first.cast(), strides[0], strides[1], T::FLAGS, out)
        })?;
        Ok(Self::new(handle, rows, columns, Link::default()))
    }

    fn sparse<T: Scalar, I: Index>(
        make: SparseConstructor,
        [rows, columns]: [usize; 2],
        lines: usize,
        offsets: &'a [I],
        indices: &'a [I],
        values: &'a [T],
    ) -> Result<Self> {
        let offsets = sized(offsets, lines.saturating_add(1), "offsets")?.cast();
        let indices = sized(indices, values.len(), "indices")?.cast();
        let (nonzeros, flags) = (int(values.len()), T::FLAGS | I::FLAGS);
        // SAFETY: the arrays have the right lengths, and the library checks what they hold.
        let handle = Handle::create(sys::hybvr_matrix_destroy, |out| unsafe {
            make(int(rows), int(columns), nonzeros, offsets, indices, values.as_ptr().cast(), flags, out)
        })?;
        Ok(Self::new(handle, rows, columns, Link::default()))
    }
}
