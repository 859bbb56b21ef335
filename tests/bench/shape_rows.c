/* Components that are losses of a few sparse rows. shape_parts.py mirrors the struct, and has a NumPy twin. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

enum { HUBER, LOGISTIC, POISSON, CHOICE };
enum { LARGEST_RANK = 64 };

typedef struct {
    int64_t dimension;
    int64_t rank; /* rows in a component */
    int64_t loss;
    int64_t calls;
    double ridge; /* inside each dense component */
    const int32_t *offsets, *indices;
    const double *values, *targets, *thresholds;
} Rows;

/* These replace margins by slopes, and return the loss. */
static double scalar_loss(const Rows *rows, int64_t row, double *margin) {
    const double m = *margin, target = rows->targets[row];
    if (rows->loss == HUBER) {
        *margin = fmin(fmax(m - target, -rows->thresholds[row]), rows->thresholds[row]);
        return *margin * (m - target - *margin / 2);
    }
    if (rows->loss == LOGISTIC) {
        *margin = 1 / (1 + exp(-m)) - target;
        return log1p(exp(-fabs(m))) + fmax(m, 0) - target * m;
    }
    const double mean = exp(m);
    *margin = mean - target;
    return mean - target * m;
}

static double choice_loss(int64_t rank, const double *chosen, double *margins) {
    double peak = -INFINITY, total = 0, loss = 0;
    for (int64_t r = 0; r < rank; ++r) peak = fmax(peak, margins[r]);
    for (int64_t r = 0; r < rank; ++r) {
        loss += chosen[r] * (peak - margins[r]);
        total += margins[r] = exp(margins[r] - peak);
    }
    for (int64_t r = 0; r < rank; ++r) margins[r] = margins[r] / total - chosen[r];
    return loss + log(total);
}

static double component_loss(Rows *rows, int64_t i, const double *x, double *slopes) {
    ++rows->calls;
    const int64_t first = i * rows->rank;
    double loss = 0;
    for (int64_t r = 0; r < rows->rank; ++r) {
        double margin = 0;
        for (int32_t k = rows->offsets[first + r]; k < rows->offsets[first + r + 1]; ++k)
            margin += rows->values[k] * x[rows->indices[k]];
        slopes[r] = margin;
        if (rows->loss != CHOICE) loss += scalar_loss(rows, first + r, &slopes[r]);
    }
    return rows->loss == CHOICE ? choice_loss(rows->rank, rows->targets + first, slopes) : loss;
}

int32_t dense_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker;
    Rows *rows = user;
    if (rows->rank > LARGEST_RANK) return -1;
    double slopes[LARGEST_RANK], squares = 0;
    const double loss = component_loss(rows, i, x, slopes);
    for (int64_t j = 0; j < rows->dimension; ++j) {
        gradient[j] = rows->ridge * x[j];
        squares += x[j] * x[j];
    }
    const int32_t *offsets = rows->offsets + i * rows->rank;
    for (int64_t r = 0; r < rows->rank; ++r)
        for (int32_t k = offsets[r]; k < offsets[r + 1]; ++k) gradient[rows->indices[k]] += slopes[r] * rows->values[k];
    if (value != NULL) *value = loss + rows->ridge / 2 * squares;
    return 0;
}

int32_t sparse_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                        double *entries, double *value) {
    (void)worker;
    Rows *rows = user;
    if (rows->rank > LARGEST_RANK || rows->ridge != 0) return -1;
    double slopes[LARGEST_RANK];
    const double loss = component_loss(rows, i, x, slopes);
    const int32_t *offsets = rows->offsets + i * rows->rank;
    int64_t count = 0;
    for (int64_t r = 0; r < rows->rank; ++r)
        for (int32_t k = offsets[r]; k < offsets[r + 1]; ++k, ++count) {
            indices[count] = rows->indices[k];
            entries[count] = slopes[r] * rows->values[k];
        }
    *nonzeros = count;
    if (value != NULL) *value = loss;
    return 0;
}
