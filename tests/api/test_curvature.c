/* Curvature on request, and from the caller. */
#include "known_sums.h"

enum { SIZE = 6 };

static void expect_dense_curvature(const Sum *sum, const hybvr_problem *problem) {
    hybvr_solver *solver = new_solver("curvature=dense");
    expect_true_ok(sum, solver, problem);
    const char *form = "";
    OK(hybvr_solver_result_string(solver, "curvature", &form));
    expect(HERE, strncmp(form, "dense", 5) == 0, "the curvature is '%s'", form);
}

TEST(dense_curvature_can_be_forced) {
    uint64_t seed = 2;
    Sum single = random_sum(exponential, 1, 30, SIZE, SIZE, &seed),
        wide = random_sum(parabola, 3600, 1, 1201, 3, &seed);
    expect_dense_curvature(&single, problem_of(&single, HYBVR_GIVES_VALUE));
    hybvr_problem *problem = problem_of(&wide, 0);
    OK(hybvr_problem_set_sparse_gradient(problem, sum_sparse_gradient, wide.width, &wide, HYBVR_GIVES_VALUE));
    expect_dense_curvature(&wide, problem);
}

static int32_t stop_at_once(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)user, (void)solver, (void)x, (void)length;
    return 1;
}

TEST(the_first_dense_metric_shares_the_pass_at_the_start) {
    uint64_t seed = 3;
    Sum sum = random_sum(exponential, 2000, 1, SIZE, SIZE, &seed);
    hybvr_solver *solver = new_solver("curvature=dense");
    OK(hybvr_solver_set_progress(solver, stop_at_once, NULL));
    EXPECT_EQUAL(hybvr_solve(solver, problem_of(&sum, HYBVR_GIVES_VALUE), zeros(SIZE), SIZE), HYBVR_STOPPED);
    expect(HERE, sum.calls < 2 * sum.components, "the start took %d gradients", (int)sum.calls);
}

TEST(a_limit_too_low_for_the_metric_still_gives_the_objective) {
    uint64_t seed = 3;
    Sum sum = random_sum(exponential, 40, 1, SIZE, SIZE, &seed);
    for (int limit = 1; limit <= 3; ++limit) {
        hybvr_solver *solver = new_solver("curvature=dense");
        set_options(solver, "max_passes=%d", limit);
        double *x = zeros(SIZE);
        EXPECT_EQUAL(hybvr_solve(solver, problem_of(&sum, HYBVR_GIVES_VALUE), x, SIZE), HYBVR_PASS_LIMIT);
        double total = 0;
        for (int i = 0; i < sum.components; ++i) total += add_term(&sum, i, x, zeros(SIZE));
        EXPECT_NEAR(result(solver, "objective"), total / sum.components, 1e-12 * total);
    }
}

typedef enum { WORKS, ABORTS, REFUSES, GIVES_NAN } Conduct;

/* A Hessian product or a preconditioner, which shows its conduct at every `period`-th call. */
typedef struct {
    const Sum *sum;
    Conduct conduct;
    int period, calls, wrong_moved;
    double *last_x;
} Helper;

static Helper helper_for(const Sum *sum, Conduct conduct, int period) {
    return (Helper){sum, conduct, period, 0, 0, filled(sum->size, NAN)};
}

static int32_t finish_call(Helper *helper, int32_t moved, const double *x, double *out) {
    const int size = helper->sum->size;
    helper->wrong_moved += (moved == 0) != same_bits(x, helper->last_x, size);
    memcpy(helper->last_x, x, size * sizeof *x);
    if (++helper->calls % helper->period != 0 || helper->conduct == WORKS) return 0;
    out[0] = helper->conduct == GIVES_NAN ? NAN : 1e30;
    return helper->conduct == ABORTS ? -1 : helper->conduct == REFUSES;
}

static double curvature_of(const Sum *sum, int row, const double *x) {
    return sum->curve(sum->best_margins[row] + margin_change(sum, row, x)).curvature / sum->components;
}

static int32_t hessian_product(void *user, int32_t moved, const double *x, const double *v, double *out) {
    const Sum *sum = ((Helper *)user)->sum;
    memset(out, 0, sum->size * sizeof *out);
    for (int row = 0; row < rows_of(sum); ++row) {
        double along = 0;
        for (int k = 0; k < sum->width; ++k) along += row_of(sum, row)[k] * v[columns_of(sum, row)[k]];
        along *= curvature_of(sum, row, x);
        for (int k = 0; k < sum->width; ++k) out[columns_of(sum, row)[k]] += along * row_of(sum, row)[k];
    }
    return finish_call(user, moved, x, out);
}

static int32_t inverse_diagonal(void *user, int32_t moved, const double *x, const double *v, double *out) {
    const Sum *sum = ((Helper *)user)->sum;
    memset(out, 0, sum->size * sizeof *out);
    for (int row = 0; row < rows_of(sum); ++row)
        for (int k = 0; k < sum->width; ++k)
            out[columns_of(sum, row)[k]] += curvature_of(sum, row, x) * pow(row_of(sum, row)[k], 2);
    for (int j = 0; j < sum->size; ++j) out[j] = v[j] / out[j];
    return finish_call(user, moved, x, out);
}

