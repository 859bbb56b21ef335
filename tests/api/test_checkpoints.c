/* A resumed solve ends with the bits of an unbroken one, and no other checkpoint is taken for its own. */
#include "ranks.h"
#include "structures.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

enum { ROWS = 40, SIZE = 6 };

typedef struct {
    unsigned char *bytes;
    int64_t size;
} Saved;

static Saved checkpoint_of(const hybvr_solver *solver) {
    Saved saved = {0};
    OK(hybvr_solver_checkpoint(solver, NULL, 0, &saved.size));
    saved.bytes = scratch(saved.size + 1, 1);
    OK(hybvr_solver_checkpoint(solver, saved.bytes, saved.size, &saved.size));
    return saved;
}

static hybvr_solver *saving_solver(const char *settings, const char *path) {
    hybvr_solver *solver = new_solver(settings);
    OK(hybvr_solver_set_checkpoint(solver, path, 0));
    return solver;
}

static hybvr_solver *stopped_after(int calls, const char *settings, const hybvr_problem *problem, int size,
                                   const char *path) {
    hybvr_solver *solver = saving_solver(settings, path);
    OK(hybvr_solver_set_progress(solver, stop_after, &calls));
    const int last_round = calls - 1;
    const hybvr_status status = hybvr_solve(solver, problem, zeros(size), size);
    EXPECT(status == HYBVR_STOPPED ? result(solver, "rounds") == last_round
                                   : status == HYBVR_OK && result(solver, "rounds") <= last_round);
    OK(hybvr_solver_set_progress(solver, NULL, NULL));
    return solver;
}

typedef struct {
    const hybvr_problem *problem;
    const char *settings;
    const hybvr_solver *solver;
    double *x;
    int size;
} Unbroken;

static Unbroken unbroken(const hybvr_problem *problem, int size, const char *settings) {
    hybvr_solver *solver = new_solver(settings);
    const Unbroken run = {problem, settings, solver, zeros(size), size};
    EXPECT_STATUS(hybvr_solve(solver, problem, run.x, size), HYBVR_OK);
    return run;
}

static void expect_same_end(const Unbroken *run, Saved saved) {
    hybvr_solver *solver = new_solver(run->settings);
    const char *log = log_of(solver);
    double *x = filled(run->size, NAN);
    if (!EXPECT_STATUS(hybvr_resume(solver, run->problem, saved.bytes, saved.size, x, run->size), HYBVR_OK)) return;
    EXPECT(strstr(log, "rebuilt") == NULL);
    if (!EXPECT(same_bits(x, run->x, run->size))) return;
    const char *const counts[] = {"passes", "rounds", "accepted", "rejected", "basic_steps"};
    for (int k = 0; k < COUNT(counts); ++k) EXPECT_EQUAL(result(solver, counts[k]), result(run->solver, counts[k]));
}

static Unbroken resume_from_several_rounds(const char *name, const hybvr_problem *problem, int size,
                                           const char *settings) {
    in_case("%s, %s", name, settings);
    const Unbroken run = unbroken(problem, size, settings);
    const int last = (int)result(run.solver, "rounds"), rounds[] = {0, 1, 2, last / 2, last - 1, last + 1};
    for (int k = 0; k < COUNT(rounds); ++k) {
        in_case("%s, %s, round %d of %d", name, settings, rounds[k], last);
        expect_same_end(&run, checkpoint_of(stopped_after(rounds[k] + 1, settings, problem, size, NULL)));
    }
    return run;
}

TEST(every_method_resumes_to_the_same_bits) {
    Model smooth = random_model(LOGISTIC, ROWS, SIZE - 1, 1), lasso = smooth, ball = smooth;
    smooth.l2 = 0;
    lasso.l1 = 0.02;
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_l1_ball(SIZE - 1, 1, &penalty));
    ball.penalty = keep_penalty(penalty);
    const hybvr_problem *problems[] = {linear_problem(&smooth, ROW_MAJOR), linear_problem(&lasso, CSR),
                                       linear_problem(&ball, CSC), callback_problem(&smooth, 0),
                                       callback_problem(&lasso, HYBVR_GIVES_VALUE)};
    const char *const names[] = {"smooth", "lasso", "ball", "smooth callbacks", "lasso callbacks"};
    for (int p = 0; p < COUNT(problems); ++p) {
        for (int k = 0; k < 4 * ACCELERATORS; ++k) {
            char settings[128];
            snprintf(settings, sizeof settings, "basic=%s accelerator=%s%s", basic_methods[k % 4], accelerators[k / 4],
                     k % 4 == 0 ? " preset=paper merit=sum" : "");
            resume_from_several_rounds(names[p], problems[p], SIZE, settings);
        }
    }
}

