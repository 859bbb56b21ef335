/* What the API tests share: registration, checks, and handles that are released when a test ends. */
#ifndef HYBVR_TESTS_SUPPORT_H
#define HYBVR_TESTS_SUPPORT_H

#include <hybvr/hybvr.h>

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Defines a cmocka test. A program runs all of its tests, or those that match its argument. */
#define TEST(name)                                                                                                     \
    static void name(void);                                                                                            \
    __attribute__((constructor)) static void register_##name(void) { register_test(#name, name); }                     \
    static void name(void)
void register_test(const char *name, void (*body)(void));

#define COUNT(array) ((int)(sizeof(array) / sizeof(*(array))))
#define PRINTF_LIKE(position) __attribute__((format(printf, (position), (position) + 1)))

/* A failed EXPECT lets the test go on, so that one run shows every failing case; a failed OK ends it. */
#define HERE __FILE__, __LINE__
#define EXPECT(condition) expect(HERE, (condition), "%s", #condition)
#define EXPECT_AT_MOST(value, limit) expect_at_most(HERE, #value, (value), (limit))
#define EXPECT_NEAR(value, wanted, slack) expect_near(HERE, #value, (value), (wanted), (slack))
#define EXPECT_EQUAL(value, wanted) EXPECT_NEAR(value, wanted, 0)
#define EXPECT_TEXT(text, wanted) expect_text(HERE, (text), (wanted))
#define EXPECT_STATUS(call, wanted) expect_status(HERE, (call), (wanted), "")
#define EXPECT_ERROR(call, wanted, words) expect_status(HERE, (call), (wanted), (words))
#define EXPECT_INVALID(call, words) EXPECT_ERROR(call, HYBVR_INVALID_ARGUMENT, words)
#define OK(call) require_ok(HERE, (call))

bool expect(const char *file, int line, bool condition, const char *format, ...) PRINTF_LIKE(4);
bool expect_at_most(const char *file, int line, const char *name, double value, double limit);
bool expect_near(const char *file, int line, const char *name, double value, double wanted, double slack);
bool expect_text(const char *file, int line, const char *text, const char *wanted);
/* Unless the status is HYBVR_OK, the last message must contain `words`. */
bool expect_status(const char *file, int line, hybvr_status status, hybvr_status wanted, const char *words);
void require_ok(const char *file, int line, hybvr_status status);

/* Names the case that later failures belong to. */
void in_case(const char *format, ...) PRINTF_LIKE(1);
bool message_has(const char *words);

/* All of these last until the test ends, and only its own thread may ask for them. Memory is zeroed. */
void *scratch(size_t count, size_t size);
double *zeros(int64_t count);
double *filled(int64_t count, double value);
double *copy_of(const double *values, int64_t count);
hybvr_matrix *keep_matrix(hybvr_matrix *);
hybvr_penalty *keep_penalty(hybvr_penalty *);
hybvr_problem *keep_problem(hybvr_problem *);
hybvr_cancel *new_cancel(void);
/* A solver with settings such as "basic=saga seed=3". */
hybvr_solver *new_solver(const char *settings);
void set_options(hybvr_solver *, const char *format, ...) PRINTF_LIKE(2);
/* Collects the solver's log from now on, but for the line of each round. */
const char *log_of(hybvr_solver *);

double result(const hybvr_solver *, const char *name);
/* It leaves out the gap that is computed after a limit. */
double passes_of_last_round(const hybvr_solver *);
bool same_bits(const double *a, const double *b, int64_t count);
bool all_finite(const double *values, int64_t count);

/* Draws from a generator whose whole state is *seed. */
double uniform(uint64_t *seed);
double normal(uint64_t *seed);

enum { BASIC_METHODS = 4, ACCELERATORS = 6 };
extern const char *const basic_methods[BASIC_METHODS];
extern const char *const accelerators[ACCELERATORS];

#endif
