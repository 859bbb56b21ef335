/* What the programs of release 1.0.0 share. They and their header must keep working as they are: never edit them. */
#ifndef HYBVR_TESTS_ABI_CHECK_H
#define HYBVR_TESTS_ABI_CHECK_H

#include "hybvr/hybvr.h"
#include "symbol_versions.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(int condition, const char *words, int line) {
    if (condition) return;
    fprintf(stderr, "line %d: %s does not hold. The last message was: %s\n", line, words, hybvr_last_message());
    exit(EXIT_FAILURE);
}

#define CHECK(condition) check((condition), #condition, __LINE__)
#define OK(call) CHECK((call) == HYBVR_OK)
#define NEAR(value, wanted) CHECK(fabs((value) - (wanted)) <= 1e-5)

#endif
