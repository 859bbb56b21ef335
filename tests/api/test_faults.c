/* Callbacks that abort, return garbage or lie. */
#include "problems.h"

enum { SIZE = 5 };
typedef enum { ABORT, REFUSE, GIVE_NAN, GIVE_INFINITY, FAULTS } Fault;
static const char *const fault_names[] = {"abort", "refusal", "NaN", "infinity"};

/* Behaves until its call number `from`, and never again. */
typedef struct {
    Model *model;
    Fault fault;
    int from, calls;
    int64_t component; /* of the first call that went wrong */
} Faulty;

static int32_t spoil(Faulty *faulty, int64_t component, double *output) {
    if (++faulty->calls < faulty->from) return 0;
    if (faulty->calls == faulty->from) faulty->component = component;
    if (faulty->fault == ABORT) return -7;
    if (faulty->fault == REFUSE) return 1;
    *output = faulty->fault == GIVE_NAN ? NAN : INFINITY;
    return 0;
}

static int32_t faulty_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    gradient_callback(((Faulty *)user)->model, worker, i, x, out, value);
    return spoil(user, i, out);
}

static int32_t faulty_batch(void *user, int32_t worker, int64_t count, const int64_t *components, const double *x,
                            double *gradients, double *values) {
    batch_callback(((Faulty *)user)->model, worker, count, components, x, gradients, values);
    return spoil(user, components[0], gradients);
}

static int32_t faulty_sparse(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros,
                             int64_t *indices, double *entries, double *value) {
    sparse_callback(((Faulty *)user)->model, worker, i, x, nonzeros, indices, entries, value);
    return spoil(user, i, entries);
}

static int32_t faulty_prox(void *user, double step, const double *v, double *x, double *value) {
    prox_callback(((Faulty *)user)->model, step, v, x, value);
    return spoil(user, -1, x);
}

static int32_t faulty_loss(void *user, int32_t worker, int64_t count, const double *margins, const double *targets,
                           double *values, double *slopes, double *curvatures) {
    loss_callback(((Faulty *)user)->model, worker, count, margins, targets, values, slopes, curvatures);
    return spoil(user, -1, slopes);
}

typedef enum { GRADIENT, BATCH, SPARSE, PROX, LOSS, PLACES } Place;
static const char *const callback_names[] = {"gradient", "gradient", "gradient", "prox", "loss"};

static hybvr_problem *faulty_problem(Place place, Faulty *faulty) {
    const Model *model = faulty->model;
    hybvr_problem *problem = callback_problem(model, HYBVR_GIVES_VALUE);
    if (place == GRADIENT) OK(hybvr_problem_set_gradient(problem, faulty_gradient, faulty, HYBVR_GIVES_VALUE));
    if (place == BATCH) OK(hybvr_problem_set_batch_gradient(problem, faulty_batch, faulty, HYBVR_GIVES_VALUE));
    if (place == SPARSE) OK(hybvr_problem_set_sparse_gradient(problem, faulty_sparse, SIZE, faulty, HYBVR_GIVES_VALUE));
    if (place == PROX) OK(hybvr_problem_set_prox(problem, faulty_prox, faulty, HYBVR_GIVES_VALUE));
    if (place != LOSS) return problem;
    OK(hybvr_problem_create_linear_custom(matrix_of(model, ROW_MAJOR), model->targets, faulty_loss, faulty,
                                          HYBVR_INTERCEPT, &problem));
    return keep_problem(problem);
}