/* A diagonal metric needs a built-in penalty in place of the prox callback. */
static hybvr_problem *callbacks_with_elastic_net(const Model *model) {
    hybvr_problem *problem = callback_problem(model, HYBVR_GIVES_VALUE);
    double *factors = zeros(dimension(model));
    for (int j = 0; j < model->columns * model->outputs; ++j) factors[j] = 1;
    hybvr_penalty *net = NULL;
    OK(hybvr_penalty_elastic_net(dimension(model), model->l1, model->l2, factors, &net));
    OK(hybvr_problem_set_prox(problem, NULL, NULL, 0));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(net)));
    return problem;
}

/* The case must test the form that it names, from the middle of a solve that ends at the optimum. */
static void expect_form_resumes(const char *form, const Model *model, bool callbacks, const char *settings) {
    const hybvr_problem *problem = callbacks ? callbacks_with_elastic_net(model) : linear_problem(model, CSR);
    const Unbroken run = resume_from_several_rounds(form, problem, dimension(model), settings);
    const char *curvature = NULL;
    OK(hybvr_solver_result_string(run.solver, "curvature", &curvature));
    EXPECT_TEXT(curvature, form);
    /* One Newton step may solve a quadratic. */
    EXPECT(result(run.solver, "accepted") >= (model->loss == MULTI_SQUARED ? 1 : 2));
    const Optimum optimum = callbacks ? callback_optimum(model) : linear_optimum(model);
    EXPECT_WITHIN(&optimum, run.x, 1e-8);
}

TEST(every_form_of_newton_resumes_to_the_same_bits) {
    const char *const tight = "memory_bytes=20000";
    const struct {
        const char *curvature;
        bool callbacks;
        double l1;
        bool nonnegative;
        const char *settings;
    } forms[] = {{"dense-hessian", false, 0, false, ""},
                 {"dense-hessian", false, 0.05, false, ""},
                 {"dense-secant", true, 0.05, false, ""},
                 {"dense-bfgs", true, 0.05, false, "curvature=dense"},
                 {"partitioned-secant", true, 0.05, false, ""},
                 {"hessian-products", false, 0, false, tight},
                 {"working-set", false, 0.05, false, tight},
                 {"diagonal-hessian", false, 0, true, tight},
                 {"none", true, 0, false, tight},
                 {"none", true, 0.05, false, tight}};
    const Loss losses[][2] = {{SOFTMAX, POISSON}, {MULTI_SQUARED, NEGATIVE_BINOMIAL}};
    for (int variant = 0; variant < 2 * COUNT(forms) * COUNT(losses); ++variant) {
        const int k = variant / COUNT(losses);
        const Loss loss = losses[variant % COUNT(losses)][k % 2];
        /* With fewer rows than columns, a ridge would be solved in the kernel form. */
        const bool ridge = !forms[k / 2].callbacks && forms[k / 2].l1 == 0 && !forms[k / 2].nonnegative;
        const int rows = strcmp(forms[k / 2].curvature, "dense-secant") == 0 ? 400 : ridge ? 70 : 30;
        Model model = random_model(loss, rows, k % 2 ? 60 : 20, k);
        model.l1 = forms[k / 2].l1;
        model.l2 = 0.1;
        if (forms[k / 2].nonnegative) {
            const int size = model.columns * model.outputs;
            hybvr_penalty *bounded = NULL;
            OK(hybvr_penalty_bounded_elastic_net(size, 0, model.l2, NULL, zeros(size), NULL, &bounded));
            model.penalty = keep_penalty(bounded);
        }
        expect_form_resumes(forms[k / 2].curvature, &model, forms[k / 2].callbacks, forms[k / 2].settings);
    }

    /* These forms need a certain loss or penalty. */
    const Model counts = random_model(POISSON, 30, 60, 1), classes = random_model(SOFTMAX, 30, 20, 2);
    expect_form_resumes("kernel", &counts, false, "");
    expect_form_resumes("dual-ascent", &classes, false, tight);
    const Model models[] = {counts, classes, random_model(MULTI_SQUARED, 30, 20, 3)};
    for (int k = 0; k < COUNT(models); ++k) {
        const Model fused = with_structure(models[k], TOTAL_VARIATION, 0.05);
        const Model ball = with_structure(models[k], L2_BALL, 1), groups = with_structure(models[k], GROUPS, 0.05);
        expect_form_resumes("active-face", &fused, false, tight);
        expect_form_resumes("active-face", &ball, false, tight);
        expect_form_resumes("working-set", &groups, false, tight);
    }
}

