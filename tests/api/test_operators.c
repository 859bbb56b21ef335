/* Matrices that are known only by their products, against the plain solver of model.c. */
#include "problems.h"
#include "structures.h"

static hybvr_problem *operator_problem(const Model *model) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(operator_matrix(model->rows, model->columns, model->a), model->targets,
                                   name_of(model->loss), model->outputs, HYBVR_INTERCEPT, &problem));
    OK(hybvr_problem_set_penalty(keep_problem(problem), model->penalty));
    return problem;
}

TEST(each_penalty_on_tall_and_wide_data) {
    const Loss losses[] = {SQUARED, LOGISTIC, SOFTMAX};
    for (Structure structure = 0; structure < STRUCTURES; ++structure) {
        in_case("%s", structure_names[structure]);
        const Model data = random_model(losses[structure % 3], structure % 2 ? 15 : 70, 20, 1 + structure);
        const Model model = with_structure(data, structure, 0.08);
        const Optimum optimum = linear_optimum(&model);
        hybvr_solver *solver = new_solver("");
        const double *x = EXPECT_SOLVES(solver, operator_problem(&model), &optimum);
        EXPECT_AT_MOST(objective(&model, x) - optimum.best, result(solver, "gap") + optimum.rounding);
    }
}

TEST(paths_folds_and_predictions_match_the_stored_matrix) {
    const Model model = with_structure(random_model(LOGISTIC, 50, 6, 2), LASSO, 1);
    const hybvr_problem *problems[] = {operator_problem(&model), linear_problem(&model, ROW_MAJOR)};
    const hybvr_matrix *matrices[] = {operator_matrix(50, 6, model.a), matrix_of(&model, ROW_MAJOR)};
    double strengths[2][4], means[2][4], predictions[2][50];
    for (int k = 0; k < 2; ++k) {
        hybvr_solver *solver = new_solver("tolerance=1e-12 threads=2");
        OK(hybvr_path_strengths(solver, problems[k], 4, 0.1, strengths[k]));
        OK(hybvr_cross_validate(solver, problems[k], 3, NULL, "loss", 4, strengths[k], means[k], NULL));
        OK(hybvr_predict(matrices[k], "logistic", 1, HYBVR_INTERCEPT, filled(7, 0.3), 7, NULL, predictions[k]));
    }
    for (int k = 0; k < 4; ++k) EXPECT_NEAR(means[0][k], means[1][k], 1e-5);
    for (int i = 0; i < 50; ++i) EXPECT_NEAR(predictions[0][i], predictions[1][i], 1e-15);
}

/* With no memory for its entries, a term is used through its products alone. */
TEST(a_term_is_solved_with_its_entries_or_without) {
    const Model model = with_structure(random_model(SQUARED, 60, 8, 3), GROUPS, 0.1);
    Model plain = model;
    plain.penalty = NULL;
    plain.l1 = plain.l2 = 0;
    const Optimum optimum = linear_optimum(&model);
    hybvr_problem *problem = linear_problem(&plain, ROW_MAJOR);
    OK(hybvr_problem_add_term(problem, operator_matrix(8, 8, identity(8)), model.penalty));
    for (int k = 0; k < 2; ++k) {
        hybvr_solver *solver = new_solver(k == 0 ? "" : "memory_bytes=0");
        EXPECT_SOLVES(solver, problem, &optimum);
        EXPECT((result(solver, "accepted") > 0) == (k == 0));
    }
}

enum { SIGNAL = 400 };

/* Each output is its input plus the share `*user` of the output before it. */
static int32_t echo(void *user, int32_t transposed, const double *v, double *out) {
    double last = 0;
    for (int k = 0; k < SIGNAL; ++k) {
        const int j = transposed ? SIGNAL - 1 - k : k;
        out[j] = last = v[j] + *(const double *)user * last;
    }
    return 0;
}

/* The echo of a signal that meets the constraints is fitted exactly. A short echo takes fewer passes than the Hessian
 * has columns, and one that never fades, whose Hessian is ill-conditioned, not many more. */
