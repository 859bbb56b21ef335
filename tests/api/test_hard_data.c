/* Data of the kinds that break solvers. Each answer is mapped back to a tame problem and judged there. */
#include "problems.h"

enum { PROMPT_PASSES = 1000 };
static const Storage dense_and_sparse[] = {ROW_MAJOR, CSR};

static Model unpenalised(Loss loss, int rows, int columns) {
    Model model = random_model(loss, rows, columns, 11);
    model.l2 = 0;
    return model;
}

static hybvr_status solve(const hybvr_problem *problem, double *x, int size) {
    hybvr_solver *solver = new_solver("");
    const hybvr_status status = hybvr_solve(solver, problem, x, size);
    if (status != HYBVR_INVALID_ARGUMENT) EXPECT_AT_MOST(result(solver, "passes"), PROMPT_PASSES);
    EXPECT(all_finite(x, size));
    return status;
}

static void expect_solved_dense_and_sparse(const Model *model, const Optimum *optimum) {
    for (int s = 0; s < COUNT(dense_and_sparse); ++s)
        EXPECT_SOLVES(new_solver(""), linear_problem(model, dense_and_sparse[s]), optimum);
}

static Model with_targets_scaled(const Model *model, double scale) {
    Model scaled = copy_model(model);
    for (int i = 0; i < model->rows; ++i) scaled.targets[i] *= scale;
    scaled.l1 *= scale;
    return scaled;
}

static Model with_column_changed(const Model *model, int column, double scale, double shift) {
    Model changed = copy_model(model);
    for (int i = 0; i < model->rows; ++i) *entry(&changed, i, column) = *entry(model, i, column) * scale + shift;
    return changed;
}

TEST(targets_and_penalty_scaled) {
    Model model = random_model(SQUARED, 80, 6, 1);
    model.l1 = 0.05;
    const Form *tame = forms_of(&model);
    for (int exponent = -8; exponent <= 8; exponent += 4) {
        const Model scaled = with_targets_scaled(&model, pow(10, exponent));
        const hybvr_problem *problems[] = {linear_problem(&scaled, CSR), callback_problem(&scaled, HYBVR_GIVES_VALUE),
                                           callback_problem(&scaled, 0)};
        for (int p = 0; p < COUNT(problems); ++p) {
            in_case("1e%d, form %d", exponent, p);
            double x[7] = {0};
            EXPECT_STATUS(solve(problems[p], x, 7), HYBVR_OK);
            for (int j = 0; j < 7; ++j) x[j] /= pow(10, exponent);
            EXPECT_WITHIN(&tame[p > 0].optimum, x, 1e-8);
        }
    }
}

TEST(one_column_scaled_or_shifted) {
    const double changes[][2] = {{1e6, 0}, {1e-6, 0}, {1, 1e3}, {1, 1e6}, {1, -1e6}, {1e6, 1e6}};
    for (Loss loss = LOGISTIC; loss <= POISSON; ++loss) {
        const Model model = unpenalised(loss, 120, 5);
        const Form *tame = forms_of(&model);
        for (int c = 0; c < COUNT(changes); ++c) {
            const double scale = changes[c][0], shift = changes[c][1];
            const Model changed = with_column_changed(&model, 0, scale, shift);
            const hybvr_problem *problems[] = {linear_problem(&changed, ROW_MAJOR), linear_problem(&changed, CSR),
                                               callback_problem(&changed, HYBVR_GIVES_VALUE)};
            for (int p = 0; p < COUNT(problems); ++p) {
                in_case("%s, times %g plus %g, form %d", name_of(loss), scale, shift, p);
                double x[6] = {0};
                EXPECT_STATUS(solve(problems[p], x, 6), HYBVR_OK);
                x[5] += shift * x[0];
                x[0] *= scale;
                EXPECT_WITHIN(&tame[p / 2].optimum, x, 1e-8);
            }
        }
    }
}

TEST(weights_repeat_or_drop_rows) {
    for (Loss loss = LOGISTIC; loss <= SOFTMAX; ++loss) {
        in_case("%s", name_of(loss));
        Model weighted = random_model(loss, 40, 4, 2), repeated = random_model(loss, 600, 4, 0);
        weighted.weights = zeros(weighted.rows);
        repeated.rows = 0;
        for (int i = 0; i < weighted.rows; ++i) {
            weighted.weights[i] = i == 1 ? 500 : i % 3;
            if (weighted.weights[i] == 0) *entry(&weighted, i, 0) = 1e9;
            for (int copy = 0; copy < weighted.weights[i]; ++copy) {
                memcpy(entry(&repeated, repeated.rows, 0), entry(&weighted, i, 0), weighted.columns * sizeof(double));
                repeated.targets[repeated.rows++] = weighted.targets[i];
            }
        }
        const Optimum optimum = linear_optimum(&repeated);
        expect_solved_dense_and_sparse(&weighted, &optimum);
    }
}

