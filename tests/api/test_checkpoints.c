/* A resumed solve ends with the bits of an unbroken one, and no other checkpoint is taken for its own. */
#include "problems.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum { ROWS = 40, SIZE = 6 };

typedef struct {
    unsigned char *bytes;
    int64_t size;
} Saved;

static Saved checkpoint_of(const hybvr_solver *solver) {
    Saved saved = {0};
    OK(hybvr_solver_checkpoint(solver, NULL, 0, &saved.size));
    saved.bytes = scratch(saved.size + 1, 1);
    OK(hybvr_solver_checkpoint(solver, saved.bytes, saved.size, &saved.size));
    return saved;
}

static hybvr_solver *saving_solver(const char *settings, const char *path) {
    hybvr_solver *solver = new_solver(settings);
    OK(hybvr_solver_set_checkpoint(solver, path, 0));
    return solver;
}

static hybvr_solver *stopped_after(int calls, const char *settings, const hybvr_problem *problem, int size,
                                   const char *path) {
    hybvr_solver *solver = saving_solver(settings, path);
    OK(hybvr_solver_set_progress(solver, stop_after, &calls));
    EXPECT(hybvr_solve(solver, problem, zeros(size), size) >= 0);
    OK(hybvr_solver_set_progress(solver, NULL, NULL));
    return solver;
}

typedef struct {
    const hybvr_problem *problem;
    const char *settings;
    const hybvr_solver *solver;
    double *x;
    int size;
} Unbroken;

static Unbroken unbroken(const hybvr_problem *problem, int size, const char *settings) {
    hybvr_solver *solver = new_solver(settings);
    const Unbroken run = {problem, settings, solver, zeros(size), size};
    EXPECT_STATUS(hybvr_solve(solver, problem, run.x, size), HYBVR_OK);
    return run;
}

static void expect_same_end(const Unbroken *run, Saved saved) {
    hybvr_solver *solver = new_solver(run->settings);
    double *x = filled(run->size, NAN);
    if (!EXPECT_STATUS(hybvr_resume(solver, run->problem, saved.bytes, saved.size, x, run->size), HYBVR_OK)) return;
    if (!EXPECT(same_bits(x, run->x, run->size))) return;
    const char *const counts[] = {"passes", "rounds", "accepted", "rejected", "basic_steps"};
    for (int k = 0; k < COUNT(counts); ++k) EXPECT_EQUAL(result(solver, counts[k]), result(run->solver, counts[k]));
}

static void resume_from_several_rounds(const char *name, const hybvr_problem *problem, int size, const char *settings) {
    in_case("%s, %s", name, settings);
    const Unbroken run = unbroken(problem, size, settings);
    const int last = (int)result(run.solver, "rounds"), rounds[] = {0, 1, 2, last / 2, last - 1, last + 1};
    for (int k = 0; k < COUNT(rounds); ++k) {
        in_case("%s, %s, round %d of %d", name, settings, rounds[k], last);
        expect_same_end(&run, checkpoint_of(stopped_after(rounds[k] + 1, settings, problem, size, NULL)));
    }
}

TEST(every_method_resumes_to_the_same_bits) {
    Model smooth = random_model(LOGISTIC, ROWS, SIZE - 1, 1), lasso = smooth, ball = smooth;
    smooth.l2 = 0;
    lasso.l1 = 0.02;
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_l1_ball(SIZE - 1, 1, &penalty));
    ball.penalty = keep_penalty(penalty);
    const hybvr_problem *problems[] = {linear_problem(&smooth, ROW_MAJOR), linear_problem(&lasso, CSR),
                                       linear_problem(&ball, CSC), callback_problem(&smooth, 0),
                                       callback_problem(&lasso, HYBVR_GIVES_VALUE)};
    const char *const names[] = {"smooth", "lasso", "ball", "smooth callbacks", "lasso callbacks"};
    for (int p = 0; p < COUNT(problems); ++p) {
        for (int k = 0; k < 4 * ACCELERATORS; ++k) {
            char settings[128];
            snprintf(settings, sizeof settings, "basic=%s accelerator=%s%s", basic_methods[k % 4], accelerators[k / 4],
                     k % 4 == 0 ? " preset=paper merit=sum" : "");
            resume_from_several_rounds(names[p], problems[p], SIZE, settings);
        }
    }
}

