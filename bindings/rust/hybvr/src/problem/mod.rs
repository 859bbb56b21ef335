//! What all problems have.

pub mod closures;
pub mod cox;
pub mod linear;
pub mod statistics;
pub mod terms;
mod trampolines;

use crate::callback::{Failures, Held};
use crate::error::{Fault, Result, Status, check};
use crate::ffi::{Handle, c_string, int, optional, output, sized};
use crate::matrix::backing::Backing;
use crate::penalty::Penalty;
use hybvr_sys as sys;
use std::ffi::c_void;
use std::marker::PhantomData;
use std::{fmt, ptr};

/// Marks a [`Problem`].
#[derive(Debug)]
pub enum Serial {}

/// Marks a [`ParallelProblem`].
#[derive(Debug)]
pub enum Parallel {}

/// A problem whose callbacks are `FnMut`, and run on the thread that solves. Its methods are [`AnyProblem`]'s.
///
/// A built-in loss uses the solver's threads all the same.
pub type Problem<'a> = AnyProblem<'a, Serial>;

/// A problem whose callbacks are `Fn + Send + Sync`, and run on the solver's threads. Several solves may
/// share it. Its methods are [`AnyProblem`]'s.
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering};
///
/// let calls = AtomicU32::new(0);
/// let mut problem = hybvr::ParallelProblem::new(10, 1)?;
/// problem.set_gradient(|_, x, gradient| {
///     calls.fetch_add(1, Ordering::Relaxed);
///     gradient[0] = x[0];
/// })?;
/// std::thread::scope(|scope| scope.spawn(|| problem.objective(&[0.0])).join().unwrap())?;
/// # Ok::<(), hybvr::Error>(())
/// ```
///
/// A closure that is not `Sync` is refused:
///
/// ```compile_fail,E0277
/// let calls = std::cell::Cell::new(0);
/// let mut problem = hybvr::ParallelProblem::new(10, 1)?;
/// problem.set_gradient(|_, x, gradient| {
///     calls.set(calls.get() + 1);
///     gradient[0] = x[0];
/// })?;
/// # Ok::<(), hybvr::Error>(())
/// ```
///
/// And a plain [`Problem`] stays on its thread:
///
/// ```compile_fail,E0277
/// let problem = hybvr::Problem::new(10, 1)?;
/// std::thread::scope(|scope| scope.spawn(|| problem.objective(&[0.0])).join().unwrap())?;
/// # Ok::<(), hybvr::Error>(())
/// ```
pub type ParallelProblem<'a> = AnyProblem<'a, Parallel>;

/// `(1/N) Σ f_i(x) + g(x)` and any [`Term`](terms::Term)s, as a [`Problem`] or a [`ParallelProblem`]. It borrows its
/// matrices' data, and whatever its callbacks capture, for `'a`.
pub struct AnyProblem<'a, Mode> {
    pub(crate) handle: Handle<sys::hybvr_problem>,
    failures: Failures,
    components: usize,
    dimension: usize,
    outputs: usize,
    intercepts: usize,
    smooth_part: Held<'a>,
    hessian_product: Held<'a>,
    preconditioner: Held<'a>,
    prox: Held<'a>,
    reduction: Held<'a>,
    backing: Backing<'a>,
    mode: PhantomData<Mode>,
}

// SAFETY: every setter of this mode demands a callback that is Send and Sync, and a matrix's data and an
// operator's closures are both.
unsafe impl Send for ParallelProblem<'_> {}
// SAFETY: as above, and the library lets solves share a problem whose callbacks are all thread-safe.
unsafe impl Sync for ParallelProblem<'_> {}

type ArraySetter = unsafe extern "C" fn(*mut sys::hybvr_problem, *const f64) -> sys::hybvr_status;
type CurvatureSetter =
    unsafe extern "C" fn(*mut sys::hybvr_problem, sys::hybvr_curvature_fn, *mut c_void, u32) -> sys::hybvr_status;

