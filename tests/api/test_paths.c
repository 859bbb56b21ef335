/* Regularisation paths and cross-validation, against one reference solve for each strength and fold. */
#include "problems.h"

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
