//! What a solve reports.

use crate::error::{Result, check};
use crate::ffi::{c_string, int, output, text, zeros};
use crate::problem::terms::Term;
use hybvr_sys as sys;
use std::marker::PhantomData;
use std::{fmt, ptr};

/// The main results of a solve. [`Results`] has the rest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// `P(x)`, or NaN if a callback gives no values.
    pub objective: f64,
    /// A certified bound on `P(x) - P*`, or NaN.
    pub gap: f64,
    /// The largest distance of `x` from the constraint of a term's row, over `max(1, |x|₂)`.
    pub violation: f64,
    /// The latest estimate of `(P(x) - P*) / (P0 - P*)`, or NaN.
    pub error_estimate: f64,
    /// Component gradients evaluated for any purpose, divided by `N`.
    pub passes: f64,
    /// Wall time.
    pub seconds: f64,
    /// Candidates accepted.
    pub accepted: u64,
    /// Candidates refused.
    pub rejected: u64,
    /// Steps of the basic method.
    pub basic_steps: u64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "objective {:.12} after {:.1} passes", self.objective, self.passes)
    }
}

/// A quantity that is recorded at the start and after each round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is the result of the same name")]
pub enum Trace {
    Passes,
    Seconds,
    Objective,
    Gap,
    ErrorEstimate,
    Merit,
    Accepted,
    Rejected,
    BasicSteps,
}

/// A view of a solver's results, after a solve or in its progress callback. [`results`](crate::results) lists them.
///
/// A callback cannot keep it, nor any slice that it is given:
///
/// ```compile_fail,E0521
/// thread_local!(static KEPT: std::cell::Cell<Option<hybvr::Results<'static>>> = None.into());
/// hybvr::Solver::default().set_progress(|results, _| {
///     KEPT.set(Some(results));
///     std::ops::ControlFlow::Continue(())
/// })?;
/// # Ok::<(), hybvr::Error>(())
/// ```
///
/// ```compile_fail,E0521
/// let mut kept = Vec::new();
/// hybvr::Problem::new(10, 1)?.set_gradient(|_, x, _| kept.push(x))?;
/// # Ok::<(), hybvr::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Results<'s> {
    solver: *const sys::hybvr_solver,
    borrow: PhantomData<&'s ()>,
}

type Reader<T> = unsafe extern "C" fn(*const sys::hybvr_solver, *const std::ffi::c_char, *mut T) -> sys::hybvr_status;

impl Results<'_> {
    /// # Safety
    /// The solver is live, and at rest, for as long as the view is.
    pub(super) unsafe fn of(solver: *const sys::hybvr_solver) -> Self {
        Self { solver, borrow: PhantomData }
    }

    fn read<T>(self, read: Reader<T>, name: &str, blank: T) -> Result<T> {
        let name = c_string(name, "a result's name")?;
        // SAFETY: the solver is live.
        output(blank, |out| unsafe { read(self.solver, name.as_ptr(), out) })
    }

    /// An integer result.
    pub fn int(self, name: &str) -> Result<i64> {
        self.read(sys::hybvr_solver_result_int, name, 0)
    }

    /// A real or integer result.
    pub fn real(self, name: &str) -> Result<f64> {
        self.read(sys::hybvr_solver_result_real, name, 0.0)
    }

    /// A result that is a name, such as `status` or `accelerator`.
    pub fn text(self, name: &str) -> Result<String> {
        // SAFETY: the string lasts until the next solve.
        self.read(sys::hybvr_solver_result_string, name, ptr::null()).map(|string| unsafe { text(string) })
    }

    /// The main results.
    pub fn report(self) -> Result<Report> {
        Ok(Report {
            objective: self.real("objective")?,
            gap: self.real("gap")?,
            violation: self.real("violation")?,
            error_estimate: self.real("error_estimate")?,
            passes: self.real("passes")?,
            seconds: self.real("seconds")?,
            accepted: self.int("accepted")? as u64,
            rejected: self.int("rejected")? as u64,
            basic_steps: self.int("basic_steps")? as u64,
        })
    }

    /// A term's multipliers at the last solve's `x`, one for each row. They are a subgradient of `h` at `A x`, and so
    /// positive at an upper bound. After [`Status::Infeasible`](crate::Status::Infeasible), the rows in conflict are
    /// those where they are not zero.
    pub fn multipliers(self, term: Term) -> Result<Vec<f64>> {
        let mut multipliers = zeros(term.rows(), 1)?;
        let (out, length) = (multipliers.as_mut_ptr(), int(term.rows()));
        // SAFETY: the solver is live, and the library checks the term and the length.
        check(unsafe { sys::hybvr_solver_multipliers(self.solver, int(term.index()), out, length) })?;
        Ok(multipliers)
    }

    /// A quantity's value at the start and after each round.
    pub fn trace(self, quantity: Trace) -> Result<Vec<f64>> {
        let name = match quantity {
            Trace::Passes => c"passes",
            Trace::Seconds => c"seconds",
            Trace::Objective => c"objective",
            Trace::Gap => c"gap",
            Trace::ErrorEstimate => c"error_estimate",
            Trace::Merit => c"merit",
            Trace::Accepted => c"accepted",
            Trace::Rejected => c"rejected",
            Trace::BasicSteps => c"basic_steps",
        };
        // SAFETY: the solver is live, and the library writes at most `capacity` numbers.
        fetch(|out, capacity, count| unsafe {
            sys::hybvr_solver_trace(self.solver, name.as_ptr(), out, capacity, count)
        })
    }

    /// The latest state, for [`Solver::resume`](crate::Solver::resume), if the solver keeps checkpoints.
    pub fn checkpoint(self) -> Result<Vec<u8>> {
        // SAFETY: the solver is live, and the library writes at most `capacity` bytes.
        fetch(|out: *mut u8, capacity, size| unsafe {
            sys::hybvr_solver_checkpoint(self.solver, out.cast(), capacity, size)
        })
    }
}

/// Calls `copy(out, capacity, length)` once for the length, and again for the contents.
fn fetch<T: Clone + Default>(copy: impl Fn(*mut T, i64, *mut i64) -> sys::hybvr_status) -> Result<Vec<T>> {
    let mut length = output(0, |length| copy(ptr::null_mut(), 0, length))?;
    let mut contents = vec![T::default(); length as usize];
    check(copy(contents.as_mut_ptr(), length, &mut length))?;
    Ok(contents)
}
