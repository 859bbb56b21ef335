/* Callbacks such as a caller would write, which count their own calls. components.py mirrors the struct. */
#include <hybvr/hybvr.h>

#include <math.h>
#include <stddef.h>
#include <string.h>

enum { SQUARED, LOGISTIC, PSEUDO_HUBER, LOG_SUM_EXP };
enum { LARGEST_RANK = 64 };

typedef struct {
    int64_t components, dimension;
    int64_t rank;   /* rows in a component */
    int64_t stride; /* from one dense row to the next */
    int64_t loss;
    int64_t calls;
    double scale, l1, l2;
    const double *values, *targets;
    const double *linear, *bounds;
    const int32_t *offsets, *indices; /* NULL for dense rows */
} Model;

static double dot(int64_t size, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t j = 0; j < size; ++j) sum += a[j] * b[j];
    return sum;
}

static void add(int64_t size, double factor, const double *restrict a, double *restrict out) {
    for (int64_t j = 0; j < size; ++j) out[j] += factor * a[j];
}

/* The slope of log(1 + exp(-label margin)), and if asked its value. */
static double logistic(double margin, double label, double *value) {
    const double z = label * margin;
    const double tail = exp(-fabs(z));
    if (value != NULL) *value = log1p(tail) + (z < 0 ? -z : 0);
    return -label * (z < 0 ? 1 : tail) / (1 + tail);
}

/* ---- Logistic regression, with the intercept last ---- */

static double row_slope(Model *model, int64_t i, const double *x, double *value) {
    ++model->calls;
    const int64_t columns = model->dimension - 1;
    double margin = x[columns];
    if (model->offsets == NULL)
        margin += dot(columns, model->values + i * columns, x);
    else
        for (int32_t k = model->offsets[i]; k < model->offsets[i + 1]; ++k)
            margin += model->values[k] * x[model->indices[k]];
    return logistic(margin, model->targets[i], value);
}

int32_t row_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker;
    Model *model = user;
    const int64_t columns = model->dimension - 1;
    const double l2 = model->l2;
    const double slope = row_slope(model, i, x, value);
    if (value != NULL && l2 != 0) *value += l2 / 2 * dot(columns, x, x);
    for (int64_t j = 0; j < columns; ++j) gradient[j] = l2 * x[j];
    gradient[columns] = slope;
    if (model->offsets == NULL)
        add(columns, slope, model->values + i * columns, gradient);
    else
        for (int32_t k = model->offsets[i]; k < model->offsets[i + 1]; ++k)
            gradient[model->indices[k]] += slope * model->values[k];
    return 0;
}

/* It leaves the ridge to the caller. */
int32_t sparse_row_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                            double *entries, double *value) {
    (void)worker;
    Model *model = user;
    const double slope = row_slope(model, i, x, value);
    const int64_t first = model->offsets[i];
    const int64_t count = model->offsets[i + 1] - first;
    for (int64_t k = 0; k < count; ++k) {
        indices[k] = model->indices[first + k];
        entries[k] = slope * model->values[first + k];
    }
    indices[count] = model->dimension - 1;
    entries[count] = slope;
    *nonzeros = count + 1;
    return 0;
}

/* The smooth part from the same callbacks, for solvers that want it whole. With `indices` it takes the sparse form. */
double whole_sum(Model *model, const double *x, double *gradient, int64_t *indices, double *entries) {
    /* Called through pointers, as a solver must. */
    const volatile hybvr_gradient_fn dense = row_gradient;
    const volatile hybvr_sparse_gradient_fn sparse = sparse_row_gradient;
    const int64_t columns = model->dimension - 1;
    const double share = 1 / (double)model->components;
    double total = 0;
    memset(gradient, 0, model->dimension * sizeof *gradient);
    for (int64_t i = 0; i < model->components; ++i) {
        double value = 0;
        int64_t count = 0;
        if (indices == NULL) {
            dense(model, 0, i, x, entries, &value);
            add(model->dimension, share, entries, gradient);
        } else {
            sparse(model, 0, i, x, &count, indices, entries, &value);
            for (int64_t k = 0; k < count; ++k) gradient[indices[k]] += share * entries[k];
        }
        total += share * value;
    }
    if (indices == NULL) return total;
    add(columns, model->l2, x, gradient);
    return total + model->l2 / 2 * dot(columns, x, x);
}

/* ---- Blocks of rows: f_i = scale (loss(A_i x, b_i) + l2/2 |x|^2 + linear . x) ---- */

/* These replace the margins by the slopes. */
static double log_sum_exp(int64_t rank, const double *targets, double *margins) {
    double peak = -INFINITY;
    double sum = 0;
    for (int64_t r = 0; r < rank; ++r) peak = fmax(peak, margins[r] -= targets[r]);
    for (int64_t r = 0; r < rank; ++r) sum += margins[r] = exp(margins[r] - peak);
    for (int64_t r = 0; r < rank; ++r) margins[r] /= sum;
    return peak + log(sum);
}

static double block_loss(const Model *model, const double *targets, double *margins) {
    if (model->loss == LOG_SUM_EXP) return log_sum_exp(model->rank, targets, margins);
    double total = 0;
    for (int64_t r = 0; r < model->rank; ++r) {
        const double residual = margins[r] - targets[r];
        double value = residual * residual / 2;
        if (model->loss == LOGISTIC) {
            margins[r] = logistic(margins[r], targets[r], &value);
        } else if (model->loss == PSEUDO_HUBER) {
            value = hypot(1, residual);
            margins[r] = residual / value;
        } else {
            margins[r] = residual;
        }
        total += value;
    }
    return total;
}

int32_t block_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker;
    Model *model = user;
    if (model->rank > LARGEST_RANK) return -1;
    ++model->calls;
    const int64_t size = model->dimension;
    const double *block = model->values + i * model->rank * model->stride;
    const double scale = model->scale;
    const double l2 = model->l2;
    double slopes[LARGEST_RANK];
    for (int64_t r = 0; r < model->rank; ++r) slopes[r] = dot(size, block + r * model->stride, x);
    const double loss = block_loss(model, model->targets + i * model->rank, slopes);
    for (int64_t j = 0; j < size; ++j) gradient[j] = scale * (l2 * x[j] + model->linear[j]);
    for (int64_t r = 0; r < model->rank; ++r) add(size, scale * slopes[r], block + r * model->stride, gradient);
    if (value != NULL) *value = scale * (loss + l2 / 2 * dot(size, x, x) + dot(size, model->linear, x));
    return 0;
}

/* ---- Proxes ---- */

/* A logistic regression's intercept, which it has when `linear` is NULL, is left alone. */
int32_t l1_prox(void *user, double step, const double *v, double *x, double *value) {
    const Model *model = user;
    const double strength = model->scale * model->l1;
    double norm = 0;
    x[model->dimension - 1] = v[model->dimension - 1];
    for (int64_t j = 0; j < model->dimension - (model->linear == NULL); ++j) {
        const double size = fabs(v[j]) - step * strength;
        x[j] = size > 0 ? copysign(size, v[j]) : 0;
        norm += fabs(x[j]);
    }
    if (value != NULL) *value = strength * norm;
    return 0;
}

int32_t box_prox(void *user, double step, const double *v, double *x, double *value) {
    (void)step;
    const Model *model = user;
    for (int64_t j = 0; j < model->dimension; ++j) x[j] = fmin(fmax(v[j], -model->bounds[j]), model->bounds[j]);
    if (value != NULL) *value = 0;
    return 0;
}
