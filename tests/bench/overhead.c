/* The time that hybvr and NLopt's L-BFGS spend outside the callback, for each gradient of a problem with N = 1.
 * Usage: overhead [DIMENSION...] */
#include <hybvr/hybvr.h>

#include <nlopt.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { GRADIENTS = 150, SHORT_HISTORY = 10, MOST_REPEATS = 30 };
enum { HYBVR, NLOPT_DEFAULT, NLOPT_SHORT, SOLVERS };

/* The solvers take turns until a row has had this long, and each one's fastest run counts. */
static const double seconds_for_a_row = 2;

/* The links' stiffnesses span this many decades, so that no solver is done much before the limit on gradients. */
static const double decades = 4;
static const double ridge = 1e-6;
static const double bound = 1;

/* A chain of stiffening springs. With r = x - best and the stretches s_j = r_j - r_{j-1},
 * f = sum stiffness_j (s_j^2/2 + s_j^4/4) + ridge/2 r_j^2 + push_j r_j.
 * The push is zero except where it holds `best` against a bound, so `best` is the minimiser and the minimum is zero. */
typedef struct {
    int64_t size;
    int bounded;
    double *stiffness, *best, *push;
    int64_t calls;
    double seconds_inside;
} Chain;

typedef struct {
    double seconds; /* outside the callback, for each gradient */
    int64_t gradients;
    double error;
} Timing;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void fail(const char *message) {
    fprintf(stderr, "overhead: %s\n", message);
    exit(EXIT_FAILURE);
}

static void check(hybvr_status status) {
    if (status < 0) fail(hybvr_last_message());
}

static double *filled(int64_t size, double value) {
    double *vector = malloc(size * sizeof *vector);
    if (vector == NULL) fail("out of memory");
    for (int64_t j = 0; j < size; ++j) vector[j] = value;
    return vector;
}

/* `best` is a noisy wave, of which the bounds cut off about a third. */
static Chain make_chain(int64_t size, int bounded) {
    const double amplitude = 1.15, wavelength = 100, noise = 0.2, largest_push = 1e-3;
    Chain chain = {size, bounded, filled(size, 0), filled(size, 0), filled(size, 0), 0, 0};
    srand48(1);
    for (int64_t j = 0; j < size; ++j) {
        chain.stiffness[j] = pow(10, -decades * drand48());
        const double wave = amplitude * sin(2 * M_PI * (double)j / wavelength) + noise * (drand48() - 0.5);
        const double push = largest_push * drand48();
        const int held = bounded && fabs(wave) > bound;
        chain.best[j] = held ? copysign(bound, wave) : wave;
        chain.push[j] = held ? -copysign(push, wave) : 0;
    }
    return chain;
}

static double evaluate(Chain *chain, const double *x, double *gradient) {
    const double start = now();
    double value = 0, before = 0;
    for (int64_t j = 0; j < chain->size; ++j) {
        const double offset = x[j] - chain->best[j], stretch = offset - before, square = stretch * stretch;
        const double force = chain->stiffness[j] * stretch * (1 + square);
        value += chain->stiffness[j] * square * (0.5 + 0.25 * square) + offset * (ridge / 2 * offset + chain->push[j]);
        gradient[j] = force + ridge * offset + chain->push[j];
        if (j > 0) gradient[j - 1] -= force;
        before = offset;
    }
    ++chain->calls;
    chain->seconds_inside += now() - start;
    return value;
}

static int32_t hybvr_callback(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)worker, (void)i;
    const double result = evaluate(user, x, gradient);
    if (value != NULL) *value = result;
    return 0;
}

static double nlopt_callback(unsigned size, const double *x, double *gradient, void *user) {
    (void)size;
    return evaluate(user, x, gradient);
}

static void run_hybvr(Chain *chain, const double *lower, const double *upper, double *x) {
    hybvr_problem *problem = NULL;
    hybvr_penalty *box = NULL;
    hybvr_solver *solver = NULL;
    check(hybvr_problem_create(1, chain->size, &problem));
    check(hybvr_problem_set_gradient(problem, hybvr_callback, chain, HYBVR_GIVES_VALUE));
    if (chain->bounded) check(hybvr_penalty_box(chain->size, lower, upper, &box));
    check(hybvr_problem_set_penalty(problem, box));
    check(hybvr_solver_create(&solver));
    check(hybvr_solver_set_int(solver, "max_passes", GRADIENTS));
    check(hybvr_solve(solver, problem, x, chain->size));
    hybvr_solver_destroy(solver);
    hybvr_penalty_destroy(box);
    hybvr_problem_destroy(problem);
}

