/* Regularisation paths and cross-validation, against one reference solve for each strength and fold. */
#include "problems.h"
#include "structures.h"

enum { ROWS = 90, COLUMNS = 6, POINTS = 4, FOLDS = 3 };

static Model with_strength(Model model, double strength) {
    model.l1 *= strength;
    model.l2 *= strength;
    return model;
}

static Model net_model(Loss loss) {
    Model model = random_model(loss, ROWS, COLUMNS, loss);
    model.l1 = 0.75;
    model.l2 = 0.25;
    return model;
}

TEST(strengths_fall_from_where_the_first_weight_enters) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        const Model model = net_model(loss), null = with_strength(model, 1e3);
        double strengths[POINTS], largest = 0, *gradient = zeros(dimension(&model));
        smooth_part(&model, linear_optimum(&null).x, gradient);
        for (int j = 0; j < COLUMNS * model.outputs; ++j) largest = fmax(largest, fabs(gradient[j]));
        OK(hybvr_path_strengths(new_solver(""), linear_problem(&model, CSR), POINTS, 1e-3, strengths));
        EXPECT_NEAR(strengths[0] * model.l1 / largest, 1, 1e-3);
        for (int k = 1; k < POINTS; ++k) EXPECT_NEAR(strengths[k] / strengths[k - 1], 0.1, 1e-12);
    }
}

static double first_strength(const Model *model, Storage storage) {
    double strength = 0;
    OK(hybvr_path_strengths(new_solver("max_passes=1e4"), linear_problem(model, storage), 1, 0.5, &strength));
    return strength;
}

/* The rows are (1, 1) and (0, 1), and there is no intercept. */
TEST(the_first_strength_comes_after_fitting_what_the_penalty_leaves_free) {
    Model model = {SQUARED, 0, 2, 2, 1, false, (double[]){1, 1, 0, 1}, .targets = (double[]){2, 1}};
    hybvr_penalty *penalty = NULL;
    /* The null model is (0, 1.5), where the gradient is (-0.25, 0). */
    OK(hybvr_penalty_group_lasso(2, 1, 2, (int64_t[]){0, 1}, (double[]){1, 0}, &penalty));
    model.penalty = keep_penalty(penalty);
    EXPECT_NEAR(first_strength(&model, ROW_MAJOR), 0.25, 1e-6);
    /* The null model is (1.4, 1.4), where the gradient is (-0.1, 0.1). */
    model.targets[0] = 3;
    OK(hybvr_penalty_total_variation(2, 1, &penalty));
    model.penalty = keep_penalty(penalty);
    EXPECT_NEAR(first_strength(&model, ROW_MAJOR), 0.1, 1e-6);
}

/* The matrix is the identity, so the gradient at zero is minus a third of the targets. */
TEST(the_first_strength_of_blocks_counts_an_elastic_net) {
    Model model = {SQUARED, 0, 3, 3, 1, false, (double[]){1, 0, 0, 0, 1, 0, 0, 0, 1}, .targets = (double[]){30, 1, 1}};
    for (int variant = 0; variant < 2; ++variant) {
        hybvr_penalty *net = NULL, *other = NULL, *both = NULL;
        OK(hybvr_penalty_elastic_net(1, 1, 1, NULL, &net));
        OK(variant ? hybvr_penalty_l2_ball(2, 1, &other) : hybvr_penalty_slope(2, (double[]){2, 1}, &other));
        OK(hybvr_penalty_blocks(2, (const hybvr_penalty *[]){keep_penalty(net), keep_penalty(other)}, &both));
        model.penalty = keep_penalty(both);
        EXPECT_NEAR(first_strength(&model, ROW_MAJOR), 10, 1e-6);
    }
}