typedef struct {
    Model model;
    int calls_left;
    hybvr_cancel *cancel;
} Interrupter;

/* At one call, cancels the solve if it has a token, and otherwise aborts. */
static int32_t interrupt(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    Interrupter *interrupter = user;
    if (--interrupter->calls_left == 0) {
        if (!interrupter->cancel) return -1;
        hybvr_cancel_request(interrupter->cancel);
    }
    return gradient_callback(&interrupter->model, worker, i, x, out, value);
}

TEST(every_kind_of_stop_resumes_to_the_same_bits) {
    Interrupter interrupter = {.model = random_model(LOGISTIC, ROWS, SIZE - 1, 2)};
    hybvr_problem *problem = callback_problem(&interrupter.model, HYBVR_GIVES_VALUE);
    OK(hybvr_problem_set_gradient(problem, interrupt, &interrupter, HYBVR_GIVES_VALUE));
    const hybvr_status stops[] = {HYBVR_PASS_LIMIT, HYBVR_STOPPED, HYBVR_CALLBACK_FAILED};
    for (int k = 0; k < COUNT(stops) * ACCELERATORS; ++k) {
        const hybvr_status stop = stops[k % COUNT(stops)];
        char settings[64];
        snprintf(settings, sizeof settings, "accelerator=%s", accelerators[k / COUNT(stops)]);
        in_case("%s, %s", settings, hybvr_status_name(stop));
        const Unbroken run = unbroken(problem, SIZE, settings);
        const double passes = 0.7 * result(run.solver, "passes");
        hybvr_solver *solver = saving_solver(settings, NULL);
        if (stop == HYBVR_PASS_LIMIT) set_options(solver, "max_passes=%g", passes);
        interrupter.calls_left = stop == HYBVR_PASS_LIMIT ? 0 : (int)(passes * ROWS);
        interrupter.cancel = stop == HYBVR_STOPPED ? new_cancel() : NULL;
        OK(hybvr_solver_set_cancel(solver, interrupter.cancel));
        EXPECT_STATUS(hybvr_solve(solver, problem, zeros(SIZE), SIZE), stop);
        expect_same_end(&run, checkpoint_of(solver));
    }
}

TEST(a_resumed_solve_can_be_stopped_and_resumed_again) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 3);
    const Unbroken run = unbroken(linear_problem(&model, CSR), SIZE, "accelerator=epoch-anderson");
    hybvr_solver *solver = stopped_after(1, run.settings, run.problem, SIZE, NULL);
    Saved saved = checkpoint_of(solver);
    set_options(solver, "time_limit=0");
    EXPECT_STATUS(hybvr_resume(solver, run.problem, saved.bytes, saved.size, zeros(SIZE), SIZE), HYBVR_TIME_LIMIT);
    for (int passes = 3; passes < result(run.solver, "passes"); passes += 2) {
        saved = checkpoint_of(solver);
        set_options(solver, "time_limit=inf max_passes=%d", passes);
        EXPECT_STATUS(hybvr_resume(solver, run.problem, saved.bytes, saved.size, zeros(SIZE), SIZE), HYBVR_PASS_LIMIT);
    }
    expect_same_end(&run, checkpoint_of(solver));
}

TEST(a_finished_solve_goes_on_to_a_tighter_tolerance) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 4);
    const Form *forms = forms_of(&model);
    for (int f = 0; f < FORMS; ++f) {
        hybvr_solver *solver = saving_solver("tolerance=1e-2", NULL);
        double *x = EXPECT_SOLVES(solver, forms[f].problem, &forms[f].optimum);
        const Saved saved = checkpoint_of(solver);
        OK(hybvr_resume(new_solver("tolerance=1e-11 threads=2"), forms[f].problem, saved.bytes, saved.size, x, SIZE));
        EXPECT_WITHIN(&forms[f].optimum, x, 1e-11);
    }
}

