/* Sums that are spread over ranks by a reduction callback take the same forms, and as few passes, as whole ones. */
#include "ranks.h"
#include "structures.h"

static void expect_curvature(const hybvr_solver *solver, const char *wanted) {
    const char *curvature = NULL;
    OK(hybvr_solver_result_string(solver, "curvature", &curvature));
    EXPECT_TEXT(curvature, wanted);
}

static void expect_converges(Rank *ranks) {
    expect(HERE, call_on_all(ranks, solve_from_zero) == HYBVR_OK, "%s", ranks->message);
    for (const Rank *rank = ranks; rank < ranks + RANKS; ++rank) {
        EXPECT_EQUAL(result(rank->solver, "reductions"), rank->rounds);
        EXPECT_EQUAL(result(rank->solver, "reduced_bytes"), rank->bytes);
    }
}

/* Against a tight solve of the whole, whose own tests hold it to a plain solver. */
static void expect_like_whole(const Model *model, Storage storage, const char *settings, const char *curvature) {
    const hybvr_problem *whole = linear_problem(model, storage);
    const int length = dimension(model), rows = model->rows;
    double *x = zeros(length);
    hybvr_solver *alone = new_solver(settings);
    OK(hybvr_solve(alone, whole, x, length));
    expect_curvature(alone, curvature);
    OK(hybvr_solve(new_solver("tolerance=1e-13"), whole, x, length));
    const double best = objective(model, x), range = objective(model, zeros(length)) - best;

    const int splits[][RANKS + 1] = {{0, rows / 3, rows / 2, rows}, {0, 0, rows - 1, rows}};
    for (int k = 0; k < COUNT(splits); ++k) {
        Rank *ranks = linear_ranks(model, splits[k], storage, settings);
        expect_converges(ranks);
        expect_curvature(ranks[1].solver, curvature);
        EXPECT_NEAR(objective(model, ranks->x), best, 1e-8 * range);
        EXPECT_AT_MOST(objective(model, ranks->x) - best, result(ranks->solver, "gap") + 1e-14 * fabs(best));
        EXPECT_AT_MOST(result(ranks->solver, "passes"), 1.5 * result(alone, "passes") + 3);
    }
}

static Model sparse_model(Loss loss, int rows, int columns, double density) {
    Model model = random_model(loss, rows, columns, 1);
    uint64_t seed = 2;
    for (int k = 0; k < rows * columns; ++k)
        if (k % columns > 1 && uniform(&seed) > density) model.a[k] = 0;
    return model;
}

TEST(every_loss_with_weights_and_offsets) {
    for (int k = 0; k < 2 * LOSSES; ++k) {
        in_case("%s, l1 %d", name_of(k / 2), k % 2);
        Model model = random_model((Loss)(k / 2), 60, 4, (uint64_t)k);
        model.l1 = 0.02 * (k % 2);
        model.l2 = 0.05;
        model.weights = filled(model.rows, 1);
        model.offsets = zeros(model.rows * model.outputs);
        uint64_t seed = 1;
        for (int i = 25; i < model.rows; ++i) {
            model.weights[i] = i % 7 == 0 ? 0 : 3 * uniform(&seed);
            model.offsets[i * model.outputs] = uniform(&seed);
        }
        /* Rank 0 has neither, and rank 1 no rows. */
        Rank *ranks = split_model(&model, (int[]){0, 25, 25, 60}, "");
        ranks[0].share.weights = ranks[0].share.offsets = NULL;
        for (int r = 0; r < RANKS; ++r) attach(&ranks[r], linear_problem(&ranks[r].share, r == 0 ? ROW_MAJOR : CSC));
        expect_converges(ranks);
        const Optimum optimum = linear_optimum(&model);
        EXPECT_WITHIN(&optimum, ranks->x, 1e-8);
    }
}

TEST(working_sets) {
    const Loss losses[] = {LOGISTIC, SQUARED, SOFTMAX, NEGATIVE_BINOMIAL, MULTI_SQUARED};
    const Storage storages[] = {CSR, COLUMN_MAJOR, CSC};
    for (int k = 0; k < COUNT(losses); ++k) {
        in_case("%s", name_of(losses[k]));
        Model model = sparse_model(losses[k], 60, 400, 0.3);
        model.l1 = 0.03;
        model.l2 = 0;
        expect_like_whole(&model, storages[k % COUNT(storages)], "", "working-set");
    }
}

