//! Matrices that are known only by their products.

use super::Matrix;
use super::backing::Link;
use crate::callback::{Failures, Held, Hook, Outcome, input, zeroed};
use crate::error::Result;
use crate::ffi::{Handle, int};
use hybvr_sys as sys;
use std::ffi::c_void;
use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::sync::Arc;
use std::{fmt, ptr};

/// A matrix `A` that is known only by two closures, for `A v` and `Aᵀ u`. A reference to it serves wherever one to a
/// [`Matrix`] does: in a linear model, a term or a prediction.
///
/// ```
/// use hybvr::{Loss, Model, Operator, Problem, Solver};
///
/// let scales = vec![2.0, 4.0];
/// let scale = |v: &[f64], out: &mut [f64]| (0..2).for_each(|j| out[j] = scales[j] * v[j]);
/// let operator = Operator::new(2, 2, scale, scale)?;
/// let problem = Problem::linear(&operator, &[6.0, 4.0], Model::new(Loss::Squared).intercept(false))?;
/// drop(operator);
/// let mut x = [0.0; 2];
/// Solver::default().solve(&problem, &mut x)?;
/// assert!((x[0] - 3.0).abs() < 1e-2 && (x[1] - 1.0).abs() < 1e-2);
/// # Ok::<(), hybvr::Error>(())
/// ```
///
/// A problem shares the closures, so it may outlive the operator, but not what they borrow:
///
/// ```compile_fail,E0505
/// # use hybvr::*;
/// let scales = vec![2.0, 4.0];
/// let scale = |v: &[f64], out: &mut [f64]| (0..2).for_each(|j| out[j] = scales[j] * v[j]);
/// let problem = Problem::linear(&*Operator::new(2, 2, scale, scale)?, &[6.0, 4.0], Model::new(Loss::Squared))?;
/// drop(scales);
/// Solver::default().solve(&problem, &mut [0.0; 3])?;
/// # Ok::<(), Error>(())
/// ```
///
/// Threads may share any matrix, so the closures are `Fn + Send + Sync`, and keep scratch space in a `Mutex`:
///
/// ```compile_fail,E0277
/// let calls = std::cell::Cell::new(0);
/// let count = |_: &[f64], _: &mut [f64]| calls.set(calls.get() + 1);
/// hybvr::Operator::new(2, 2, count, count)?;
/// # Ok::<(), hybvr::Error>(())
/// ```
pub struct Operator<'a> {
    matrix: Matrix<'a>,
    _products: Arc<Products<'a>>,
}

pub(super) struct Products<'a> {
    _hook: Held<'a>,
    pub failures: Failures,
}

// SAFETY: `Operator::new` demands closures that are Send and Sync, and nothing clones the hook.
unsafe impl Send for Products<'_> {}
// SAFETY: as above.
unsafe impl Sync for Products<'_> {}
// Every matrix has a link to this type, and a view of arrays must be able to cross `catch_unwind`.
impl RefUnwindSafe for Products<'_> {}

unsafe extern "C" fn product<F, G, R, S>(user: *mut c_void, transposed: i32, v: *const f64, out: *mut f64) -> i32
where
    F: Fn(&[f64], &mut [f64]) -> R,
    G: Fn(&[f64], &mut [f64]) -> S,
    R: Outcome<Output = ()>,
    S: Outcome<Output = ()>,
{
    // SAFETY: the operator or a problem holds the closures. The arrays have the matrix's sizes, and do not alias.
    unsafe {
        Hook::<(F, G, usize, usize)>::run(user, |&(ref multiply, ref multiply_transposed, rows, columns)| {
            if transposed == 0 {
                multiply(input(v, columns), zeroed(out, rows)).resolve()
            } else {
                multiply_transposed(input(v, rows), zeroed(out, columns)).resolve()
            }
        })
    }
}

impl<'a> Operator<'a> {
    /// `|v, out|` writes `A v` over the zeros in `out`, and `|u, out|` does so for `Aᵀ u`. They run on the thread
    /// whose call needs them. An error or a panic ends that call, as [`Outcome`] describes, and so does `None`.
    pub fn new<F, G, R, S>(rows: usize, columns: usize, multiply: F, multiply_transposed: G) -> Result<Self>
    where
        F: Fn(&[f64], &mut [f64]) -> R + Send + Sync + 'a,
        G: Fn(&[f64], &mut [f64]) -> S + Send + Sync + 'a,
        R: Outcome<Output = ()>,
        S: Outcome<Output = ()>,
    {
        let (failures, mut created) = (Failures::default(), ptr::null_mut());
        // SAFETY: the function is compiled for these closures, which are Sync.
        let hook = Hook::register((multiply, multiply_transposed, rows, columns), &failures, |user| unsafe {
            let product: sys::hybvr_product_fn = Some(product::<F, G, R, S>);
            sys::hybvr_matrix_operator(int(rows), int(columns), product, user, sys::HYBVR_THREAD_SAFE, &mut created)
        })?;
        // SAFETY: the matrix has just been created.
        let handle = unsafe { Handle::own(created, sys::hybvr_matrix_destroy) };
        let products = Arc::new(Products { _hook: hook, failures });
        let link = Link { products: Arc::downgrade(&products), offsets: None };
        Ok(Self { matrix: Matrix::new(handle, rows, columns, link), _products: products })
    }
}

// There is no DerefMut, with which the matrix could be swapped out and outlive its closures.
impl<'a> Deref for Operator<'a> {
    type Target = Matrix<'a>;

    fn deref(&self) -> &Matrix<'a> {
        &self.matrix
    }
}

impl fmt::Debug for Operator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Operator").field("rows", &self.rows()).field("columns", &self.columns()).finish_non_exhaustive()
    }
}
