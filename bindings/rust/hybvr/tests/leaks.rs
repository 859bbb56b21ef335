//! Alone in its executable, since it watches the heap that Rust and the library share.
#![cfg(target_env = "gnu")]

use hybvr::{Cancel, Loss, Matrix, Model, Penalty, Problem, Solver};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

#[repr(C)]
struct Mallinfo([usize; 10]);

unsafe extern "C" {
    safe fn mallinfo2() -> Mallinfo;
}

fn bytes_in_use() -> usize {
    let Mallinfo([.., mapped, _, _, allocated, _, _]) = mallinfo2();
    mapped + allocated
}

fn fail_in_both_ways() {
    let matrix = Matrix::row_major(2, 1, &[1.0, 2.0]).unwrap();
    let mut problem = Problem::linear(&matrix, &[1.0, 3.0], Model::new(Loss::Squared)).unwrap();
    let mut solver = Solver::default();
    solver.set_cancel(Some(&Cancel::new().unwrap())).unwrap();
    problem.set_penalty(&Penalty::nonnegative(1).unwrap()).unwrap();
    problem.clear_penalty().unwrap();
    let message = "x".repeat(100);
    problem.set_prox(move |_, _, _| Err::<(), _>(message.clone())).unwrap();
    assert!(solver.solve(&problem, &mut [0.0; 2]).is_err());
    problem.set_prox(|_, _, _| -> f64 { resume_unwind(Box::new([0; 100])) }).unwrap();
    assert!(catch_unwind(AssertUnwindSafe(|| solver.solve(&problem, &mut [0.0; 2]))).is_err());
}

fn failed_solves_leak_nothing() {
    const REPEATS: usize = 2000;
    (0..100).for_each(|_| fail_in_both_ways());
    let before = bytes_in_use();
    (0..REPEATS).for_each(|_| fail_in_both_ways());
    // The smallest block takes 32 bytes, and malloc's caches account for less than a quarter of that.
    assert!(bytes_in_use() < before + 8 * REPEATS);
}

#[cfg(all(feature = "ndarray", feature = "sprs"))]
fn views_copy_no_entries() {
    const SIDE: usize = 200;
    const HANDLE_BYTES: usize = 1000;
    let dense = ndarray::Array2::<f64>::ones((SIDE, SIDE));
    let sparse = sprs::CsMat::csr_from_dense(dense.view(), 0.0);
    let before = bytes_in_use();
    let _strided = Matrix::try_from(dense.slice(ndarray::s![..;-2, ..;2])).unwrap();
    let _whole = Matrix::try_from(&sparse).unwrap();
    assert!(bytes_in_use() < before + HANDLE_BYTES);
    let _slice = Matrix::try_from(sparse.slice_outer(1..)).unwrap();
    assert!(bytes_in_use() < before + 2 * HANDLE_BYTES + SIDE * size_of::<usize>());
}

// Separate tests would run side by side, and see each other's memory.
#[test]
fn the_heap_holds_only_what_is_needed() {
    failed_solves_leak_nothing();
    #[cfg(all(feature = "ndarray", feature = "sprs"))]
    views_copy_no_entries();
}
