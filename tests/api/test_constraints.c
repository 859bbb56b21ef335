/* Linear constraints, on problems whose solutions are known by construction. */
#include "problems.h"

enum { SIZE = 12, MOST_ROWS = 3 * SIZE };

/* |M x|^2 / 2 + q . x, with lower <= A x <= upper. */
typedef struct {
    int rank, rows;
    double m[SIZE][SIZE], q[SIZE];
    double a[MOST_ROWS][SIZE], lower[MOST_ROWS], upper[MOST_ROWS];
    double x[SIZE], y[MOST_ROWS]; /* a solution and its multipliers */
} Program;

static double dot(const double *a, const double *b) {
    double total = 0;
    for (int j = 0; j < SIZE; ++j) total += a[j] * b[j];
    return total;
}

static int32_t quadratic(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker, (void)i;
    const Program *program = user;
    double total = dot(program->q, x);
    memcpy(gradient, program->q, sizeof program->q);
    for (int k = 0; k < program->rank; ++k) {
        const double image = dot(program->m[k], x);
        total += image * image / 2;
        for (int j = 0; j < SIZE; ++j) gradient[j] += image * program->m[k][j];
    }
    if (value) *value = total;
    return 0;
}

static double value_at(Program *program, const double *x) {
    double gradient[SIZE], value = 0;
    quadratic(program, 0, 0, x, gradient, &value);
    return value;
}

/* Draws x and y first, and then the bounds and the q that make them optimal. Rows are equalities, active at either
 * bound, or slack. In a degenerate program some active rows have no multiplier. */
static Program *planted(int rank, int rows, bool degenerate, uint64_t seed) {
    Program *program = scratch(1, sizeof *program);
    program->rank = rank;
    program->rows = rows;
    for (int j = 0; j < SIZE; ++j) {
        program->x[j] = normal(&seed);
        for (int k = 0; k < rank; ++k) program->m[k][j] = normal(&seed);
    }
    double pull[SIZE];
    quadratic(program, 0, 0, program->x, pull, NULL);
    for (int i = 0; i < rows; ++i) {
        for (int j = 0; j < SIZE; ++j) program->a[i][j] = normal(&seed);
        const double u = dot(program->a[i], program->x), size = degenerate && i % 3 == 0 ? 0 : 0.1 + uniform(&seed);
        const int kind = i % 4;
        program->lower[i] = kind == 1 ? -INFINITY : kind == 3 ? u - 1 : u;
        program->upper[i] = kind < 2 ? u : u + 1;
        program->y[i] = kind == 3 ? 0 : kind == 2 ? -size : size;
        for (int j = 0; j < SIZE; ++j) pull[j] += program->y[i] * program->a[i][j];
    }
    for (int j = 0; j < SIZE; ++j) program->q[j] = -pull[j];
    return program;
}

static void scale_row(Program *program, int i, double factor) {
    for (int j = 0; j < SIZE; ++j) program->a[i][j] *= factor;
    program->lower[i] *= factor;
    program->upper[i] *= factor;
    program->y[i] /= factor;
}

static hybvr_problem *problem_of(Program *program) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create(1, SIZE, &problem));
    OK(hybvr_problem_set_gradient(keep_problem(problem), quadratic, program, HYBVR_GIVES_VALUE));
    OK(hybvr_problem_add_constraints(problem, dense_matrix(program->rows, SIZE, program->a[0]), program->lower,
                                     program->upper));
    return problem;
}

static hybvr_solver *expect_promise_kept(Program *program, const char *settings) {
    hybvr_solver *solver = new_solver(settings);
    double x[SIZE] = {0}, worst = 0;
    EXPECT_STATUS(hybvr_solve(solver, problem_of(program), x, SIZE), HYBVR_OK);
    const double least = value_at(program, program->x);
    EXPECT_NEAR(value_at(program, x), least, 1e-8 * fabs(least) + 1e-13);
    for (int i = 0; i < program->rows; ++i) {
        const double u = dot(program->a[i], x);
        worst =
            fmax(worst, fmax(program->lower[i] - u, u - program->upper[i]) / sqrt(dot(program->a[i], program->a[i])));
    }
    worst /= fmax(1, sqrt(dot(x, x)));
    EXPECT_AT_MOST(worst, 1e-8);
    EXPECT_NEAR(result(solver, "violation"), worst, 1e-15);
    return solver;
}

