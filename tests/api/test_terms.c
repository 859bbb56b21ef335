/* Terms h(A x): against the same penalty as g, whose optimum the plain solver of model.c finds. */
#include "ranks.h"
#include "structures.h"

static int weight_count(const Model *model) { return model->columns * model->outputs; }

static Model without_penalty(Model model) {
    model.penalty = NULL;
    model.l1 = model.l2 = 0;
    return model;
}

/* A solution meets a term's constraints only to the tolerance, so it is moved onto them before it is judged. */
static void expect_optimal(const Optimum *optimum, const double *x) {
    const Model *model = optimum->model;
    double *inside = copy_of(x, dimension(model));
    OK(hybvr_penalty_prox(model->penalty, 1e-100, x, inside, weight_count(model)));
    for (int j = 0; j < weight_count(model); ++j) EXPECT_NEAR(x[j], inside[j], 1e-7);
    EXPECT_AT_MOST(objective(model, inside) - optimum->best, 1e-7 * (optimum->start - optimum->best) + 1e-8);
}

static void expect_every_structure(Loss loss, const char *settings) {
    const Model data = random_model(loss, 90, 20, 3 + loss), plain = without_penalty(data);
    const int size = weight_count(&data);
    for (Structure structure = 0; structure < STRUCTURES; ++structure) {
        in_case("%s, '%s'", structure_names[structure], settings);
        const Model model = with_structure(data, structure, 0.05);
        const Optimum optimum = linear_optimum(&model);
        hybvr_problem *problem = linear_problem(&plain, structure % 2 ? CSR : ROW_MAJOR);
        OK(hybvr_problem_add_term(problem, dense_matrix(size, size, identity(size)), model.penalty));
        hybvr_solver *solver = new_solver(settings);
        double *x = zeros(dimension(&model));
        if (!EXPECT_STATUS(hybvr_solve(solver, problem, x, dimension(&model)), HYBVR_OK)) continue;
        expect_optimal(&optimum, x);
        EXPECT_AT_MOST(result(solver, "violation"), 1e-8);
        double value = 0;
        OK(hybvr_problem_evaluate(problem, x, dimension(&model), &value, NULL));
        EXPECT_NEAR(value, result(solver, "objective"), 1e-13);
        EXPECT(!(result(solver, "gap") < value - optimum.best - 1e-12));

        /* With A = I and no g, the multipliers balance the gradient. */
        double *y = zeros(size), *gradient = zeros(dimension(&model));
        OK(hybvr_solver_multipliers(solver, 0, y, size));
        smooth_part(&model, x, gradient);
        for (int j = 0; j < size; ++j) EXPECT_NEAR(y[j], -gradient[j], 1e-4);
    }
}

TEST(every_penalty_as_a_term_of_least_squares) { expect_every_structure(SQUARED, ""); }
TEST(every_penalty_as_a_term_of_logistic_regression) { expect_every_structure(LOGISTIC, ""); }
TEST(every_penalty_as_a_term_by_subproblems_alone) { expect_every_structure(SQUARED, "accelerator=lbfgs"); }

/* The model with its lasso as a term. */
typedef struct {
    Model model, plain;
    Optimum optimum;
} Lasso;

static Lasso *lasso_of(Loss loss, int rows, int columns) {
    Lasso *lasso = scratch(1, sizeof *lasso);
    lasso->model = with_structure(random_model(loss, rows, columns, 5), LASSO, 0.05);
    lasso->plain = without_penalty(lasso->model);
    lasso->optimum = linear_optimum(&lasso->model);
    return lasso;
}

static hybvr_problem *with_term(hybvr_problem *problem, const Lasso *lasso) {
    int64_t length = 0;
    OK(hybvr_problem_dimension(problem, &length));
    OK(hybvr_problem_add_term(problem, dense_matrix(weight_count(&lasso->model), (int)length, identity((int)length)),
                              lasso->model.penalty));
    return problem;
}

