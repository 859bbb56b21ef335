/* Bad arguments give a status and a message, change nothing, and leave the handles usable. */
#include "problems.h"

enum { ROWS = 20, SIZE = 4 };
#define EXPECT_NULL_REFUSED(call) EXPECT_INVALID(call, "NULL")

TEST(null_handles) {
    double x[SIZE] = {0};
    int64_t count = 0;
    const char *text = NULL;
    hybvr_problem *problem = NULL;
    EXPECT_NULL_REFUSED(hybvr_problem_dimension(NULL, &count));
    EXPECT_NULL_REFUSED(hybvr_problem_components(NULL, &count));
    EXPECT_NULL_REFUSED(hybvr_problem_set_gradient(NULL, gradient_callback, NULL, 0));
    EXPECT_NULL_REFUSED(hybvr_problem_set_batch_gradient(NULL, batch_callback, NULL, 0));
    EXPECT_NULL_REFUSED(hybvr_problem_set_sparse_gradient(NULL, sparse_callback, 1, NULL, 0));
    EXPECT_NULL_REFUSED(hybvr_problem_set_lipschitz(NULL, x));
    EXPECT_NULL_REFUSED(hybvr_problem_set_sampling(NULL, x));
    EXPECT_NULL_REFUSED(hybvr_problem_set_rho(NULL, x));
    EXPECT_NULL_REFUSED(hybvr_problem_set_prox(NULL, prox_callback, NULL, 0));
    EXPECT_NULL_REFUSED(hybvr_problem_set_penalty(NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_set_identity(NULL, "name"));
    EXPECT_NULL_REFUSED(hybvr_problem_set_loss_parameter(NULL, 1));
    EXPECT_NULL_REFUSED(hybvr_problem_set_weights(NULL, x));
    EXPECT_NULL_REFUSED(hybvr_problem_set_offsets(NULL, x));
    EXPECT_NULL_REFUSED(hybvr_problem_set_reduction(NULL, 0, 1, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_evaluate(NULL, x, SIZE, x, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_check(NULL, x, SIZE, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_score(NULL, "loss", x, SIZE, x));
    EXPECT_NULL_REFUSED(hybvr_problem_create_linear(NULL, x, "squared", 1, 0, &problem));
    EXPECT_NULL_REFUSED(hybvr_problem_create_linear_custom(NULL, x, loss_callback, NULL, 0, &problem));
    EXPECT_NULL_REFUSED(hybvr_predict(NULL, NULL, 1, 0, x, SIZE, NULL, x));
    EXPECT_NULL_REFUSED(hybvr_solver_set_int(NULL, "seed", 1));
    EXPECT_NULL_REFUSED(hybvr_solver_set_real(NULL, "step", 1));
    EXPECT_NULL_REFUSED(hybvr_solver_set_string(NULL, "basic", "saga"));
    EXPECT_NULL_REFUSED(hybvr_solver_get_int(NULL, "seed", &count));
    EXPECT_NULL_REFUSED(hybvr_solver_get_real(NULL, "step", x));
    EXPECT_NULL_REFUSED(hybvr_solver_get_string(NULL, "basic", &text));
    EXPECT_NULL_REFUSED(hybvr_solver_result_int(NULL, "accepted", &count));
    EXPECT_NULL_REFUSED(hybvr_solver_result_real(NULL, "gap", x));
    EXPECT_NULL_REFUSED(hybvr_solver_result_string(NULL, "status", &text));
    EXPECT_NULL_REFUSED(hybvr_solver_trace(NULL, "gap", x, SIZE, &count));
    EXPECT_NULL_REFUSED(hybvr_solver_set_progress(NULL, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_log(NULL, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_accelerator(NULL, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_merit(NULL, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_cancel(NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_checkpoint(NULL, NULL, 0));
    EXPECT_NULL_REFUSED(hybvr_solver_checkpoint(NULL, NULL, 0, &count));
    hybvr_matrix_destroy(NULL);
    hybvr_penalty_destroy(NULL);
    hybvr_problem_destroy(NULL);
    hybvr_solver_destroy(NULL);
    hybvr_cancel_destroy(NULL);
}

TEST(null_arguments) {
    const Model model = random_model(SQUARED, ROWS, SIZE - 1, 1);
    const Form *form = forms_of(&model);
    const hybvr_problem *problem = form->problem;
    const hybvr_matrix *matrix = matrix_of(&model, CSR);
    hybvr_solver *solver = new_solver("");
    hybvr_problem *created = NULL;
    hybvr_matrix *view = NULL;
    double x[SIZE] = {0}, one = 1;
    EXPECT_NULL_REFUSED(hybvr_solver_create(NULL));
    EXPECT_NULL_REFUSED(hybvr_cancel_create(NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_create(1, 1, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_dimension(problem, NULL));
    EXPECT_NULL_REFUSED(hybvr_matrix_dense(1, 1, NULL, 1, 1, 0, &view));
    EXPECT_NULL_REFUSED(hybvr_matrix_csr(1, 1, 1, NULL, (int64_t[]){0}, x, 0, &view));
    EXPECT_NULL_REFUSED(hybvr_matrix_csc(1, 1, 1, (int64_t[]){0, 1}, NULL, x, 0, &view));
    EXPECT_NULL_REFUSED(hybvr_problem_create_linear(matrix, NULL, "squared", 1, 0, &created));
    EXPECT_NULL_REFUSED(hybvr_problem_create_linear(matrix, model.targets, NULL, 1, 0, &created));
    EXPECT_NULL_REFUSED(hybvr_problem_create_linear_custom(matrix, model.targets, NULL, NULL, 0, &created));
    EXPECT_NULL_REFUSED(hybvr_problem_evaluate(problem, NULL, SIZE, x, NULL));
    EXPECT_NULL_REFUSED(hybvr_problem_score(problem, NULL, x, SIZE, &one));
    EXPECT_NULL_REFUSED(hybvr_predict(matrix, NULL, 1, HYBVR_INTERCEPT, x, SIZE, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_set_int(solver, NULL, 1));
    EXPECT_NULL_REFUSED(hybvr_solver_set_string(solver, "basic", NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_get_real(solver, "step", NULL));
    EXPECT_NULL_REFUSED(hybvr_solver_result_real(solver, "gap", NULL));
    EXPECT_NULL_REFUSED(hybvr_solve(NULL, problem, x, SIZE));
    EXPECT_NULL_REFUSED(hybvr_solve(solver, NULL, x, SIZE));
    EXPECT_NULL_REFUSED(hybvr_solve(solver, problem, NULL, SIZE));
    EXPECT_NULL_REFUSED(hybvr_resume(solver, problem, NULL, 100, x, SIZE));
    EXPECT_NULL_REFUSED(hybvr_resume_file(solver, problem, NULL, x, SIZE));
    EXPECT_NULL_REFUSED(hybvr_path_strengths(solver, problem, 1, 0.5, NULL));
    EXPECT_NULL_REFUSED(hybvr_solve_path(solver, problem, 1, NULL, x, SIZE, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_solve_path(solver, problem, 1, &one, NULL, SIZE, NULL, NULL));
    EXPECT_NULL_REFUSED(hybvr_cross_validate(solver, problem, 2, NULL, "loss", 1, &one, NULL, NULL));
    EXPECT_SOLVES(solver, problem, &form->optimum);
    EXPECT_NULL_REFUSED(hybvr_solver_trace(solver, "gap", NULL, 5, &(int64_t){0}));
}

TEST(bad_sizes_flags_and_starts) {
    Model model = random_model(SQUARED, ROWS, SIZE - 1, 1);
    const Form *form = &forms_of(&model)[1];
    hybvr_solver *solver = new_solver("");
    hybvr_problem *created = form->problem;
    EXPECT_INVALID(hybvr_problem_create(-1, 1, &created), "components");
    EXPECT(created == NULL);
    EXPECT_INVALID(hybvr_problem_create(1, 0, &created), "dimension");
    EXPECT_INVALID(hybvr_problem_create(1, INT64_MAX, &created), "dimension");
    EXPECT_INVALID(hybvr_problem_set_gradient(form->problem, gradient_callback, NULL, HYBVR_FLOAT32), "flags");
    EXPECT_INVALID(hybvr_problem_set_sparse_gradient(form->problem, sparse_callback, -1, NULL, 0), "capacity");
    EXPECT_INVALID(hybvr_problem_set_weights(form->problem, filled(ROWS, 1)), "linear");
    EXPECT_INVALID(hybvr_solve(solver, form->problem, zeros(SIZE + 1), SIZE + 1), "length");
    EXPECT_INVALID(hybvr_solve(solver, form->problem, filled(SIZE, NAN), SIZE), "x");
    EXPECT_SOLVES(solver, form->problem, &form->optimum);

    OK(hybvr_problem_create(ROWS, SIZE, &created));
    EXPECT_INVALID(hybvr_solve(solver, keep_problem(created), zeros(SIZE), SIZE), "gradient");
    OK(hybvr_problem_create(0, SIZE, &created));
    OK(hybvr_problem_set_gradient(keep_problem(created), gradient_callback, &model, 0));
    EXPECT_INVALID(hybvr_solve(solver, created, zeros(SIZE), SIZE), "component");
}

TEST(bad_numbers_for_each_component) {
    const struct {
        hybvr_status (*set)(hybvr_problem *, const double *);
        double out_of_range;
    } setters[] = {{hybvr_problem_set_lipschitz, -1}, {hybvr_problem_set_sampling, 0},
                   {hybvr_problem_set_rho, 0},        {hybvr_problem_set_rho, 1.5},
                   {hybvr_problem_set_weights, -1},   {hybvr_problem_set_offsets, -INFINITY}};
    const Model model = random_model(SQUARED, ROWS, SIZE - 1, 1);
    const Form *form = forms_of(&model);
    for (int k = 0; k < 3 * COUNT(setters); ++k) {
        double *values = filled(ROWS, 0.5);
        values[13] = (double[]){setters[k / 3].out_of_range, NAN, INFINITY}[k % 3];
        in_case("setter %d, %g", k / 3, values[13]);
        EXPECT_INVALID(setters[k / 3].set(form->problem, values), "13");
    }
    EXPECT_SOLVES(new_solver(""), form->problem, &form->optimum);
}

/* Takes a matrix as far as it goes. A fault must be found before any work, and without a write to x. */
static hybvr_status first_error(hybvr_status status, hybvr_matrix *const *matrix, const double *targets,
                                const char *loss, int outputs) {
    if (status != HYBVR_OK) return EXPECT(*matrix == NULL) ? status : HYBVR_OK;
    hybvr_problem *problem = NULL;
    status = hybvr_problem_create_linear(keep_matrix(*matrix), targets, loss, outputs, 0, &problem);
    if (status != HYBVR_OK) return status;
    static const double read_only_x[2 * MAX_OUTPUTS] = {0};
    double x[2 * MAX_OUTPUTS] = {0};
    status = hybvr_solve(new_solver(""), keep_problem(problem), x, 2 * outputs);
    EXPECT(same_bits(x, read_only_x, COUNT(x)));
    return status;
}

/* The arrays are static and const, so a write to one would crash. */
TEST(malformed_sparse_matrices) {
    static const double values[3] = {1, 2, 3}, targets[2] = {1, 0};
    static const struct {
        int64_t offsets[3], indices[3];
        uint32_t flags;
        const char *words;
    } cases[] = {
        {{0, 1, 3}, {0, 1, 2}, 0, "ind"},
        {{0, 1, 3}, {0, -1, 1}, 0, "ind"},
        {{0, 1, 3}, {0, INT64_MAX, 1}, 0, "ind"},
        {{1, 2, 4}, {1, 0, 2}, HYBVR_ONE_BASED, "ind"},
        {{1, 2, 4}, {1, INT64_MIN, 2}, HYBVR_ONE_BASED, "ind"},
        {{0, 4, 3}, {0, 0, 1}, 0, "offset"},
        {{0, -1, 3}, {0, 0, 1}, 0, "offset"},
        {{0, 1, 4}, {0, 0, 1}, 0, "offset"},
        {{0, 1, 3}, {1, 1, 2}, HYBVR_ONE_BASED, "offset"},
        {{0, 1, 3}, {0, 0, 1}, HYBVR_INTERCEPT, "flags"},
    };
    for (int k = 0; k < 2 * COUNT(cases); ++k) {
        in_case("case %d, %s", k / 2, k % 2 ? "CSC" : "CSR");
        hybvr_matrix *matrix = NULL;
        const hybvr_status status = (k % 2 ? hybvr_matrix_csc : hybvr_matrix_csr)(
            2, 2, 3, cases[k / 2].offsets, cases[k / 2].indices, values, cases[k / 2].flags, &matrix);
        EXPECT_INVALID(first_error(status, &matrix, targets, "squared", 1), cases[k / 2].words);
    }
}

TEST(sizes_that_overflow) {
    static const double values[4] = {1, 2, 3, 4};
    const int64_t big = INT64_C(1) << 33;
    const int64_t shapes[][4] = {{big, big, big, 1}, {2, 2, INT64_MAX, 1}, {2, 2, 2, INT64_MIN},
                                 {-1, 2, 2, 1},      {2, -1, 2, 1},        {INT64_MAX, 1, 1, 1}};
    hybvr_matrix *matrix = NULL;
    for (int k = 0; k < COUNT(shapes); ++k) {
        in_case("shape %d", k);
        EXPECT_INVALID(hybvr_matrix_dense(shapes[k][0], shapes[k][1], values, shapes[k][2], shapes[k][3], 0, &matrix),
                       "");
    }
    in_case("outputs");
    OK(hybvr_matrix_csr(2, big, 0, (int64_t[]){0, 0, 0}, NULL, NULL, 0, &matrix));
    hybvr_problem *problem = NULL;
    EXPECT_INVALID(hybvr_problem_create_linear(keep_matrix(matrix), values, "softmax", big, 0, &problem), "");
}

TEST(data_that_the_loss_cannot_take) {
    static const struct {
        const char *loss;
        int outputs;
        double last_value, last_target;
        const char *words;
    } cases[] = {
        {"squared", 1, NAN, 1, "finite"},  {"squared", 1, INFINITY, 1, "finite"},
        {"squared", 1, 1, NAN, "target"},  {"logistic", 1, 1, 2, "target"},
        {"logistic", 1, 1, 0.5, "target"}, {"poisson", 1, 1, -1, "target"},
        {"gamma", 1, 1, 0, "target"},      {"softmax", 3, 1, 3, "target"},
        {"softmax", 3, 1, 0.5, "target"},  {"softmax", 1, 1, 0, "outputs"},
        {"poisson", 2, 1, 1, "outputs"},   {"negative-binomial", 1, 1, -1, "target"},
        {"logisitc", 1, 1, 0, "logistic"},
    };
    for (int k = 0; k < COUNT(cases); ++k) {
        in_case("case %d", k);
        const double values[4] = {1, 2, 3, cases[k].last_value}, targets[2] = {1, cases[k].last_target};
        hybvr_matrix *matrix = NULL;
        const hybvr_status status = hybvr_matrix_dense(2, 2, values, 2, 1, 0, &matrix);
        EXPECT_INVALID(first_error(status, &matrix, targets, cases[k].loss, cases[k].outputs), cases[k].words);
    }
}

TEST(settings_that_do_not_fit_a_linear_model) {
    const Model model = random_model(TWEEDIE, ROWS, SIZE - 1, 1);
    hybvr_problem *problem = linear_problem(&model, CSR);
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_nonnegative(SIZE, &penalty));
    EXPECT_INVALID(hybvr_problem_set_penalty(problem, keep_penalty(penalty)), "penalty");
    EXPECT_INVALID(hybvr_problem_set_loss_parameter(problem, 2.5), "2.5");
    EXPECT_INVALID(hybvr_problem_set_gradient(problem, gradient_callback, NULL, 0), "linear");
    OK(hybvr_problem_set_weights(problem, zeros(ROWS)));
    EXPECT_INVALID(hybvr_solve(new_solver(""), problem, zeros(SIZE), SIZE), "weight");
}

TEST(successes_and_destroys_leave_the_message_alone) {
    EXPECT_INVALID(hybvr_solver_set_int(new_solver(""), "first", 1), "first");
    const char *message = hybvr_last_message();
    const Model model = random_model(SQUARED, ROWS, SIZE - 1, 1);
    hybvr_solver *solver = NULL;
    OK(hybvr_solver_create(&solver));
    OK(hybvr_solve(solver, linear_problem(&model, CSR), zeros(SIZE), SIZE));
    hybvr_solver_destroy(solver);
    EXPECT(strstr(message, "first") && message_has("first"));
}

TEST(a_problem_copies_all_but_the_matrixs_arrays) {
    Model model = random_model(SQUARED, ROWS, SIZE - 1, 1);
    model.l2 = 0;
    const Optimum optimum = linear_optimum(&model);
    double *targets = copy_of(model.targets, ROWS), *weights = filled(ROWS, 2);
    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    OK(hybvr_matrix_dense(ROWS, SIZE - 1, model.a, SIZE - 1, 1, 0, &matrix));
    OK(hybvr_problem_create_linear(matrix, targets, "squared", 1, HYBVR_INTERCEPT, &problem));
    OK(hybvr_problem_set_weights(keep_problem(problem), weights));
    hybvr_matrix_destroy(matrix);
    targets[0] = weights[0] = NAN;
    EXPECT_SOLVES(new_solver(""), problem, &optimum);
}
