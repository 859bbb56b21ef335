#include "sample_solves.h"

/* Stored checkpoints belong to these problems and options. Add a line if you need one, and never change one. */
const SampleSolve sample_solves[] = {
    {"newton", LINEAR, LOGISTIC, 3, 0, 0.03125, "", 2},
    {"softmax", LINEAR, SOFTMAX, 3, 0.015625, 0.03125, "", 2},
    {"huber", LINEAR, HUBER, 3, 0, 0, "", 1},
    {"huber-implied", IMPLIED_PARAMETER, HUBER, 3, 0, 0, "", 1},
    {"repeated-entries", REPEATED_ENTRIES, POISSON, 3, 0, 0.03125, "", 1},
    {"ball", IN_A_BALL, LOGISTIC, 3, 0, 0, "", 1},
    {"newton-cg", LINEAR, LOGISTIC, 3, 0, 0.03125, "memory_bytes=500", 2},
    {"working-set", LINEAR, LOGISTIC, 101, 0.125, 0.03125, "", 1},
    {"ranks", OVER_RANKS, LOGISTIC, 3, 0, 0.03125, "", 2},
    {"anderson", LINEAR, LOGISTIC, 3, 0.015625, 0.03125, "accelerator=anderson history=3", 4},
    {"epoch-anderson", LINEAR, LOGISTIC, 3, 0, 0.03125, "accelerator=epoch-anderson seed=-7", 3},
    {"lbfgs", LINEAR, LOGISTIC, 3, 0, 0.03125, "accelerator=lbfgs", 3},
    {"paper", LINEAR, LOGISTIC, 3, 0, 0.03125, "preset=paper history=0 safeguard_c=1.23456789012345", 6},
    {"refusals", LINEAR, LOGISTIC, 3, 0, 0.03125, "accelerator=anderson safeguard_c=0.5", 5},
    {"saga", LINEAR, LOGISTIC, 3, 0.015625, 0.03125, "accelerator=none basic=saga", 2},
    {"gradient", LINEAR, SQUARED, 3, 0, 0.03125, "accelerator=none basic=gradient", 3},
    {"own-accelerator", OWN_ACCELERATOR, LOGISTIC, 3, 0, 0.03125, "", 3},
    {"callbacks-newton", CALLBACKS, LOGISTIC, 3, 0.015625, 0.03125, "", 2},
    {"callbacks-finished", CALLBACKS, LOGISTIC, 3, 0, 0.03125, "", 1000},
    {"callbacks-lbfgs", CALLBACKS_WITHOUT_VALUES, LOGISTIC, 3, 0.015625, 0.03125, "accelerator=lbfgs", 3},
    {"callbacks-saga", CALLBACKS, LOGISTIC, 3, 0, 0.03125, "accelerator=none basic=saga", 2},
    {"callbacks-lsvrg", CALLBACKS_WITHOUT_VALUES, LOGISTIC, 3, 0, 0.03125, "accelerator=none rho=0.25", 2},
    {"callbacks-dense", CALLBACKS, LOGISTIC, 3, 0.015625, 0.03125, "curvature=dense", 2},
    {"callbacks-many", MANY_CALLBACKS, LOGISTIC, 3, 0, 0.03125, "", 2},
    {"callbacks-products", WITH_PRODUCTS, SQUARED, 3, 0, 0.03125, "", 2},
    {"active-face", FUSED, LOGISTIC, 8, 0, 0, "memory_bytes=500", 2},
    {"dual-ascent", SPARSE_ROWS, SOFTMAX, 8, 0, 0.03125, "memory_bytes=500", 2},
    {"term", AS_A_TERM, LOGISTIC, 3, 0.015625, 0.03125, "", 2},
    {"term-callbacks", AS_A_TERM_OF_CALLBACKS, LOGISTIC, 3, 0.015625, 0.03125, "", 2},
    {"term-lbfgs", AS_A_TERM, LOGISTIC, 3, 0.015625, 0.03125, "accelerator=lbfgs", 3},
    {"quantile", WITH_KINKS, SQUARED, 3, 0, 0, "", 1},
};
const int sample_solve_count = COUNT(sample_solves);