TEST(a_damaged_checkpoint_is_refused) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 5);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    const Saved saved = checkpoint_of(stopped_after(3, "", problem, SIZE, NULL));
    hybvr_solver *solver = new_solver("");
    double x[SIZE] = {0};
    for (int k = 0; k < saved.size; ++k) {
        in_case("byte %d", k);
        saved.bytes[k] ^= 1U << (k % 8U);
        EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, saved.size, x, SIZE), HYBVR_IO_ERROR);
        saved.bytes[k] ^= 1U << (k % 8U);
        EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, k, x, SIZE), HYBVR_IO_ERROR);
    }
    EXPECT_STATUS(hybvr_resume(solver, problem, saved.bytes, saved.size + 1, x, SIZE), HYBVR_IO_ERROR);
    EXPECT(same_bits(x, zeros(SIZE), SIZE));
    OK(hybvr_resume(solver, problem, saved.bytes, saved.size, x, SIZE));
}

static hybvr_status resume(hybvr_solver *solver, const hybvr_problem *problem, Saved saved) {
    return hybvr_resume(solver, problem, saved.bytes, saved.size, zeros(SIZE), SIZE);
}

static Saved early_checkpoint(const char *settings, const hybvr_problem *problem) {
    return checkpoint_of(stopped_after(2, settings, problem, SIZE, NULL));
}

TEST(a_checkpoint_of_another_problem_is_refused_with_the_difference) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 6);
    const char *const differences[] = {"data matrix",
                                       "targets",
                                       "penalty",
                                       "loss (logistic there, and squared-hinge here)",
                                       "row weights",
                                       "offsets",
                                       "number of components (40 there, and 39 here)"};
    Model others[COUNT(differences)];
    for (int k = 0; k < COUNT(others); ++k) others[k] = copy_model(&model);
    *entry(&others[0], ROWS - 1, 2) += 1e-9;
    others[1].targets[3] *= -1;
    others[2].l2 *= 2;
    others[3].loss = SQUARED_HINGE;
    others[4].weights = filled(ROWS, 1);
    others[4].weights[5] = 2;
    others[5].offsets = filled(ROWS, 0.1);
    --others[6].rows;
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    for (int k = 0; k < COUNT(others); ++k) {
        const hybvr_problem *other = linear_problem(&others[k], ROW_MAJOR);
        EXPECT_INVALID(resume(new_solver(""), other, early_checkpoint("", problem)), differences[k]);
        EXPECT_INVALID(resume(new_solver(""), problem, early_checkpoint("", other)), "another problem");
    }

    hybvr_problem *callbacks = callback_problem(&model, 0);
    const Saved saved = early_checkpoint("", callbacks);
    OK(hybvr_problem_set_prox(callbacks, prox_callback, (void *)&model, HYBVR_GIVES_VALUE));
    EXPECT_INVALID(resume(new_solver(""), callbacks, saved), "prox callback's flag HYBVR_GIVES_VALUE");
    OK(hybvr_problem_set_gradient(callbacks, gradient_callback, (void *)&model, HYBVR_GIVES_VALUE));
    EXPECT_INVALID(resume(new_solver(""), callbacks, saved), "gradient callback's flag HYBVR_GIVES_VALUE");
    OK(hybvr_problem_set_identity(callbacks, "another model"));
    EXPECT_INVALID(resume(new_solver(""), callbacks, saved), "identity");
    OK(hybvr_problem_set_identity(callbacks, NULL));
    EXPECT_INVALID(hybvr_solve(saving_solver("", NULL), callbacks, zeros(SIZE), SIZE), "identity");
}

static const struct {
    const char *name;
    hybvr_status (*set)(hybvr_problem *, const double *);
} arrays[] = {{"lipschitz array", hybvr_problem_set_lipschitz},
              {"sampling array", hybvr_problem_set_sampling},
              {"rho array", hybvr_problem_set_rho}};

