/* HYBVR_OK and the gap on columns that are far from zero or nearly equal. tests/sweep holds thousands more. */
#include "ranks.h"

static hybvr_problem *problem_of(int rows, int columns, const double *values, const double *targets, const char *loss,
                                 uint32_t flags) {
    hybvr_matrix *matrix = NULL;
    OK(hybvr_matrix_dense(rows, columns, values, columns, 1, 0, &matrix));
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, loss, 1, flags, &problem));
    return keep_problem(problem);
}

TEST(a_line_through_timestamps) {
    const double start = 1.6e12;
    const double times[] = {start, start + 1, start + 2, start + 3, start + 4}, targets[] = {1, 4, 7, 10, 13};
    const char *const losses[] = {"huber", "squared"};
    const char *const tolerances[] = {"tolerance=1e-6", "tolerance=1e-10"};
    for (int k = 0; k < 4; ++k) {
        in_case("%s, %s", losses[k / 2], tolerances[k % 2]);
        hybvr_solver *solver = new_solver(tolerances[k % 2]);
        double x[2] = {0, 0};
        EXPECT_STATUS(hybvr_solve(solver, problem_of(5, 1, times, targets, losses[k / 2], HYBVR_INTERCEPT), x, 2),
                      HYBVR_OK);
        /* The minimum is 0, and a fused product gives the residuals exactly. */
        double error = 0;
        for (int i = 0; i < 5; ++i) error += pow(fma(times[i], x[0], x[1]) - targets[i], 2) / 10;
        EXPECT_AT_MOST(error, k % 2 ? 1e-9 : 1e-5);
        EXPECT_AT_MOST(error, result(solver, "gap"));
    }
}

TEST(two_columns_that_differ_in_the_eighth_digit) {
    const double values[] = {-7, -7.0000002, 0, 0.0000002, 3, 3, -9, -8.9999996}, targets[] = {28, 19, 25, 26};
    double apart[8]; /* the first column and the exact difference, which is the same model */
    for (int i = 0; i < 8; i += 2) {
        apart[i] = values[i];
        apart[i + 1] = ldexp(values[i + 1] - values[i], 22);
    }
    Model tame = {.loss = POISSON, .rows = 4, .columns = 2, .outputs = 1, .a = apart, .targets = copy_of(targets, 4)};
    const Optimum optimum = linear_optimum(&tame);
    hybvr_solver *solver = new_solver("tolerance=1e-4");
    double x[2] = {0, 0};
    EXPECT_STATUS(hybvr_solve(solver, problem_of(4, 2, values, targets, "poisson", 0), x, 2), HYBVR_OK);
    const double mapped[] = {x[0] + x[1], ldexp(x[1], -22)};
    EXPECT_WITHIN(&optimum, mapped, 1e-4);
    EXPECT_AT_MOST(objective(&tame, mapped) - optimum.best, result(solver, "gap"));
}

enum { ROWS = 90, COLUMNS = 5 };
static const double shift = 0x1.8p30, closeness = 0x1p-26;

/* The entries are on a grid, so that distorting the columns is exact. */
static Model tame_model(Loss loss) {
    Model model = random_model(loss, ROWS, COLUMNS, 21);
    model.l2 = 0;
    for (int k = 0; k < ROWS * COLUMNS; ++k) model.a[k] = round(model.a[k] * 256) / 256;
    return model;
}

/* Column 0 moves far from zero, and column 2 close to column 1. */
static Model distorted(const Model *tame) {
    Model model = copy_model(tame);
    for (int i = 0; i < model.rows; ++i) {
        *entry(&model, i, 0) += shift;
        *entry(&model, i, 2) = *entry(tame, i, 1) + closeness * *entry(tame, i, 2);
    }
    return model;
}

