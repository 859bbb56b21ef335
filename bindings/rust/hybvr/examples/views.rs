//! Least squares on some columns of an `ndarray` array, under constraints from some rows of a `sprs` matrix.

use hybvr::{Loss, Matrix, Model, Options, Problem, Solver};
use ndarray::{array, s};
use sprs::CsMat;

fn main() -> hybvr::Result<()> {
    // The first column holds the targets, and the others the features.
    let table = array![[1.0, 1.0, 0.0, 0.0], [3.0, 0.0, 1.0, 0.0], [2.0, 0.0, 0.0, 1.0]];
    // Row i of `rises` gives x[i + 1] - x[i].
    let rises = CsMat::new((2, 3), vec![0, 2, 4], vec![0, 1, 1, 2], vec![-1.0, 1.0, -1.0, 1.0]);

    let features = Matrix::try_from(table.slice(s![.., 1..]))?;
    let model = Model::new(Loss::Squared).intercept(false);
    let mut problem = Problem::linear(&features, &table.column(0).to_vec(), model)?;
    problem.add_constraints(&Matrix::try_from(rises.slice_outer(1..))?, Some(&[0.0]), None)?;

    let mut x = [0.0; 3];
    Solver::new(&Options::new().tolerance(1e-10))?.solve(&problem, &mut x)?;
    println!("x {x:.3?}");

    // The two targets that are out of order meet at their mean.
    assert!(x.iter().zip([1.0, 2.5, 2.5]).all(|(x, wanted)| (x - wanted).abs() < 1e-4), "this is not the minimiser");
    Ok(())
}