TEST(working_sets_of_groups_and_slope) {
    const Loss losses[] = {LOGISTIC, SQUARED, MULTI_SQUARED};
    const Storage storages[] = {CSR, COLUMN_MAJOR, CSC};
    for (int k = 0; k < 2 * COUNT(losses); ++k) {
        const Structure structure = k % 2 ? SLOPE : GROUPS;
        in_case("%s, %s", name_of(losses[k / 2]), structure_names[structure]);
        const Model model = with_structure(sparse_model(losses[k / 2], 40, 200, 0.3), structure, 0.06);
        expect_like_whole(&model, storages[k % COUNT(storages)], "", "working-set");
    }
}

/* The budget holds the columns of the small shares, but not those of the large one. */
TEST(a_working_set_that_one_rank_cannot_afford) {
    Model model = sparse_model(LOGISTIC, 60, 150, 0.3);
    model.l1 = 0.05;
    Rank *ranks = linear_ranks(&model, (int[]){0, 1, 2, 60}, ROW_MAJOR, "memory_bytes=5000");
    expect_converges(ranks);
    const Optimum optimum = linear_optimum(&model);
    EXPECT_WITHIN(&optimum, ranks->x, 1e-8);
}

TEST(hessian_products_for_counts_and_several_targets) {
    for (Loss loss = NEGATIVE_BINOMIAL; loss <= MULTI_SQUARED; ++loss) {
        in_case("%s", name_of(loss));
        const Model model = sparse_model(loss, 600, 300, 0.05);
        expect_like_whole(&model, CSR, "memory_bytes=1000000", "hessian-products");
    }
}

/* Nearly separable, so that most rows end with hardly any curvature, and are thinned. */
TEST(conjugate_gradients) {
    Model model = sparse_model(LOGISTIC, 3000, 300, 0.05);
    for (int i = 0; i < model.rows; ++i) model.targets[i] = *entry(&model, i, 0) + *entry(&model, i, 1) > 0.1 ? 1 : -1;
    model.l2 = 1e-5;
    expect_like_whole(&model, CSR, "memory_bytes=1000000", "hessian-products");
}

TEST(huber_far_beyond_its_threshold) {
    Model model = random_model(HUBER, 200, 12, 1);
    for (int i = 0; i < model.rows; ++i) model.targets[i] *= 1e3;
    model.l2 = 1e-6;
    expect_like_whole(&model, ROW_MAJOR, "", "dense-hessian");
}

/* The probes of so many variables outgrow the memory that a request starts with. */
TEST(callbacks_with_long_requests) {
    Model model = random_model(LOGISTIC, 150, 40, 1);
    model.l2 = 0.1;
    Rank *ranks = split_model(&model, (int[]){0, 100, 100, 150}, "");
    for (int k = 0; k < RANKS; ++k) attach(&ranks[k], callback_problem(&ranks[k].share, HYBVR_GIVES_VALUE));
    expect_converges(ranks);
    const Optimum optimum = callback_optimum(&model);
    EXPECT_WITHIN(&optimum, ranks->x, 1e-8);
}

/* Without a penalty, the gap needs a Hessian from all rows. */
TEST(an_empty_rank_in_an_unpenalised_fit) {
    Model model = random_model(SQUARED, 60, 12, 1);
    model.l2 = 0;
    expect_like_whole(&model, ROW_MAJOR, "", "dense-hessian");
}

/* A few rows hold the one column that matters, in more pieces than the working set has columns. */
TEST(a_working_set_from_duplicate_entries_that_are_too_many_to_add_up) {
    enum { ROWS = 400, COLUMNS = 500, PIECES = 8 };
    Model model = sparse_model(LOGISTIC, ROWS, COLUMNS, 0.06);
    model.l1 = 0.01;
    int64_t *starts = scratch(ROWS + 1, sizeof *starts), *indices = scratch(ROWS * COLUMNS, sizeof *indices), count = 0;
    double *values = zeros(ROWS * COLUMNS);
    for (int i = 0; i < ROWS; starts[++i] = count)
        for (int j = 0; j < COLUMNS; ++j) {
            double *value = entry(&model, i, j);
            *value = j > 0 ? *value / 128 : i < 8 ? 48 * model.targets[i] : 0;
            const int pieces = *value == 0 ? 0 : j == 0 ? PIECES : 1;
            for (int piece = 0; piece < pieces; ++piece) {
                indices[count] = j;
                values[count++] = *value / pieces;
            }
        }
    Rank *ranks = linear_ranks(&model, (int[]){0, ROWS, ROWS, ROWS}, CSR, "memory_bytes=20000");
    hybvr_matrix *matrix = NULL;
    hybvr_problem *problem = NULL;
    hybvr_penalty *net = NULL;
    OK(hybvr_matrix_csr(ROWS, COLUMNS, count, starts, indices, values, 0, &matrix));
    OK(hybvr_problem_create_linear(keep_matrix(matrix), model.targets, "logistic", 1, HYBVR_INTERCEPT, &problem));
    OK(hybvr_penalty_elastic_net(COLUMNS, model.l1, model.l2, NULL, &net));
    OK(hybvr_problem_set_penalty(keep_problem(problem), keep_penalty(net)));
    expect_converges(ranks);
    const double best = objective(&model, ranks->x);
    attach(ranks, problem);
    expect_converges(ranks);
    EXPECT_NEAR(objective(&model, ranks->x), best, 1e-10);
}