TEST(each_loss_and_each_form_of_the_sum) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        const Lasso *lasso = lasso_of(loss, 60, 4);
        hybvr_problem *problems[] = {linear_problem(&lasso->plain, CSC),
                                     callback_problem(&lasso->plain, HYBVR_GIVES_VALUE),
                                     callback_problem(&lasso->plain, 0)};
        for (int k = 0; k < COUNT(problems); ++k) {
            in_case("%s, form %d", name_of(loss), k);
            double *x = zeros(dimension(&lasso->model));
            EXPECT_STATUS(hybvr_solve(new_solver(""), with_term(problems[k], lasso), x, dimension(&lasso->model)),
                          HYBVR_OK);
            expect_optimal(&lasso->optimum, x);
        }
    }
}

TEST(every_method_solves_the_subproblems) {
    const Lasso *lasso = lasso_of(LOGISTIC, 40, 3);
    const hybvr_problem *problem = with_term(linear_problem(&lasso->plain, CSR), lasso);
    for (int basic = 0; basic < BASIC_METHODS; ++basic) {
        for (int accelerator = 0; accelerator < ACCELERATORS; ++accelerator) {
            in_case("%s, %s", basic_methods[basic], accelerators[accelerator]);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "basic=%s accelerator=%s", basic_methods[basic], accelerators[accelerator]);
            double *x = zeros(4);
            EXPECT_STATUS(hybvr_solve(solver, problem, x, 4), HYBVR_OK);
            expect_optimal(&lasso->optimum, x);
        }
    }
}

TEST(wide_data_take_a_sparse_factor_with_a_border) {
    Model model = with_structure(random_model(SQUARED, 12, 400, 2), GROUPS, 0.2), plain = without_penalty(model);
    const Optimum optimum = linear_optimum(&model);
    hybvr_problem *problem = linear_problem(&plain, ROW_MAJOR);
    OK(hybvr_problem_add_term(problem, dense_matrix(400, 400, identity(400)), model.penalty));
    hybvr_solver *solver = new_solver("");
    double *x = zeros(401);
    OK(hybvr_solve(solver, problem, x, 401));
    expect_optimal(&optimum, x);
    const char *form = NULL;
    OK(hybvr_solver_result_string(solver, "curvature", &form));
    EXPECT_TEXT(form, "interior-sparse");
}

TEST(the_variation_of_an_image_has_its_formula) {
    const double image[] = {1, 4, 4, 5, 0, 4};
    const double wanted[] = {3 + 4 + 4 + 5 + 4, 5 + 4 + 5 + 4};
    for (int isotropic = 0; isotropic < 2; ++isotropic) {
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create_linear(dense_matrix(6, 6, identity(6)), image, "squared", 1, 0, &problem));
        OK(hybvr_problem_add_image_variation(keep_problem(problem), 2, 3, 0.5, isotropic));
        double value = 0;
        OK(hybvr_problem_evaluate(problem, image, 6, &value, NULL));
        EXPECT_NEAR(value, 0.5 * wanted[isotropic], 1e-14);
    }
}

/* An image whose rows are all equal stays so, and each is denoised as by the prox in one dimension. */
TEST(an_image_of_equal_rows_is_denoised_row_by_row) {
    enum { HEIGHT = 15, WIDTH = 20, PIXELS = HEIGHT * WIDTH };
    double *image = zeros(PIXELS), *wanted = zeros(WIDTH);
    uint64_t seed = 1;
    for (int j = 0; j < PIXELS; ++j) image[j] = j < WIDTH ? (j > 8) + 0.3 * normal(&seed) : image[j - WIDTH];
    hybvr_penalty *variation = NULL;
    OK(hybvr_penalty_total_variation(WIDTH, 0.2, &variation));
    OK(hybvr_penalty_prox(keep_penalty(variation), 1, image, wanted, WIDTH));
    for (int form = 0; form < 4; ++form) {
        in_case("form %d", form);
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create_linear((form < 2 ? dense_matrix : operator_matrix)(PIXELS, PIXELS, identity(PIXELS)),
                                       image, "squared", 1, 0, &problem));
        OK(hybvr_problem_add_image_variation(keep_problem(problem), HEIGHT, WIDTH, 0.2 / PIXELS, form % 2));
        double *x = zeros(PIXELS);
        OK(hybvr_solve(new_solver("tolerance=1e-10"), problem, x, PIXELS));
        for (int j = 0; j < PIXELS; ++j) EXPECT_NEAR(x[j], wanted[j % WIDTH], 1e-4);
    }
}

