/* Seeded problems over loss x penalty x storage x method, each judged by the reference solver. */
#include "problems.h"

static const char *const penalty_names[] = {
    "none",    "ridge",   "lasso",   "weighted net", "bounded net",  "nonnegative",     "group lasso", "sparse group",
    "l1 ball", "l2 ball", "simplex", "slope",        "nuclear norm", "total variation", "blocks"};

static hybvr_status make_penalty(int kind, int size, uint64_t *seed, hybvr_penalty **out) {
    double *factors = zeros(size), *lower = zeros(size), *falling = zeros(size);
    int64_t *groups = scratch(size, sizeof *groups);
    const double strength = 0.005 + 0.05 * uniform(seed);
    for (int j = 0; j < size; ++j) {
        factors[j] = j % 3 * uniform(seed);
        lower[j] = j % 2 ? -INFINITY : 0.1 - 0.3 * uniform(seed);
        falling[j] = strength * (size - j) / size;
        groups[j] = j % 3;
    }
    switch (kind) {
    case 0:
    case 1:
    case 2:
        return hybvr_penalty_elastic_net(size, (kind == 2) * strength, (kind == 1) * strength, NULL, out);
    case 3:
        return hybvr_penalty_elastic_net(size, strength, strength, factors, out);
    case 4:
        return hybvr_penalty_bounded_elastic_net(size, strength, strength, NULL, lower, filled(size, 0.3), out);
    case 5:
        return hybvr_penalty_nonnegative(size, out);
    case 6:
        return hybvr_penalty_group_lasso(size, strength, 3, groups, NULL, out);
    case 7:
        return hybvr_penalty_sparse_group_lasso(size, strength / 2, strength, 3, groups, NULL, out);
    case 8:
        return hybvr_penalty_l1_ball(size, 0.5, out);
    case 9:
        return hybvr_penalty_l2_ball(size, 0.3, out);
    case 10:
        return hybvr_penalty_simplex(size, 1, out);
    case 11:
        return hybvr_penalty_slope(size, falling, out);
    case 12:
        return hybvr_penalty_nuclear_norm(size / 3, 3, strength, out);
    case 13:
        return hybvr_penalty_total_variation(size, strength, out);
    default: {
        hybvr_penalty *blocks[2] = {NULL, NULL};
        OK(hybvr_penalty_l2_ball(2, 0.2, &blocks[0]));
        OK(hybvr_penalty_elastic_net(size - 2, strength, 0, NULL, &blocks[1]));
        return hybvr_penalty_blocks(2, (const hybvr_penalty *[]){keep_penalty(blocks[0]), keep_penalty(blocks[1])},
                                    out);
    }
    }
}

static int pick(int count, uint64_t *seed) { return (int)(count * uniform(seed)); }

static Model varied_model(Loss loss, int penalty_kind, uint64_t *seed) {
    Model model = random_model(loss, 90 + pick(30, seed), 6, ++*seed);
    model.intercept = pick(4, seed) > 0;
    if (has_parameter(loss)) model.parameter = 1.1 + 0.8 * uniform(seed);
    if (pick(2, seed)) model.weights = zeros(model.rows);
    if (pick(2, seed)) model.offsets = zeros(model.rows * model.outputs);
    for (int i = 0; model.weights && i < model.rows; ++i) model.weights[i] = pick(8, seed);
    for (int k = 0; model.offsets && k < model.rows * model.outputs; ++k) model.offsets[k] = normal(seed) / 4;
    hybvr_penalty *penalty = NULL;
    OK(make_penalty(penalty_kind, model.columns * model.outputs, seed, &penalty));
    model.penalty = keep_penalty(penalty);
    return model;
}

/* The reported objective is P(x), and no gap in the trace is below the true suboptimality. */
static void expect_honest_reports(const hybvr_solver *solver, const Optimum *optimum, const double *x) {
    const double slack = 1e-13 * (1 + fabs(optimum->best));
    EXPECT_NEAR(result(solver, "objective"), objective(optimum->model, x), slack);
    EXPECT(!(result(solver, "gap") < objective(optimum->model, x) - optimum->best - slack));
    int64_t count = 0;
    OK(hybvr_solver_trace(solver, "gap", NULL, 0, &count));
    double *gaps = zeros(count), *objectives = zeros(count);
    OK(hybvr_solver_trace(solver, "gap", gaps, count, &count));
    OK(hybvr_solver_trace(solver, "objective", objectives, count, &count));
    for (int k = 0; k < count; ++k)
        if (!isnan(gaps[k]) && isfinite(objectives[k]) &&
            !EXPECT_AT_MOST(objectives[k] - optimum->best, gaps[k] + slack))
            break;
}

