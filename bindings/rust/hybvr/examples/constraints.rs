//! The sequence that never falls and is nearest to some readings. No matrix is stored.

use hybvr::{Loss, Model, Operator, Options, Problem, Solver};

fn main() -> hybvr::Result<()> {
    let readings = [1.0, 3.0, 2.0, 4.0];
    let n = readings.len();
    let copy = |v: &[f64], out: &mut [f64]| out.copy_from_slice(v);
    let identity = Operator::new(n, n, copy, copy)?;
    let mut problem = Problem::linear(&identity, &readings, Model::new(Loss::Squared).intercept(false))?;

    // Row i is x[i + 1] - x[i]. Outputs arrive as zeros.
    let rises = Operator::new(
        n - 1,
        n,
        |v, out| (0..n - 1).for_each(|i| out[i] = v[i + 1] - v[i]),
        |u, out| (0..n - 1).for_each(|i| (out[i], out[i + 1]) = (out[i] - u[i], u[i])),
    )?;
    let term = problem.add_constraints(&rises, Some(&vec![0.0; n - 1]), None)?;

    let mut x = vec![0.0; n];
    let mut solver = Solver::new(&Options::new().tolerance(1e-10))?;
    let report = solver.solve(&problem, &mut x)?;
    let multipliers = solver.results().multipliers(term)?;
    println!("x {x:.3?}, multipliers {multipliers:.3?}, violation {:.0e}", report.violation);

    // The two readings that are out of order meet at their mean, and each pulls with a force of 0.5 / n.
    assert!((x[1] - 2.5).abs() < 1e-4 && (multipliers[1] + 0.125).abs() < 1e-4, "this is not the minimiser");
    Ok(())
}