TEST(multipliers_are_the_planted_ones_whatever_the_units_of_the_rows) {
    for (uint64_t seed = 0; seed < 20; ++seed) {
        in_case("seed %d", (int)seed);
        Program *program = planted(SIZE, 8, false, seed);
        for (int i = 0; i < program->rows; ++i) scale_row(program, i, pow(10, 5 * (i - 4)));
        double y[8];
        OK(hybvr_solver_multipliers(expect_promise_kept(program, seed % 2 ? "accelerator=lbfgs" : ""), 0, y, 8));
        for (int i = 0; i < 8; ++i) EXPECT_NEAR(y[i], program->y[i], 1e-3 * fabs(program->y[i]));
    }
}

TEST(singular_degenerate_and_redundant_programs) {
    for (uint64_t seed = 0; seed < 120; ++seed) {
        in_case("seed %d", (int)seed);
        Program *program = planted((int)(seed % 4) * 4, 2 + (int)(seed % 29), seed % 3 == 0, seed);
        for (int copy = 0; copy < (int)(seed % 3); ++copy) {
            const int i = program->rows++;
            memcpy(program->a[i], program->a[copy], sizeof program->a[i]);
            program->lower[i] = program->lower[copy];
            program->upper[i] = program->upper[copy];
            scale_row(program, i, 0x1p-20);
        }
        expect_promise_kept(program, "");
    }
}

TEST(a_conflict_names_its_rows_and_no_others) {
    for (uint64_t seed = 0; seed < 20; ++seed) {
        in_case("seed %d", (int)seed);
        /* Rows 1 and 5 have upper bounds, and row 8 asks their sum for more than those allow. */
        Program *program = planted(seed % 4 < 2 ? SIZE : 0, 9, false, seed);
        for (int j = 0; j < SIZE; ++j) program->a[8][j] = program->a[1][j] + program->a[5][j];
        program->lower[8] = program->upper[1] + program->upper[5] + pow(10, -(double)(seed % 7));
        program->upper[8] = INFINITY;
        scale_row(program, 5, 1e9);
        hybvr_solver *solver = new_solver(seed % 2 ? "accelerator=lbfgs" : "");
        double x[SIZE] = {0}, y[9];
        EXPECT_ERROR(hybvr_solve(solver, problem_of(program), x, SIZE), HYBVR_INFEASIBLE, "rows 1, 5, 8 of term 0");
        OK(hybvr_solver_multipliers(solver, 0, y, 9));
        for (int i = 0; i < 9; ++i) EXPECT(i == 8 ? y[i] < 0 : i == 1 || i == 5 ? y[i] > 0 : y[i] == 0);
        EXPECT(all_finite(x, SIZE) && result(solver, "violation") > 0);
    }
}

static int32_t clip_to_unit_box(void *user, double step, const double *v, double *x, double *value) {
    (void)user, (void)step, (void)value;
    for (int j = 0; j < SIZE; ++j) x[j] = fmin(fmax(v[j], 0), 1);
    return 0;
}

TEST(a_row_can_conflict_with_the_domain_of_g) {
    for (int by_callback = 0; by_callback < 2; ++by_callback) {
        Program *program = planted(SIZE, 1, false, 1);
        for (int j = 0; j < SIZE; ++j) program->a[0][j] = 1;
        program->lower[0] = program->upper[0] = SIZE + 1;
        hybvr_problem *problem = problem_of(program);
        hybvr_penalty *box = NULL;
        OK(hybvr_penalty_box(SIZE, zeros(SIZE), filled(SIZE, 1), &box));
        keep_penalty(box);
        OK(by_callback ? hybvr_problem_set_prox(problem, clip_to_unit_box, NULL, 0)
                       : hybvr_problem_set_penalty(problem, box));
        EXPECT_ERROR(hybvr_solve(new_solver(""), problem, zeros(SIZE), SIZE), HYBVR_INFEASIBLE, "row 0 of term 0");
    }
}