TEST(other_arrays_of_the_components_are_refused) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 9);
    double *given = filled(ROWS, 1), *swapped = filled(ROWS, 1), *changed = filled(ROWS, 1);
    given[0] = swapped[1] = 0.5;
    changed[0] = 0.25;
    const double *const others[] = {NULL, swapped, changed};
    for (int k = 0; k < FORMS * COUNT(arrays); ++k) {
        hybvr_problem *problem = k % FORMS ? callback_problem(&model, 0) : linear_problem(&model, CSR);
        const Saved without = early_checkpoint("", problem);
        OK(arrays[k / FORMS].set(problem, given));
        EXPECT_INVALID(resume(new_solver(""), problem, without), arrays[k / FORMS].name);
        const Saved saved = early_checkpoint("", problem);
        const Unbroken run = unbroken(problem, SIZE, "");
        expect_same_end(&run, saved);
        for (int other = 0; other < COUNT(others); ++other) {
            OK(arrays[k / FORMS].set(problem, others[other]));
            EXPECT_INVALID(resume(new_solver(""), problem, saved), arrays[k / FORMS].name);
        }
    }
}

static Saved shared_checkpoint;
static hybvr_status resume_rank(Rank *rank) {
    return hybvr_resume(rank->solver, rank->problem, shared_checkpoint.bytes, shared_checkpoint.size, rank->x, SIZE);
}

TEST(the_arrays_of_every_rank_are_checked_however_the_rows_are_dealt) {
    Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 10);
    model.weights = filled(ROWS, 2);
    model.weights[15] = 3;
    const int cuts[2][RANKS + 1] = {{0, 10, 20, ROWS}, {0, 25, 25, ROWS}};
    double *constants = lipschitz_constants(&model);
    Rank *teams[2];
    for (int team = 0; team < 2; ++team) {
        teams[team] = linear_ranks(&model, cuts[team], CSR, "");
        for (int k = 0; k < RANKS; ++k)
            OK(hybvr_problem_set_lipschitz(teams[team][k].problem, constants + cuts[team][k]));
    }
    OK(hybvr_solver_set_checkpoint(teams[0]->solver, NULL, 0));
    EXPECT_EQUAL(call_on_all(teams[0], solve_from_zero), HYBVR_OK);
    shared_checkpoint = checkpoint_of(teams[0]->solver);
    EXPECT_EQUAL(call_on_all(teams[1], resume_rank), HYBVR_OK);
    constants[ROWS - 1] *= 2;
    OK(hybvr_problem_set_lipschitz(teams[1][2].problem, constants + cuts[1][2]));
    EXPECT_EQUAL(call_on_all(teams[1], resume_rank), HYBVR_INVALID_ARGUMENT);
    EXPECT(strstr(teams[1]->message, "lipschitz array") != NULL);
}

/* A strong norm sends every point to zero, and a wide ball leaves every point alone. */
TEST(a_penalty_of_another_strength_is_refused_at_any_scale) {
    hybvr_status (*const makers[])(int64_t, double, hybvr_penalty **) = {hybvr_penalty_total_variation,
                                                                         hybvr_penalty_l1_ball, hybvr_penalty_l2_ball};
    const double strengths[] = {1e-7, 1, 10, 1e9};
    const Model model = random_model(SQUARED, ROWS, SIZE - 1, 11);
    hybvr_problem *problem = linear_problem(&model, CSR);
    for (int k = 0; k < COUNT(makers) * COUNT(strengths); ++k) {
        const double strength = strengths[k / COUNT(makers)];
        in_case("penalty %d of strength %g", k % COUNT(makers), strength);
        hybvr_penalty *first = NULL, *second = NULL;
        OK(makers[k % COUNT(makers)](SIZE - 1, strength, &first));
        OK(makers[k % COUNT(makers)](SIZE - 1, 1.001 * strength, &second));
        OK(hybvr_problem_set_penalty(problem, keep_penalty(first)));
        const Saved saved = checkpoint_of(stopped_after(1, "", problem, SIZE, NULL));
        OK(hybvr_problem_set_penalty(problem, keep_penalty(second)));
        EXPECT_INVALID(resume(new_solver(""), problem, saved), "penalty");
    }
}

static int32_t plain_merit(void *user, double norm, const double *x, const double *residual, int64_t length,
                           double *merit) {
    (void)user, (void)x, (void)residual, (void)length;
    *merit = norm;
    return 0;
}

static int32_t stay_put(void *user, int32_t continued, double step, const double *x, const double *gradient,
                        double *candidate, int64_t length) {
    (void)user, (void)continued, (void)step, (void)gradient;
    memcpy(candidate, x, length * sizeof *x);
    return 0;
}

