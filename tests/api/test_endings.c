/* How passes are counted in every ending, and the further conditions for stopping. */
#include "known_sums.h"

enum { SIZE = 6 };

/* ---- Counting passes ---- */

/* A sum whose callback makes something happen at a chosen call. */
typedef struct {
    Sum sum;
    hybvr_status ending;
    int64_t at_call;
    hybvr_cancel *cancel;
} Staged;

static int32_t staged_gradient(void *user, int32_t worker, int64_t i, const double *x, double *gradient,
                               double *value) {
    Staged *staged = user;
    sum_gradient(&staged->sum, worker, i, x, gradient, value);
    if (staged->ending == HYBVR_NO_MINIMISER) {
        /* The rows leave out the last variable, so f falls along it for ever. */
        gradient[SIZE] = 1;
        if (value) *value += x[SIZE];
    }
    if (staged->sum.calls < staged->at_call) return 0;
    if (staged->ending == HYBVR_STOPPED) hybvr_cancel_request(staged->cancel);
    return staged->ending == HYBVR_CALLBACK_FAILED ? -1 : staged->ending == HYBVR_NOT_FINITE;
}

/* Brings about an ending after `passes`, where that can be chosen. */
static void expect_exact_count(hybvr_status ending, double passes, int components, const char *accelerator,
                               uint32_t flags) {
    in_case("%s after %g, N = %d, %s, flags %u", hybvr_status_name(ending), passes, components, accelerator, flags);
    uint64_t seed = 4;
    Staged staged = {random_sum(exponential, components, 20 / components, SIZE, SIZE, &seed), ending,
                     (int64_t)(passes * components), new_cancel()};
    hybvr_solver *solver = new_solver(ending == HYBVR_TIME_LIMIT ? "time_limit=0" : "");
    const double limit = ending == HYBVR_PASS_LIMIT ? passes : 20000;
    const bool may_converge = ending == HYBVR_OK || ending == HYBVR_NO_MINIMISER;
    set_options(solver, "accelerator=%s max_passes=%g tolerance=%g", accelerator, limit, may_converge ? 1e-8 : 0);
    OK(hybvr_solver_set_cancel(solver, staged.cancel));
    const int size = SIZE + (ending == HYBVR_NO_MINIMISER);
    const hybvr_problem *problem = problem_from(components, size, staged_gradient, &staged, flags);
    const hybvr_status status = hybvr_solve(solver, problem, zeros(size), size);
    /* A fast solve may be over before its limit. */
    if (!(ending == HYBVR_PASS_LIMIT && status == HYBVR_STALLED && passes > 10)) EXPECT_STATUS(status, ending);
    EXPECT_NEAR(result(solver, "passes") * components, (double)staged.sum.calls, 1e-6);
    EXPECT_AT_MOST((double)staged.sum.calls, limit * components);
}

TEST(passes_are_the_callbacks_own_count_in_every_ending) {
    const hybvr_status timed[] = {HYBVR_STOPPED, HYBVR_CALLBACK_FAILED, HYBVR_NOT_FINITE};
    const hybvr_status others[] = {HYBVR_OK, HYBVR_STALLED, HYBVR_TIME_LIMIT, HYBVR_NO_MINIMISER};
    for (int k = 0; k < 8; ++k) {
        const int components = k & 2 ? 10 : 1;
        const char *accelerator = k & 4 ? "lbfgs" : "auto";
        for (int e = 0; e < COUNT(others); ++e) expect_exact_count(others[e], 0, components, accelerator, k % 2);
        for (int e = 0; e < 4 * COUNT(timed); ++e)
            expect_exact_count(timed[e / 4], 0.5 + 2.4 * (e % 4), components, accelerator, k % 2);
    }
}

TEST(passes_never_exceed_their_limit) {
    for (int k = 0; k < 4 * ACCELERATORS; ++k)
        for (int step = 0; step < 20; ++step)
            expect_exact_count(HYBVR_PASS_LIMIT, 1.25 * step, k & 2 ? 10 : 1, accelerators[k / 4], k % 2);
}

/* ---- Further conditions for stopping ---- */

TEST(gradient_tolerance_bounds_the_gradient_absolutely) {
    for (int k = 0; k < 8; ++k) {
        const double scale = k & 2 ? 100 : 1, limit = k & 4 ? 1e-8 : 1e-4;
        in_case("scale %g, limit %g, flags %d", scale, limit, k % 2);
        uint64_t seed = k;
        Sum sum = random_sum(exponential, 10, 3, SIZE, SIZE, &seed);
        for (int e = 0; e < rows_of(&sum) * SIZE; ++e) sum.entries[e] *= scale;
        for (int j = 0; j < SIZE; ++j) sum.optimum[j] /= scale;
        hybvr_solver *solver = new_solver("tolerance=0.1");
        set_options(solver, "gradient_tolerance=%g", limit);
        const double *x = expect_true_ok(&sum, solver, problem_of(&sum, k % 2));
        double gradient[SIZE] = {0}, length = 0;
        for (int i = 0; i < sum.components; ++i) add_term(&sum, i, x, gradient);
        for (int j = 0; j < SIZE; ++j) length = hypot(length, gradient[j] / sum.components);
        EXPECT_AT_MOST(length, limit);
    }
}

typedef struct {
    double x[SIZE], move, length;
} LastRound;

static int32_t note_move(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)solver;
    LastRound *last = user;
    last->move = last->length = 0;
    for (int j = 0; j < length; ++j) {
        last->move = hypot(last->move, x[j] - last->x[j]);
        last->length = hypot(last->length, last->x[j] = x[j]);
    }
    return 0;
}

TEST(step_tolerance_bounds_the_last_move) {
    for (int k = 0; k < 8; ++k) {
        const double limit = k & 4 ? 1e-9 : 1e-5;
        in_case("case %d", k);
        uint64_t seed = k;
        Sum sum = random_sum(exponential, 10, 3, SIZE, SIZE, &seed);
        spread_scales(&sum, k & 2 ? 1e4 : 1);
        hybvr_solver *solver = new_solver("tolerance=0.1");
        set_options(solver, "step_tolerance=%g", limit);
        LastRound last = {{0}, 0, 0};
        OK(hybvr_solver_set_progress(solver, note_move, &last));
        expect_true_ok(&sum, solver, problem_of(&sum, k % 2));
        EXPECT_AT_MOST(last.move, limit * fmax(1, last.length));
    }
}

TEST(loose_further_conditions_do_not_weaken_the_promise) {
    uint64_t seed = 1;
    Sum sum = random_sum(exponential, 10, 3, SIZE, SIZE, &seed);
    expect_true_ok(&sum, new_solver("gradient_tolerance=1e9 step_tolerance=1e9"), problem_of(&sum, HYBVR_GIVES_VALUE));
}
