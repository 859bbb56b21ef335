#include "model.h"

const char *name_of(Loss loss) {
    return loss == BINOMIAL ? "binomial" : hybvr_loss_name(loss == MULTI_SQUARED ? SQUARED : loss);
}
bool has_parameter(Loss loss) { return loss == HUBER || loss == TWEEDIE || loss == NEGATIVE_BINOMIAL; }

int dimension(const Model *model) { return (model->columns + model->intercept) * model->outputs; }
double *entry(const Model *model, int row, int column) { return &model->a[row * model->columns + column]; }
int targets_per_row(const Model *model) { return model->loss == MULTI_SQUARED ? model->outputs : 1; }
double *targets_of(const Model *model, int row) { return &model->targets[row * targets_per_row(model)]; }

static double noisy_target(Loss loss, double signal, uint64_t *seed) {
    const double noisy = signal + normal(seed);
    switch (loss) {
    case LOGISTIC:
    case SQUARED_HINGE:
        return noisy > 0 ? 1 : -1;
    case SOFTMAX:
        return (noisy > 0) + (noisy > 1);
    case POISSON:
    case TWEEDIE:
    case NEGATIVE_BINOMIAL:
        return floor(fmax(noisy + 2, 0));
    case BINOMIAL:
        return fmin(fmax(floor(noisy + 2), 0), 4) / 4;
    case GAMMA:
        return 0.5 + fmax(noisy + 2, 0);
    default:
        return noisy;
    }
}

Model random_model(Loss loss, int rows, int columns, uint64_t seed) {
    Model model = {.loss = loss, .rows = rows, .columns = columns, .intercept = true, .l2 = 0.01};
    model.parameter = loss == TWEEDIE ? 1.5 : loss == NEGATIVE_BINOMIAL ? 2.5 : 1;
    model.outputs = loss == SOFTMAX || loss == MULTI_SQUARED ? MAX_OUTPUTS : 1;
    model.a = zeros(rows * columns);
    model.targets = zeros(rows * targets_per_row(&model));
    for (int i = 0; i < rows; ++i) {
        double signal = 0.25;
        for (int j = 0; j < columns; ++j) {
            if (uniform(&seed) > 1.0 / 3) *entry(&model, i, j) = (float)normal(&seed);
            signal += *entry(&model, i, j) / (j % 2 ? -1 - j : 1 + j);
        }
        /* Each output has its own multiple of the signal and its own mean, so that a mix-up between them shows. */
        for (int k = 0; k < targets_per_row(&model); ++k)
            targets_of(&model, i)[k] = noisy_target(loss, (1 - 0.75 * k) * signal + k, &seed);
    }
    return model;
}

Model copy_model(const Model *model) {
    Model copy = *model;
    copy.a = copy_of(model->a, model->rows * model->columns);
    copy.targets = copy_of(model->targets, model->rows * targets_per_row(model));
    return copy;
}

void margins_of(const Model *model, int row, const double *x, double *margins) {
    for (int k = 0; k < model->outputs; ++k) {
        double sum = model->offsets ? model->offsets[row * model->outputs + k] : 0;
        for (int j = 0; j < model->columns; ++j) sum += *entry(model, row, j) * x[k * model->columns + j];
        margins[k] = sum + (model->intercept ? x[model->outputs * model->columns + k] : 0);
    }
}

static double softmax_loss(int classes, int label, const double *margins, double *slopes) {
    double top = margins[0], sum = 0;
    for (int k = 1; k < classes; ++k) top = fmax(top, margins[k]);
    for (int k = 0; k < classes; ++k) sum += exp(margins[k] - top);
    for (int k = 0; k < classes; ++k) slopes[k] = exp(margins[k] - top) / sum - (k == label);
    return top + log(sum) - margins[label];
}

static double squared_loss(int outputs, const double *targets, const double *margins, double *slopes) {
    double sum = 0;
    for (int k = 0; k < outputs; ++k) {
        slopes[k] = margins[k] - targets[k];
        sum += slopes[k] * slopes[k] / 2;
    }
    return sum;
}

double loss_of(const Model *model, const double *targets, const double *margins, double *slopes) {
    const double y = targets[0], m = margins[0], p = model->parameter, sign = y > 0 ? 1 : -1;
    switch (model->loss) {
    case LOGISTIC:
        *slopes = -sign / (1 + exp(sign * m));
        return fmax(-sign * m, 0) + log1p(exp(-fabs(m)));
    case BINOMIAL:
        *slopes = 1 / (1 + exp(-m)) - y;
        return fmax(m, 0) + log1p(exp(-fabs(m))) - y * m;
    case POISSON:
        *slopes = exp(m) - y;
        return exp(m) - y * m;
    case SOFTMAX:
        return softmax_loss(model->outputs, (int)y, margins, slopes);
    case HUBER:
        *slopes = fmax(-p, fmin(m - y, p));
        return *slopes * (m - y - *slopes / 2);
    case SQUARED_HINGE:
        *slopes = -2 * sign * fmax(1 - sign * m, 0);
        return *slopes * *slopes / 4;
    case GAMMA:
        *slopes = 1 - y * exp(-m);
        return m + y * exp(-m);
    case TWEEDIE:
        *slopes = exp((2 - p) * m) - y * exp((1 - p) * m);
        return exp((2 - p) * m) / (2 - p) - y * exp((1 - p) * m) / (1 - p);
    case NEGATIVE_BINOMIAL:
        *slopes = p - p * (y + p) / (exp(m) + p);
        return y * log1p(p * exp(-m)) + p * log1p(exp(m) / p);
    default:
        return squared_loss(targets_per_row(model), targets, margins, slopes);
    }
}