TEST(other_options_are_refused_with_the_difference) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 6);
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const Saved saved = early_checkpoint("step=0.1", problem);
    EXPECT_INVALID(resume(new_solver("step=0.1 seed=1"), problem, saved), "seed is 0 there, and 1 here");
    EXPECT_INVALID(resume(new_solver(""), problem, saved), "step is 0.1 there, and 0 here");
    EXPECT_INVALID(resume(new_solver("step=0.1000000000001"), problem, saved), "0.1000000000001 here");
    EXPECT_INVALID(resume(new_solver("step=0.1 accelerator=lbfgs"), problem, saved), "accelerator is auto there");
    EXPECT_INVALID(resume(new_solver("step=0.1 preset=paper"), problem, saved), "preset");
    hybvr_solver *solver = new_solver("step=0.1");
    OK(hybvr_solver_set_merit(solver, plain_merit, NULL));
    EXPECT_INVALID(resume(solver, problem, saved), "the merit callback");
    OK(hybvr_solver_set_accelerator(solver, stay_put, NULL));
    EXPECT_INVALID(resume(solver, problem, saved), "the accelerator callback");
}

TEST(the_same_options_resume_however_they_are_spelled) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 12);
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const char *const pairs[][2] = {
        {"", "seed=0 step=-0.0 safeguard_c=1000000 merit=gamma"},
        {"", "accelerator=newton basic=saga"},
        {"preset=paper", "preset=paper history=5 accelerator=anderson basic=lsvrg sampling=uniform"}};
    for (int k = 0; k < 2 * COUNT(pairs); ++k) {
        in_case("'%s' after '%s'", pairs[k / 2][k % 2], pairs[k / 2][1 - k % 2]);
        const Unbroken run = unbroken(problem, SIZE, pairs[k / 2][k % 2]);
        expect_same_end(&run, early_checkpoint(pairs[k / 2][1 - k % 2], problem));
    }
}

static void expect_one_problem(const char *name, const hybvr_problem *first, const hybvr_problem *second) {
    in_case("%s", name);
    for (int k = 0; k < 2; ++k) {
        const Unbroken run = unbroken(k ? first : second, SIZE, "");
        const Saved saved = early_checkpoint("", k ? second : first);
        hybvr_solver *solver = new_solver("");
        const char *log = log_of(solver);
        if (!EXPECT_STATUS(resume(solver, run.problem, saved), HYBVR_OK)) continue;
        EXPECT(strstr(log, "rebuilt") == NULL);
        EXPECT_NEAR(result(solver, "objective"), result(run.solver, "objective"), 1e-8);
    }
}

TEST(a_checkpoint_knows_every_target_of_several_outputs) {
    const Model model = random_model(MULTI_SQUARED, ROWS, SIZE / MAX_OUTPUTS - 1, 13), other = copy_model(&model);
    targets_of(&other, ROWS - 1)[MAX_OUTPUTS - 1] += 1;
    const Saved saved = early_checkpoint("", linear_problem(&model, CSR));
    EXPECT_STATUS(resume(new_solver(""), linear_problem(&model, CSR), saved), HYBVR_OK);
    EXPECT_INVALID(resume(new_solver(""), linear_problem(&other, CSR), saved), "targets");
}

