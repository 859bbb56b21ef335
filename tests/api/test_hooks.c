/* The caller's own accelerator and merit. A bad accelerator must be harmless, and a good one must help. */
#include "problems.h"

enum { SIZE = 7 };
typedef enum { GARBAGE, ENORMOUS, NOT_A_NUMBER, ITS_INPUT, CREEPING, UPHILL, PASSING, HABITS } Habit;
typedef struct {
    Habit habit;
    uint64_t seed;
} Bad;

static int32_t bad_accelerator(void *user, int32_t continued, double step, const double *x, const double *gradient,
                               double *candidate, int64_t length) {
    (void)continued;
    Bad *bad = user;
    for (int j = 0; j < length; ++j) {
        const double move = step * gradient[j];
        const double proposals[] = {10 * normal(&bad->seed), 1e200, NAN, x[j], x[j] - 1e-6 * move, x[j] + move, 0};
        candidate[j] = proposals[bad->habit];
    }
    return bad->habit == PASSING;
}

static void expect_bad_accelerators_are_harmless(const Form *form, const char *basic) {
    hybvr_solver *solver = new_solver("accelerator=none");
    set_options(solver, "basic=%s", basic);
    EXPECT_SOLVES(solver, form->problem, &form->optimum);
    const double alone = result(solver, "passes");
    for (Bad bad = {0, 1}; bad.habit < HABITS; ++bad.habit) {
        in_case("%s, l1 %g, %s, habit %d", form->name, form->optimum.model->l1, basic, bad.habit);
        OK(hybvr_solver_set_accelerator(solver, bad_accelerator, &bad));
        EXPECT_SOLVES(solver, form->problem, &form->optimum);
        EXPECT_AT_MOST(result(solver, "passes"), 5 * alone);
        if (bad.habit == NOT_A_NUMBER) EXPECT(result(solver, "rejected_not_finite") > 0);
        if (bad.habit == ITS_INPUT) EXPECT(result(solver, "rejected_progress") > 0);
        if (bad.habit == PASSING) EXPECT(result(solver, "rejected_no_candidate") > 0);
    }
}

TEST(bad_accelerators_cost_at_most_five_times_the_passes) {
    Model model = random_model(LOGISTIC, 80, SIZE - 1, 1);
    for (int sparse = 0; sparse < 2; ++sparse) {
        model.l1 = sparse * 0.02;
        const Form *forms = forms_of(&model);
        const Form no_values = {"no values", callback_problem(&model, 0), forms[1].optimum};
        for (int b = 1; b < BASIC_METHODS; ++b)
            for (int f = 0; f <= FORMS; ++f)
                expect_bad_accelerators_are_harmless(f < FORMS ? &forms[f] : &no_values, basic_methods[b]);
    }
}

typedef struct {
    const Optimum *optimum;
    int calls;
    double last[SIZE];
} Oracle;

/* Goes nine tenths of the way to the solution, and passes its third turn. */
static int32_t oracle(void *user, int32_t continued, double step, const double *x, const double *gradient,
                      double *candidate, int64_t length) {
    Oracle *state = user;
    double wanted[SIZE];
    smooth_part(state->optimum->model, x, wanted);
    EXPECT(length == SIZE && step > 0);
    EXPECT_EQUAL(continued, state->calls > 0 && same_bits(x, state->last, SIZE));
    for (int j = 0; j < SIZE; ++j) {
        EXPECT_NEAR(gradient[j], wanted[j], 1e-14);
        state->last[j] = candidate[j] = 0.1 * x[j] + 0.9 * state->optimum->x[j];
    }
    return ++state->calls == 3;
}

TEST(a_good_accelerator_gets_true_inputs_and_is_accepted) {
    Model model = random_model(LOGISTIC, 80, SIZE - 1, 2);
    model.l2 = 0;
    const Form *forms = forms_of(&model);
    for (int f = 0; f < FORMS; ++f) {
        in_case("%s", forms[f].name);
        hybvr_solver *solver = new_solver("basic=gradient accelerator=none");
        Oracle state = {.optimum = &forms[f].optimum};
        OK(hybvr_solver_set_accelerator(solver, oracle, &state));
        EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        EXPECT(result(solver, "accepted") >= 3);
        const double helped = result(solver, "passes");
        OK(hybvr_solver_set_accelerator(solver, NULL, NULL));
        EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        EXPECT(result(solver, "accepted") == 0 && helped < result(solver, "passes"));
    }
}

