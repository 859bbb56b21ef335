/* Calls into a serial OpenBLAS take turns, calls into a threaded one do not, and none overlaps the end of the process.
 * This program stands between the library and the installed BLAS, to pose as either kind and to watch the calls. */
#define _GNU_SOURCE
#include "host.h"
#include "problems.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <unistd.h>

enum { SERIAL = 0, THREADED = 1 }; /* as openblas_get_parallel names them */
enum { SOLVES = 4, SIZE = 9 };

static int kind_of_blas, calls, calls_in_progress, overlaps;

int openblas_get_parallel(void) { return kind_of_blas; }

static bool has_openblas(void) { return dlsym(RTLD_NEXT, "openblas_get_parallel") != NULL; }

void dpotrf_(const char *triangle, const int *size, double *matrix, const int *stride, int *info, size_t letters) {
    __atomic_add_fetch(&calls, 1, __ATOMIC_SEQ_CST);
    if (__atomic_add_fetch(&calls_in_progress, 1, __ATOMIC_SEQ_CST) > 1)
        __atomic_add_fetch(&overlaps, 1, __ATOMIC_SEQ_CST);
    usleep(2000); /* gives the other solves time to arrive */
    __typeof__(&dpotrf_) real = (__typeof__(real))dlsym(RTLD_NEXT, "dpotrf_");
    real(triangle, size, matrix, stride, info, letters);
    __atomic_sub_fetch(&calls_in_progress, 1, __ATOMIC_SEQ_CST);
}

typedef struct {
    hybvr_solver *solver;
    const hybvr_problem *problem;
    double x[SIZE];
    hybvr_status status;
} Job;

static void *run_job(void *argument) {
    Job *job = argument;
    job->status = hybvr_solve(job->solver, job->problem, job->x, SIZE);
    return NULL;
}

/* True if several solves at once all converge to the bits of one that runs alone. */
static bool solve_together(const hybvr_problem *problem) {
    Job jobs[1 + SOLVES];
    pthread_t threads[1 + SOLVES];
    for (int k = 0; k <= SOLVES; ++k) jobs[k] = (Job){.solver = new_solver("accelerator=newton"), .problem = problem};
    run_job(&jobs[0]);
    for (int k = 1; k <= SOLVES; ++k)
        if (pthread_create(&threads[k], NULL, run_job, &jobs[k]) != 0) abort();
    bool agree = true;
    for (int k = 1; k <= SOLVES; ++k) {
        pthread_join(threads[k], NULL);
        agree = agree && jobs[k].status == HYBVR_OK && same_bits(jobs[k].x, jobs[0].x, SIZE);
    }
    return agree;
}

/* The library asks for the kind of BLAS only once, so each kind gets a process of its own. */
TEST(calls_into_a_serial_openblas_never_overlap) {
    const Model model = random_model(LOGISTIC, 100, SIZE - 1, 1);
    const pid_t child = start_child();
    if (child == 0) {
        kind_of_blas = SERIAL;
        _exit(!(EXPECT(solve_together(linear_problem(&model, ROW_MAJOR))) && EXPECT(calls > SOLVES) &&
                EXPECT(overlaps == 0 || !has_openblas())));
    }
    expect_clean_exit(child);
}

TEST(calls_into_a_threaded_blas_run_side_by_side) {
    const Model model = random_model(LOGISTIC, 100, SIZE - 1, 1);
    const pid_t child = start_child();
    if (child == 0) {
        /* Another BLAS must not be held back by an OpenBLAS that the library does not call. */
        kind_of_blas = has_openblas() ? THREADED : SERIAL;
        const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
        bool agree = true;
        for (int round = 0; round < 1000 && agree && overlaps == 0; ++round) agree = solve_together(problem);
        _exit(!(EXPECT(agree) && EXPECT(overlaps > 0)));
    }
    expect_clean_exit(child);
}

static void *run_job_for_ever(void *argument) {
    Job *job = argument;
    for (;;) {
        memset(job->x, 0, sizeof job->x);
        run_job(job);
    }
    return NULL;
}

/* Streams are flushed after every destructor, so by now OpenBLAS has unmapped its buffers. */
static ssize_t expect_no_more_calls(void *cookie, const char *bytes, size_t size) {
    (void)cookie, (void)bytes, (void)size;
    const int calls_before = __atomic_load_n(&calls, __ATOMIC_SEQ_CST);
    const int in_progress = __atomic_load_n(&calls_in_progress, __ATOMIC_SEQ_CST);
    usleep(50000); /* gives the solve time to make another */
    _exit(in_progress > 0 || __atomic_load_n(&calls, __ATOMIC_SEQ_CST) != calls_before);
}

TEST(exit_waits_for_a_call_and_admits_no_other) {
    const Model model = random_model(LOGISTIC, 100, SIZE - 1, 1);
    Job job = {.solver = new_solver("accelerator=newton"), .problem = linear_problem(&model, ROW_MAJOR)};
    const pid_t child = start_child();
    if (child == 0) {
        kind_of_blas = THREADED;
        pthread_t thread;
        if (pthread_create(&thread, NULL, run_job_for_ever, &job) != 0) abort();
        fputc('.', fopencookie(NULL, "w", (cookie_io_functions_t){.write = expect_no_more_calls}));
        while (__atomic_load_n(&calls, __ATOMIC_SEQ_CST) == 0) sched_yield();
        exit(EXIT_FAILURE); /* the stream has the last word */
    }
    expect_clean_exit(child);
}
