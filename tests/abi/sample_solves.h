/* The solves whose checkpoints are stored under checkpoints/, in a folder for each release and one called latest. */
#ifndef HYBVR_TESTS_SAMPLE_SOLVES_H
#define HYBVR_TESTS_SAMPLE_SOLVES_H

#include "ranks.h"

typedef enum {
    LINEAR,
    REPEATED_ENTRIES,  /* a sparse matrix with duplicates, row weights and offsets */
    IMPLIED_PARAMETER, /* the loss's parameter is never set, and there is no penalty */
    IN_A_BALL,
    OVER_RANKS,
    OWN_ACCELERATOR,
    CALLBACKS,
    CALLBACKS_WITHOUT_VALUES,
    MANY_CALLBACKS, /* enough for a dense metric */
    WITH_PRODUCTS,  /* of the Hessian, from the caller */
    FUSED,          /* by total variation */
    SPARSE_ROWS,
    AS_A_TERM, /* g is given as a term with A = I */
    AS_A_TERM_OF_CALLBACKS,
    WITH_KINKS /* the quantile loss in place of the model's */
} SampleForm;

typedef struct {
    const char *name;
    SampleForm form;
    Loss loss;
    int columns;
    double l1, l2;
    const char *settings;
    int rounds; /* after which the solve was stopped, unless it had converged */
} SampleSolve;

extern const SampleSolve sample_solves[];
extern const int sample_solve_count;
const SampleSolve *find_sample_solve(const char *name);

/* One call of a sample's solve. Of a distributed one, this is what rank 0 sees. */
typedef struct {
    const Model *model;
    hybvr_solver *solver;
    hybvr_status status;
    const char *log;
    double *x;
} SampleRun;

/* Solves for the sample's number of rounds, and writes the checkpoint. */
SampleRun write_sample(const SampleSolve *, const char *path);
/* Resumes, and stops before any work. So x and the results are those that the checkpoint gave. */
SampleRun open_sample(const SampleSolve *, const char *path);
SampleRun finish_sample(const SampleSolve *, const char *path);

/* Whether the methods' state was restored, and not rebuilt. */
bool restored_whole(const SampleRun *);
/* Fails, with advice, if a section's fields are not those that its version had when the sample was written. */
bool expect_known_layouts(const SampleRun *);

/* Each folder's results.txt has a line for each sample: its name, P at its best point, and these results. */
enum { RECORDED_RESULTS = 7 };
extern const char *const recorded_results[RECORDED_RESULTS];

#define RENEW_SAMPLES "cmake --build build --target checkpoint_samples"

#endif
