use crate::*;
use hybvr::{Accelerator, Cancel, Derivatives, Matrix, ParallelProblem};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{fmt, thread};

#[derive(Debug, PartialEq)]
pub struct Marked(usize);
impl std::error::Error for Marked {}
impl fmt::Display for Marked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub fn fail<T>(mark: usize, panics: bool) -> Result<T, Marked> {
    if panics { resume_unwind(Box::new(Marked(mark))) } else { Err(Marked(mark)) }
}

#[track_caller]
pub fn assert_returns<T: fmt::Debug>(mark: usize, panics: bool, call: impl FnOnce() -> Result<T, Error>) {
    let outcome = catch_unwind(AssertUnwindSafe(call));
    let original = if panics {
        outcome.unwrap_err().downcast::<Marked>().unwrap()
    } else {
        outcome.unwrap().unwrap_err().into_source().unwrap().downcast().unwrap()
    };
    assert_eq!(*original, Marked(mark));
}

#[test]
fn every_callback_returns_its_own_error_or_panic() {
    let matrix = Matrix::row_major(2, 1, &[1.0, 2.0]).unwrap();
    for (k, panics) in (0..10).flat_map(|k| [(k, false), (k, true)]) {
        let (mut problem, mut solver) = (points(), precise());
        match k {
            0 => problem.set_gradient(move |_, _, _| fail::<f64>(k, panics)),
            1 => problem.set_batch_gradient(false, move |_, _| fail::<()>(k, panics)),
            2 => problem.set_sparse_gradient(1, move |_, _, _| fail::<()>(k, panics)),
            3 => problem.set_prox(move |_, _, _| fail::<()>(k, panics)),
            4 => problem.set_reduction(0, 1, move |_, _| fail::<()>(k, panics)),
            5 => Problem::linear_custom(&matrix, &[0.0; 2], true, move |_, _| fail::<Derivatives>(k, panics))
                .map(|custom| problem = custom),
            6 => solver.set_progress(move |_, _| fail::<ControlFlow<()>>(k, panics)),
            7 => solver.set_log(move |_| fail::<()>(k, panics)),
            8 => solver.set_accelerator(move |_, _| fail::<()>(k, panics)),
            _ => solver.set_merit(move |_, _, _| fail::<f64>(k, panics)),
        }
        .unwrap();
        assert_returns(k, panics, || solver.solve(&problem, &mut [0.0; 2]));
        assert_ne!(solver.results().text("status").unwrap(), "converged", "callback {k}");
        solver.clear_callbacks().unwrap();
        solver.solve(&points(), &mut [0.0; 2]).unwrap();
    }
}

#[test]
fn a_failure_on_a_worker_reaches_the_caller_once() {
    for panics in [false, true] {
        let (caller, failed) = (thread::current().id(), AtomicBool::new(false));
        let mut problem = ParallelProblem::new(4, 2).unwrap();
        let gradient = |i, x: &[f64], gradient: &mut [f64]| {
            if thread::current().id() != caller && !failed.swap(true, Ordering::SeqCst) {
                return fail(7, panics);
            }
            // The caller would otherwise take the worker's share too.
            if !failed.load(Ordering::SeqCst) {
                thread::sleep(std::time::Duration::from_millis(20));
            }
            Ok(distance(i, x, gradient))
        };
        problem.set_gradient(gradient).unwrap();
        let mut solver = Solver::new(&Options::new().threads(2)).unwrap();
        assert_returns(7, panics, || solver.solve(&problem, &mut [0.0; 2]));
        solver.solve(&problem, &mut [0.0; 2]).unwrap();
    }
}

#[test]
fn concurrent_calls_keep_their_own_errors() {
    let barrier = std::sync::Barrier::new(3);
    let mut problem = ParallelProblem::new(1, 1).unwrap();
    let set = problem.set_gradient(|_, x, _| {
        barrier.wait();
        fail::<f64>(x[0] as usize, false)
    });
    set.unwrap();
    thread::scope(|scope| {
        for k in 0..3 {
            let problem = &problem;
            scope.spawn(move || assert_returns(k, false, || problem.objective(&[k as f64])));
        }
    });
}

#[test]
fn none_means_that_a_point_cannot_be_evaluated() {
    let mut problem = Problem::new(1, 1).unwrap();
    let barrier = |_, x: &[f64], gradient: &mut [f64]| {
        gradient[0] = 1.0 - 1.0 / x[0];
        (x[0] > 0.0).then(|| x[0] - x[0].ln())
    };
    problem.set_gradient(barrier).unwrap();
    assert_eq!(problem.objective(&[-1.0]).unwrap_err().status(), Status::NotFinite);
    let mut x = [10.0];
    precise().solve(&problem, &mut x).unwrap();
    assert_near(&x, &[1.0]);
}

#[test]
#[should_panic = "capacity of 1"]
fn a_sparse_gradient_cannot_overflow() {
    let mut problem = points();
    problem.set_sparse_gradient(1, |_, _, pairs| pairs.extend([(0, 1.0), (1, 1.0)])).unwrap();
    solution(&problem);
}

#[test]
#[should_panic = "already"]
fn a_mutable_closure_cannot_be_reentered() {
    let slot = std::rc::Rc::new(std::cell::OnceCell::<Problem<'_>>::new());
    let (mut problem, inner) = (points(), std::rc::Rc::downgrade(&slot));
    problem.set_gradient(move |_, x, _| inner.upgrade().unwrap().get().unwrap().objective(x)).unwrap();
    solution(slot.get_or_init(|| problem));
}

#[test]
fn ctrl_c_stops_a_solve_through_a_token() {
    const SIGINT: i32 = 2;
    static CANCEL: OnceLock<Cancel> = OnceLock::new();
    unsafe extern "C" {
        safe fn signal(number: i32, handler: Option<extern "C" fn(i32)>) -> usize;
        safe fn raise(number: i32) -> i32;
    }
    extern "C" fn handle(_: i32) {
        CANCEL.get().inspect(|cancel| cancel.request());
    }
    let cancel = CANCEL.get_or_init(|| Cancel::new().unwrap());
    let mut solver = Solver::new(&Options::new().accelerator(Accelerator::None)).unwrap();
    solver.set_cancel(Some(cancel)).unwrap();
    solver.set_log(|_| assert_eq!(raise(SIGINT), 0)).unwrap();
    signal(SIGINT, Some(handle));
    let error = solver.solve(&points(), &mut [0.0; 2]).unwrap_err();
    signal(SIGINT, None);
    assert!(error.status() == Status::Stopped && cancel.is_requested());
}
