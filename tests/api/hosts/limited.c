/* A host that starts some solves at once, to be run under a limit on memory. It prints a line for each: "solved", or
 * the reason for running out of memory. Any other outcome makes it fail. Usage: host_limited SOLVES */
#include <hybvr/hybvr.h>

#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { ROWS = 1500, COLUMNS = 150, MOST_SOLVES = 16 };

static double data[ROWS * COLUMNS], targets[ROWS];

/* Each target is the sum of its row, so every weight is 1. */
static void make_data(void) {
    uint64_t seed = 1;
    for (int k = 0; k < ROWS * COLUMNS; ++k) {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        data[k] = (double)(seed >> 56U) / 128 - 1;
        targets[k / COLUMNS] += data[k];
    }
}

static void *solve(void *unused) {
    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    double x[COLUMNS] = {0};
    hybvr_status status = hybvr_matrix_dense(ROWS, COLUMNS, data, COLUMNS, 1, 0, &matrix);
    if (!status) status = hybvr_problem_create_linear(matrix, targets, "squared", 1, 0, &problem);
    if (!status) status = hybvr_solver_create(&solver);
    if (!status) status = hybvr_solver_set_int(solver, "threads", 2);
    if (!status) status = hybvr_solver_set_string(solver, "accelerator", "newton");
    if (!status) status = hybvr_solve(solver, problem, x, COLUMNS);
    if (status != HYBVR_OK && status != HYBVR_OUT_OF_MEMORY) abort();
    for (int j = 0; j < COLUMNS && status == HYBVR_OK; ++j)
        if (!(fabs(x[j] - 1) < 1e-2)) abort();
    puts(status == HYBVR_OK ? "solved" : hybvr_last_message());
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    hybvr_matrix_destroy(matrix);
    return unused;
}

int main(int argc, char **argv) {
    const int solves = argc == 2 ? atoi(argv[1]) : 0;
    if (solves < 1 || solves > MOST_SOLVES) return EXIT_FAILURE;
    make_data();
    pthread_t threads[MOST_SOLVES];
    int started = 0;
    for (int k = 1; k < solves; ++k) started += pthread_create(&threads[started], NULL, solve, NULL) == 0;
    for (int k = started; k < solves; ++k) solve(NULL);
    for (int k = 0; k < started; ++k) pthread_join(threads[k], NULL);
    return EXIT_SUCCESS;
}
