#include "support.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

const char *const basic_methods[] = {"auto", "saga", "lsvrg", "gradient"};
const char *const accelerators[] = {"auto", "none", "anderson", "lbfgs", "epoch-anderson", "newton"};

static char current_case[256];
static int failures;

void in_case(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(current_case, sizeof current_case, format, arguments);
    va_end(arguments);
}

bool expect(const char *file, int line, bool condition, const char *format, ...) {
    if (condition) return true;
    ++failures;
    va_list arguments;
    va_start(arguments, format);
    print_error("%s:%d: [%s] ", strrchr(file, '/') ? strrchr(file, '/') + 1 : file, line, current_case);
    vprint_error(format, arguments);
    print_error("\n");
    va_end(arguments);
    return false;
}

bool expect_at_most(const char *file, int line, const char *name, double value, double limit) {
    return expect(file, line, value <= limit, "%s is %.17g, above %.17g", name, value, limit);
}

bool expect_near(const char *file, int line, const char *name, double value, double wanted, double slack) {
    const bool near = value == wanted || fabs(value - wanted) <= slack;
    return expect(file, line, near, "%s is %.17g, not %.17g", name, value, wanted);
}

bool expect_text(const char *file, int line, const char *text, const char *wanted) {
    return expect(file, line, text && strcmp(text, wanted) == 0, "'%s' is not '%s'", text ? text : "NULL", wanted);
}

bool message_has(const char *words) { return *hybvr_last_message() && strstr(hybvr_last_message(), words); }

bool expect_status(const char *file, int line, hybvr_status status, hybvr_status wanted, const char *words) {
    return expect(file, line, status == wanted && (status == HYBVR_OK || message_has(words)),
                  "wanted %s '%s', got %s '%s'", hybvr_status_name(wanted), words, hybvr_status_name(status),
                  status == HYBVR_OK ? "" : hybvr_last_message());
}

void require_ok(const char *file, int line, hybvr_status status) {
    if (!expect_status(file, line, status, HYBVR_OK, "")) fail();
}

typedef enum { MEMORY, MATRIX, PENALTY, PROBLEM, SOLVER, CANCEL } Kind;
typedef struct Kept {
    Kind kind;
    void *pointer;
    struct Kept *next;
} Kept;
static Kept *kept;

static void *keep(Kind kind, void *pointer) {
    Kept *entry = malloc(sizeof *entry);
    if (!entry || !pointer) abort();
    *entry = (Kept){kind, pointer, kept};
    kept = entry;
    return pointer;
}

static int release_kept(void **state) {
    (void)state;
    while (kept) {
        const Kept entry = *kept;
        free(kept);
        kept = entry.next;
        if (entry.kind == MEMORY) free(entry.pointer);
        if (entry.kind == MATRIX) hybvr_matrix_destroy(entry.pointer);
        if (entry.kind == PENALTY) hybvr_penalty_destroy(entry.pointer);
        if (entry.kind == PROBLEM) hybvr_problem_destroy(entry.pointer);
        if (entry.kind == SOLVER) hybvr_solver_destroy(entry.pointer);
        if (entry.kind == CANCEL) hybvr_cancel_destroy(entry.pointer);
    }
    return 0;
}

void *scratch(size_t count, size_t size) { return keep(MEMORY, calloc(count ? count : 1, size)); }
double *zeros(int64_t count) { return scratch(count, sizeof(double)); }
double *copy_of(const double *values, int64_t count) { return memcpy(zeros(count), values, count * sizeof *values); }
hybvr_matrix *keep_matrix(hybvr_matrix *matrix) { return keep(MATRIX, matrix); }
hybvr_penalty *keep_penalty(hybvr_penalty *penalty) { return keep(PENALTY, penalty); }
hybvr_problem *keep_problem(hybvr_problem *problem) { return keep(PROBLEM, problem); }

double *filled(int64_t count, double value) {
    double *values = zeros(count);
    for (int64_t k = 0; k < count; ++k) values[k] = value;
    return values;
}

hybvr_cancel *new_cancel(void) {
    hybvr_cancel *cancel = NULL;
    OK(hybvr_cancel_create(&cancel));
    return keep(CANCEL, cancel);
}

hybvr_solver *new_solver(const char *settings) {
    hybvr_solver *solver = NULL;
    OK(hybvr_solver_create(&solver));
    set_options(keep(SOLVER, solver), "%s", settings);
    return solver;
}

void set_options(hybvr_solver *solver, const char *format, ...) {
    char settings[512], name[64], value[64], *end = NULL;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(settings, sizeof settings, format, arguments);
    va_end(arguments);
    int used = 0;
    for (const char *next = settings; sscanf(next, " %63[^=]=%63s%n", name, value, &used) == 2; next += used) {
        const long long integer = strtoll(value, &end, 10);
        const bool is_integer = *end == '\0';
        const double real = strtod(value, &end);
        OK(is_integer     ? hybvr_solver_set_int(solver, name, integer)
           : *end == '\0' ? hybvr_solver_set_real(solver, name, real)
                          : hybvr_solver_set_string(solver, name, value));
    }
}

enum { LOG_BYTES = 4096 };

static void append_event(void *user, const char *line) {
    const size_t used = strlen(user);
    if (strncmp(line, "round ", 6) != 0) snprintf((char *)user + used, LOG_BYTES - used, "%s\n", line);
}

const char *log_of(hybvr_solver *solver) {
    char *log = scratch(LOG_BYTES, 1);
    OK(hybvr_solver_set_log(solver, append_event, log));
    return log;
}

double passes_of_last_round(const hybvr_solver *solver) {
    int64_t count = 0;
    OK(hybvr_solver_trace(solver, "passes", NULL, 0, &count));
    double *passes = zeros(count);
    OK(hybvr_solver_trace(solver, "passes", passes, count, &count));
    return count > 0 ? passes[count - 1] : NAN;
}

double result(const hybvr_solver *solver, const char *name) {
    double value = NAN;
    EXPECT_STATUS(hybvr_solver_result_real(solver, name, &value), HYBVR_OK);
    return value;
}

bool same_bits(const double *a, const double *b, int64_t count) {
    return memcmp((const void *)a, (const void *)b, count * sizeof *a) == 0;
}

bool all_finite(const double *values, int64_t count) {
    for (int64_t k = 0; k < count; ++k)
        if (!isfinite(values[k])) return false;
    return true;
}

double uniform(uint64_t *seed) {
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (double)(*seed >> 32U) / 4294967296.0;
}

/* Twelve uniforms are normal enough, and give the same bits with every libm. */
double normal(uint64_t *seed) {
    double sum = -6;
    for (int k = 0; k < 12; ++k) sum += uniform(seed);
    return sum;
}

enum { MAX_TESTS = 64 };
static struct CMUnitTest tests[MAX_TESTS];
static void (*bodies[MAX_TESTS])(void);
static int test_count;

static void run_body(void **state) {
    failures = 0;
    current_case[0] = '\0';
    (*(void (**)(void)) * state)();
    assert_int_equal(failures, 0);
}

void register_test(const char *name, void (*body)(void)) {
    if (test_count == MAX_TESTS) abort();
    bodies[test_count] = body;
    tests[test_count] = (struct CMUnitTest){name, run_body, NULL, release_kept, &bodies[test_count]};
    ++test_count;
}

int main(int argc, char **argv) {
    if (argc > 1) cmocka_set_test_filter(argv[1]);
    return _cmocka_run_group_tests(argv[0], tests, test_count, NULL, NULL) ? EXIT_FAILURE : EXIT_SUCCESS;
}