impl<Mode> AnyProblem<'_, Mode> {
    /// A sum of `components` functions of `dimension` variables. It needs a gradient before it can be solved.
    pub fn new(components: usize, dimension: usize) -> Result<Self> {
        // SAFETY: `out` is writable.
        let create = |out| unsafe { sys::hybvr_problem_create(int(components), int(dimension), out) };
        Self::adopt(Handle::create(sys::hybvr_problem_destroy, create)?, Failures::default())
    }

    fn adopt(handle: Handle<sys::hybvr_problem>, failures: Failures) -> Result<Self> {
        // SAFETY: the handle is live.
        let [components, dimension] = [sys::hybvr_problem_components, sys::hybvr_problem_dimension]
            .map(|read| output(0, |out| unsafe { read(handle.get(), out) }));
        Ok(Self {
            handle,
            failures,
            components: components? as usize,
            dimension: dimension? as usize,
            outputs: 1,
            intercepts: 0,
            smooth_part: None,
            hessian_product: None,
            preconditioner: None,
            prox: None,
            reduction: None,
            backing: Backing::default(),
            mode: PhantomData,
        })
    }

    /// Makes a call that may run the problem's callbacks, or those of its operators.
    pub(crate) fn around(&self, call: impl FnOnce() -> Result<()>) -> Result<()> {
        self.failures.around(|| self.backing.around(call))
    }

    /// As [`Self::around`], for a bare call into the library.
    fn call(&self, call: impl FnOnce() -> sys::hybvr_status) -> Result<()> {
        self.around(|| check(call()))
    }

    /// `N`, or this process's share of it in a distributed sum.
    pub fn components(&self) -> usize {
        self.components
    }

    /// The length of `x`.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    fn set_array(&mut self, set: ArraySetter, values: Option<&[f64]>, width: usize, name: &str) -> Result<()> {
        let values = optional(values, self.components * width, name)?;
        // SAFETY: the array has the length that the library copies.
        check(unsafe { set(self.handle.get(), values) })
    }

    /// The Lipschitz constant of each component's gradient. `None` leaves the solver to estimate them.
    pub fn set_lipschitz(&mut self, per_component: Option<&[f64]>) -> Result<()> {
        self.set_array(sys::hybvr_problem_set_lipschitz, per_component, 1, "lipschitz")
    }

    /// Positive weights by which basic steps draw components, when the `sampling` option is auto.
    pub fn set_sampling(&mut self, per_component: Option<&[f64]>) -> Result<()> {
        self.set_array(sys::hybvr_problem_set_sampling, per_component, 1, "sampling")
    }

    /// L-SVRG's chance of a refresh for each component, in (0, 1].
    pub fn set_rho(&mut self, per_component: Option<&[f64]>) -> Result<()> {
        self.set_array(sys::hybvr_problem_set_rho, per_component, 1, "rho")
    }

    /// Makes `g` a copy of a built-in penalty. It is an error if `g` is a prox callback.
    pub fn set_penalty(&mut self, penalty: &Penalty) -> Result<()> {
        // SAFETY: both handles are live.
        check(unsafe { sys::hybvr_problem_set_penalty(self.handle.get(), penalty.0.get()) })
    }

    /// Makes `g` zero, whether it was a penalty or a prox callback.
    pub fn clear_penalty(&mut self) -> Result<()> {
        // SAFETY: the handle is live, and null clears.
        unsafe {
            check(sys::hybvr_problem_set_penalty(self.handle.get(), ptr::null()))?;
            check(sys::hybvr_problem_set_prox(self.handle.get(), None, ptr::null_mut(), 0))?;
        }
        self.prox = None;
        Ok(())
    }

    /// Drops the Hessian product, if there is one.
    pub fn clear_hessian_product(&mut self) -> Result<()> {
        // SAFETY: the handle is live, and null clears.
        check(unsafe { sys::hybvr_problem_set_hessian_product(self.handle.get(), None, ptr::null_mut(), 0) })?;
        self.hessian_product = None;
        Ok(())
    }

    /// Drops the preconditioner, if there is one.
    pub fn clear_preconditioner(&mut self) -> Result<()> {
        // SAFETY: the handle is live, and null clears.
        check(unsafe { sys::hybvr_problem_set_preconditioner(self.handle.get(), None, ptr::null_mut(), 0) })?;
        self.preconditioner = None;
        Ok(())
    }

    /// Makes the problem a whole sum again, and not a share of a distributed one.
    pub fn clear_reduction(&mut self) -> Result<()> {
        // SAFETY: the handle is live, and null clears.
        check(unsafe { sys::hybvr_problem_set_reduction(self.handle.get(), 0, 1, None, ptr::null_mut()) })?;
        self.reduction = None;
        Ok(())
    }

    /// Names what the callbacks compute, so that a checkpoint of another problem is refused. `""` clears.
    pub fn set_identity(&mut self, identity: &str) -> Result<()> {
        let identity = c_string(identity, "identity")?;
        // SAFETY: the handle is live, and the library copies the string.
        check(unsafe { sys::hybvr_problem_set_identity(self.handle.get(), identity.as_ptr()) })
    }

    /// `P(x)`, without the terms' constraints. It is NaN if the gradient callback gives no values, or if `g` is a
    /// prox callback.
    pub fn objective(&self, x: &[f64]) -> Result<f64> {
        self.evaluate(x, &mut vec![0.0; x.len()])
    }

    /// Returns `P(x)` as [`objective`](Self::objective) does, and writes the gradient of its smooth part.
    pub fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        sized(gradient, x.len(), "gradient")?;
        let (mut value, gradient) = (0.0, gradient.as_mut_ptr());
        // SAFETY: the arrays have the same length, which the library checks.
        self.call(|| unsafe {
            sys::hybvr_problem_evaluate(self.handle.get(), x.as_ptr(), int(x.len()), &mut value, gradient)
        })?;
        Ok(value)
    }

    /// Tests the callbacks near `x`. [`Error::fault`](crate::Error::fault) says where one is wrong.
    pub fn check(&self, x: &[f64]) -> Result<()> {
        let (mut component, mut coordinate) = (-1, -1);
        // SAFETY: the library checks the length.
        let result = self.call(|| unsafe {
            sys::hybvr_problem_check(self.handle.get(), x.as_ptr(), int(x.len()), &mut component, &mut coordinate)
        });
        result.map_err(|mut error| {
            let fault = Fault { component: component.try_into().ok(), coordinate: coordinate.try_into().ok() };
            error.fault = (error.status() == Status::CheckFailed).then_some(fault);
            error
        })
    }
}

impl<Mode> fmt::Debug for AnyProblem<'_, Mode> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Problem");
        fields.field("components", &self.components).field("dimension", &self.dimension).finish_non_exhaustive()
    }
}