TEST(the_penalty_is_zero_above_the_first_strength_and_not_below) {
    const Structure norms[] = {GROUPS, SPARSE_GROUPS, FREE_GROUP, SLOPE, TOTAL_VARIATION};
    const Loss losses[] = {SQUARED, LOGISTIC, SOFTMAX};
    for (int k = 0; k < COUNT(norms) * COUNT(losses); ++k) {
        const Structure structure = norms[k / COUNT(losses)];
        const Model data = random_model(losses[k % COUNT(losses)], 40, 8, k), unit = with_structure(data, structure, 1);
        in_case("%s, %s", structure_names[structure], name_of(data.loss));
        const double first = first_strength(&unit, k % STORAGES);
        for (int below = 0; below < 2; ++below) {
            const Model model = with_structure(data, structure, first * (below ? 0.999 : 1.001));
            double value = NAN;
            OK(hybvr_penalty_value(unit.penalty, linear_optimum(&model).x, data.columns * data.outputs, &value));
            expect(HERE, (value > 1e-9) == below, "g is %g %s the first strength", value, below ? "below" : "above");
        }
    }
}

/* The null model gives every row the share of the positive labels as its probability. */
TEST(the_first_strength_of_a_wide_logistic_lasso) {
    for (int k = 0; k < 4; ++k) {
        in_case("seed %d", k);
        const Model model = with_structure(random_model(LOGISTIC, 50, 1000, k), LASSO, 1);
        double *x = zeros(dimension(&model)), *gradient = zeros(dimension(&model)), positives = 0, largest = 0;
        for (int i = 0; i < model.rows; ++i) positives += model.targets[i] > 0;
        x[model.columns] = log(positives / (model.rows - positives));
        smooth_part(&model, x, gradient);
        for (int j = 0; j < model.columns; ++j) largest = fmax(largest, fabs(gradient[j]));
        EXPECT_NEAR(first_strength(&model, k % 2 ? CSR : ROW_MAJOR), largest, 1e-6 * largest);
    }
}

TEST(each_point_of_a_path_is_a_solution) {
    for (int variant = 0; variant < 2 * LOSSES; ++variant) {
        Model model = net_model(variant / 2);
        model.l1 *= variant % 2;
        const int size = dimension(&model);
        const hybvr_problem *problem = linear_problem(&model, variant % STORAGES);
        hybvr_solver *solver = new_solver("");
        double strengths[POINTS], objectives[POINTS], *solutions = zeros(POINTS * size);
        int64_t solved = 0;
        in_case("%s, l1 %g", name_of(model.loss), model.l1);
        OK(hybvr_path_strengths(solver, problem, POINTS, 1e-2, strengths));
        OK(hybvr_solve_path(solver, problem, POINTS, strengths, solutions, size, objectives, &solved));
        EXPECT_EQUAL(solved, POINTS);
        for (int j = 0; j < COLUMNS * model.outputs; ++j) EXPECT_NEAR(solutions[j], 0, model.l1 > 0 ? 0 : 1e-2);
        for (int k = 0; k < POINTS; ++k) {
            const Model point = with_strength(model, strengths[k]);
            const Optimum optimum = linear_optimum(&point);
            EXPECT_WITHIN(&optimum, solutions + k * size, 1e-8);
            EXPECT_NEAR(objectives[k], objective(&point, solutions + k * size), 1e-13);
        }
    }
}

/* With this many columns, a path solves on a few of them and checks the rest. */
enum { WIDE_ROWS = 30, WIDE_COLUMNS = 520, WIDE_POINTS = 6 };

typedef struct {
    const hybvr_problem *problem;
    int size;
    double strengths[WIDE_POINTS];
    Model models[WIDE_POINTS];
    Optimum optima[WIDE_POINTS];
} WidePath;

/* The optima come from tight solves on all the columns, which test_structured.c holds to the plain solver. The errors
 * are measured against P at zero, with the intercepts of the first point. */
