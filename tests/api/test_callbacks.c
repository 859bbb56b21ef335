/* The forms of the gradient callback, and what a callback may rely on and do. */
#define _GNU_SOURCE
#include "problems.h"

#include <fenv.h>
#include <pthread.h>

enum { SIZE = 7, THREADS = 3 };

/* Backwards, counting from one, with the first entry split in two. */
static int32_t untidy_sparse(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros,
                             int64_t *indices, double *entries, double *value) {
    double gradient[SIZE];
    gradient_callback(user, worker, i, x, gradient, value);
    gradient[0] /= 2;
    for (int k = 0; k <= SIZE; ++k) {
        indices[k] = k < SIZE ? SIZE - k : 1;
        entries[k] = gradient[indices[k] - 1];
    }
    *nonzeros = SIZE + 1;
    return 0;
}

static hybvr_problem *in_form(Model *model, int form, uint32_t flags) {
    hybvr_problem *problem = callback_problem(model, flags);
    if (form == 1) OK(hybvr_problem_set_batch_gradient(problem, batch_callback, model, flags));
    if (form == 2) OK(hybvr_problem_set_sparse_gradient(problem, sparse_callback, SIZE, model, flags));
    if (form == 3)
        OK(hybvr_problem_set_sparse_gradient(problem, untidy_sparse, SIZE + 1, model, flags | HYBVR_ONE_BASED));
    return problem;
}

TEST(every_form_solves_and_evaluates) {
    Model model = random_model(LOGISTIC, 70, SIZE - 1, 1);
    model.l1 = 0.02;
    const Optimum optimum = callback_optimum(&model);
    for (int k = 0; k < 4 * 4 * ACCELERATORS; ++k) {
        const uint32_t flags = k % 4;
        const char *basic = basic_methods[k % 3 + 1], *accelerator = accelerators[k / 16];
        in_case("form %d, flags %u, %s + %s", k / 4 % 4, flags, basic, accelerator);
        const hybvr_problem *problem = in_form(&model, k / 4 % 4, flags);
        hybvr_solver *solver = new_solver("threads=3");
        set_options(solver, "basic=%s accelerator=%s", basic, accelerator);
        const double *x = EXPECT_SOLVES(solver, problem, &optimum);
        if (flags & HYBVR_GIVES_VALUE)
            EXPECT_NEAR(result(solver, "objective"), objective(&model, x), 1e-14);
        else
            EXPECT(isnan(result(solver, "objective")));

        double value = 0, gradient[SIZE], wanted[SIZE];
        OK(hybvr_problem_evaluate(problem, x, SIZE, &value, gradient));
        smooth_part(&model, x, wanted);
        EXPECT(isnan(value));
        for (int j = 0; j < SIZE; ++j) EXPECT_NEAR(gradient[j], wanted[j], 1e-14);
    }
}

TEST(a_built_in_penalty_serves_as_g) {
    Model model = random_model(LOGISTIC, 70, SIZE, 2);
    model.intercept = false;
    model.l1 = 0.08;
    const Optimum optimum = callback_optimum(&model);
    hybvr_problem *problem = callback_problem(&model, HYBVR_GIVES_VALUE);
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_elastic_net(SIZE, model.l1, model.l2, NULL, &penalty));
    EXPECT_INVALID(hybvr_problem_set_penalty(problem, penalty), "prox");
    OK(hybvr_problem_set_prox(problem, NULL, NULL, 0));
    OK(hybvr_problem_set_penalty(problem, penalty));
    hybvr_penalty_destroy(penalty);
    EXPECT_INVALID(hybvr_problem_set_prox(problem, prox_callback, &model, 0), "penalty");
    for (int a = 0; a < ACCELERATORS; ++a) {
        in_case("%s", accelerators[a]);
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[a]);
        const double *x = EXPECT_SOLVES(solver, problem, &optimum);
        for (int j = 0; j < SIZE; ++j) EXPECT((x[j] == 0) == (optimum.x[j] == 0));
        double value = 0;
        OK(hybvr_problem_evaluate(problem, x, SIZE, &value, NULL));
        EXPECT_NEAR(value, objective(&model, x), 1e-14);
    }
}

