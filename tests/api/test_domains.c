/* Callbacks at the edges of their domains, without a minimiser, or not convex. */
#include "known_sums.h"

/* ---- Objectives without a minimiser, or that are not convex ---- */

/* g is the sum of the three variables times the number at `user`. */
static int32_t prox_of_slope(void *user, double step, const double *v, double *x, double *value) {
    const double slope = *(const double *)user;
    for (int j = 0; j < 3; ++j) x[j] = v[j] - step * slope;
    if (value) *value = slope * (x[0] + x[1] + x[2]);
    return 0;
}

/* The rows are both orthogonal to (7, 1, -3), along which g falls for ever. */
TEST(a_linear_prox_that_leaves_no_minimiser) {
    double rows[] = {1, 2, 3, 2, 1, 5}, targets[] = {1, 3}, slopes[] = {1, -1, 1e-3, 100};
    Model model = {.loss = SQUARED, .rows = 2, .columns = 3, .outputs = 1, .a = rows, .targets = targets};
    for (int k = 0; k < 4 * COUNT(slopes); ++k) {
        const uint32_t flags = k % 2 ? HYBVR_GIVES_VALUE : 0;
        const bool linear = k % 4 < 2;
        in_case("slope %g, %s, flags %u", slopes[k / 4], linear ? "linear" : "callbacks", flags);
        hybvr_problem *problem = linear ? linear_problem(&model, ROW_MAJOR) : callback_problem(&model, flags);
        OK(hybvr_problem_set_penalty(problem, NULL));
        OK(hybvr_problem_set_prox(problem, prox_of_slope, &slopes[k / 4], flags));
        double x[3] = {0};
        EXPECT_STATUS(hybvr_solve(new_solver("max_passes=5000"), problem, x, 3), HYBVR_NO_MINIMISER);
        EXPECT(all_finite(x, 3));
    }
}

/* One component, the sum over j of curve(x_j) + tilts[j] * x_j, which watches where it is called. */
typedef struct {
    Curve curve;
    int size;
    const double *tilts;
    double lower, upper;
    bool refuses; /* it reports what it cannot evaluate, where it would otherwise give NaN or an infinity */
    int outside;
} Separable;

static int32_t separable_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient,
                                  double *value) {
    (void)worker, (void)i;
    Separable *f = user;
    double total = 0;
    for (int j = 0; j < f->size; ++j) {
        f->outside += !(f->lower <= x[j] && x[j] <= f->upper);
        const Taylor here = f->curve(x[j]);
        gradient[j] = here.slope + f->tilts[j];
        total += here.value + f->tilts[j] * x[j];
    }
    if (value) *value = total;
    return f->refuses && !all_finite(gradient, f->size);
}

static double separable_value(Separable *f, const double *x) {
    double value = NAN;
    separable_gradient(f, 0, 0, x, zeros(f->size), &value);
    return value;
}

static hybvr_problem *in_its_box(Separable *f, uint32_t flags) {
    hybvr_problem *problem = problem_from(1, f->size, separable_gradient, f, flags);
    hybvr_penalty *box = NULL;
    OK(hybvr_penalty_box(f->size, filled(f->size, f->lower), filled(f->size, f->upper), &box));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(box)));
    return problem;
}

static Taylor double_well(double x) { return (Taylor){pow(x * x - 25, 2) / 100, x * (x * x - 25) / 25, NAN}; }
static Taylor hill(double x) { return (Taylor){-x * x / 2, -x, -1}; }
static Taylor parabola_with_wrong_values(double x) { return (Taylor){-x * x, x, 1}; }

/* Each start is on a hump, and slides to the higher of its two minima, so HYBVR_OK would be false. */
TEST(a_non_convex_f_is_called_so) {
    const double tilts[] = {0.01, 0.02, 0.03};
    for (int k = 0; k < 4; ++k) {
        in_case("%s, flags %d", k < 2 ? "double well" : "hill", k % 2);
        Separable f = {k < 2 ? double_well : hill, 3, tilts, -10, 10, false, 0};
        double x[] = {0.3, 0.4, 0.5};
        EXPECT_ERROR(hybvr_solve(new_solver("max_passes=2000"), in_its_box(&f, k % 2), x, 3), HYBVR_STALLED,
                     "non-convex");
        EXPECT(!message_has("callback's values"));
    }
}