TEST(every_form_of_newton_resumes_to_the_same_bits) {
    for (int k = 0; k < 8; ++k) {
        Model model = random_model(k & 1 ? POISSON : SOFTMAX, 30, 80, k);
        model.l1 = k & 2 ? 0.05 : 0;
        model.l2 = 0.1;
        const hybvr_problem *problem =
            k & 4 ? callback_problem(&model, HYBVR_GIVES_VALUE) : linear_problem(&model, CSR);
        char name[32];
        snprintf(name, sizeof name, "variant %d", k);
        resume_from_several_rounds(name, problem, dimension(&model), "memory_bytes=20000");
        if (k < 4) resume_from_several_rounds(name, problem, dimension(&model), "");
    }
}

typedef struct {
    Model model;
    int calls_left;
    hybvr_cancel *cancel;
} Interrupter;

/* At one call, cancels the solve if it has a token, and otherwise aborts. */
static int32_t interrupt(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    Interrupter *interrupter = user;
    if (--interrupter->calls_left == 0) {
        if (!interrupter->cancel) return -1;
        hybvr_cancel_request(interrupter->cancel);
    }
    return gradient_callback(&interrupter->model, worker, i, x, out, value);
}

TEST(every_kind_of_stop_resumes_to_the_same_bits) {
    Interrupter interrupter = {.model = random_model(LOGISTIC, ROWS, SIZE - 1, 2)};
    hybvr_problem *problem = callback_problem(&interrupter.model, HYBVR_GIVES_VALUE);
    OK(hybvr_problem_set_gradient(problem, interrupt, &interrupter, HYBVR_GIVES_VALUE));
    const hybvr_status stops[] = {HYBVR_PASS_LIMIT, HYBVR_STOPPED, HYBVR_CALLBACK_FAILED};
    for (int k = 0; k < COUNT(stops) * ACCELERATORS; ++k) {
        const hybvr_status stop = stops[k % COUNT(stops)];
        char settings[64];
        snprintf(settings, sizeof settings, "accelerator=%s", accelerators[k / COUNT(stops)]);
        in_case("%s, %s", settings, hybvr_status_name(stop));
        const Unbroken run = unbroken(problem, SIZE, settings);
        const double passes = 0.7 * result(run.solver, "passes");
        hybvr_solver *solver = saving_solver(settings, NULL);
        if (stop == HYBVR_PASS_LIMIT) set_options(solver, "max_passes=%g", passes);
        interrupter.calls_left = stop == HYBVR_PASS_LIMIT ? 0 : (int)(passes * ROWS);
        interrupter.cancel = stop == HYBVR_STOPPED ? new_cancel() : NULL;
        OK(hybvr_solver_set_cancel(solver, interrupter.cancel));
        EXPECT_STATUS(hybvr_solve(solver, problem, zeros(SIZE), SIZE), stop);
        expect_same_end(&run, checkpoint_of(solver));
    }
}

TEST(a_resumed_solve_can_be_stopped_and_resumed_again) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 3);
    const Unbroken run = unbroken(linear_problem(&model, CSR), SIZE, "accelerator=epoch-anderson");
    hybvr_solver *solver = stopped_after(1, run.settings, run.problem, SIZE, NULL);
    Saved saved = checkpoint_of(solver);
    set_options(solver, "time_limit=0");
    EXPECT_STATUS(hybvr_resume(solver, run.problem, saved.bytes, saved.size, zeros(SIZE), SIZE), HYBVR_TIME_LIMIT);
    for (int passes = 3; passes < result(run.solver, "passes"); passes += 2) {
        saved = checkpoint_of(solver);
        set_options(solver, "time_limit=inf max_passes=%d", passes);
        EXPECT_STATUS(hybvr_resume(solver, run.problem, saved.bytes, saved.size, zeros(SIZE), SIZE), HYBVR_PASS_LIMIT);
    }
    expect_same_end(&run, checkpoint_of(solver));
}

TEST(a_finished_solve_goes_on_to_a_tighter_tolerance) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 4);
    const Form *forms = forms_of(&model);
    for (int f = 0; f < FORMS; ++f) {
        hybvr_solver *solver = saving_solver("tolerance=1e-2", NULL);
        double *x = EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        const Saved saved = checkpoint_of(solver);
        OK(hybvr_resume(new_solver("tolerance=1e-11 threads=2"), forms[f].problem, saved.bytes, saved.size, x, SIZE));
        EXPECT_WITHIN(&forms[f].optimum, x, 1e-11);
    }
}

