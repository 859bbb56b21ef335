/* Raw data on which a model of the curvature is easily wrong. Each answer is held to an equivalent problem's. */
#include "problems.h"

static double *solved(const char *settings, const hybvr_problem *problem, int length) {
    double *x = zeros(length);
    OK(hybvr_solve(new_solver(settings), problem, x, length));
    return x;
}

static void expect_callbacks_match(const Model *model, uint32_t flags) {
    const int length = dimension(model);
    const double best = objective(model, solved("tolerance=1e-12", linear_problem(model, CSR), length));
    const double found = objective(model, solved("max_passes=1000", callback_problem(model, flags), length));
    EXPECT_NEAR(found, best, 1e-8 * (objective(model, zeros(length)) - best));
}

static hybvr_penalty *total_variation(int size, double strength) {
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_total_variation(size, strength, &penalty));
    return keep_penalty(penalty);
}

/* Hardly any row is within the threshold, so the Hessian is singular until the very end. */
TEST(huber_with_targets_far_beyond_the_threshold) {
    for (uint64_t seed = 0; seed < 4; ++seed) {
        in_case("seed %d", (int)seed);
        Model model = random_model(HUBER, 200, 12, seed);
        model.l2 = 0;
        for (int i = 0; i < model.rows; ++i) {
            model.targets[i] *= 1e4;
            *entry(&model, i, 0) = i % 40 == 0;
        }
        const int length = dimension(&model);
        const double *x = solved("tolerance=1e-12 max_passes=1000", linear_problem(&model, CSR), length);
        double *gradient = zeros(length);
        smooth_part(&model, x, gradient);
        for (int j = 0; j < length; ++j) EXPECT_NEAR(gradient[j], 0, 1e-4);
    }
}

/* An empty column's weight can lie between its neighbours' for nothing, so the optimum is that without it. */
TEST(total_variation_across_empty_columns) {
    Model narrow = random_model(SQUARED, 80, 6, 1);
    Model wide = random_model(SQUARED, 80, 18, 1);
    narrow.l2 = wide.l2 = 0;
    narrow.penalty = total_variation(narrow.columns, 0.05);
    wide.penalty = total_variation(wide.columns, 0.05);
    wide.targets = narrow.targets;
    for (int i = 0; i < narrow.rows; ++i) {
        *entry(&narrow, i, 0) *= 1e3;
        for (int j = 0; j < wide.columns; ++j) *entry(&wide, i, j) = j % 3 == 0 ? *entry(&narrow, i, j / 3) : 0;
    }
    const double best = objective(&narrow, solved("tolerance=1e-12", linear_problem(&narrow, CSR), dimension(&narrow)));
    const double found = objective(&wide, solved("max_passes=100", linear_problem(&wide, CSR), dimension(&wide)));
    EXPECT_NEAR(found, best, 1e-8 * (objective(&wide, zeros(dimension(&wide))) - best));
}

/* The loss is nearly flat on one side of its minimum, which misleads the trapezoid rule. */
TEST(nearly_separable_callbacks_without_values) {
    for (uint64_t seed = 0; seed < 8; ++seed) {
        in_case("seed %d", (int)seed);
        Model model = random_model(LOGISTIC, 40, 40, seed);
        uint64_t state = seed;
        for (int k = 0; k < model.rows * model.columns; ++k)
            model.a[k] = uniform(&state) < 0.2 ? 0.2 * fabs(model.a[k]) : 0;
        for (int i = 0; i < model.rows; ++i) model.targets[i] = i % 10 == 0;
        model.l1 = 2e-5;
        model.l2 = 0;
        expect_callbacks_match(&model, 0);
    }
}

/* At zero the gradients are huge beside the curvature, and a probe that moves them much overflows. */
TEST(poisson_callbacks_with_large_counts) {
    for (uint64_t seed = 0; seed < 6; ++seed) {
        in_case("seed %d", (int)seed);
        Model model = random_model(POISSON, 120, 8, seed);
        for (int i = 0; i < model.rows; ++i) model.targets[i] = 1e5 * (model.targets[i] + 0.1);
        expect_callbacks_match(&model, HYBVR_GIVES_VALUE);
    }
}

