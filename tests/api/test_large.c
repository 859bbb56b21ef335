/* A solve on more than 2^31 float32 entries. It needs 9 GB, so only `./dev test --large` runs it.
 *
 * The rows before entry 2^31 repeat one half of a small model and those after it the other half, so an index that
 * wraps gives another answer. With the repeats as weights, the small model has the same solution. */
#include "problems.h"

enum { COLUMNS = 64, PERIOD = 256 };

TEST(more_than_two_to_the_31_entries) {
    const int64_t early = (INT64_C(1) << 31) / COLUMNS, late = early / 16, rows = early + late;
    Model small = random_model(LOGISTIC, 2 * PERIOD, COLUMNS, 1);
    small.weights = zeros(small.rows);

    float *values = scratch(rows * COLUMNS, sizeof *values);
    double *targets = zeros(rows);
    for (int64_t i = 0; i < rows; ++i) {
        const int source = (int)(i % PERIOD) + (i < early ? 0 : PERIOD);
        for (int j = 0; j < COLUMNS; ++j) values[i * COLUMNS + j] = (float)*entry(&small, source, j);
        targets[i] = small.targets[source];
        ++small.weights[source];
    }

    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    hybvr_penalty *ridge = NULL;
    OK(hybvr_matrix_dense(rows, COLUMNS, values, COLUMNS, 1, HYBVR_FLOAT32, &matrix));
    OK(hybvr_problem_create_linear(keep_matrix(matrix), targets, "logistic", 1, HYBVR_INTERCEPT, &problem));
    OK(hybvr_penalty_elastic_net(COLUMNS, 0, small.l2, NULL, &ridge));
    OK(hybvr_problem_set_penalty(keep_problem(problem), keep_penalty(ridge)));
    const Optimum optimum = linear_optimum(&small);
    EXPECT_SOLVES(new_solver("threads=0"), problem, &optimum);
}
