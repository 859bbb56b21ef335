/* A host that loads the library at run time, solves with threads, and then ends in the way that it is told to.
 * Usage: host_loading LIBRARY STORY */
#define _GNU_SOURCE
#include <hybvr/hybvr.h>

#include <dirent.h>
#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CALL(library, function, ...) ((__typeof__(&(function)))dlsym(library, #function))(__VA_ARGS__)

enum { COMPONENTS = 64, THREADS = 4 };

static const char *library_path;

static void require(bool condition, const char *complaint) {
    if (condition) return;
    fprintf(stderr, "%s\n", complaint);
    exit(EXIT_FAILURE);
}

static int count_threads(void) {
    DIR *threads = opendir("/proc/self/task");
    int count = 0;
    for (const struct dirent *entry; (entry = readdir(threads));) count += entry->d_name[0] != '.';
    closedir(threads);
    return count;
}

/* f_i(x) = (x - i)^2 / 2 */
static int32_t gradient_of(void *user, int32_t worker, int64_t i, const double *x, double *gradient, double *value) {
    (void)user, (void)worker;
    gradient[0] = x[0] - (double)i;
    if (value) *value = gradient[0] * gradient[0] / 2;
    return 0;
}

static void *load_and_solve(void *unused) {
    (void)unused;
    void *library = dlopen(library_path, RTLD_NOW);
    require(library != NULL, "the library did not load");
    hybvr_problem *problem = NULL;
    hybvr_solver *solver = NULL;
    double x = 0;
    CALL(library, hybvr_problem_create, COMPONENTS, 1, &problem);
    CALL(library, hybvr_problem_set_gradient, problem, gradient_of, NULL, HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE);
    CALL(library, hybvr_solver_create, &solver);
    CALL(library, hybvr_solver_set_int, solver, "threads", THREADS);
    require(CALL(library, hybvr_solve, solver, problem, &x, 1) == HYBVR_OK && x > 31.49 && x < 31.51, "a solve failed");
    CALL(library, hybvr_solver_destroy, solver);
    CALL(library, hybvr_problem_destroy, problem);
    require(count_threads() >= THREADS, "the workers did not outlive the solve");
    return library;
}

static void unload_many_times(void) {
    const int threads_before = count_threads();
    for (int round = 0; round < 50; ++round) {
        dlclose(load_and_solve(NULL));
        require(dlopen(library_path, RTLD_NOW | RTLD_NOLOAD) == NULL, "the library stayed loaded");
        /* The kernel lists a thread for a moment after it has been joined. A leaked one would keep us here. */
        while (count_threads() > threads_before) sched_yield();
    }
}

int main(int argc, char **argv) {
    require(argc == 3, "usage: host_loading LIBRARY STORY");
    library_path = argv[1];
    const char *story = argv[2];
    if (strcmp(story, "unload") == 0) {
        unload_many_times();
    } else if (strcmp(story, "return") == 0) {
        load_and_solve(NULL);
    } else if (strcmp(story, "main_thread_exits") == 0) {
        load_and_solve(NULL);
        pthread_exit(NULL);
    } else {
        require(strcmp(story, "main_thread_exits_unseen") == 0, "there is no such story");
        pthread_t thread;
        require(pthread_create(&thread, NULL, load_and_solve, NULL) == 0, "a thread did not start");
        pthread_join(thread, NULL);
        pthread_exit(NULL);
    }
    return EXIT_SUCCESS;
}
