/* The library as a guest in another's process: it survives a fork, prints nothing and takes no signal. */
#include "host.h"
#include "problems.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <unistd.h>

/* Large enough that both the solver's workers and those of BLAS have run before the fork. */
TEST(a_forked_child_solves_as_its_parent_did) {
    const Model model = random_model(LOGISTIC, 1500, 200, 1);
    const int size = dimension(&model);
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    hybvr_solver *solver = new_solver("threads=2");
    double *parents = zeros(size), *childs = zeros(size);
    OK(hybvr_solve(solver, problem, parents, size));
    const pid_t child = start_child();
    if (child == 0) _exit(hybvr_solve(solver, problem, childs, size) != HYBVR_OK || !same_bits(parents, childs, size));
    expect_clean_exit(child);
}

/* A thread that solves over and over, and spends much of its time in BLAS. */
typedef struct {
    hybvr_solver *solver;
    const hybvr_problem *problem;
    double *x, *wanted;
    int size, solves, wrong, stop;
    pthread_t thread;
} Background;

static void *solve_until_stopped(void *argument) {
    Background *job = argument;
    while (!__atomic_load_n(&job->stop, __ATOMIC_SEQ_CST)) {
        memset(job->x, 0, job->size * sizeof *job->x);
        job->wrong += hybvr_solve(job->solver, job->problem, job->x, job->size) != HYBVR_OK ||
                      !same_bits(job->x, job->wanted, job->size);
        __atomic_add_fetch(&job->solves, 1, __ATOMIC_SEQ_CST);
    }
    return NULL;
}

static Background *prepare_background(const Model *model) {
    Background *job = scratch(1, sizeof *job);
    job->solver = new_solver("threads=2 accelerator=newton");
    job->problem = linear_problem(model, ROW_MAJOR);
    job->size = dimension(model);
    job->x = zeros(job->size);
    job->wanted = zeros(job->size);
    OK(hybvr_solve(job->solver, job->problem, job->wanted, job->size));
    return job;
}

static void start_background(Background *job) {
    if (pthread_create(&job->thread, NULL, solve_until_stopped, job) != 0) abort();
    while (__atomic_load_n(&job->solves, __ATOMIC_SEQ_CST) == 0) sched_yield();
}

/* AddressSanitizer's own allocator can stay locked in a child that is forked while another thread allocates. */
extern void __asan_init(void) __attribute__((weak));
static bool child_may_allocate(void) { return __asan_init == NULL; }

TEST(forking_during_a_solve_harms_neither_process) {
    const Model model = random_model(LOGISTIC, 400, 200, 1);
    Background *job = prepare_background(&model);
    hybvr_solver *solver = new_solver("threads=2 accelerator=newton");
    double *x = zeros(job->size);
    start_background(job);
    for (int round = 0; round < 20; ++round) {
        const pid_t child = start_child();
        if (child == 0 && !child_may_allocate()) _exit(EXIT_SUCCESS);
        if (child == 0)
            _exit(hybvr_solve(solver, job->problem, x, job->size) != HYBVR_OK || !same_bits(x, job->wanted, job->size));
        expect_clean_exit(child);
    }
    __atomic_store_n(&job->stop, 1, __ATOMIC_SEQ_CST);
    pthread_join(job->thread, NULL);
    EXPECT_EQUAL(job->wrong, 0);
}

TEST(exit_during_a_solve_is_clean) {
    const Model model = random_model(LOGISTIC, 400, 200, 1);
    Background *job = prepare_background(&model);
    for (int round = 0; round < 5; ++round) {
        const pid_t child = start_child();
        if (child == 0) {
            start_background(job);
            usleep(3000 * round); /* to meet the solve at different stages */
            exit(EXIT_SUCCESS);
        }
        expect_clean_exit(child);
    }
}

static bool same_handlers(const struct sigaction *before) {
    bool same = true;
    for (int number = 1; number < 32; ++number) {
        struct sigaction now;
        same = same && sigaction(number, NULL, &now) == 0 && now.sa_handler == before[number].sa_handler;
    }
    return same;
}

/* With a tolerance of 0, a solve may stall or reach its limit, but it must get near the optimum. */
static void expect_near_optimum(hybvr_status status, const Form *form, const double *x) {
    EXPECT(status == HYBVR_OK || status == HYBVR_STALLED || status == HYBVR_PASS_LIMIT);
    EXPECT_WITHIN(&form->optimum, x, 1e-3);
}

static void expect_solves_from_near_and_far(hybvr_solver *solver, const Form *form) {
    double *near = zeros(7), *far = filled(7, 1e300);
    expect_near_optimum(hybvr_solve(solver, form->problem, near, 7), form, near);
    /* The objective overflows at this start, so the solve must either say so or find its way back. */
    const hybvr_status status = hybvr_solve(solver, form->problem, far, 7);
    if (status == HYBVR_NOT_FINITE)
        EXPECT(message_has("at the start") && same_bits(far, filled(7, 1e300), 7));
    else
        expect_near_optimum(status, form, far);
}

/* Degenerate data is what tempts LAPACK to print. */
TEST(solves_print_nothing_and_install_no_handler) {
    Model model = random_model(SQUARED, 3, 6, 2);
    model.l2 = 0;
    const Form *forms = forms_of(&model);
    struct sigaction handlers[32];
    for (int number = 1; number < 32; ++number) sigaction(number, NULL, &handlers[number]);
    FILE *output = tmpfile();
    const pid_t child = start_child();
    if (child == 0) {
        dup2(fileno(output), STDOUT_FILENO);
        dup2(fileno(output), STDERR_FILENO);
        for (int k = 0; k < FORMS * ACCELERATORS; ++k) {
            hybvr_solver *solver = new_solver("tolerance=0 history=20 max_passes=300");
            set_options(solver, "accelerator=%s", accelerators[k / FORMS]);
            in_case("%s, %s", forms[k % FORMS].name, accelerators[k / FORMS]);
            expect_solves_from_near_and_far(solver, &forms[k % FORMS]);
        }
        fflush(NULL);
        _exit(!same_handlers(handlers));
    }
    expect_clean_exit(child);
    /* A check that fails in the child prints too, so it shows here. */
    char printed[4096] = "";
    rewind(output);
    EXPECT_EQUAL(fread(printed, 1, sizeof printed - 1, output), 0);
    EXPECT_TEXT(printed, "");
    fclose(output);
}