TEST(a_start_with_its_multipliers_is_quicker) {
    const Lasso *lasso = lasso_of(LOGISTIC, 60, 6);
    for (int k = 0; k < 2; ++k) {
        hybvr_solver *solver = new_solver(k == 0 ? "" : "accelerator=lbfgs");
        hybvr_problem *problem = with_term(linear_problem(&lasso->plain, CSR), lasso);
        double *x = zeros(7), y[6];
        OK(hybvr_solve(solver, problem, x, 7));
        const double cold_rounds = result(solver, "rounds");
        OK(hybvr_solver_multipliers(solver, 0, y, 6));
        OK(hybvr_problem_set_multipliers(problem, 0, y, 6));
        OK(hybvr_solve(solver, problem, x, 7));
        expect_optimal(&lasso->optimum, x);
        EXPECT_AT_MOST(result(solver, "rounds"), cold_rounds / 2);
    }
}

TEST(a_resumed_solve_ends_with_the_same_bits) {
    const Lasso *lasso = lasso_of(LOGISTIC, 60, 6), *few_rows = lasso_of(LOGISTIC, 12, 6);
    const hybvr_problem *problems[] = {with_term(linear_problem(&lasso->plain, CSR), lasso),
                                       with_term(callback_problem(&lasso->plain, HYBVR_GIVES_VALUE), lasso),
                                       with_term(callback_problem(&few_rows->plain, 0), few_rows)};
    for (int k = 0; k < 2 * COUNT(problems); ++k) {
        const char *settings = k % 2 ? "accelerator=lbfgs" : "";
        double *whole = zeros(7);
        hybvr_solver *unbroken = new_solver(settings);
        OK(hybvr_solve(unbroken, problems[k / 2], whole, 7));
        for (int reports = 1; reports <= result(unbroken, "rounds"); ++reports) {
            in_case("problem %d, '%s', %d reports", k / 2, settings, reports);
            hybvr_solver *solver = new_solver(settings), *resumer = new_solver(settings);
            int left = reports;
            double *x = zeros(7);
            OK(hybvr_solver_set_checkpoint(solver, NULL, 0));
            OK(hybvr_solver_set_progress(solver, stop_after, &left));
            EXPECT_STATUS(hybvr_solve(solver, problems[k / 2], x, 7), HYBVR_STOPPED);
            int64_t size = 0;
            char *bytes = scratch(1 << 16, 1);
            OK(hybvr_solver_checkpoint(solver, bytes, 1 << 16, &size));
            OK(hybvr_resume(resumer, problems[k / 2], bytes, size, x, 7));
            EXPECT(same_bits(x, whole, 7));
            EXPECT_EQUAL(result(resumer, "passes"), result(unbroken, "passes"));
            if (k == 0)
                EXPECT_INVALID(hybvr_resume(resumer, linear_problem(&lasso->plain, CSR), bytes, size, x, 7), "terms");
        }
    }
}

TEST(limits_and_cancelling_leave_a_finite_point) {
    const Lasso *lasso = lasso_of(LOGISTIC, 60, 6);
    const hybvr_problem *problem = with_term(linear_problem(&lasso->plain, CSR), lasso);
    for (int passes = 0; passes < 5; ++passes) {
        hybvr_solver *solver = new_solver("");
        set_options(solver, "max_passes=%d", passes);
        double *x = zeros(7);
        EXPECT_STATUS(hybvr_solve(solver, problem, x, 7), HYBVR_PASS_LIMIT);
        EXPECT_AT_MOST(objective(&lasso->model, x), objective(&lasso->model, zeros(7)));
        EXPECT(passes > 0 ? result(solver, "violation") == 0 : isnan(result(solver, "violation")));
    }
    hybvr_solver *solver = new_solver("");
    hybvr_cancel *cancel = new_cancel();
    hybvr_cancel_request(cancel);
    OK(hybvr_solver_set_cancel(solver, cancel));
    EXPECT_STATUS(hybvr_solve(solver, problem, zeros(7), 7), HYBVR_STOPPED);
}