TEST(the_same_problem_resumes_however_it_is_spelled) {
    const Loss with_parameter[] = {HUBER, TWEEDIE, NEGATIVE_BINOMIAL};
    for (int k = 0; k < COUNT(with_parameter); ++k) {
        Model model = random_model(with_parameter[k], ROWS, SIZE - 1, 13);
        model.l2 = 0;
        model.parameter = model.loss == TWEEDIE ? 1.5 : 1;
        hybvr_problem *spelled = linear_problem(&model, CSR), *plain = NULL;
        OK(hybvr_problem_create_linear(matrix_of(&model, CSR), model.targets, name_of(model.loss), 1, HYBVR_INTERCEPT,
                                       &plain));
        expect_one_problem("the default loss parameter", keep_problem(plain), spelled);
        OK(hybvr_problem_set_loss_parameter(spelled, 1.25));
        EXPECT_INVALID(resume(new_solver(""), spelled, early_checkpoint("", plain)), "there, and 1.25 here");
    }

    Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 14), other = copy_model(&model);
    hybvr_problem *plain = linear_problem(&model, ROW_MAJOR), *spelled = linear_problem(&model, ROW_MAJOR);
    for (Storage storage = 0; storage < STORAGES; ++storage)
        expect_one_problem(storage_names[storage], plain, linear_problem(&model, storage));
    for (int i = 0; i < ROWS; ++i) other.targets[i] = model.targets[i] > 0;
    other.offsets = zeros(ROWS);
    other.weights = filled(ROWS, 3);
    expect_one_problem("labels 0 and 1, offsets of zero and equal weights", plain, linear_problem(&other, ROW_MAJOR));

    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_bounded_elastic_net(SIZE - 1, 0, model.l2, filled(SIZE, 1), filled(SIZE, -INFINITY), NULL,
                                         &penalty));
    OK(hybvr_problem_set_penalty(spelled, keep_penalty(penalty)));
    expect_one_problem("factors of one and infinite bounds", plain, spelled);
    OK(hybvr_penalty_elastic_net(SIZE - 1, 0, 0, NULL, &penalty));
    OK(hybvr_problem_set_penalty(spelled, keep_penalty(penalty)));
    OK(hybvr_problem_set_penalty(plain, NULL));
    expect_one_problem("a penalty of zero", plain, spelled);
    OK(hybvr_problem_set_sampling(plain, filled(ROWS, 1)));
    OK(hybvr_problem_set_sampling(spelled, filled(ROWS, 0.025)));
    expect_one_problem("sampling weights in proportion", plain, spelled);
}

/* The tests below edit a checkpoint into one that another release might have written. */
static unsigned char *after_text(Saved saved, const char *text) {
    const int64_t length = (int64_t)strlen(text);
    for (int64_t k = 8; k + length <= saved.size; ++k)
        if (memcmp(saved.bytes + k - 8, &length, 8) == 0 && memcmp(saved.bytes + k, text, length) == 0)
            return saved.bytes + k + length;
    expect(HERE, false, "the checkpoint has no string '%s'", text);
    return (unsigned char *)scratch(64, 1) + 32;
}

static uint64_t mixed(uint64_t word) {
    word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9U;
    word = (word ^ (word >> 27U)) * 0x94d049bb133111ebU;
    return word ^ (word >> 31U);
}

static Saved with_new_checksum(Saved saved) {
    const int64_t size = saved.size - 8;
    uint64_t hash = size;
    memset(saved.bytes + size, 0, 8);
    for (int64_t at = 0; at < size; at += 8) {
        uint64_t word = 0;
        memcpy(&word, saved.bytes + at, 8);
        hash = mixed(hash + 0x9e3779b97f4a7c15U) ^ word;
    }
    hash = mixed(hash);
    memcpy(saved.bytes + size, &hash, 8);
    return saved;
}

TEST(a_changed_default_does_not_alter_an_old_checkpoint) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 15);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    Unbroken run = unbroken(problem, SIZE, "accelerator=anderson history=2");
    const Saved saved = early_checkpoint(run.settings, problem);
    /* The name is followed by the value's length, its one digit, and whether it is the default. */
    after_text(saved, "history")[8 + 1] = 1;
    run.settings = "accelerator=anderson";
    EXPECT(!same_bits(run.x, unbroken(problem, SIZE, run.settings).x, SIZE));
    expect_same_end(&run, with_new_checksum(saved));
    EXPECT_INVALID(resume(new_solver("accelerator=anderson history=3"), problem, saved), "history is 2 there");

    /* The old default passes on to later checkpoints, and not to the solver. */
    hybvr_solver *solver = saving_solver(run.settings, NULL);
    const char *log = log_of(solver);
    int calls = 2;
    int64_t history = -1;
    OK(hybvr_solver_set_progress(solver, stop_after, &calls));
    EXPECT_STATUS(resume(solver, problem, saved), HYBVR_STOPPED);
    EXPECT(strstr(log, "the default of history was 2") != NULL);
    OK(hybvr_solver_get_int(solver, "history", &history));
    EXPECT_EQUAL(history, 0);
    expect_same_end(&run, checkpoint_of(solver));
}