const char *const recorded_results[] = {"passes",      "rounds",         "accepted",         "rejected",
                                        "basic_steps", "rejected_merit", "rejected_progress"};

enum { SAMPLE_ROWS = 16 };

const SampleSolve *find_sample_solve(const char *name) {
    for (int k = 0; k < sample_solve_count; ++k)
        if (strcmp(sample_solves[k].name, name) == 0) return &sample_solves[k];
    return NULL;
}

/* The data are small multiples of 1/4, so they have the same bits everywhere. */
static const Model *sample_model(const SampleSolve *sample) {
    const int rows = sample->form == MANY_CALLBACKS ? 2 * SAMPLE_ROWS : SAMPLE_ROWS;
    Model *model = scratch(1, sizeof *model);
    *model = (Model){sample->loss,
                     1,
                     rows,
                     sample->columns,
                     sample->loss == SOFTMAX ? 3 : 1,
                     true,
                     zeros(rows * sample->columns),
                     zeros(rows),
                     .l1 = sample->l1,
                     .l2 = sample->l2};
    uint32_t state = 1;
    for (int i = 0; i < rows; ++i) {
        for (int j = 0; j < sample->columns; ++j) {
            state = state * 1664525U + 1013904223U;
            *entry(model, i, j) = (double)(state >> 28U) / 4 - 2;
        }
        const double signal = *entry(model, i, 0) - *entry(model, i, 1) + i % 5 - 2;
        model->targets[i] = sample->loss == LOGISTIC  ? signal > 0
                            : sample->loss == SOFTMAX ? (signal > -1) + (signal > 1)
                                                      : fabs(signal);
    }
    if (sample->form == REPEATED_ENTRIES) {
        model->weights = filled(SAMPLE_ROWS, 2);
        model->offsets = zeros(SAMPLE_ROWS);
        model->weights[1] = model->offsets[2] = 0.5;
    }
    if (sample->form == IN_A_BALL) {
        hybvr_penalty *ball = NULL;
        OK(hybvr_penalty_l1_ball(sample->columns, 1, &ball));
        model->penalty = keep_penalty(ball);
    }
    if (sample->form == FUSED) {
        hybvr_penalty *variation = NULL;
        OK(hybvr_penalty_total_variation(sample->columns, 0.0625, &variation));
        model->penalty = keep_penalty(variation);
    }
    return model;
}

/* For the squared loss, the product is the gradient at v less that at zero. */
static int32_t quadratic_product(void *user, int32_t moved, const double *x, const double *v, double *out) {
    (void)moved, (void)x;
    const int size = dimension(user);
    double *at_zero = zeros(size);
    smooth_part(user, zeros(size), at_zero);
    smooth_part(user, v, out);
    for (int j = 0; j < size; ++j) out[j] -= at_zero[j];
    return 0;
}

static hybvr_problem *sample_problem(SampleForm form, const Model *model) {
    if (form == AS_A_TERM || form == AS_A_TERM_OF_CALLBACKS) {
        Model *plain = scratch(1, sizeof *plain);
        *plain = *model;
        plain->l1 = plain->l2 = 0;
        hybvr_problem *problem =
            form == AS_A_TERM ? linear_problem(plain, ROW_MAJOR) : callback_problem(plain, HYBVR_GIVES_VALUE);
        hybvr_penalty *h = NULL;
        OK(hybvr_penalty_elastic_net(3, model->l1, model->l2, NULL, &h));
        OK(hybvr_problem_add_term(problem, dense_matrix(3, 4, identity(4)), keep_penalty(h)));
        return problem;
    }
    if (form == WITH_KINKS) {
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create_linear(matrix_of(model, ROW_MAJOR), model->targets, "quantile", 1, HYBVR_INTERCEPT,
                                       &problem));
        return keep_problem(problem);
    }
    if (form == WITH_PRODUCTS) {
        hybvr_problem *problem = callback_problem(model, HYBVR_GIVES_VALUE);
        OK(hybvr_problem_set_hessian_product(problem, quadratic_product, (void *)model, 0));
        return problem;
    }
    if (form == CALLBACKS || form == MANY_CALLBACKS) return callback_problem(model, HYBVR_GIVES_VALUE);
    if (form == CALLBACKS_WITHOUT_VALUES) return callback_problem(model, 0);
    if (form == SPARSE_ROWS) return linear_problem(model, CSR);
    if (form != IMPLIED_PARAMETER) return linear_problem(model, form == REPEATED_ENTRIES ? CSC_MESSY : ROW_MAJOR);
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_linear(matrix_of(model, ROW_MAJOR), model->targets, hybvr_loss_name(model->loss), 1,
                                   HYBVR_INTERCEPT, &problem));
    return keep_problem(problem);
}