static double *in_tame_coordinates(const Model *model, const double *x) {
    double *tame = copy_of(x, dimension(model));
    for (int k = 0; k < model->outputs; ++k) {
        double *weights = &tame[(int64_t)k * COLUMNS], *intercept = &tame[model->outputs * COLUMNS + k];
        *intercept = fma(shift, weights[0], *intercept);
        weights[1] += weights[2];
        weights[2] *= closeness;
    }
    return tame;
}

static void expect_certified(const hybvr_solver *solver, const Optimum *optimum, const double *x) {
    const double *tame = in_tame_coordinates(optimum->model, x);
    EXPECT_WITHIN(optimum, tame, 1e-8);
    EXPECT_AT_MOST(objective(optimum->model, tame) - optimum->best, result(solver, "gap") + 1e-14);
}

TEST(every_loss_storage_and_accelerator) {
    const Storage storages[] = {ROW_MAJOR, COLUMN_MAJOR, SLICE, CSR, CSC, CSC_MESSY};
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        const Model tame = tame_model(loss), hard = distorted(&tame);
        const Optimum optimum = linear_optimum(&tame);
        for (int k = 0; k < ACCELERATORS; ++k) {
            const Storage storage = storages[(k + loss) % COUNT(storages)];
            in_case("%s, %s, %s", name_of(loss), storage_names[storage], accelerators[k]);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "accelerator=%s", accelerators[k]);
            double *x = zeros(dimension(&hard));
            EXPECT_STATUS(hybvr_solve(solver, linear_problem(&hard, storage), x, dimension(&hard)), HYBVR_OK);
            expect_certified(solver, &optimum, x);
        }
    }
}

TEST(ranks_agree_on_a_basis) {
    const Model tame = tame_model(LOGISTIC), hard = distorted(&tame);
    const Optimum optimum = linear_optimum(&tame);
    const int cuts[RANKS + 1] = {0, 20, 20, ROWS};
    for (int sparse = 0; sparse < 2; ++sparse) {
        Rank *ranks = linear_ranks(&hard, cuts, sparse ? CSR : ROW_MAJOR, "");
        EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_OK);
        expect_certified(ranks[0].solver, &optimum, ranks[0].x);
    }
}

static int32_t keep_point(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)solver;
    memcpy(user, x, length * sizeof(double));
    return 0;
}

TEST(starts_reports_and_checkpoints_are_in_the_callers_coordinates) {
    const Model tame = tame_model(POISSON), hard = distorted(&tame);
    const Optimum optimum = linear_optimum(&tame);
    const hybvr_problem *problem = linear_problem(&hard, ROW_MAJOR);
    double x[COLUMNS + 1] = {0}, reported[COLUMNS + 1] = {0}, resumed[COLUMNS + 1] = {0};
    hybvr_solver *solver = new_solver("");
    OK(hybvr_solver_set_progress(solver, keep_point, reported));
    OK(hybvr_solve(solver, problem, x, COLUMNS + 1));
    EXPECT(same_bits(x, reported, COLUMNS + 1));
    OK(hybvr_solve(solver, problem, copy_of(x, COLUMNS + 1), COLUMNS + 1));
    EXPECT_EQUAL(result(solver, "rounds"), 0);

    int rounds = 3;
    OK(hybvr_solver_set_progress(solver, stop_after, &rounds));
    OK(hybvr_solver_set_checkpoint(solver, NULL, 0));
    EXPECT_STATUS(hybvr_solve(solver, problem, resumed, COLUMNS + 1), HYBVR_STOPPED);
    int64_t size = 0;
    OK(hybvr_solver_checkpoint(solver, NULL, 0, &size));
    void *checkpoint = scratch(size, 1);
    OK(hybvr_solver_checkpoint(solver, checkpoint, size, &size));
    OK(hybvr_resume(new_solver(""), problem, checkpoint, size, resumed, COLUMNS + 1));
    EXPECT(same_bits(x, resumed, COLUMNS + 1));
    /* Another storage may round its way to another basis. */
    solver = new_solver("");
    OK(hybvr_resume(solver, linear_problem(&hard, CSC), checkpoint, size, resumed, COLUMNS + 1));
    expect_certified(solver, &optimum, resumed);
}