typedef struct {
    Model *model;
    uint32_t flags;
    pthread_t caller;
    int busy[THREADS], breaches, by_other_workers;
} Contract;

static int32_t check_contract(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    Contract *contract = user;
    if (worker < 0 || worker >= THREADS || i < 0 || i >= contract->model->rows) return -1;
    const bool shared = __atomic_exchange_n(&contract->busy[worker], 1, __ATOMIC_SEQ_CST);
    const bool unwanted = value && !(contract->flags & HYBVR_GIVES_VALUE);
    const bool strayed = !(contract->flags & HYBVR_THREAD_SAFE) && !pthread_equal(pthread_self(), contract->caller);
    __atomic_fetch_add(&contract->breaches, shared || unwanted || strayed || x == out || !all_finite(x, SIZE),
                       __ATOMIC_SEQ_CST);
    __atomic_fetch_add(&contract->by_other_workers, worker > 0, __ATOMIC_SEQ_CST);
    gradient_callback(contract->model, worker, i, x, out, value);
    __atomic_store_n(&contract->busy[worker], 0, __ATOMIC_SEQ_CST);
    return 0;
}

TEST(only_thread_safe_callbacks_are_shared_among_workers) {
    Model model = random_model(LOGISTIC, 5000, SIZE - 1, 3);
    const Optimum optimum = callback_optimum(&model);
    for (uint32_t flags = 0; flags < 4; ++flags) {
        in_case("flags %u", flags);
        Contract contract = {.model = &model, .flags = flags, .caller = pthread_self()};
        hybvr_problem *problem = callback_problem(&model, flags);
        OK(hybvr_problem_set_gradient(problem, check_contract, &contract, flags));
        hybvr_solver *solver = new_solver("threads=3");
        const double *x = EXPECT_SOLVES(solver, problem, &optimum);
        EXPECT(same_bits(x, EXPECT_SOLVES(solver, problem, &optimum), SIZE));
        EXPECT_EQUAL(contract.breaches, 0);
        EXPECT_EQUAL(contract.by_other_workers > 0, (flags & HYBVR_THREAD_SAFE) != 0);
    }
}

static int32_t fixed_pair(void *user, int32_t worker, int64_t i, const double *x, int64_t *nonzeros, int64_t *indices,
                          double *entries, double *value) {
    (void)worker, (void)i, (void)x, (void)value;
    const int64_t *count_and_index = user;
    *nonzeros = count_and_index[0];
    indices[0] = count_and_index[1];
    entries[0] = 1;
    return 0;
}

TEST(a_sparse_callback_out_of_range_is_an_error) {
    int64_t cases[][2] = {{1, SIZE}, {1, -1}, {2, 0}, {-1, 0}};
    for (int k = 0; k < COUNT(cases); ++k) {
        hybvr_problem *problem = NULL;
        OK(hybvr_problem_create(3, SIZE, &problem));
        OK(hybvr_problem_set_sparse_gradient(keep_problem(problem), fixed_pair, 1, cases[k], 0));
        EXPECT_ERROR(hybvr_solve(new_solver(""), problem, zeros(SIZE), SIZE), HYBVR_CALLBACK_FAILED, "component");
    }
}

typedef struct {
    hybvr_solver *solver;
    hybvr_problem *problem;
} InUse;

static int32_t meddle(void *user, const hybvr_solver *solver, const double *x, int64_t length) {
    const InUse *in_use = user;
    EXPECT(solver == in_use->solver);
    EXPECT_STATUS(hybvr_solver_set_int(in_use->solver, "seed", 5), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_solver_set_progress(in_use->solver, NULL, NULL), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_solver_set_cancel(in_use->solver, NULL), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_solve(in_use->solver, in_use->problem, zeros(SIZE), SIZE), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_problem_set_penalty(in_use->problem, NULL), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_problem_set_weights(in_use->problem, NULL), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_problem_set_sampling(in_use->problem, NULL), HYBVR_BUSY);
    EXPECT_STATUS(hybvr_problem_evaluate(in_use->problem, x, length, zeros(1), NULL), HYBVR_OK);
    return 0;
}

