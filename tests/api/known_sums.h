/* Sums for gradient callbacks whose least value is zero, so that the objective is the error. */
#ifndef HYBVR_TESTS_KNOWN_SUMS_H
#define HYBVR_TESTS_KNOWN_SUMS_H

#include "problems.h"

/* A loss of one margin, with its first two derivatives. */
typedef struct {
    double value, slope, curvature;
} Taylor;
typedef Taylor (*Curve)(double margin);

Taylor parabola(double m);
Taylor exponential(double m);
Taylor squared_hinge(double m);

/* A component has `rank` rows of `width` entries. Each row adds the height of the curve above its tangent at the
 * optimum, and each component adds a ridge around the optimum. */
typedef struct {
    int components, rank, size, width;
    Curve curve;
    int *columns;
    double *entries, *best_margins, *optimum, *ridge;
    int64_t calls;
} Sum;

int rows_of(const Sum *sum);
double *row_of(const Sum *sum, int row);
int *columns_of(const Sum *sum, int row);
/* Normal entries and a normal optimum. Rows that are narrower than x take its columns in turn. */
Sum random_sum(Curve curve, int components, int rank, int size, int width, uint64_t *seed);
/* Shrinks the columns by degrees, so that the condition number grows by `condition` and the error stays the same. */
void spread_scales(Sum *sum, double condition);
/* Makes a column differ from the one before it by about `angle`. A `share` of the error then lies in that difference.
 */
void make_collinear(Sum *sum, int column, double angle, double share);
/* How a row's margin changes from the optimum to x. */
double margin_change(const Sum *sum, int row, const double *x);
/* Returns f_i(x), and adds its gradient to `gradient`. */
double add_term(const Sum *sum, int i, const double *x, double *gradient);
double error_of(const Sum *sum, const double *x);
int32_t sum_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value);
/* For components of one row and no ridge. */
int32_t sum_sparse_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                            double *entries, double *value);
hybvr_problem *problem_from(int components, int size, hybvr_gradient_fn gradient, void *user, uint32_t flags);
hybvr_problem *problem_of(Sum *sum, uint32_t flags);
void expect_promise_kept(const Sum *sum, const hybvr_solver *solver, const double *x);
/* Solves from zero, expects a true HYBVR_OK, and returns x. */
double *expect_true_ok(const Sum *sum, hybvr_solver *solver, const hybvr_problem *problem);

#endif
