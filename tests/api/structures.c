#include "structures.h"

const char *const structure_names[] = {"lasso",       "non-negative lasso", "groups",  "sparse groups", "a free group",
                                       "SLOPE",       "total variation",    "l1 ball", "l2 ball",       "simplex",
                                       "mixed blocks"};

static hybvr_penalty *group_penalty(Structure structure, int columns, int size, double strength) {
    const int width = structure == FREE_GROUP ? 2 : 4, groups = (columns + width - 1) / width;
    int64_t *group_of = scratch(size, sizeof *group_of);
    for (int j = 0; j < size; ++j) group_of[j] = j % columns / width;
    double *weights = filled(groups, 1.5);
    if (structure == FREE_GROUP) weights[groups - 1] = 0;
    hybvr_penalty *penalty = NULL;
    if (structure == SPARSE_GROUPS)
        OK(hybvr_penalty_sparse_group_lasso(size, strength / 2, strength / 2, groups, group_of, weights, &penalty));
    else
        OK(hybvr_penalty_group_lasso(size, strength, groups, group_of, weights, &penalty));
    return keep_penalty(penalty);
}

static hybvr_penalty *single_penalty(Structure structure, int columns, int size, double strength) {
    hybvr_penalty *penalty = NULL;
    double *numbers = zeros(size);
    switch (structure) {
    case LASSO:
        OK(hybvr_penalty_elastic_net(size, strength, 0, NULL, &penalty));
        break;
    case NONNEGATIVE_LASSO:
        for (int j = 0; j < size; ++j) numbers[j] = j % columns != 2 && j % columns != columns - 1;
        OK(hybvr_penalty_bounded_elastic_net(size, strength, 0, numbers, zeros(size), NULL, &penalty));
        break;
    case SLOPE:
        for (int j = 0; j < size; ++j) numbers[j] = strength * (0.5 + 1 / sqrt(1 + j));
        OK(hybvr_penalty_slope(size, numbers, &penalty));
        break;
    case TOTAL_VARIATION:
        OK(hybvr_penalty_total_variation(size, 3 * strength, &penalty));
        break;
    case L1_BALL:
        OK(hybvr_penalty_l1_ball(size, 1, &penalty));
        break;
    case L2_BALL:
        OK(hybvr_penalty_l2_ball(size, 0.25, &penalty));
        break;
    case SIMPLEX:
        OK(hybvr_penalty_simplex(size, 0.75, &penalty));
        break;
    default:
        return group_penalty(structure, columns, size, strength);
    }
    return keep_penalty(penalty);
}

Model with_structure(Model model, Structure structure, double strength) {
    const int size = model.columns * model.outputs;
    model.l1 = model.l2 = 0;
    if (structure != MIXED_BLOCKS) {
        model.penalty = single_penalty(structure, model.columns, size, strength);
        return model;
    }
    const Structure parts[] = {SLOPE, L1_BALL, TOTAL_VARIATION, LASSO, SIMPLEX};
    const hybvr_penalty *blocks[COUNT(parts)];
    for (int k = 0; k < COUNT(parts); ++k) {
        const int own = size * (k + 1) / COUNT(parts) - size * k / COUNT(parts);
        blocks[k] = single_penalty(parts[k], own, own, strength);
    }
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_blocks(COUNT(parts), blocks, &penalty));
    model.penalty = keep_penalty(penalty);
    return model;
}