TEST(wrong_values_are_not_taken_for_a_non_convex_f) {
    const double tilts[] = {1, 2, 3};
    Separable f = {parabola_with_wrong_values, 3, tilts, -10, 10, false, 0};
    EXPECT_ERROR(hybvr_solve(new_solver(""), in_its_box(&f, HYBVR_GIVES_VALUE), filled(3, 5), 3), HYBVR_STALLED,
                 "values");
    EXPECT(!message_has("non-convex"));
}

/* ---- The edges of f's domain and of g's ---- */

static Taylor reciprocal(double x) { return (Taylor){4 / x, -4 / (x * x), NAN}; }
static Taylor minus_log(double x) { return (Taylor){-log(x), -1 / x, NAN}; }
static Taylor minus_root(double x) { return (Taylor){-2 * sqrt(x), -1 / sqrt(x), NAN}; }
static Taylor entropy(double x) { return (Taylor){x == 0 ? 0 : x * (log(x) - 1), log(x), NAN}; }

/* P0 is so large here that the tolerance alone would accept almost any point. */
TEST(a_reciprocal_above_a_tiny_bound) {
    const double one = 1, bounds[] = {1e-12, 1e-6, 1e-30};
    for (int k = 0; k < 6 * COUNT(bounds); ++k) {
        Separable f = {reciprocal, 1, &one, bounds[k / 6], INFINITY, false, 0};
        const double starts[] = {1, 100, f.lower};
        double x = starts[k % 3];
        in_case("bound %g, start %g, flags %d", f.lower, x, k % 2);
        EXPECT_STATUS(hybvr_solve(new_solver("max_passes=2000"), in_its_box(&f, k % 2), &x, 1), HYBVR_OK);
        EXPECT_NEAR(x + 4 / x, 4, 1e-4);
        EXPECT_EQUAL(f.outside, 0);
    }
}

/* The sum of y_j - weights[j] log(y_j), with y_j = x_j / units[j], less its minimum. */
typedef struct {
    double units[3], weights[3];
} Barriers;

static int32_t barriers_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient,
                                 double *value) {
    (void)worker, (void)i;
    const Barriers *f = user;
    double total = 0;
    for (int j = 0; j < 3; ++j) {
        const double y = x[j] / f->units[j];
        gradient[j] = 1 / f->units[j] - f->weights[j] / x[j];
        total += y - f->weights[j] * (1 + log(y / f->weights[j]));
    }
    if (value) *value = total;
    return 0;
}

static double barriers_error(Barriers *f, const double *x) {
    double value = NAN;
    barriers_gradient(f, 0, 0, x, zeros(3), &value);
    return value;
}

/* Without values, the trapezoid rule overstates the fall from the bound by ten orders of magnitude. */
TEST(barriers_in_unequal_units_without_values) {
    Barriers cases[] = {{{0.01, 1, 1}, {1, 4, 4}}, {{0.01, 0.01, 10}, {1, 3, 4}}};
    const double tolerances[] = {1e-2, 1e-4, 1e-8};
    for (int k = 0; k < COUNT(cases) * COUNT(tolerances); ++k) {
        Barriers *f = &cases[k % COUNT(cases)];
        const double tolerance = tolerances[k / COUNT(cases)];
        in_case("case %d, tolerance %g", k % COUNT(cases), tolerance);
        double x[3];
        for (int j = 0; j < 3; ++j) x[j] = 1e-12 * f->units[j];
        const double fall = barriers_error(f, x);
        hybvr_problem *problem = problem_from(1, 3, barriers_gradient, f, 0);
        hybvr_penalty *box = NULL;
        OK(hybvr_penalty_box(3, x, filled(3, INFINITY), &box));
        OK(hybvr_problem_set_penalty(problem, keep_penalty(box)));
        hybvr_solver *solver = new_solver("max_passes=2000");
        set_options(solver, "tolerance=%g", tolerance);
        OK(hybvr_solve(solver, problem, x, 3));
        EXPECT_AT_MOST(barriers_error(f, x), tolerance * fall);
    }
}

TEST(a_logarithm_in_a_box) {
    const double one = 1;
    for (uint32_t flags = 0; flags <= HYBVR_GIVES_VALUE; ++flags) {
        Separable f = {minus_log, 1, &one, 0.001, 4, false, 0};
        double x = 3;
        EXPECT_STATUS(hybvr_solve(new_solver(""), in_its_box(&f, flags), &x, 1), HYBVR_OK);
        EXPECT_AT_MOST(x - log(x) - 1, 1e-8 * (0.001 - log(0.001) - 1));
        EXPECT_EQUAL(f.outside, 0);
    }
}

