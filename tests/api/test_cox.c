/* Cox models, against a twin that walks through every risk set, and against figures that R printed. */
#include "problems.h"
#include "structures.h"

typedef struct {
    Model model; /* for its matrix, weights, offsets and penalty; its targets are the events */
    double *starts, *stops;
    int64_t *strata;
    const char *ties;
} Survival;

enum { EFRON = 1, STARTS = 2, STRATA = 4, WEIGHTS = 8, VARIANTS = 16 }; /* offsets come with the weights */

/* Times are whole numbers, so many are tied. Every seventh weight is zero. */
static Survival random_survival(int rows, int columns, int variant, uint64_t seed) {
    Survival data = {random_model(SQUARED, rows, columns, seed), NULL, zeros(rows), NULL,
                     variant & EFRON ? "efron" : "breslow"};
    Model *model = &data.model;
    model->intercept = false;
    model->l2 = 0;
    if (variant & STARTS) data.starts = zeros(rows);
    if (variant & STRATA) data.strata = scratch(rows, sizeof *data.strata);
    model->weights = variant & WEIGHTS ? zeros(rows) : NULL;
    model->offsets = variant & WEIGHTS ? zeros(rows) : NULL;
    for (int i = 0; i < rows; ++i) {
        if (data.starts) data.starts[i] = floor(30 * uniform(&seed)) - 10;
        const double rate = exp(*entry(model, i, 0) - *entry(model, i, 1) / 2) / 15;
        data.stops[i] = (data.starts ? data.starts[i] : 0) + 1 + floor(-log(uniform(&seed)) / rate);
        model->targets[i] = uniform(&seed) < 0.7;
        if (data.strata) data.strata[i] = 1000 - 777 * (i % 3);
        if (model->weights) model->weights[i] = i % 7 == 0 ? 0 : 0.5 + 3 * uniform(&seed);
        if (model->offsets) model->offsets[i] = normal(&seed) / 2;
    }
    return data;
}

static hybvr_problem *cox_on(const Survival *data, const hybvr_matrix *matrix) {
    hybvr_problem *problem = NULL;
    OK(hybvr_problem_create_cox(matrix, data->starts, data->stops, data->model.targets, data->strata, data->ties, 0,
                                &problem));
    keep_problem(problem);
    OK(hybvr_problem_set_weights(problem, data->model.weights));
    OK(hybvr_problem_set_offsets(problem, data->model.offsets));
    OK(hybvr_problem_set_penalty(problem, data->model.penalty));
    return problem;
}

static hybvr_problem *cox_problem(const Survival *data) { return cox_on(data, matrix_of(&data->model, ROW_MAJOR)); }

static hybvr_penalty *elastic_net(int size, double l1, double l2) {
    hybvr_penalty *penalty = NULL;
    OK(hybvr_penalty_elastic_net(size, l1, l2, NULL, &penalty));
    return keep_penalty(penalty);
}

/* ---- The twin ---- */

static double weight_of(const Survival *data, int i) { return data->model.weights ? data->model.weights[i] : 1; }
static bool has_event(const Survival *data, int i) { return data->model.targets[i] == 1 && weight_of(data, i) > 0; }
static bool same_stratum(const Survival *data, int i, int k) {
    return !data->strata || data->strata[i] == data->strata[k];
}
static bool at_risk(const Survival *data, int k, int event) {
    const double time = data->stops[event];
    return same_stratum(data, k, event) && weight_of(data, k) > 0 && time <= data->stops[k] &&
           (!data->starts || data->starts[k] < time);
}
static bool tied(const Survival *data, int k, int event) {
    return has_event(data, k) && same_stratum(data, k, event) && data->stops[k] == data->stops[event];
}

static double total_weight(const Survival *data) {
    double total = 0;
    for (int i = 0; i < data->model.rows; ++i) total += weight_of(data, i);
    return total;
}

