/* Trains a linear-chain CRF, with a sparse component for each sentence. crf.h describes the model and the file.
 * Usage: crf FILE [--l1 STRENGTH] [--l2 STRENGTH] [--sentences COUNT] [--check] */
#include "crf.h"

#include <hybvr/hybvr.h>

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double l1, l2; /* beside the sum of the sentences' losses, as is usual for CRFs */
    int sentences;
    int check_gradient;
} Settings;

static void check(hybvr_status status) {
    if (status == HYBVR_OK) return;
    fprintf(stderr, "%s: %s\n", hybvr_status_name(status), hybvr_last_message());
    exit(EXIT_FAILURE);
}

/* hybvr minimises the mean of the losses, so the strengths are divided by their number. */
static hybvr_problem *create_problem(Crf *crf, double l1, double l2) {
    const int sentences = crf->training.count;
    hybvr_problem *problem = NULL;
    hybvr_penalty *penalty = NULL;
    check(hybvr_problem_create(sentences, crf->dimension, &problem));
    check(hybvr_problem_set_sparse_gradient(problem, crf_gradient, crf_capacity(crf), crf,
                                            HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE));
    check(hybvr_penalty_elastic_net(crf->dimension, l1 / sentences, l2 / sentences, NULL, &penalty));
    check(hybvr_problem_set_penalty(problem, penalty));
    hybvr_penalty_destroy(penalty);
    return problem;
}

/* At zero all labellings are equally likely, which hides many mistakes. So the test is made at uneven weights. */
static void check_gradient(const hybvr_problem *problem, double *x, int64_t dimension) {
    for (int64_t k = 0; k < dimension; ++k) x[k] = sin((double)k);
    check(hybvr_problem_check(problem, x, dimension, NULL, NULL));
    for (int64_t k = 0; k < dimension; ++k) x[k] = 0;
    puts("the gradient agrees with the values");
}

static void train(const hybvr_problem *problem, double *x, int64_t dimension) {
    hybvr_solver *solver = NULL;
    check(hybvr_solver_create(&solver));
    check(hybvr_solve(solver, problem, x, dimension));

    double objective = 0, passes = 0;
    check(hybvr_solver_result_real(solver, "objective", &objective));
    check(hybvr_solver_result_real(solver, "passes", &passes));
    hybvr_solver_destroy(solver);

    long nonzeros = 0;
    for (int64_t k = 0; k < dimension; ++k) nonzeros += x[k] != 0;
    printf("objective %.9f after %.0f passes, with %ld non-zero weights\n", objective, passes, nonzeros);
}

static void usage(void) {
    fputs("usage: crf FILE [--l1 STRENGTH] [--l2 STRENGTH] [--sentences COUNT] [--check]\n"
          "The numbers are positive. Without a strength, --l2 is 1.\n",
          stderr);
    exit(EXIT_FAILURE);
}

static double positive_number(const char *text) {
    char *end = NULL;
    const double number = text ? strtod(text, &end) : 0;
    if (!(number > 0) || *end) usage();
    return number;
}

static Settings read_settings(int argc, char **argv) {
    Settings settings = {0, 0, INT_MAX, 0};
    if (argc < 2 || argv[1][0] == '-') usage();
    for (int k = 2; k < argc; ++k) {
        if (strcmp(argv[k], "--l1") == 0)
            settings.l1 = positive_number(argv[++k]);
        else if (strcmp(argv[k], "--l2") == 0)
            settings.l2 = positive_number(argv[++k]);
        else if (strcmp(argv[k], "--sentences") == 0)
            settings.sentences = (int)fmin(positive_number(argv[++k]), INT_MAX);
        else if (strcmp(argv[k], "--check") == 0)
            settings.check_gradient = 1;
        else
            usage();
    }
    if (settings.l1 == 0 && settings.l2 == 0) settings.l2 = 1;
    return settings;
}

int main(int argc, char **argv) {
    const Settings settings = read_settings(argc, argv);
    Crf *crf = crf_read(argv[1], settings.sentences);
    printf("%d sentences, %d labels, %ld weights\n", crf->training.count, crf->labels, (long)crf->dimension);

    double *x = calloc(crf->dimension, sizeof *x);
    if (!x) return EXIT_FAILURE;
    hybvr_problem *problem = create_problem(crf, settings.l1, settings.l2);
    if (settings.check_gradient) check_gradient(problem, x, crf->dimension);
    train(problem, x, crf->dimension);
    if (crf->held_out.count > 0) printf("held-out accuracy %.2f%%\n", 100 * crf_accuracy(crf, &crf->held_out, x));

    hybvr_problem_destroy(problem);
    free(x);
    crf_destroy(crf);
    return EXIT_SUCCESS;
}
