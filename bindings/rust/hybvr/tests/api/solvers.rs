use crate::*;
use hybvr::{Accelerator, Basic, Setting, Trace};
use std::ops::ControlFlow;
use std::time::Duration;

fn slow() -> Options {
    Options::new().accelerator(Accelerator::None).basic(Basic::Saga)
}

#[test]
fn every_option_and_choice_has_a_type() {
    let source = include_str!("../../src/solver/options.rs");
    for option in hybvr::options() {
        assert!(source.contains(&format!("  {}: ", option.name)), "Options lacks {}", option.name);
        for choice in option.allowed.split(", ").filter(|_| option.kind == hybvr::Kind::Text) {
            assert!(source.contains(&format!("= {choice:?}")), "{} lacks {choice}", option.name);
        }
    }
}

#[test]
fn options_are_checked_and_kept() {
    let mut solver = Solver::new(&slow().history(7)).unwrap();
    solver.configure(&Options::new().set("max_passes", 9)).unwrap();
    assert_eq!(solver.option("history").unwrap(), Setting::Int(7));
    assert_eq!(solver.option("max_passes").unwrap(), Setting::Real(9.0));
    assert_eq!(solver.option("basic").unwrap(), Basic::Saga.into());
    assert_invalid(solver.option("tolerence"), "tolerence");
    assert_invalid(solver.configure(&Options::new().set("basic", "a\0")), "NUL");
    assert!(format!("{solver:?}").contains(r#""history": Int(7)"#));
}

#[test]
fn the_library_describes_itself() {
    let number = hybvr::version().split('.').fold(0, |sum, part| 100 * sum + part.parse::<i32>().unwrap());
    assert_eq!(number, hybvr::version_number());
    assert!(!hybvr::simd_target().is_empty());
    assert!(hybvr::results().iter().any(|result| result.name == "passes" && result.kind == hybvr::Kind::Real));
}

#[test]
fn an_early_stop_is_an_error_with_the_best_point() {
    let (problem, mut x) = (points(), [0.0; 2]);
    let mut solver = Solver::new(&slow().max_passes(15.0)).unwrap();
    let error = solver.solve(&problem, &mut x).unwrap_err();
    assert!(error.stopped_early() && error.to_string().starts_with("pass-limit: "));
    let objective = solver.results().report().unwrap().objective;
    assert!(objective < 8.5);
    assert_near(&[problem.objective(&x).unwrap()], &[objective]);
}

#[test]
fn progress_log_and_trace_agree() {
    let (mut seen, mut lines) = (Vec::new(), 0);
    let mut solver = Solver::new(&slow()).unwrap();
    let set = solver.set_progress(|results, x| {
        assert_eq!(x.len(), 2);
        seen.push(results.real("objective").unwrap());
        if seen.len() < 3 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    set.unwrap();
    solver.set_log(|line| lines += usize::from(!line.is_empty())).unwrap();
    assert_eq!(solver.solve(&points(), &mut [0.0; 2]).unwrap_err().status(), Status::Stopped);
    let trace = solver.results().trace(Trace::Objective).unwrap();
    drop(solver);
    assert_eq!(seen, trace);
    assert!(seen.len() == 3 && lines >= 3);
}

#[test]
fn a_custom_accelerator_and_merit_are_used() {
    let (mut solver, mut x) = (precise(), [0.0; 2]);
    let set = solver.set_accelerator(|from, candidate| {
        candidate.iter_mut().enumerate().for_each(|(j, to)| *to = from.x[j] - from.gradient[j]);
    });
    set.unwrap();
    solver.set_merit(|norm, _, _| 1e3 * norm).unwrap();
    assert!(solver.solve(&points(), &mut x).unwrap().accepted > 0);
    assert_near(&x, &MEAN);
    let scaled = solver.results().trace(Trace::Merit).unwrap()[0];
    solver.set_merit(|norm, _, _| norm).unwrap();
    solver.set_accelerator(|_, _| None::<()>).unwrap();
    assert_eq!(solver.solve(&points(), &mut [0.0; 2]).unwrap().accepted, 0);
    assert_near(&[scaled / solver.results().trace(Trace::Merit).unwrap()[0]], &[1e3]);
}

#[test]
fn a_resumed_solve_has_the_same_bits() {
    let path = std::env::temp_dir().join(format!("hybvr-rust-{}.checkpoint", std::process::id()));
    let (mut problem, mut whole, mut x) = (points(), [0.0; 2], [0.0; 2]);
    problem.set_identity("points").unwrap();
    Solver::new(&slow()).unwrap().solve(&problem, &mut whole).unwrap();

    let mut solver = Solver::new(&slow().max_passes(15.0)).unwrap();
    solver.checkpoint_to_file(&path, Duration::ZERO).unwrap();
    assert!(solver.solve(&problem, &mut x).unwrap_err().stopped_early());
    let checkpoint = solver.results().checkpoint().unwrap();

    let mut solver = Solver::new(&slow()).unwrap();
    solver.resume(&problem, &checkpoint, &mut x).unwrap();
    assert_eq!(std::mem::take(&mut x), whole);
    solver.resume_file(&problem, &path, &mut x).unwrap();
    assert_eq!(x, whole);
    std::fs::remove_file(&path).unwrap();
    assert_eq!(solver.resume_file(&problem, &path, &mut x).unwrap_err().status(), Status::Io);
}