static double *all_margins(const Survival *data, const double *x) {
    double *margins = zeros(data->model.rows);
    for (int i = 0; i < data->model.rows; ++i) margins_of(&data->model, i, x, &margins[i]);
    return margins;
}

/* Returns F. The gradient and each row's cumulative hazard are added to arrays that may be NULL. */
static double twin(const Survival *data, const double *x, double *gradient, double *hazards) {
    const int rows = data->model.rows;
    const double *margins = all_margins(data, x);
    double *slopes = zeros(rows), *parts = zeros(rows), loss = 0;
    for (int event = 0; event < rows; ++event) {
        if (!has_event(data, event)) continue;
        double count = 0, earlier = 0, weight = 0, highest = -INFINITY, sum = 0;
        for (int k = 0; k < rows; ++k) {
            if (at_risk(data, k, event)) highest = fmax(highest, margins[k]);
            if (!tied(data, k, event)) continue;
            count += 1;
            earlier += k < event;
            weight += weight_of(data, k);
        }
        const double share = strcmp(data->ties, "efron") == 0 ? 1 - earlier / count : 1;
        for (int k = 0; k < rows; ++k) {
            parts[k] = at_risk(data, k, event) ? weight_of(data, k) * exp(margins[k] - highest) : 0;
            sum += parts[k] *= tied(data, k, event) ? share : 1;
        }
        loss += weight / count * (log(sum) + highest) - weight_of(data, event) * margins[event];
        slopes[event] -= weight_of(data, event);
        for (int k = 0; k < rows; ++k) {
            slopes[k] += weight / count * parts[k] / sum;
            if (hazards && same_stratum(data, k, event) && data->stops[event] <= data->stops[k])
                hazards[k] += weight / count / sum * exp(-highest);
        }
    }
    const double total = total_weight(data);
    for (int i = 0; gradient && i < rows; ++i)
        for (int j = 0; j < data->model.columns; ++j) gradient[j] += slopes[i] * *entry(&data->model, i, j) / total;
    return loss / total;
}

static double twin_objective(const Survival *data, const double *x) {
    double penalty = 0;
    if (data->model.penalty) OK(hybvr_penalty_value(data->model.penalty, x, data->model.columns, &penalty));
    return twin(data, x, NULL, NULL) + penalty;
}

static double twin_concordance(const Survival *data, const double *x) {
    const double *margins = all_margins(data, x);
    double right = 0, all = 0;
    for (int event = 0; event < data->model.rows; ++event) {
        for (int k = 0; k < data->model.rows; ++k) {
            if (!has_event(data, event) || !at_risk(data, k, event) || tied(data, k, event)) continue;
            const double weight = weight_of(data, event) * weight_of(data, k);
            all += weight;
            right += weight * (margins[event] > margins[k] ? 1 : margins[event] == margins[k] ? 0.5 : 0);
        }
    }
    return right / all;
}

/* How far a proximal gradient step with the twin's gradient moves x. It is zero at a solution. */
static double twin_residual(const Survival *data, const double *x) {
    const int size = data->model.columns;
    double *step = zeros(size), *next = zeros(size), most = 0;
    twin(data, x, step, NULL);
    for (int j = 0; j < size; ++j) step[j] = x[j] - step[j];
    prox_of(&data->model, 1, step, next);
    for (int j = 0; j < size; ++j) most = fmax(most, fabs(next[j] - x[j]));
    return most;
}

static double score(const hybvr_problem *problem, const char *metric, const double *x, int size) {
    double value = NAN;
    OK(hybvr_problem_score(problem, metric, x, size, &value));
    return value;
}

/* P*, from a tight solve that the twin vouches for. */
static double least_objective(const Survival *data) {
    double *x = zeros(data->model.columns);
    const hybvr_status status = hybvr_solve(new_solver("tolerance=1e-15"), cox_problem(data), x, data->model.columns);
    EXPECT(status == HYBVR_OK || status == HYBVR_STALLED);
    EXPECT_AT_MOST(twin_residual(data, x), 1e-7);
    return twin_objective(data, x);
}