TEST(ranks_share_the_solution_and_its_multipliers) {
    const Lasso *lasso = lasso_of(LOGISTIC, 60, 6);
    for (int k = 0; k < 3; ++k) {
        in_case("form %d", k);
        Rank *ranks = split_model(&lasso->plain, (int[]){0, 25, 25, 60}, k == 1 ? "accelerator=lbfgs" : "");
        for (Rank *rank = ranks; rank < ranks + RANKS; ++rank)
            attach(rank, with_term(k < 2 ? linear_problem(&rank->share, CSR)
                                         : callback_problem(&rank->share, HYBVR_GIVES_VALUE),
                                   lasso));
        EXPECT_STATUS(call_on_all(ranks, solve_from_zero), HYBVR_OK);
        expect_optimal(&lasso->optimum, ranks->x);
        double first[6], last[6];
        OK(hybvr_solver_multipliers(ranks[0].solver, 0, first, 6));
        OK(hybvr_solver_multipliers(ranks[2].solver, 0, last, 6));
        EXPECT(all_finite(first, 6) && same_bits(first, last, 6));

        with_term(ranks[1].problem, lasso);
        EXPECT(call_on_all(ranks, solve_from_zero) == HYBVR_INVALID_ARGUMENT && strstr(ranks->message, "terms"));
    }
}

TEST(bad_arguments_are_named) {
    const Lasso *lasso = lasso_of(SQUARED, 10, 3);
    hybvr_problem *problem = linear_problem(&lasso->plain, CSR);
    const hybvr_matrix *square = dense_matrix(3, 3, identity(3));
    EXPECT_INVALID(hybvr_problem_add_term(problem, NULL, lasso->model.penalty), "matrix is NULL");
    EXPECT_INVALID(hybvr_problem_add_term(problem, square, NULL), "h is NULL");
    EXPECT_INVALID(hybvr_problem_add_term(problem, dense_matrix(3, 2, zeros(6)), lasso->model.penalty),
                   "or 3 without the intercepts");
    EXPECT_INVALID(hybvr_problem_add_term(problem, dense_matrix(2, 3, zeros(6)), lasso->model.penalty), "size is 3");
    EXPECT_INVALID(hybvr_problem_add_constraints(problem, square, filled(3, 2), filled(3, 1)), "lower[0] is 2");
    EXPECT_INVALID(hybvr_problem_add_constraints(problem, square, NULL, filled(3, NAN)), "upper[0]");
    EXPECT_INVALID(hybvr_problem_add_image_variation(problem, 2, 2, 1, 1), "2 x 2 pixels");
    EXPECT_INVALID(hybvr_problem_add_image_variation(problem, 1, 3, -1, 1), "strength is -1");
    int64_t count = -1;
    OK(hybvr_problem_terms(problem, &count));
    EXPECT_EQUAL(count, 0);

    OK(hybvr_problem_add_constraints(problem, square, NULL, NULL));
    OK(hybvr_problem_term_rows(problem, 0, &count));
    EXPECT_EQUAL(count, 3);
    EXPECT_INVALID(hybvr_problem_set_multipliers(problem, 1, zeros(3), 3), "term is 1");
    EXPECT_INVALID(hybvr_problem_set_multipliers(problem, 0, zeros(2), 2), "length is 2");
    EXPECT_INVALID(hybvr_problem_set_multipliers(problem, 0, filled(3, INFINITY), 3), "multipliers[0]");
    hybvr_solver *solver = new_solver("");
    EXPECT_INVALID(hybvr_solver_multipliers(solver, 0, zeros(3), 3), "has 0 terms");
    OK(hybvr_solve(solver, problem, zeros(4), 4));
    EXPECT_INVALID(hybvr_solver_multipliers(solver, 0, zeros(4), 4), "length is 4");
}