TEST(a_damaged_checkpoint_is_refused) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 5);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    const Saved saved = checkpoint_of(stopped_after(3, "", problem, SIZE, NULL));
    hybvr_solver *solver = new_solver("");
    double x[SIZE] = {0};
    for (int k = 0; k < saved.size; ++k) {
        in_case("byte %d", k);
        saved.bytes[k] ^= 1U << (k % 8U);
        EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, saved.size, x, SIZE), HYBVR_IO_ERROR);
        saved.bytes[k] ^= 1U << (k % 8U);
        EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, k, x, SIZE), HYBVR_IO_ERROR);
    }
    EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, saved.size + 1, x, SIZE), HYBVR_IO_ERROR);
    EXPECT(same_bits(x, zeros(SIZE), SIZE));
    OK(hybvr_resume(solver, problem, saved.bytes, saved.size, x, SIZE));
}

TEST(a_checkpoint_of_another_problem_or_other_options_is_refused) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 6);
    Model others[7];
    for (int k = 0; k < COUNT(others); ++k) others[k] = copy_model(&model);
    *entry(&others[0], ROWS - 1, 2) += 1e-9;
    others[1].targets[3] *= -1;
    others[2].l2 *= 2;
    others[3].loss = SQUARED_HINGE;
    others[4].weights = filled(ROWS, 1);
    others[4].weights[5] = 2;
    others[5].offsets = filled(ROWS, 0.1);
    --others[6].rows;
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    Saved saved = checkpoint_of(stopped_after(2, "", problem, SIZE, NULL));
    double x[SIZE] = {0};
    for (int k = 0; k < COUNT(others); ++k) {
        in_case("change %d", k);
        EXPECT_INVALID(
            hybvr_resume(new_solver(""), linear_problem(&others[k], ROW_MAJOR), saved.bytes, saved.size, x, SIZE),
            "problem");
    }
    in_case("options and identities");
    EXPECT_INVALID(hybvr_resume(new_solver("seed=1"), problem, saved.bytes, saved.size, x, SIZE), "seed");

    hybvr_problem *callbacks = callback_problem(&model, 0);
    saved = checkpoint_of(stopped_after(2, "", callbacks, SIZE, NULL));
    OK(hybvr_problem_set_identity(callbacks, "another model"));
    EXPECT_INVALID(hybvr_resume(new_solver(""), callbacks, saved.bytes, saved.size, x, SIZE), "problem");
    OK(hybvr_problem_set_identity(callbacks, NULL));
    EXPECT_INVALID(hybvr_solve(saving_solver("", NULL), callbacks, x, SIZE), "identity");
}

TEST(no_checkpoint_or_no_room_is_an_error) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 7);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    hybvr_solver *solver = stopped_after(2, "", problem, SIZE, NULL);
    Saved saved = checkpoint_of(solver);
    EXPECT_INVALID(hybvr_solver_checkpoint(solver, saved.bytes, saved.size - 1, &saved.size), "capacity");
    OK(hybvr_solver_set_checkpoint(solver, NULL, -1));
    OK(hybvr_solve(solver, problem, zeros(SIZE), SIZE));
    EXPECT_INVALID(hybvr_solver_checkpoint(solver, NULL, 0, &saved.size), "checkpoint");
}

/* A limit on file size fails a write as a full disk does. */
TEST(a_failed_write_leaves_the_old_file_and_nothing_else) {
    char directory[] = "checkpoints-XXXXXX", path[64];
    EXPECT(mkdtemp(directory) != NULL);
    snprintf(path, sizeof path, "%s/state", directory);
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 8);
    const Unbroken run = unbroken(linear_problem(&model, CSR), SIZE, "");
    double x[SIZE] = {0};
    EXPECT_ERROR(hybvr_resume_file(new_solver(""), run.problem, path, x, SIZE), HYBVR_IO_ERROR, path);
    hybvr_solver *solver = stopped_after(2, "", run.problem, SIZE, path);

    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, usual.rlim_max});
    const hybvr_status status = hybvr_solve(solver, run.problem, x, SIZE);
    setrlimit(RLIMIT_FSIZE, &usual);
    EXPECT_ERROR(status, HYBVR_IO_ERROR, path);

    EXPECT_STATUS(hybvr_resume_file(new_solver(""), run.problem, path, x, SIZE), HYBVR_OK);
    EXPECT(same_bits(x, run.x, SIZE));
    EXPECT(unlink(path) == 0 && rmdir(directory) == 0);
    EXPECT_ERROR(hybvr_solve(solver, run.problem, x, SIZE), HYBVR_IO_ERROR, path);
}
