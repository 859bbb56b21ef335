//! Matrices of the crate `sprs`.

use super::{Index, Matrix, Scalar};
use crate::error::{Error, Result, invalid};
use sprs::{CsMatBase, CsMatViewI, SpIndex};
use std::ops::Deref;
use std::slice;
use std::sync::Arc;

/// Reads the values and indices of a CSR or CSC view in place.
///
/// The library wants offsets that start at 0 and are as wide as the indices. Others, such as those of `slice_outer`,
/// are copied: one integer for each row of a CSR matrix, or each column of a CSC one.
///
/// The matrix cannot be freed while a problem uses a slice of it:
///
/// ```compile_fail,E0505
/// # use hybvr::*;
/// let a = sprs::CsMat::<f64>::eye(3);
/// let problem = Problem::linear(&Matrix::try_from(a.slice_outer(1..))?, &[2.0, 4.0], Model::new(Loss::Squared))?;
/// drop(a);
/// Solver::default().solve(&problem, &mut [0.0; 4])?;
/// # Ok::<(), Error>(())
/// ```
impl<'a, T: Scalar, I, Offset> TryFrom<CsMatViewI<'a, T, I, Offset>> for Matrix<'a>
where
    I: Index + SpIndex,
    Offset: Index + SpIndex,
{
    type Error = Error;

    fn try_from(view: CsMatViewI<'a, T, I, Offset>) -> Result<Self> {
        let ((rows, columns), make) = (view.shape(), if view.is_csr() { Self::csr } else { Self::csc });
        let starts_at_zero = view.indptr().is_proper();
        let (offsets, indices, values) = view.into_raw_storage();
        if size_of::<I>() == size_of::<i32>() && i32::try_from(values.len()).is_err() {
            let entries = values.len();
            return Err(invalid(format!("a matrix of {entries} entries needs 64-bit indices; see to_other_types()")));
        }
        if starts_at_zero && size_of::<Offset>() == size_of::<I>() {
            // SAFETY: both types are integers of the same size.
            let offsets = unsafe { slice::from_raw_parts(offsets.as_ptr().cast::<I>(), offsets.len()) };
            return make(rows, columns, offsets, indices, values);
        }

        let from_zero = |&offset: &Offset| I::from_usize((offset - offsets[0]).index());
        let own = Arc::new(offsets.iter().map(from_zero).collect::<Vec<I>>());
        // SAFETY: the matrix, and each problem that uses it, holds `own` for as long as the library can read it.
        let mut matrix =
            make(rows, columns, unsafe { slice::from_raw_parts(own.as_ptr(), own.len()) }, indices, values)?;
        matrix.link.offsets = Some(own);
        Ok(matrix)
    }
}

/// Reads the matrix's view.
impl<'a, T: Scalar, I, Offset, Offsets, Indices, Values> TryFrom<&'a CsMatBase<T, I, Offsets, Indices, Values, Offset>>
    for Matrix<'a>
where
    I: Index + SpIndex,
    Offset: Index + SpIndex,
    Offsets: Deref<Target = [Offset]>,
    Indices: Deref<Target = [I]>,
    Values: Deref<Target = [T]>,
{
    type Error = Error;

    fn try_from(matrix: &'a CsMatBase<T, I, Offsets, Indices, Values, Offset>) -> Result<Self> {
        matrix.view().try_into()
    }
}
