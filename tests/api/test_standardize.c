/* HYBVR_STANDARDIZE, against a twin whose columns are divided by their standard deviations by hand. */
#include "ranks.h"
#include "structures.h"

enum { ROWS = 60, COLUMNS = 10, POINTS = 4, FOLDS = 3 };

/* Columns in units from 2^-12 to 2^12, which keeps them floats, and rows of unequal weight. */
static Model raw_model(Loss loss, int columns) {
    Model model = random_model(loss, ROWS, columns, loss + 1);
    model.weights = zeros(ROWS);
    for (int i = 0; i < ROWS; ++i) {
        model.weights[i] = i % 7 * 0.5;
        for (int j = 0; j < columns; ++j) *entry(&model, i, j) *= ldexp(1, j % 5 * 6 - 12);
    }
    model.l1 = 0.02;
    return model;
}

static double deviation_of(const Model *model, int column) {
    double total = 0, mean = 0, variance = 0;
    for (int i = 0; i < model->rows; ++i) total += model->weights[i];
    for (int i = 0; i < model->rows; ++i) mean += model->weights[i] / total * *entry(model, i, column);
    for (int i = 0; i < model->rows; ++i)
        variance += model->weights[i] / total * pow(*entry(model, i, column) - mean, 2);
    return sqrt(variance);
}

static Model twin_of(const Model *model) {
    const Model twin = copy_model(model);
    for (int j = 0; j < model->columns; ++j) {
        const double deviation = deviation_of(model, j);
        for (int i = 0; i < model->rows; ++i) *entry(&twin, i, j) /= deviation;
    }
    return twin;
}

static double *in_twins_units(const Model *model, const double *x) {
    double *z = copy_of(x, dimension(model));
    for (int j = 0; j < model->columns * model->outputs; ++j) z[j] *= deviation_of(model, j % model->columns);
    return z;
}

static hybvr_problem *with_weights_and_penalty(const Model *model, hybvr_problem *problem) {
    OK(hybvr_problem_set_weights(keep_problem(problem), model->weights));
    hybvr_penalty *net = NULL;
    OK(hybvr_penalty_elastic_net(model->columns * model->outputs, model->l1, model->l2, NULL, &net));
    keep_penalty(net);
    OK(hybvr_problem_set_penalty(problem, model->penalty != NULL ? model->penalty : net));
    return problem;
}

static hybvr_problem *standardised_over(const Model *model, const hybvr_matrix *matrix) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(matrix, model->targets, name_of(model->loss), model->outputs,
                                   HYBVR_STANDARDIZE | (model->intercept ? HYBVR_INTERCEPT : 0), &problem));
    if (has_parameter(model->loss)) OK(hybvr_problem_set_loss_parameter(problem, model->parameter));
    return with_weights_and_penalty(model, problem);
}

static hybvr_problem *standardised(const Model *model, Storage storage) {
    return standardised_over(model, matrix_of(model, storage));
}

static double *solved(hybvr_solver *solver, const hybvr_problem *problem, int length) {
    double *x = zeros(length);
    OK(hybvr_solve(solver, problem, x, length));
    return x;
}

/* The solution, the objective and the gap are all judged by the plain solver's optimum of the twin. */
static void expect_twins_solution(const Model *model, const hybvr_problem *problem, const Optimum *optimum) {
    hybvr_solver *solver = new_solver("tolerance=1e-9");
    const double *x = solved(solver, problem, dimension(model)), *z = in_twins_units(model, x);
    EXPECT_WITHIN(optimum, z, 1e-9);
    const double wanted = objective(optimum->model, z);
    double evaluated = NAN;
    OK(hybvr_problem_evaluate(problem, x, dimension(model), &evaluated, NULL));
    EXPECT_NEAR(evaluated, wanted, 1e-12);
    EXPECT_NEAR(result(solver, "objective"), wanted, 1e-12);
    EXPECT(!(wanted - optimum->best > result(solver, "gap") + 1e-12));
}

TEST(every_loss) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        Model model = raw_model(loss, COLUMNS);
        model.intercept = loss % 3 != 1;
        const Model twin = twin_of(&model);
        const Optimum optimum = linear_optimum(&twin);
        expect_twins_solution(&model, standardised(&model, CSR), &optimum);
    }
}

