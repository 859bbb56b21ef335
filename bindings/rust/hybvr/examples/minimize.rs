//! A function of two variables, minimised within the unit square.

use hybvr::{Options, minimize};

fn main() -> hybvr::Result<()> {
    let objective = |x: &[f64], gradient: &mut [f64]| {
        gradient.copy_from_slice(&[x[0].exp() - 2.0, x[1] - 3.0]);
        x[0].exp() - 2.0 * x[0] + (x[1] - 3.0).powi(2) / 2.0
    };
    let mut x = [0.0; 2];
    let report = minimize(objective, &mut x).bounds(&[0.0; 2], &[1.0; 2]).solve(&Options::new().tolerance(1e-12))?;
    println!("{report}, at {x:?}");
    assert!((x[0] - 2f64.ln()).abs() < 1e-5 && x[1] == 1.0, "this is not the minimiser");
    Ok(())
}
