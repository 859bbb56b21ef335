/* Wide linear models with structured penalties, against the plain solver of model.c. */
#include "problems.h"
#include "structures.h"

enum { ROWS = 24, COLUMNS = 104 };

/* The solve must converge, and its gap must be finite and no less than its error. */
static double *expect_certified(const Optimum *optimum, Storage storage, const char *settings) {
    hybvr_solver *solver = new_solver(settings);
    set_options(solver, "max_passes=1e5");
    double *x = EXPECT_SOLVES(solver, linear_problem(optimum->model, storage), optimum);
    EXPECT(isfinite(result(solver, "gap")));
    EXPECT_AT_MOST(objective(optimum->model, x) - optimum->best, result(solver, "gap") + optimum->rounding);
    return x;
}

/* A loose tolerance leaves an error that is far above rounding, so that a false gap would show. */
static void expect_every_structure_certified(Loss loss) {
    const Model data = random_model(loss, ROWS, COLUMNS, 1 + loss);
    const struct {
        Storage storage;
        const char *settings;
    } runs[] = {{ROW_MAJOR, ""}, {CSC, ""}, {COLUMN_MAJOR, "tolerance=1e-2"}, {CSR, "memory_bytes=20000"}};
    for (Structure structure = 0; structure < STRUCTURES; ++structure) {
        in_case("%s", structure_names[structure]);
        const Model model = with_structure(data, structure, loss == LOGISTIC || loss == SOFTMAX ? 0.08 : 0.2);
        const Optimum optimum = linear_optimum(&model);
        EXPECT(optimum.start - optimum.best > 1e-3);
        for (int k = 0; k < COUNT(runs); ++k) {
            in_case("%s, %s, '%s'", structure_names[structure], storage_names[runs[k].storage], runs[k].settings);
            expect_certified(&optimum, runs[k].storage, runs[k].settings);
        }
    }
}

TEST(squared_loss) { expect_every_structure_certified(SQUARED); }
TEST(logistic_loss) { expect_every_structure_certified(LOGISTIC); }
TEST(poisson_loss) { expect_every_structure_certified(POISSON); }
TEST(softmax_loss) { expect_every_structure_certified(SOFTMAX); }
TEST(several_targets) { expect_every_structure_certified(MULTI_SQUARED); }

/* Softmax ignores a shift of all the classes' weights, so one of their levels cannot be projected on. */
TEST(softmax_with_total_variation_within_each_class) {
    Model model = random_model(SOFTMAX, ROWS, COLUMNS, 6), one_class = model;
    one_class.outputs = 1;
    const hybvr_penalty *each = with_structure(one_class, TOTAL_VARIATION, 0.08).penalty;
    hybvr_penalty *all = NULL;
    OK(hybvr_penalty_blocks(MAX_OUTPUTS, (const hybvr_penalty *[]){each, each, each}, &all));
    model.penalty = keep_penalty(all);
    const Optimum optimum = linear_optimum(&model);
    for (Storage storage = 0; storage < STORAGES; ++storage) {
        in_case("%s", storage_names[storage]);
        expect_certified(&optimum, storage, storage % 2 ? "tolerance=1e-2" : "");
    }
}

/* Zero is the solution, and the only free direction is the shift that softmax ignores. */
TEST(softmax_whose_total_variation_holds_it_at_zero) {
    for (int seed = 0; seed < 8; ++seed) {
        in_case("seed %d", seed);
        Model data = random_model(SOFTMAX, 60, 10, seed);
        data.intercept = false;
        data.weights = zeros(data.rows);
        for (int i = 0; i < data.rows; ++i) data.weights[i] = 1 + 0.1 * i;
        const Model model = with_structure(data, TOTAL_VARIATION, 100);
        hybvr_solver *solver = new_solver("max_passes=100");
        double *x = zeros(dimension(&model));
        OK(hybvr_solve(solver, linear_problem(&model, ROW_MAJOR), x, dimension(&model)));
        EXPECT_NEAR(objective(&model, x), log(MAX_OUTPUTS), 1e-14);
        EXPECT_AT_MOST(result(solver, "gap"), 1e-14);
    }
}

