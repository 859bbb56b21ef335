/* Solves that run at once, sharing a problem, leave each other alone. */
#include "problems.h"

#include <pthread.h>

enum { SOLVES = 8, SIZE = 9 };

/* OpenBLAS is not instrumented, so TSan sees its threads' calls to memset but not how they synchronise. */
const char *__tsan_default_suppressions(void) { return "called_from_lib:libopenblas\n"; }

typedef struct {
    hybvr_solver *solver;
    const hybvr_problem *problem;
    pthread_barrier_t *together;
    double x[SIZE];
    hybvr_status status;
    bool has_message;
} Job;

static void *run_job(void *argument) {
    Job *job = argument;
    memset(job->x, 0, sizeof job->x);
    if (job->together) pthread_barrier_wait(job->together);
    job->status = hybvr_solve(job->solver, job->problem, job->x, SIZE);
    job->has_message = *hybvr_last_message() != '\0';
    return NULL;
}

/* Holds a solve at its start while the test's own thread acts. */
static int32_t wait_twice(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    (void)solver, (void)x, (void)length;
    pthread_barrier_t **meeting = user;
    for (int k = 0; *meeting && k < 2; ++k) pthread_barrier_wait(*meeting);
    *meeting = NULL;
    return 0;
}

static void solve_together(int cancelled) {
    Model model = random_model(LOGISTIC, 1500, SIZE - 1, 1);
    model.l1 = 0.01;
    hybvr_problem *problems[] = {linear_problem(&model, CSR),
                                 callback_problem(&model, HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE)};
    Job serial[SOLVES], jobs[SOLVES];
    for (int k = 0; k < SOLVES; ++k) {
        serial[k] = (Job){.solver = new_solver("tolerance=1e-6"), .problem = problems[k % 2]};
        set_options(serial[k].solver, "seed=%d threads=%d basic=%s accelerator=%s", k, 1 + k / 2 % 2,
                    basic_methods[k % 3], accelerators[k % ACCELERATORS]);
        run_job(&serial[k]);
        OK(serial[k].status);
    }

    pthread_barrier_t together, pair, *meeting = &pair;
    pthread_barrier_init(&together, NULL, SOLVES);
    pthread_barrier_init(&pair, NULL, 2);
    hybvr_cancel *cancel = new_cancel();
    if (cancelled >= 0) {
        OK(hybvr_solver_set_cancel(serial[cancelled].solver, cancel));
        OK(hybvr_solver_set_progress(serial[cancelled].solver, wait_twice, &meeting));
    }
    pthread_t threads[SOLVES];
    for (int k = 0; k < SOLVES; ++k) {
        jobs[k] = serial[k];
        jobs[k].together = &together;
        if (pthread_create(&threads[k], NULL, run_job, &jobs[k]) != 0) abort();
    }
    if (cancelled >= 0) {
        pthread_barrier_wait(&pair);
        EXPECT_STATUS(hybvr_problem_set_sampling(problems[cancelled % 2], NULL), HYBVR_BUSY);
        EXPECT_STATUS(hybvr_solver_set_int(serial[cancelled].solver, "seed", 0), HYBVR_BUSY);
        hybvr_cancel_request(cancel);
        pthread_barrier_wait(&pair);
    }
    for (int k = 0; k < SOLVES; ++k) {
        in_case("solve %d", k);
        pthread_join(threads[k], NULL);
        EXPECT_EQUAL(jobs[k].status, k == cancelled ? HYBVR_STOPPED : HYBVR_OK);
        EXPECT_EQUAL(jobs[k].has_message, k == cancelled);
        EXPECT_EQUAL(same_bits(jobs[k].x, serial[k].x, SIZE), k != cancelled);
    }
    pthread_barrier_destroy(&together);
    pthread_barrier_destroy(&pair);
}

TEST(eight_concurrent_solves_equal_serial_ones) { solve_together(-1); }
TEST(cancelling_one_leaves_the_others_alone) { solve_together(3); }

TEST(a_solves_own_workers_give_the_same_bits_each_time) {
    Model model = random_model(LOGISTIC, 12000, 16, 2);
    const int size = dimension(&model);
    for (int k = 0; k < 2; ++k) {
        model.l1 = 0.01 * k;
        const hybvr_problem *problem = linear_problem(&model, k ? CSR : ROW_MAJOR);
        double *first = zeros(size), *second = zeros(size);
        OK(hybvr_solve(new_solver("threads=4"), problem, first, size));
        OK(hybvr_solve(new_solver("threads=4"), problem, second, size));
        EXPECT(same_bits(first, second, size));
    }
}
