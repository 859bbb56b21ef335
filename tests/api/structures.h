/* Penalties with a structure that the solver can use, made to fit any Model. */
#ifndef HYBVR_TESTS_STRUCTURES_H
#define HYBVR_TESTS_STRUCTURES_H

#include "model.h"

typedef enum {
    LASSO,
    NONNEGATIVE_LASSO, /* two of its columns have a factor of zero */
    GROUPS,            /* each has four neighbouring columns, with their weights for all outputs */
    SPARSE_GROUPS,
    FREE_GROUP, /* groups of two columns, of which the last has a weight of zero */
    SLOPE,
    TOTAL_VARIATION,
    L1_BALL,
    L2_BALL,
    SIMPLEX,
    MIXED_BLOCKS, /* SLOPE, an l1 ball, total variation, a lasso and a simplex, side by side */
    STRUCTURES
} Structure;
extern const char *const structure_names[STRUCTURES];

/* The model with strength * g as its only penalty. The strength leaves a constraint as it is. */
Model with_structure(Model, Structure, double strength);

#endif
