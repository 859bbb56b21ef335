/* The hinge and quantile losses, against vertices found by enumeration and against the conditions of optimality. */
#include "ranks.h"

/* The Model holds the data, and its own loss is not used. A level of zero stands for the hinge. */
static hybvr_problem *kinked_problem(const Model *model, const hybvr_matrix *matrix, double level) {
    hybvr_problem *problem = NULL;
    hybvr_penalty *penalty = NULL;
    OK(hybvr_problem_create_linear(matrix, model->targets, level > 0 ? "quantile" : "hinge", 1,
                                   model->intercept ? HYBVR_INTERCEPT : 0, &problem));
    keep_problem(problem);
    if (level > 0) OK(hybvr_problem_set_loss_parameter(problem, level));
    OK(hybvr_problem_set_weights(problem, model->weights));
    OK(hybvr_problem_set_offsets(problem, model->offsets));
    OK(hybvr_penalty_elastic_net(model->columns, model->l1, model->l2, NULL, &penalty));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(penalty)));
    return problem;
}

static double kinked_objective(const Model *model, double level, const double *x) {
    double total = 0, weights = 0;
    for (int i = 0; i < model->rows; ++i) {
        double margin = 0;
        margins_of(model, i, x, &margin);
        const double residual = model->targets[i] - margin, weight = model->weights ? model->weights[i] : 1;
        total += weight * (level > 0 ? fmax(level * residual, (level - 1) * residual)
                                     : fmax(0, 1 - (model->targets[i] > 0 ? margin : -margin)));
        weights += weight;
    }
    total /= weights;
    for (int j = 0; j < model->columns; ++j) total += model->l1 * fabs(x[j]) + model->l2 / 2 * x[j] * x[j];
    return total;
}

static Model uneven_model(Loss loss, int rows, int columns, uint64_t seed) {
    Model model = random_model(loss, rows, columns, seed);
    model.weights = zeros(rows);
    model.offsets = zeros(rows);
    for (int i = 0; i < rows; ++i) {
        model.weights[i] = i % 7 == 3 ? 0 : 0.2 + uniform(&seed);
        model.offsets[i] = 0.3 * normal(&seed);
    }
    return model;
}

/* With one column, an intercept and no g, some optimal line passes through the kinks of two rows. */
static double least_over_pairs(const Model *model, double level) {
    double least = INFINITY, *kinks = zeros(model->rows);
    for (int i = 0; i < model->rows; ++i)
        kinks[i] = (level > 0 ? model->targets[i] : model->targets[i] > 0 ? 1 : -1) - model->offsets[i];
    for (int i = 0; i < model->rows; ++i) {
        for (int k = 0; k < i; ++k) {
            if (model->a[i] == model->a[k]) continue;
            const double slope = (kinks[i] - kinks[k]) / (model->a[i] - model->a[k]);
            least = fmin(least, kinked_objective(model, level, (double[]){slope, kinks[i] - slope * model->a[i]}));
        }
    }
    return least;
}

TEST(the_solution_is_the_best_vertex) {
    const double levels[] = {0, 0.5, 0.9, 0.03};
    for (int k = 0; k < 4 * COUNT(levels); ++k) {
        const double level = levels[k / 4];
        const int form = k % 4;
        in_case("level %g, form %d", level, form);
        Model model = uneven_model(level > 0 ? SQUARED : LOGISTIC, 45, 1, 1 + k);
        model.l2 = 0;
        const hybvr_matrix *matrix =
            form == 2 ? operator_matrix(45, 1, model.a) : matrix_of(&model, form ? CSC_MESSY : ROW_MAJOR);
        const hybvr_problem *problem = kinked_problem(&model, matrix, level);
        hybvr_solver *solver = new_solver(form == 3 ? "accelerator=lbfgs" : "");
        double x[2] = {0}, score = 0;
        EXPECT_STATUS(hybvr_solve(solver, problem, x, 2), HYBVR_OK);
        const double least = least_over_pairs(&model, level), value = kinked_objective(&model, level, x);
        EXPECT_AT_MOST(value - least, 1e-8 * (kinked_objective(&model, level, zeros(2)) - least) + 1e-15);
        EXPECT(!(result(solver, "gap") < value - least - 1e-15));
        OK(hybvr_problem_score(problem, "loss", x, 2, &score));
        EXPECT_NEAR(score, value, 1e-14);
        EXPECT_NEAR(result(solver, "objective"), value, 1e-14);
    }
}

TEST(two_points_have_their_closed_form) {
    /* P = max(0, 1 - 2 w) + l2 w^2 / 2 is least at the kink, or at 2 / l2 if that comes first. */
    const double ridges[] = {1, 8};
    for (int k = 0; k < COUNT(ridges); ++k) {
        const Model model = {.rows = 2,
                             .columns = 1,
                             .outputs = 1,
                             .a = (double[]){2, -2},
                             .targets = (double[]){1, 0},
                             .l2 = ridges[k]};
        double w = 0;
        OK(hybvr_solve(new_solver("tolerance=1e-14"), kinked_problem(&model, matrix_of(&model, ROW_MAJOR), 0), &w, 1));
        EXPECT_NEAR(w, fmin(0.5, 2 / ridges[k]), 1e-7);
    }
}

