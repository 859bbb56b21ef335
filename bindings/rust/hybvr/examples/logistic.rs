//! Elastic-net logistic regression on a LIBSVM file, from a gradient closure and a prox closure.

mod libsvm;

use hybvr::{Options, Problem, Solver};

const L1: f64 = 0.01;
const L2: f64 = 0.001;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = libsvm::Data::from_arguments()?;
    let (n, d) = (data.labels.len(), data.columns);

    // x holds d weights and then the intercept. Outputs arrive as zeros, and each closure returns its value.
    let gradient = |i: usize, x: &[f64], gradient: &mut [f64]| {
        let margin = data.labels[i] * (x[d] + data.row(i).map(|(j, a)| a * x[j]).sum::<f64>());
        let slope = -data.labels[i] / (1.0 + margin.exp());
        data.row(i).for_each(|(j, a)| gradient[j] += slope * a);
        gradient[d] = slope;
        (-margin).max(0.0) + (-margin.abs()).exp().ln_1p()
    };
    let prox = |step: f64, v: &[f64], x: &mut [f64]| {
        for j in 0..d {
            x[j] = (v[j].abs() - step * L1).max(0.0).copysign(v[j]) / (1.0 + step * L2);
        }
        x[d] = v[d];
        x[..d].iter().map(|w| L1 * w.abs() + L2 / 2.0 * w * w).sum::<f64>()
    };

    let mut problem = Problem::new(n, d + 1)?;
    problem.set_gradient(gradient)?;
    problem.set_prox(prox)?;

    let mut x = vec![0.0; d + 1];
    let report = Solver::new(&Options::new().tolerance(1e-10))?.solve(&problem, &mut x)?;
    println!("{report}");

    // A proximal gradient step leaves a minimiser where it is.
    let (mut v, mut next) = (x.clone(), x.clone());
    for i in 0..n {
        let mut component = vec![0.0; d + 1];
        gradient(i, &x, &mut component);
        v.iter_mut().zip(component).for_each(|(v, g)| *v -= g / n as f64);
    }
    prox(1.0, &v, &mut next);
    let residual = x.iter().zip(next).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    println!("{n} rows, {d} features, optimality residual {residual:.1e}");
    assert!(residual < 1e-4, "this is not a minimiser");
    Ok(())
}
