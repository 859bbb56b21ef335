/* Linear models against closed forms, and evaluation, prediction and scores against plain loops. */
#include "problems.h"

static Model weighted_model(Loss loss) {
    Model model = random_model(loss, 45, 5, loss);
    uint64_t seed = 9;
    model.l1 = 0.03;
    model.weights = zeros(model.rows);
    model.offsets = zeros(model.rows * model.outputs);
    for (int i = 0; i < model.rows; ++i) model.weights[i] = i % 4;
    for (int k = 0; k < model.rows * model.outputs; ++k) model.offsets[k] = normal(&seed) / 2;
    return model;
}

static double *some_point(const Model *model) {
    double *x = zeros(dimension(model));
    uint64_t seed = 4;
    for (int j = 0; j < dimension(model); ++j) x[j] = normal(&seed) / 2;
    return x;
}

/* With A'A = N I, each weight is its own correlation, soft-thresholded and shrunk. */
TEST(an_elastic_net_on_orthogonal_columns) {
    double a[] = {1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, 1}, targets[] = {7, 1, 3.5, 0.5}, x[4] = {0};
    const Model model = {SQUARED, 0, 4, 3, 1, true, a, targets, NULL, NULL, .l1 = 0.8, .l2 = 1};
    OK(hybvr_solve(new_solver("tolerance=1e-13"), linear_problem(&model, ROW_MAJOR), x, 4));
    EXPECT_NEAR(x[0], (2.25 - 0.8) / 2, 1e-6);
    EXPECT_NEAR(x[1], (1 - 0.8) / 2, 1e-6);
    EXPECT_EQUAL(x[2], 0);
    EXPECT_NEAR(x[3], 3, 1e-6);
}

/* With one indicator, every exponential family fits each group's mean. */
TEST(two_groups_get_their_means) {
    const Loss losses[] = {LOGISTIC, SQUARED, POISSON, GAMMA, TWEEDIE, NEGATIVE_BINOMIAL};
    double a[] = {0, 0, 0, 0, 1, 1, 1, 1}, labels[] = {1, 0, 0, 0, 1, 1, 1, 0}, sizes[] = {1, 2, 3, 6, 5, 9, 8, 2};
    for (int k = 0; k < COUNT(losses); ++k) {
        const char *loss = name_of(losses[k]);
        in_case("%s", loss);
        const Model model = {losses[k], 1.5, 8, 1, 1, true, a, k == 0 ? labels : sizes, .l2 = 0};
        double x[2] = {0, 0}, means[8];
        OK(hybvr_solve(new_solver("tolerance=1e-12"), linear_problem(&model, CSR), x, 2));
        OK(hybvr_predict(matrix_of(&model, CSR), loss, 1, HYBVR_INTERCEPT, x, 2, NULL, means));
        EXPECT_NEAR(means[0], k == 0 ? 0.25 : 3, 1e-5);
        EXPECT_NEAR(means[7], k == 0 ? 0.75 : 6, 1e-5);
    }
}

TEST(evaluation_in_every_storage) {
    for (int k = 0; k < LOSSES * STORAGES; ++k) {
        const Model model = weighted_model(k / STORAGES);
        in_case("%s, %s", name_of(model.loss), storage_names[k % STORAGES]);
        const hybvr_problem *problem = linear_problem(&model, k % STORAGES);
        int64_t size = 0, rows = 0;
        OK(hybvr_problem_dimension(problem, &size));
        OK(hybvr_problem_components(problem, &rows));
        EXPECT(size == dimension(&model) && rows == model.rows);
        double value = 0, *x = some_point(&model), *gradient = zeros(size), *wanted = zeros(size);
        OK(hybvr_problem_evaluate(problem, x, size, &value, gradient));
        EXPECT_NEAR(value, objective(&model, x), 1e-13);
        smooth_part(&model, x, wanted);
        for (int j = 0; j < size; ++j) EXPECT_NEAR(gradient[j], wanted[j], 1e-13);
    }
}