/* With this many rows, only some of them make the dual point orthogonal to the intercept, if they have weight. */
TEST(the_gap_of_a_tall_problem_bounds_its_error) {
    for (int k = 0; k < 4; ++k) {
        in_case("case %d", k);
        Model model = random_model(LOGISTIC, 5000, 4, (uint64_t)k);
        model.l1 = k % 2 == 0 ? 0 : 0.01;
        model.weights = zeros(model.rows);
        for (int i = 0; i < model.rows; ++i) model.weights[i] = k < 2 || (i >= 1000 && i < 4000);
        const hybvr_problem *problem = linear_problem(&model, CSR);
        const int length = dimension(&model);
        const double best = objective(&model, solved("tolerance=1e-14", problem, length));
        hybvr_solver *solver = new_solver("tolerance=1e-2 accelerator=none");
        double *x = zeros(length), gap = 0;
        OK(hybvr_solve(solver, problem, x, length));
        OK(hybvr_solver_result_real(solver, "gap", &gap));
        EXPECT_AT_MOST(objective(&model, x) - best, gap);
    }
}

/* Two columns nearly coincide, and a warm start is off only along their difference. Among so few components, the least
 * curvature that a probe finds can pass for a ridge, which would hide that direction. */
TEST(a_warm_start_that_is_off_along_a_flat_direction) {
    Model model = random_model(SQUARED, 12, 3, 1);
    model.l2 = 0;
    model.intercept = false;
    const double best[] = {1, 2, 3};
    uint64_t state = 1;
    for (int i = 0; i < model.rows; ++i) {
        for (int j = 0; j < 2; ++j) *entry(&model, i, j) = normal(&state);
        *entry(&model, i, 2) = *entry(&model, i, 1) + 1e-5 * normal(&state);
        margins_of(&model, i, best, &model.targets[i]);
    }
    const hybvr_problem *problem = callback_problem(&model, HYBVR_GIVES_VALUE);
    hybvr_solver *solver = new_solver("");
    for (int seed = 0; seed < 300; ++seed) {
        in_case("seed %d", seed);
        double x[] = {1, 2 + 1e3, 3 - 1e3};
        set_options(solver, "seed=%d", seed);
        OK(hybvr_solve(solver, problem, x, 3));
        EXPECT_AT_MOST(objective(&model, x), 1e-8 * objective(&model, zeros(3)));
    }
}

/* Only the differences between softmax's intercepts matter, so nothing but the solver keeps their sum in place. */
TEST(softmax_intercepts_do_not_drift) {
    for (uint64_t seed = 0; seed < 6; ++seed) {
        in_case("seed %d", (int)seed);
        Model model = random_model(SOFTMAX, 60, 30, seed);
        const int weights = model.columns * model.outputs;
        hybvr_penalty *bounded = NULL;
        OK(hybvr_penalty_bounded_elastic_net(weights, 1e-4, 0, NULL, filled(weights, -0.5), filled(weights, 0.5),
                                             &bounded));
        model.penalty = keep_penalty(bounded);
        const double *x = solved("", linear_problem(&model, CSR), dimension(&model));
        for (int k = 0; k < model.outputs; ++k) EXPECT_AT_MOST(fabs(x[weights + k]), 5);
    }
}

/* The one row of column 0 is saturated, so that weight has no curvature, and any step sends it to zero. */
TEST(a_flat_coordinate_under_a_diagonal_metric) {
    Model model = random_model(LOGISTIC, 100, 8, 1);
    model.l1 = 1e-4;
    model.l2 = 0;
    for (int i = 0; i < model.rows; ++i) *entry(&model, i, 0) = i == 0 ? -model.targets[0] : 0;
    *entry(&model, 0, 2) = -20 * model.targets[0];
    const Optimum optimum = linear_optimum(&model);
    double *x = copy_of(optimum.x, dimension(&model));
    x[0] -= 100;
    x[3] += 0.01;
    hybvr_solver *solver = new_solver("memory_bytes=0 max_passes=2000");
    OK(hybvr_solve(solver, linear_problem(&model, CSR), x, dimension(&model)));
    EXPECT_WITHIN(&optimum, x, 1e-8);
    EXPECT_EQUAL(result(solver, "rejected"), 0);
}