/* Solves from zero, and expects HYBVR_OK, its promise, and a gap that is above the error. */
static double *expect_proved(const Survival *data, const hybvr_problem *problem, hybvr_solver *solver, double least) {
    const int size = data->model.columns;
    double *x = zeros(size), *start = zeros(size), tolerance = NAN;
    OK(hybvr_solver_get_real(solver, "tolerance", &tolerance));
    prox_of(&data->model, 1, x, start);
    if (!EXPECT_STATUS(hybvr_solve(solver, problem, x, size), HYBVR_OK)) return x;
    const double error = twin_objective(data, x) - least, rounding = 1e-14;
    EXPECT_AT_MOST(error, tolerance * (twin_objective(data, start) - least) + rounding);
    EXPECT_AT_MOST(error, result(solver, "gap") + rounding);
    return x;
}

/* ---- Values ---- */

/* With the larger x, margins differ by thousands, so the rows that have left would swamp a running sum. */
TEST(values_match_the_twin) {
    for (int variant = 0; variant < VARIANTS; ++variant) {
        const Survival data = random_survival(90, 3, variant, variant);
        const hybvr_problem *problem = cox_on(&data, matrix_of(&data.model, variant % STORAGES));
        const double sizes[] = {0, 0.7, 12, 900};
        for (int k = 0; k < COUNT(sizes); ++k) {
            in_case("variant %d, size %g", variant, sizes[k]);
            const double x[] = {sizes[k], -sizes[k] / 2, 0}, slack = 1e-13 * (1 + sizes[k]);
            double value = NAN, gradient[3], wanted[3] = {0}, hazards[90], wanted_hazards[90] = {0};
            OK(hybvr_problem_evaluate(problem, x, 3, &value, gradient));
            EXPECT_NEAR(value, twin(&data, x, wanted, wanted_hazards), slack);
            for (int j = 0; j < 3; ++j) EXPECT_NEAR(gradient[j], wanted[j], slack);
            EXPECT_NEAR(score(problem, "loss", x, 3), value, slack);
            EXPECT_NEAR(score(problem, "concordance", x, 3), twin_concordance(&data, x), 1e-13);
            OK(hybvr_problem_baseline_hazard(problem, x, 3, hazards));
            for (int i = 0; i < 90 && sizes[k] < 100; ++i)
                EXPECT_NEAR(hazards[i], wanted_hazards[i], slack * wanted_hazards[i]);
        }
    }
}

/* The margins of a saturated model fall steeply with time, and a censored row's lie below those of its time's events.
 */
TEST(the_deviance_of_a_saturated_model_is_zero) {
    for (int variant = 0; variant < VARIANTS; ++variant) {
        in_case("variant %d", variant);
        Survival data = random_survival(60, 2, variant, 3);
        data.model.offsets = NULL;
        for (int i = 0; i < 60; ++i) *entry(&data.model, i, 0) = data.model.targets[i] / 2 - data.stops[i];
        const hybvr_problem *problem = cox_problem(&data);
        const double far[] = {128, 0}, near[] = {0.1, 0.2};
        EXPECT_NEAR(score(problem, "deviance", far, 2), 0, 1e-11);
        EXPECT_NEAR(score(problem, "deviance", near, 2),
                    2 * (twin(&data, near, NULL, NULL) - twin(&data, far, NULL, NULL)), 1e-11);
    }
}

/* R 4.2.2 with survival 3.5-3 printed these figures, for ties = "efron" and "breslow":
 *   i <- 0:79; a <- sin(i * 1.3); b <- i %% 3; s <- (i * 7) %% 11; t <- s + 1 + floor(6 * (1 - a) * (i %% 5) / 2)
 *   fit <- coxph(Surv(s, t, i %% 4 > 0) ~ a + b + strata(i %% 2) + offset(cos(i) / 4), weights = 1 + i %% 7 / 2,
 *                ties = ties, eps = 1e-14, toler.chol = 1e-15)
 *   c(coef(fit), fit$loglik[2], concordance(fit)$concordance) */
