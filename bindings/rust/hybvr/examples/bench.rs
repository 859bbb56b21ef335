//! The callback of tests/bench/bindings.c in Rust. Prints the seconds, passes and objective of the best of five solves.

mod libsvm;

use hybvr::{Call, Components, Problem, Solver};
use std::time::Instant;

const L2: f64 = 3.07e-5;

impl Components for libsvm::Data {
    type Outcome = f64;

    fn gradient(&self, call: Call, i: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (d, label) = (self.columns, self.labels[i]);
        let margin = label * self.row(i).fold(x[d], |sum, (j, a)| sum + a * x[j]);
        let e = (-margin.abs()).exp();
        let slope = -label * if margin > 0.0 { e } else { 1.0 } / (1.0 + e);
        gradient.iter_mut().zip(&x[..d]).for_each(|(g, w)| *g = L2 * w);
        gradient[d] = slope;
        self.row(i).for_each(|(j, a)| gradient[j] += slope * a);
        if !call.wants_value {
            return 0.0;
        }
        (-margin).max(0.0) + e.ln_1p() + L2 / 2.0 * x[..d].iter().map(|w| w * w).sum::<f64>()
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = libsvm::Data::from_arguments()?;
    let mut problem = Problem::new(data.labels.len(), data.columns + 1)?;
    problem.set_components(&data)?;
    let (mut solver, mut best) = (Solver::default(), f64::INFINITY);
    for _ in 0..5 {
        let mut x = vec![0.0; problem.dimension()];
        let start = Instant::now();
        solver.solve(&problem, &mut x)?;
        best = best.min(start.elapsed().as_secs_f64());
    }
    let report = solver.results().report()?;
    println!("{best} {} {}", report.passes, report.objective);
    Ok(())
}
