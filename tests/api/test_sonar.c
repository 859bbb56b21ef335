/* The paper's data set, against optima from an independent Newton solver. The data lies beside the checkout. */
#include "problems.h"

enum { ROWS = 208, COLUMNS = 60, SKIPPED = 77 };

static FILE *open_shared(const char *name) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", SHARED_DIRECTORY, name);
    FILE *file = fopen(path, "r");
    if (file) return file;
    printf("Skipped: there is no %s.\n", path);
    exit(SKIPPED);
}

static Optimum read_case(const char *name, Model *model) {
    *model = random_model(LOGISTIC, ROWS, COLUMNS, 0);
    FILE *file = open_shared("data/sonar.all-data.csv");
    for (int i = 0; i < ROWS; ++i) {
        for (int j = 0; j < COLUMNS; ++j) EXPECT(fscanf(file, "%lf,", entry(model, i, j)) == 1);
        model->targets[i] = fgetc(file) == 'R';
    }
    fclose(file);

    Optimum optimum = {.model = model, .best = NAN};
    char format[64], line[256];
    snprintf(format, sizeof format, "%s sonar logistic %%lf %%lf %%lf %%lf", name);
    file = open_shared("cases.tsv");
    while (fgets(line, sizeof line, file)) sscanf(line, format, &model->l1, &model->l2, &optimum.best, &optimum.start);
    fclose(file);
    return optimum;
}

TEST(default_options_reach_the_optimum_in_every_form) {
    for (int sparse = 0; sparse < 2; ++sparse) {
        Model model;
        const Optimum optimum = read_case(sparse ? "sonar-l1" : "sonar", &model);
        const hybvr_problem *problems[] = {callback_problem(&model, HYBVR_GIVES_VALUE), callback_problem(&model, 0),
                                           linear_problem(&model, ROW_MAJOR), linear_problem(&model, CSR)};
        for (int p = 0; p < COUNT(problems); ++p) {
            in_case("l1 %g, form %d", model.l1, p);
            hybvr_solver *solver = new_solver("");
            EXPECT_SOLVES(solver, problems[p], &optimum);
            /* L-BFGS needs over 300. */
            EXPECT_AT_MOST(result(solver, "passes"), 100);
        }
    }
}

TEST(every_accelerator_reaches_the_optimum_through_callbacks) {
    Model model;
    const Optimum optimum = read_case("sonar", &model);
    for (int a = 2; a < ACCELERATORS; ++a) {
        in_case("%s", accelerators[a]);
        hybvr_solver *solver = new_solver("");
        set_options(solver, "accelerator=%s", accelerators[a]);
        EXPECT_SOLVES(solver, callback_problem(&model, HYBVR_GIVES_VALUE), &optimum);
    }
}