TEST(row_weights_and_offsets_without_an_intercept) {
    Model data = random_model(POISSON, ROWS, COLUMNS, 7);
    data.intercept = false;
    data.weights = zeros(ROWS);
    data.offsets = zeros(ROWS);
    for (int i = 0; i < ROWS; ++i) {
        data.weights[i] = i % 5;
        data.offsets[i] = 0.25 * (i % 3);
    }
    for (Structure structure = 0; structure < STRUCTURES; ++structure) {
        in_case("%s", structure_names[structure]);
        const Model model = with_structure(data, structure, 0.3);
        const Optimum optimum = linear_optimum(&model);
        expect_certified(&optimum, DENSE_FLOAT, "");
        expect_certified(&optimum, CSC_MESSY, "");
    }
}

/* Columns in other units pose the same problem, but the intercept's curvature is then far from theirs. */
TEST(the_units_of_the_columns_do_not_change_the_work) {
    const Structure structures[] = {GROUPS, SLOPE, TOTAL_VARIATION};
    const double units[] = {1, 0x1p-27, 0x1p-14, 0x1p27};
    for (int s = 0; s < COUNT(structures); ++s) {
        double first_passes = 0, first_objective = 0;
        for (int u = 0; u < COUNT(units); ++u) {
            in_case("%s, unit %g", structure_names[structures[s]], units[u]);
            const Model data = random_model(POISSON, ROWS, COLUMNS, 8);
            for (int k = 0; k < ROWS * COLUMNS; ++k) data.a[k] *= units[u];
            const Model model = with_structure(data, structures[s], 0.1 * units[u]);
            hybvr_solver *solver = new_solver("");
            double *x = zeros(dimension(&model));
            OK(hybvr_solve(solver, linear_problem(&model, ROW_MAJOR), x, dimension(&model)));
            if (u == 0) first_passes = result(solver, "passes"), first_objective = objective(&model, x);
            EXPECT_NEAR(objective(&model, x), first_objective, 1e-7);
            EXPECT_AT_MOST(result(solver, "passes"), 2 * first_passes);
        }
    }
}

/* The Hessian is singular on any face that holds a column and its copy. */
TEST(duplicate_columns) {
    for (int k = 0; k < 6; ++k) {
        const Structure structure = (Structure[]){LASSO, GROUPS, SLOPE}[k / 2];
        const Model data = random_model(k % 2 ? LOGISTIC : SQUARED, ROWS, COLUMNS, 8);
        in_case("%s, %s", structure_names[structure], name_of(data.loss));
        for (int i = 0; i < ROWS; ++i)
            for (int j = COLUMNS / 2; j < COLUMNS; ++j)
                *entry(&data, i, j) = (j % 3 ? 1 : -1) * *entry(&data, i, j - COLUMNS / 2);
        const Model model = with_structure(data, structure, 0.05);
        const Optimum optimum = linear_optimum(&model);
        expect_certified(&optimum, COLUMN_MAJOR, "");
        expect_certified(&optimum, CSR, "");
    }
}

/* Once the face is full, every column that enters depends on those that are there. */
TEST(a_lasso_with_as_many_unknowns_as_rows) {
    enum { FEW_ROWS = 10 };
    for (int k = 0; k < 4; ++k) {
        Model model = with_structure(random_model(SQUARED, FEW_ROWS, COLUMNS, 9), LASSO, 0.003);
        model.intercept = k % 2;
        in_case("intercept %d, variant %d", model.intercept, k / 2);
        const Optimum optimum = linear_optimum(&model);
        const double *x = expect_certified(&optimum, k / 2 ? CSC : ROW_MAJOR, "tolerance=1e-11");
        int unknowns = 0;
        for (int j = 0; j < dimension(&model); ++j) unknowns += x[j] != 0;
        EXPECT_EQUAL(unknowns, FEW_ROWS);
    }
}