static const WidePath *wide_path(Loss loss, Structure structure, Storage storage, bool weighted) {
    Model data = random_model(loss, WIDE_ROWS, WIDE_COLUMNS, structure);
    if (weighted) data.weights = zeros(WIDE_ROWS);
    for (int i = 0; weighted && i < WIDE_ROWS; ++i) data.weights[i] = i % 4;
    const Model unit = with_structure(data, structure, 1);
    WidePath *path = scratch(1, sizeof *path);
    path->problem = linear_problem(&unit, storage);
    path->size = dimension(&data);
    OK(hybvr_path_strengths(new_solver(""), path->problem, WIDE_POINTS, 0.05, path->strengths));
    double *start = zeros(path->size);
    for (int k = 0; k < WIDE_POINTS; ++k) {
        const Model *model = &path->models[k];
        path->models[k] = with_structure(data, structure, path->strengths[k]);
        double *x = zeros(path->size);
        OK(hybvr_solve(new_solver("tolerance=1e-11 max_passes=1e5"), linear_problem(model, COLUMN_MAJOR), x,
                       path->size));
        for (int j = WIDE_COLUMNS * data.outputs; k == 0 && j < path->size; ++j) start[j] = x[j];
        path->optima[k] = (Optimum){model, x, objective(model, x), objective(model, start), 1e-13};
    }
    return path;
}

TEST(each_point_of_a_screened_path_is_a_solution) {
    const Structure structures[] = {LASSO, NONNEGATIVE_LASSO, GROUPS, SPARSE_GROUPS, FREE_GROUP, SLOPE};
    const Loss losses[] = {SQUARED, LOGISTIC, MULTI_SQUARED};
    for (int variant = 0; variant < COUNT(structures) * COUNT(losses); ++variant) {
        const Structure structure = structures[variant / COUNT(losses)];
        const Loss loss = losses[variant % COUNT(losses)];
        const Storage storage = variant % STORAGES;
        in_case("%s, loss %d, %s", structure_names[structure], loss, storage_names[storage]);
        const WidePath *path = wide_path(loss, structure, storage, variant % 2);
        double objectives[WIDE_POINTS], *solutions = filled(WIDE_POINTS * path->size, NAN);
        int64_t solved = 0;
        EXPECT_STATUS(hybvr_solve_path(new_solver("max_passes=1e5"), path->problem, WIDE_POINTS, path->strengths,
                                       solutions, path->size, objectives, &solved),
                      HYBVR_OK);
        EXPECT_EQUAL(solved, WIDE_POINTS);
        for (int k = 0; k < solved; ++k) {
            EXPECT_WITHIN(&path->optima[k], solutions + k * path->size, 1e-8);
            EXPECT_NEAR(objectives[k], objective(&path->models[k], solutions + k * path->size), 1e-12);
        }
    }
}

TEST(a_screened_path_counts_only_the_points_that_it_solved_within_a_pass_limit) {
    const Structure structures[] = {LASSO, GROUPS};
    for (int s = 0; s < COUNT(structures); ++s) {
        const WidePath *path = wide_path(LOGISTIC, structures[s], COLUMN_MAJOR, false);
        hybvr_status status = HYBVR_PASS_LIMIT;
        int cut_midway = 0;
        for (int turn = 0; turn < 16 && status != HYBVR_OK; ++turn) {
            const double passes = ldexp(1, turn - 3);
            in_case("%s, %g passes", structure_names[structures[s]], passes);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "max_passes=%g", passes);
            double *solutions = filled(WIDE_POINTS * path->size, NAN);
            int64_t solved = -1;
            status = hybvr_solve_path(solver, path->problem, WIDE_POINTS, path->strengths, solutions, path->size, NULL,
                                      &solved);
            EXPECT_STATUS(status, solved == WIDE_POINTS ? HYBVR_OK : HYBVR_PASS_LIMIT);
            cut_midway += solved > 0 && solved < WIDE_POINTS;
            for (int k = 0; k < WIDE_POINTS; ++k) {
                const double *x = solutions + k * path->size;
                if (k < solved) EXPECT_WITHIN(&path->optima[k], x, 1e-8);
                if (k == solved) EXPECT(all_finite(x, path->size));
                if (k > solved) EXPECT(isnan(x[0]));
            }
            if (status != HYBVR_OK) EXPECT(result(solver, "strength") == path->strengths[solved]);
        }
        EXPECT(status == HYBVR_OK && cut_midway > 0);
    }
}