/* One rank has a three-hundredth of the rows, and half of the weight. */
TEST(a_rare_class_on_a_rank_of_its_own) {
    Model model = random_model(LOGISTIC, 18000, 30, 1);
    model.l2 = 1e-6;
    model.weights = filled(model.rows, 1);
    for (int i = 0; i < model.rows; ++i) model.targets[i] = i < 60;
    for (int i = 0; i < 60; ++i) {
        model.weights[i] = 300;
        for (int j = 0; j < model.columns; ++j) *entry(&model, i, j) += 0.4;
    }
    hybvr_solver *alone = new_solver("");
    OK(hybvr_solve(alone, linear_problem(&model, ROW_MAJOR), zeros(dimension(&model)), dimension(&model)));
    Rank *ranks = linear_ranks(&model, (int[]){0, 60, 9000, 18000}, ROW_MAJOR, "");
    expect_converges(ranks);
    EXPECT_AT_MOST(result(ranks->solver, "passes"), 1.25 * result(alone, "passes"));
}

/* Every rank fails in the same pass, each in its own way, and only once. */
static int32_t fail_once(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    Rank *rank = user;
    static bool has_failed[RANKS];
    if (x[0] != 0 && !has_failed[rank->number]) {
        has_failed[rank->number] = true;
        return rank->number == 1 ? -5 : 1;
    }
    return gradient_callback(&rank->share, worker, i, x, gradient, value);
}

TEST(an_abort_outranks_a_point_that_cannot_be_evaluated) {
    const Model model = random_model(SQUARED, 30, 3, 1);
    Rank *ranks = split_model(&model, (int[]){0, 10, 20, 30}, "accelerator=lbfgs");
    for (Rank *rank = ranks; rank < ranks + RANKS; ++rank) {
        attach(rank, callback_problem(&rank->share, 0));
        OK(hybvr_problem_set_gradient(rank->problem, fail_once, rank, 0));
        OK(hybvr_problem_set_lipschitz(rank->problem, lipschitz_constants(&rank->share)));
    }
    EXPECT_EQUAL(call_on_all(ranks, solve_from_zero), HYBVR_CALLBACK_FAILED);
    EXPECT(strstr(ranks->message, "rank 1: ") == ranks->message);
}

TEST(a_limit_is_no_one_ranks_fault) {
    const Model model = random_model(LOGISTIC, 30, 3, 1);
    Rank *ranks = linear_ranks(&model, (int[]){0, 10, 20, 30}, CSR, "max_passes=2");
    EXPECT_EQUAL(call_on_all(ranks, solve_from_zero), HYBVR_PASS_LIMIT);
    EXPECT(strstr(ranks->message, "rank") == NULL);
}

TEST(a_rho_for_each_component_is_refused_on_any_rank) {
    const Model model = random_model(SQUARED, 30, 3, 1);
    Rank *ranks = linear_ranks(&model, (int[]){0, 10, 20, 30}, CSR, "");
    OK(hybvr_problem_set_rho(ranks[2].problem, filled(10, 0.5)));
    EXPECT_EQUAL(call_on_all(ranks, solve_from_zero), HYBVR_INVALID_ARGUMENT);
    EXPECT(strstr(ranks->message, "rank 2: a distributed solve takes one rho") != NULL);
}

static hybvr_status path_of_own_length(Rank *rank) {
    const double strengths[] = {2, 1};
    double solutions[8];
    return hybvr_solve_path(rank->solver, rank->problem, rank->number == 2 ? 1 : 2, strengths, solutions, 4, NULL,
                            NULL);
}

