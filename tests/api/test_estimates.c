/* Solves that stop on an estimate, as those from callbacks do. tests/sweep holds thousands more. */
#include "known_sums.h"

/* ---- Few components ---- */

TEST(one_component_with_curvatures_ten_decades_apart) {
    uint64_t seed = 0;
    Sum sum = random_sum(parabola, 1, 3, 3, 1, &seed);
    for (int j = 0; j < 3; ++j) sum.entries[j] = sum.optimum[j] = 1;
    spread_scales(&sum, 1e10);
    for (uint32_t flags = 0; flags <= HYBVR_GIVES_VALUE; ++flags)
        expect_true_ok(&sum, new_solver("tolerance=1e-4"), problem_of(&sum, flags));
}

TEST(random_problems_with_one_component) {
    for (int k = 0; k < 60; ++k) {
        in_case("seed %d", k);
        uint64_t seed = k;
        const int size = 2 + k % 7;
        Sum sum = random_sum(k % 3 ? parabola : exponential, 1, 2 * size, size, size, &seed);
        spread_scales(&sum, pow(10, 10 * uniform(&seed)));
        hybvr_solver *solver = new_solver("max_passes=2000");
        set_options(solver, "tolerance=1e-%d", 3 + k % 5);
        expect_true_ok(&sum, solver, problem_of(&sum, k % 4 ? HYBVR_GIVES_VALUE : 0));
    }
}

TEST(fewer_rows_than_variables) {
    for (int k = 0; k < 120; ++k) {
        in_case("seed %d", k);
        uint64_t seed = k;
        const int components = 1 + k % 4, rank = 1 + k % 3, size = components * rank + 1 + k % 5;
        const bool quadratic = k % 7 < 4;
        Sum sum = random_sum(quadratic ? parabola : exponential, components, rank, size, size, &seed);
        spread_scales(&sum, pow(10, 10 * uniform(&seed)));
        hybvr_solver *solver = new_solver("max_passes=2000");
        /* An exponential's values are too coarse for the tightest tolerances. */
        set_options(solver, "tolerance=1e-%d", 4 + k % (quadratic ? 9 : 5));
        expect_true_ok(&sum, solver, problem_of(&sum, k % 11 < 8 ? HYBVR_GIVES_VALUE : 0));
    }
}

/* ---- Flat directions that are easy to overlook ---- */

enum { LEVELS = 3000, LEVEL_ROWS = 2 * LEVELS };

/* Each row has all of the first `shared` columns, and one of thousands of others. */
static Sum sum_with_levels(int shared, uint64_t *seed) {
    Sum sum = random_sum(parabola, LEVEL_ROWS, 1, shared + LEVELS, shared + 1, seed);
    for (int row = 0; row < LEVEL_ROWS; ++row) {
        for (int k = 0; k < shared; ++k) columns_of(&sum, row)[k] = k;
        columns_of(&sum, row)[shared] = shared + row % LEVELS;
        row_of(&sum, row)[shared] = 1;
    }
    return sum;
}

TEST(nearly_collinear_columns_in_wide_callbacks) {
    for (int k = 0; k < 2; ++k) {
        in_case("case %d", k);
        uint64_t seed = 1;
        Sum sum = sum_with_levels(2, &seed);
        make_collinear(&sum, 1, k ? 1e-6 : 1e-4, k ? 1e-4 : 1e-2);
        hybvr_problem *problem = problem_of(&sum, 0);
        OK(hybvr_problem_set_sparse_gradient(problem, sum_sparse_gradient, sum.width, &sum, HYBVR_GIVES_VALUE));
        expect_true_ok(&sum, new_solver("tolerance=1e-6 max_passes=1000"), problem);
    }
}

/* The first pair of columns is close, and holds so much of the error that the solve must find it. The second pair is
 * closer still, and its slope is far too slight to notice unless the first has given a warning. */
TEST(a_flat_direction_warns_of_a_flatter_one) {
    enum { PAIRS = 500, ROWS_OF_A_PAIR = 12 };
    const double angles[] = {1e-4, 1e-6}, shares[] = {0.1, 1e-6};
    uint64_t seed = 1;
    Sum sum = random_sum(parabola, 1, PAIRS * ROWS_OF_A_PAIR, 2 * PAIRS, 2, &seed);
    for (int pair = 0; pair < 2; ++pair) {
        for (int row = pair; row < rows_of(&sum); row += PAIRS)
            row_of(&sum, row)[1] = row_of(&sum, row)[0] + angles[pair] * row_of(&sum, row)[1];
        sum.optimum[2 * pair + 1] = sqrt(PAIRS * shares[pair]) / angles[pair];
        sum.optimum[2 * pair] -= sum.optimum[2 * pair + 1];
    }
    expect_true_ok(&sum, new_solver("max_passes=2000"), problem_of(&sum, HYBVR_GIVES_VALUE));
}

/* Column 2 is nearly the sum of columns 0 and 1, so no pair of columns is close. */
TEST(three_nearly_collinear_columns_among_thousands_get_an_honest_status) {
    const double angle = 1e-12, share = 0.1;
    uint64_t seed = 1;
    Sum sum = sum_with_levels(3, &seed);
    sum.optimum[2] = sqrt(share) / angle;
    sum.optimum[0] -= sum.optimum[2], sum.optimum[1] -= sum.optimum[2];
    double *targets = zeros(LEVEL_ROWS), *x = zeros(sum.size);
    int *offsets = scratch(LEVEL_ROWS + 1, sizeof *offsets);
    for (int row = 0; row < LEVEL_ROWS; ++row) {
        double *entries = row_of(&sum, row);
        entries[2] = entries[0] + entries[1] + angle * entries[2];
        targets[row] = -margin_change(&sum, row, x);
        offsets[row + 1] = offsets[row] + sum.width;
    }
    hybvr_matrix *matrix = NULL;
    OK(hybvr_matrix_csr(LEVEL_ROWS, sum.size, offsets[LEVEL_ROWS], offsets, sum.columns, sum.entries, HYBVR_INDEX32,
                        &matrix));
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, "squared", 1, 0, &problem));
    hybvr_solver *solver = new_solver("tolerance=1e-6 max_passes=1000");
    const hybvr_status status = hybvr_solve(solver, keep_problem(problem), x, sum.size);
    EXPECT(status == HYBVR_OK || status == HYBVR_STALLED || status == HYBVR_PASS_LIMIT);
    if (status == HYBVR_OK) expect_promise_kept(&sum, solver, x);
}