TEST(a_path_scales_a_prox_callback) {
    const Model model = net_model(LOGISTIC);
    const double strengths[2] = {0.1, 0.01};
    double solutions[2][COLUMNS + 1] = {{0}};
    OK(hybvr_solve_path(new_solver(""), callback_problem(&model, HYBVR_GIVES_VALUE), 2, strengths, solutions[0],
                        COLUMNS + 1, NULL, NULL));
    for (int k = 0; k < 2; ++k) {
        const Model point = with_strength(model, strengths[k]);
        const Optimum optimum = callback_optimum(&point);
        EXPECT_WITHIN(&optimum, solutions[k], 1e-8);
    }
}

static int32_t stop_below(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)x, (void)length;
    return result(solver, "strength") < *(const double *)user;
}

TEST(a_path_ends_at_the_first_point_that_does_not_converge) {
    const Model model = net_model(LOGISTIC);
    double strengths[POINTS] = {0.1, 0.01, 0.001, 0.1}, *solutions = zeros(POINTS * (COLUMNS + 1));
    hybvr_solver *solver = new_solver("");
    OK(hybvr_solver_set_progress(solver, stop_below, &strengths[1]));
    int64_t solved = 0;
    EXPECT_STATUS(
        hybvr_solve_path(solver, linear_problem(&model, CSR), POINTS, strengths, solutions, COLUMNS + 1, NULL, &solved),
        HYBVR_STOPPED);
    EXPECT_EQUAL(solved, 2);
    EXPECT(same_bits(solutions + 3 * (COLUMNS + 1), zeros(COLUMNS + 1), COLUMNS + 1));
}

static double held_out_loss(Model model, const int64_t *fold_of, int fold) {
    const double *weights = model.weights;
    model.weights = zeros(ROWS);
    for (int i = 0; i < ROWS; ++i) model.weights[i] = fold_of[i] != fold ? weights[i] : 0;
    const double *x = linear_optimum(&model).x;
    for (int i = 0; i < ROWS; ++i) model.weights[i] = fold_of[i] == fold ? weights[i] : 0;
    return smooth_part(&model, x, NULL);
}

TEST(cross_validation_averages_the_held_out_losses) {
    const double strengths[2] = {0.1, 0.01};
    int64_t fold_of[ROWS];
    for (int i = 0; i < ROWS; ++i) fold_of[i] = i % 7 % FOLDS;
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        Model model = net_model(loss);
        model.weights = zeros(ROWS);
        for (int i = 0; i < ROWS; ++i) model.weights[i] = 1 + i % 2;
        double means[2], errors[2];
        OK(hybvr_cross_validate(new_solver("tolerance=1e-12 threads=2"), linear_problem(&model, CSR), FOLDS, fold_of,
                                "loss", 2, strengths, means, errors));
        for (int k = 0; k < 2; ++k) {
            double scores[FOLDS], total = 0, mean = 0, variance = 0;
            for (int fold = 0; fold < FOLDS; ++fold)
                scores[fold] = held_out_loss(with_strength(model, strengths[k]), fold_of, fold);
            for (int i = 0; i < ROWS; ++i) total += model.weights[i];
            for (int i = 0; i < ROWS; ++i) mean += model.weights[i] / total * scores[fold_of[i]];
            for (int i = 0; i < ROWS; ++i) variance += model.weights[i] / total * pow(scores[fold_of[i]] - mean, 2);
            EXPECT_NEAR(means[k], mean, 1e-5);
            EXPECT_NEAR(errors[k], sqrt(variance / (FOLDS - 1)), 1e-5);
        }
    }
}