static int32_t descend(void *user, int32_t continued, double step, const double *x, const double *gradient,
                       double *candidate, int64_t length) {
    (void)user, (void)continued;
    for (int64_t j = 0; j < length; ++j) candidate[j] = x[j] - step * gradient[j];
    return 0;
}

/* The checkpoint that the ranks resume from, or NULL if they start afresh. */
static const char *source_path;

static hybvr_status solve_or_resume(Rank *rank) {
    if (!source_path) return solve_from_zero(rank);
    return hybvr_resume_file(rank->solver, rank->problem, source_path, rank->x, dimension(&rank->share));
}

/* A solve that is not distributed uses the first rank alone. `reports` counts the progress callback's calls until it
 * stops the solve. */
static SampleRun run_sample(const SampleSolve *sample, const char *source, const char *destination, int reports,
                            double max_passes) {
    const Model *model = sample_model(sample);
    const bool distributed = sample->form == OVER_RANKS;
    Rank *ranks = distributed ? linear_ranks(model, (int[]){0, 4, 9, SAMPLE_ROWS}, CSR, sample->settings)
                              : split_model(model, (int[]){0, SAMPLE_ROWS, SAMPLE_ROWS, SAMPLE_ROWS}, sample->settings);
    if (!distributed) ranks->problem = sample_problem(sample->form, model);
    for (int k = 0; k < RANKS; ++k) OK(hybvr_solver_set_real(ranks[k].solver, "max_passes", max_passes));
    if (sample->form == OWN_ACCELERATOR) OK(hybvr_solver_set_accelerator(ranks->solver, descend, NULL));
    if (destination) OK(hybvr_solver_set_checkpoint(ranks->solver, destination, 0));
    OK(hybvr_solver_set_progress(ranks->solver, stop_after, &reports));
    SampleRun run = {.model = model, .solver = ranks->solver, .log = log_of(ranks->solver), .x = ranks->x};
    source_path = source;
    run.status = distributed ? call_on_all(ranks, solve_or_resume) : solve_or_resume(ranks);
    expect(HERE, run.status >= 0, "%s", distributed ? ranks->message : hybvr_last_message());
    OK(hybvr_solver_set_progress(ranks->solver, NULL, NULL));
    return run;
}

SampleRun write_sample(const SampleSolve *sample, const char *path) {
    return run_sample(sample, NULL, path, sample->rounds + 1, INFINITY);
}

SampleRun open_sample(const SampleSolve *sample, const char *path) { return run_sample(sample, path, NULL, 1, 0); }

SampleRun finish_sample(const SampleSolve *sample, const char *path) {
    return run_sample(sample, path, NULL, INT32_MAX, INFINITY);
}

bool restored_whole(const SampleRun *run) { return run->status >= 0 && strstr(run->log, "rebuilt") == NULL; }

bool expect_known_layouts(const SampleRun *run) {
    return expect(HERE, strstr(run->log, "has another layout") == NULL,
                  "%sThe fields of that section have changed, and its version has not. Raise the number in its "
                  "archive.section(...), and then run: " RENEW_SAMPLES,
                  run->log);
}
