//! One expression for an objective that is not split into components.

use crate::callback::{Outcome, Value};
use crate::error::{Result, invalid};
use crate::ffi::sized;
use crate::penalty::Penalty;
use crate::problem::Problem;
use crate::solver::Solver;
use crate::solver::options::Options;
use crate::solver::results::Report;

/// Minimises a smooth convex function from the start `x`, which becomes the solution.
///
/// The objective `|x, gradient|` writes its gradient over the zeros in `gradient`, and returns its value: see
/// [`Outcome`]. Nothing happens until [`solve`](Minimization::solve).
///
/// ```
/// use hybvr::{Options, minimize};
///
/// let objective = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0].exp() - 2.0, x[1] - 3.0]);
///     x[0].exp() - 2.0 * x[0] + (x[1] - 3.0).powi(2) / 2.0
/// };
/// let mut x = [0.0; 2];
/// let report = minimize(objective, &mut x).bounds(&[0.0; 2], &[1.0; 2]).solve(&Options::new().tolerance(1e-12))?;
/// assert!((x[0] - 2f64.ln()).abs() < 1e-5 && x[1] == 1.0, "{report}");
/// # Ok::<(), hybvr::Error>(())
/// ```
pub fn minimize<'a, R: Outcome<Output: Value>>(
    mut objective: impl FnMut(&[f64], &mut [f64]) -> R + 'a,
    x: &'a mut [f64],
) -> Minimization<'a> {
    let minimization = Minimization { problem: Problem::new(1, x.len()), x, has_g: false, bounds: None };
    minimization.with(|problem| problem.set_gradient(move |_, x, gradient| objective(x, gradient)))
}

/// What [`minimize`] returns. Its methods add to the problem, and the first error among them comes out of the solve.
///
/// At most one of `bounds`, `penalty` and `prox` may be given. [`Penalty::general_elastic_net`] has bounds of its own.
#[derive(Debug)]
#[must_use = "nothing is minimised until `solve` is called"]
pub struct Minimization<'a> {
    problem: Result<Problem<'a>>,
    x: &'a mut [f64],
    has_g: bool,
    bounds: Option<Penalty>,
}

impl<'a> Minimization<'a> {
    fn with(mut self, change: impl FnOnce(&mut Problem<'a>) -> Result<()>) -> Self {
        self.problem = self.problem.and_then(|mut problem| change(&mut problem).map(|()| problem));
        self
    }

    /// The library would let a second penalty replace the first, which would silently drop bounds.
    fn with_g(mut self, set: impl FnOnce(&mut Problem<'a>) -> Result<()>) -> Self {
        if std::mem::replace(&mut self.has_g, true) {
            let message = "give only one of bounds, penalty and prox; an elastic net takes bounds of its own";
            return self.with(|_| Err(invalid(message)));
        }
        self.with(set)
    }

    /// Keeps `lower <= x <= upper`, and moves the start there. A bound may be infinite.
    pub fn bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        let mut bounds = None;
        let bounded = self.with_g(|problem| {
            sized(lower, problem.dimension(), "lower")?;
            problem.set_penalty(bounds.insert(Penalty::bounds(lower, upper)?))
        });
        Self { bounds, ..bounded }
    }

    /// Adds a built-in `g` to the objective.
    pub fn penalty(self, penalty: &Penalty) -> Self {
        self.with_g(|problem| problem.set_penalty(penalty))
    }

    /// Adds a `g` by `|step, v, x|`, as [`Problem::set_prox`] does.
    pub fn prox<R: Outcome<Output: Value>>(self, prox: impl FnMut(f64, &[f64], &mut [f64]) -> R + 'a) -> Self {
        self.with_g(|problem| problem.set_prox(prox))
    }

    /// Gives the Hessian by `|moved, x, v, out|`, as [`Problem::set_hessian_product`] does.
    pub fn hessian_product<R: Outcome<Output = ()>>(
        self,
        product: impl FnMut(bool, &[f64], &[f64], &mut [f64]) -> R + 'a,
    ) -> Self {
        self.with(|problem| problem.set_hessian_product(product))
    }

    /// Gives a matrix near the Hessian's inverse by `|moved, x, v, out|`, as [`Problem::set_preconditioner`] does.
    pub fn preconditioner<R: Outcome<Output = ()>>(
        self,
        product: impl FnMut(bool, &[f64], &[f64], &mut [f64]) -> R + 'a,
    ) -> Self {
        self.with(|problem| problem.set_preconditioner(product))
    }

    /// Solves with these options. As with [`Solver::solve`], an early stop is an error, with the best point in `x`.
    pub fn solve(self, options: &Options) -> Result<Report> {
        self.solve_with(&mut Solver::new(options)?)
    }

    /// Solves with this solver's options and callbacks. It then holds all the results.
    pub fn solve_with(self, solver: &mut Solver<'_>) -> Result<Report> {
        let problem = self.problem?;
        if let Some(bounds) = &self.bounds {
            bounds.prox(1.0, self.x)?;
        }
        solver.solve(&problem, self.x)
    }
}