/* The reference solves each fold and strength alone, with the held-out rows at a weight of zero. */
TEST(screened_cross_validation_is_the_same_on_any_number_of_threads) {
    int64_t fold_of[WIDE_ROWS];
    for (int i = 0; i < WIDE_ROWS; ++i) fold_of[i] = i % FOLDS;
    const double strengths[] = {0.2, 0.12, 0.07};
    for (int variant = 0; variant < 2; ++variant) {
        const Structure structure = variant ? GROUPS : LASSO;
        const Model data = random_model(variant ? SQUARED : LOGISTIC, WIDE_ROWS, WIDE_COLUMNS, 3);
        const Model unit = with_structure(data, structure, 1);
        double wanted[COUNT(strengths)] = {0}, means[2][COUNT(strengths)];
        for (int k = 0; k < FOLDS * COUNT(strengths); ++k) {
            Model model = with_structure(data, structure, strengths[k / FOLDS]);
            double *x = zeros(dimension(&model));
            model.weights = zeros(WIDE_ROWS);
            for (int i = 0; i < WIDE_ROWS; ++i) model.weights[i] = fold_of[i] != k % FOLDS;
            OK(hybvr_solve(new_solver("tolerance=1e-12"), linear_problem(&model, ROW_MAJOR), x, dimension(&model)));
            for (int i = 0; i < WIDE_ROWS; ++i) model.weights[i] = 1 - model.weights[i];
            wanted[k / FOLDS] += smooth_part(&model, x, NULL) / FOLDS;
        }
        for (int threaded = 0; threaded < 2; ++threaded) {
            in_case("%s, threaded %d", structure_names[structure], threaded);
            OK(hybvr_cross_validate(new_solver(threaded ? "tolerance=1e-12 threads=3" : "tolerance=1e-12 threads=1"),
                                    linear_problem(&unit, variant ? ROW_MAJOR : CSR), FOLDS, fold_of, "loss",
                                    COUNT(strengths), strengths, means[threaded], NULL));
            for (int k = 0; k < COUNT(strengths); ++k) EXPECT_NEAR(means[threaded][k], wanted[k], 1e-5);
        }
        for (int k = 0; k < COUNT(strengths); ++k) EXPECT_NEAR(means[1][k], means[0][k], 1e-12);
    }
}

/* One dense Hessian with its work space fits this budget, but two do not. */
TEST(folds_on_threads_keep_the_memory_that_a_dense_hessian_needs) {
    const Model model = with_structure(random_model(LOGISTIC, ROWS, 100, 1), LASSO, 1);
    const double strength = 0.1;
    double mean = 0;
    OK(hybvr_cross_validate(new_solver("threads=2 curvature=dense memory_bytes=600000"),
                            linear_problem(&model, ROW_MAJOR), FOLDS, NULL, "loss", 1, &strength, &mean, NULL));
    EXPECT(mean > 0);
}

TEST(folds_on_threads_leave_the_results_of_the_solve_that_failed) {
    const Model model = net_model(LOGISTIC);
    const double strength = 0.01;
    double mean = 0;
    hybvr_solver *solver = new_solver("threads=2 max_passes=2");
    EXPECT_STATUS(
        hybvr_cross_validate(solver, linear_problem(&model, ROW_MAJOR), FOLDS, NULL, "loss", 1, &strength, &mean, NULL),
        HYBVR_PASS_LIMIT);
    EXPECT(result(solver, "strength") == strength && result(solver, "passes") > 0);
}

/* The only column is zero, so each fold predicts the others' mean. The deviances are 7.84, 6.25 and 2.89, and the
 * middle one counts nine times, whether its fold is one row of weight 9 or nine rows. */
