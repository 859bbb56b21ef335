/* What abidiff cannot see: the values of the constants, and the names and types of options and results.
 * Lines may be added here, but none may change. */
#include "support.h"

TEST(statuses) {
    const struct {
        hybvr_status status;
        int value;
        const char *name;
    } pinned[] = {
        {HYBVR_OK, 0, "converged"},
        {HYBVR_PASS_LIMIT, 1, "pass-limit"},
        {HYBVR_TIME_LIMIT, 2, "time-limit"},
        {HYBVR_STOPPED, 3, "stopped"},
        {HYBVR_STALLED, 4, "stalled"},
        {HYBVR_NO_MINIMISER, 5, "no-minimiser"},
        {HYBVR_INFEASIBLE, 6, "infeasible"},
        {HYBVR_INVALID_ARGUMENT, -1, "invalid-argument"},
        {HYBVR_OUT_OF_MEMORY, -2, "out-of-memory"},
        {HYBVR_CALLBACK_FAILED, -3, "callback-failed"},
        {HYBVR_NOT_FINITE, -4, "not-finite"},
        {HYBVR_IO_ERROR, -5, "io-error"},
        {HYBVR_INTERNAL_ERROR, -6, "internal-error"},
        {HYBVR_BUSY, -7, "busy"},
        {HYBVR_CHECK_FAILED, -8, "check-failed"},
        {INT32_MAX, INT32_MAX, "unknown"},
        {INT32_MIN, INT32_MIN, "unknown"},
    };
    for (int k = 0; k < COUNT(pinned); ++k) {
        EXPECT_EQUAL(pinned[k].status, pinned[k].value);
        EXPECT_TEXT(hybvr_status_name(pinned[k].status), pinned[k].name);
    }
}

TEST(constants) {
    EXPECT(HYBVR_GIVES_VALUE == 0x1 && HYBVR_THREAD_SAFE == 0x2 && HYBVR_INTERCEPT == 0x10000);
    EXPECT(HYBVR_FLOAT32 == 0x100 && HYBVR_INDEX32 == 0x200 && HYBVR_ONE_BASED == 0x400);
    EXPECT(HYBVR_TYPE_INT == 1 && HYBVR_TYPE_REAL == 2 && HYBVR_TYPE_STRING == 3);
    EXPECT(HYBVR_REDUCE_SUM == 1 && HYBVR_REDUCE_MAX == 2 && HYBVR_REDUCE_BROADCAST == 3);
}

/* Each list holds the names of one type, in the order of the HYBVR_TYPE_ constants, with a space around each. */
static void expect_table(const char *const lists[3], int64_t count,
                         hybvr_status (*describe)(int64_t, const char **, int32_t *)) {
    int pinned = 0;
    for (int type = 0; type < 3; ++type)
        for (const char *space = lists[type]; (space = strchr(space + 1, ' ')) != NULL;) ++pinned;
    EXPECT_EQUAL(count, pinned);
    for (int64_t k = 0; k < count; ++k) {
        const char *name = NULL;
        int32_t type = 0;
        char word[80];
        OK(describe(k, &name, &type));
        snprintf(word, sizeof word, " %s ", name);
        expect(HERE, type >= 1 && type <= 3 && strstr(lists[type - 1], word), "%s of type %d is not pinned", name,
               type);
    }
}

static hybvr_status describe_option(int64_t index, const char **name, int32_t *type) {
    return hybvr_option_describe(index, name, type, NULL, NULL, NULL);
}

static hybvr_status describe_result(int64_t index, const char **name, int32_t *type) {
    return hybvr_result_describe(index, name, type, NULL);
}

TEST(options) {
    const char *const lists[] = {
        " threads seed memory_bytes basic_steps history merit_window ",
        (" tolerance max_passes time_limit step rho anderson_regularisation safeguard_c safeguard_d safeguard_delta"
         " gradient_tolerance step_tolerance "),
        " preset basic accelerator sampling merit curvature ",
    };
    expect_table(lists, hybvr_option_count(), describe_option);
}

TEST(results) {
    const char *const lists[] = {
        (" rounds accepted rejected rejected_no_candidate rejected_not_finite rejected_merit rejected_distance"
         " rejected_progress basic_steps step_reductions reductions reduced_bytes "),
        " objective gap error_estimate passes seconds step merit strength violation ",
        " status basic accelerator sampling curvature ",
    };
    expect_table(lists, hybvr_result_count(), describe_result);
}

TEST(choices) {
    hybvr_solver *solver = new_solver("");
    set_options(solver, "basic=auto basic=saga basic=lsvrg basic=gradient");
    set_options(solver, "accelerator=auto accelerator=none accelerator=anderson accelerator=lbfgs");
    set_options(solver, "accelerator=epoch-anderson accelerator=newton");
    set_options(solver, "sampling=auto sampling=uniform sampling=lipschitz");
    set_options(solver, "curvature=auto curvature=dense");
    set_options(solver, "preset=default preset=paper merit=gamma merit=sum merit=max");

    const char *const losses[] = {"logistic", "squared", "poisson",           "softmax", "huber",    "squared-hinge",
                                  "gamma",    "tweedie", "negative-binomial", "hinge",   "quantile", "binomial"};
    for (int k = 0; k < COUNT(losses); ++k) EXPECT_TEXT(hybvr_loss_name(k), losses[k]);

    const char *const columns[] = {"passes", "seconds",  "objective", "gap",        "error_estimate",
                                   "merit",  "accepted", "rejected",  "basic_steps"};
    for (int k = 0; k < COUNT(columns); ++k) OK(hybvr_solver_trace(solver, columns[k], NULL, 0, &(int64_t){0}));
}
