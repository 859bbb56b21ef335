/* The penalties' part of the C API: known answers, ownership and bad arguments. */
#include <hybvr/hybvr.h>

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#define ARRAY(...) ((const double[]){__VA_ARGS__})
#define GROUPS(...) ((const int64_t[]){__VA_ARGS__})

static hybvr_penalty *made;

static void refused(hybvr_status status, const char *part) {
    assert_int_equal(status, HYBVR_INVALID_ARGUMENT);
    if (strstr(hybvr_last_message(), part) == NULL) fail_msg("\"%s\" lacks \"%s\"", hybvr_last_message(), part);
}

static void not_made(hybvr_status status, const char *part) {
    refused(status, part);
    assert_null(made);
}

/* Checks the new penalty's prox of (3, -4, 0.5, 0) with step 0.5, in place, and its value there; then destroys it. */
static void gives(hybvr_status status, const double *expected, double expected_value) {
    double x[4] = {3, -4, 0.5, 0};
    double value = NAN;
    int64_t size = 0;
    assert_int_equal(status, HYBVR_OK);
    assert_int_equal(hybvr_penalty_size(made, &size), HYBVR_OK);
    assert_int_equal(size, 4);
    assert_int_equal(hybvr_penalty_prox(made, 0.5, x, x, 4), HYBVR_OK);
    for (int j = 0; j < 4; ++j)
        if (!(fabs(x[j] - expected[j]) <= 1e-14)) fail_msg("x[%d] is %.17g, not %.17g", j, x[j], expected[j]);
    assert_int_equal(hybvr_penalty_value(made, x, 4, &value), HYBVR_OK);
    if (!(fabs(value - expected_value) <= 1e-13)) fail_msg("the value is %.17g, not %.17g", value, expected_value);
    hybvr_penalty_destroy(made);
}

static void known_answers(void **state) {
    const double shrink = 1 / sqrt(25.25);
    (void)state;
    gives(hybvr_penalty_elastic_net(4, 2, 2, ARRAY(1, 0, 1, 1), &made), ARRAY(1, -4, 0, 0), 3);
    gives(hybvr_penalty_bounded_elastic_net(4, 2, 0, NULL, ARRAY(-INFINITY, -1, 1, 0), NULL, &made), ARRAY(2, -1, 1, 0),
          8);
    gives(hybvr_penalty_box(4, NULL, ARRAY(1, INFINITY, 1, -1), &made), ARRAY(1, -4, 0.5, -1), 0);
    gives(hybvr_penalty_nonnegative(4, &made), ARRAY(3, 0, 0.5, 0), 0);
    gives(hybvr_penalty_group_lasso(4, 5, 3, GROUPS(2, 2, 0, 0), ARRAY(1, 7, 1), &made), ARRAY(1.5, -2, 0, 0), 12.5);
    gives(hybvr_penalty_sparse_group_lasso(4, 1, 2, 4, GROUPS(0, 1, 2, 3), NULL, &made), ARRAY(1.5, -2.5, 0, 0), 12);
    gives(hybvr_penalty_l1_ball(4, 3, &made), ARRAY(1, -2, 0, 0), 0);
    gives(hybvr_penalty_l2_ball(4, 1, &made), ARRAY(3 * shrink, -4 * shrink, 0.5 * shrink, 0), 0);
    gives(hybvr_penalty_simplex(4, 3, &made), ARRAY(2.75, 0, 0.25, 0), 0);
    gives(hybvr_penalty_total_variation(4, 2, &made), ARRAY(2, -2, -0.25, -0.25), 11.5);
    gives(hybvr_penalty_slope(4, ARRAY(6, 2, 2, 0), &made), ARRAY(1.5, -1.5, 0, 0), 12);
    gives(hybvr_penalty_nuclear_norm(4, 1, sqrt(25.25), &made), ARRAY(1.5, -2, 0.25, 0), 12.625);
}

static void blocks_outlive_their_parts(void **state) {
    hybvr_penalty *ball = NULL;
    hybvr_penalty *lasso = NULL;
    (void)state;
    assert_int_equal(hybvr_penalty_l2_ball(2, 2.5, &ball), HYBVR_OK);
    assert_int_equal(hybvr_penalty_elastic_net(1, 0.5, 0, NULL, &lasso), HYBVR_OK);
    const hybvr_penalty *const blocks[] = {ball, lasso, lasso};
    const hybvr_status status = hybvr_penalty_blocks(3, blocks, &made);
    hybvr_penalty_destroy(ball);
    hybvr_penalty_destroy(lasso);
    gives(status, ARRAY(1.5, -2, 0.25, 0), 0.125);
}

