/* The sequence that never falls and is nearest to some readings, and then constraints that no sequence meets. */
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
    const double readings[4] = {1, 3, 2, 4};
    const double identity[4][4] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}};
    hybvr_matrix *data = NULL, *rises = NULL, *drop = NULL;
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    check(hybvr_matrix_dense(4, 4, identity, 4, 1, 0, &data));
    check(hybvr_problem_create_linear(data, readings, "squared", 1, 0, &problem));
    check(hybvr_solver_create(&solver));
    check(hybvr_solver_set_real(solver, "tolerance", 1e-10));

    /* Term 0: x[i + 1] - x[i] >= 0. */
    const double differences[3][4] = {{-1, 1, 0, 0}, {0, -1, 1, 0}, {0, 0, -1, 1}}, zeros[3] = {0, 0, 0};
    check(hybvr_matrix_dense(3, 4, differences, 4, 1, 0, &rises));
    check(hybvr_problem_add_constraints(problem, rises, zeros, NULL));

    double x[4] = {0, 0, 0, 0}, y[3], violation = 0;
    check(hybvr_solve(solver, problem, x, 4));
    check(hybvr_solver_multipliers(solver, 0, y, 3));
    check(hybvr_solver_result_real(solver, "violation", &violation));
    printf("x: %.3f %.3f %.3f %.3f, violation %.0e\n", x[0], x[1], x[2], x[3], violation);
    printf("multipliers: %.3f %.3f %.3f\n", y[0], y[1], y[2]);
    /* The two readings that are out of order meet at their mean, and each pulls with a force of 0.5 / 4. */
    const int right = fabs(x[1] - 2.5) < 1e-4 && fabs(x[2] - 2.5) < 1e-4 && fabs(y[1] + 0.125) < 1e-4;

    /* Term 1: x[0] - x[2] >= 1, which no rising sequence allows. */
    const double first_less_third[4] = {1, 0, -1, 0}, one = 1;
    check(hybvr_matrix_dense(1, 4, first_less_third, 4, 1, 0, &drop));
    check(hybvr_problem_add_constraints(problem, drop, &one, NULL));
    const hybvr_status status = hybvr_solve(solver, problem, x, 4);
    if (status == HYBVR_INFEASIBLE) puts(hybvr_last_message());

    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    hybvr_matrix_destroy(drop);
    hybvr_matrix_destroy(rises);
    hybvr_matrix_destroy(data);
    return right && status == HYBVR_INFEASIBLE ? EXIT_SUCCESS : EXIT_FAILURE;
}