TEST(every_penalty) {
    const Loss losses[] = {SQUARED, MULTI_SQUARED};
    for (int k = 0; k < COUNT(losses); ++k)
        for (Structure structure = 0; structure < STRUCTURES; ++structure) {
            in_case("%s, %s", name_of(losses[k]), structure_names[structure]);
            const Model model = with_structure(raw_model(losses[k], COLUMNS), structure, 0.05), twin = twin_of(&model);
            const Optimum optimum = linear_optimum(&twin);
            expect_twins_solution(&model, standardised(&model, ROW_MAJOR), &optimum);
        }
}

/* An elastic net takes the scales into its factors, and groups need a scaled copy of the matrix. */
static const Structure both_ways[] = {LASSO, GROUPS};

TEST(every_storage_and_a_loss_callback) {
    for (int k = 0; k < COUNT(both_ways); ++k) {
        const Model model = with_structure(raw_model(LOGISTIC, COLUMNS), both_ways[k], 0.02), twin = twin_of(&model);
        const Optimum optimum = linear_optimum(&twin);
        for (Storage storage = 0; storage < STORAGES; ++storage) {
            in_case("%s, %s", structure_names[both_ways[k]], storage_names[storage]);
            expect_twins_solution(&model, standardised(&model, storage), &optimum);
        }
        in_case("%s, an operator", structure_names[both_ways[k]]);
        expect_twins_solution(&model, standardised_over(&model, operator_matrix(ROWS, COLUMNS, model.a)), &optimum);
        in_case("%s, a loss callback", structure_names[both_ways[k]]);
        hybvr_problem *custom = NULL;
        OK(hybvr_problem_create_linear_custom(matrix_of(&model, CSC), model.targets, loss_callback, (void *)&model,
                                              HYBVR_INTERCEPT | HYBVR_STANDARDIZE, &custom));
        expect_twins_solution(&model, with_weights_and_penalty(&model, custom), &optimum);
    }
}

TEST(a_prox_callback_sees_the_standardised_weights) {
    const Model model = raw_model(SQUARED, COLUMNS), twin = twin_of(&model);
    const Optimum optimum = linear_optimum(&twin);
    Model weights_only = model;
    weights_only.intercept = false;
    hybvr_problem *problem = standardised(&model, CSR);
    OK(hybvr_problem_set_penalty(problem, NULL));
    OK(hybvr_problem_set_prox(problem, prox_callback, &weights_only, HYBVR_GIVES_VALUE));
    const double *x = solved(new_solver("tolerance=1e-9"), problem, COLUMNS + 1);
    EXPECT_WITHIN(&optimum, in_twins_units(&model, x), 1e-9);
}

/* A lasso whose first weight is held at `value`, alone or as the first block beside a group. */
static const hybvr_penalty *with_first_fixed(double value, bool beside_group) {
    const int size = beside_group ? 2 : COLUMNS;
    double *lower = filled(size, -INFINITY), *upper = filled(size, INFINITY);
    lower[0] = upper[0] = value;
    hybvr_penalty *net = NULL, *group = NULL, *both = NULL;
    OK(hybvr_penalty_bounded_elastic_net(size, 0.02, 0.01, NULL, lower, upper, &net));
    keep_penalty(net);
    if (!beside_group) return net;
    OK(hybvr_penalty_group_lasso(COLUMNS - size, 0.02, 1, scratch(COLUMNS, sizeof(int64_t)), NULL, &group));
    OK(hybvr_penalty_blocks(2, (const hybvr_penalty *[]){net, keep_penalty(group)}, &both));
    return keep_penalty(both);
}

TEST(bounds_stay_in_the_units_of_the_data) {
    const double bound = 1234.567;
    for (int beside_group = 0; beside_group < 2; ++beside_group) {
        in_case("beside a group: %d", beside_group);
        Model model = raw_model(SQUARED, COLUMNS), twin = twin_of(&model);
        model.l1 = model.l2 = twin.l1 = twin.l2 = 0;
        model.penalty = with_first_fixed(bound, beside_group);
        twin.penalty = with_first_fixed(bound * deviation_of(&model, 0), beside_group);
        const Optimum optimum = linear_optimum(&twin);
        expect_twins_solution(&model, standardised(&model, CSR), &optimum);
        EXPECT_EQUAL(solved(new_solver(""), standardised(&model, CSR), COLUMNS + 1)[0], bound);
    }
}