/* The predictions and the subproblems share no step, and each one's gap bounds the other's objective. */
TEST(bands_and_dual_ascent_agree_with_the_subproblems) {
    const struct {
        int rows, columns;
        double level, l1, l2;
        const char *form;
    } cases[] = {{3000, 3, 0.8, 0, 0, "interior-dense"},
                 {3000, 3, 0, 0.01, 0, "interior-dense"},
                 {3000, 4, 0, 0, 0.01, "interior-dense"},
                 {10, 300, 0.5, 0.05, 0, "interior-sparse"},
                 {450, 700, 0, 0, 1, "dual-ascent"}};
    for (int k = 0; k < COUNT(cases); ++k) {
        in_case("case %d", k);
        Model model = uneven_model(cases[k].level > 0 ? SQUARED : LOGISTIC, cases[k].rows, cases[k].columns, 7);
        model.l1 = cases[k].l1;
        model.l2 = cases[k].l2;
        const bool wide = model.rows > 100 && model.columns > 100;
        for (int e = 0; wide && e < model.rows * model.columns; ++e) model.a[e] *= e % 11 == 0;
        const hybvr_problem *problem =
            kinked_problem(&model, matrix_of(&model, k == 0 ? COLUMN_MAJOR : CSR), cases[k].level);
        hybvr_solver *solvers[] = {new_solver(""), new_solver("accelerator=lbfgs tolerance=1e-6")};
        double values[2];
        for (int way = 0; way < 2; ++way) {
            double *x = zeros(dimension(&model));
            EXPECT_STATUS(hybvr_solve(solvers[way], problem, x, dimension(&model)), HYBVR_OK);
            values[way] = kinked_objective(&model, cases[k].level, x);
        }
        EXPECT_AT_MOST(result(solvers[0], "gap"),
                       1e-8 * kinked_objective(&model, cases[k].level, zeros(dimension(&model))));
        EXPECT_AT_MOST(values[0] - values[1], result(solvers[0], "gap"));
        EXPECT_AT_MOST(values[1] - values[0],
                       1e-6 * kinked_objective(&model, cases[k].level, zeros(dimension(&model))));
        const char *form = NULL;
        OK(hybvr_solver_result_string(solvers[0], "curvature", &form));
        EXPECT_TEXT(form, cases[k].form);
    }
}

TEST(ranks_find_the_same_vertex) {
    Model model = uneven_model(SQUARED, 45, 1, 3);
    model.l2 = 0;
    Rank *ranks = split_model(&model, (int[]){0, 20, 20, 45}, "");
    for (Rank *rank = ranks; rank < ranks + RANKS; ++rank)
        attach(rank, kinked_problem(&rank->share, matrix_of(&rank->share, CSR), 0.7));
    EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_OK);
    EXPECT_NEAR(kinked_objective(&model, 0.7, ranks->x), least_over_pairs(&model, 0.7), 1e-8);
}

TEST(a_path_matches_single_solves_and_folds_can_be_scored) {
    Model model = uneven_model(SQUARED, 80, 5, 2);
    model.l1 = 1;
    model.l2 = 0;
    const hybvr_problem *problem = kinked_problem(&model, matrix_of(&model, ROW_MAJOR), 0.3);
    hybvr_solver *solver = new_solver("");
    double strengths[6], solutions[6][6], means[6];
    OK(hybvr_path_strengths(solver, problem, 6, 0.05, strengths));
    OK(hybvr_solve_path(solver, problem, 6, strengths, solutions[0], 6, NULL, NULL));
    EXPECT(same_bits(solutions[0], zeros(5), 5) && !same_bits(solutions[1], zeros(5), 5));
    OK(hybvr_cross_validate(solver, problem, 4, NULL, "loss", 6, strengths, means, NULL));
    EXPECT(means[5] < means[0]);
    for (int k = 0; k < 6; ++k) {
        double x[6] = {0};
        model.l1 = strengths[k];
        OK(hybvr_solve(solver, kinked_problem(&model, matrix_of(&model, CSR), 0.3), x, 6));
        EXPECT_NEAR(kinked_objective(&model, 0.3, solutions[k]), kinked_objective(&model, 0.3, x), 1e-8);
    }
}

TEST(bad_levels_and_labels_are_refused) {
    const Model model = random_model(SQUARED, 5, 1, 1);
    hybvr_problem *problem = kinked_problem(&model, matrix_of(&model, CSR), 0.5), *refused = NULL;
    EXPECT_INVALID(hybvr_problem_set_loss_parameter(problem, 1), "strictly between 0 and 1");
    EXPECT_INVALID(hybvr_problem_create_linear(matrix_of(&model, CSR), model.targets, "hinge", 1, 0, &refused),
                   "targets[0]");
}