TEST(a_start_at_zero_where_the_gradient_is_infinite) {
    const double tilts[] = {0.5, 1, 2, 4};
    for (int k = 0; k < 16; ++k) {
        const bool root = k & 2, all_zero = k & 8;
        Separable f = {root ? minus_root : entropy, 4, tilts, 0, INFINITY, k & 4, 0};
        in_case("flags %d, root %d, refuses %d, all zero %d", k % 2, root, f.refuses, all_zero);
        double least = 0, *x = filled(4, all_zero ? 0 : 1);
        x[1] = 0;
        for (int j = 0; j < 4; ++j) least -= root ? 1 / tilts[j] : exp(-tilts[j]);
        EXPECT_STATUS(hybvr_solve(new_solver("max_passes=2000"), in_its_box(&f, k % 2), x, 4), HYBVR_OK);
        EXPECT_NEAR(separable_value(&f, x), least, 1e-7 * -least);
        EXPECT_EQUAL(f.outside, 0);
    }
}

TEST(entropy_from_a_corner_of_the_simplex) {
    const double tilts[] = {0.5, 1, 2, 4}, least = -1 - log(exp(-0.5) + exp(-1) + exp(-2) + exp(-4));
    hybvr_penalty *simplex = NULL;
    OK(hybvr_penalty_simplex(4, 1, &simplex));
    keep_penalty(simplex);
    for (int k = 0; k < 4; ++k) {
        in_case("flags %d, refuses %d", k % 2, k / 2);
        Separable f = {entropy, 4, tilts, 0, INFINITY, k / 2, 0};
        hybvr_problem *problem = problem_from(1, 4, separable_gradient, &f, k % 2);
        OK(hybvr_problem_set_penalty(problem, simplex));
        double x[] = {0, 0, 0, 1};
        EXPECT_STATUS(hybvr_solve(new_solver("max_passes=2000"), problem, x, 4), HYBVR_OK);
        EXPECT_NEAR(separable_value(&f, x), least, 1e-8 * (separable_value(&f, filled(4, 0.25)) - least));
        EXPECT_EQUAL(f.outside, 0);
    }
}

enum { SIZE = 6 };
typedef enum { BOX, SIMPLEX, L1_BALL, L2_BALL, SETS } Set;
static const double radius = 0.3;

static bool is_inside(Set set, const double *x) {
    double sizes = 0, squares = 0, least = INFINITY, most = -INFINITY;
    for (int j = 0; j < SIZE; ++j)
        sizes += fabs(x[j]), squares += x[j] * x[j], least = fmin(least, x[j]), most = fmax(most, x[j]);
    if (set == BOX) return least >= 0 && most <= radius;
    if (set == SIMPLEX) return least >= 0 && fabs(sizes - radius) <= 1e-12;
    return (set == L1_BALL ? sizes : sqrt(squares)) <= radius + 1e-12;
}

static hybvr_penalty *penalty_for(Set set) {
    hybvr_penalty *penalty = NULL;
    OK(set == BOX       ? hybvr_penalty_box(SIZE, zeros(SIZE), filled(SIZE, radius), &penalty)
       : set == SIMPLEX ? hybvr_penalty_simplex(SIZE, radius, &penalty)
       : set == L1_BALL ? hybvr_penalty_l1_ball(SIZE, radius, &penalty)
                        : hybvr_penalty_l2_ball(SIZE, radius, &penalty));
    return keep_penalty(penalty);
}

typedef struct {
    Model *model;
    Set set;
    bool as_one_component;
    int outside;
} Fenced;

static int32_t fenced_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient,
                               double *value) {
    Fenced *fenced = user;
    fenced->outside += !is_inside(fenced->set, x);
    if (!fenced->as_one_component) return gradient_callback(fenced->model, worker, i, x, gradient, value);
    const double found = smooth_part(fenced->model, x, gradient);
    if (value) *value = found;
    return 0;
}