TEST(a_wide_sparse_model_with_one_column_of_timestamps) {
    for (int lasso = 0; lasso < 2; ++lasso) {
        in_case("lasso %d", lasso);
        Model tame = random_model(LOGISTIC, 40, 150, 5);
        tame.l1 = lasso ? 0.03 : 0;
        for (int i = 0; i < tame.rows; ++i) *entry(&tame, i, 0) = 3 * tame.targets[i] + i % 7;
        const Optimum optimum = linear_optimum(&tame);
        const Model hard = copy_model(&tame);
        for (int i = 0; i < tame.rows; ++i) *entry(&hard, i, 0) += shift;
        hybvr_solver *solver = new_solver(lasso ? "" : "memory_bytes=200000");
        double *x = zeros(151);
        EXPECT_STATUS(hybvr_solve(solver, linear_problem(&hard, CSR), x, 151), HYBVR_OK);
        const char *curvature = NULL;
        OK(hybvr_solver_result_string(solver, "curvature", &curvature));
        EXPECT_TEXT(curvature, lasso ? "working-set" : "kernel");
        x[150] = fma(shift, x[0], x[150]);
        EXPECT_WITHIN(&optimum, x, 1e-8);
    }
}

/* Each row has columns 0 and 1, and one of the others. So many columns get no Gram matrix, and no gap. */
static hybvr_problem *problem_with_levels(const double *pairs, const double *targets, int rows, int levels) {
    int64_t *offsets = scratch(rows + 1, sizeof(int64_t)), *indices = scratch(3 * (size_t)rows, sizeof(int64_t));
    double *values = filled(3 * (int64_t)rows, 1);
    for (int64_t i = 0; i < rows; ++i) {
        offsets[i + 1] = 3 * (i + 1);
        indices[3 * i + 1] = 1;
        indices[3 * i + 2] = 2 + i % levels;
        memcpy(&values[3 * i], &pairs[2 * i], 2 * sizeof(double));
    }
    hybvr_matrix *matrix = NULL;
    OK(hybvr_matrix_csr(rows, 2 + levels, offsets[rows], offsets, indices, values, 0, &matrix));
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, "squared", 1, 0, &problem));
    return keep_problem(problem);
}

TEST(a_close_pair_among_thousands_of_unpenalised_columns) {
    enum { LEVELS = 3000, MANY_ROWS = 2 * LEVELS };
    double *apart = zeros(2 * (int64_t)MANY_ROWS), *close = zeros(2 * (int64_t)MANY_ROWS), *targets = zeros(MANY_ROWS);
    uint64_t seed = 5;
    for (int64_t i = 0; i < MANY_ROWS; ++i) {
        close[2 * i] = apart[2 * i] = round(256 * normal(&seed)) / 256;
        apart[2 * i + 1] = round(256 * normal(&seed)) / 256;
        close[2 * i + 1] = apart[2 * i] + ldexp(apart[2 * i + 1], -30);
        targets[i] = apart[2 * i] + 0.01 * apart[2 * i + 1] + normal(&seed);
    }
    double objectives[2];
    for (int k = 0; k < 2; ++k) {
        hybvr_solver *solver = new_solver("");
        OK(hybvr_solve(solver, problem_with_levels(k ? close : apart, targets, MANY_ROWS, LEVELS), zeros(2 + LEVELS),
                       2 + LEVELS));
        objectives[k] = result(solver, "objective");
    }
    EXPECT_NEAR(objectives[1], objectives[0], 2e-8);
}

static int32_t plain_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                           double *merit) {
    (void)user, (void)x, (void)residual, (void)length;
    *merit = norm;
    return 0;
}