TEST(fits_match_coxph) {
    const double printed[2][4] = {{2.09393124246279, 0.09553273464282, -392.32422517055426, 0.81816380449141},
                                  {1.91167908424889, 0.09981035456932, -412.04180002597184, 0.82113606340819}};
    for (int rule = 0; rule < 2; ++rule) {
        Survival data = random_survival(80, 2, STARTS | STRATA | WEIGHTS | (rule == 0 ? EFRON : 0), 1);
        for (int i = 0; i < 80; ++i) {
            const double a = *entry(&data.model, i, 0) = sin(i * 1.3);
            *entry(&data.model, i, 1) = i % 3;
            data.starts[i] = i * 7 % 11;
            data.stops[i] = data.starts[i] + 1 + floor(6 * (1 - a) * (i % 5) / 2);
            data.model.targets[i] = i % 4 > 0;
            data.strata[i] = i % 2;
            data.model.offsets[i] = cos(i) / 4;
            data.model.weights[i] = 1 + i % 7 / 2.0;
        }
        const hybvr_problem *problem = cox_problem(&data);
        double x[2] = {0};
        OK(hybvr_solve(new_solver("tolerance=1e-13"), problem, x, 2));
        for (int j = 0; j < 2; ++j) EXPECT_NEAR(x[j], printed[rule][j], 1e-7);
        EXPECT_NEAR(-score(problem, "loss", x, 2) * total_weight(&data), printed[rule][2], 1e-8);
        EXPECT_NEAR(score(problem, "concordance", x, 2), printed[rule][3], 1e-10);
    }
}

/* ---- Solves ---- */

TEST(every_variant_and_storage_is_solved) {
    for (int variant = 0; variant < VARIANTS; ++variant) {
        const Survival data = random_survival(70, 4, variant, 100 + variant);
        const double least = least_objective(&data);
        for (int storage = 0; storage <= STORAGES; ++storage) {
            in_case("variant %d, %s", variant, storage < STORAGES ? storage_names[storage] : "operator");
            const hybvr_matrix *matrix =
                storage < STORAGES ? matrix_of(&data.model, storage) : operator_matrix(70, 4, data.model.a);
            hybvr_solver *solver = new_solver(storage % 2 ? "tolerance=1e-3" : "tolerance=1e-10");
            if (variant % 4 == 3) set_options(solver, "memory_bytes=0");
            expect_proved(&data, cox_on(&data, matrix), solver, least);
        }
    }
}

TEST(every_penalty_is_solved) {
    for (int structure = 0; structure < STRUCTURES; ++structure) {
        for (int wide = 0; wide < 2; ++wide) {
            in_case("%s, %s", structure_names[structure], wide ? "wide" : "tall");
            Survival data = random_survival(50, wide ? 160 : 20, (5 * structure + wide) % VARIANTS, structure);
            data.model = with_structure(data.model, structure, 0.05);
            const double least = least_objective(&data);
            expect_proved(&data, cox_problem(&data), new_solver("tolerance=1e-2"), least);
            expect_proved(&data, cox_on(&data, matrix_of(&data.model, CSC)), new_solver(""), least);
        }
    }
}

TEST(every_accelerator_solves_it) {
    for (int l1 = 0; l1 < 2; ++l1) {
        Survival data = random_survival(60, l1 ? 8 : 200, VARIANTS - 1, 5);
        data.model.penalty = elastic_net(data.model.columns, 0.02 * l1, 0.1);
        const double least = least_objective(&data);
        for (int k = 0; k < ACCELERATORS; ++k) {
            in_case("%s, l1 %d", accelerators[k], l1);
            hybvr_solver *solver = new_solver("");
            set_options(solver, "accelerator=%s", accelerators[k]);
            expect_proved(&data, cox_problem(&data), solver, least);
        }
        in_case("without room for a Hessian, l1 %d", l1);
        expect_proved(&data, cox_problem(&data), new_solver("memory_bytes=0"), least);
    }
}

