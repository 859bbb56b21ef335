//! The methods that take callbacks, and the types that callbacks see.

use super::{AnyProblem, Parallel, Serial};
use crate::callback::{Outcome, Value};
use crate::error::Result;
use crate::matrix::Matrix;
use hybvr_sys as sys;
use std::cell::RefCell;
use std::mem::MaybeUninit;

/// The circumstances of a request for a gradient.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Call {
    /// Below the solver's `threads`, and unique among one solve's concurrent calls.
    pub worker: usize,
    /// If false, the value is ignored, and need not be computed.
    pub wants_value: bool,
}

/// The components `f_i`, as a type. Unlike a closure, it learns the [`Call`].
///
/// ```
/// use hybvr::{Call, Components, ParallelProblem};
///
/// struct Points(Vec<f64>);
///
/// impl Components for Points {
///     type Outcome = f64;
///
///     fn gradient(&self, call: Call, i: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
///         gradient[0] = (x[0] - self.0[i]).tanh();
///         if call.wants_value { (x[0] - self.0[i]).cosh().ln() } else { 0.0 }
///     }
/// }
///
/// let points = Points(vec![1.0, 3.0]);
/// let mut problem = ParallelProblem::new(2, 1)?;
/// problem.set_components(&points)?;
/// problem.check(&[0.5])?;
/// # Ok::<(), hybvr::Error>(())
/// ```
pub trait Components {
    /// `f64` for `f_i(x)`, or `()`, or either in an `Option` or a `Result`.
    type Outcome: Outcome<Output: Value>;

    /// Writes the gradient of `f_i` at `x` over the zeros in `gradient`.
    fn gradient(&self, call: Call, i: usize, x: &[f64], gradient: &mut [f64]) -> Self::Outcome;
}

impl<C: Components + ?Sized> Components for &C {
    type Outcome = C::Outcome;

    #[inline]
    fn gradient(&self, call: Call, i: usize, x: &[f64], gradient: &mut [f64]) -> Self::Outcome {
        C::gradient(self, call, i, x, gradient)
    }
}

/// A request for many components at one point.
#[derive(Debug)]
#[non_exhaustive]
pub struct Batch<'b> {
    /// As [`Call::worker`].
    pub worker: usize,
    /// The components.
    pub components: &'b [usize],
    /// Zeros, to be replaced by the gradients, one after another.
    pub gradients: &'b mut [f64],
    /// A place for each value, if the callback gives values and the solver needs them.
    pub values: Option<&'b mut [f64]>,
}

/// Collects the non-zeros of one gradient.
#[derive(Debug)]
pub struct SparseGradient<'b> {
    /// The circumstances of the request.
    pub call: Call,
    pub(super) indices: &'b mut [MaybeUninit<usize>],
    pub(super) entries: &'b mut [MaybeUninit<f64>],
    pub(super) length: usize,
}

impl SparseGradient<'_> {
    /// Adds `entry` to coordinate `index`. Any order will do.
    ///
    /// # Panics
    /// If the capacity is used up.
    #[inline]
    pub fn push(&mut self, index: usize, entry: f64) {
        assert!(self.length < self.indices.len(), "a sparse gradient exceeds its capacity of {}", self.length);
        self.indices[self.length].write(index);
        self.entries[self.length].write(entry);
        self.length += 1;
    }
}

impl Extend<(usize, f64)> for SparseGradient<'_> {
    fn extend<I: IntoIterator<Item = (usize, f64)>>(&mut self, pairs: I) {
        pairs.into_iter().for_each(|(index, entry)| self.push(index, entry));
    }
}

/// A loss and its derivatives by the margin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Derivatives {
    /// The loss.
    pub value: f64,
    /// Its first derivative.
    pub slope: f64,
    /// Its second derivative.
    pub curvature: f64,
}

/// How to combine the numbers of all ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// Their sums.
    Sum,
    /// Their maxima.
    Max,
    /// Those of rank 0.
    Broadcast,
}

/// Stands in for a `RefCell` where the closure is `Fn`, and needs none.
struct Shared<F>(F);

impl<F> Shared<F> {
    fn borrow_mut(&self) -> &F {
        &self.0
    }
}