/* A history of 0 is NLopt's default: as many pairs as fit in about 20 MB, and at least 10. */
static void run_nlopt(Chain *chain, unsigned history, const double *lower, const double *upper, double *x) {
    nlopt_opt solver = nlopt_create(NLOPT_LD_LBFGS, (unsigned)chain->size);
    nlopt_set_min_objective(solver, nlopt_callback, chain);
    nlopt_set_vector_storage(solver, history);
    nlopt_set_maxeval(solver, GRADIENTS);
    if (chain->bounded) {
        nlopt_set_lower_bounds(solver, lower);
        nlopt_set_upper_bounds(solver, upper);
    }
    double value = 0;
    const nlopt_result result = nlopt_optimize(solver, x, &value);
    if (result == NLOPT_INVALID_ARGS || result == NLOPT_OUT_OF_MEMORY) fail(nlopt_result_to_string(result));
    nlopt_destroy(solver);
}

static Timing time_solver(int solver, Chain *chain) {
    double *x = filled(chain->size, 0), *lower = filled(chain->size, -bound), *upper = filled(chain->size, bound);
    double *gradient = filled(chain->size, 0);
    const double at_start = evaluate(chain, x, gradient);
    chain->calls = 0;
    chain->seconds_inside = 0;
    const double start = now();
    if (solver == HYBVR)
        run_hybvr(chain, lower, upper, x);
    else
        run_nlopt(chain, solver == NLOPT_SHORT ? SHORT_HISTORY : 0, lower, upper, x);
    Timing timing = {(now() - start - chain->seconds_inside) / (double)chain->calls, chain->calls, 0};
    timing.error = evaluate(chain, x, gradient) / at_start;
    free(x), free(lower), free(upper), free(gradient);
    return timing;
}

static void compare(int64_t size, int bounded) {
    Chain chain = make_chain(size, bounded);
    Timing best[SOLVERS];
    const double start = now();
    for (int repeat = 0; repeat == 0 || (repeat < MOST_REPEATS && now() - start < seconds_for_a_row); ++repeat)
        for (int solver = 0; solver < SOLVERS; ++solver) {
            const Timing timing = time_solver(solver, &chain);
            if (repeat == 0 || timing.seconds < best[solver].seconds) best[solver] = timing;
        }
    printf("| %ld | %s |", (long)size, bounded ? "yes" : "no");
    for (int solver = 0; solver < SOLVERS; ++solver)
        printf(" %.1f (%ld to %.0e) |", 1e6 * best[solver].seconds, (long)best[solver].gradients, best[solver].error);
    for (int peer = NLOPT_DEFAULT; peer < SOLVERS; ++peer) printf(" %.2f |", best[HYBVR].seconds / best[peer].seconds);
    putchar('\n');
    fflush(stdout);
    free(chain.stiffness), free(chain.best), free(chain.push);
}

int main(int argc, char **argv) {
    char *usual[] = {"1e2", "1e3", "1e4", "1e5", "1e6", NULL};
    char **sizes = argc > 1 ? argv + 1 : usual;
    for (char **size = sizes; *size != NULL; ++size)
        if (!(atof(*size) >= 1 && atof(*size) <= INT32_MAX)) fail("the arguments are dimensions, such as 1e4");

    int major = 0, minor = 0, patch = 0;
    nlopt_version(&major, &minor, &patch);
    printf("hybvr %s with %s, and NLopt %d.%d.%d.\n\n", hybvr_version(), hybvr_simd_target(), major, minor, patch);
    printf("### Time outside the callback\n\n"
           "Microseconds for each gradient, set-up included, with a limit of %d gradients. Brackets hold the gradients "
           "taken and the error that they left. A ratio is hybvr's time divided by NLopt's.\n\n"
           "| d | bounds | hybvr | NLopt, default storage | NLopt, %d pairs | ratio to default | ratio to %d pairs |\n"
           "| --: | --: | --: | --: | --: | --: | --: |\n",
           GRADIENTS, SHORT_HISTORY, SHORT_HISTORY);
    for (int bounded = 0; bounded <= 1; ++bounded)
        for (char **size = sizes; *size != NULL; ++size) compare((int64_t)atof(*size), bounded);
    return EXIT_SUCCESS;
}
