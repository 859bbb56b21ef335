//! Matrices of the crate `ndarray`.

use super::{Matrix, Scalar};
use crate::error::{Error, Result};
use ndarray::{ArrayBase, ArrayView2, Data, Ix2};

/// Reads a view in place, whatever its strides: it may be transposed, sliced, reversed or broadcast.
///
/// The array cannot change while a problem uses it:
///
/// ```compile_fail,E0502
/// # use hybvr::*;
/// let mut a = ndarray::array![[1.0], [2.0]];
/// let problem = Problem::linear(&Matrix::try_from(a.view())?, &[2.0, 4.0], Model::new(Loss::Squared))?;
/// a.fill(0.0);
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
impl<'a, T: Scalar> TryFrom<ArrayView2<'a, T>> for Matrix<'a> {
    type Error = Error;

    fn try_from(view: ArrayView2<'a, T>) -> Result<Self> {
        let strides = [0, 1].map(|axis| view.strides()[axis] as i64);
        // SAFETY: the view borrows these entries for 'a.
        unsafe { Self::dense(view.nrows(), view.ncols(), view.as_ptr(), strides) }
    }
}

/// Reads the array's view.
impl<'a, T: Scalar, Storage: Data<Elem = T>> TryFrom<&'a ArrayBase<Storage, Ix2>> for Matrix<'a> {
    type Error = Error;

    fn try_from(array: &'a ArrayBase<Storage, Ix2>) -> Result<Self> {
        array.view().try_into()
    }
}
