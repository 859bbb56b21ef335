use crate::ffi::text;
use hybvr_sys as sys;
use std::fmt;

/// The result of any call that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) type BoxedError = Box<dyn std::error::Error + Send + Sync>;

macro_rules! statuses {
    ($($(#[$doc:meta])* $name:ident = $code:ident,)*) => {
        /// Why a call did not succeed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Status {
            $($(#[$doc])* $name,)*
            /// A code from a library that is newer than this crate.
            Other(i32),
        }

        impl Status {
            fn from_code(code: i32) -> Self {
                match code {
                    $(sys::$code => Self::$name,)*
                    _ => Self::Other(code),
                }
            }

            /// The code in the C API.
            pub fn code(self) -> i32 {
                match self {
                    $(Self::$name => sys::$code,)*
                    Self::Other(code) => code,
                }
            }
        }
    };
}

statuses! {
    /// The solve reached `max_passes`.
    PassLimit = HYBVR_PASS_LIMIT,
    /// The solve reached `time_limit`.
    TimeLimit = HYBVR_TIME_LIMIT,
    /// The progress callback or a cancel token stopped the solve.
    Stopped = HYBVR_STOPPED,
    /// No further progress is possible.
    Stalled = HYBVR_STALLED,
    /// The problem is unbounded below, or its data are separable and it has no penalty.
    NoMinimiser = HYBVR_NO_MINIMISER,
    /// No `x` meets the constraints. The message names rows in conflict, and their multipliers are not zero.
    Infeasible = HYBVR_INFEASIBLE,
    /// An argument is wrong.
    InvalidArgument = HYBVR_INVALID_ARGUMENT,
    /// An allocation failed.
    OutOfMemory = HYBVR_OUT_OF_MEMORY,
    /// A callback returned an error, or broke its contract.
    CallbackFailed = HYBVR_CALLBACK_FAILED,
    /// The problem could not be evaluated.
    NotFinite = HYBVR_NOT_FINITE,
    /// A checkpoint could not be written or read.
    Io = HYBVR_IO_ERROR,
    /// A bug in the library.
    Internal = HYBVR_INTERNAL_ERROR,
    /// The problem is in use by another solve.
    Busy = HYBVR_BUSY,
    /// [`check`](crate::AnyProblem::check) found a fault.
    CheckFailed = HYBVR_CHECK_FAILED,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: every code has a static name.
        f.write_str(&unsafe { text(sys::hybvr_status_name(self.code())) })
    }
}

/// Where [`check`](crate::AnyProblem::check) found a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The component, or `None` for the prox.
    pub component: Option<usize>,
    /// The coordinate, if one is to blame.
    pub coordinate: Option<usize>,
}

/// A failure, or a solve that stopped before it converged.
#[derive(Debug)]
pub struct Error {
    status: Status,
    message: String,
    pub(crate) source: Option<BoxedError>,
    pub(crate) fault: Option<Fault>,
}

impl Error {
    pub(crate) fn new(status: Status, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), source: None, fault: None }
    }

    /// The reason.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The cause in words, and what to do about it.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether a solve merely stopped before converging, as at a limit. Its best point is then in `x`.
    pub fn stopped_early(&self) -> bool {
        self.status.code() > 0
    }

    /// The place of the fault, with [`Status::CheckFailed`].
    pub fn fault(&self) -> Option<Fault> {
        self.fault
    }

    /// The error that a callback returned, ready for `downcast`. `source()` lends the same one.
    pub fn into_source(self) -> Option<Box<dyn std::error::Error + Send + Sync>> {
        self.source
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.status, self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|error| error as _)
    }
}

/// The outcome of the call that this thread has just made.
pub(crate) fn check(code: sys::hybvr_status) -> Result<()> {
    if code == sys::HYBVR_OK {
        return Ok(());
    }
    // SAFETY: the message is never null, and is copied before this thread's next call.
    Err(Error::new(Status::from_code(code), unsafe { text(sys::hybvr_last_message()) }))
}

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(Status::InvalidArgument, message)
}
