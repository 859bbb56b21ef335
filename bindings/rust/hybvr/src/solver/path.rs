//! The problems with `strength * g` in place of `g`.

use super::Solver;
use crate::error::{Error, Result};
use crate::ffi::{int, sized, zeros};
use crate::problem::AnyProblem;
use crate::problem::linear::Metric;
use hybvr_sys as sys;
use std::fmt;

/// The solutions that converged along a path, in the order of its strengths.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path {
    dimension: usize,
    solutions: Vec<f64>,
    objectives: Vec<f64>,
}

impl Path {
    /// The solutions.
    pub fn solutions(&self) -> std::slice::ChunksExact<'_, f64> {
        self.solutions.chunks_exact(self.dimension.max(1))
    }

    /// The objective at each solution.
    pub fn objectives(&self) -> &[f64] {
        &self.objectives
    }
}

/// A path that ended early. `?` turns it into its [`Error`].
#[derive(Debug)]
#[non_exhaustive]
pub struct IncompletePath {
    /// Why it ended.
    pub error: Error,
    /// The part that converged.
    pub path: Path,
    /// The best point at the next strength, if that solve stopped early.
    pub best: Option<Vec<f64>>,
}

impl From<Box<IncompletePath>> for Error {
    fn from(incomplete: Box<IncompletePath>) -> Self {
        incomplete.error
    }
}

impl fmt::Display for IncompletePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "after {} strengths, {}", self.path.objectives.len(), self.error)
    }
}

impl std::error::Error for IncompletePath {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

/// How cross-validation splits the rows.
#[derive(Clone, Copy, Debug)]
pub enum Folds<'b> {
    /// This many folds, dealt by the `seed` option, and class by class for a classifier.
    Dealt(usize),
    /// The fold in which each row is held out, counted from 0.
    Given(&'b [usize]),
}

/// A held-out metric at one strength.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// Its mean over the folds.
    pub mean: f64,
    /// The standard error of that mean.
    pub standard_error: f64,
}

impl Solver<'_> {
    /// `count` strengths that fall geometrically by `ratio` overall, from the least at which every penalised
    /// variable is zero.
    pub fn path_strengths<Mode>(
        &mut self,
        problem: &AnyProblem<'_, Mode>,
        count: usize,
        ratio: f64,
    ) -> Result<Vec<f64>> {
        let mut strengths = zeros(count, 1)?;
        // SAFETY: there is room for `count` numbers.
        self.run(problem, |solver, problem| unsafe {
            sys::hybvr_path_strengths(solver, problem, int(count), ratio, strengths.as_mut_ptr())
        })?;
        Ok(strengths)
    }

    /// Solves at each strength from the solution before, and ends at the first that does not converge.
    pub fn solve_path<Mode>(
        &mut self,
        problem: &AnyProblem<'_, Mode>,
        strengths: &[f64],
    ) -> Result<Path, Box<IncompletePath>> {
        let (count, dimension, mut solved) = (strengths.len(), problem.dimension(), 0);
        let mut path = Path { dimension, solutions: Vec::new(), objectives: vec![0.0; count] };
        let result = zeros(count, dimension).and_then(|room| {
            path.solutions = room;
            let (solutions, objectives) = (path.solutions.as_mut_ptr(), path.objectives.as_mut_ptr());
            let (count, strengths, length) = (int(count), strengths.as_ptr(), int(dimension));
            // SAFETY: there is room for a solution and an objective at each strength.
            self.run(problem, |solver, problem| unsafe {
                sys::hybvr_solve_path(solver, problem, count, strengths, solutions, length, objectives, &mut solved)
            })
        });
        let Err(error) = result else { return Ok(path) };
        let solved = solved as usize;
        let best = path.solutions().nth(solved).filter(|_| error.stopped_early()).map(Vec::from);
        path.solutions.truncate(solved * dimension);
        path.objectives.truncate(solved);
        Err(Box::new(IncompletePath { error, path, best }))
    }

    /// A linear model's held-out metric at each strength.
    pub fn cross_validate<Mode>(
        &mut self,
        problem: &AnyProblem<'_, Mode>,
        folds: Folds<'_>,
        metric: Metric,
        strengths: &[f64],
    ) -> Result<Vec<Score>> {
        let (folds, fold_of) = match folds {
            Folds::Dealt(folds) => (folds, std::ptr::null()),
            Folds::Given(fold_of) => {
                let folds = fold_of.iter().max().map_or(0, |last| last.saturating_add(1));
                (folds, sized(fold_of, problem.components(), "folds")?.cast())
            }
        };
        let (mut means, mut errors) = (vec![0.0; strengths.len()], vec![0.0; strengths.len()]);
        let (count, strengths) = (int(strengths.len()), strengths.as_ptr());
        // SAFETY: there is a fold for each row, and room for a score at each strength.
        self.run(problem, |solver, problem| unsafe {
            let (means, errors) = (means.as_mut_ptr(), errors.as_mut_ptr());
            sys::hybvr_cross_validate(
                solver,
                problem,
                int(folds),
                fold_of,
                metric.name(),
                count,
                strengths,
                means,
                errors,
            )
        })?;
        Ok(means.into_iter().zip(errors).map(|(mean, standard_error)| Score { mean, standard_error }).collect())
    }
}