static double add_component(const Model *model, int row, double weight, const double *x, double *gradient) {
    double margins[MAX_OUTPUTS] = {0}, slopes[MAX_OUTPUTS] = {0};
    margins_of(model, row, x, margins);
    const double value = loss_of(model, targets_of(model, row), margins, slopes);
    for (int k = 0; gradient && k < model->outputs; ++k) {
        const double slope = weight * slopes[k];
        for (int j = 0; j < model->columns; ++j) gradient[k * model->columns + j] += slope * *entry(model, row, j);
        if (model->intercept) gradient[model->outputs * model->columns + k] += slope;
    }
    return weight * value;
}

double component(const Model *model, int row, const double *x, double *gradient) {
    memset(gradient, 0, dimension(model) * sizeof *gradient);
    return add_component(model, row, 1, x, gradient);
}

double smooth_part(const Model *model, const double *x, double *gradient) {
    double total = 0, sum = 0;
    if (gradient) memset(gradient, 0, dimension(model) * sizeof *gradient);
    for (int i = 0; i < model->rows; ++i) total += model->weights ? model->weights[i] : 1;
    for (int i = 0; i < model->rows; ++i) {
        const double weight = model->weights ? model->weights[i] : 1;
        if (weight > 0) sum += add_component(model, i, weight / total, x, gradient);
    }
    return sum;
}

static double penalty_of(const Model *model, const double *x) {
    const int size = model->columns * model->outputs;
    double value = 0;
    if (model->penalty) return hybvr_penalty_value(model->penalty, x, size, &value) == HYBVR_OK ? value : NAN;
    for (int j = 0; j < size; ++j) value += model->l1 * fabs(x[j]) + model->l2 / 2 * x[j] * x[j];
    return value;
}

double objective(const Model *model, const double *x) { return smooth_part(model, x, NULL) + penalty_of(model, x); }

double prox_of(const Model *model, double step, const double *v, double *x) {
    const int size = model->columns * model->outputs;
    for (int j = 0; j < dimension(model); ++j)
        x[j] = j < size ? copysign(fmax(fabs(v[j]) - step * model->l1, 0), v[j]) / (1 + step * model->l2) : v[j];
    if (model->penalty && hybvr_penalty_prox(model->penalty, step, v, x, size) != HYBVR_OK) return NAN;
    return penalty_of(model, x);
}

/* FISTA with restarts, over the variables from `first` on, until the proximal gradient has all but vanished.
 * The step is tested on gradients, which stay accurate where values no longer differ. */
static void minimise(const Model *model, int first, double *x) {
    const int size = dimension(model);
    double *y = copy_of(x, size), *v = zeros(size), *next = zeros(size), *at_y = zeros(size), *at_next = zeros(size);
    double step = 4, moved = INFINITY;
    for (int iteration = 0, run = 0; iteration < 200000 && !(sqrt(moved) <= 1e-11 * step); ++iteration) {
        smooth_part(model, y, at_y);
        for (int j = 0; j < size; ++j) v[j] = y[j] - step * at_y[j];
        prox_of(model, step, v, next);
        memcpy(next, x, first * sizeof *x);
        smooth_part(model, next, at_next);
        double bend = 0, turn = 0;
        moved = 0;
        for (int j = 0; j < size; ++j) {
            moved += (next[j] - y[j]) * (next[j] - y[j]);
            bend += (next[j] - y[j]) * (at_next[j] - at_y[j]);
            turn += (next[j] - y[j]) * (next[j] - x[j]);
        }
        if (!(2 * step * bend <= moved)) {
            step /= 2;
            moved = INFINITY;
            continue;
        }
        run = turn < 0 ? 0 : run + 1;
        for (int j = 0; j < size; ++j) {
            y[j] = next[j] + run / (run + 3.0) * (next[j] - x[j]);
            x[j] = next[j];
        }
    }
    expect(HERE, sqrt(moved) <= 1e-11 * step, "the reference solver did not converge");
}

static Optimum find_optimum(const Model *model, bool fit_intercepts) {
    Optimum optimum = {.model = model, .x = zeros(dimension(model))};
    prox_of(model, 1, zeros(dimension(model)), optimum.x);
    optimum.rounding = 1e-14 * fabs(objective(model, optimum.x));
    if (fit_intercepts) minimise(model, model->columns * model->outputs, optimum.x);
    optimum.start = objective(model, optimum.x);
    minimise(model, 0, optimum.x);
    optimum.best = objective(model, optimum.x);
    return optimum;
}

Optimum linear_optimum(const Model *model) { return find_optimum(model, true); }
Optimum callback_optimum(const Model *model) { return find_optimum(model, false); }

bool expect_within(const char *file, int line, const Optimum *optimum, const double *x, double tolerance) {
    const double excess = objective(optimum->model, x) - optimum->best, range = optimum->start - optimum->best;
    return expect(file, line, excess <= tolerance * range + optimum->rounding,
                  "P(x) - P* is %.3g, which is %.3g of P0 - P* where %.3g is allowed", excess, excess / range,
                  tolerance);
}

double *expect_solves(const char *file, int line, hybvr_solver *solver, const hybvr_problem *problem,
                      const Optimum *optimum) {
    const int size = dimension(optimum->model);
    double *x = zeros(size), tolerance = 0;
    OK(hybvr_solver_get_real(solver, "tolerance", &tolerance));
    if (expect_status(file, line, hybvr_solve(solver, problem, x, size), HYBVR_OK, ""))
        expect_within(file, line, optimum, x, tolerance);
    return x;
}