/* A constraint that two weights are equal gives the model of their columns' sum. */
TEST(a_constraint_merges_two_columns) {
    const Survival data = random_survival(80, 3, VARIANTS - 1, 9);
    Survival merged = data;
    merged.model = copy_model(&data.model);
    for (int i = 0; i < 80; ++i) {
        *entry(&merged.model, i, 1) += *entry(&merged.model, i, 2);
        *entry(&merged.model, i, 2) = 0;
    }
    hybvr_problem *problem = cox_problem(&data);
    const double difference[] = {0, 1, -1}, zero = 0;
    OK(hybvr_problem_add_constraints(problem, dense_matrix(1, 3, difference), &zero, &zero));
    double x[3] = {0};
    OK(hybvr_solve(new_solver(""), problem, x, 3));
    EXPECT_NEAR(x[1], x[2], 1e-7);
    EXPECT_NEAR(twin(&data, x, NULL, NULL), least_objective(&merged), 1e-8);
}

/* The entries are multiples of 1/256, so the shifts are exact. */
TEST(shifted_and_constant_columns_change_nothing) {
    for (int variant = 0; variant < VARIANTS; variant += 3) {
        Survival data = random_survival(70, 4, variant, 40);
        for (int k = 0; k < 70 * 4; ++k) data.model.a[k] = k % 4 == 3 ? 0 : round(256 * data.model.a[k]) / 256;
        const double least = least_objective(&data);
        const double shifts[] = {2000, 1e7, 1e13};
        for (int k = 0; k < COUNT(shifts); ++k) {
            in_case("variant %d, shift %g", variant, shifts[k]);
            Model shifted = copy_model(&data.model);
            for (int i = 0; i < 70; ++i) {
                const double shift = shifts[k] * (data.strata ? i % 3 - 1 : 1);
                for (int j = 1; j < 4; ++j) *entry(&shifted, i, j) += j < 3 ? shift : shift + 0.1;
            }
            const hybvr_problem *problem = cox_on(&data, matrix_of(&shifted, k % 2 ? CSC : ROW_MAJOR));
            EXPECT_EQUAL(expect_proved(&data, problem, new_solver(""), least)[3], 0);
        }
    }
}

/* Rows of different periods never share a risk set, so the likelihood cannot see the column of periods. */
TEST(a_column_of_periods_gets_no_weight) {
    Survival data = random_survival(90, 3, EFRON | STARTS | WEIGHTS, 21);
    for (int i = 0; i < 90; ++i) {
        data.stops[i] = 10 * (i % 4) + fmin(data.stops[i] - data.starts[i], 10);
        *entry(&data.model, i, 2) = data.starts[i] = 10 * (i % 4);
    }
    EXPECT_EQUAL(expect_proved(&data, cox_problem(&data), new_solver(""), least_objective(&data))[2], 0);
}

/* The last column marks rows that have no event, or that have theirs before any other row, or after all others have
 * left. Its weight then runs to infinity, and a bound that is far out leaves P* the same to rounding. */
TEST(a_likelihood_without_a_maximum_is_solved) {
    for (int kind = 0; kind < 3; ++kind) {
        for (int variant = 0; variant < VARIANTS; variant += 5) {
            in_case("kind %d, variant %d", kind, variant);
            Survival data = random_survival(80, 3, variant, 60 + kind);
            for (int i = 0; i < 80; ++i) {
                const bool marked = i % 8 == 1;
                *entry(&data.model, i, 2) = marked;
                if (marked) data.model.targets[i] = kind > 0;
                if (marked && kind > 0) data.stops[i] = kind == 1 ? -11 - i : 1e4 + i;
                if (data.starts && kind > 0 && (marked || i % 2 == 0)) data.starts[i] = -100;
            }
            Survival pushed = data;
            const double far = kind == 1 ? 60 : -60, lower[] = {-9, -9, far}, upper[] = {9, 9, far};
            hybvr_penalty *box = NULL;
            OK(hybvr_penalty_box(3, lower, upper, &box));
            pushed.model.penalty = keep_penalty(box);
            expect_proved(&data, cox_problem(&data), new_solver(""), least_objective(&pushed));
        }
    }
}