static double mean_of(const Model *model, const double *margins, int output) {
    if (model->loss == LOGISTIC || model->loss == BINOMIAL) return 1 / (1 + exp(-margins[0]));
    if (model->loss == SOFTMAX) return exp(margins[output]) / (exp(margins[0]) + exp(margins[1]) + exp(margins[2]));
    const Loss loss = model->loss;
    const bool log_link = loss == POISSON || loss == GAMMA || loss == TWEEDIE || loss == NEGATIVE_BINOMIAL;
    return log_link ? exp(margins[0]) : margins[output];
}

TEST(predictions_are_margins_or_means) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        Model model = weighted_model(loss);
        model.intercept = loss % 3 != 1;
        const hybvr_matrix *matrix = matrix_of(&model, loss % STORAGES);
        const int size = dimension(&model), outputs = model.outputs;
        const uint32_t flags = model.intercept ? HYBVR_INTERCEPT : 0;
        double *x = some_point(&model), *margins = zeros(model.rows * outputs), *means = zeros(model.rows * outputs);
        OK(hybvr_predict(matrix, NULL, outputs, flags, x, size, model.offsets, margins));
        OK(hybvr_predict(matrix, name_of(loss), outputs, flags, x, size, model.offsets, means));
        for (int k = 0; k < model.rows * outputs; ++k) {
            double wanted[MAX_OUTPUTS] = {0};
            margins_of(&model, k / outputs, x, wanted);
            EXPECT_NEAR(margins[k], wanted[k % outputs], 1e-13);
            EXPECT_NEAR(means[k], mean_of(&model, wanted, k % outputs), 1e-13 * (1 + fabs(means[k])));
        }
        EXPECT_INVALID(hybvr_predict(matrix, NULL, outputs, flags, x, size - 1, NULL, margins), "length");
    }
}

static double unit_deviance(const Model *model, const double *targets, const double *margins) {
    const double y = targets[0], mean = exp(margins[0]), theta = model->parameter;
    double slopes[MAX_OUTPUTS];
    if (model->loss == POISSON) return 2 * ((y > 0 ? y * log(y / mean) : 0) - y + mean);
    if (model->loss == BINOMIAL)
        return 2 * ((y > 0 ? y * log(y * (1 + 1 / mean)) : 0) + (y < 1 ? (1 - y) * log((1 - y) * (1 + mean)) : 0));
    if (model->loss == GAMMA) return 2 * (log(mean / y) + y / mean - 1);
    if (model->loss == TWEEDIE) return 4 * pow(sqrt(y) - sqrt(mean), 2) / sqrt(mean);
    if (model->loss == NEGATIVE_BINOMIAL)
        return 2 * ((y > 0 ? y * log(y / mean) : 0) - (y + theta) * log((y + theta) / (mean + theta)));
    return 2 * loss_of(model, targets, margins, slopes);
}

static bool is_right(const Model *model, double y, const double *m) {
    return model->loss == SOFTMAX ? m[(int)y] == fmax(m[0], fmax(m[1], m[2])) : (m[0] > 0) == (y > 0);
}

TEST(scores_are_weighted_means) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        const Model model = weighted_model(loss);
        const hybvr_problem *problem = linear_problem(&model, CSC);
        const int size = dimension(&model);
        double *x = some_point(&model), total = 0, deviance = 0, right = 0, score = 0;
        for (int i = 0; i < model.rows; ++i) {
            double margins[MAX_OUTPUTS] = {0};
            margins_of(&model, i, x, margins);
            total += model.weights[i];
            deviance += model.weights[i] * unit_deviance(&model, targets_of(&model, i), margins);
            right += model.weights[i] * is_right(&model, model.targets[i], margins);
        }
        OK(hybvr_problem_score(problem, "loss", x, size, &score));
        EXPECT_NEAR(score, smooth_part(&model, x, NULL), 1e-13);
        OK(hybvr_problem_score(problem, "deviance", x, size, &score));
        EXPECT_NEAR(score, deviance / total, 1e-13);
        const bool classifier = loss == LOGISTIC || loss == SOFTMAX || loss == SQUARED_HINGE;
        EXPECT_ERROR(hybvr_problem_score(problem, "accuracy", x, size, &score),
                     classifier ? HYBVR_OK : HYBVR_INVALID_ARGUMENT, "accuracy");
        if (classifier) EXPECT_NEAR(score, right / total, 1e-14);
        EXPECT_INVALID(hybvr_problem_score(problem, "auc", x, size, &score), "deviance");
    }
}