/* The caller's merit keeps the solve in the caller's coordinates, where the flat directions are hard to see. */
TEST(without_a_change_of_basis_the_status_is_honest) {
    const Model tame = tame_model(SQUARED), hard = distorted(&tame);
    const Optimum optimum = linear_optimum(&tame);
    hybvr_solver *solver = new_solver("max_passes=2000");
    OK(hybvr_solver_set_merit(solver, plain_merit, NULL));
    double x[COLUMNS + 1] = {0};
    const hybvr_status status = hybvr_solve(solver, linear_problem(&hard, ROW_MAJOR), x, COLUMNS + 1);
    EXPECT(status >= 0);
    if (status == HYBVR_OK) expect_certified(solver, &optimum, x);
    EXPECT(!(result(solver, "gap") < objective(&tame, in_tame_coordinates(&tame, x)) - optimum.best));
}

TEST(an_intercept_that_no_double_can_hold) {
    /* The best line is (t - 2^48) + 1/3, and doubles near 2^48 are 1/32 or more apart. */
    const double times[] = {0x1p48 - 1, 0x1p48, 0x1p48 + 1}, targets[] = {-1, 1, 1};
    hybvr_solver *solver = new_solver("");
    double x[2] = {0, 0};
    EXPECT_ERROR(hybvr_solve(solver, problem_of(3, 1, times, targets, "squared", HYBVR_INTERCEPT), x, 2), HYBVR_STALLED,
                 "rounding them to doubles");
    EXPECT_NEAR(x[0], 1, 1e-6);
    EXPECT_AT_MOST(pow(fma(0x1p48, x[0], x[1]) - 1.0 / 3, 2) / 2, result(solver, "gap"));
}

TEST(columns_that_repeat_down_to_their_rounding_get_modest_weights) {
    Model model = random_model(SQUARED, 60, 5, 8);
    model.l2 = 0;
    for (int i = 0; i < model.rows; ++i) {
        *entry(&model, i, 3) = 0.1 * *entry(&model, i, 0) + 0.7 * *entry(&model, i, 1);
        *entry(&model, i, 4) = i % 2 ? 0.3 : 0.1 + 0.2;
    }
    const Optimum optimum = linear_optimum(&model);
    const double *x = EXPECT_SOLVES(new_solver(""), linear_problem(&model, ROW_MAJOR), &optimum);
    for (int j = 0; j < 6; ++j) EXPECT_AT_MOST(fabs(x[j]), 100);
}

/* Whatever the status, the gap must cover what a better point gains, and HYBVR_OK needs that to be little. */
static void expect_honest(const hybvr_problem *problem, const double *better, int size) {
    hybvr_solver *solver = new_solver("max_passes=500");
    const hybvr_status status = hybvr_solve(solver, problem, zeros(size), size);
    double value = 0;
    OK(hybvr_problem_evaluate(problem, better, size, &value, NULL));
    const double error = result(solver, "objective") - value;
    EXPECT(status >= 0 && !(result(solver, "gap") < error - 1e-12));
    if (status == HYBVR_OK) EXPECT_AT_MOST(error, 1e-8);
}

TEST(one_huge_entry_in_a_row_that_is_easy_to_fit) {
    const Loss losses[] = {LOGISTIC, POISSON, SQUARED_HINGE};
    for (int k = 0; k < 3 * 8; ++k) {
        Model model = random_model(losses[k % 3], 50, 1, 3);
        const double huge = pow(10, 6 + k - k % 3);
        in_case("%s, %g", hybvr_loss_name(model.loss), huge);
        model.l2 = 0;
        model.targets[0] = 0;
        model.weights = filled(50, 1);
        model.weights[0] = 0;
        const double *better = linear_optimum(&model).x;
        model.weights = NULL;
        *entry(&model, 0, 0) = copysign(huge, -better[0]);
        if (model.loss != POISSON)
            for (int i = 0; i < 50; ++i) model.targets[i] = model.targets[i] > 0;
        expect_honest(linear_problem(&model, ROW_MAJOR), better, 2);
    }
}

