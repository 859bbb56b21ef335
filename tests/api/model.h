/* A linear model in plain C, with a slow solver of its own: the answers that the library is held to. */
#ifndef HYBVR_TESTS_MODEL_H
#define HYBVR_TESTS_MODEL_H

#include "support.h"

/* In the order of hybvr_loss_name, but for MULTI_SQUARED, which is "squared" with several outputs, and BINOMIAL. */
typedef enum {
    LOGISTIC,
    SQUARED,
    POISSON,
    SOFTMAX,
    HUBER,
    SQUARED_HINGE,
    GAMMA,
    TWEEDIE,
    NEGATIVE_BINOMIAL,
    MULTI_SQUARED,
    BINOMIAL,
    LOSSES
} Loss;
const char *name_of(Loss);
bool has_parameter(Loss);
enum { MAX_OUTPUTS = 3 };

typedef struct {
    Loss loss;
    double parameter; /* Huber's threshold, Tweedie's power or the negative binomial's theta */
    int rows, columns, outputs;
    bool intercept;
    double *a, *targets;          /* both are row-major */
    double *weights, *offsets;    /* may be NULL */
    double l1, l2;                /* g, unless there is a penalty */
    const hybvr_penalty *penalty; /* its prox and value have tests of their own */
} Model;

/* Noisy data with an intercept and l2 = 0.01. A third of the entries are zero, and all fit a float. */
Model random_model(Loss, int rows, int columns, uint64_t seed);
/* A copy with its own `a` and `targets`. */
Model copy_model(const Model *);

int dimension(const Model *);
double *entry(const Model *, int row, int column);
int targets_per_row(const Model *);
double *targets_of(const Model *, int row);
void margins_of(const Model *, int row, const double *x, double *margins);
double loss_of(const Model *, const double *targets, const double *margins, double *slopes);
/* f_i(x), without its row's weight, and its gradient. */
double component(const Model *, int row, const double *x, double *gradient);
/* The weighted mean of the components, and its gradient unless that is NULL. */
double smooth_part(const Model *, const double *x, double *gradient);
double objective(const Model *, const double *x);
/* Writes the prox of step * g at v, and returns g there. */
double prox_of(const Model *, double step, const double *v, double *x);

/* What HYBVR_OK promises is measured against these: P*, and P0 with or without its intercepts fitted. */
typedef struct {
    const Model *model;
    double *x;
    double best, start, rounding;
} Optimum;
Optimum linear_optimum(const Model *);
Optimum callback_optimum(const Model *);

#define EXPECT_WITHIN(optimum, x, tolerance) expect_within(HERE, (optimum), (x), (tolerance))
bool expect_within(const char *file, int line, const Optimum *, const double *x, double tolerance);
/* Solves from zero, expects HYBVR_OK and that its promise holds, and returns x. */
#define EXPECT_SOLVES(solver, problem, optimum) expect_solves(HERE, (solver), (problem), (optimum))
double *expect_solves(const char *file, int line, hybvr_solver *, const hybvr_problem *, const Optimum *);

#endif