TEST(a_ray_is_found_only_if_nothing_ends_it) {
    for (uint64_t seed = 0; seed < 12; ++seed) {
        in_case("seed %d", (int)seed);
        /* The last coordinate is in no square and no row, and P falls along it. */
        Program *program = planted((int)(seed % 3) * 4, 6, false, seed);
        for (int k = 0; k < SIZE; ++k) program->m[k][SIZE - 1] = 0;
        for (int i = 0; i < program->rows; ++i) program->a[i][SIZE - 1] = 0;
        program->q[SIZE - 1] = -1;
        EXPECT_STATUS(
            hybvr_solve(new_solver(seed % 2 ? "accelerator=lbfgs" : ""), problem_of(program), zeros(SIZE), SIZE),
            HYBVR_NO_MINIMISER);
    }
    /* A bound or a faint curvature ends the ray. The farther end is more than one scale can span, and may stall. */
    for (int k = 0; k < 4; ++k) {
        const bool by_curvature = k % 2;
        const double end = k < 2 ? 1e10 : 1e18;
        in_case("end %g, by curvature %d", end, by_curvature);
        Program *program = scratch(1, sizeof *program);
        *program = (Program){.rank = SIZE, .rows = 1, .q = {-1}, .a = {{1}}, .lower = {0}, .x = {end}};
        for (int j = 1; j < SIZE; ++j) program->m[j][j] = 1;
        program->m[0][0] = by_curvature ? 1 / sqrt(end) : 0;
        program->upper[0] = by_curvature ? INFINITY : end;
        if (k < 2 || hybvr_solve(new_solver(""), problem_of(program), zeros(SIZE), SIZE) != HYBVR_STALLED)
            expect_promise_kept(program, "");
    }
}

TEST(a_huge_bound_is_as_good_as_none) {
    for (uint64_t seed = 0; seed < 12; ++seed) {
        in_case("seed %d", (int)seed);
        Program *program = planted((int)(seed % 2) * 4, 6, false, seed);
        const double huge = pow(10, 12 + 9 * (double)(seed % 3));
        for (int i = 0; i < program->rows; ++i) {
            program->lower[i] = fmax(program->lower[i], -huge);
            program->upper[i] = fmin(program->upper[i], huge);
        }
        hybvr_problem *problem = problem_of(program);
        OK(hybvr_problem_add_constraints(problem, dense_matrix(SIZE, SIZE, identity(SIZE)), filled(SIZE, -huge),
                                         filled(SIZE, huge)));
        double *x = zeros(SIZE);
        EXPECT_STATUS(hybvr_solve(new_solver(""), problem, x, SIZE), HYBVR_OK);
        const double least = value_at(program, program->x);
        EXPECT_NEAR(value_at(program, x), least, 1e-8 * fabs(least));
    }
}

TEST(a_far_start_costs_no_accuracy) {
    for (int digits = 4; digits <= 16; digits += 3) {
        in_case("a start at 1e%d", digits);
        Program *program = planted(SIZE, 6, false, digits);
        double *x = filled(SIZE, pow(10, digits));
        EXPECT_STATUS(hybvr_solve(new_solver(""), problem_of(program), x, SIZE), HYBVR_OK);
        const double least = value_at(program, program->x);
        EXPECT_NEAR(value_at(program, x), least, 1e-8 * fabs(least));
    }
}

/* A wide matrix reaches every point, so what is left of the distance from the simplex is only rounding. */
TEST(rounding_is_no_conflict) {
    const Model model = random_model(SQUARED, 20, 5, 1);
    hybvr_penalty *simplex = NULL;
    OK(hybvr_penalty_simplex(2, 1, &simplex));
    keep_penalty(simplex);
    hybvr_solver *solver = new_solver("accelerator=lbfgs tolerance=1e-2");
    for (uint64_t seed = 0, draws = 1; seed < 1000; ++seed) {
        in_case("seed %d", (int)seed);
        double *rows = zeros(10);
        for (int k = 0; k < 10; ++k) rows[k] = fabs(normal(&draws));
        hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
        OK(hybvr_problem_add_term(problem, dense_matrix(2, 5, rows), simplex));
        EXPECT_STATUS(hybvr_solve(solver, problem, zeros(dimension(&model)), dimension(&model)), HYBVR_OK);
    }
}

/* The multipliers of a long chain grow with its length, far beyond what the start suggests. Targets that only fall are
 * all fitted by their mean. */