TEST(terms_stay_in_the_units_of_the_data) {
    const double total = 2;
    for (int k = 0; k < 2 * COUNT(both_ways); ++k) {
        in_case("%s, as an operator: %d", structure_names[both_ways[k / 2]], k % 2);
        const Model model = with_structure(raw_model(SQUARED, COLUMNS), both_ways[k / 2], 0.05), twin = twin_of(&model);
        double *row = zeros(COLUMNS), *twins_row = zeros(COLUMNS);
        for (int j = 1; j < 4; ++j) twins_row[j] = (row[j] = 1) / deviation_of(&model, j);
        hybvr_problem *problem = standardised(&model, CSR), *plain = linear_problem(&twin, CSR);
        OK(hybvr_problem_add_constraints(problem, (k % 2 ? operator_matrix : dense_matrix)(1, COLUMNS, row), &total,
                                         &total));
        OK(hybvr_problem_add_constraints(plain, dense_matrix(1, COLUMNS, twins_row), &total, &total));
        const double *x = solved(new_solver("tolerance=1e-11"), problem, COLUMNS + 1);
        const double *z = solved(new_solver("tolerance=1e-11"), plain, COLUMNS + 1);
        EXPECT_NEAR(x[1] + x[2] + x[3], total, 1e-6);
        EXPECT_NEAR(objective(&twin, in_twins_units(&model, x)), objective(&twin, z), 1e-8);
    }
}

/* Only the rows of positive weight decide whether a column is constant. */
TEST(a_constant_column_gets_no_weight) {
    const double constants[] = {0, 0.1, -3e8, 1e-30};
    for (int k = 0; k < COUNT(both_ways) * COUNT(constants); ++k) {
        const double constant = constants[k / 2];
        in_case("%s, %g", structure_names[both_ways[k % 2]], constant);
        const Model model = with_structure(raw_model(LOGISTIC, COLUMNS), both_ways[k % 2], 0.02);
        const Model twin = twin_of(&model);
        for (int i = 0; i < ROWS; ++i) {
            *entry(&model, i, 1) = model.weights[i] > 0 ? constant : 2 * constant;
            *entry(&twin, i, 1) = 0;
        }
        hybvr_solver *solver = new_solver("tolerance=1e-12");
        EXPECT_NEAR(solved(solver, standardised(&model, CSR), COLUMNS + 1)[1] * constant, 0, 1e-5);
        EXPECT_NEAR(result(solver, "objective"), linear_optimum(&twin).best, 1e-10);
    }
}

TEST(a_column_far_from_zero_keeps_its_scale) {
    for (int k = 0; k < COUNT(both_ways); ++k) {
        in_case("%s", structure_names[both_ways[k]]);
        const Model model = with_structure(raw_model(SQUARED, COLUMNS), both_ways[k], 0.02), twin = twin_of(&model);
        for (int i = 0; i < ROWS; ++i) *entry(&model, i, 2) += 1e7;
        hybvr_solver *solver = new_solver("tolerance=1e-9");
        solved(solver, standardised(&model, CSC), COLUMNS + 1);
        EXPECT_NEAR(result(solver, "objective"), linear_optimum(&twin).best, 1e-8);
    }
}

/* The wider model's path is screened. */
TEST(paths) {
    for (int k = 0; k < 2 * COUNT(both_ways); ++k) {
        const int columns = k < 2 ? COLUMNS : 600, length = columns + 1;
        in_case("%s, %d columns", structure_names[both_ways[k % 2]], columns);
        const Model model = with_structure(raw_model(SQUARED, columns), both_ways[k % 2], 1), twin = twin_of(&model);
        const hybvr_problem *problem = standardised(&model, CSC), *plain = linear_problem(&twin, CSC);
        hybvr_solver *solver = new_solver("tolerance=1e-12");
        double strengths[POINTS], twins_strengths[POINTS];
        OK(hybvr_path_strengths(solver, problem, POINTS, 0.2, strengths));
        OK(hybvr_path_strengths(solver, plain, POINTS, 0.2, twins_strengths));
        EXPECT_NEAR(strengths[0] / twins_strengths[0], 1, 1e-9);
        double *x = zeros((int64_t)POINTS * length), *z = zeros((int64_t)POINTS * length);
        OK(hybvr_solve_path(solver, problem, POINTS, strengths, x, length, NULL, NULL));
        OK(hybvr_solve_path(solver, plain, POINTS, strengths, z, length, NULL, NULL));
        for (int point = 0; point < POINTS; ++point, x += length, z += length) {
            const double *converted = in_twins_units(&model, x);
            for (int j = 0; j < length; ++j) EXPECT_NEAR(converted[j], z[j], 1e-5);
        }
    }
}