TEST(start_and_end_times_whose_difference_is_the_signal) {
    for (int k = 0; k < 10; ++k) {
        Model model = random_model(SQUARED, 100, 2, 4);
        const double span = pow(10, 5 + k - k % 2);
        in_case("span %g, l1 %d", span, k % 2);
        model.l1 = k % 2 ? 1e-4 : 0;
        model.l2 = k % 2 ? 0 : 1e-4;
        uint64_t seed = 1;
        for (int i = 0; i < model.rows; ++i) {
            const double duration = round(20 * uniform(&seed));
            *entry(&model, i, 0) = round(span * uniform(&seed));
            *entry(&model, i, 1) = *entry(&model, i, 0) + duration;
            model.targets[i] = duration / 8 + normal(&seed);
        }
        const double better[] = {-0.125, 0.125, 0};
        expect_honest(linear_problem(&model, ROW_MAJOR), better, 3);
    }
}

/* Each column is close to its neighbours, and the angles between them compound down to rounding. */
TEST(a_dictionary_of_smooth_bumps) {
    Model model = random_model(SQUARED, 120, 60, 6);
    double *bump = zeros(61);
    bump[20] = 1;
    model.l2 = 0;
    for (int i = 0; i < model.rows; ++i) {
        for (int j = 0; j < model.columns; ++j) *entry(&model, i, j) = exp(-pow(i / 120.0 - j / 60.0, 2) / 0.02);
        model.targets[i] = *entry(&model, i, 20);
    }
    double *x = zeros(61);
    EXPECT_STATUS(hybvr_solve(new_solver(""), linear_problem(&model, ROW_MAJOR), x, 61), HYBVR_OK);
    EXPECT_AT_MOST(objective(&model, x), 1e-9);
    for (int i = 0; i < model.rows; ++i) model.targets[i] += i % 2 ? 0.01 : -0.01;
    expect_honest(linear_problem(&model, ROW_MAJOR), bump, 61);
}

TEST(constant_targets_take_no_steps) {
    Model model = random_model(SQUARED, 3000, 4, 7);
    model.targets = filled(3000, 0.3);
    hybvr_solver *solver = new_solver("");
    double x[5] = {0};
    EXPECT_STATUS(hybvr_solve(solver, linear_problem(&model, ROW_MAJOR), x, 5), HYBVR_OK);
    EXPECT_NEAR(x[4], 0.3, 1e-15);
    EXPECT_AT_MOST(result(solver, "passes"), 8);
}

/* A good step on tiny columns raises the merit by more than the safeguards' C. */
TEST(tiny_columns_with_uneven_row_weights) {
    for (uint64_t seed = 0; seed < 60; ++seed) {
        in_case("seed %d", (int)seed);
        Model tame = random_model(POISSON, 8, 2, seed);
        uint64_t state = seed;
        tame.weights = zeros(8);
        for (int i = 0; i < 8; ++i) {
            tame.weights[i] = pow(10, 4 * uniform(&state));
            tame.targets[i] += 1;
        }
        hybvr_penalty *positive = NULL;
        OK(hybvr_penalty_nonnegative(2, &positive));
        tame.penalty = keep_penalty(positive);
        tame.l2 = 0;
        const Model tiny = copy_model(&tame);
        for (int k = 0; k < 16; ++k) tiny.a[k] = ldexp(tame.a[k], -20);
        double x[3] = {0}, wanted[3] = {0};
        OK(hybvr_solve(new_solver("tolerance=1e-12"), linear_problem(&tame, ROW_MAJOR), wanted, 3));
        EXPECT_STATUS(hybvr_solve(new_solver("max_passes=200"), linear_problem(&tiny, ROW_MAJOR), x, 3), HYBVR_OK);
        for (int j = 0; j < 2; ++j) x[j] = ldexp(x[j], -20);
        EXPECT_NEAR(objective(&tame, x), objective(&tame, wanted), 1e-7);
    }
}
