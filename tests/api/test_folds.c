/* Cross-validation where a fold has every row of a class, or every event; and its notes in the log. */
#include "problems.h"

enum { SEEDS = 20 };

static hybvr_status validate(hybvr_solver *solver, const Model *model, int folds, const int64_t *fold_of, double *mean,
                             double *error) {
    const double strength = 1;
    return hybvr_cross_validate(solver, linear_problem(model, ROW_MAJOR), folds, fold_of, "deviance", 1, &strength,
                                mean, error);
}

TEST(every_seed_gives_a_result) {
    double column[] = {1, 2, 3, 4, 5, 6};
    const Model models[] = {
        {POISSON, 0, 4, 1, 1, true, column, (double[]){0, 1, 0, 2}, .l2 = 1},
        {POISSON, 0, 6, 1, 1, true, column, (double[]){0, 0, 0, 3, 0, 0}, .l1 = 1},
        {SOFTMAX, 0, 5, 1, 3, true, column, (double[]){0, 1, 0, 1, 2}, .l2 = 1},
        {LOGISTIC, 0, 6, 1, 1, true, column, (double[]){1, 1, 0, 1, 1, 1}, .l2 = 1},
        {LOGISTIC, 0, 6, 1, 1, true, column, (double[]){1, 0, 0, 1, 0, 0}, (double[]){0, .1, .7, .3, .2, .9}, .l2 = 1}};
    for (int k = 0; k < COUNT(models); ++k)
        for (int seed = 0; seed < SEEDS; ++seed) {
            in_case("model %d, seed %d", k, seed);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "seed=%d threads=%d", seed, 1 + seed % 2);
            double mean = NAN, error = NAN;
            EXPECT_STATUS(validate(solver, &models[k], 2 + seed % 3, NULL, &mean, &error), HYBVR_OK);
            EXPECT(isfinite(mean) && isfinite(error));
        }
}

/* The only column is zero, so a fold predicts its training rows' mean. Fold 0 trains on 1 and 2, and scores 0 and 0.
 * Fold 1 trains on 0, 0 and 1, and scores 2. */
TEST(the_first_event_of_a_fold_that_has_all_stays_in_training) {
    const Model model = {POISSON, 0, 4, 1, 1, true, zeros(4), (double[]){0, 1, 0, 2}, .l2 = 1};
    hybvr_solver *solver = new_solver("");
    const char *said = log_of(solver);
    double mean = 0;
    OK(validate(solver, &model, 2, (int64_t[]){0, 1, 0, 1}, &mean, NULL));
    const double of_zero = 2 * 1.5, of_two = 2 * (2 * log(6) - 2 + 1.0 / 3);
    EXPECT_NEAR(mean, (2 * of_zero + of_two) / 3, 1e-9);
    EXPECT(strstr(said, "fold 1 has every row of a class, or every event, so row 1 stays") != NULL);
}

TEST(a_fold_with_nothing_left_does_not_count) {
    Model model = {POISSON, 0, 2, 1, 1, true, zeros(2), (double[]){0, 3}, .l2 = 1};
    double mean = 0, error = 0;
    OK(validate(new_solver(""), &model, 2, NULL, &mean, &error));
    EXPECT_NEAR(mean, 2 * 3, 1e-9);
    EXPECT(isnan(error));
    model.loss = LOGISTIC;
    model.targets[1] = 1;
    EXPECT_INVALID(validate(new_solver(""), &model, 2, NULL, &mean, &error), "no fold can be scored");
}

TEST(a_class_that_no_row_has_is_named) {
    const Model model = {SOFTMAX, 0, 4, 1, 3, true, zeros(4), (double[]){0, 2, 0, 2}, .l2 = 1};
    double mean = 0;
    EXPECT_ERROR(validate(new_solver(""), &model, 2, NULL, &mean, NULL), HYBVR_NO_MINIMISER, "class 1");
}

TEST(the_log_says_when_the_last_strength_is_best) {
    const Model model = random_model(LOGISTIC, 200, 4, 1);
    const double paths[][2] = {{1e6, 1}, {1, 1e6}};
    const char *const metrics[] = {"loss", "accuracy"};
    for (int k = 0; k < 2 * COUNT(metrics); ++k) {
        in_case("%s, path %d", metrics[k / 2], k % 2);
        hybvr_solver *solver = new_solver("");
        const char *said = log_of(solver);
        double means[2];
        OK(hybvr_cross_validate(solver, linear_problem(&model, CSR), 3, NULL, metrics[k / 2], 2, paths[k % 2], means,
                                NULL));
        EXPECT((strstr(said, "the best strength, 1, is the path's last") != NULL) == (k % 2 == 0));
        EXPECT(strstr(said, "the best strength, 1000000") == NULL);
    }
}

static hybvr_problem *cox_problem(int rows, const double *column, const double *events) {
    double *stops = zeros(rows);
    for (int i = 0; i < rows; ++i) stops[i] = i + 1;
    hybvr_problem *problem = NULL;
    hybvr_penalty *lasso = NULL;
    OK(hybvr_problem_create_cox(dense_matrix(rows, 1, column), NULL, stops, events, NULL, "breslow", HYBVR_STANDARDIZE,
                                &problem));
    keep_problem(problem);
    OK(hybvr_penalty_elastic_net(1, 1, 0, NULL, &lasso));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(lasso)));
    return problem;
}

/* At a huge strength all margins are zero, so each event costs the logarithm of the number at risk. Both events are in
 * fold 0, and row 0 stays in training. All six rows cost log(6 * 4). Fold 0 trains on four rows, and fold 1 on three.
 */
TEST(a_cox_fold_is_scored_by_what_it_adds_to_the_partial_likelihood) {
    const double column[] = {3, 1, 4, 1, 5, 9}, events[] = {1, 0, 1, 0, 0, 0}, huge = 1e3;
    const int64_t fold_of[] = {0, 1, 0, 1, 0, 1};
    const hybvr_problem *problem = cox_problem(6, column, events);
    double mean = 0, error = 0;
    OK(hybvr_cross_validate(new_solver(""), problem, 2, fold_of, "loss", 1, &huge, &mean, NULL));
    EXPECT_NEAR(mean, (log(24.0 / 4) + log(24.0 / (3 * 2))) / 5, 1e-12);
    /* Only fold 0 has a comparable pair, and its margins are tied. */
    OK(hybvr_cross_validate(new_solver(""), problem, 2, fold_of, "concordance", 1, &huge, &mean, &error));
    EXPECT_EQUAL(mean, 0.5);
    EXPECT(isnan(error));
}

TEST(every_seed_gives_a_result_for_a_cox_model_with_few_events) {
    const double column[] = {3, 1, 4, 1, 5, 9, 2, 6}, strengths[] = {1, 0.1, 0.01};
    double *events = zeros(COUNT(column));
    for (int event = 1; event < COUNT(column); event += 3) {
        events[event] = 1;
        const hybvr_problem *problem = cox_problem(COUNT(column), column, events);
        for (int seed = 0; seed < SEEDS; ++seed) {
            in_case("last event %d, seed %d", event, seed);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "seed=%d", seed);
            double means[COUNT(strengths)] = {NAN};
            EXPECT_STATUS(hybvr_cross_validate(solver, problem, 2 + seed % 7, NULL, "deviance", COUNT(strengths),
                                               strengths, means, NULL),
                          HYBVR_OK);
            EXPECT(all_finite(means, COUNT(means)));
        }
    }
}
