//! Minimises `P(x) = (1/N) Σ f_i(x) + g(x)`, for smooth convex `f_i` and a convex `g` with a prox.
//!
//! A [`Problem`] is made from closures, or from a [`Matrix`] and a [`Loss`]. A [`Solver`] solves it in place.
//! For a function that is not split into components, [`minimize`] does both.
//! A problem may also have linear constraints, and other [`Term`]s of the form `h(A x)`.
//! [`Cox`] describes a model of survival times, and [`AnyProblem::covariance`] gives an estimate's standard errors.
//!
//! ```
//! use hybvr::{Options, Penalty, Problem, Solver};
//!
//! // The mean of (x - a_i)^2 / 2, plus |x|.
//! let a = [1.0, 3.0, 8.0];
//! let mut problem = Problem::new(a.len(), 1)?;
//! problem.set_gradient(|i, x, gradient| {
//!     gradient[0] = x[0] - a[i];
//!     gradient[0] * gradient[0] / 2.0
//! })?;
//! problem.set_penalty(&Penalty::elastic_net(1, 1.0, 0.0)?)?;
//!
//! let mut x = [0.0];
//! let report = Solver::new(&Options::new().tolerance(1e-12))?.solve(&problem, &mut x)?;
//! assert!((x[0] - 3.0).abs() < 1e-5, "after {} passes", report.passes);
//! # Ok::<(), hybvr::Error>(())
//! ```
//!
//! A solve that does not converge returns an [`Error`], and leaves its best point in `x`. A callback's error
//! comes back inside an [`Error`], and its panic resumes in the caller: see [`Outcome`].
//!
//! The features `ndarray` and `sprs` turn those crates' matrices into a [`Matrix`] with `try_from`.
#![warn(missing_docs)]

#[cfg(not(target_pointer_width = "64"))]
compile_error!("hybvr passes usize indices as int64_t, so it needs a 64-bit target");

mod callback;
mod cancel;
mod error;
mod ffi;
mod library;
mod matrix;
mod minimize;
mod penalty;
mod problem;
mod solver;

pub use callback::{Outcome, Value};
pub use cancel::Cancel;
pub use error::{Error, Fault, Result, Status};
pub use library::{Kind, OptionInfo, ResultInfo, loss_names, options, results, simd_target, version, version_number};
pub use matrix::operator::Operator;
pub use matrix::{Index, Matrix, Scalar};
pub use minimize::{Minimization, minimize};
pub use penalty::{ElasticNet, Penalty};
pub use problem::closures::{Batch, Call, Components, Derivatives, Reduction, SparseGradient};
pub use problem::cox::{Cox, Ties};
pub use problem::linear::{Loss, Metric, Model};
pub use problem::statistics::{Covariance, CovarianceKind, Finding, Statistic};
pub use problem::terms::Term;
pub use problem::{AnyProblem, Parallel, ParallelProblem, Problem, Serial};
pub use solver::Solver;
pub use solver::hooks::Iterate;
pub use solver::options::{Accelerator, Basic, Curvature, Merit, Options, Preset, Sampling, Setting};
pub use solver::path::{Folds, IncompletePath, Path, Score};
pub use solver::results::{Report, Results, Trace};