TEST(paths_that_differ_are_refused) {
    const Model model = random_model(SQUARED, 30, 3, 1);
    Rank *ranks = linear_ranks(&model, (int[]){0, 10, 20, 30}, CSR, "");
    EXPECT_EQUAL(call_on_all(ranks, path_of_own_length), HYBVR_INVALID_ARGUMENT);
    EXPECT_TEXT(ranks->message, "rank 2: the path's strengths differ from rank 0's");
}

static int32_t reduce_alone(void *user, int32_t operation, double *values, int64_t count) {
    (void)user, (void)operation, (void)values, (void)count;
    return 0;
}

TEST(a_reduction_that_misses_ranks_is_refused) {
    const Model model = random_model(SQUARED, 30, 3, 1);
    hybvr_problem *problem = linear_problem(&model, CSR);
    for (int rank = 0; rank < 2; ++rank) {
        OK(hybvr_problem_set_reduction(problem, rank, 2, reduce_alone, NULL));
        EXPECT_INVALID(hybvr_solve(new_solver(""), problem, zeros(4), 4), "the reduction sums over 1");
    }
}

static char checkpoint[1 << 20];
static int64_t checkpoint_size;

static hybvr_status resume(Rank *rank) {
    return hybvr_resume(rank->solver, rank->problem, checkpoint, checkpoint_size, rank->x, dimension(&rank->share));
}

static void keep_checkpoint(const hybvr_solver *solver) {
    OK(hybvr_solver_checkpoint(solver, checkpoint, sizeof checkpoint, &checkpoint_size));
}

TEST(each_form_resumes_to_the_same_bits) {
    const struct {
        Loss loss;
        int columns;
        double l1;
        const char *settings;
    } forms[] = {{HUBER, 10, 0, ""}, {LOGISTIC, 200, 0.03, ""}, {LOGISTIC, 200, 0, "memory_bytes=200000"}};
    for (int k = 0; k < COUNT(forms); ++k) {
        in_case("form %d", k);
        Model model = sparse_model(forms[k].loss, 90, forms[k].columns, 0.3);
        model.l1 = forms[k].l1;
        Rank *ranks = linear_ranks(&model, (int[]){0, 20, 50, 90}, CSR, forms[k].settings);
        expect_converges(ranks);
        const double *unbroken = copy_of(ranks->x, dimension(&model));
        int rounds = 2;
        OK(hybvr_solver_set_checkpoint(ranks->solver, NULL, 0));
        OK(hybvr_solver_set_progress(ranks[1].solver, stop_after, &rounds));
        EXPECT_EQUAL(call_on_all(ranks, solve_from_zero), HYBVR_STOPPED);
        keep_checkpoint(ranks->solver);
        rounds = 1000;
        EXPECT_EQUAL(call_on_all(ranks, resume), HYBVR_OK);
        EXPECT(same_bits(ranks->x, unbroken, dimension(&model)));
    }
}

/* The methods of a whole solve are not those of a distributed one, so only the best point carries over. */
TEST(the_checkpoint_of_a_whole_solve) {
    const Model model = random_model(LOGISTIC, 60, 3, 1);
    hybvr_solver *alone = new_solver("tolerance=1e-3");
    double *x = zeros(4);
    OK(hybvr_solver_set_checkpoint(alone, NULL, 0));
    OK(hybvr_solve(alone, callback_problem(&model, HYBVR_GIVES_VALUE), x, 4));
    keep_checkpoint(alone);
    Rank *ranks = split_model(&model, (int[]){0, 20, 40, 60}, "max_passes=1");
    for (int k = 0; k < RANKS; ++k) attach(&ranks[k], callback_problem(&ranks[k].share, HYBVR_GIVES_VALUE));
    EXPECT_EQUAL(call_on_all(ranks, resume), HYBVR_PASS_LIMIT);
    EXPECT(same_bits(ranks->x, x, 4));

    OK(hybvr_solve(alone, linear_problem(&model, CSR), x, 4));
    keep_checkpoint(alone);
    ranks = linear_ranks(&model, (int[]){0, 20, 40, 60}, CSR, "");
    EXPECT_EQUAL(call_on_all(ranks, resume), HYBVR_INVALID_ARGUMENT);
    EXPECT(strstr(ranks->message, "only one of the two solves is distributed") != NULL);
}