TEST(linear_models) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        for (int kind = 0; kind < COUNT(penalty_names); ++kind) {
            in_case("%s, %s", name_of(loss), penalty_names[kind]);
            uint64_t seed = 100 * loss + kind;
            const Model model = varied_model(loss, kind, &seed);
            const Optimum optimum = linear_optimum(&model);
            const int turn = pick(ACCELERATORS, &seed);
            for (Storage storage = 0; storage < STORAGES; ++storage) {
                const char *basic = basic_methods[pick(BASIC_METHODS, &seed)];
                const char *accelerator = accelerators[(storage + turn) % ACCELERATORS];
                const int digits = 4 + 2 * pick(4, &seed);
                in_case("%s, %s, %s, %s + %s, 1e-%d", name_of(loss), penalty_names[kind], storage_names[storage], basic,
                        accelerator, digits);
                hybvr_solver *solver = new_solver("max_passes=100000");
                set_options(solver, "basic=%s accelerator=%s tolerance=1e-%d", basic, accelerator, digits);
                expect_honest_reports(solver, &optimum,
                                      EXPECT_SOLVES(solver, linear_problem(&model, storage), &optimum));
            }
        }
    }
}

TEST(callback_problems) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        for (int kind = 0; kind < COUNT(penalty_names); ++kind) {
            uint64_t seed = 5000 + 100 * loss + kind;
            Model model = varied_model(loss, kind, &seed);
            model.weights = NULL;
            const uint32_t flags = pick(2, &seed) ? HYBVR_GIVES_VALUE : 0;
            const char *chosen = accelerators[1 + pick(ACCELERATORS - 1, &seed)];
            in_case("%s, %s", name_of(loss), penalty_names[kind]);
            const Optimum optimum = callback_optimum(&model);
            for (int automatic = 0; automatic < 2; ++automatic) {
                const char *accelerator = automatic ? "auto" : chosen;
                in_case("%s, %s, flags %u, %s", name_of(loss), penalty_names[kind], flags, accelerator);
                hybvr_solver *solver = new_solver("max_passes=100000");
                set_options(solver, "accelerator=%s", accelerator);
                EXPECT_SOLVES(solver, callback_problem(&model, flags), &optimum);
            }
        }
    }
}

/* Wide shapes, and a budget too small for a Hessian, each lead `auto` to another accelerator. */
TEST(wide_models) {
    const Loss losses[] = {LOGISTIC, SQUARED, POISSON, SOFTMAX, NEGATIVE_BINOMIAL, MULTI_SQUARED};
    for (int k = 0; k < 2 * COUNT(losses); ++k) {
        Model model = random_model(losses[k / 2], 40, 300, k);
        model.l1 = k % 2 ? 0.05 : 0;
        model.l2 = k % 2 ? 0 : 0.1;
        const Optimum optimum = linear_optimum(&model);
        for (int variant = 0; variant < 4; ++variant) {
            const Storage storage = variant % 2 ? CSR : ROW_MAJOR;
            const char *settings = variant / 2 ? "memory_bytes=400000" : "";
            in_case("%s, l1 %g, %s %s", name_of(model.loss), model.l1, storage_names[storage], settings);
            hybvr_solver *solver = new_solver(settings);
            expect_honest_reports(solver, &optimum, EXPECT_SOLVES(solver, linear_problem(&model, storage), &optimum));
        }
    }
}

TEST(an_elastic_net_is_certified_by_its_gap) {
    for (Loss loss = 0; loss < LOSSES; ++loss) {
        in_case("%s", name_of(loss));
        Model model = random_model(loss, 80, 6, loss);
        model.l1 = 0.01;
        const Optimum optimum = linear_optimum(&model);
        hybvr_solver *solver = new_solver("");
        EXPECT_SOLVES(solver, linear_problem(&model, ROW_MAJOR), &optimum);
        EXPECT_AT_MOST(result(solver, "gap"), 1e-8 * (optimum.start - optimum.best) + optimum.rounding);
    }
}
