/* The program of docs/tutorial.md: a robust regression, from its formula to a checked, converged solve.
 * It fails unless the checker finds the planted slip and the solution meets the optimality conditions. */
#include <hybvr/hybvr.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { ROWS = 10, VARIABLES = 4 };

typedef struct {
    double a[VARIABLES], y;
} Row;

/* Made-up data: y is near 1 + 2 a[1] - a[2], except in the last row. a[3] has no effect on it. */
static Row rows[ROWS] = {
    {{1, 0.0, 1.0, 0.3}, 0.1},    {{1, 0.5, -1.0, -0.8}, 2.9}, {{1, 1.0, 2.0, -0.2}, 1.1}, {{1, 1.5, 0.0, 0.9}, 3.9},
    {{1, 2.0, -2.0, 0.1}, 7.1},   {{1, 2.5, 1.5, -0.6}, 4.4},  {{1, 3.0, -0.5, 0.5}, 7.6}, {{1, 3.5, 2.5, 0.7}, 5.4},
    {{1, 4.0, -1.5, -0.4}, 10.6}, {{1, 2.0, 0.5, 0.0}, 40.0},
};

static double residual(const Row *row, const double *x) {
    double r = -row->y;
    for (int j = 0; j < VARIABLES; ++j) r += row->a[j] * x[j];
    return r;
}

static int32_t first_attempt(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    const Row *row = (const Row *)user + i;
    const double r = residual(row, x);
    const double slope = r / (1 + r * r);
    for (int j = 0; j < VARIABLES; ++j) out[j] = slope * row->a[j];
    if (value) *value = sqrt(1 + r * r) - 1;
    (void)worker;
    return 0;
}

static int32_t gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    const Row *row = (const Row *)user + i;
    const double r = residual(row, x);
    const double slope = r / sqrt(1 + r * r);
    for (int j = 0; j < VARIABLES; ++j) out[j] = slope * row->a[j];
    if (value) *value = sqrt(1 + r * r) - 1;
    (void)worker;
    return 0;
}

static void require_ok(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s: %s\n", hybvr_status_name(status), hybvr_last_message());
    exit(EXIT_FAILURE);
}

static void print_results(const hybvr_solver *solver, const double *x) {
    double objective = 0, error = 0, passes = 0;
    require_ok(hybvr_solver_result_real(solver, "objective", &objective));
    require_ok(hybvr_solver_result_real(solver, "error_estimate", &error));
    require_ok(hybvr_solver_result_real(solver, "passes", &passes));
    printf("objective %.8f, estimated error %.0e, %.0f passes\n", objective, error, passes);
    printf("x = %.4f %.4f %.4f %.4f\n", x[0], x[1], x[2], x[3]);
}

/* At a minimiser, the slope of the mean loss in x[j] is -strength * sign(x[j]), or anything between -strength and
 * strength if x[j] is zero. This returns the largest distance from that condition. */
static double optimality_violation(const double *x, double l1, const double *factors) {
    double mean[VARIABLES] = {0}, one[VARIABLES], largest = 0;
    for (int i = 0; i < ROWS; ++i) {
        gradient(rows, 0, i, x, one, NULL);
        for (int j = 0; j < VARIABLES; ++j) mean[j] += one[j] / ROWS;
    }
    for (int j = 0; j < VARIABLES; ++j) {
        const double strength = l1 * factors[j];
        largest = fmax(largest, x[j] == 0 ? fabs(mean[j]) - strength : fabs(mean[j] + copysign(strength, x[j])));
    }
    return largest;
}

int main(void) {
    hybvr_problem *problem = NULL;
    require_ok(hybvr_problem_create(ROWS, VARIABLES, &problem));
    require_ok(hybvr_problem_set_gradient(problem, first_attempt, rows, HYBVR_GIVES_VALUE));

    double x[VARIABLES] = {0};
    const hybvr_status verdict = hybvr_problem_check(problem, x, VARIABLES, NULL, NULL);
    if (verdict != HYBVR_OK) printf("%s: %s\n", hybvr_status_name(verdict), hybvr_last_message());

    require_ok(hybvr_problem_set_gradient(problem, gradient, rows, HYBVR_GIVES_VALUE));
    require_ok(hybvr_problem_check(problem, x, VARIABLES, NULL, NULL));

    const double l1 = 0.05, factors[VARIABLES] = {0, 1, 1, 1};
    hybvr_penalty *penalty = NULL;
    require_ok(hybvr_penalty_elastic_net(VARIABLES, l1, 0, factors, &penalty));
    require_ok(hybvr_problem_set_penalty(problem, penalty));
    hybvr_penalty_destroy(penalty); /* The problem keeps its own copy. */

    hybvr_solver *solver = NULL;
    require_ok(hybvr_solver_create(&solver));
    require_ok(hybvr_solver_set_real(solver, "tolerance", 1e-10));
    const hybvr_status status = hybvr_solve(solver, problem, x, VARIABLES);
    printf("status: %s\n", hybvr_status_name(status));
    if (status != HYBVR_OK) puts(hybvr_last_message());
    if (status >= 0) print_results(solver, x);

    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);

    const int solved = status == HYBVR_OK && x[3] == 0 && optimality_violation(x, l1, factors) < 1e-4;
    return verdict == HYBVR_CHECK_FAILED && solved ? EXIT_SUCCESS : EXIT_FAILURE;
}
