//! The solver's own callbacks. They all run on the thread that solves, one at a time.
//!
//! As with a problem's, the library passes back a `user` pointer that the solver still holds, and arrays
//! that have the stated length and do not alias.

use super::Solver;
use super::results::Results;
use crate::callback::{Failures, Held, Hook, Outcome, deliver, input, zeroed};
use crate::error::{BoxedError, Result, check};
use crate::ffi::text;
use hybvr_sys as sys;
use std::cell::RefCell;
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;
use std::ptr::null_mut;

#[derive(Default)]
pub(super) struct Hooks<'a> {
    progress: Held<'a>,
    log: Held<'a>,
    accelerator: Held<'a>,
    merit: Held<'a>,
}

/// Where an accelerator starts from.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iterate<'b> {
    /// The current point.
    pub x: &'b [f64],
    /// The gradient of the smooth part there.
    pub gradient: &'b [f64],
    /// The basic step size.
    pub step: f64,
    /// Whether the last candidate was accepted, with no basic step since.
    pub continued: bool,
}

type Progress<'a> = RefCell<Box<dyn FnMut(Results<'_>, &[f64]) -> Result<Option<()>, BoxedError> + 'a>>;

unsafe extern "C" fn progress(user: *mut c_void, solver: *const sys::hybvr_solver, x: *const f64, length: i64) -> i32 {
    // SAFETY: see the top of the file. The solver rests until this returns.
    unsafe {
        Hook::<(Progress<'_>, Failures)>::run(user, |(f, failures)| {
            // The log has no way to stop a solve, so that falls to this callback.
            if failures.any() { Ok(None) } else { f.borrow_mut()(Results::of(solver), input(x, length as usize)) }
        })
    }
}

unsafe extern "C" fn log<F: FnMut(&str) -> R, R: Outcome<Output = ()>>(user: *mut c_void, line: *const c_char) {
    // SAFETY: see the top of the file.
    unsafe {
        Hook::<(RefCell<F>, Failures)>::run(user, |(f, failures)| {
            if failures.any() { Ok(None) } else { f.borrow_mut()(&text(line)).resolve() }
        });
    }
}

unsafe extern "C" fn accelerator<F: FnMut(Iterate<'_>, &mut [f64]) -> R, R: Outcome<Output = ()>>(
    user: *mut c_void,
    continued: i32,
    step: f64,
    x: *const f64,
    gradient: *const f64,
    candidate: *mut f64,
    length: i64,
) -> i32 {
    let length = length as usize;
    // SAFETY: see the top of the file.
    unsafe {
        let from = Iterate { x: input(x, length), gradient: input(gradient, length), step, continued: continued != 0 };
        Hook::<RefCell<F>>::run(user, |f| f.borrow_mut()(from, zeroed(candidate, length)).resolve())
    }
}

unsafe extern "C" fn merit<F: FnMut(f64, &[f64], &[f64]) -> R, R: Outcome<Output = f64>>(
    user: *mut c_void,
    norm: f64,
    x: *const f64,
    residual: *const f64,
    length: i64,
    merit: *mut f64,
) -> i32 {
    // SAFETY: see the top of the file.
    unsafe {
        let (x, residual) = (input(x, length as usize), input(residual, length as usize));
        Hook::<RefCell<F>>::run(user, |f| deliver(f.borrow_mut()(norm, x, residual), merit))
    }
}

impl<'a> Solver<'a> {
    /// Calls `|results, x|` at the start and after each round. `Break` ends the solve with `Status::Stopped`.
    pub fn set_progress<R: Outcome<Output = ControlFlow<()>>>(
        &mut self,
        mut callback: impl FnMut(Results<'_>, &[f64]) -> R + Send + 'a,
    ) -> Result<()> {
        let f: Progress<'a> = RefCell::new(Box::new(move |results, x| {
            Ok(callback(results, x).resolve()?.and_then(ControlFlow::continue_value))
        }));
        // SAFETY: see the top of the file.
        self.hooks.progress = Hook::register((f, self.failures.clone()), &self.failures, |user| unsafe {
            sys::hybvr_solver_set_progress(self.handle.get(), Some(progress), user)
        })?;
        Ok(())
    }

    /// Passes a line of text, without a newline, for each round and event.
    pub fn set_log<F: FnMut(&str) -> R + Send + 'a, R: Outcome<Output = ()>>(&mut self, callback: F) -> Result<()> {
        if self.hooks.progress.is_none() {
            self.set_progress(|_, _| ControlFlow::Continue(()))?;
        }
        // SAFETY: see the top of the file.
        self.hooks.log =
            Hook::register((RefCell::new(callback), self.failures.clone()), &self.failures, |user| unsafe {
                sys::hybvr_solver_set_log(self.handle.get(), Some(log::<F, R>), user)
            })?;
        Ok(())
    }

    /// Replaces the `accelerator` option by `|from, candidate|`, which writes a candidate, or returns `None` to
    /// pass. The safeguards judge each candidate, so even a poor one does no harm.
    pub fn set_accelerator<F, R: Outcome<Output = ()>>(&mut self, callback: F) -> Result<()>
    where
        F: FnMut(Iterate<'_>, &mut [f64]) -> R + Send + 'a,
    {
        // SAFETY: see the top of the file.
        self.hooks.accelerator = Hook::register(RefCell::new(callback), &self.failures, |user| unsafe {
            sys::hybvr_solver_set_accelerator(self.handle.get(), Some(accelerator::<F, R>), user)
        })?;
        Ok(())
    }

    /// Replaces the `merit` option by `|norm, x, residual|`. `residual` is the `x` block of the fixed-point
    /// residual, and `norm` the Γ norm of all of it. The merit is at least 0, and tends to 0 only if `norm` does.
    pub fn set_merit<F, R: Outcome<Output = f64>>(&mut self, callback: F) -> Result<()>
    where
        F: FnMut(f64, &[f64], &[f64]) -> R + Send + 'a,
    {
        // SAFETY: see the top of the file.
        self.hooks.merit = Hook::register(RefCell::new(callback), &self.failures, |user| unsafe {
            sys::hybvr_solver_set_merit(self.handle.get(), Some(merit::<F, R>), user)
        })?;
        Ok(())
    }

    /// Removes all four callbacks.
    pub fn clear_callbacks(&mut self) -> Result<()> {
        // SAFETY: the handle is live, and null clears.
        unsafe {
            check(sys::hybvr_solver_set_progress(self.handle.get(), None, null_mut()))?;
            check(sys::hybvr_solver_set_log(self.handle.get(), None, null_mut()))?;
            check(sys::hybvr_solver_set_accelerator(self.handle.get(), None, null_mut()))?;
            check(sys::hybvr_solver_set_merit(self.handle.get(), None, null_mut()))?;
        }
        self.hooks = Hooks::default();
        Ok(())
    }
}