TEST(a_long_monotone_chain_is_solved_by_predictions) {
    enum { POINTS = 8000 };
    int64_t *counting = scratch(POINTS + 1, sizeof *counting), *evens = scratch(POINTS, sizeof *evens);
    int64_t *pairs = scratch(2 * POINTS, sizeof *pairs);
    double *targets = zeros(POINTS), *signs = zeros(2 * POINTS), *x = zeros(POINTS);
    for (int i = 0; i < POINTS; ++i) {
        counting[i + 1] = pairs[2 * i + 1] = i + 1;
        evens[i] = 2 * i;
        pairs[2 * i] = i;
        signs[2 * i] = -1;
        signs[2 * i + 1] = 1;
        targets[i] = 2 - 2.0 * i / (POINTS - 1);
    }
    hybvr_matrix *data = NULL, *steps = NULL;
    hybvr_problem *problem = NULL;
    OK(hybvr_matrix_csr(POINTS, POINTS, POINTS, counting, counting, filled(POINTS, 1), 0, &data));
    OK(hybvr_matrix_csr(POINTS - 1, POINTS, 2 * (POINTS - 1), evens, pairs, signs, 0, &steps));
    OK(hybvr_problem_create_linear(keep_matrix(data), targets, "squared", 1, 0, &problem));
    OK(hybvr_problem_add_constraints(keep_problem(problem), keep_matrix(steps), zeros(POINTS - 1), NULL));
    hybvr_solver *solver = new_solver("max_passes=2000");
    EXPECT_STATUS(hybvr_solve(solver, problem, x, POINTS), HYBVR_OK);
    EXPECT(result(solver, "rejected") == 0);
    for (int i = 0; i < POINTS; i += 1000) EXPECT_NEAR(x[i], 1, 1e-4);
}

/* Pools adjacent violators, by the formula of Barlow et al. (1972): the largest over starts of the least over ends. */
static double isotonic_fit(const double *values, int count, int at) {
    double largest = -INFINITY;
    for (int start = 0; start <= at; ++start) {
        double least = INFINITY, total = 0;
        for (int end = start; end < count; ++end) {
            total += values[end];
            if (end >= at) least = fmin(least, total / (end - start + 1));
        }
        largest = fmax(largest, least);
    }
    return largest;
}

TEST(a_monotone_fit_is_isotonic_regression_with_exact_bounds) {
    enum { POINTS = 250 };
    double *values = zeros(POINTS), *steps = zeros((POINTS - 1) * POINTS), *x = zeros(POINTS);
    uint64_t seed = 4;
    for (int i = 0; i < POINTS; ++i) values[i] = 0.02 * i - 1 + normal(&seed);
    for (int i = 0; i + 1 < POINTS; ++i) {
        steps[i * POINTS + i] = -1;
        steps[i * POINTS + i + 1] = 1;
    }
    hybvr_problem *problem = NULL;
    hybvr_penalty *nonnegative = NULL;
    OK(hybvr_problem_create_linear(dense_matrix(POINTS, POINTS, identity(POINTS)), values, "squared", 1, 0, &problem));
    OK(hybvr_problem_add_constraints(keep_problem(problem), dense_matrix(POINTS - 1, POINTS, steps), zeros(POINTS - 1),
                                     NULL));
    OK(hybvr_penalty_nonnegative(POINTS, &nonnegative));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(nonnegative)));
    OK(hybvr_solve(new_solver("tolerance=1e-11"), problem, x, POINTS));
    for (int i = 0; i < POINTS; ++i) {
        const double wanted = isotonic_fit(values, POINTS, i);
        EXPECT_NEAR(x[i], fmax(wanted, 0), wanted < -0.1 ? 0 : 1e-5);
    }
}

/* With X = I, the weights that sum to zero are the targets less a level, shrunk. Both ends leave zero together, once
 * the strength is below half of their distance. */
TEST(a_path_of_weights_that_sum_to_zero_starts_where_they_leave_it) {
    const double targets[] = {9, 7, 6, 1};
    hybvr_problem *problem = NULL;
    hybvr_penalty *lasso = NULL;
    OK(hybvr_problem_create_linear(dense_matrix(4, 4, identity(4)), targets, "squared", 1, 0, &problem));
    OK(hybvr_problem_add_constraints(keep_problem(problem), dense_matrix(1, 4, filled(4, 1)), zeros(1), zeros(1)));
    OK(hybvr_penalty_elastic_net(4, 0.25, 0, NULL, &lasso));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(lasso)));
    hybvr_solver *solver = new_solver("");
    double strengths[4], solutions[4][4];
    OK(hybvr_path_strengths(solver, problem, 4, 0.75, strengths));
    EXPECT(strengths[0] >= 4 && strengths[0] < 4.1);
    OK(hybvr_solve_path(solver, problem, 4, strengths, solutions[0], 4, NULL, NULL));
    for (int k = 0; k < 4; ++k) {
        EXPECT_NEAR(solutions[k][0], fmax(4 - strengths[k], 0), k == 0 ? 0 : 1e-5);
        EXPECT_NEAR(solutions[k][3], -solutions[k][0], 1e-8);
        EXPECT_EQUAL(solutions[k][2], 0);
    }
}