TEST(handles_in_use_are_busy) {
    const Model model = random_model(LOGISTIC, 70, SIZE - 1, 4);
    const Form *form = forms_of(&model);
    InUse in_use = {new_solver(""), form->problem};
    OK(hybvr_solver_set_progress(in_use.solver, meddle, &in_use));
    EXPECT_SOLVES(in_use.solver, in_use.problem, &form->optimum);
    OK(hybvr_solver_set_int(in_use.solver, "seed", 5));
    OK(hybvr_problem_set_penalty(in_use.problem, NULL));
}

typedef struct {
    const Model *model;
    hybvr_solver *solver;
    hybvr_problem *problem;
    const double *v;
    double step;
} Inner;

static int32_t inner_gradient(void *user, int32_t worker, int64_t i, const double *x, double *out, double *value) {
    (void)worker, (void)i, (void)value;
    const Inner *inner = user;
    for (int j = 0; j < SIZE; ++j) out[j] = x[j] - inner->v[j] + (j < SIZE - 1) * inner->step * inner->model->l2 * x[j];
    return 0;
}

/* The prox of the model's ridge, found by minimising its definition. */
static int32_t prox_by_solving(void *user, double step, const double *v, double *x, double *value) {
    (void)value;
    Inner *inner = user;
    inner->v = v;
    inner->step = step;
    memcpy(x, v, SIZE * sizeof *x);
    return hybvr_solve(inner->solver, inner->problem, x, SIZE) < 0 ? -1 : 0;
}

TEST(a_callback_may_solve_with_other_handles) {
    const Model model = random_model(LOGISTIC, 30, SIZE - 1, 5);
    const Optimum optimum = callback_optimum(&model);
    Inner inner = {.model = &model, .solver = new_solver("tolerance=1e-20")};
    OK(hybvr_problem_create(1, SIZE, &inner.problem));
    OK(hybvr_problem_set_gradient(keep_problem(inner.problem), inner_gradient, &inner, 0));
    hybvr_problem *outer = callback_problem(&model, 0);
    OK(hybvr_problem_set_prox(outer, prox_by_solving, &inner, 0));
    EXPECT_SOLVES(new_solver("tolerance=1e-6"), outer, &optimum);
}

TEST(floating_point_traps_are_masked_and_restored) {
    Model model = random_model(POISSON, 70, SIZE - 1, 6);
    model.l1 = 0.02;
    const Form *forms = forms_of(&model);
    for (int k = 0; k < FORMS * ACCELERATORS; ++k) {
        in_case("%s, %s", forms[k % FORMS].name, accelerators[k / FORMS]);
        hybvr_solver *solver = new_solver("threads=2");
        set_options(solver, "accelerator=%s", accelerators[k / FORMS]);
        double x[SIZE] = {0}, far[SIZE] = {1e4}, *means = zeros(model.rows);
        const hybvr_matrix *matrix = matrix_of(&model, CSR);
        feclearexcept(FE_ALL_EXCEPT);
        feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
        const int before = fegetexcept();
        const hybvr_status status = hybvr_solve(solver, forms[k % FORMS].problem, x, SIZE);
        hybvr_predict(matrix, "poisson", 1, HYBVR_INTERCEPT, far, SIZE, NULL, means);
        const int raised = fetestexcept(before), after = fedisableexcept(FE_ALL_EXCEPT);
        EXPECT_STATUS(status, HYBVR_OK);
        EXPECT(after == before && raised == 0);
        EXPECT_WITHIN(&forms[k % FORMS].optimum, x, 1e-8);
    }
}
