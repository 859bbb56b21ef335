/* Problems from callbacks, a solver's options, hooks and results, and checkpoints. Each f_i is |x - point i|^2 / 2
 * and g keeps x non-negative, so the solution is the points' mean (2, -1) with its second entry raised to 0. */
#include "check.h"

static const double points[3][2] = {{1, 0}, {2, -3}, {3, 0}};

static int32_t single(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)user, (void)worker;
    for (int j = 0; j < 2; ++j) gradient[j] = x[j] - points[i][j];
    if (value) *value = (gradient[0] * gradient[0] + gradient[1] * gradient[1]) / 2;
    return 0;
}

static int32_t batch(void *user, int32_t worker, int64_t count, const int64_t *components, const double *x,
                     double *gradients, double *values) {
    for (int64_t k = 0; k < count; ++k)
        single(user, worker, components[k], x, gradients + 2 * k, values ? values + k : NULL);
    return 0;
}

static int32_t sparse(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                      double *entries, double *value) {
    *nonzeros = 2;
    indices[0] = 1;
    indices[1] = 2;
    return single(user, worker, i, x, entries, value);
}

static int32_t clip(void *user, double step, const double *v, double *x, double *value) {
    (void)user, (void)step;
    for (int j = 0; j < 2; ++j) x[j] = fmax(v[j], 0);
    if (value) *value = 0;
    return 0;
}

/* Each hook counts its calls in the int at `user`. */
static int32_t full_step(void *user, int32_t continued, double step, const double *x, const double *gradient,
                         double *candidate, int64_t length) {
    (void)continued, (void)step;
    ++*(int *)user;
    for (int64_t j = 0; j < length; ++j) candidate[j] = fmax(x[j] - gradient[j], 0);
    return 0;
}

static int32_t doubled_norm(void *user, double norm, const double *x, const double *residual, int64_t length,
                            double *merit) {
    (void)x, (void)residual, (void)length;
    ++*(int *)user;
    *merit = 2 * norm;
    return 0;
}

static void count_line(void *user, const char *line) { *(int *)user += *line != '\0'; }

static int32_t reduce_alone(void *user, int32_t operation, double *values, int64_t count) {
    (void)operation, (void)values, (void)count;
    ++*(int *)user;
    return 0;
}

static int32_t stop_after_one_round(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)user, (void)x, (void)length;
    int64_t rounds = 0;
    OK(hybvr_solver_result_int(solver, "rounds", &rounds));
    return rounds == 1;
}

static void check_solve(hybvr_solver *solver, const hybvr_problem *problem) {
    double x[2] = {0}, objective = 0;
    const char *status = NULL;
    OK(hybvr_solve(solver, problem, x, 2));
    CHECK(fabs(x[0] - 2) < 1e-3 && x[1] == 0);
    OK(hybvr_solver_result_real(solver, "objective", &objective));
    NEAR(objective, 11.0 / 6);
    OK(hybvr_solver_result_string(solver, "status", &status));
    CHECK(strcmp(status, hybvr_status_name(HYBVR_OK)) == 0);
}

static void describe_the_library(void) {
    CHECK(hybvr_version_number() >= 10000 && *hybvr_version() && *hybvr_simd_target());
    int found = 0;
    const char *name = NULL;
    int32_t type = 0;
    for (int64_t k = 0; k < hybvr_option_count(); ++k) {
        OK(hybvr_option_describe(k, &name, &type, NULL, NULL, NULL));
        found += strcmp(name, "tolerance") == 0 && type == HYBVR_TYPE_REAL;
    }
    for (int64_t k = 0; k < hybvr_result_count(); ++k) {
        OK(hybvr_result_describe(k, &name, &type, NULL));
        found += strcmp(name, "rounds") == 0 && type == HYBVR_TYPE_INT;
    }
    CHECK(found == 2);
}

static void set_each_gradient(hybvr_solver *solver, hybvr_problem *problem) {
    const double origin[2] = {0};
    double gradient[2];
    int64_t components = 0, dimension = 0;
    OK(hybvr_problem_components(problem, &components));
    OK(hybvr_problem_dimension(problem, &dimension));
    CHECK(components == 3 && dimension == 2);
    OK(hybvr_problem_set_sparse_gradient(problem, sparse, 2, NULL, HYBVR_GIVES_VALUE | HYBVR_ONE_BASED));
    check_solve(solver, problem);
    OK(hybvr_problem_set_batch_gradient(problem, batch, NULL, HYBVR_GIVES_VALUE));
    check_solve(solver, problem);
    OK(hybvr_problem_set_gradient(problem, single, NULL, HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE));
    check_solve(solver, problem);
    OK(hybvr_problem_check(problem, origin, 2, NULL, NULL));
    OK(hybvr_problem_evaluate(problem, origin, 2, NULL, gradient));
    NEAR(gradient[0], -2);
}

