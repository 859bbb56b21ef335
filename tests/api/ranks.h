/* A distributed solve without MPI: each rank is a thread, and the reduction checks that all make the same calls. */
#ifndef HYBVR_TESTS_RANKS_H
#define HYBVR_TESTS_RANKS_H

#include "problems.h"

enum { RANKS = 3 };

typedef struct {
    int number;
    Model share;
    hybvr_problem *problem;
    hybvr_solver *solver;
    double *x;
    hybvr_status status;
    char message[512];
    int64_t rounds, bytes; /* that its reduction has seen in the last call */
    struct Meeting *meeting;
} Rank;

/* Rank k gets the rows from cuts[k] to cuts[k + 1], and a solver with these settings. It needs a problem. */
Rank *split_model(const Model *, const int cuts[RANKS + 1], const char *settings);
void attach(Rank *, hybvr_problem *);
/* The same, with linear problems attached. */
Rank *linear_ranks(const Model *, const int cuts[RANKS + 1], Storage, const char *settings);

/* Makes the call on every rank at once. It expects no rank to be left waiting, and all to end with the same status,
 * message and x; and returns that status. */
hybvr_status call_on_all(Rank *, hybvr_status (*call)(Rank *));
/* A call for that: a solve from zero. */
hybvr_status solve_from_zero(Rank *);

#endif
