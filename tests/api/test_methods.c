/* Every basic method, accelerator and way of sampling reaches the optimum, reproducibly. */
#include "problems.h"

static void solve_with_every_method(const char *name, const hybvr_problem *problem, const Optimum *optimum,
                                    const char *settings) {
    for (int b = 0; b < BASIC_METHODS; ++b) {
        for (int a = 0; a < ACCELERATORS; ++a) {
            in_case("%s, l1 %g, %s + %s %s", name, optimum->model->l1, basic_methods[b], accelerators[a], settings);
            hybvr_solver *solver = new_solver(settings);
            set_options(solver, "basic=%s accelerator=%s max_passes=20000", basic_methods[b], accelerators[a]);
            EXPECT_SOLVES(solver, problem, optimum);
        }
    }
}

static void solve_in_both_forms(const char *settings) {
    Model model = random_model(LOGISTIC, 60, 5, 1);
    for (int penalty = 0; penalty < 3; ++penalty) {
        model.l2 = penalty > 0 ? 0.01 : 0;
        model.l1 = penalty > 1 ? 0.03 : 0;
        const Form *forms = forms_of(&model);
        for (int f = 0; f < FORMS; ++f)
            solve_with_every_method(forms[f].name, forms[f].problem, &forms[f].optimum, settings);
    }
}

TEST(automatic_sampling) { solve_in_both_forms("sampling=auto"); }
TEST(uniform_sampling) { solve_in_both_forms("sampling=uniform"); }
TEST(lipschitz_sampling) { solve_in_both_forms("sampling=lipschitz"); }
TEST(the_papers_preset) { solve_in_both_forms("preset=paper"); }
TEST(a_history_of_one) { solve_in_both_forms("history=1"); }

TEST(counts_and_several_targets_with_weights_and_offsets) {
    for (Loss loss = NEGATIVE_BINOMIAL; loss <= MULTI_SQUARED; ++loss) {
        Model model = random_model(loss, 60, 5, 1);
        uint64_t seed = 2;
        model.weights = zeros(model.rows);
        model.offsets = zeros(model.rows * model.outputs);
        for (int i = 0; i < model.rows; ++i) model.weights[i] = i % 4;
        for (int k = 0; k < model.rows * model.outputs; ++k) model.offsets[k] = normal(&seed) / 2;
        for (int variant = 0; variant < 4; ++variant) {
            model.l1 = variant % 2 ? 0.03 : 0;
            const Optimum optimum = linear_optimum(&model);
            solve_with_every_method(name_of(loss), linear_problem(&model, variant / 2 ? CSR : ROW_MAJOR), &optimum, "");
        }
    }
}

TEST(the_callers_constants_sampling_and_rho) {
    const Model model = random_model(LOGISTIC, 60, 5, 2);
    const Form *forms = forms_of(&model);
    double *weights = zeros(model.rows), *rho = zeros(model.rows);
    for (int i = 0; i < model.rows; ++i) {
        weights[i] = 1 + i % 4;
        rho[i] = (1.0 + i % 3) / model.rows;
    }
    OK(hybvr_problem_set_lipschitz(forms[1].problem, lipschitz_constants(&model)));
    for (int f = 0; f < FORMS; ++f) {
        OK(hybvr_problem_set_sampling(forms[f].problem, weights));
        solve_with_every_method(forms[f].name, forms[f].problem, &forms[f].optimum, "");
        OK(hybvr_problem_set_rho(forms[f].problem, rho));
        solve_with_every_method(forms[f].name, forms[f].problem, &forms[f].optimum, "seed=1");
    }
}

static int32_t count_draws(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker, (void)value;
    ++((double *)user)[i];
    /* Far from settled after a few thousand steps, thanks to its overstated constant. */
    gradient[0] = 1e-6 * (x[0] - (double)i);
    return 0;
}

