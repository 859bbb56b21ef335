/* The objective of the CRF example, for liblbfgs and with a count of its calls. crf.py mirrors the struct. */
#include "../../bindings/c/crf.h"

#include <lbfgs.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    Crf *crf;
    int64_t sentences, dimension, capacity;
    int64_t calls;
    double l1, l2; /* beside the mean of the losses */
} Training;

/* Told P after each of the peer's passes. It returns 1 to end the run. */
typedef int (*Observer)(double objective);

typedef struct {
    const Training *training;
    Observer observe;
    int finished;
} Run;

/* The strengths are those of the example's command line. */
void open_training(Training *training, const char *path, int sentence_limit, double l1, double l2) {
    Crf *crf = crf_read(path, sentence_limit);
    const int sentences = crf->training.count;
    *training = (Training){crf, sentences, crf->dimension, crf_capacity(crf), 0, l1 / sentences, l2 / sentences};
}

void close_training(Training *training) { crf_destroy(training->crf); }

double held_out_accuracy(const Training *training, const double *x) {
    return crf_accuracy(training->crf, &training->crf->held_out, x);
}

int32_t counted_gradient(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                         double *entries, double *value) {
    Training *training = user;
    ++training->calls;
    return crf_gradient(training->crf, worker, i, x, nonzeros, indices, entries, value);
}

/* The mean loss and the ridge. */
static double smooth_part(const Training *training, const double *x, double *gradient) {
    int64_t *indices = malloc(training->capacity * sizeof *indices);
    double *entries = malloc(training->capacity * sizeof *entries);
    if (indices == NULL || entries == NULL) abort();
    const double share = 1 / (double)training->sentences;
    long double total = 0;
    for (int64_t j = 0; j < training->dimension; ++j) {
        total += training->l2 / 2 * x[j] * x[j];
        gradient[j] = training->l2 * x[j];
    }
    for (int64_t i = 0; i < training->sentences; ++i) {
        int64_t count = 0;
        double value = INFINITY; /* which stays where the sentence cannot be evaluated */
        crf_gradient(training->crf, 0, i, x, &count, indices, entries, &value);
        for (int64_t k = 0; k < count; ++k) gradient[indices[k]] += share * entries[k];
        total += share * value;
    }
    free(indices);
    free(entries);
    return (double)total;
}

static double l1_part(const Training *training, const double *x) {
    long double norm = 0;
    for (int64_t j = 0; j < training->dimension; ++j) norm += fabs(x[j]);
    return training->l1 * (double)norm;
}

/* P(x), and the gradient of its smooth part. */
double objective(const Training *training, const double *x, double *gradient) {
    return smooth_part(training, x, gradient) + l1_part(training, x);
}

/* liblbfgs adds the l1 part itself. It may pad x for its vector instructions, so `size` can exceed the dimension. */
static double evaluate(void *user, const double *x, double *gradient, int size, double step) {
    (void)step;
    Run *run = user;
    memset(gradient, 0, size * sizeof *gradient);
    const double value = smooth_part(run->training, x, gradient);
    run->finished = run->observe(value + l1_part(run->training, x));
    return value;
}

static int progress(void *user, const double *x, const double *gradient, double value, double x_norm,
                    double gradient_norm, double step, int size, int iteration, int trials) {
    (void)x, (void)gradient, (void)value, (void)x_norm, (void)gradient_norm;
    (void)step, (void)size, (void)iteration, (void)trials;
    return ((const Run *)user)->finished;
}

/* Runs L-BFGS from zero, or with an l1 part OWL-QN, until the observer ends it or its line search fails. */
void run_liblbfgs(const Training *training, int history, Observer observe) {
    enum { PADDING = 16 };
    const int size = (int)training->dimension;
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.m = history;
    parameters.epsilon = 0;
    if (training->l1 > 0) {
        parameters.orthantwise_c = training->l1;
        parameters.orthantwise_end = size;
        parameters.linesearch = LBFGS_LINESEARCH_BACKTRACKING; /* the only one that OWL-QN accepts */
    }
    double *x = lbfgs_malloc(size + PADDING);
    if (x == NULL) abort();
    memset(x, 0, (size + PADDING) * sizeof *x);
    Run run = {training, observe, 0};
    lbfgs(size, x, NULL, evaluate, progress, &run, &parameters);
    lbfgs_free(x);
}
