/* A built-in model over the caller's array: Poisson regression of counts in two groups. */
#include <hybvr/hybvr.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static void check(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s: %s\n", hybvr_status_name(status), hybvr_last_message());
    exit(EXIT_FAILURE);
}

int main(void) {
    const double treated[6] = {0, 0, 0, 1, 1, 1};
    const double counts[6] = {4, 7, 7, 1, 3, 2};

    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    hybvr_penalty *penalty = NULL;
    check(hybvr_matrix_dense(6, 1, treated, 1, 1, 0, &matrix));
    check(hybvr_problem_create_linear(matrix, counts, "poisson", 1, HYBVR_INTERCEPT, &problem));
    check(hybvr_penalty_elastic_net(1, 0.25, 0, NULL, &penalty));
    check(hybvr_problem_set_penalty(problem, penalty));

    hybvr_solver *solver = NULL;
    double x[2] = {0, 0}, means[6];
    check(hybvr_solver_create(&solver));
    check(hybvr_solve(solver, problem, x, 2));
    check(hybvr_predict(matrix, "poisson", 1, HYBVR_INTERCEPT, x, 2, NULL, means));

    hybvr_solver_destroy(solver);
    hybvr_penalty_destroy(penalty);
    hybvr_problem_destroy(problem);
    hybvr_matrix_destroy(matrix);

    /* The lasso moves the groups' means, 6 and 2, towards each other by 2 * 0.25 each. */
    printf("expected counts: %.3f untreated, %.3f treated\n", means[0], means[3]);
    return fabs(means[0] - 5.5) < 1e-2 && fabs(means[3] - 2.5) < 1e-2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
