/* Solves share a pool of threads, and a reused thread behaves as a new one would. */
#define _GNU_SOURCE
#include "host.h"

#include <fenv.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum { COMPONENTS = 64, SECOND_HALF = COMPONENTS / 2 };

/* What a solve on two threads saw of the one that is not the caller. */
typedef struct Visit {
    pid_t thread;
    int rounding, niceness;
    cpu_set_t cores;
    sigset_t blocked;
    struct Visit *nested; /* if set, the worker runs a solve of its own */
    int seen;
} Visit;

static bool visit_worker(Visit *visit);

/* f_i(x) = (x - i)^2 / 2. The caller waits for the worker, so it cannot take back the worker's share. */
static int32_t observe(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    Visit *visit = user;
    gradient[0] = x[0] - (double)i;
    if (value) *value = gradient[0] * gradient[0] / 2;
    if (worker == 1 && !__atomic_load_n(&visit->seen, __ATOMIC_SEQ_CST)) {
        visit->thread = gettid();
        visit->rounding = fegetround();
        visit->niceness = getpriority(PRIO_PROCESS, 0);
        sched_getaffinity(0, sizeof visit->cores, &visit->cores);
        pthread_sigmask(SIG_SETMASK, NULL, &visit->blocked);
        const bool failed = visit->nested && !visit_worker(visit->nested);
        __atomic_store_n(&visit->seen, 1, __ATOMIC_SEQ_CST);
        return failed;
    }
    while (i == SECOND_HALF - 1 && !__atomic_load_n(&visit->seen, __ATOMIC_SEQ_CST)) sched_yield();
    return 0;
}

/* True if the solve found the mean of 0 to 63, with the help of another thread. It may run on any thread. */
static bool visit_worker(Visit *visit) {
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    double x = 0;
    const bool failed = hybvr_problem_create(COMPONENTS, 1, &problem) ||
                        hybvr_problem_set_gradient(problem, observe, visit, HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE) ||
                        hybvr_solver_create(&solver) || hybvr_solver_set_int(solver, "threads", 2) ||
                        hybvr_solve(solver, problem, &x, 1);
    hybvr_solver_destroy(solver);
    hybvr_problem_destroy(problem);
    return !failed && fabs(x - 31.5) < 0.01 && visit->thread != gettid();
}

static Visit expect_visit(void) {
    Visit visit = {0};
    EXPECT(visit_worker(&visit));
    return visit;
}

static void *visit_on_thread(void *visit) { return visit_worker(visit) ? visit : NULL; }

static Visit expect_visit_from_new_thread(void *(*body)(void *)) {
    Visit visit = {0};
    pthread_t thread;
    void *outcome = NULL;
    if (pthread_create(&thread, NULL, body, &visit) != 0) abort();
    pthread_join(thread, &outcome);
    EXPECT(outcome != NULL);
    return visit;
}

TEST(every_solve_gets_the_same_thread_whoever_calls) {
    const pid_t first = expect_visit().thread;
    int others = 0;
    for (int round = 0; round < 100; ++round) {
        others += expect_visit().thread != first;
        others += expect_visit_from_new_thread(visit_on_thread).thread != first;
    }
    EXPECT_EQUAL(others, 0);
}

TEST(a_solve_inside_a_worker_gets_a_worker_of_its_own) {
    Visit innermost = {0}, inner = {.nested = &innermost}, outer = {.nested = &inner};
    EXPECT(visit_worker(&outer));
    EXPECT(innermost.seen && innermost.thread != inner.thread && innermost.thread != outer.thread);
}

TEST(a_forked_child_gets_a_worker) {
    expect_visit();
    const pid_t child = start_child();
    Visit visit = {0};
    if (child == 0) _exit(!visit_worker(&visit));
    expect_clean_exit(child);
}

TEST(a_worker_takes_each_callers_rounding_cores_and_signal_mask) {
    const Visit before = expect_visit();
    cpu_set_t one_core;
    CPU_ZERO(&one_core);
    CPU_SET(sched_getcpu(), &one_core);
    sigset_t hangup;
    sigemptyset(&hangup);
    sigaddset(&hangup, SIGHUP);

    fesetround(FE_UPWARD);
    sched_setaffinity(0, sizeof one_core, &one_core);
    pthread_sigmask(SIG_SETMASK, &hangup, NULL);
    const Visit changed = expect_visit();
    EXPECT_EQUAL(changed.rounding, FE_UPWARD);
#ifndef HYBVR_POSIX_ONLY /* POSIX has no way to choose a thread's cores */
    EXPECT(CPU_EQUAL(&changed.cores, &one_core));
#endif
    EXPECT(sigismember(&changed.blocked, SIGHUP) && !sigismember(&changed.blocked, SIGTERM));

    fesetround(FE_TONEAREST);
    sched_setaffinity(0, sizeof before.cores, &before.cores);
    pthread_sigmask(SIG_UNBLOCK, &hangup, NULL);
    const Visit restored = expect_visit();
    EXPECT_EQUAL(restored.rounding, FE_TONEAREST);
    EXPECT(CPU_EQUAL(&restored.cores, &before.cores));
    EXPECT(!sigismember(&restored.blocked, SIGHUP));
}

enum { NICEST = 19 };

static void *visit_at_lowest_priority(void *visit) {
    setpriority(PRIO_PROCESS, 0, NICEST);
    return visit_on_thread(visit);
}

TEST(a_worker_has_its_callers_priority) {
    expect_visit();
    EXPECT_EQUAL(expect_visit_from_new_thread(visit_at_lowest_priority).niceness, NICEST);
    EXPECT_EQUAL(expect_visit().niceness, getpriority(PRIO_PROCESS, 0));
}

/* Copies a field of a thread's status, as the kernel gives it. It is empty if the thread has gone. */
static void read_status(pid_t thread, const char *name, char value[64]) {
    char line[256];
    snprintf(line, sizeof line, "/proc/self/task/%d/status", thread);
    FILE *status = fopen(line, "r");
    value[0] = '\0';
    while (status && fgets(line, sizeof line, status))
        if (strncmp(line, name, strlen(name)) == 0) sscanf(line + strlen(name), ": %63s", value);
    if (status) fclose(status);
}

TEST(an_idle_worker_sleeps_and_takes_no_signal) {
    const pid_t worker = expect_visit().thread;
    char value[64];
    read_status(worker, "SigBlk", value);
    const unsigned long long blocked = strtoull(value, NULL, 16);
    const int signals[] = {SIGINT, SIGTERM, SIGCHLD, SIGALRM, SIGUSR1, SIGUSR2};
    for (int k = 0; k < COUNT(signals); ++k) EXPECT(blocked >> (signals[k] - 1) & 1U);
    /* A worker that never stopped spinning would keep the test here. */
    do read_status(worker, "State", value);
    while (strcmp(value, "R") == 0 || strcmp(value, "D") == 0);
    EXPECT_TEXT(value, "S");
}