/// The modes differ only in their bounds. Those on `Parallel` are what make `HYBVR_THREAD_SAFE` true.
macro_rules! setters {
    ($Mode:ty, $flags:expr, $wrap:path, $Fn:ident $(+ $bound:ident)*) => {
        impl<'a> AnyProblem<'a, $Mode> {
            /// Sets the gradient to `|i, x, gradient|`, which writes that of `f_i` over the zeros in `gradient`.
            /// It returns `f_i(x)` or nothing: see [`Outcome`].
            pub fn set_gradient<R: Outcome<Output: Value>>(
                &mut self,
                gradient: impl $Fn(usize, &[f64], &mut [f64]) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let f = $wrap(gradient);
                self.install_gradient($flags, move |_, i, x, out| f.borrow_mut()(i, x, out))
            }

            /// Sets the gradient to that of a [`Components`], or of a reference to one.
            pub fn set_components(&mut self, components: impl Components $(+ $bound)* + 'a) -> Result<()> {
                self.install_gradient($flags, move |call, i, x, out| components.gradient(call, i, x, out))
            }

            /// Sets the gradient to `|x, batch|`, which serves many components in each call.
            pub fn set_batch_gradient<R: Outcome<Output = ()>>(
                &mut self,
                gives_values: bool,
                gradient: impl $Fn(&[f64], Batch<'_>) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let (f, values) = ($wrap(gradient), if gives_values { sys::HYBVR_GIVES_VALUE } else { 0 });
                self.install_batch_gradient($flags | values, move |x, batch| f.borrow_mut()(x, batch))
            }

            /// Sets the gradient to `|i, x, gradient|`, which pushes at most `capacity` non-zeros.
            /// It returns `f_i(x)` or nothing.
            pub fn set_sparse_gradient<R: Outcome<Output: Value>>(
                &mut self,
                capacity: usize,
                gradient: impl $Fn(usize, &[f64], &mut SparseGradient<'_>) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let f = $wrap(gradient);
                self.install_sparse_gradient($flags, capacity, move |i, x, out| f.borrow_mut()(i, x, out))
            }

            /// Gives the solver `|moved, x, v, out|`, which writes `H v` over the zeros in `out`, where `H` is the
            /// Hessian at `x` of the mean of the `f_i`. `moved` is false if `x` is the same as in the closure's last
            /// call. Each call counts as a pass. A linear model refuses it.
            pub fn set_hessian_product<R: Outcome<Output = ()>>(
                &mut self,
                product: impl $Fn(bool, &[f64], &[f64], &mut [f64]) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let (f, set) = ($wrap(product), sys::hybvr_problem_set_hessian_product);
                self.hessian_product =
                    self.install_curvature(set, $flags, move |moved, x, v, out| f.borrow_mut()(moved, x, v, out))?;
                Ok(())
            }

            /// As [`set_hessian_product`](Self::set_hessian_product), for a symmetric, positive definite matrix
            /// that is near the inverse of `H`. Its calls do not count as passes.
            pub fn set_preconditioner<R: Outcome<Output = ()>>(
                &mut self,
                product: impl $Fn(bool, &[f64], &[f64], &mut [f64]) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let (f, set) = ($wrap(product), sys::hybvr_problem_set_preconditioner);
                self.preconditioner =
                    self.install_curvature(set, $flags, move |moved, x, v, out| f.borrow_mut()(moved, x, v, out))?;
                Ok(())
            }

            /// Defines `g` by `|step, v, x|`, which writes the minimiser of `g(x) + |x - v|² / (2 step)`.
            /// It returns `g(x)` or nothing. In a linear model, `v` and `x` leave out the intercepts.
            pub fn set_prox<R: Outcome<Output: Value>>(
                &mut self,
                prox: impl $Fn(f64, &[f64], &mut [f64]) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let f = $wrap(prox);
                self.install_prox($flags, move |step, v, x| f.borrow_mut()(step, v, x))
            }

            /// Makes the problem one of `ranks` shares of a sum, and its solves collective.
            /// `|operation, values|` combines `values` in place across all ranks.
            pub fn set_reduction<R: Outcome<Output = ()>>(
                &mut self,
                rank: usize,
                ranks: usize,
                reduce: impl $Fn(Reduction, &mut [f64]) -> R $(+ $bound)* + 'a,
            ) -> Result<()> {
                let f = $wrap(reduce);
                self.install_reduction(rank, ranks, move |operation, values| f.borrow_mut()(operation, values))
            }

            /// A linear model with the convex loss `|margin, target|`.
            pub fn linear_custom<R: Outcome<Output = Derivatives>>(
                matrix: &Matrix<'a>,
                targets: &[f64],
                intercept: bool,
                loss: impl $Fn(f64, f64) -> R $(+ $bound)* + 'a,
            ) -> Result<Self> {
                let f = $wrap(loss);
                Self::with_loss($flags, matrix, targets, intercept, move |margin, target| f.borrow_mut()(margin, target))
            }

            /// As [`linear_custom`](Self::linear_custom), but `g` is applied to each weight times its column's
            /// standard deviation. `x` stays in the data's units.
            pub fn linear_custom_standardized<R: Outcome<Output = Derivatives>>(
                matrix: &Matrix<'a>,
                targets: &[f64],
                intercept: bool,
                loss: impl $Fn(f64, f64) -> R $(+ $bound)* + 'a,
            ) -> Result<Self> {
                let (f, flags) = ($wrap(loss), $flags | sys::HYBVR_STANDARDIZE);
                Self::with_loss(flags, matrix, targets, intercept, move |margin, target| f.borrow_mut()(margin, target))
            }
        }
    };
}

// The RefCell turns a callback that reaches its own problem into a panic, and not two mutable references.
setters!(Serial, 0, RefCell::new, FnMut);
setters!(Parallel, sys::HYBVR_THREAD_SAFE, Shared, Fn + Send + Sync);
