/* Matrices, penalties, linear models and paths. The columns are orthogonal and have mean 0 and variance 1, so the
 * least-squares weights are (2, -0.5), the intercept is 1, and a penalised fit is the prox of those weights. */
#include "check.h"

static const double rows[] = {1, 1, 1, -1, -1, 1, -1, -1}, targets[] = {2.5, 3.5, -1.5, -0.5};

static hybvr_problem *least_squares(const hybvr_matrix *matrix) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(matrix, targets, "squared", 1, HYBVR_INTERCEPT, &problem));
    return problem;
}

static void check_fit(hybvr_solver *solver, const hybvr_problem *problem, double first, double second, double bias) {
    double x[3] = {0};
    OK(hybvr_solve(solver, problem, x, 3));
    NEAR(x[0], first);
    NEAR(x[1], second);
    NEAR(x[2], bias);
}

static void fit_sparse_matrices(hybvr_solver *solver) {
    const int64_t row_offsets[] = {0, 2, 4, 6, 8}, columns[] = {0, 1, 0, 1, 0, 1, 0, 1};
    const int32_t column_offsets[] = {1, 5, 9}, row_numbers[] = {1, 2, 3, 4, 1, 2, 3, 4};
    const float by_columns[] = {1, 1, -1, -1, 1, -1, 1, -1};
    hybvr_matrix *matrices[2] = {NULL};
    OK(hybvr_matrix_csr(4, 2, 8, row_offsets, columns, rows, 0, &matrices[0]));
    OK(hybvr_matrix_csc(4, 2, 8, column_offsets, row_numbers, by_columns,
                        HYBVR_FLOAT32 | HYBVR_INDEX32 | HYBVR_ONE_BASED, &matrices[1]));
    for (int k = 0; k < 2; ++k) {
        hybvr_problem *problem = least_squares(matrices[k]);
        hybvr_matrix_destroy(matrices[k]);
        check_fit(solver, problem, 2, -0.5, 1);
        hybvr_problem_destroy(problem);
    }
}

static void fit_each_penalty(hybvr_solver *solver, hybvr_problem *problem) {
    enum { PENALTIES = 13 };
    const double lower[] = {0, -0.25}, upper[] = {1, 1}, falling[] = {1, 0.25};
    const int64_t groups[] = {0, 1};
    const double wanted[PENALTIES][2] = {{0.5, 0},   {0.875, -0.125}, {1, -0.25}, {2, 0}, {1, -0.25},
                                         {1.5, 0},   {1, 0},          {0, 0},     {1, 0}, {1.5, 0},
                                         {1, -0.25}, {2, -0.5},       {2, 0}};
    hybvr_penalty *penalties[PENALTIES] = {NULL}, *halves[2] = {NULL};
    OK(hybvr_penalty_elastic_net(2, 1, 1, NULL, &penalties[0]));
    OK(hybvr_penalty_bounded_elastic_net(2, 0.25, 1, NULL, lower, upper, &penalties[1]));
    OK(hybvr_penalty_box(2, lower, upper, &penalties[2]));
    OK(hybvr_penalty_nonnegative(2, &penalties[3]));
    OK(hybvr_penalty_group_lasso(2, 1, 2, groups, falling, &penalties[4]));
    OK(hybvr_penalty_sparse_group_lasso(2, 0.25, 0.25, 2, groups, NULL, &penalties[5]));
    OK(hybvr_penalty_l1_ball(2, 1, &penalties[6]));
    OK(hybvr_penalty_l2_ball(2, 0, &penalties[7]));
    OK(hybvr_penalty_simplex(2, 1, &penalties[8]));
    OK(hybvr_penalty_total_variation(2, 0.5, &penalties[9]));
    OK(hybvr_penalty_slope(2, falling, &penalties[10]));
    OK(hybvr_penalty_nuclear_norm(2, 1, 0, &penalties[11]));
    OK(hybvr_penalty_elastic_net(1, 0, 0, NULL, &halves[0]));
    OK(hybvr_penalty_nonnegative(1, &halves[1]));
    OK(hybvr_penalty_blocks(2, (const hybvr_penalty *const *)halves, &penalties[12]));
    hybvr_penalty_destroy(halves[0]);
    hybvr_penalty_destroy(halves[1]);

    double value = 0;
    OK(hybvr_penalty_value(penalties[0], wanted[0], 2, &value));
    NEAR(value, 0.625);
    for (int k = 0; k < PENALTIES; ++k) {
        double point[] = {2, -0.5};
        int64_t size = 0;
        OK(hybvr_penalty_size(penalties[k], &size));
        OK(hybvr_penalty_prox(penalties[k], 1, point, point, size));
        NEAR(point[0], wanted[k][0]);
        NEAR(point[1], wanted[k][1]);
        OK(hybvr_problem_set_penalty(problem, penalties[k]));
        hybvr_penalty_destroy(penalties[k]);
        check_fit(solver, problem, wanted[k][0], wanted[k][1], 1);
    }
}

