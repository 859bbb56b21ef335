//! Handles, constants and callback types.

use std::ffi::{c_char, c_void};
use std::marker::{PhantomData, PhantomPinned};

macro_rules! opaque {
    ($($name:ident),*) => {$(
        #[repr(C)]
        pub struct $name {
            _data: [u8; 0],
            _marker: PhantomData<(*mut u8, PhantomPinned)>,
        }
    )*};
}
opaque!(hybvr_matrix, hybvr_penalty, hybvr_problem, hybvr_solver, hybvr_cancel);

pub type hybvr_status = i32;
pub const HYBVR_OK: hybvr_status = 0;
pub const HYBVR_PASS_LIMIT: hybvr_status = 1;
pub const HYBVR_TIME_LIMIT: hybvr_status = 2;
pub const HYBVR_STOPPED: hybvr_status = 3;
pub const HYBVR_STALLED: hybvr_status = 4;
pub const HYBVR_NO_MINIMISER: hybvr_status = 5;
pub const HYBVR_INFEASIBLE: hybvr_status = 6;
pub const HYBVR_INVALID_ARGUMENT: hybvr_status = -1;
pub const HYBVR_OUT_OF_MEMORY: hybvr_status = -2;
pub const HYBVR_CALLBACK_FAILED: hybvr_status = -3;
pub const HYBVR_NOT_FINITE: hybvr_status = -4;
pub const HYBVR_IO_ERROR: hybvr_status = -5;
pub const HYBVR_INTERNAL_ERROR: hybvr_status = -6;
pub const HYBVR_BUSY: hybvr_status = -7;
pub const HYBVR_CHECK_FAILED: hybvr_status = -8;

pub const HYBVR_GIVES_VALUE: u32 = 0x1;
pub const HYBVR_THREAD_SAFE: u32 = 0x2;
pub const HYBVR_FLOAT32: u32 = 0x100;
pub const HYBVR_INDEX32: u32 = 0x200;
pub const HYBVR_ONE_BASED: u32 = 0x400;
pub const HYBVR_INTERCEPT: u32 = 0x10000;
pub const HYBVR_STANDARDIZE: u32 = 0x20000;

pub const HYBVR_COLUMN_CONSTANT: i32 = 1;
pub const HYBVR_COLUMN_ALIASED: i32 = 2;
pub const HYBVR_COLUMN_SEPARATING: i32 = 3;

pub const HYBVR_TYPE_INT: i32 = 1;
pub const HYBVR_TYPE_REAL: i32 = 2;
pub const HYBVR_TYPE_STRING: i32 = 3;

pub const HYBVR_REDUCE_SUM: i32 = 1;
pub const HYBVR_REDUCE_MAX: i32 = 2;
pub const HYBVR_REDUCE_BROADCAST: i32 = 3;

pub type hybvr_gradient_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        worker: i32,
        i: i64,
        x: *const f64,
        gradient: *mut f64,
        value: *mut f64,
    ) -> i32,
>;
pub type hybvr_prox_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, step: f64, v: *const f64, x: *mut f64, value: *mut f64) -> i32>;
pub type hybvr_batch_gradient_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        worker: i32,
        count: i64,
        components: *const i64,
        x: *const f64,
        gradients: *mut f64,
        values: *mut f64,
    ) -> i32,
>;
pub type hybvr_sparse_gradient_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        worker: i32,
        i: i64,
        x: *const f64,
        nonzeros: *mut i64,
        indices: *mut i64,
        entries: *mut f64,
        value: *mut f64,
    ) -> i32,
>;
pub type hybvr_curvature_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, moved: i32, x: *const f64, v: *const f64, out: *mut f64) -> i32>;
pub type hybvr_product_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, transposed: i32, v: *const f64, out: *mut f64) -> i32>;
pub type hybvr_loss_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        worker: i32,
        count: i64,
        margins: *const f64,
        targets: *const f64,
        values: *mut f64,
        slopes: *mut f64,
        curvatures: *mut f64,
    ) -> i32,
>;
pub type hybvr_progress_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, solver: *const hybvr_solver, x: *const f64, length: i64) -> i32>;
pub type hybvr_log_fn = Option<unsafe extern "C" fn(user: *mut c_void, line: *const c_char)>;
pub type hybvr_accelerator_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        continued: i32,
        step: f64,
        x: *const f64,
        gradient: *const f64,
        candidate: *mut f64,
        length: i64,
    ) -> i32,
>;
pub type hybvr_merit_fn = Option<
    unsafe extern "C" fn(
        user: *mut c_void,
        norm: f64,
        x: *const f64,
        residual: *const f64,
        length: i64,
        merit: *mut f64,
    ) -> i32,
>;
pub type hybvr_reduce_fn =
    Option<unsafe extern "C" fn(user: *mut c_void, operation: i32, values: *mut f64, count: i64) -> i32>;
