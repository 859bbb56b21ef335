#include "known_sums.h"

Taylor parabola(double m) { return (Taylor){m * m / 2, m, 1}; }
Taylor exponential(double m) { return (Taylor){exp(m), exp(m), exp(m)}; }
Taylor squared_hinge(double m) { return m > 0 ? parabola(m) : (Taylor){0, 0, 0}; }

int rows_of(const Sum *sum) { return sum->components * sum->rank; }
double *row_of(const Sum *sum, int row) { return sum->entries + (int64_t)row * sum->width; }
int *columns_of(const Sum *sum, int row) { return sum->columns + (int64_t)row * sum->width; }

Sum random_sum(Curve curve, int components, int rank, int size, int width, uint64_t *seed) {
    const int rows = components * rank, count = rows * width;
    Sum sum = {components,   rank,        size,        width, curve, scratch(count, sizeof(int)),
               zeros(count), zeros(rows), zeros(size), NULL,  0};
    for (int k = 0; k < count; ++k) sum.columns[k] = k % size, sum.entries[k] = normal(seed);
    for (int j = 0; j < size; ++j) sum.optimum[j] = normal(seed) / sqrt(width);
    return sum;
}

void spread_scales(Sum *sum, double condition) {
    const double ratio = pow(condition, 0.5 / (sum->size - 1));
    for (int k = 0; k < rows_of(sum) * sum->width; ++k) sum->entries[k] /= pow(ratio, sum->columns[k]);
    for (int j = 0; j < sum->size; ++j) sum->optimum[j] *= pow(ratio, j);
}

void make_collinear(Sum *sum, int column, double angle, double share) {
    for (int row = 0; row < rows_of(sum); ++row) {
        double *entries = row_of(sum, row);
        entries[column] = entries[column - 1] + angle * entries[column];
    }
    sum->optimum[column] = sqrt(share) / angle;
    sum->optimum[column - 1] -= sum->optimum[column];
}

double margin_change(const Sum *sum, int row, const double *x) {
    const int *columns = columns_of(sum, row);
    const double *entries = row_of(sum, row);
    double change = 0;
    for (int k = 0; k < sum->width; ++k) change += entries[k] * (x[columns[k]] - sum->optimum[columns[k]]);
    return change;
}

static double row_error(const Sum *sum, int row, const double *x, double *slope) {
    const double change = margin_change(sum, row, x);
    const Taylor best = sum->curve(sum->best_margins[row]), here = sum->curve(sum->best_margins[row] + change);
    *slope = here.slope - best.slope;
    return here.value - best.value - best.slope * change;
}

double add_term(const Sum *sum, int i, const double *x, double *gradient) {
    double value = 0, slope = 0;
    for (int row = i * sum->rank; row < (i + 1) * sum->rank; ++row) {
        value += row_error(sum, row, x, &slope);
        for (int k = 0; k < sum->width; ++k) gradient[columns_of(sum, row)[k]] += slope * row_of(sum, row)[k];
    }
    for (int j = 0; sum->ridge && j < sum->size; ++j) {
        gradient[j] += sum->ridge[j] * (x[j] - sum->optimum[j]);
        value += sum->ridge[j] * pow(x[j] - sum->optimum[j], 2) / 2;
    }
    return value;
}

double error_of(const Sum *sum, const double *x) {
    double total = 0, *unused = zeros(sum->size);
    for (int i = 0; i < sum->components; ++i) total += add_term(sum, i, x, unused);
    return total / sum->components;
}

int32_t sum_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker;
    Sum *sum = user;
    ++sum->calls;
    memset(gradient, 0, sum->size * sizeof *gradient);
    const double found = add_term(sum, (int)i, x, gradient);
    if (value) *value = found;
    return 0;
}

int32_t sum_sparse_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                            double *entries, double *value) {
    (void)worker;
    const Sum *sum = user;
    double slope = 0;
    const double found = row_error(sum, (int)i, x, &slope);
    if (value) *value = found;
    *nonzeros = sum->width;
    for (int k = 0; k < sum->width; ++k)
        indices[k] = columns_of(sum, (int)i)[k], entries[k] = slope * row_of(sum, (int)i)[k];
    return 0;
}

hybvr_problem *problem_from(int components, int size, hybvr_gradient_fn gradient, void *user, uint32_t flags) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create(components, size, &problem));
    OK(hybvr_problem_set_gradient(keep_problem(problem), gradient, user, flags));
    return problem;
}

hybvr_problem *problem_of(Sum *sum, uint32_t flags) {
    return problem_from(sum->components, sum->size, sum_gradient, sum, flags);
}

void expect_promise_kept(const Sum *sum, const hybvr_solver *solver, const double *x) {
    double tolerance = 0;
    OK(hybvr_solver_get_real(solver, "tolerance", &tolerance));
    EXPECT_AT_MOST(error_of(sum, x) / error_of(sum, zeros(sum->size)), tolerance);
}

double *expect_true_ok(const Sum *sum, hybvr_solver *solver, const hybvr_problem *problem) {
    double *x = zeros(sum->size);
    if (EXPECT_STATUS(hybvr_solve(solver, problem, x, sum->size), HYBVR_OK)) expect_promise_kept(sum, solver, x);
    return x;
}
