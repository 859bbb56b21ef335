use crate::error::Result;
use crate::ffi::Handle;
use hybvr_sys as sys;
use std::sync::Arc;

/// A request to stop, which reaches every solver that holds the token or a clone of it.
///
/// ```
/// use hybvr::{Cancel, Problem, Solver, Status};
///
/// let cancel = Cancel::new()?;
/// let mut problem = Problem::new(100, 1)?;
/// problem.set_gradient(|i, x, gradient| {
///     gradient[0] = x[0] - i as f64;
///     cancel.request();
/// })?;
/// let mut solver = Solver::default();
/// solver.set_cancel(Some(&cancel))?;
/// assert_eq!(solver.solve(&problem, &mut [0.0]).unwrap_err().status(), Status::Stopped);
/// # Ok::<(), hybvr::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cancel(pub(crate) Arc<Handle<sys::hybvr_cancel>>);

impl Cancel {
    /// A token with no request.
    pub fn new() -> Result<Self> {
        // SAFETY: `out` is writable.
        Handle::create(sys::hybvr_cancel_destroy, |out| unsafe { sys::hybvr_cancel_create(out) })
            .map(Arc::new)
            .map(Self)
    }

    /// Stops the solves that hold the token, now and later. A signal handler may call this.
    pub fn request(&self) {
        // SAFETY: the handle is live, and the function is safe on any thread.
        unsafe { sys::hybvr_cancel_request(self.0.get()) }
    }

    /// Whether a stop has been requested.
    pub fn is_requested(&self) -> bool {
        // SAFETY: the handle is live, and the function is safe on any thread.
        unsafe { sys::hybvr_cancel_requested(self.0.get()) != 0 }
    }
}