TEST(weights_over_twelve_orders_of_magnitude) {
    Model model = random_model(LOGISTIC, 130, 4, 3);
    model.weights = zeros(model.rows);
    for (int i = 0; i < model.rows; ++i) model.weights[i] = pow(10, i % 13 - 6);
    const Optimum optimum = linear_optimum(&model);
    expect_solved_dense_and_sparse(&model, &optimum);
}

TEST(a_large_intercept_in_every_storage) {
    Model model = random_model(SQUARED, 80, 6, 4);
    model.l1 = 0.02;
    const Optimum optimum = linear_optimum(&model);
    const Model raised = copy_model(&model);
    for (int i = 0; i < model.rows; ++i) raised.targets[i] += 1e6;
    for (Storage storage = 0; storage < STORAGES; ++storage) {
        in_case("%s", storage_names[storage]);
        double x[7] = {0};
        EXPECT_STATUS(solve(linear_problem(&raised, storage), x, 7), HYBVR_OK);
        x[6] -= 1e6;
        EXPECT_WITHIN(&optimum, x, 1e-8);
    }
}

TEST(all_penalty_factors_zero) {
    const Model model = unpenalised(LOGISTIC, 100, 5);
    const Optimum optimum = linear_optimum(&model);
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_elastic_net(5, 10, 10, zeros(5), &penalty));
    Model penalised = model;
    penalised.penalty = keep_penalty(penalty);
    expect_solved_dense_and_sparse(&penalised, &optimum);
}

static void expect_finite_minimiser(const char *name, const Model *model) {
    const Form *forms = forms_of(model);
    const hybvr_problem *problems[] = {forms[0].problem, linear_problem(model, CSR), forms[1].problem};
    for (int p = 0; p < COUNT(problems); ++p) {
        for (int a = 0; a < ACCELERATORS; ++a) {
            in_case("%s, %s, l1 %g, intercept %d, form %d, %s", name, name_of(model->loss), model->l1, model->intercept,
                    p, accelerators[a]);
            hybvr_solver *solver = new_solver("history=20 max_passes=20000");
            set_options(solver, "accelerator=%s", accelerators[a]);
            EXPECT(all_finite(EXPECT_SOLVES(solver, problems[p], &forms[p / 2].optimum), dimension(model)));
        }
    }
}

TEST(degenerate_shapes) {
    for (int variant = 0; variant < 8; ++variant) {
        Model model = unpenalised(variant & 1 ? LOGISTIC : SQUARED, 60, 4);
        model.l1 = variant & 2 ? 0.01 : 0;
        model.intercept = variant & 4;

        Model changed = with_column_changed(&model, 1, 0, 0);
        memset(entry(&changed, 10, 0), 0, 5 * sizeof(double) * model.columns);
        expect_finite_minimiser("empty rows and columns", &changed);

        changed = copy_model(&model);
        for (int i = 0; i < model.rows; ++i) *entry(&changed, i, 3) = *entry(&model, i, 0);
        expect_finite_minimiser("duplicate columns", &changed);

        changed.a = zeros(model.rows * model.columns);
        expect_finite_minimiser("X = 0", &changed);

        changed = model;
        changed.columns = 1;
        expect_finite_minimiser("one column", &changed);

        changed = model;
        changed.rows = 1;
        if (model.loss == SQUARED) expect_finite_minimiser("one row", &changed);
    }
}

/* The start puts margins far beyond 709, where exp overflows. Every loss must find its way back. */
TEST(margins_that_overflow_exp) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        const Model model = random_model(loss, 60, 4, 5);
        const Optimum optimum = linear_optimum(&model);
        double *x = zeros(dimension(&model));
        x[0] = 2000;
        EXPECT_STATUS(solve(linear_problem(&model, ROW_MAJOR), x, dimension(&model)), HYBVR_OK);
        EXPECT_WITHIN(&optimum, x, 1e-8);
    }
}

/* The square of 1e100 is still a double, so the problem is solved. */
TEST(a_column_times_1e100) {
    for (Loss loss = LOGISTIC; loss <= SQUARED; ++loss) {
        in_case("%s", name_of(loss));
        const Model model = unpenalised(loss, 80, 4);
        const Optimum optimum = linear_optimum(&model);
        const Model huge = with_column_changed(&model, 0, 1e100, 0);
        double x[5] = {0};
        EXPECT_STATUS(solve(linear_problem(&huge, ROW_MAJOR), x, 5), HYBVR_OK);
        x[0] *= 1e100;
        EXPECT_WITHIN(&optimum, x, 1e-8);
    }
}