/* A ridge's solutions do not depend on the unit of the squared loss's targets, so its strengths must not either. */
TEST(a_ridge_starts_at_a_strength_that_no_unit_changes) {
    const Loss losses[] = {LOGISTIC, SQUARED};
    for (int k = 0; k < COUNT(losses); ++k) {
        in_case("%s", name_of(losses[k]));
        Model model = raw_model(losses[k], COLUMNS);
        model.l1 = 0;
        for (int i = 0; i < ROWS && losses[k] == SQUARED; ++i) model.targets[i] *= 1000;
        const Model twin = twin_of(&model),
                    targets = {.rows = ROWS, .columns = 1, .a = model.targets, .weights = model.weights};
        for (int i = 0; i < ROWS && losses[k] == SQUARED; ++i) twin.targets[i] /= deviation_of(&targets, 0);
        double first = 0, twins_first = 0;
        OK(hybvr_path_strengths(new_solver(""), standardised(&model, CSR), 1, 1, &first));
        OK(hybvr_path_strengths(new_solver(""), linear_problem(&twin, CSR), 1, 1, &twins_first));
        EXPECT_NEAR(first / twins_first, 1, 1e-9);
    }
}

TEST(each_fold_takes_its_scales_from_its_training_rows) {
    for (int k = 0; k < COUNT(both_ways); ++k) {
        in_case("%s", structure_names[both_ways[k]]);
        const Model model = with_structure(raw_model(SQUARED, COLUMNS), both_ways[k], 0.2);
        int64_t fold_of[ROWS];
        double wanted = 0, total = 0;
        for (int fold = 0; fold < FOLDS; ++fold) {
            Model training = model;
            training.weights = copy_of(model.weights, ROWS);
            for (int i = fold; i < ROWS; i += FOLDS) training.weights[i] = 0;
            const Model twin = twin_of(&training);
            const double *z = linear_optimum(&twin).x;
            for (int i = fold; i < ROWS; i += FOLDS) {
                fold_of[i] = fold;
                wanted += model.weights[i] * component(&twin, i, z, zeros(COLUMNS + 1));
                total += model.weights[i];
            }
        }
        const double strength = 1;
        double mean = 0;
        OK(hybvr_cross_validate(new_solver("tolerance=1e-13 threads=2"), standardised(&model, CSR), FOLDS, fold_of,
                                "loss", 1, &strength, &mean, NULL));
        EXPECT_NEAR(mean, wanted / total, 1e-6);
    }
}

static int32_t copy_x(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)solver;
    memcpy(user, x, length * sizeof *x);
    return 0;
}

TEST(the_start_and_the_progress_callback_are_in_the_units_of_the_data) {
    const Model model = with_structure(raw_model(LOGISTIC, COLUMNS), GROUPS, 0.02);
    const hybvr_problem *problem = standardised(&model, CSR);
    hybvr_solver *solver = new_solver("");
    double *seen = zeros(COLUMNS + 1);
    OK(hybvr_solver_set_progress(solver, copy_x, seen));
    double *x = solved(solver, problem, COLUMNS + 1);
    EXPECT(same_bits(seen, x, COLUMNS + 1));
    const double least = result(solver, "objective");
    int rounds = 0;
    OK(hybvr_solver_set_progress(solver, stop_after, &rounds));
    EXPECT(hybvr_solve(solver, problem, x, COLUMNS + 1) >= HYBVR_OK);
    EXPECT_EQUAL(result(solver, "rounds"), 0);
    EXPECT_NEAR(result(solver, "objective"), least, 1e-12);
}

TEST(a_checkpoint_resumes_only_with_the_flag) {
    for (int k = 0; k < COUNT(both_ways); ++k) {
        in_case("%s", structure_names[both_ways[k]]);
        const Model model = with_structure(raw_model(LOGISTIC, COLUMNS), both_ways[k], 0.02);
        const hybvr_problem *problem = standardised(&model, CSR);
        const double *unbroken = solved(new_solver(""), problem, COLUMNS + 1);
        hybvr_solver *solver = new_solver("");
        int rounds = 2;
        OK(hybvr_solver_set_checkpoint(solver, NULL, 0));
        OK(hybvr_solver_set_progress(solver, stop_after, &rounds));
        double *x = zeros(COLUMNS + 1);
        EXPECT_STATUS(hybvr_solve(solver, problem, x, COLUMNS + 1), HYBVR_STOPPED);
        int64_t size = 0;
        OK(hybvr_solver_checkpoint(solver, NULL, 0, &size));
        void *state = scratch(size, 1);
        OK(hybvr_solver_checkpoint(solver, state, size, &size));
        OK(hybvr_resume(new_solver(""), problem, state, size, x, COLUMNS + 1));
        EXPECT(same_bits(x, unbroken, COLUMNS + 1));
        OK(hybvr_resume(new_solver(""), standardised(&model, CSC), state, size, x, COLUMNS + 1));
        EXPECT_INVALID(hybvr_resume(new_solver(""), linear_problem(&model, CSR), state, size, x, COLUMNS + 1),
                       "HYBVR_STANDARDIZE");
    }
}

