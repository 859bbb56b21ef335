/* The library as a guest in another's process: it survives a fork, prints nothing and takes no signal. */
#include "problems.h"

#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

static void expect_clean_exit(pid_t child) {
    int status = -1;
    EXPECT(waitpid(child, &status, 0) == child);
    EXPECT_EQUAL(status, 0);
}

/* Large enough that both the solver's workers and those of BLAS have run before the fork. */
TEST(a_forked_child_solves_as_its_parent_did) {
    const Model model = random_model(LOGISTIC, 1500, 200, 1);
    const int size = dimension(&model);
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    hybvr_solver *solver = new_solver("threads=2");
    double *parents = zeros(size), *childs = zeros(size);
    OK(hybvr_solve(solver, problem, parents, size));
    const pid_t child = fork();
    if (child == 0) {
        alarm(120);
        _exit(hybvr_solve(solver, problem, childs, size) != HYBVR_OK || !same_bits(parents, childs, size));
    }
    expect_clean_exit(child);
}

static bool same_handlers(const struct sigaction *before) {
    bool same = true;
    for (int number = 1; number < 32; ++number) {
        struct sigaction now;
        same = same && sigaction(number, NULL, &now) == 0 && now.sa_handler == before[number].sa_handler;
    }
    return same;
}

/* Degenerate data is what tempts LAPACK to print. */
TEST(solves_print_nothing_and_install_no_handler) {
    Model model = random_model(SQUARED, 3, 6, 2);
    model.l2 = 0;
    const Form *forms = forms_of(&model);
    struct sigaction handlers[32];
    for (int number = 1; number < 32; ++number) sigaction(number, NULL, &handlers[number]);
    FILE *output = tmpfile();
    fflush(NULL);
    const pid_t child = fork();
    if (child == 0) {
        dup2(fileno(output), STDOUT_FILENO);
        dup2(fileno(output), STDERR_FILENO);
        for (int k = 0; k < FORMS * ACCELERATORS; ++k) {
            hybvr_solver *solver = new_solver("tolerance=0 history=20 max_passes=300");
            set_options(solver, "accelerator=%s", accelerators[k / FORMS]);
            hybvr_solve(solver, forms[k % FORMS].problem, zeros(7), 7);
            hybvr_solve(solver, forms[k % FORMS].problem, filled(7, 1e300), 7);
        }
        fflush(NULL);
        _exit(!same_handlers(handlers));
    }
    expect_clean_exit(child);
    EXPECT_EQUAL(lseek(fileno(output), 0, SEEK_END), 0);
    fclose(output);
}