TEST(without_events_nothing_moves) {
    Survival data = random_survival(20, 3, VARIANTS - 1, 2);
    data.model.targets = zeros(20);
    for (int penalised = 0; penalised < 2; ++penalised) {
        if (penalised) data.model.penalty = elastic_net(3, 0.1, 0);
        double x[3] = {0}, value = NAN;
        OK(hybvr_solve(new_solver(""), cox_problem(&data), x, 3));
        EXPECT(same_bits(x, zeros(3), 3));
        EXPECT_INVALID(hybvr_problem_score(cox_problem(&data), "concordance", x, 3, &value), "needs an event");
    }
}

/* ---- Paths, cross-validation and checkpoints ---- */

/* It is wide enough to be screened. */
TEST(a_path_starts_at_zero_and_stays_optimal) {
    enum { ROWS = 40, COLUMNS = 600, POINTS = 12 };
    for (int variant = 0; variant < VARIANTS; variant += 5) {
        Survival data = random_survival(ROWS, COLUMNS, variant, 7);
        data.model.penalty = elastic_net(COLUMNS, 1, 0);
        const hybvr_problem *problem = cox_on(&data, matrix_of(&data.model, variant % 2 ? CSC : COLUMN_MAJOR));
        hybvr_solver *solver = new_solver("tolerance=1e-10");
        double strengths[POINTS], *solutions = zeros(POINTS * COLUMNS), *gradient = zeros(COLUMNS), largest = 0;
        OK(hybvr_path_strengths(solver, problem, POINTS, 0.02, strengths));
        twin(&data, zeros(COLUMNS), gradient, NULL);
        for (int j = 0; j < COLUMNS; ++j) largest = fmax(largest, fabs(gradient[j]));
        EXPECT_NEAR(strengths[0], largest, 1e-8 * largest);
        OK(hybvr_solve_path(solver, problem, POINTS, strengths, solutions, COLUMNS, NULL, NULL));
        for (int k = 0; k < POINTS; ++k) {
            in_case("variant %d, point %d", variant, k);
            data.model.penalty = elastic_net(COLUMNS, strengths[k], 0);
            EXPECT_AT_MOST(twin_residual(&data, solutions + k * COLUMNS), 1e-6);
        }
    }
}

/* A fold's loss is that of all rows less that of the others. The last fold has no event. */
TEST(cross_validation_scores_what_a_fold_adds) {
    enum { ROWS = 60, FOLDS = 4 };
    Survival data = random_survival(ROWS, 3, VARIANTS - 1, 11);
    data.model.penalty = elastic_net(3, 0.01, 0.1);
    int64_t fold_of[ROWS];
    for (int i = 0; i < ROWS; ++i) fold_of[i] = i / 3 % (has_event(&data, i) ? FOLDS - 1 : FOLDS);
    double wanted = 0, mean = NAN;
    for (int fold = 0; fold < FOLDS; ++fold) {
        Survival training = data;
        training.model.weights = copy_of(data.model.weights, ROWS);
        for (int i = 0; i < ROWS; ++i) training.model.weights[i] *= fold_of[i] != fold;
        double x[3] = {0};
        OK(hybvr_solve(new_solver("tolerance=1e-13"), cox_problem(&training), x, 3));
        wanted +=
            twin(&data, x, NULL, NULL) - twin(&training, x, NULL, NULL) * total_weight(&training) / total_weight(&data);
    }
    const double strength = 1;
    OK(hybvr_cross_validate(new_solver("tolerance=1e-13"), cox_problem(&data), FOLDS, fold_of, "loss", 1, &strength,
                            &mean, NULL));
    EXPECT_NEAR(mean, wanted, 1e-6);
}