/* Several pairs of columns are nearly equal. The ridge skips the first pair, or is far weaker there. */
static void expect_hidden_ridge_solved(uint64_t seed, bool skipping) {
    in_case("seed %d", (int)seed);
    const int pairs = 2 + (int)(seed % 3), size = 2 * pairs + (int)(seed % 11),
              components = size * (1 + (int)(seed % 7));
    hybvr_solver *solver = new_solver("max_passes=5000");
    set_options(solver, "tolerance=1e-%d", 3 + (int)(seed % 5));
    Sum sum = random_sum(parabola, components, 1, size, size, &seed);
    const double angle = pow(10, -2 - 3 * uniform(&seed)), level = pow(10, -5 * uniform(&seed));
    make_collinear(&sum, 1, angle, pow(10, -5 * uniform(&seed)));
    for (int pair = 1; pair < pairs; ++pair) {
        const double narrower = angle * pow(10, -uniform(&seed));
        make_collinear(&sum, 2 * pair + 1, narrower, narrower * narrower);
    }
    sum.ridge = filled(size, level);
    for (int j = 0; j < size && !skipping; ++j) sum.ridge[j] *= pow(10, -2 * uniform(&seed));
    for (int j = 0; j < 2; ++j) sum.ridge[j] *= skipping ? 0 : angle * angle;
    expect_true_ok(&sum, solver, problem_of(&sum, HYBVR_GIVES_VALUE));
}

TEST(an_uneven_ridge_inside_the_components) {
    for (int seed = 0; seed < 60; ++seed) expect_hidden_ridge_solved(seed, false);
}

TEST(a_ridge_inside_the_components_that_skips_collinear_columns) {
    for (int seed = 0; seed < 60; ++seed) expect_hidden_ridge_solved(seed, true);
}

/* The margins start at 1, and end up on both sides of the kink. About one seed in 2,000 is as hard as these. */
TEST(curvature_that_dies_at_a_kink) {
    const int seeds[] = {4159, 4264, 4943, 7735, 8617, 12479, 12481, 13174, 15658, 19222, 19322};
    for (int k = 0; k < COUNT(seeds); ++k) {
        in_case("seed %d", seeds[k]);
        const int size = 2 + seeds[k] % 7, components = size + seeds[k] % 3;
        uint64_t seed = seeds[k];
        Sum sum = random_sum(squared_hinge, components, 1, size, size, &seed);
        spread_scales(&sum, pow(10, 4 * uniform(&seed)));
        for (int j = 0; j < size; ++j) sum.optimum[j] *= 3;
        for (int row = 0; row < components; ++row)
            sum.best_margins[row] = fmin(1 - margin_change(&sum, row, zeros(size)), 4);
        hybvr_solver *solver = new_solver("max_passes=5000");
        set_options(solver, "tolerance=1e-%d", 2 + seeds[k] % 5);
        expect_true_ok(&sum, solver, problem_of(&sum, HYBVR_GIVES_VALUE));
    }
}

/* The first row's margin falls from 0 to far down the tail. Until its curvature has died, it hides the other rows,
 * whose slope is slight but lasts a long way. */
TEST(curvature_that_dies_on_an_exponential_tail) {
    for (int k = 0; k < 24; ++k) {
        const int size = 1 + k % 4;
        const double depth = k % 3 ? 1e5 : 1e3;
        in_case("seed %d", k);
        uint64_t seed = k;
        Sum sum = random_sum(exponential, size + 1, 1, size, size, &seed);
        const double factor = depth / margin_change(&sum, 0, zeros(size));
        for (int j = 0; j < size; ++j) sum.entries[j] *= factor;
        sum.best_margins[0] = -depth;
        for (int row = 1; row <= size; ++row) sum.best_margins[row] = -3;
        expect_true_ok(&sum, new_solver("tolerance=1e-3 max_passes=5000"), problem_of(&sum, HYBVR_GIVES_VALUE));
    }
}

/* ---- Callbacks in single precision ---- */

static int32_t float_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    const Sum *sum = user;
    double *rounded = zeros(sum->size);
    for (int j = 0; j < sum->size; ++j) rounded[j] = (float)x[j];
    sum_gradient(user, worker, i, rounded, gradient, value);
    for (int j = 0; j < sum->size; ++j) gradient[j] = (float)gradient[j];
    if (value) *value = (float)*value;
    return 0;
}

TEST(single_precision_is_enough_for_a_well_conditioned_problem) {
    for (int k = 0; k < 24; ++k) {
        in_case("seed %d", k);
        uint64_t seed = k;
        const int components = k % 3 == 0 ? 1 : k % 3 == 1 ? 5 : 100, size = 4 + k;
        Sum sum = random_sum(k & 2 ? parabola : exponential, components, 200 / components, size, size, &seed);
        expect_true_ok(&sum, new_solver("max_passes=2000"),
                       problem_from(components, size, float_gradient, &sum, k % 2));
    }
}
