//! What callbacks return, and how their errors and panics get across the C library to the caller.

use crate::error::{BoxedError, Error, Result, Status, check};
use crate::problem::closures::Derivatives;
use hybvr_sys as sys;
use std::any::Any;
use std::ffi::c_void;
use std::ops::ControlFlow;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};

mod sealed {
    pub trait Sealed {}
}
use sealed::Sealed;

/// What a callback may return: its plain output, or that in an `Option`, a `Result`, or both.
///
/// - `None` means "this cannot be evaluated here", and the solver backs off.
/// - `Err` ends the call, which returns an [`Error`] whose source is that error.
/// - A panic ends the call too, and then resumes on the caller's thread with its payload.
///
/// ```
/// use hybvr::{Problem, Solver};
/// use std::io;
///
/// let mut problem = Problem::new(10, 2)?;
/// problem.set_gradient(|_, _, _| Err::<(), _>(io::Error::other("the disk is gone")))?;
/// let error = Solver::default().solve(&problem, &mut [0.0; 2]).unwrap_err();
/// assert!(error.into_source().unwrap().is::<io::Error>());
/// # Ok::<(), hybvr::Error>(())
/// ```
pub trait Outcome: Sealed {
    /// The plain output.
    type Output;
    #[doc(hidden)]
    fn resolve(self) -> Result<Option<Self::Output>, BoxedError>;
}

macro_rules! plain_outcomes {
    ($($plain:ty),*) => {$(
        impl Sealed for $plain {}
        impl Outcome for $plain {
            type Output = Self;
            #[inline]
            fn resolve(self) -> Result<Option<Self>, BoxedError> {
                Ok(Some(self))
            }
        }
    )*};
}
plain_outcomes!((), f64, Derivatives, ControlFlow<()>);

impl<T: Outcome> Sealed for Option<T> {}
impl<T: Outcome> Outcome for Option<T> {
    type Output = T::Output;
    fn resolve(self) -> Result<Option<T::Output>, BoxedError> {
        self.map_or(Ok(None), T::resolve)
    }
}

impl<T: Outcome, E: Into<BoxedError>> Sealed for Result<T, E> {}
impl<T: Outcome, E: Into<BoxedError>> Outcome for Result<T, E> {
    type Output = T::Output;
    fn resolve(self) -> Result<Option<T::Output>, BoxedError> {
        self.map_err(Into::into)?.resolve()
    }
}

/// The plain output of a gradient or a prox: `f64` if it gives its function's value, and otherwise `()`.
pub trait Value: Sealed {
    #[doc(hidden)]
    const FLAGS: u32;
    #[doc(hidden)]
    fn number(self) -> f64;
}

impl Value for () {
    const FLAGS: u32 = 0;
    #[inline]
    fn number(self) -> f64 {
        f64::NAN
    }
}

impl Value for f64 {
    const FLAGS: u32 = sys::HYBVR_GIVES_VALUE;
    #[inline]
    fn number(self) -> f64 {
        self
    }
}

enum Failure {
    Error(BoxedError),
    Panic(Box<dyn Any + Send>),
}

#[derive(Default)]
struct Ledger {
    callers: Vec<ThreadId>,
    failures: Vec<(ThreadId, Failure)>,
}

/// The failures of one handle's callbacks, on their way to the calls that caused them.
#[derive(Clone, Default)]
pub(crate) struct Failures(Arc<Mutex<Ledger>>);