static void set_each_hook(hybvr_problem *problem) {
    hybvr_solver *solver = NULL;
    hybvr_cancel *cancel = NULL;
    int calls[4] = {0};
    OK(hybvr_solver_create(&solver));
    OK(hybvr_solver_set_accelerator(solver, full_step, &calls[0]));
    OK(hybvr_solver_set_merit(solver, doubled_norm, &calls[1]));
    OK(hybvr_solver_set_log(solver, count_line, &calls[2]));
    OK(hybvr_problem_set_reduction(problem, 0, 1, reduce_alone, &calls[3]));
    check_solve(solver, problem);
    OK(hybvr_problem_set_reduction(problem, 0, 1, NULL, NULL));
    for (int k = 0; k < 4; ++k) CHECK(calls[k] > 0);

    double x[2] = {0};
    int64_t count = 0;
    OK(hybvr_solver_trace(solver, "objective", x, 1, &count));
    CHECK(count >= 2);
    NEAR(x[0], 23.0 / 6);
    OK(hybvr_cancel_create(&cancel));
    OK(hybvr_solver_set_cancel(solver, cancel));
    hybvr_cancel_request(cancel);
    CHECK(hybvr_cancel_requested(cancel) && hybvr_solve(solver, problem, x, 2) == HYBVR_STOPPED);
    hybvr_cancel_destroy(cancel);
    hybvr_solver_destroy(solver);
}

static void stop_and_resume(hybvr_solver *solver, hybvr_problem *problem) {
    static char buffer[1 << 16];
    const char *const path = "old_callbacks.checkpoint", *basic = NULL;
    const double ones[] = {1, 1, 1}, chances[] = {0.25, 0.5, 1};
    double unbroken[2] = {0}, x[2] = {0}, seed_as_real = 0;
    int64_t size = 0, seed = 0;
    OK(hybvr_problem_set_lipschitz(problem, ones));
    OK(hybvr_problem_set_sampling(problem, chances));
    OK(hybvr_problem_set_rho(problem, chances));
    OK(hybvr_problem_set_identity(problem, "three points"));
    OK(hybvr_solver_set_string(solver, "accelerator", "none"));
    OK(hybvr_solver_set_int(solver, "seed", 5));
    OK(hybvr_solver_get_int(solver, "seed", &seed));
    OK(hybvr_solver_get_real(solver, "seed", &seed_as_real));
    OK(hybvr_solver_get_string(solver, "basic", &basic));
    CHECK(seed == 5 && seed_as_real == 5 && strcmp(basic, "auto") == 0);
    CHECK(hybvr_solver_set_real(solver, "tolerance", -1) == HYBVR_INVALID_ARGUMENT);
    OK(hybvr_solve(solver, problem, unbroken, 2));

    OK(hybvr_solver_set_checkpoint(solver, path, 0));
    OK(hybvr_solver_set_progress(solver, stop_after_one_round, NULL));
    CHECK(hybvr_solve(solver, problem, x, 2) == HYBVR_STOPPED);
    OK(hybvr_solver_checkpoint(solver, buffer, sizeof buffer, &size));
    OK(hybvr_solver_set_progress(solver, NULL, NULL));
    OK(hybvr_resume_file(solver, problem, path, x, 2));
    CHECK(x[0] == unbroken[0]);
    x[0] = 0;
    OK(hybvr_resume(solver, problem, buffer, size, x, 2));
    CHECK(x[0] == unbroken[0] && remove(path) == 0);
}

int main(void) {
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    OK(hybvr_problem_create(3, 2, &problem));
    OK(hybvr_problem_set_prox(problem, clip, NULL, HYBVR_GIVES_VALUE));
    OK(hybvr_solver_create(&solver));
    describe_the_library();
    set_each_gradient(solver, problem);
    set_each_hook(problem);
    stop_and_resume(solver, problem);
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    return EXIT_SUCCESS;
}