TEST(an_option_that_only_one_release_knows_is_passed_over) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 16);
    const Unbroken run = unbroken(linear_problem(&model, CSR), SIZE, "");
    const Saved saved = early_checkpoint("", run.problem);
    after_text(saved, "safeguard_c")[-1] = 'z';
    expect_same_end(&run, with_new_checksum(saved));
}

TEST(a_section_of_another_release_is_rebuilt_around_x_and_the_counters) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 17);
    /* The name is followed by the version's tag and eight bytes, and then by the tag of the first field. */
    const struct {
        int offset;
        const char *logged;
    } edits[] = {{-1, "it has section safeguard"}, {1, "safeguards has version"}, {1 + 8, "has another layout"}};
    const Form *forms = forms_of(&model);
    for (int k = 0; k < FORMS * COUNT(edits); ++k) {
        const Form *form = &forms[k % FORMS];
        in_case("%s, %s", form->name, edits[k / FORMS].logged);
        const hybvr_solver *stopped = stopped_after(4, "accelerator=lbfgs", form->problem, SIZE, NULL);
        const Saved saved = checkpoint_of(stopped);
        ++after_text(saved, "safeguards")[edits[k / FORMS].offset];
        with_new_checksum(saved);
        hybvr_solver *solver = new_solver("accelerator=lbfgs max_passes=0");
        const char *log = log_of(solver);
        double x[SIZE] = {0};
        EXPECT_STATUS(hybvr_resume(solver, form->problem, saved.bytes, saved.size, x, SIZE), HYBVR_PASS_LIMIT);
        EXPECT(strstr(log, "the rest is rebuilt") != NULL && strstr(log, edits[k / FORMS].logged) != NULL);
        EXPECT_NEAR(objective(&model, x), result(stopped, "objective"), 1e-14);
        EXPECT_NEAR(result(solver, "passes"), passes_of_last_round(stopped), 1e-12);
        EXPECT_EQUAL(result(solver, "accepted"), result(stopped, "accepted"));
        set_options(solver, "max_passes=inf");
        EXPECT_STATUS(hybvr_resume(solver, form->problem, saved.bytes, saved.size, x, SIZE), HYBVR_OK);
        EXPECT_WITHIN(&form->optimum, x, 1e-8);
        EXPECT(result(solver, "rounds") > result(stopped, "rounds"));
    }
}

TEST(no_checkpoint_or_no_room_is_an_error) {
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 7);
    const hybvr_problem *problem = linear_problem(&model, CSR);
    hybvr_solver *solver = stopped_after(2, "", problem, SIZE, NULL);
    Saved saved = checkpoint_of(solver);
    EXPECT_INVALID(hybvr_solver_checkpoint(solver, saved.bytes, saved.size - 1, &saved.size), "capacity");
    OK(hybvr_solver_set_checkpoint(solver, NULL, -1));
    OK(hybvr_solve(solver, problem, zeros(SIZE), SIZE));
    EXPECT_INVALID(hybvr_solver_checkpoint(solver, NULL, 0, &saved.size), "checkpoint");
}

/* A limit on file size fails a write as a full disk does. */
TEST(a_failed_write_leaves_the_old_file_and_nothing_else) {
    char directory[] = "checkpoints-XXXXXX", path[64];
    EXPECT(mkdtemp(directory) != NULL);
    snprintf(path, sizeof path, "%s/state", directory);
    const Model model = random_model(LOGISTIC, ROWS, SIZE - 1, 8);
    const Unbroken run = unbroken(linear_problem(&model, CSR), SIZE, "");
    double x[SIZE] = {0};
    EXPECT_ERROR(hybvr_resume_file(new_solver(""), run.problem, path, x, SIZE), HYBVR_IO_ERROR, path);
    hybvr_solver *solver = stopped_after(2, "", run.problem, SIZE, path);

    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, usual.rlim_max});
    const hybvr_status status = hybvr_solve(solver, run.problem, x, SIZE);
    setrlimit(RLIMIT_FSIZE, &usual);
    EXPECT_ERROR(status, HYBVR_IO_ERROR, path);

    EXPECT_STATUS(hybvr_resume_file(new_solver(""), run.problem, path, x, SIZE), HYBVR_OK);
    EXPECT(same_bits(x, run.x, SIZE));
    EXPECT(unlink(path) == 0 && rmdir(directory) == 0);
    EXPECT_ERROR(hybvr_solve(solver, run.problem, x, SIZE), HYBVR_IO_ERROR, path);
}