TEST(the_callers_loss) {
    for (int k = 0; k < 2 * ACCELERATORS; ++k) {
        const Model model = weighted_model(k % 2 ? SQUARED : LOGISTIC);
        in_case("%s, %s", name_of(model.loss), accelerators[k / 2]);
        const Optimum optimum = linear_optimum(&model);
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[k / 2]);
        EXPECT_SOLVES(solver, custom_loss_problem(&model), &optimum);
    }
}

static int32_t prox_of_weights(void *user, double step, const double *v, double *x, double *value) {
    Model without_intercept = *(const Model *)user;
    without_intercept.intercept = false;
    return prox_callback(&without_intercept, step, v, x, value);
}

TEST(the_callers_prox_covers_the_weights_only) {
    Model model = weighted_model(LOGISTIC);
    const Optimum optimum = linear_optimum(&model);
    hybvr_problem *problem = linear_problem(&model, CSR);
    OK(hybvr_problem_set_penalty(problem, NULL));
    for (int k = 0; k < 2 * ACCELERATORS; ++k) {
        in_case("%s, values %d", accelerators[k / 2], k % 2);
        OK(hybvr_problem_set_prox(problem, prox_of_weights, &model, k % 2));
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[k / 2]);
        EXPECT_SOLVES(solver, problem, &optimum);
    }
}

TEST(threads_and_no_memory_for_a_copy) {
    Model model = random_model(LOGISTIC, 6000, 12, 1);
    model.l1 = 0.005;
    const Optimum optimum = linear_optimum(&model);
    const char *const settings[] = {"threads=3", "threads=0", "memory_bytes=0", "memory_bytes=0 accelerator=none"};
    for (Storage storage = 0; storage < STORAGES; ++storage) {
        const hybvr_problem *problem = linear_problem(&model, storage);
        for (int k = 0; k < COUNT(settings); ++k) {
            in_case("%s, %s", storage_names[storage], settings[k]);
            EXPECT_SOLVES(new_solver(settings[k]), problem, &optimum);
        }
    }
}

/* An elastic net treats each weight alone, so nothing couples the outputs. */
TEST(a_fit_of_several_outputs_equals_the_fits_of_each) {
    const Model all = weighted_model(MULTI_SQUARED);
    const int columns = all.columns, outputs = all.outputs;
    double *x = zeros(dimension(&all));
    OK(hybvr_solve(new_solver("tolerance=1e-13"), linear_problem(&all, CSR), x, dimension(&all)));
    for (int k = 0; k < outputs; ++k) {
        in_case("output %d", k);
        Model one = weighted_model(SQUARED);
        one.a = all.a;
        for (int i = 0; i < all.rows; ++i) {
            one.targets[i] = targets_of(&all, i)[k];
            one.offsets[i] = all.offsets[i * outputs + k];
        }
        double *alone = zeros(columns + 1);
        OK(hybvr_solve(new_solver("tolerance=1e-13"), linear_problem(&one, CSR), alone, columns + 1));
        for (int j = 0; j < columns; ++j) EXPECT_NEAR(x[k * columns + j], alone[j], 1e-5);
        EXPECT_NEAR(x[outputs * columns + k], alone[columns], 1e-5);
    }
}

TEST(the_last_of_several_targets_is_checked) {
    const Model model = random_model(MULTI_SQUARED, 4, 2, 1);
    targets_of(&model, 3)[2] = NAN;
    hybvr_problem *problem = NULL;
    EXPECT_INVALID(hybvr_problem_create_linear(matrix_of(&model, CSR), model.targets, "squared", 3, 0, &problem),
                   "targets[11]");
}