static void follow_a_path(hybvr_solver *solver, hybvr_problem *problem) {
    hybvr_penalty *lasso = NULL;
    OK(hybvr_penalty_elastic_net(2, 1, 0, NULL, &lasso));
    OK(hybvr_problem_set_penalty(problem, lasso));
    hybvr_penalty_destroy(lasso);
    double strengths[2], solutions[6], objectives[2], mean = 0, error = 0;
    int64_t solved = 0;
    OK(hybvr_path_strengths(solver, problem, 2, 0.5, strengths));
    NEAR(strengths[0], 2);
    OK(hybvr_solve_path(solver, problem, 2, strengths, solutions, 3, objectives, &solved));
    CHECK(solved == 2);
    NEAR(solutions[3], 1);
    NEAR(objectives[1], 1.625);
    /* Each fold is fitted by the mean of the other, which is 3 or -1. */
    const int64_t fold_of[] = {0, 0, 1, 1};
    OK(hybvr_cross_validate(solver, problem, 2, fold_of, "deviance", 1, strengths, &mean, &error));
    NEAR(mean, 16.25);
    NEAR(error, 0);
}

static int32_t squared_loss(void *user, int32_t worker, int64_t count, const double *margins, const double *wanted,
                            double *values, double *slopes, double *curvatures) {
    (void)user, (void)worker;
    for (int64_t k = 0; k < count; ++k) {
        slopes[k] = margins[k] - wanted[k];
        values[k] = slopes[k] * slopes[k] / 2;
        curvatures[k] = 1;
    }
    return 0;
}

static void use_other_losses(hybvr_solver *solver, const hybvr_matrix *matrix) {
    const double weights[] = {1, 2, 3, 4}, offsets[] = {3, 3, 3, 3}, x[] = {2, -0.5, 1};
    double probabilities[4], score = 0;
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear_custom(matrix, targets, squared_loss, NULL, HYBVR_INTERCEPT, &problem));
    check_fit(solver, problem, 2, -0.5, 1);
    hybvr_problem_destroy(problem);

    OK(hybvr_problem_create_linear(matrix, targets, hybvr_loss_name(4), 1, HYBVR_INTERCEPT, &problem));
    OK(hybvr_problem_set_loss_parameter(problem, 2));
    OK(hybvr_problem_set_weights(problem, weights));
    OK(hybvr_problem_set_offsets(problem, offsets));
    check_fit(solver, problem, 2, -0.5, -2);
    OK(hybvr_problem_score(problem, "loss", x, 3, &score));
    NEAR(score, 4);
    hybvr_problem_destroy(problem);

    OK(hybvr_predict(matrix, "logistic", 1, HYBVR_INTERCEPT, x, 3, NULL, probabilities));
    for (int i = 0; i < 4; ++i) NEAR(probabilities[i], 1 / (1 + exp(-targets[i])));
}

int main(void) {
    hybvr_matrix *matrix = NULL;
    hybvr_solver *solver = NULL;
    OK(hybvr_matrix_dense(4, 2, rows, 2, 1, 0, &matrix));
    OK(hybvr_solver_create(&solver));
    OK(hybvr_solver_set_real(solver, "tolerance", 1e-12));
    hybvr_problem *problem = least_squares(matrix);
    fit_sparse_matrices(solver);
    fit_each_penalty(solver, problem);
    follow_a_path(solver, problem);
    use_other_losses(solver, matrix);
    hybvr_problem_destroy(problem);
    hybvr_solver_destroy(solver);
    hybvr_matrix_destroy(matrix);
    return EXIT_SUCCESS;
}