TEST(folds_count_by_their_weight_or_size) {
    double weights[] = {1, 9, 1}, targets[] = {0, 1, 3, 3, 3, 3, 3, 3, 3, 3, 3};
    const int64_t fold_of[] = {0, 1, 2, 2, 2, 2, 2, 2, 2, 2, 2};
    const Model models[] = {{SQUARED, 0, 3, 1, 1, true, zeros(3), (double[]){0, 3, 1}, weights, .l2 = 1},
                            {SQUARED, 0, 11, 1, 1, true, zeros(11), targets, .l2 = 1}};
    const double strength = 1, wanted = (7.84 + 9 * 6.25 + 2.89) / 11;
    const double variance = (pow(7.84 - wanted, 2) + 9 * pow(6.25 - wanted, 2) + pow(2.89 - wanted, 2)) / 11;
    for (int k = 0; k < COUNT(models); ++k) {
        double mean = 0, error = 0;
        OK(hybvr_cross_validate(new_solver(""), linear_problem(&models[k], ROW_MAJOR), FOLDS, fold_of, "deviance", 1,
                                &strength, &mean, &error));
        EXPECT_NEAR(mean, wanted, 1e-12);
        EXPECT_NEAR(error, sqrt(variance / (FOLDS - 1)), 1e-12);
    }
}

/* At a huge strength the model says "no" to every row, so equal accuracies mean equal shares of each class. */
TEST(folds_are_dealt_by_seed_and_class) {
    const Model model = net_model(LOGISTIC);
    for (int i = 0; i < ROWS; ++i) model.targets[i] = i < 2 * FOLDS;
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const double huge = 1e3, small = 0.01;
    double mean = 0, error = 1, losses[3];
    OK(hybvr_cross_validate(new_solver(""), problem, FOLDS, NULL, "accuracy", 1, &huge, &mean, &error));
    EXPECT_NEAR(mean, 1 - 2.0 * FOLDS / ROWS, 1e-14);
    EXPECT_NEAR(error, 0, 1e-14);
    for (int k = 0; k < 3; ++k)
        OK(hybvr_cross_validate(new_solver(k < 2 ? "seed=1" : "seed=2"), problem, FOLDS, NULL, "loss", 1, &small,
                                &losses[k], NULL));
    EXPECT(losses[0] == losses[1] && losses[0] != losses[2]);
}

TEST(bad_requests) {
    const Model model = net_model(SQUARED);
    const Form *forms = forms_of(&model);
    const hybvr_problem *problem = forms[0].problem;
    hybvr_solver *solver = new_solver("");
    double one = 1, negative = -1, out[COLUMNS + 1] = {0};
    int64_t fold_of[ROWS] = {0, 1, FOLDS};
    EXPECT_INVALID(hybvr_path_strengths(solver, problem, 2, 0, out), "ratio");
    EXPECT_INVALID(hybvr_path_strengths(solver, problem, -1, 0.1, out), "count");
    EXPECT_INVALID(hybvr_solve_path(solver, problem, 1, &negative, out, COLUMNS + 1, NULL, NULL), "strengths");
    EXPECT_INVALID(hybvr_solve_path(solver, problem, 1, &one, out, COLUMNS, NULL, NULL), "length");
    EXPECT_INVALID(hybvr_cross_validate(solver, problem, 1, NULL, "loss", 1, &one, out, NULL), "folds");
    EXPECT_INVALID(hybvr_cross_validate(solver, problem, ROWS + 1, NULL, "loss", 1, &one, out, NULL), "fold");
    EXPECT_INVALID(hybvr_cross_validate(solver, problem, FOLDS, fold_of, "loss", 1, &one, out, NULL), "fold_of");
    fold_of[2] = 0;
    EXPECT_INVALID(hybvr_cross_validate(solver, problem, FOLDS, fold_of, "loss", 1, &one, out, NULL), "fold");
    EXPECT_INVALID(hybvr_cross_validate(solver, problem, FOLDS, NULL, "auc", 1, &one, out, NULL), "auc");
    EXPECT_INVALID(hybvr_cross_validate(solver, forms[1].problem, FOLDS, NULL, "loss", 1, &one, out, NULL), "linear");
}
