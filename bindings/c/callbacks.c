/* Elastic-net logistic regression on a small LIBSVM file, from a gradient callback and a prox callback.
 * Usage: callbacks FILE [L1 L2] */
#include <hybvr/hybvr.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_ROWS = 1000, MAX_COLUMNS = 100 };

/* x[0] is the intercept, so column 0 holds ones and has no penalty. */
typedef struct {
    int rows, columns;
    double a[MAX_ROWS][MAX_COLUMNS], label[MAX_ROWS];
    double l1, l2;
} Model;

static int32_t gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    const Model *model = user;
    double margin = 0;
    for (int j = 0; j < model->columns; ++j) margin += model->label[i] * model->a[i][j] * x[j];
    const double slope = -model->label[i] / (1 + exp(margin));
    for (int j = 0; j < model->columns; ++j) out[j] = slope * model->a[i][j];
    if (value) *value = fmax(-margin, 0) + log1p(exp(-fabs(margin)));
    (void)worker;
    return 0;
}

static int32_t prox(void *user, double step, const double *v, double *x, double *value) {
    const Model *model = user;
    double penalty = 0;
    x[0] = v[0];
    for (int j = 1; j < model->columns; ++j) {
        x[j] = copysign(fmax(fabs(v[j]) - step * model->l1, 0), v[j]) / (1 + step * model->l2);
        penalty += model->l1 * fabs(x[j]) + model->l2 / 2 * x[j] * x[j];
    }
    if (value) *value = penalty;
    return 0;
}

static void check(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s: %s\n", hybvr_status_name(status), hybvr_last_message());
    exit(EXIT_FAILURE);
}

static void solve(Model *model, double *x) {
    hybvr_problem *problem = NULL;
    check(hybvr_problem_create(model->rows, model->columns, &problem));
    check(hybvr_problem_set_gradient(problem, gradient, model, HYBVR_GIVES_VALUE));
    check(hybvr_problem_set_prox(problem, prox, model, HYBVR_GIVES_VALUE));

    hybvr_solver *solver = NULL;
    check(hybvr_solver_create(&solver));
    check(hybvr_solver_set_real(solver, "tolerance", 1e-10));
    check(hybvr_solve(solver, problem, x, model->columns));

    double objective = 0, passes = 0;
    check(hybvr_solver_result_real(solver, "objective", &objective));
    check(hybvr_solver_result_real(solver, "passes", &passes));
    printf("objective %.12f after %.0f passes\n", objective, passes);
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
}

/* How far a proximal gradient step moves x. It is zero exactly at a minimiser. */
static double residual(Model *model, const double *x) {
    double v[MAX_COLUMNS] = {0}, g[MAX_COLUMNS], largest = 0;
    for (int i = 0; i < model->rows; ++i) {
        gradient(model, 0, i, x, g, NULL);
        for (int j = 0; j < model->columns; ++j) v[j] += (x[j] - g[j]) / model->rows;
    }
    prox(model, 1, v, g, NULL);
    for (int j = 0; j < model->columns; ++j) largest = fmax(largest, fabs(g[j] - x[j]));
    return largest;
}

static int read_libsvm(const char *path, Model *model) {
    FILE *file = fopen(path, "r");
    if (!file) return 0;
    char line[4096];
    int fits = 1;
    while (fits && fgets(line, sizeof line, file)) {
        if (model->rows == MAX_ROWS) break;
        char *next = line;
        model->label[model->rows] = strtod(next, &next) > 0 ? 1 : -1;
        double *row = model->a[model->rows++];
        row[0] = 1;
        for (long j = strtol(next, &next, 10); fits && *next == ':'; j = strtol(next, &next, 10)) {
            fits = j > 0 && j < MAX_COLUMNS;
            if (fits) row[j] = strtod(next + 1, &next);
            if (j >= model->columns) model->columns = (int)j + 1;
        }
    }
    fits = fits && feof(file) && model->columns > 0;
    fclose(file);
    return fits;
}

int main(int argc, char **argv) {
    static Model model;
    if ((argc != 2 && argc != 4) || !read_libsvm(argv[1], &model)) {
        fprintf(stderr, "usage: callbacks FILE [L1 L2], for a LIBSVM file of at most %d rows and %d columns\n",
                MAX_ROWS, MAX_COLUMNS - 1);
        return EXIT_FAILURE;
    }
    model.l1 = argc == 4 ? strtod(argv[2], NULL) : 0.01;
    model.l2 = argc == 4 ? strtod(argv[3], NULL) : 0.001;

    double x[MAX_COLUMNS] = {0};
    solve(&model, x);
    const double distance = residual(&model, x);
    printf("%d rows, %d features, optimality residual %.1e\n", model.rows, model.columns - 1, distance);
    return distance < 1e-4 ? EXIT_SUCCESS : EXIT_FAILURE;
}