TEST(many_constraints_on_an_operator_take_few_products) {
    double signal[SIGNAL], targets[SIGNAL], shares[] = {0.5, 1};
    for (int j = 0; j < SIGNAL; ++j) signal[j] = 2 + sin(j * j);
    for (int k = 0; k < 2; ++k) {
        in_case("share %g", shares[k]);
        echo(&shares[k], 0, signal, targets);
        hybvr_matrix *matrix = NULL;
        hybvr_problem *problem = NULL;
        OK(hybvr_matrix_operator(SIGNAL, SIGNAL, echo, &shares[k], 0, &matrix));
        OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, "squared", 1, 0, &problem));
        OK(hybvr_problem_add_constraints(keep_problem(problem), operator_matrix(SIGNAL, SIGNAL, identity(SIGNAL)),
                                         zeros(SIGNAL), filled(SIGNAL, 10)));
        hybvr_solver *solver = new_solver("");
        double *x = zeros(SIGNAL), fitted[SIGNAL], left = 0, at_zero = 0;
        OK(hybvr_solve(solver, problem, x, SIGNAL));
        echo(&shares[k], 0, x, fitted);
        for (int j = 0; j < SIGNAL; ++j) {
            left += pow(fitted[j] - targets[j], 2);
            at_zero += pow(targets[j], 2);
        }
        EXPECT_AT_MOST(left, 1e-8 * at_zero);
        EXPECT_AT_MOST(result(solver, "passes"), k == 0 ? SIGNAL / 2 : 4 * SIGNAL);
    }
}

/* The intercept absorbs a shift of the columns, so the least value is that of the columns as they were. */
TEST(columns_far_from_zero_change_no_constrained_minimum) {
    for (uint64_t seed = 0; seed < 12; ++seed) {
        in_case("seed %d", (int)seed);
        Model model = random_model(seed % 2 ? LOGISTIC : SQUARED, 100, 6, seed);
        model.l1 = model.l2 = 0;
        double values[2];
        for (int shifted = 0; shifted < 2; ++shifted) {
            for (int k = 0; shifted && k < 600; ++k) model.a[k] += pow(7, k % 6);
            hybvr_problem *problem = operator_problem(&model);
            OK(hybvr_problem_add_constraints(problem, dense_matrix(1, 6, filled(6, 1)), zeros(1), zeros(1)));
            hybvr_solver *solver = new_solver("");
            EXPECT_STATUS(hybvr_solve(solver, problem, zeros(7), 7), HYBVR_OK);
            values[shifted] = result(solver, "objective");
        }
        EXPECT_NEAR(values[1], values[0], 1e-8 * objective(&model, zeros(7)));
    }
}

/* The identity, until its calls have been counted down. */
typedef struct {
    int calls_left;
    int32_t code;
} Failing;

static int32_t failing_product(void *user, int32_t transposed, const double *v, double *out) {
    (void)transposed;
    Failing *failing = user;
    memcpy(out, v, 3 * sizeof *out);
    if (failing->calls_left-- > 0) return 0;
    out[0] = NAN;
    return failing->code;
}

TEST(a_failing_product_ends_the_solve_at_any_call) {
    for (int calls = 0; calls < 12; ++calls) {
        in_case("%d calls", calls);
        Failing failing = {calls, calls % 3 - 1};
        hybvr_matrix *matrix = NULL;
        hybvr_problem *problem = NULL;
        OK(hybvr_matrix_operator(3, 3, failing_product, &failing, 0, &matrix));
        OK(hybvr_problem_create_linear(keep_matrix(matrix), (double[]){1, 2, 3}, "poisson", 1, 0, &problem));
        double x[3] = {0};
        EXPECT_ERROR(hybvr_solve(new_solver(""), keep_problem(problem), x, 3),
                     failing.code ? HYBVR_CALLBACK_FAILED : HYBVR_NOT_FINITE, "the product callback");
        EXPECT(all_finite(x, 3));
    }
}

TEST(bad_arguments_are_named) {
    hybvr_matrix *matrix = NULL;
    EXPECT_INVALID(hybvr_matrix_operator(3, 3, NULL, NULL, 0, &matrix), "callback is NULL");
    EXPECT_INVALID(hybvr_matrix_operator(-1, 3, failing_product, NULL, 0, &matrix), "rows is -1");
    EXPECT_INVALID(hybvr_matrix_operator(3, 3, failing_product, NULL, HYBVR_FLOAT32, &matrix), "HYBVR_THREAD_SAFE");
    const Model model = with_structure(random_model(SQUARED, 6, 2, 1), LASSO, 0.1);
    hybvr_solver *solver = new_solver("");
    OK(hybvr_solver_set_checkpoint(solver, NULL, 0));
    EXPECT_INVALID(hybvr_solve(solver, operator_problem(&model), zeros(3), 3), "identity");
}