/* The model's minimiser lies along a narrow valley, across which coordinate descent keeps freeing a bound. */
TEST(collinear_callbacks_in_a_box) {
    enum { COLUMNS = 6 };
    for (uint64_t seed = 0; seed < 200; ++seed) {
        in_case("seed %d", (int)seed);
        uint64_t state = seed;
        Model model = random_model(SQUARED, 20, COLUMNS, seed);
        model.intercept = false;
        model.l2 = 0;
        double best[COLUMNS], lower[COLUMNS], upper[COLUMNS], x[COLUMNS] = {0};
        for (int j = 0; j < COLUMNS; ++j) {
            best[j] = normal(&state) + (j % 2 == 0 ? 1e3 : -1e3);
            lower[j] = j == 1 ? best[j] : j == 0 ? 0 : -2e3;
            upper[j] = j == 2 ? best[j] : j == 3 ? 0 : 2e3;
        }
        for (int i = 0; i < model.rows; ++i) {
            for (int j = 1; j < COLUMNS; j += 2)
                *entry(&model, i, j) = *entry(&model, i, j - 1) + 1e-5 * normal(&state);
            margins_of(&model, i, best, &model.targets[i]);
        }
        hybvr_penalty *box = NULL;
        OK(hybvr_penalty_box(COLUMNS, lower, upper, &box));
        hybvr_problem *problem = callback_problem(&model, HYBVR_GIVES_VALUE);
        OK(hybvr_problem_set_penalty(problem, model.penalty = keep_penalty(box)));
        OK(hybvr_solve(new_solver("max_passes=200"), problem, x, COLUMNS));
        EXPECT_AT_MOST(objective(&model, x), 1e-8 * objective(&model, zeros(COLUMNS)));
    }
}

/* As in a fold without the rare class. The intercept alone fits every row that counts, and leaves none any curvature.
 */
TEST(a_squared_hinge_on_one_class_converges) {
    Model model = random_model(SQUARED_HINGE, 60, 3, 1);
    model.weights = filled(60, 1);
    model.offsets = NULL;
    for (int i = 0; i < 60; ++i) model.targets[i] = i == 0 ? 1 : -1;
    model.weights[0] = 0;
    double x[4] = {0};
    EXPECT_STATUS(hybvr_solve(new_solver(""), linear_problem(&model, ROW_MAJOR), x, 4), HYBVR_OK);
    EXPECT_AT_MOST(objective(&model, x), 1e-29);
}

/* As at the start of a path. Half of the targets lie far above the intercept and half far below, so P is flat there. */
TEST(a_null_model_without_curvature_converges) {
    Model model = random_model(HUBER, 30, 3, 1);
    model.parameter = 1;
    model.weights = model.offsets = NULL;
    model.l1 = 100;
    model.l2 = 0;
    for (int i = 0; i < 30; ++i) model.targets[i] = 100 * i;
    const double *x = solved("", linear_problem(&model, ROW_MAJOR), 4);
    /* The mean distance from any point between the two middle targets is 750, and the loss is a half less. */
    EXPECT_NEAR(objective(&model, x), 749.5, 1e-12);
}

/* Each of three groups has two targets far apart, so P is flat between them, and the steps end at an edge. */
TEST(a_huber_fit_of_groups_converges_on_a_flat_set) {
    const double second_or_third[] = {0, 0, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1};
    for (int shift = 0; shift < 40; shift += 3) {
        in_case("shift %d", shift);
        const double targets[] = {0, shift, 2 * shift, 10, shift + 20, 2 * shift + 30};
        hybvr_matrix *matrix = NULL;
        hybvr_problem *problem = NULL;
        OK(hybvr_matrix_dense(6, 2, second_or_third, 2, 1, 0, &matrix));
        OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, "huber", 1, HYBVR_INTERCEPT, &problem));
        hybvr_solver *solver = new_solver("");
        OK(hybvr_solve(solver, keep_problem(problem), zeros(3), 3));
        /* A group's two losses add up to the distance of its targets, less 1. */
        EXPECT_NEAR(result(solver, "objective"), (9 + 19 + 29) / 6.0, 1e-6);
    }
}