static void bad_settings_are_named(void **state) {
    const hybvr_penalty *const missing[] = {NULL};
    (void)state;
    not_made(hybvr_penalty_elastic_net(0, 1, 1, NULL, &made), "size is 0");
    not_made(hybvr_penalty_nonnegative(INT64_MAX, &made), "size is 9223372036854775807");
    not_made(hybvr_penalty_elastic_net(2, -1, 1, NULL, &made), "l1 is -1");
    not_made(hybvr_penalty_elastic_net(2, 1, NAN, NULL, &made), "l2 is nan");
    not_made(hybvr_penalty_elastic_net(2, 1, 1, ARRAY(1, -2), &made), "factors[1] is -2");
    not_made(hybvr_penalty_elastic_net(2, 1, 1, ARRAY(INFINITY, 1), &made), "factors[0] is inf");
    not_made(hybvr_penalty_elastic_net(2, 1e200, 1, ARRAY(1, 1e200), &made), "overflows");
    not_made(hybvr_penalty_box(2, ARRAY(0, 2), ARRAY(1, 1), &made), "lower[1] is 2, above upper[1]");
    not_made(hybvr_penalty_box(2, ARRAY(0, INFINITY), NULL, &made), "lower[1] is inf");
    not_made(hybvr_penalty_box(2, NULL, ARRAY(NAN, 0), &made), "upper[0] is nan");
    not_made(hybvr_penalty_group_lasso(2, 1, 2, NULL, NULL, &made), "group_of is NULL");
    not_made(hybvr_penalty_group_lasso(2, 1, 2, GROUPS(0, 2), NULL, &made), "group_of[1] is 2");
    not_made(hybvr_penalty_group_lasso(2, 1, 2, GROUPS(-1, 0), NULL, &made), "group_of[0] is -1");
    not_made(hybvr_penalty_group_lasso(2, 1, 0, GROUPS(0, 0), NULL, &made), "groups is 0");
    not_made(hybvr_penalty_group_lasso(2, 1, 2, GROUPS(0, 1), ARRAY(1, -1), &made), "weights[1] is -1");
    not_made(hybvr_penalty_l1_ball(2, -1, &made), "radius is -1");
    not_made(hybvr_penalty_l2_ball(2, INFINITY, &made), "radius is inf");
    not_made(hybvr_penalty_simplex(2, -1, &made), "total is -1");
    not_made(hybvr_penalty_total_variation(2, NAN, &made), "strength is nan");
    not_made(hybvr_penalty_slope(2, NULL, &made), "weights is NULL");
    not_made(hybvr_penalty_slope(2, ARRAY(1, 2), &made), "must not increase");
    not_made(hybvr_penalty_nuclear_norm(2, 0, 1, &made), "columns is 0");
    not_made(hybvr_penalty_nuclear_norm(INT64_C(1) << 40, INT64_C(1) << 40, 1, &made), "overflows");
    not_made(hybvr_penalty_blocks(0, missing, &made), "count is 0");
    not_made(hybvr_penalty_blocks(1, NULL, &made), "blocks is NULL");
    not_made(hybvr_penalty_blocks(1, missing, &made), "blocks[0] is NULL");
    refused(hybvr_penalty_nonnegative(2, NULL), "out is NULL");
}

static void bad_uses_change_nothing(void **state) {
    double x[2] = {-7, 8};
    double value = 0;
    int64_t size = 0;
    (void)state;
    assert_int_equal(hybvr_penalty_nonnegative(2, &made), HYBVR_OK);
    refused(hybvr_penalty_size(NULL, &size), "penalty is NULL");
    refused(hybvr_penalty_size(made, NULL), "out is NULL");
    refused(hybvr_penalty_value(made, x, 3, &value), "length is 3");
    refused(hybvr_penalty_value(made, NULL, 2, &value), "x is NULL");
    refused(hybvr_penalty_value(made, x, 2, NULL), "out is NULL");
    refused(hybvr_penalty_prox(made, 0, x, x, 2), "step is 0");
    refused(hybvr_penalty_prox(made, 1, ARRAY(1, NAN), x, 2), "v[1] is nan");
    refused(hybvr_penalty_prox(made, 1, x, NULL, 2), "x is NULL");
    assert_true(x[0] == -7 && x[1] == 8 && value == 0);
    assert_int_equal(hybvr_penalty_value(made, x, 2, &value), HYBVR_OK);
    assert_true(value == INFINITY);
    hybvr_penalty_destroy(made);
    hybvr_penalty_destroy(NULL);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(known_answers),
        cmocka_unit_test(blocks_outlive_their_parts),
        cmocka_unit_test(bad_settings_are_named),
        cmocka_unit_test(bad_uses_change_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
