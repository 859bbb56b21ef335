/* A host that is compiled and linked with fast math, and so flushes subnormal numbers to zero. The library must still
 * solve a problem, and still notice NaN. This file is both C and C++. */
#include <hybvr/hybvr.h>

#include <stdio.h>
#include <string.h>

#ifndef __FAST_MATH__
#error "hybvr has changed the flags of the parent project"
#endif
#if defined(__cplusplus) && __cplusplus != 201402L
#error "hybvr has changed the standard of the parent project"
#endif

enum { ROWS = 3 };

/* Fits targets = slope * (1, 2, 3). */
static hybvr_status fit(const double *targets, double *slope) {
    static const double feature[ROWS] = {1, 2, 3};
    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    hybvr_status status = hybvr_matrix_dense(ROWS, 1, feature, 1, 1, 0, &matrix);
    if (status == HYBVR_OK) status = hybvr_problem_create_linear(matrix, targets, "squared", 1, 0, &problem);
    if (status == HYBVR_OK) status = hybvr_solver_create(&solver);
    if (status == HYBVR_OK) status = hybvr_solve(solver, problem, slope, 1);
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    hybvr_matrix_destroy(matrix);
    return status;
}

int main(void) {
    double targets[ROWS] = {2, 4, 6}, slope = 0;
    if (fit(targets, &slope) != HYBVR_OK || slope < 1.99 || slope > 2.01) return 1;

    const uint64_t quiet_nan = 0x7ff8000000000000U;
    memcpy(&targets[1], &quiet_nan, sizeof quiet_nan);
    if (fit(targets, &slope) != HYBVR_INVALID_ARGUMENT) return 1;
    puts("A host with fast math gets its fit, and has NaN refused.");
    return 0;
}
