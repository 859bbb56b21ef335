#include "ranks.h"

#include <pthread.h>

typedef struct Meeting {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    int arrived, generation;
    bool someone_left, out_of_step;
    int32_t operations[RANKS];
    int64_t counts[RANKS];
    double *values[RANKS];
    hybvr_status (*call)(Rank *);
} Meeting;

/* Each rank's sum starts from its own term, so that the ranks round differently, as MPI allows. */
static void combine(Meeting *meeting) {
    for (int k = 1; k < RANKS; ++k)
        if (meeting->operations[k] != meeting->operations[0] || meeting->counts[k] != meeting->counts[0]) {
            meeting->out_of_step = true;
            return;
        }
    for (int64_t j = 0; j < meeting->counts[0]; ++j) {
        double terms[RANKS];
        for (int k = 0; k < RANKS; ++k) terms[k] = meeting->values[k][j];
        for (int k = 0; k < RANKS; ++k) {
            double result = terms[k];
            for (int other = 1; other < RANKS; ++other) {
                const double term = terms[(k + other) % RANKS];
                result = meeting->operations[0] == HYBVR_REDUCE_SUM ? result + term : fmax(result, term);
            }
            meeting->values[k][j] = meeting->operations[0] == HYBVR_REDUCE_BROADCAST ? terms[0] : result;
        }
    }
}

static int32_t reduce(void *user, int32_t operation, double *values, int64_t count) {
    Rank *rank = user;
    Meeting *meeting = rank->meeting;
    ++rank->rounds;
    rank->bytes += count * (int64_t)sizeof *values;
    pthread_mutex_lock(&meeting->mutex);
    meeting->operations[rank->number] = operation;
    meeting->counts[rank->number] = count;
    meeting->values[rank->number] = values;
    const int generation = meeting->generation;
    if (++meeting->arrived == RANKS) {
        combine(meeting);
        meeting->arrived = 0;
        ++meeting->generation;
        pthread_cond_broadcast(&meeting->changed);
    }
    while (meeting->generation == generation && !meeting->someone_left)
        pthread_cond_wait(&meeting->changed, &meeting->mutex);
    if (meeting->generation == generation) meeting->out_of_step = true;
    const bool failed = meeting->out_of_step;
    pthread_mutex_unlock(&meeting->mutex);
    return failed;
}

Rank *split_model(const Model *model, const int cuts[RANKS + 1], const char *settings) {
    Rank *ranks = scratch(RANKS, sizeof *ranks);
    for (int k = 0; k < RANKS; ++k) {
        Model share = *model;
        share.rows = cuts[k + 1] - cuts[k];
        share.a += cuts[k] * model->columns;
        share.targets = targets_of(model, cuts[k]);
        if (share.weights) share.weights += cuts[k];
        if (share.offsets) share.offsets += cuts[k] * model->outputs;
        ranks[k] = (Rank){.number = k, .share = share, .solver = new_solver(settings), .x = zeros(dimension(model))};
    }
    return ranks;
}

void attach(Rank *rank, hybvr_problem *problem) {
    rank->problem = problem;
    OK(hybvr_problem_set_reduction(problem, rank->number, RANKS, reduce, rank));
}

Rank *linear_ranks(const Model *model, const int cuts[RANKS + 1], Storage storage, const char *settings) {
    Rank *ranks = split_model(model, cuts, settings);
    for (Rank *rank = ranks; rank < ranks + RANKS; ++rank)
        attach(rank, linear_problem(&rank->share, rank->share.rows > 0 ? storage : CSR));
    return ranks;
}

static void *run_rank(void *argument) {
    Rank *rank = argument;
    Meeting *meeting = rank->meeting;
    rank->rounds = rank->bytes = 0;
    rank->status = meeting->call(rank);
    snprintf(rank->message, sizeof rank->message, "%s", rank->status == HYBVR_OK ? "" : hybvr_last_message());
    pthread_mutex_lock(&meeting->mutex);
    meeting->someone_left = true;
    pthread_cond_broadcast(&meeting->changed);
    pthread_mutex_unlock(&meeting->mutex);
    return NULL;
}

hybvr_status call_on_all(Rank *ranks, hybvr_status (*call)(Rank *)) {
    Meeting meeting = {.mutex = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER, .call = call};
    pthread_t threads[RANKS];
    for (int k = 0; k < RANKS; ++k) {
        ranks[k].meeting = &meeting;
        if (pthread_create(&threads[k], NULL, run_rank, &ranks[k]) != 0) abort();
    }
    for (int k = 0; k < RANKS; ++k) pthread_join(threads[k], NULL);
    expect(HERE, !meeting.out_of_step, "the ranks fell out of step, where MPI would hang");
    for (int k = 1; k < RANKS; ++k) {
        expect(HERE, ranks[k].status == ranks[0].status, "rank %d ended with '%s', and rank 0 with '%s'", k,
               ranks[k].message, ranks[0].message);
        if (ranks[0].status != HYBVR_OUT_OF_MEMORY) EXPECT_TEXT(ranks[k].message, ranks[0].message);
        if (ranks[0].status >= 0) EXPECT(same_bits(ranks[k].x, ranks[0].x, dimension(&ranks->share)));
    }
    return ranks[0].status;
}

hybvr_status solve_from_zero(Rank *rank) {
    const int length = dimension(&rank->share);
    memset(rank->x, 0, length * sizeof *rank->x);
    return hybvr_solve(rank->solver, rank->problem, rank->x, length);
}