TEST(a_checkpoint_resumes_only_the_same_outcomes) {
    for (int columns = 5; columns < 200; columns += 150) {
        Survival data = random_survival(60, columns, VARIANTS - 1, 13);
        data.model.penalty = elastic_net(columns, 0.01, 0);
        double *whole = zeros(columns), *x = zeros(columns);
        OK(hybvr_solve(new_solver(""), cox_problem(&data), whole, columns));
        hybvr_solver *solver = new_solver("");
        int rounds = 2;
        int64_t size = 0;
        OK(hybvr_solver_set_checkpoint(solver, NULL, 0));
        OK(hybvr_solver_set_progress(solver, stop_after, &rounds));
        EXPECT_STATUS(hybvr_solve(solver, cox_problem(&data), x, columns), HYBVR_STOPPED);
        OK(hybvr_solver_checkpoint(solver, NULL, 0, &size));
        void *state = scratch(size, 1);
        OK(hybvr_solver_checkpoint(solver, state, size, &size));
        OK(hybvr_resume(new_solver(""), cox_problem(&data), state, size, x, columns));
        EXPECT(same_bits(x, whole, columns));

        Survival others[] = {data, data, data, data, data, data};
        others[0].ties = "breslow";
        others[1].starts = NULL;
        others[2].strata = NULL;
        others[3].stops = copy_of(data.stops, 60);
        others[3].stops[1] += 1000;
        others[4].model.targets = copy_of(data.model.targets, 60);
        others[4].model.targets[1] = 1 - data.model.targets[1];
        others[5].model.weights = copy_of(data.model.weights, 60);
        for (int i = 0; i < 60; ++i) others[5].model.weights[i] *= 2;
        for (int k = 0; k < COUNT(others); ++k) {
            in_case("change %d", k);
            EXPECT_INVALID(hybvr_resume(new_solver(""), cox_problem(&others[k]), state, size, x, columns),
                           "another problem");
        }
    }
}

TEST(bad_arguments_are_named) {
    const double a[] = {1, 2}, times[] = {1, 2}, events[] = {1, 0}, late[] = {0, 2}, missing[] = {1, NAN};
    const hybvr_matrix *matrix = dense_matrix(2, 1, a);
    hybvr_problem *problem = NULL;
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, NULL, times, times, NULL, "efron", 0, &problem), "events[1] is 2");
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, late, times, events, NULL, "efron", 0, &problem), "starts[1] is 2");
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, NULL, missing, events, NULL, "efron", 0, &problem), "stops[1]");
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, NULL, NULL, events, NULL, "efron", 0, &problem), "stops");
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, NULL, times, events, NULL, "exact", 0, &problem),
                   "efron or breslow");
    EXPECT_INVALID(hybvr_problem_create_cox(matrix, NULL, times, events, NULL, "efron", HYBVR_INTERCEPT, &problem),
                   "no intercept");

    double x = 0, out[2];
    OK(hybvr_problem_create_linear(matrix, events, "poisson", 1, 0, &problem));
    EXPECT_INVALID(hybvr_problem_baseline_hazard(keep_problem(problem), &x, 1, out), "needs a Cox model");
    EXPECT_INVALID(hybvr_problem_score(problem, "concordance", &x, 1, out), "needs a Cox model");
    OK(hybvr_problem_create_cox(matrix, NULL, times, events, NULL, "efron", 0, &problem));
    EXPECT_INVALID(hybvr_solve(new_solver("basic=saga"), keep_problem(problem), &x, 1), "Cox model");
    EXPECT_INVALID(hybvr_problem_set_loss_parameter(problem, 1), "Cox model");
    OK(hybvr_problem_set_weights(problem, zeros(2)));
    EXPECT_INVALID(hybvr_problem_baseline_hazard(problem, &x, 1, out), "positive weight");
}
