//! Solving, and resuming from checkpoints.

pub mod hooks;
pub mod options;
pub mod path;
pub mod results;

use crate::callback::Failures;
use crate::cancel::Cancel;
use crate::error::{Result, check};
use crate::ffi::{Handle, c_string, int};
use crate::problem::AnyProblem;
use hooks::Hooks;
use hybvr_sys as sys;
use options::Options;
use results::{Report, Results};
use std::ffi::CString;
use std::path::Path;
use std::time::Duration;
use std::{fmt, ptr};

/// Options, callbacks, and the results of the last solve. It borrows what its callbacks capture for `'a`.
///
/// Only a solve that converged is `Ok`. Any other leaves its best point in `x`:
///
/// ```
/// use hybvr::{Options, Problem, Solver, Status};
///
/// let mut problem = Problem::new(3, 1)?;
/// problem.set_gradient(|i, x, gradient| gradient[0] = x[0].exp() - 2.0 * i as f64)?;
/// let mut solver = Solver::new(&Options::new().max_passes(5.0))?;
/// let mut x = [5.0];
/// let error = solver.solve(&problem, &mut x).unwrap_err();
/// assert!(error.stopped_early() && error.status() == Status::PassLimit);
/// assert!(solver.results().report()?.passes <= 5.0 && x[0] <= 5.0);
/// # Ok::<(), hybvr::Error>(())
/// ```
pub struct Solver<'a> {
    handle: Handle<sys::hybvr_solver>,
    failures: Failures,
    hooks: Hooks<'a>,
}

// SAFETY: every callback must be Send, and nothing outside the solver shares it.
unsafe impl Send for Solver<'_> {}

fn c_path(path: &Path) -> Result<CString> {
    c_string(path.as_os_str().as_encoded_bytes(), "path")
}

impl Solver<'_> {
    /// A solver with these options.
    pub fn new(options: &Options) -> Result<Self> {
        // SAFETY: `out` is writable.
        let handle = Handle::create(sys::hybvr_solver_destroy, |out| unsafe { sys::hybvr_solver_create(out) })?;
        let mut solver = Self { handle, failures: Failures::default(), hooks: Hooks::default() };
        solver.configure(options)?;
        Ok(solver)
    }

    /// Makes a call that may run the callbacks of both the solver and the problem.
    fn run<Mode>(
        &mut self,
        problem: &AnyProblem<'_, Mode>,
        call: impl FnOnce(*mut sys::hybvr_solver, *const sys::hybvr_problem) -> sys::hybvr_status,
    ) -> Result<()> {
        let (solver, handle) = (self.handle.get(), problem.handle.get());
        problem.around(|| self.failures.call(|| call(solver, handle)))
    }

    /// Moves `x` from the start to the solution. `Ok` promises `P(x) - P* <= tolerance (P0 - P*)`.
    /// With terms it bounds `|P(x) - P*|` in the same way, and [`Report::violation`] is at most the tolerance.
    pub fn solve<Mode>(&mut self, problem: &AnyProblem<'_, Mode>, x: &mut [f64]) -> Result<Report> {
        // SAFETY: the library checks the length.
        self.run(problem, |solver, problem| unsafe {
            sys::hybvr_solve(solver, problem, x.as_mut_ptr(), int(x.len()))
        })?;
        self.results().report()
    }

    /// The results of the last solve, however it ended.
    pub fn results(&self) -> Results<'_> {
        // SAFETY: the handle lives, and cannot solve, while it is borrowed.
        unsafe { Results::of(self.handle.get()) }
    }

    /// Lets a token stop this solver's solves. `None` clears.
    pub fn set_cancel(&mut self, cancel: Option<&Cancel>) -> Result<()> {
        let token = cancel.map_or(ptr::null_mut(), |cancel| cancel.0.get());
        // SAFETY: the library keeps its own share of the token.
        check(unsafe { sys::hybvr_solver_set_cancel(self.handle.get(), token) })
    }

    fn set_checkpoint(&mut self, path: Option<CString>, seconds: f64) -> Result<()> {
        let path = path.as_ref().map_or(ptr::null(), |path| path.as_ptr());
        // SAFETY: the library copies the path.
        check(unsafe { sys::hybvr_solver_set_checkpoint(self.handle.get(), path, seconds) })
    }

    /// Keeps the state after each round, for [`Results::checkpoint`]. A problem with callbacks needs an identity.
    pub fn checkpoint_in_memory(&mut self) -> Result<()> {
        self.set_checkpoint(None, 0.0)
    }

    /// Does the same, and replaces a file atomically: at the start, at each interval, and at the end.
    pub fn checkpoint_to_file(&mut self, path: impl AsRef<Path>, interval: Duration) -> Result<()> {
        self.set_checkpoint(Some(c_path(path.as_ref())?), interval.as_secs_f64())
    }

    /// Keeps no more checkpoints.
    pub fn clear_checkpoints(&mut self) -> Result<()> {
        self.set_checkpoint(None, -1.0)
    }

    /// Goes on with a checkpointed solve, to the same bits as an unbroken one. `x` is only written.
    pub fn resume<Mode>(&mut self, problem: &AnyProblem<'_, Mode>, checkpoint: &[u8], x: &mut [f64]) -> Result<Report> {
        let (bytes, size) = (checkpoint.as_ptr().cast(), int(checkpoint.len()));
        // SAFETY: both arrays come with their lengths.
        self.run(problem, |solver, problem| unsafe {
            sys::hybvr_resume(solver, problem, bytes, size, x.as_mut_ptr(), int(x.len()))
        })?;
        self.results().report()
    }

    /// As [`resume`](Self::resume), from a file.
    pub fn resume_file<Mode>(
        &mut self,
        problem: &AnyProblem<'_, Mode>,
        path: impl AsRef<Path>,
        x: &mut [f64],
    ) -> Result<Report> {
        let path = c_path(path.as_ref())?;
        // SAFETY: the library checks the length.
        self.run(problem, |solver, problem| unsafe {
            sys::hybvr_resume_file(solver, problem, path.as_ptr(), x.as_mut_ptr(), int(x.len()))
        })?;
        self.results().report()
    }
}

impl Default for Solver<'_> {
    /// A solver with the default options. As `Box::default` does, it gives up if memory runs out.
    fn default() -> Self {
        Self::new(&Options::new()).expect("there is no memory for a solver")
    }
}

impl fmt::Debug for Solver<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let options = crate::options().into_iter().filter_map(|info| Some((self.option(&info.name).ok()?, info.name)));
        f.debug_map().entries(options.map(|(value, name)| (name, value))).finish()
    }
}
