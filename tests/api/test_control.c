/* Watching and stopping a solve: limits, progress, cancellation, the trace, the log and the counts. */
#include "problems.h"

#include <signal.h>
#include <time.h>

enum { ROWS = 50, SIZE = 6 };

/* Counts the gradient's calls, and does something at one of them. */
typedef struct {
    Model model;
    int calls, act_at;
    void (*act)(void);
} Watched;

static int32_t watched_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    Watched *watched = user;
    if (++watched->calls == watched->act_at) watched->act();
    return gradient_callback(&watched->model, worker, i, x, out, value);
}

static hybvr_problem *watch(Watched *watched) {
    watched->model = random_model(LOGISTIC, ROWS, SIZE - 1, 1);
    watched->model.l1 = 0.01;
    hybvr_problem *problem = callback_problem(&watched->model, HYBVR_GIVES_VALUE);
    OK(hybvr_problem_set_gradient(problem, watched_gradient, watched, HYBVR_GIVES_VALUE));
    return problem;
}

static void expect_best_point(const hybvr_solver *solver, const Model *model, const double *x) {
    EXPECT_AT_MOST(objective(model, x), objective(model, zeros(SIZE)));
    if (!isnan(result(solver, "objective"))) EXPECT_NEAR(result(solver, "objective"), objective(model, x), 1e-14);
}

TEST(passes_equal_the_calls_and_keep_to_the_limit) {
    const double limits[] = {0, 0.5, 1, 3.5, 7, INFINITY};
    Watched watched = {0};
    const hybvr_problem *problem = watch(&watched);
    for (int k = 0; k < BASIC_METHODS * ACCELERATORS * COUNT(limits); ++k) {
        const char *basic = basic_methods[k % BASIC_METHODS];
        const char *accelerator = accelerators[k / BASIC_METHODS % ACCELERATORS];
        const double limit = limits[k / BASIC_METHODS / ACCELERATORS];
        in_case("%s + %s, limit %g", basic, accelerator, limit);
        hybvr_solver *solver = new_solver("tolerance=1e-12");
        set_options(solver, "basic=%s accelerator=%s max_passes=%g", basic, accelerator, limit);
        double x[SIZE] = {0};
        watched.calls = 0;
        EXPECT_ERROR(hybvr_solve(solver, problem, x, SIZE), isinf(limit) ? HYBVR_OK : HYBVR_PASS_LIMIT, "max_passes");
        EXPECT_NEAR(result(solver, "passes") * ROWS, watched.calls, 1e-6);
        EXPECT_AT_MOST(watched.calls, limit * ROWS);
        expect_best_point(solver, &watched.model, x);
    }
}

TEST(a_linear_model_keeps_to_its_limits) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 1);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    hybvr_solver *solver = new_solver("accelerator=none max_passes=6");
    double x[SIZE] = {0};
    EXPECT_STATUS(hybvr_solve(solver, problem, x, SIZE), HYBVR_PASS_LIMIT);
    /* The rounds keep to the limit. The gap of the best point then takes one more pass, which counts too. */
    EXPECT_AT_MOST(passes_of_last_round(solver), 6);
    EXPECT(isfinite(result(solver, "gap")));
    EXPECT_AT_MOST(passes_of_last_round(solver) + 1, result(solver, "passes"));
    EXPECT_AT_MOST(result(solver, "passes"), 6 + 1);
    expect_best_point(solver, &model, x);
    EXPECT_ERROR(hybvr_solve(new_solver("time_limit=0"), problem, x, SIZE), HYBVR_TIME_LIMIT, "time_limit");
}

static void outlast_the_limit(void) { nanosleep(&(struct timespec){.tv_nsec = 60000000}, NULL); }

TEST(the_clock_is_read_between_callbacks) {
    Watched watched = {.act_at = 3, .act = outlast_the_limit};
    hybvr_solver *solver = new_solver("time_limit=0.05");
    EXPECT_STATUS(hybvr_solve(solver, watch(&watched), zeros(SIZE), SIZE), HYBVR_TIME_LIMIT);
    EXPECT_AT_MOST(watched.calls, 3);
    EXPECT(result(solver, "seconds") >= 0.05);
}

static hybvr_cancel *volatile token;
static void on_signal(int number) {
    (void)number;
    hybvr_cancel_request(token); /* NOLINT(bugprone-signal-handler): the header promises that this is safe */
}
static void raise_signal(void) {
    signal(SIGUSR1, on_signal);
    raise(SIGUSR1);
}

TEST(a_signal_handler_cancels_before_the_next_callback) {
    const int moments[] = {1, 20, ROWS + 20, 4 * ROWS + 7};
    for (int k = 0; k < COUNT(moments) * ACCELERATORS; ++k) {
        Watched watched = {.act_at = moments[k / ACCELERATORS], .act = raise_signal};
        in_case("%s, call %d", accelerators[k % ACCELERATORS], watched.act_at);
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[k % ACCELERATORS]);
        token = new_cancel();
        OK(hybvr_solver_set_cancel(solver, token));
        double x[SIZE] = {0};
        EXPECT_ERROR(hybvr_solve(solver, watch(&watched), x, SIZE), HYBVR_STOPPED, "cancel");
        EXPECT_EQUAL(watched.calls, watched.act_at);
        expect_best_point(solver, &watched.model, x);
    }
}

