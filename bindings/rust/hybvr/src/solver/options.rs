//! Typed options. Their defaults and ranges stay in the library: see [`options`](crate::options).

use super::Solver;
use crate::error::{Result, check};
use crate::ffi::{c_string, int, output, text};
use crate::library::Kind;
use hybvr_sys as sys;
use std::time::Duration;

/// The value of an option.
#[derive(Clone, Debug, PartialEq)]
pub enum Setting {
    /// An integer, which a real option also accepts.
    Int(i64),
    /// A real number.
    Real(f64),
    /// One of a list of names.
    Text(String),
}

macro_rules! conversions {
    ($($from:ty => |$value:ident| $setting:expr,)*) => {$(
        impl From<$from> for Setting {
            fn from($value: $from) -> Self {
                $setting
            }
        }
    )*};
}

conversions! {
    i32 => |value| Self::Int(value.into()),
    i64 => |value| Self::Int(value),
    usize => |value| Self::Int(int(value)),
    f64 => |value| Self::Real(value),
    Duration => |value| Self::Real(value.as_secs_f64()),
    &str => |value| Self::Text(value.into()),
}

macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $($choice:ident = $text:literal),* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $(#[doc = concat!("`", $text, "`")] $choice,)*
        }

        conversions! { $name => |value| match value { $($name::$choice => $text,)* }.into(), }
    )*};
}

choices! {
    /// A set of defaults.
    Preset { Default = "default", Paper = "paper" }
    /// A basic method.
    Basic { Auto = "auto", Saga = "saga", Lsvrg = "lsvrg", Gradient = "gradient" }
    /// A built-in accelerator.
    Accelerator {
        Auto = "auto", None = "none", Anderson = "anderson", Lbfgs = "lbfgs", EpochAnderson = "epoch-anderson",
        Newton = "newton"
    }
    /// A form of Newton's model of the Hessian.
    Curvature { Auto = "auto", Dense = "dense" }
    /// A way to draw components.
    Sampling { Auto = "auto", Uniform = "uniform", Lipschitz = "lipschitz" }
    /// A built-in merit.
    Merit { Gamma = "gamma", Sum = "sum", Max = "max" }
}

/// Changes to a solver's options. The solver checks their ranges.
///
/// ```
/// use hybvr::{Basic, Options, Setting, Solver};
/// use std::time::Duration;
///
/// let solver = Solver::new(&Options::new().basic(Basic::Saga).time_limit(Duration::from_secs(60)))?;
/// assert_eq!(solver.option("time_limit")?, Setting::Real(60.0));
/// assert!(Solver::new(&Options::new().tolerance(-1.0)).is_err());
/// # Ok::<(), hybvr::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Options(Vec<(String, Setting)>);

macro_rules! typed_options {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(self, value: $type) -> Self {
            self.set(stringify!($name), value)
        }
    )*};
}

impl Options {
    /// No changes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an option by name, as one read from a file.
    pub fn set(mut self, name: &str, value: impl Into<Setting>) -> Self {
        self.0.push((name.into(), value.into()));
        self
    }

    typed_options! {
        /// Converged means `P(x) - P* <= tolerance (P0 - P*)`.
        tolerance: f64,
        /// Converged also means that the gradient mapping's Euclidean norm is at most this; 0 means off.
        gradient_tolerance: f64,
        /// Converged also means that the last round moved `x` by at most this times `max(1, |x|)`; 0 means off.
        step_tolerance: f64,
        /// The limit on component gradients, in units of `N`.
        max_passes: f64,
        /// The limit on wall time.
        time_limit: Duration,
        /// How many threads to use; 0 means every core that the process may use.
        threads: usize,
        /// The seed of every random draw.
        seed: i64,
        /// The budget for each of: a copy of the data, a table of gradients, dense matrices.
        memory_bytes: usize,
        /// The defaults of the options that are not set.
        preset: Preset,
        /// The basic method.
        basic: Basic,
        /// What proposes candidates.
        accelerator: Accelerator,
        /// The form of Newton's model of the Hessian; [`Curvature::Dense`] forces a full matrix.
        curvature: Curvature,
        /// How basic steps draw components.
        sampling: Sampling,
        /// The basic step size; 0 leaves it to the solver.
        step: f64,
        /// L-SVRG's chance of a refresh in each step; 0 means once an epoch.
        rho: f64,
        /// The basic steps after a refusal; 0 leaves it to the solver.
        basic_steps: usize,
        /// The pairs that Anderson and L-BFGS remember; 0 leaves it to them.
        history: usize,
        /// The ridge on Anderson's weights.
        anderson_regularisation: f64,
        /// What the safeguards measure.
        merit: Merit,
        /// How many values [`Merit::Sum`] and [`Merit::Max`] take in.
        merit_window: usize,
        /// `C`: a candidate's merit is at most `C V(z0) / (accepted + 1)^(1 + δ)`.
        safeguard_c: f64,
        /// `D`: a candidate is at most `D` times the merit away.
        safeguard_d: f64,
        /// `δ`, in the bound on the merit.
        safeguard_delta: f64,
    }
}

impl Solver<'_> {
    /// Applies these changes in order, up to the first that is refused. Other options keep their values.
    pub fn configure(&mut self, options: &Options) -> Result<()> {
        for (name, value) in &options.0 {
            let name = c_string(name, "an option's name")?;
            let (solver, name) = (self.handle.get(), name.as_ptr());
            // SAFETY: the handle is live, and the strings outlive the call.
            check(unsafe {
                match value {
                    Setting::Int(value) => sys::hybvr_solver_set_int(solver, name, *value),
                    Setting::Real(value) => sys::hybvr_solver_set_real(solver, name, *value),
                    Setting::Text(value) => {
                        sys::hybvr_solver_set_string(solver, name, c_string(value, "an option's value")?.as_ptr())
                    }
                }
            })?;
        }
        Ok(())
    }

    /// The current value of an option.
    pub fn option(&self, name: &str) -> Result<Setting> {
        let kind = crate::options().iter().find(|option| option.name == name).map(|option| option.kind);
        let name = c_string(name, "an option's name")?;
        let (solver, name) = (self.handle.get(), name.as_ptr());
        // SAFETY: the handle is live, and a string is copied at once. The library names an unknown option.
        unsafe {
            Ok(match kind {
                Some(Kind::Int) => Setting::Int(output(0, |out| sys::hybvr_solver_get_int(solver, name, out))?),
                Some(Kind::Real) => Setting::Real(output(0.0, |out| sys::hybvr_solver_get_real(solver, name, out))?),
                _ => Setting::Text(text(output(name, |out| sys::hybvr_solver_get_string(solver, name, out))?)),
            })
        }
    }
}
