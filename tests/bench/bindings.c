/* The callback that each language's `run bench` repeats: ridge logistic regression over sparse rows, through the
 * dense gradient callback. Prints the seconds, passes and objective of the best of five solves.
 * Usage: bindings FILE */
#include <hybvr/hybvr.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { MAX_ROWS = 1 << 17, MAX_ENTRIES = 1 << 21, MAX_COLUMNS = 1 << 16 };
static const double l2 = 3.07e-5;

typedef struct {
    int rows, columns;
    int offsets[MAX_ROWS + 1], indices[MAX_ENTRIES];
    double labels[MAX_ROWS], values[MAX_ENTRIES];
} Data;

static int32_t gradient(void *user, int32_t worker, int64_t i, const double *restrict x, double *restrict out,
                        double *value) {
    const Data *data = user;
    const int d = data->columns;
    double margin = x[d];
    for (int k = data->offsets[i]; k < data->offsets[i + 1]; ++k) margin += data->values[k] * x[data->indices[k]];
    margin *= data->labels[i];
    const double e = exp(-fabs(margin));
    const double slope = -data->labels[i] * (margin > 0 ? e : 1) / (1 + e);
    for (int j = 0; j < d; ++j) out[j] = l2 * x[j];
    out[d] = slope;
    for (int k = data->offsets[i]; k < data->offsets[i + 1]; ++k) out[data->indices[k]] += slope * data->values[k];
    if (value) {
        double square = 0;
        for (int j = 0; j < d; ++j) square += x[j] * x[j];
        *value = (margin < 0 ? -margin : 0) + log1p(e) + l2 / 2 * square;
    }
    (void)worker;
    return 0;
}

static int read_rows(FILE *file, Data *data) {
    static char line[1 << 20];
    int entries = 0;
    while (fgets(line, sizeof line, file)) {
        if (data->rows == MAX_ROWS) return 0;
        char *next = line;
        data->labels[data->rows] = strtod(next, &next) > 0 ? 1 : -1;
        for (long j = strtol(next, &next, 10); *next == ':'; j = strtol(next, &next, 10)) {
            if (j < 1 || j > MAX_COLUMNS || entries == MAX_ENTRIES) return 0;
            if (j > data->columns) data->columns = (int)j;
            data->indices[entries] = (int)j - 1;
            data->values[entries++] = strtod(next + 1, &next);
        }
        data->offsets[++data->rows] = entries;
    }
    return 1;
}

static void check(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s\n", hybvr_last_message());
    exit(EXIT_FAILURE);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

int main(int argc, char **argv) {
    static Data data;
    static double x[MAX_COLUMNS + 1];
    FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
    const int complete = file && read_rows(file, &data);
    if (file) fclose(file);
    if (!complete) {
        fprintf(stderr, "usage: bindings FILE, for a LIBSVM file of at most %d entries\n", MAX_ENTRIES);
        return EXIT_FAILURE;
    }
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    check(hybvr_problem_create(data.rows, data.columns + 1, &problem));
    check(hybvr_problem_set_gradient(problem, gradient, &data, HYBVR_GIVES_VALUE));
    check(hybvr_solver_create(&solver));
    double best = INFINITY, passes = 0, objective = 0;
    for (int repeat = 0; repeat < 5; ++repeat) {
        for (int j = 0; j <= data.columns; ++j) x[j] = 0;
        const double start = now();
        check(hybvr_solve(solver, problem, x, data.columns + 1));
        best = fmin(best, now() - start);
    }
    check(hybvr_solver_result_real(solver, "passes", &passes));
    check(hybvr_solver_result_real(solver, "objective", &objective));
    printf("%.6f %.6f %.15f\n", best, passes, objective);
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    return EXIT_SUCCESS;
}