TEST(ranks_share_the_scales_of_all_rows) {
    const int cuts[RANKS + 1] = {0, 13, 13, ROWS};
    for (int k = 0; k < COUNT(both_ways); ++k) {
        in_case("%s", structure_names[both_ways[k]]);
        const Model model = with_structure(raw_model(LOGISTIC, COLUMNS), both_ways[k], 0.02), twin = twin_of(&model);
        const Optimum optimum = linear_optimum(&twin);
        Rank *ranks = split_model(&model, cuts, "tolerance=1e-9");
        for (int r = 0; r < RANKS; ++r) attach(&ranks[r], standardised(&ranks[r].share, ROW_MAJOR));
        EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_OK);
        EXPECT_WITHIN(&optimum, in_twins_units(&model, ranks[0].x), 1e-9);
        double value = 0;
        EXPECT_INVALID(hybvr_problem_evaluate(ranks[0].problem, ranks[0].x, COLUMNS + 1, &value, NULL), "every rank");

        const Model *last = &ranks[2].share;
        attach(&ranks[2], standardised_over(last, dense_matrix(last->rows, COLUMNS, last->a)));
        *entry(last, 1, 1) = NAN; /* The matrix is a view of these values. */
        EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_INVALID_ARGUMENT);
        EXPECT(strstr(ranks[0].message, "not finite") != NULL);
        *entry(last, 1, 1) = 0;
        attach(&ranks[2], linear_problem(&ranks[2].share, ROW_MAJOR));
        EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_INVALID_ARGUMENT);
        EXPECT(strstr(ranks[0].message, "differs from rank 0's") != NULL);
    }
}

TEST(the_log_points_to_the_flag_where_scales_differ) {
    const Model model = raw_model(SQUARED, COLUMNS), twin = twin_of(&model);
    const hybvr_problem *problems[] = {linear_problem(&model, CSR), standardised(&model, CSR),
                                       linear_problem(&twin, CSR)};
    const double strength = 1;
    for (int k = 0; k < 2 * COUNT(problems); ++k) {
        in_case("problem %d, folds: %d", k / 2, k % 2);
        hybvr_solver *solver = new_solver("");
        const char *said = log_of(solver);
        double *out = zeros(COLUMNS + 1);
        OK(k % 2 ? hybvr_cross_validate(solver, problems[k / 2], FOLDS, NULL, "loss", 1, &strength, out, NULL)
                 : hybvr_solve_path(solver, problems[k / 2], 1, &strength, out, COLUMNS + 1, NULL, NULL));
        EXPECT((strstr(said, "HYBVR_STANDARDIZE") != NULL) == (k < 2));
    }
}

static int32_t plain_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                           double *merit) {
    (void)user, (void)x, (void)residual, (void)length;
    *merit = norm;
    return 0;
}

TEST(refusals) {
    const Model model = with_structure(raw_model(SQUARED, COLUMNS), GROUPS, 0.02);
    double *x = zeros(COLUMNS + 1);
    hybvr_solver *solver = new_solver("");
    OK(hybvr_solver_set_merit(solver, plain_merit, NULL));
    EXPECT_INVALID(hybvr_solve(solver, standardised(&model, CSR), x, COLUMNS + 1), "merit callback");
    for (int i = 0; i < ROWS; ++i) *entry(&model, i, 2) += 1e12;
    EXPECT_INVALID(hybvr_solve(new_solver(""), standardised(&model, CSR), x, COLUMNS + 1), "subtract its mean");
    *entry(&model, 1, 2) = 1e200;
    EXPECT_ERROR(hybvr_solve(new_solver(""), standardised(&model, CSR), x, COLUMNS + 1), HYBVR_NOT_FINITE, "column 2");
    const hybvr_problem *viewing = standardised_over(&model, dense_matrix(ROWS, COLUMNS, model.a));
    *entry(&model, 0, 3) = NAN;
    EXPECT_INVALID(hybvr_solve(new_solver(""), viewing, x, COLUMNS + 1), "row 0, column 3");
}
