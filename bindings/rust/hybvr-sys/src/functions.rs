//! The functions, in the header's order.

use crate::types::*;
use std::ffi::{c_char, c_void};

unsafe extern "C" {
    // Statuses and versions
    pub fn hybvr_last_message() -> *const c_char;
    pub fn hybvr_status_name(status: hybvr_status) -> *const c_char;
    pub fn hybvr_version() -> *const c_char;
    pub fn hybvr_version_number() -> i32;
    pub fn hybvr_simd_target() -> *const c_char;

    // Problems from callbacks
    pub fn hybvr_problem_create(components: i64, dimension: i64, out: *mut *mut hybvr_problem) -> hybvr_status;
    pub fn hybvr_problem_dimension(problem: *const hybvr_problem, out: *mut i64) -> hybvr_status;
    pub fn hybvr_problem_components(problem: *const hybvr_problem, out: *mut i64) -> hybvr_status;
    pub fn hybvr_problem_destroy(problem: *mut hybvr_problem);
    pub fn hybvr_problem_set_gradient(
        problem: *mut hybvr_problem,
        callback: hybvr_gradient_fn,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_batch_gradient(
        problem: *mut hybvr_problem,
        callback: hybvr_batch_gradient_fn,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_sparse_gradient(
        problem: *mut hybvr_problem,
        callback: hybvr_sparse_gradient_fn,
        capacity: i64,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_lipschitz(problem: *mut hybvr_problem, per_component: *const f64) -> hybvr_status;
    pub fn hybvr_problem_set_sampling(problem: *mut hybvr_problem, per_component: *const f64) -> hybvr_status;
    pub fn hybvr_problem_set_rho(problem: *mut hybvr_problem, per_component: *const f64) -> hybvr_status;
    pub fn hybvr_problem_set_hessian_product(
        problem: *mut hybvr_problem,
        callback: hybvr_curvature_fn,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_preconditioner(
        problem: *mut hybvr_problem,
        callback: hybvr_curvature_fn,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_prox(
        problem: *mut hybvr_problem,
        callback: hybvr_prox_fn,
        user: *mut c_void,
        flags: u32,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_penalty(problem: *mut hybvr_problem, penalty: *const hybvr_penalty) -> hybvr_status;
    pub fn hybvr_problem_set_identity(problem: *mut hybvr_problem, identity: *const c_char) -> hybvr_status;
    pub fn hybvr_problem_evaluate(
        problem: *const hybvr_problem,
        x: *const f64,
        length: i64,
        objective: *mut f64,
        gradient: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_check(
        problem: *const hybvr_problem,
        x: *const f64,
        length: i64,
        component: *mut i64,
        coordinate: *mut i64,
    ) -> hybvr_status;

    // Penalties
    pub fn hybvr_penalty_elastic_net(
        size: i64,
        l1: f64,
        l2: f64,
        factors: *const f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_bounded_elastic_net(
        size: i64,
        l1: f64,
        l2: f64,
        factors: *const f64,
        lower: *const f64,
        upper: *const f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_box(
        size: i64,
        lower: *const f64,
        upper: *const f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_nonnegative(size: i64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_group_lasso(
        size: i64,
        strength: f64,
        groups: i64,
        group_of: *const i64,
        weights: *const f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_sparse_group_lasso(
        size: i64,
        l1: f64,
        strength: f64,
        groups: i64,
        group_of: *const i64,
        weights: *const f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_l1_ball(size: i64, radius: f64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_l2_ball(size: i64, radius: f64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_simplex(size: i64, total: f64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_total_variation(size: i64, strength: f64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_slope(size: i64, weights: *const f64, out: *mut *mut hybvr_penalty) -> hybvr_status;
    pub fn hybvr_penalty_nuclear_norm(
        rows: i64,
        columns: i64,
        strength: f64,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_blocks(
        count: i64,
        blocks: *const *const hybvr_penalty,
        out: *mut *mut hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_penalty_size(penalty: *const hybvr_penalty, out: *mut i64) -> hybvr_status;
    pub fn hybvr_penalty_value(
        penalty: *const hybvr_penalty,
        x: *const f64,
        length: i64,
        out: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_penalty_prox(
        penalty: *const hybvr_penalty,
        step: f64,
        v: *const f64,
        x: *mut f64,
        length: i64,
    ) -> hybvr_status;
    pub fn hybvr_penalty_destroy(penalty: *mut hybvr_penalty);

    // Linear models
    pub fn hybvr_matrix_dense(
        rows: i64,
        columns: i64,
        values: *const c_void,
        row_stride: i64,
        column_stride: i64,
        flags: u32,
        out: *mut *mut hybvr_matrix,
    ) -> hybvr_status;
    pub fn hybvr_matrix_csr(
        rows: i64,
        columns: i64,
        nonzeros: i64,
        offsets: *const c_void,
        indices: *const c_void,
        values: *const c_void,
        flags: u32,
        out: *mut *mut hybvr_matrix,
    ) -> hybvr_status;
    pub fn hybvr_matrix_csc(
        rows: i64,
        columns: i64,
        nonzeros: i64,
        offsets: *const c_void,
        indices: *const c_void,
        values: *const c_void,
        flags: u32,
        out: *mut *mut hybvr_matrix,
    ) -> hybvr_status;
    pub fn hybvr_matrix_operator(
        rows: i64,
        columns: i64,
        callback: hybvr_product_fn,
        user: *mut c_void,
        flags: u32,
        out: *mut *mut hybvr_matrix,
    ) -> hybvr_status;
    pub fn hybvr_matrix_destroy(matrix: *mut hybvr_matrix);
    pub fn hybvr_problem_create_linear(
        matrix: *const hybvr_matrix,
        targets: *const f64,
        loss: *const c_char,
        outputs: i64,
        flags: u32,
        out: *mut *mut hybvr_problem,
    ) -> hybvr_status;
    pub fn hybvr_loss_name(index: i64) -> *const c_char;
    pub fn hybvr_problem_set_loss_parameter(problem: *mut hybvr_problem, value: f64) -> hybvr_status;
    pub fn hybvr_problem_create_linear_custom(
        matrix: *const hybvr_matrix,
        targets: *const f64,
        callback: hybvr_loss_fn,
        user: *mut c_void,
        flags: u32,
        out: *mut *mut hybvr_problem,
    ) -> hybvr_status;
    pub fn hybvr_problem_set_weights(problem: *mut hybvr_problem, per_row: *const f64) -> hybvr_status;
    pub fn hybvr_problem_set_offsets(problem: *mut hybvr_problem, per_row: *const f64) -> hybvr_status;
    pub fn hybvr_predict(
        matrix: *const hybvr_matrix,
        loss: *const c_char,
        outputs: i64,
        flags: u32,
        x: *const f64,
        length: i64,
        offsets: *const f64,
        out: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_score(
        problem: *const hybvr_problem,
        metric: *const c_char,
        x: *const f64,
        length: i64,
        out: *mut f64,
    ) -> hybvr_status;

    // Statistics
    pub fn hybvr_problem_create_cox(
        matrix: *const hybvr_matrix,
        starts: *const f64,
        stops: *const f64,
        events: *const f64,
        strata: *const i64,
        ties: *const c_char,
        flags: u32,
        out: *mut *mut hybvr_problem,
    ) -> hybvr_status;
    pub fn hybvr_problem_baseline_hazard(
        problem: *const hybvr_problem,
        x: *const f64,
        length: i64,
        per_row: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_covariance(
        problem: *const hybvr_problem,
        kind: *const c_char,
        cluster_of: *const i64,
        x: *const f64,
        length: i64,
        out: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_statistic(
        problem: *const hybvr_problem,
        name: *const c_char,
        x: *const f64,
        length: i64,
        out: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_diagnose(
        problem: *const hybvr_problem,
        x: *const f64,
        length: i64,
        findings: *mut i32,
    ) -> hybvr_status;
    pub fn hybvr_problem_refine(problem: *const hybvr_problem, x: *mut f64, length: i64) -> hybvr_status;

    // Terms and linear constraints
    pub fn hybvr_problem_add_term(
        problem: *mut hybvr_problem,
        matrix: *const hybvr_matrix,
        h: *const hybvr_penalty,
    ) -> hybvr_status;
    pub fn hybvr_problem_add_constraints(
        problem: *mut hybvr_problem,
        matrix: *const hybvr_matrix,
        lower: *const f64,
        upper: *const f64,
    ) -> hybvr_status;
    pub fn hybvr_problem_add_image_variation(
        problem: *mut hybvr_problem,
        height: i64,
        width: i64,
        strength: f64,
        isotropic: i32,
    ) -> hybvr_status;
    pub fn hybvr_problem_terms(problem: *const hybvr_problem, out: *mut i64) -> hybvr_status;
    pub fn hybvr_problem_term_rows(problem: *const hybvr_problem, term: i64, out: *mut i64) -> hybvr_status;
    pub fn hybvr_problem_set_multipliers(
        problem: *mut hybvr_problem,
        term: i64,
        multipliers: *const f64,
        length: i64,
    ) -> hybvr_status;

    // Solvers
    pub fn hybvr_solver_create(out: *mut *mut hybvr_solver) -> hybvr_status;
    pub fn hybvr_solver_destroy(solver: *mut hybvr_solver);
    pub fn hybvr_solve(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        x: *mut f64,
        length: i64,
    ) -> hybvr_status;
    pub fn hybvr_solver_multipliers(solver: *const hybvr_solver, term: i64, out: *mut f64, length: i64)
    -> hybvr_status;
    pub fn hybvr_solver_set_int(solver: *mut hybvr_solver, option: *const c_char, value: i64) -> hybvr_status;
    pub fn hybvr_solver_set_real(solver: *mut hybvr_solver, option: *const c_char, value: f64) -> hybvr_status;
    pub fn hybvr_solver_set_string(
        solver: *mut hybvr_solver,
        option: *const c_char,
        value: *const c_char,
    ) -> hybvr_status;
    pub fn hybvr_solver_get_int(solver: *const hybvr_solver, option: *const c_char, out: *mut i64) -> hybvr_status;
    pub fn hybvr_solver_get_real(solver: *const hybvr_solver, option: *const c_char, out: *mut f64) -> hybvr_status;
    pub fn hybvr_solver_get_string(
        solver: *const hybvr_solver,
        option: *const c_char,
        out: *mut *const c_char,
    ) -> hybvr_status;
    pub fn hybvr_solver_result_int(solver: *const hybvr_solver, name: *const c_char, out: *mut i64) -> hybvr_status;
    pub fn hybvr_solver_result_real(solver: *const hybvr_solver, name: *const c_char, out: *mut f64) -> hybvr_status;
    pub fn hybvr_solver_result_string(
        solver: *const hybvr_solver,
        name: *const c_char,
        out: *mut *const c_char,
    ) -> hybvr_status;
    pub fn hybvr_option_count() -> i64;
    pub fn hybvr_option_describe(
        index: i64,
        name: *mut *const c_char,
        kind: *mut i32,
        default_value: *mut *const c_char,
        allowed: *mut *const c_char,
        help: *mut *const c_char,
    ) -> hybvr_status;
    pub fn hybvr_result_count() -> i64;
    pub fn hybvr_result_describe(
        index: i64,
        name: *mut *const c_char,
        kind: *mut i32,
        help: *mut *const c_char,
    ) -> hybvr_status;
    pub fn hybvr_solver_trace(
        solver: *const hybvr_solver,
        name: *const c_char,
        out: *mut f64,
        capacity: i64,
        count: *mut i64,
    ) -> hybvr_status;
    pub fn hybvr_solver_set_progress(
        solver: *mut hybvr_solver,
        callback: hybvr_progress_fn,
        user: *mut c_void,
    ) -> hybvr_status;
    pub fn hybvr_solver_set_log(solver: *mut hybvr_solver, callback: hybvr_log_fn, user: *mut c_void) -> hybvr_status;
    pub fn hybvr_solver_set_accelerator(
        solver: *mut hybvr_solver,
        callback: hybvr_accelerator_fn,
        user: *mut c_void,
    ) -> hybvr_status;
    pub fn hybvr_solver_set_merit(
        solver: *mut hybvr_solver,
        callback: hybvr_merit_fn,
        user: *mut c_void,
    ) -> hybvr_status;
    pub fn hybvr_cancel_create(out: *mut *mut hybvr_cancel) -> hybvr_status;
    pub fn hybvr_cancel_request(cancel: *mut hybvr_cancel);
    pub fn hybvr_cancel_requested(cancel: *const hybvr_cancel) -> i32;
    pub fn hybvr_cancel_destroy(cancel: *mut hybvr_cancel);
    pub fn hybvr_solver_set_cancel(solver: *mut hybvr_solver, cancel: *const hybvr_cancel) -> hybvr_status;

    // Checkpoints
    pub fn hybvr_solver_set_checkpoint(solver: *mut hybvr_solver, path: *const c_char, seconds: f64) -> hybvr_status;
    pub fn hybvr_solver_checkpoint(
        solver: *const hybvr_solver,
        buffer: *mut c_void,
        capacity: i64,
        size: *mut i64,
    ) -> hybvr_status;
    pub fn hybvr_resume(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        buffer: *const c_void,
        size: i64,
        x: *mut f64,
        length: i64,
    ) -> hybvr_status;
    pub fn hybvr_resume_file(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        path: *const c_char,
        x: *mut f64,
        length: i64,
    ) -> hybvr_status;

    // Paths
    pub fn hybvr_path_strengths(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        count: i64,
        ratio: f64,
        strengths: *mut f64,
    ) -> hybvr_status;
    pub fn hybvr_solve_path(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        count: i64,
        strengths: *const f64,
        solutions: *mut f64,
        length: i64,
        objectives: *mut f64,
        solved: *mut i64,
    ) -> hybvr_status;
    pub fn hybvr_cross_validate(
        solver: *mut hybvr_solver,
        problem: *const hybvr_problem,
        folds: i64,
        fold_of: *const i64,
        metric: *const c_char,
        count: i64,
        strengths: *const f64,
        means: *mut f64,
        standard_errors: *mut f64,
    ) -> hybvr_status;

    // Distributed sums
    pub fn hybvr_problem_set_reduction(
        problem: *mut hybvr_problem,
        rank: i32,
        ranks: i32,
        callback: hybvr_reduce_fn,
        user: *mut c_void,
    ) -> hybvr_status;
}