TEST(a_request_is_sticky_and_outlives_its_handle) {
    Watched watched = {0};
    const hybvr_problem *problem = watch(&watched);
    hybvr_solver *solver = new_solver("");
    hybvr_cancel *cancel = NULL;
    OK(hybvr_cancel_create(&cancel));
    OK(hybvr_solver_set_cancel(solver, cancel));
    EXPECT(!hybvr_cancel_requested(cancel) && !hybvr_cancel_requested(NULL));
    hybvr_cancel_request(NULL);
    hybvr_cancel_request(cancel);
    EXPECT(hybvr_cancel_requested(cancel));
    hybvr_cancel_destroy(cancel);
    for (int k = 0; k < 2; ++k) EXPECT_STATUS(hybvr_solve(solver, problem, zeros(SIZE), SIZE), HYBVR_STOPPED);
    EXPECT_EQUAL(watched.calls, 0);
    OK(hybvr_solver_set_cancel(solver, NULL));
    OK(hybvr_solve(solver, problem, zeros(SIZE), SIZE));
}

enum { MAX_ROUNDS = 500 };
typedef struct {
    const Model *model;
    int calls, last_call;
    int32_t code;
    double passes[MAX_ROUNDS];
} Progress;

static int32_t record_progress(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    Progress *progress = user;
    EXPECT_EQUAL(length, SIZE);
    EXPECT_EQUAL(result(solver, "rounds"), progress->calls);
    EXPECT_NEAR(result(solver, "objective"), objective(progress->model, x), 1e-14);
    progress->passes[progress->calls++] = result(solver, "passes");
    return progress->calls == progress->last_call ? progress->code : 0;
}

TEST(the_progress_callback_stops_or_aborts) {
    Watched watched = {0};
    const hybvr_problem *problem = watch(&watched);
    for (int k = 0; k < 4; ++k) {
        Progress progress = {.model = &watched.model, .last_call = k & 1 ? 3 : 1, .code = k & 2 ? -1 : 1};
        hybvr_solver *solver = new_solver("");
        OK(hybvr_solver_set_progress(solver, record_progress, &progress));
        double x[SIZE] = {0};
        EXPECT_ERROR(hybvr_solve(solver, problem, x, SIZE), k & 2 ? HYBVR_CALLBACK_FAILED : HYBVR_STOPPED, "progress");
        expect_best_point(solver, &watched.model, x);
        OK(hybvr_solver_set_progress(solver, NULL, NULL));
        OK(hybvr_solve(solver, problem, x, SIZE));
        EXPECT_EQUAL(progress.calls, progress.last_call);
    }
}

TEST(the_trace_has_a_row_for_each_call_of_progress) {
    Watched watched = {0};
    Progress progress = {.model = &watched.model, .last_call = MAX_ROUNDS, .code = 1};
    hybvr_solver *solver = new_solver("accelerator=anderson");
    OK(hybvr_solver_set_progress(solver, record_progress, &progress));
    OK(hybvr_solve(solver, watch(&watched), zeros(SIZE), SIZE));

    const char *const rising[] = {"seconds", "accepted", "rejected", "basic_steps", "passes"};
    double column[MAX_ROUNDS];
    int64_t count = 0;
    for (int k = 0; k < COUNT(rising); ++k) {
        in_case("%s", rising[k]);
        OK(hybvr_solver_trace(solver, rising[k], column, MAX_ROUNDS, &count));
        EXPECT_EQUAL(count, progress.calls);
        for (int row = 1; row < count; ++row) EXPECT(column[row - 1] <= column[row]);
        if (k > 0) EXPECT_EQUAL(column[count - 1], result(solver, rising[k]));
    }
    EXPECT(same_bits(column, progress.passes, count));

    double head[3] = {0, 0, -1};
    OK(hybvr_solver_trace(solver, "objective", head, 2, &count));
    EXPECT(count == progress.calls && head[2] == -1);
    EXPECT_NEAR(head[0], log(2), 1e-14);
}

static void count_lines(void *user, const char *line) {
    ++*(int *)user;
    EXPECT(*line != '\0' && !strchr(line, '\n'));
}

TEST(the_log_has_a_line_for_each_round) {
    Watched watched = {0};
    hybvr_solver *solver = new_solver("");
    int lines = 0;
    OK(hybvr_solver_set_log(solver, count_lines, &lines));
    OK(hybvr_solve(solver, watch(&watched), zeros(SIZE), SIZE));
    EXPECT(lines > result(solver, "rounds"));
}

TEST(each_safeguard_counts_its_refusals) {
    const char *const causes[][2] = {{"safeguard_c=1e-30", "rejected_merit"},
                                     {"safeguard_d=1e-30", "rejected_distance"}};
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 1);
    const Form *form = forms_of(&model);
    for (int k = 0; k < COUNT(causes); ++k) {
        in_case("%s", causes[k][0]);
        hybvr_solver *solver = new_solver(causes[k][0]);
        EXPECT_SOLVES(solver, form->problem, &form->optimum);
        EXPECT(result(solver, "accepted") == 0 && result(solver, causes[k][1]) > 0);
        EXPECT_EQUAL(result(solver, "rejected"),
                     result(solver, "rejected_no_candidate") + result(solver, "rejected_not_finite") +
                         result(solver, "rejected_merit") + result(solver, "rejected_distance") +
                         result(solver, "rejected_progress"));
        EXPECT(result(solver, "basic_steps") >= result(solver, "rejected"));
    }
}

TEST(a_refusal_is_followed_by_k0_basic_steps) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 1);
    const Form *form = forms_of(&model);
    hybvr_solver *solver = new_solver("preset=paper safeguard_c=1e-30 basic_steps=17");
    EXPECT_SOLVES(solver, form->problem, &form->optimum);
    EXPECT_EQUAL(result(solver, "basic_steps"), 17 * result(solver, "rejected"));
}
