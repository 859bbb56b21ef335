//! Terms `h(A x)`, of which linear constraints are one kind.

use super::AnyProblem;
use crate::error::{Result, check};
use crate::ffi::{int, optional, output};
use crate::matrix::Matrix;
use crate::penalty::Penalty;
use hybvr_sys as sys;

/// Names one of a problem's terms `h(A x)`, to read or set its multipliers. It also serves for another problem whose
/// term has the same index and as many rows.
///
/// ```
/// use hybvr::{Matrix, Options, Problem, Solver};
///
/// // |x|² / 2, with x[0] + x[1] >= 2.
/// let row = vec![1.0, 1.0];
/// let mut problem = Problem::new(1, 2)?;
/// problem.set_gradient(|_, x, gradient| gradient.copy_from_slice(x))?;
/// let term = problem.add_constraints(&Matrix::row_major(1, 2, &row)?, Some(&[2.0]), None)?;
/// let mut solver = Solver::new(&Options::new().tolerance(1e-10))?;
/// solver.solve(&problem, &mut [0.0; 2])?;
/// assert!((solver.results().multipliers(term)?[0] + 1.0).abs() < 1e-4);
/// # Ok::<(), hybvr::Error>(())
/// ```
///
/// The problem borrows a term's data, which can be neither freed:
///
/// ```compile_fail,E0505
/// # use hybvr::*;
/// let row = vec![1.0, 1.0];
/// let mut problem = Problem::new(1, 2)?;
/// problem.add_constraints(&Matrix::row_major(1, 2, &row)?, Some(&[2.0]), None)?;
/// drop(row);
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
///
/// nor changed:
///
/// ```compile_fail,E0502
/// # use hybvr::*;
/// let mut row = vec![1.0, 1.0];
/// let mut problem = Problem::new(1, 2)?;
/// problem.add_term(&Matrix::row_major(1, 2, &row)?, &Penalty::nonnegative(1)?)?;
/// row[0] = 3.0;
/// Solver::default().solve(&problem, &mut [0.0; 2])?;
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    index: usize,
    rows: usize,
}

impl Term {
    /// How many terms were added before it. Messages name it by this number.
    pub fn index(self) -> usize {
        self.index
    }

    /// The number of rows of `A`, and so of multipliers.
    pub fn rows(self) -> usize {
        self.rows
    }
}

impl<'a, Mode> AnyProblem<'a, Mode> {
    /// Adds `h(A x)` to the objective. `A` has a row for each variable of `h`, and a column for each entry of `x`.
    /// In a linear model it may leave out the intercepts.
    pub fn add_term(&mut self, matrix: &Matrix<'a>, h: &Penalty) -> Result<Term> {
        // SAFETY: the handles are live, and the data live for 'a.
        check(unsafe { sys::hybvr_problem_add_term(self.handle.get(), matrix.handle.get(), h.0.get()) })?;
        self.backing.add(matrix);
        Ok(self.last_term())
    }

    /// Adds the term `lower <= A x <= upper`. A bound may be infinite, and `None` is no bound on any row.
    pub fn add_constraints(
        &mut self,
        matrix: &Matrix<'a>,
        lower: Option<&[f64]>,
        upper: Option<&[f64]>,
    ) -> Result<Term> {
        let (lower, upper) = (optional(lower, matrix.rows(), "lower")?, optional(upper, matrix.rows(), "upper")?);
        // SAFETY: there is a bound for each row, which the library copies, and the data live for 'a.
        check(unsafe { sys::hybvr_problem_add_constraints(self.handle.get(), matrix.handle.get(), lower, upper) })?;
        self.backing.add(matrix);
        Ok(self.last_term())
    }

    /// Adds `strength` times the total variation of an image, which is `x` without any intercepts, one row of pixels
    /// after another. Each pixel adds `|(right - own, below - own)|`, in the 2-norm if `isotropic` and otherwise in
    /// the 1-norm. Those differences are the term's rows, two a pixel, and are 0 at the border.
    pub fn add_image_variation(&mut self, height: usize, width: usize, strength: f64, isotropic: bool) -> Result<Term> {
        let (handle, height, width) = (self.handle.get(), int(height), int(width));
        // SAFETY: the handle is live.
        check(unsafe { sys::hybvr_problem_add_image_variation(handle, height, width, strength, isotropic.into()) })?;
        Ok(self.last_term())
    }

    /// The terms, in the order in which they were added.
    pub fn terms(&self) -> Vec<Term> {
        (0..self.term_count()).map(|index| self.term(index)).collect()
    }

    /// The multipliers of a term that solves start from, as `x` is their start. `None` makes them zero again.
    pub fn set_multipliers(&mut self, term: Term, multipliers: Option<&[f64]>) -> Result<()> {
        let multipliers = optional(multipliers, term.rows, "multipliers")?;
        // SAFETY: the array has that length, and the library checks that the term has too.
        check(unsafe {
            sys::hybvr_problem_set_multipliers(self.handle.get(), int(term.index), multipliers, int(term.rows))
        })
    }

    fn term_count(&self) -> usize {
        // SAFETY: the handle is live.
        let count = output(0, |out| unsafe { sys::hybvr_problem_terms(self.handle.get(), out) });
        count.expect("a problem can count its terms") as usize
    }

    fn term(&self, index: usize) -> Term {
        // SAFETY: the handle is live.
        let rows = output(0, |out| unsafe { sys::hybvr_problem_term_rows(self.handle.get(), int(index), out) });
        Term { index, rows: rows.expect("the problem has this term") as usize }
    }

    fn last_term(&self) -> Term {
        self.term(self.term_count() - 1)
    }
}