static void expect_to_stay_inside(const char *settings, bool by_prox) {
    for (Set set = BOX; set < SETS; ++set) {
        Model model = random_model(LOGISTIC, 40, SIZE, 3 + set);
        model.intercept = false;
        model.penalty = penalty_for(set);
        const Optimum optimum = callback_optimum(&model);
        for (int k = 0; k < 8; ++k) {
            Fenced fenced = {&model, set, k & 2, 0};
            const bool from_corner = k & 4;
            in_case("set %d, flags %d, one component %d, from a corner %d", set, k % 2, fenced.as_one_component,
                    from_corner);
            hybvr_problem *problem =
                problem_from(fenced.as_one_component ? 1 : model.rows, SIZE, fenced_gradient, &fenced, k % 2);
            OK(by_prox ? hybvr_problem_set_prox(problem, prox_callback, &model, k % 2)
                       : hybvr_problem_set_penalty(problem, model.penalty));
            double *x = filled(SIZE, from_corner ? 0 : radius / SIZE);
            if (from_corner) x[0] = radius;
            EXPECT_STATUS(hybvr_solve(new_solver(settings), problem, x, SIZE), HYBVR_OK);
            EXPECT_WITHIN(&optimum, x, 1e-8);
            EXPECT_EQUAL(fenced.outside, 0);
        }
    }
}

TEST(no_call_leaves_the_set) { expect_to_stay_inside("", false); }
TEST(no_call_leaves_the_set_under_lbfgs) { expect_to_stay_inside("accelerator=lbfgs", false); }
TEST(no_call_leaves_the_set_of_a_prox_callback) { expect_to_stay_inside("", true); }
TEST(no_call_leaves_the_set_of_a_prox_callback_under_lbfgs) { expect_to_stay_inside("accelerator=lbfgs", true); }

typedef struct {
    double l1, accuracy;
} RoughProx;

/* Soft thresholding, with an error that varies wildly with the input, as that of an inner iteration does. */
static int32_t rough_prox(void *user, double step, const double *v, double *x, double *value) {
    const RoughProx *prox = user;
    double sizes = 0;
    for (int j = 0; j < SIZE; ++j) {
        x[j] = copysign(fmax(fabs(v[j]) - step * prox->l1, 0), v[j]) + prox->accuracy * sin(1e12 * v[j]);
        sizes += fabs(x[j]);
    }
    if (value) *value = prox->l1 * sizes;
    return 0;
}

TEST(a_rough_prox_gives_about_its_own_accuracy) {
    Model model = random_model(LOGISTIC, 40, SIZE, 2);
    model.intercept = false, model.l1 = 0.05, model.l2 = 0;
    const Optimum optimum = callback_optimum(&model);
    const double accuracies[] = {1e-5, 1e-7, 1e-10};
    for (int k = 0; k < 4 * COUNT(accuracies); ++k) {
        RoughProx prox = {model.l1, accuracies[k / 4]};
        const bool within_reach = k & 2;
        const double tolerance = prox.accuracy * (within_reach ? 1e3 : 1e-3);
        in_case("accuracy %g, tolerance %g, flags %d", prox.accuracy, tolerance, k % 2);
        hybvr_problem *problem = callback_problem(&model, k % 2);
        OK(hybvr_problem_set_prox(problem, rough_prox, &prox, k % 2));
        hybvr_solver *solver = new_solver("max_passes=5000");
        set_options(solver, "tolerance=%g", tolerance);
        double x[SIZE] = {0};
        const hybvr_status status = hybvr_solve(solver, problem, x, SIZE);
        if (status != HYBVR_OK) EXPECT_STATUS(status, within_reach ? HYBVR_OK : HYBVR_STALLED);
        EXPECT_WITHIN(&optimum, x, status == HYBVR_OK ? tolerance : 100 * prox.accuracy);
    }
}

/* ---- The gradient mapping at a bound ---- */

/* The first variable ends on its bound, where the gradient stays large and the mapping is zero. */
TEST(gradient_tolerance_is_about_the_gradient_mapping) {
    const double tilts[] = {5, -2, -3, -10};
    Separable f = {exponential, 4, tilts, -1, INFINITY, false, 0};
    double x[4] = {0}, length = 0;
    OK(hybvr_solve(new_solver("tolerance=0.1 gradient_tolerance=1e-9"), in_its_box(&f, HYBVR_GIVES_VALUE), x, 4));
    for (int j = 1; j < 4; ++j) length = hypot(length, exp(x[j]) + tilts[j]);
    EXPECT_AT_MOST(length, 1e-9);
    EXPECT_NEAR(x[0], -1, 1e-8);
}