/* Full passes call every component equally, so differences between the counts come from the draws alone. */
TEST(draws_follow_the_probabilities) {
    const double shares[3] = {1, 2, 5};
    for (int by_lipschitz = 0; by_lipschitz < 2; ++by_lipschitz) {
        in_case("by_lipschitz %d", by_lipschitz);
        double calls[3] = {0}, x = 100;
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create(3, 1, &problem));
        OK(hybvr_problem_set_gradient(keep_problem(problem), count_draws, calls, 0));
        OK(hybvr_problem_set_lipschitz(problem, shares));
        OK(hybvr_problem_set_sampling(problem, by_lipschitz ? NULL : shares));
        hybvr_solver *solver = new_solver("preset=paper basic=saga accelerator=none max_passes=20000");
        set_options(solver, "sampling=%s", by_lipschitz ? "lipschitz" : "auto");
        EXPECT_STATUS(hybvr_solve(solver, problem, &x, 1), HYBVR_PASS_LIMIT);
        EXPECT_NEAR((calls[2] - calls[0]) / (calls[1] - calls[0]), 4, 0.6);
    }
}

TEST(a_seed_fixes_the_bits_whatever_the_solver_did_before) {
    const Model model = random_model(LOGISTIC, 60, 5, 3);
    const Form *forms = forms_of(&model);
    for (int a = 0; a < ACCELERATORS; ++a) {
        in_case("%s", accelerators[a]);
        hybvr_solver *solver = new_solver("basic=saga seed=7");
        set_options(solver, "accelerator=%s", accelerators[a]);
        double *first[FORMS];
        for (int f = 0; f < FORMS; ++f) first[f] = EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        for (int f = 0; f < FORMS; ++f)
            EXPECT(same_bits(first[f], EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum), dimension(&model)));
    }
}

TEST(another_seed_takes_another_route) {
    const Model model = random_model(LOGISTIC, 60, 5, 3);
    const Form *form = forms_of(&model);
    const double *one = EXPECT_SOLVES(new_solver("basic=saga accelerator=none seed=1"), form->problem, &form->optimum);
    const double *two = EXPECT_SOLVES(new_solver("basic=saga accelerator=none seed=2"), form->problem, &form->optimum);
    EXPECT(!same_bits(one, two, dimension(&model)));
}

TEST(a_warm_start_pays) {
    const Model model = random_model(LOGISTIC, 200, 8, 4);
    const Form *forms = forms_of(&model);
    for (int f = 0; f < FORMS; ++f) {
        in_case("%s", forms[f].name);
        hybvr_solver *solver = new_solver("");
        double *x = EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        const double cold = result(solver, "passes");
        OK(hybvr_solve(solver, forms[f].problem, x, dimension(&model)));
        EXPECT(result(solver, "passes") < cold);
        EXPECT_WITHIN(&forms[f].optimum, x, 1e-8);
    }
}

TEST(accelerators_beat_proximal_gradient_on_correlated_columns) {
    Model model = random_model(LOGISTIC, 100, 8, 5);
    for (int i = 0; i < model.rows; ++i)
        for (int j = 1; j < model.columns; ++j) *entry(&model, i, j) += 3 * *entry(&model, i, 0);
    const Form *forms = forms_of(&model);
    for (int f = 0; f < FORMS; ++f) {
        hybvr_solver *solver = new_solver("basic=gradient accelerator=none max_passes=100000");
        EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        const double alone = result(solver, "passes");
        for (int a = 0; a < ACCELERATORS; ++a) {
            if (strcmp(accelerators[a], "none") == 0) continue;
            in_case("%s, %s", forms[f].name, accelerators[a]);
            set_options(solver, "accelerator=%s", accelerators[a]);
            EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
            EXPECT_AT_MOST(result(solver, "passes"), alone / 2);
        }
    }
}

TEST(a_small_memory_budget_refuses_the_table_and_auto_does_without) {
    const Model model = random_model(LOGISTIC, 2000, 40, 6);
    const Form *form = &forms_of(&model)[1];
    hybvr_solver *solver = new_solver("memory_bytes=300000 basic=saga");
    EXPECT(hybvr_solve(solver, form->problem, zeros(dimension(&model)), dimension(&model)) < 0);
    EXPECT(message_has("memory_bytes"));
    set_options(solver, "basic=auto");
    EXPECT_SOLVES(solver, form->problem, &form->optimum);
}