/* The squared loss takes targets of up to 1e100 in size, and the largest of these lies between 1 and 100. */
TEST(targets_on_both_sides_of_1e100) {
    const Model model = unpenalised(SQUARED, 80, 4);
    const Optimum optimum = linear_optimum(&model);
    const Model largest = with_targets_scaled(&model, 1e98);
    double x[5] = {0};
    EXPECT_STATUS(solve(linear_problem(&largest, ROW_MAJOR), x, 5), HYBVR_OK);
    for (int j = 0; j < 5; ++j) x[j] /= 1e98;
    EXPECT_WITHIN(&optimum, x, 1e-8);

    const Model too_large = with_targets_scaled(&model, 1e100);
    hybvr_problem *problem = NULL;
    EXPECT_INVALID(hybvr_problem_create_linear(matrix_of(&model, ROW_MAJOR), too_large.targets, "squared", 1,
                                               HYBVR_INTERCEPT, &problem),
                   "targets of at most 1e100 in size, so rescale them");
    EXPECT(problem == NULL);
}

static void expect_refused_as_too_small(const Model *model) {
    double x[5] = {0};
    EXPECT_INVALID(solve(linear_problem(model, ROW_MAJOR), x, 5), "too small to square in double precision; rescale");
    EXPECT(message_has("coordinate 0 "));
}

/* The square of 1e-200 underflows to zero, which would make an unsolved coordinate look solved. */
TEST(values_of_1e_minus_200) {
    for (Loss loss = LOGISTIC; loss <= SQUARED; ++loss) {
        in_case("%s, a column", name_of(loss));
        const Model model = unpenalised(loss, 80, 4);
        const Model tiny_column = with_column_changed(&model, 0, 1e-200, 0);
        expect_refused_as_too_small(&tiny_column);
    }
    in_case("the targets");
    const Model model = unpenalised(SQUARED, 80, 4);
    const Model tiny_targets = with_targets_scaled(&model, 1e-200);
    expect_refused_as_too_small(&tiny_targets);
}

static void expect_no_minimiser(const char *name, const Model *model, const char *cause) {
    for (int s = 0; s < COUNT(dense_and_sparse); ++s) {
        in_case("%s, %s, %s", name, name_of(model->loss), storage_names[dense_and_sparse[s]]);
        const int size = dimension(model);
        EXPECT_ERROR(solve(linear_problem(model, dense_and_sparse[s]), zeros(size), size), HYBVR_NO_MINIMISER, cause);
    }
}

TEST(data_without_a_minimiser) {
    const Loss losses[] = {LOGISTIC, SOFTMAX, POISSON};
    for (int k = 0; k < COUNT(losses); ++k) {
        Model model = unpenalised(losses[k], 60, 4);
        for (int i = 0; i < model.rows; ++i) {
            const double score = *entry(&model, i, 0) + *entry(&model, i, 1);
            model.targets[i] = (score > 0.1) + (model.loss == SOFTMAX && score > 1);
        }
        if (model.loss != POISSON) expect_no_minimiser("separable", &model, "x grows without bound");
        model.targets = zeros(model.rows);
        model.l2 = 0.1;
        expect_no_minimiser("all targets zero", &model, "an intercept runs to infinity");
    }
}

static int32_t linear_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    (void)user, (void)worker;
    out[0] = 1;
    out[1] = (double)i;
    if (value) *value = x[0] + (double)i * x[1];
    return 0;
}

TEST(a_linear_objective) {
    for (uint32_t flags = 0; flags <= HYBVR_GIVES_VALUE; ++flags) {
        in_case("flags %u", flags);
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create(5, 2, &problem));
        OK(hybvr_problem_set_gradient(keep_problem(problem), linear_gradient, NULL, flags));
        EXPECT_STATUS(solve(problem, zeros(2), 2), HYBVR_NO_MINIMISER);

        /* Within a box it has one, at a corner. */
        hybvr_penalty *box = NULL;
        OK(hybvr_penalty_box(2, filled(2, -3), filled(2, 1), &box));
        OK(hybvr_problem_set_penalty(problem, keep_penalty(box)));
        double x[2] = {0, 0};
        EXPECT_STATUS(solve(problem, x, 2), HYBVR_OK);
        EXPECT_NEAR(x[0] + 2 * x[1], -9, 9e-8);
    }
}

TEST(a_tolerance_below_rounding) {
    for (int variant = 0; variant < 4; ++variant) {
        Model model = random_model(variant & 1 ? LOGISTIC : SQUARED, 80, 6, 6);
        model.l1 = variant & 2 ? 0.02 : 0;
        const Form *forms = forms_of(&model);
        for (int f = 0; f < FORMS; ++f) {
            in_case("%s, l1 %g, %s", name_of(model.loss), model.l1, forms[f].name);
            hybvr_solver *solver = new_solver("tolerance=1e-30");
            double x[7] = {0};
            EXPECT_STATUS(hybvr_solve(solver, forms[f].problem, x, 7), HYBVR_STALLED);
            EXPECT_AT_MOST(result(solver, "passes"), PROMPT_PASSES);
            EXPECT_WITHIN(&forms[f].optimum, x, 1e-13);
        }
    }
}