static void expect_named_failure(Place place, Faulty faulty, const char *settings, const Optimum *optimum) {
    in_case("%s from call %d of callback %d, %s", fault_names[faulty.fault], faulty.from, place, settings);
    const hybvr_problem *problem = faulty_problem(place, &faulty);
    hybvr_solver *solver = new_solver(settings);
    double x[SIZE] = {0};
    const hybvr_status status = hybvr_solve(solver, problem, x, SIZE);
    if (faulty.calls < faulty.from) {
        /* A fast method may finish first; the basic method alone never does. */
        EXPECT(status == HYBVR_OK && !strstr(settings, "none"));
        return;
    }
    if (faulty.fault == ABORT) {
        EXPECT_ERROR(status, HYBVR_CALLBACK_FAILED, callback_names[place]);
        EXPECT_EQUAL(faulty.calls, faulty.from);
    } else if (faulty.fault == REFUSE && status == HYBVR_CALLBACK_FAILED) {
        EXPECT(message_has(callback_names[place]));
    } else {
        EXPECT_ERROR(status, HYBVR_NOT_FINITE, callback_names[place]);
    }
    char words[32] = "component";
    if (faulty.fault == ABORT && place != BATCH) snprintf(words, sizeof words, "component %d", (int)faulty.component);
    if (place < PROX) expect(HERE, message_has(words), "no '%s' in '%s'", words, hybvr_last_message());
    EXPECT_AT_MOST(objective(faulty.model, x), objective(faulty.model, zeros(SIZE)));

    faulty.from = INT32_MAX;
    EXPECT_SOLVES(solver, problem, optimum);
}

TEST(a_fault_from_the_first_or_a_later_call) {
    const char *const settings[] = {"", "basic=saga accelerator=none", "basic=lsvrg accelerator=lbfgs"};
    const int calls[] = {1, 50, 200};
    Model model = random_model(LOGISTIC, 40, SIZE - 1, 1);
    for (Place place = 0; place < PLACES; ++place) {
        model.l1 = place == LOSS ? 0 : 0.01;
        model.l2 = 0;
        const Optimum optimum = callback_optimum(&model);
        for (Fault fault = 0; fault < FAULTS; ++fault)
            for (int k = 0; k < COUNT(calls) * COUNT(settings); ++k)
                expect_named_failure(place, (Faulty){&model, fault, calls[k % COUNT(calls)], 0, -1},
                                     settings[k / COUNT(calls)], &optimum);
    }
}

TEST(a_late_abort_keeps_the_progress_made) {
    Model model = random_model(LOGISTIC, 40, SIZE - 1, 1);
    const Optimum optimum = callback_optimum(&model);
    Faulty faulty = {&model, ABORT, 25 * model.rows, 0, -1};
    double x[SIZE] = {0};
    EXPECT_STATUS(hybvr_solve(new_solver("basic=saga accelerator=none"), faulty_problem(GRADIENT, &faulty), x, SIZE),
                  HYBVR_CALLBACK_FAILED);
    EXPECT_WITHIN(&optimum, x, 0.1);
}

/* exp(x) - c x has its minimum at log c, and a Newton step from 0 lands near c, where exp overflows. */
static int32_t steep_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    (void)worker;
    const double count = 4000 + 1000 * (double)i;
    out[0] = exp(x[0]) - count;
    if (value) *value = exp(x[0]) - count * x[0];
    *(int *)user += isinf(out[0]) != 0;
    return 0;
}

TEST(overflow_at_far_trial_points) {
    int overflows = 0;
    for (int k = 0; k < 2 * ACCELERATORS; ++k) {
        in_case("%s, values %d", accelerators[k / 2], k % 2);
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create(3, 1, &problem));
        OK(hybvr_problem_set_gradient(keep_problem(problem), steep_gradient, &overflows, k % 2));
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[k / 2]);
        double x = 0;
        EXPECT_STATUS(hybvr_solve(solver, problem, &x, 1), HYBVR_OK);
        const double best = 5000 - 5000 * log(5000);
        EXPECT_AT_MOST(exp(x) - 5000 * x - best, 1e-8 * (1 - best));
    }
    EXPECT(overflows > 0);
}

typedef enum { SHIFTED, DOUBLED, NEGATED, ONE_COMPONENT, LIES } Lie;
typedef struct {
    Model *model;
    Lie lie;
} Liar;

static int32_t lying_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    const Liar *liar = user;
    gradient_callback(liar->model, worker, i, x, out, value);
    if (liar->lie == SHIFTED || (liar->lie == ONE_COMPONENT && i == 7)) out[2] += 0.1;
    for (int j = 0; j < SIZE; ++j) out[j] *= liar->lie == DOUBLED ? 2 : liar->lie == NEGATED ? -1 : 1;
    return 0;
}

