/* A sum with expensive callbacks: each component is a logistic loss averaged over a thousand shifts of its margin.
 * It takes --seed N, and rank 0 prints the solve's figures as JSON. */
#include <hybvr/mpi.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { COMPONENTS = 2000, DIMENSION = 40, SHIFTS = 1000 };
static int rank, ranks;

static int32_t gradient(void *user, int32_t worker, int64_t own, const double *x, double *out, double *value) {
    const double i = (double)(rank + own * ranks);
    double margin = 0, loss = 0, slope = 0;
    for (int j = 0; j < DIMENSION; ++j) {
        out[j] = sin(i * i * (j + 1)) + 0.1;
        margin += out[j] * x[j];
    }
    for (int k = 0; k < SHIFTS; ++k) {
        const double shifted = margin + 2.0 * k / (SHIFTS - 1) - 1;
        loss += fmax(-shifted, 0) + log1p(exp(-fabs(shifted)));
        slope -= 1 / (1 + exp(shifted));
    }
    for (int j = 0; j < DIMENSION; ++j) out[j] *= slope / SHIFTS;
    if (value) *value = loss / SHIFTS;
    (void)user, (void)worker;
    return 0;
}

static void check(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s %s\n", hybvr_last_message(), hybvr_mpi_last_message());
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
}

int main(int argc, char **argv) {
    MPI_Init(NULL, NULL);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    hybvr_penalty *ridge = NULL;
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    double x[DIMENSION] = {0};
    check(hybvr_penalty_elastic_net(DIMENSION, 0, 1e-4, NULL, &ridge));
    check(hybvr_problem_create((COMPONENTS - rank + ranks - 1) / ranks, DIMENSION, &problem));
    check(hybvr_problem_set_gradient(problem, gradient, NULL, HYBVR_GIVES_VALUE));
    check(hybvr_problem_set_penalty(problem, ridge));
    check(hybvr_mpi_attach(problem, MPI_COMM_WORLD));
    check(hybvr_solver_create(&solver));
    if (argc == 3) check(hybvr_solver_set_int(solver, "seed", strtol(argv[2], NULL, 10)));
    check(hybvr_solve(solver, problem, x, DIMENSION));

    const char *names[] = {"seconds", "passes", "reductions", "reduced_bytes", "objective"};
    for (int k = 0; k < 5 && rank == 0; ++k) {
        double result = 0;
        check(hybvr_solver_result_real(solver, names[k], &result));
        printf("%s\"%s\": %.17g%s", k == 0 ? "{" : "", names[k], result, k == 4 ? "}\n" : ", ");
    }
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    hybvr_penalty_destroy(ridge);
    MPI_Finalize();
    return 0;
}