static int32_t aborting_accelerator(void *user, int32_t continued, double step, const double *x, const double *gradient,
                                    double *candidate, int64_t length) {
    (void)user, (void)continued, (void)step, (void)x, (void)gradient, (void)candidate, (void)length;
    return -1;
}

TEST(an_accelerator_can_abort) {
    const Model model = random_model(LOGISTIC, 80, SIZE - 1, 2);
    hybvr_solver *solver = new_solver("");
    OK(hybvr_solver_set_accelerator(solver, aborting_accelerator, NULL));
    EXPECT_ERROR(hybvr_solve(solver, linear_problem(&model, CSR), zeros(SIZE), SIZE), HYBVR_CALLBACK_FAILED,
                 "accelerator");
}

typedef struct {
    int calls, fail_from;
    int32_t code;
    double factor;
} Merit;

static int32_t scaled_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                            double *merit) {
    Merit *state = user;
    double squares = 0;
    for (int j = 0; j < length; ++j) squares += residual[j] * residual[j];
    EXPECT(length == SIZE && all_finite(x, length));
    EXPECT_AT_MOST(sqrt(squares), norm * (1 + 1e-12));
    const bool failing = ++state->calls >= state->fail_from;
    *merit = failing ? state->factor * norm : norm;
    return failing ? state->code : 0;
}

TEST(the_callers_merit_decides_what_is_accepted) {
    const Model model = random_model(LOGISTIC, 80, SIZE - 1, 3);
    const Form *form = forms_of(&model);
    hybvr_solver *solver = new_solver("");
    Merit merit = {.factor = 2};
    OK(hybvr_solver_set_merit(solver, scaled_merit, &merit));
    EXPECT_SOLVES(solver, form->problem, &form->optimum);
    EXPECT(merit.calls > 0 && result(solver, "accepted") > 0 && result(solver, "rejected_merit") == 0);

    merit = (Merit){.fail_from = 2, .factor = 1e30};
    EXPECT_SOLVES(solver, form->problem, &form->optimum);
    EXPECT(result(solver, "rejected_merit") > 0);
}

TEST(a_failing_merit_is_named) {
    const Model model = random_model(LOGISTIC, 80, SIZE - 1, 3);
    const Merit faults[] = {{.code = -1, .factor = 1}, {.factor = -1}, {.factor = NAN}, {.factor = INFINITY}};
    for (int k = 0; k < 2 * COUNT(faults); ++k) {
        Merit merit = faults[k / 2];
        merit.fail_from = k % 2 ? 50 : 1;
        in_case("fault %d from call %d", k / 2, merit.fail_from);
        hybvr_solver *solver = new_solver("accelerator=none basic_steps=2");
        OK(hybvr_solver_set_merit(solver, scaled_merit, &merit));
        double x[SIZE] = {0};
        EXPECT_ERROR(hybvr_solve(solver, linear_problem(&model, CSR), x, SIZE),
                     isfinite(merit.factor) ? HYBVR_CALLBACK_FAILED : HYBVR_NOT_FINITE, "merit");
        EXPECT_AT_MOST(objective(&model, x), objective(&model, zeros(SIZE)));
    }
}

/* Over a window of one, the sum and the maximum are the norm itself. */
TEST(the_sum_and_the_maximum_of_the_latest_merits) {
    const Model model = random_model(LOGISTIC, 80, SIZE - 1, 4);
    const Form *form = forms_of(&model);
    const char *const settings[] = {"merit=gamma", "merit=sum merit_window=1", "merit=max merit_window=1",
                                    "merit=max merit_window=3", "merit=sum merit_window=3"};
    double merits[COUNT(settings)];
    for (int k = 0; k < COUNT(settings); ++k) {
        in_case("%s", settings[k]);
        hybvr_solver *solver = new_solver(settings[k]);
        EXPECT_SOLVES(solver, form->problem, &form->optimum);
        merits[k] = result(solver, "merit");
    }
    EXPECT(merits[0] == merits[1] && merits[0] == merits[2]);
    EXPECT(merits[0] < merits[3] && merits[3] < merits[4] && merits[4] <= 3 * merits[3]);
}