static void expect_recovery_or_a_pointer_to_the_checker(const hybvr_problem *problem, const Optimum *optimum,
                                                        const char *accelerator) {
    hybvr_solver *solver = new_solver("");
    set_options(solver, "accelerator=%s", accelerator);
    double x[SIZE] = {0};
    const hybvr_status status = hybvr_solve(solver, problem, x, SIZE);
    if (status == HYBVR_OK) EXPECT_WITHIN(optimum, x, 1e-8);
    EXPECT_ERROR(status, status, "hybvr_problem_check");
    EXPECT(all_finite(x, SIZE));
}

TEST(a_gradient_that_disagrees_with_its_values) {
    Model model = random_model(LOGISTIC, 40, SIZE - 1, 2);
    const Optimum optimum = callback_optimum(&model);
    for (Liar liar = {&model, 0}; liar.lie < LIES; ++liar.lie) {
        hybvr_problem *problem = callback_problem(&model, HYBVR_GIVES_VALUE);
        OK(hybvr_problem_set_gradient(problem, lying_gradient, &liar, HYBVR_GIVES_VALUE));
        for (int a = 0; a < ACCELERATORS; ++a) {
            in_case("lie %d, %s", liar.lie, accelerators[a]);
            expect_recovery_or_a_pointer_to_the_checker(problem, &optimum, accelerators[a]);
        }
        int64_t component = -1, coordinate = -1;
        EXPECT_STATUS(hybvr_problem_check(problem, zeros(SIZE), SIZE, &component, &coordinate), HYBVR_CHECK_FAILED);
        if (liar.lie == ONE_COMPONENT) EXPECT(component == 7 && coordinate == 2);
    }
}

TEST(constants_that_are_far_too_small) {
    for (int k = 0; k < 4 * ACCELERATORS; ++k) {
        const Model model = random_model(k & 1 ? LOGISTIC : SQUARED, 40, SIZE - 1, 3);
        const Optimum optimum = callback_optimum(&model);
        in_case("%s, values %d, %s", name_of(model.loss), k & 2, accelerators[k / 4]);
        hybvr_problem *problem = callback_problem(&model, k & 2 ? HYBVR_GIVES_VALUE : 0);
        OK(hybvr_problem_set_lipschitz(problem, filled(model.rows, 1e-6)));
        expect_recovery_or_a_pointer_to_the_checker(problem, &optimum, accelerators[k / 4]);
    }
}

static int32_t rotation(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    (void)user, (void)worker, (void)i, (void)value;
    out[0] = x[0] + x[1];
    out[1] = x[1] - x[0];
    return 0;
}

static int32_t stretching_prox(void *user, double step, const double *v, double *x, double *value) {
    (void)user, (void)step, (void)value;
    for (int j = 0; j < SIZE; ++j) x[j] = 1.5 * v[j];
    return 0;
}

TEST(the_checker_passes_honest_callbacks_and_finds_the_others) {
    int64_t component = 0, coordinate = 0;
    for (int k = 0; k < 2 * LOSSES; ++k) {
        in_case("%s, values %d", name_of(k / 2), k % 2);
        Model model = random_model(k / 2, 30, SIZE - 1, 4);
        model.l1 = 0.1;
        const int size = dimension(&model);
        EXPECT_STATUS(
            hybvr_problem_check(callback_problem(&model, k % 2), filled(size, 0.3), size, &component, &coordinate),
            HYBVR_OK);
        EXPECT(component == -1 && coordinate == -1);
    }
    in_case("faults");
    const Model model = random_model(SQUARED, 30, SIZE - 1, 4);
    hybvr_problem *problem = callback_problem(&model, 0);
    OK(hybvr_problem_set_prox(problem, stretching_prox, NULL, 0));
    EXPECT_ERROR(hybvr_problem_check(problem, zeros(SIZE), SIZE, &component, NULL), HYBVR_CHECK_FAILED, "prox");
    EXPECT_EQUAL(component, -1);

    OK(hybvr_problem_create(1, 2, &problem));
    OK(hybvr_problem_set_gradient(keep_problem(problem), rotation, NULL, 0));
    EXPECT_STATUS(hybvr_problem_check(problem, zeros(2), 2, NULL, NULL), HYBVR_CHECK_FAILED);
}