impl Failures {
    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cold]
    fn record(&self, failure: Failure) -> i32 {
        self.ledger().failures.push((thread::current().id(), failure));
        -1
    }

    pub fn any(&self) -> bool {
        !self.ledger().failures.is_empty()
    }

    /// Makes a call that may run callbacks.
    pub fn around(&self, call: impl FnOnce() -> Result<()>) -> Result<()> {
        Self::around_all([self].into_iter(), call)
    }

    /// Makes a call that may run the callbacks of several handles.
    pub fn around_all<'b>(
        all: impl Iterator<Item = &'b Self> + Clone,
        call: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let caller = thread::current().id();
        all.clone().for_each(|failures| failures.ledger().callers.push(caller));
        let ended = panic::catch_unwind(AssertUnwindSafe(call));
        let aborted = matches!(&ended, Ok(Err(error)) if error.status() == Status::CallbackFailed);
        // Every ledger must be left, so this does not stop at the first failure.
        let failure = all.map(|failures| failures.leave(caller, aborted)).fold(None, Option::or);
        let result = ended.unwrap_or_else(|payload| panic::resume_unwind(payload));
        match failure {
            None => result,
            Some(Failure::Panic(payload)) => panic::resume_unwind(payload),
            Some(Failure::Error(source)) => {
                let mut error = Error::new(Status::CallbackFailed, "a callback returned an error");
                error.source = Some(source);
                Err(error)
            }
        }
    }

    /// As [`Self::around`], for a bare call into the library.
    pub fn call(&self, call: impl FnOnce() -> sys::hybvr_status) -> Result<()> {
        self.around(|| check(call()))
    }

    /// Solves may share a problem. Each takes a failure from its own thread, or else one from a worker.
    fn leave(&self, caller: ThreadId, aborted: bool) -> Option<Failure> {
        let mut ledger = self.ledger();
        let Ledger { callers, failures } = &mut *ledger;
        let own = failures.iter().position(|(thread, _)| *thread == caller);
        let workers = failures.iter().position(|(thread, _)| aborted && !callers.contains(thread));
        let failure = own.or(workers).map(|k| failures.remove(k).1);
        if let Some(k) = callers.iter().position(|thread| *thread == caller) {
            callers.swap_remove(k);
        }
        if callers.is_empty() {
            failures.clear();
        }
        failure
    }
}

/// What a `user` pointer points to.
pub(crate) struct Hook<F> {
    closure: F,
    failures: Failures,
}

pub(crate) trait Erased {}
impl<F> Erased for Hook<F> {}

/// Keeps a [`Hook`] at its address for as long as the library may call it.
pub(crate) type Held<'a> = Option<Arc<dyn Erased + 'a>>;

impl<F> Hook<F> {
    /// Gives a closure's address to `register`, and returns what must be held if that succeeds.
    pub fn register<'a>(closure: F, failures: &Failures, register: impl FnOnce(*mut c_void) -> i32) -> Result<Held<'a>>
    where
        F: 'a,
    {
        let hook = Arc::new(Self { closure, failures: failures.clone() });
        check(register(Arc::as_ptr(&hook).cast_mut().cast()))?;
        Ok(Some(hook))
    }

    /// Runs a callback's body without letting it unwind, and returns the code for the library.
    ///
    /// # Safety
    /// `user` came from [`Self::register`] with the same `F`, and is still held.
    #[inline(always)]
    pub unsafe fn run(user: *mut c_void, body: impl FnOnce(&F) -> Result<Option<()>, BoxedError>) -> i32 {
        // SAFETY: as the caller promises.
        let hook = unsafe { &*user.cast::<Self>() };
        match panic::catch_unwind(AssertUnwindSafe(|| body(&hook.closure))) {
            Ok(Ok(Some(()))) => 0,
            Ok(Ok(None)) => 1,
            Ok(Err(error)) => hook.failures.record(Failure::Error(error)),
            Err(payload) => hook.failures.record(Failure::Panic(payload)),
        }
    }
}

/// An input of a callback. An empty one may be null.
///
/// # Safety
/// `pointer` leads to `length` values that do not change during `'b`.
#[inline]
pub(crate) unsafe fn input<'b, T>(pointer: *const T, length: usize) -> &'b [T] {
    // SAFETY: as the caller promises.
    if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(pointer, length) } }
}

/// An output of a callback. It may arrive uninitialised, which a slice must never be, so it is zeroed.
///
/// # Safety
/// `pointer` is not null, and leads to room for `length` numbers that nothing else uses during `'b`.
#[inline]
pub(crate) unsafe fn zeroed<'b>(pointer: *mut f64, length: usize) -> &'b mut [f64] {
    // SAFETY: as the caller promises.
    unsafe {
        pointer.write_bytes(0, length);
        std::slice::from_raw_parts_mut(pointer, length)
    }
}

/// Resolves an outcome, and writes its value if the library asks for it.
///
/// # Safety
/// `value` is null or writable.
#[inline]
pub(crate) unsafe fn deliver(outcome: impl Outcome<Output: Value>, value: *mut f64) -> Result<Option<()>, BoxedError> {
    let Some(output) = outcome.resolve()? else { return Ok(None) };
    if !value.is_null() {
        // SAFETY: as the caller promises.
        unsafe { value.write(output.number()) };
    }
    Ok(Some(()))
}