static hybvr_problem *helped_problem(Sum *sum, Helper *products, Helper *preconditioner) {
    hybvr_problem *problem = problem_of(sum, HYBVR_GIVES_VALUE);
    if (products) OK(hybvr_problem_set_hessian_product(problem, hessian_product, products, 0));
    if (preconditioner) OK(hybvr_problem_set_preconditioner(problem, inverse_diagonal, preconditioner, 0));
    sum->calls = 0;
    return problem;
}

/* Two components of full rank, whose differences of gradients say little about the Hessian. */
static Sum badly_scaled_sum(int size, double condition) {
    uint64_t seed = 6;
    Sum sum = random_sum(exponential, 2, 3 * size, size, 3, &seed);
    spread_scales(&sum, condition);
    return sum;
}

TEST(a_hessian_product_counts_as_a_pass_and_knows_when_x_moved) {
    Sum sum = badly_scaled_sum(20, 1e3);
    for (int limit = 0; limit <= 30; ++limit) {
        const double max_passes = limit < 30 ? limit : 5000;
        in_case("max_passes %g", max_passes);
        Helper products = helper_for(&sum, WORKS, 1);
        hybvr_solver *solver = new_solver("");
        set_options(solver, "max_passes=%g", max_passes);
        double *x = zeros(sum.size);
        const hybvr_status status = hybvr_solve(solver, helped_problem(&sum, &products, NULL), x, sum.size);
        if (status == HYBVR_OK) expect_promise_kept(&sum, solver, x);
        EXPECT(limit < 30 ? status == HYBVR_OK || status == HYBVR_PASS_LIMIT
                          : status == HYBVR_OK && products.calls > 0);
        EXPECT_NEAR(result(solver, "passes"), (double)sum.calls / sum.components + products.calls, 1e-9);
        EXPECT_AT_MOST(result(solver, "passes"), max_passes);
        EXPECT_EQUAL(products.wrong_moved, 0);
    }
}

TEST(a_preconditioner_cuts_the_passes_and_counts_as_none) {
    Sum sum = badly_scaled_sum(100, 1e10);
    for (int with_products = 0; with_products < 2; ++with_products) {
        in_case("with products %d", with_products);
        Helper products = helper_for(&sum, WORKS, 1), preconditioner = helper_for(&sum, WORKS, 1);
        hybvr_solver *solver = new_solver("max_passes=2000");
        expect_true_ok(&sum, solver, helped_problem(&sum, with_products ? &products : NULL, &preconditioner));
        const double passes = result(solver, "passes");
        EXPECT_NEAR(passes, (double)sum.calls / sum.components + products.calls, 1e-9);
        EXPECT(preconditioner.calls > 0 && preconditioner.wrong_moved == 0);

        set_options(solver, "max_passes=%g", 1.5 * passes);
        const hybvr_problem *unaided = helped_problem(&sum, with_products ? &products : NULL, NULL);
        EXPECT_STATUS(hybvr_solve(solver, unaided, zeros(sum.size), sum.size), HYBVR_PASS_LIMIT);
    }
}

TEST(a_curvature_callback_may_abort) {
    Sum sum = badly_scaled_sum(20, 1e3);
    for (int k = 0; k < 4; ++k) {
        const bool is_product = k < 2;
        Helper helper = helper_for(&sum, ABORTS, k % 2 ? 3 : 1);
        in_case("product %d, at call %d", is_product, helper.period);
        hybvr_solver *solver = new_solver("max_passes=5000");
        const hybvr_problem *problem = helped_problem(&sum, is_product ? &helper : NULL, is_product ? NULL : &helper);
        double *x = zeros(sum.size);
        EXPECT_ERROR(hybvr_solve(solver, problem, x, sum.size), HYBVR_CALLBACK_FAILED,
                     is_product ? "Hessian" : "preconditioner");
        EXPECT_EQUAL(helper.calls, helper.period);
        EXPECT_AT_MOST(error_of(&sum, x), error_of(&sum, zeros(sum.size)));
        EXPECT_NEAR(result(solver, "passes"), (double)sum.calls / sum.components + (is_product ? helper.calls : 0),
                    1e-9);
    }
}

TEST(a_solve_does_without_curvature_that_cannot_be_evaluated) {
    Sum sum = badly_scaled_sum(20, 1e3);
    for (int k = 0; k < 8; ++k) {
        const bool is_product = k < 4;
        Helper helper = helper_for(&sum, k & 2 ? REFUSES : GIVES_NAN, k % 2 ? 3 : 1);
        in_case("product %d, conduct %d, every %d calls", is_product, helper.conduct, helper.period);
        hybvr_solver *solver = new_solver("max_passes=5000");
        expect_true_ok(&sum, solver, helped_problem(&sum, is_product ? &helper : NULL, is_product ? NULL : &helper));
        EXPECT(helper.calls >= helper.period);
        EXPECT_NEAR(result(solver, "passes"), (double)sum.calls / sum.components + (is_product ? helper.calls : 0),
                    1e-9);
    }
}
