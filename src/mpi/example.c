/* The mean of the numbers 0 to 999, as the minimiser of a sum whose terms are dealt to the ranks in turn. */
#include <hybvr/mpi.h>

#include <math.h>
#include <stdio.h>

enum { NUMBERS = 1000 };
static int rank, ranks;

static int32_t gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    out[0] = x[0] - (double)(rank + i * ranks);
    if (value) *value = out[0] * out[0] / 2;
    (void)user, (void)worker;
    return 0;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    double x = 0;

    /* A failure in these three makes the next two fail, on every rank. */
    hybvr_problem_create((NUMBERS - rank + ranks - 1) / ranks, 1, &problem);
    hybvr_problem_set_gradient(problem, gradient, NULL, HYBVR_GIVES_VALUE);
    hybvr_solver_create(&solver);
    if (hybvr_mpi_attach(problem, MPI_COMM_WORLD) != HYBVR_OK)
        fprintf(stderr, "%s\n", hybvr_mpi_last_message());
    else if (hybvr_solve(solver, problem, &x, 1) != HYBVR_OK)
        fprintf(stderr, "%s\n", hybvr_last_message());
    else if (rank == 0)
        printf("%d ranks find the mean %.1f\n", ranks, x);

    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    MPI_Finalize();
    return fabs(x - 499.5) < 0.05 ? 0 : 1;
}
