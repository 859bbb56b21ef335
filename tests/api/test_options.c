/* The tables of options and results, and the setters and getters that they drive. */
#include "problems.h"

typedef struct {
    const char *name, *default_value, *allowed, *help;
    int32_t type;
} Option;

static Option describe(int64_t index) {
    Option option = {0};
    OK(hybvr_option_describe(index, &option.name, &option.type, &option.default_value, &option.allowed, &option.help));
    in_case("%s", option.name);
    return option;
}

static double real_option(const hybvr_solver *solver, const char *name) {
    double value = NAN;
    OK(hybvr_solver_get_real(solver, name, &value));
    return value;
}

static const char *string_option(const hybvr_solver *solver, const char *name) {
    const char *value = NULL;
    OK(hybvr_solver_get_string(solver, name, &value));
    return value;
}

TEST(a_new_solver_has_the_listed_defaults) {
    const hybvr_solver *solver = new_solver("");
    for (int64_t k = 0; k < hybvr_option_count(); ++k) {
        const Option option = describe(k);
        EXPECT(*option.help != '\0');
        if (option.type == HYBVR_TYPE_STRING)
            EXPECT_TEXT(string_option(solver, option.name), option.default_value);
        else
            EXPECT_EQUAL(real_option(solver, option.name), strtod(option.default_value, NULL));
    }
    EXPECT_EQUAL(real_option(solver, "tolerance"), 1e-8);
    EXPECT_EQUAL(real_option(solver, "threads"), 1);
}

TEST(string_options_take_the_listed_choices_and_no_others) {
    hybvr_solver *solver = new_solver("");
    for (int64_t k = 0; k < hybvr_option_count(); ++k) {
        const Option option = describe(k);
        if (option.type != HYBVR_TYPE_STRING) continue;
        char choice[64] = "";
        int used = 0;
        for (const char *next = option.allowed; sscanf(next, "%63[^,]%n", choice, &used) == 1;
             next += used + strspn(next + used, ", ")) {
            OK(hybvr_solver_set_string(solver, option.name, choice));
            EXPECT_TEXT(string_option(solver, option.name), choice);
        }
        EXPECT_INVALID(hybvr_solver_set_string(solver, option.name, "bogus"), "bogus");
        EXPECT(message_has(option.name) && message_has(option.allowed));
        EXPECT_INVALID(hybvr_solver_set_string(solver, option.name, ""), option.name);
        EXPECT_INVALID(hybvr_solver_set_string(solver, option.name, option.allowed), option.name);
        EXPECT_INVALID(hybvr_solver_set_int(solver, option.name, 1), option.name);
        EXPECT_INVALID(hybvr_solver_get_real(solver, option.name, zeros(1)), option.name);
        EXPECT_TEXT(string_option(solver, option.name), choice);
    }
}

static void expect_setting(hybvr_solver *solver, Option option, double value, bool allowed) {
    if (option.type == HYBVR_TYPE_INT && !isfinite(value)) return;
    const double before = real_option(solver, option.name);
    const hybvr_status status = option.type == HYBVR_TYPE_INT
                                    ? hybvr_solver_set_int(solver, option.name, (int64_t)value)
                                    : hybvr_solver_set_real(solver, option.name, value);
    EXPECT_ERROR(status, allowed ? HYBVR_OK : HYBVR_INVALID_ARGUMENT, option.name);
    EXPECT(allowed || message_has(option.allowed));
    EXPECT_EQUAL(real_option(solver, option.name), allowed ? value : before);
}

TEST(numeric_options_keep_to_the_listed_ranges) {
    hybvr_solver *solver = new_solver("");
    for (int64_t k = 0; k < hybvr_option_count(); ++k) {
        const Option option = describe(k);
        if (option.type == HYBVR_TYPE_STRING) continue;
        char *end = NULL;
        const double low = strtod(option.allowed + 1, &end), high = strtod(end + 1, &end);
        expect_setting(solver, option, low, option.allowed[0] == '[');
        expect_setting(solver, option, high, *end == ']');
        expect_setting(solver, option, low - 1, false);
        if (isfinite(high)) expect_setting(solver, option, high + 1, false);
        expect_setting(solver, option, NAN, false);
        EXPECT_INVALID(hybvr_solver_set_string(solver, option.name, "1"), option.name);
    }
}

TEST(integers_pass_as_reals_but_reals_not_as_integers) {
    hybvr_solver *solver = new_solver("");
    int64_t integer = 0;
    OK(hybvr_solver_set_int(solver, "max_passes", 12));
    EXPECT_EQUAL(real_option(solver, "max_passes"), 12);
    EXPECT_INVALID(hybvr_solver_get_int(solver, "max_passes", &integer), "max_passes");
    EXPECT_INVALID(hybvr_solver_set_real(solver, "seed", 1.5), "seed");
    OK(hybvr_solver_set_int(solver, "seed", INT64_MAX));
    OK(hybvr_solver_get_int(solver, "seed", &integer));
    EXPECT(integer == INT64_MAX);
}

TEST(a_misspelt_name_is_an_error_that_lists_the_right_ones) {
    hybvr_solver *solver = new_solver("");
    EXPECT_INVALID(hybvr_solver_set_real(solver, "tolerence", 1e-3), "tolerence");
    for (int64_t k = 0; k < hybvr_option_count(); ++k) EXPECT(message_has(describe(k).name));
    EXPECT_INVALID(hybvr_solver_result_real(solver, "objectiv_", zeros(1)), "objectiv_");
    EXPECT(message_has("objective"));
    EXPECT_INVALID(hybvr_solver_trace(solver, "pases", NULL, 0, &(int64_t){0}), "pases");
    EXPECT(message_has("passes"));
}

TEST(explicit_options_win_over_the_preset_in_any_order) {
    const hybvr_solver *paper = new_solver("preset=paper");
    EXPECT_EQUAL(real_option(paper, "history"), 5);
    EXPECT_EQUAL(real_option(paper, "safeguard_c"), 1e6);
    EXPECT_EQUAL(real_option(paper, "safeguard_d"), 1e6);
    EXPECT_EQUAL(real_option(new_solver("history=9 preset=paper"), "history"), 9);
    EXPECT_EQUAL(real_option(new_solver("preset=paper history=9"), "history"), 9);
    EXPECT_EQUAL(real_option(new_solver("preset=paper preset=default"), "safeguard_d"), 1e30);
}

TEST(every_listed_result_reads_as_its_type) {
    const Model model = random_model(LOGISTIC, 30, 3, 1);
    hybvr_solver *solver = new_solver("basic=saga accelerator=lbfgs");
    OK(hybvr_solve(solver, linear_problem(&model, CSR), zeros(4), 4));
    const char *name = NULL, *help = NULL, *text = NULL;
    for (int64_t k = 0; k < hybvr_result_count(); ++k) {
        int32_t type = 0;
        int64_t integer = 0;
        double real = 0;
        OK(hybvr_result_describe(k, &name, &type, &help));
        in_case("%s", name);
        EXPECT(*help != '\0');
        EXPECT((hybvr_solver_result_int(solver, name, &integer) == HYBVR_OK) == (type == HYBVR_TYPE_INT));
        EXPECT((hybvr_solver_result_real(solver, name, &real) == HYBVR_OK) == (type != HYBVR_TYPE_STRING));
        EXPECT((hybvr_solver_result_string(solver, name, &text) == HYBVR_OK) == (type == HYBVR_TYPE_STRING));
        if (type == HYBVR_TYPE_INT) EXPECT_EQUAL(real, integer);
    }
    const char *const chosen[][2] = {{"status", "converged"}, {"basic", "saga"}, {"accelerator", "lbfgs"}};
    for (int k = 0; k < COUNT(chosen); ++k) {
        OK(hybvr_solver_result_string(solver, chosen[k][0], &text));
        EXPECT_TEXT(text, chosen[k][1]);
    }
}

TEST(the_tables_check_their_indices) {
    OK(hybvr_option_describe(0, NULL, NULL, NULL, NULL, NULL));
    OK(hybvr_result_describe(0, NULL, NULL, NULL));
    EXPECT_INVALID(hybvr_option_describe(-1, NULL, NULL, NULL, NULL, NULL), "index");
    EXPECT_INVALID(hybvr_option_describe(hybvr_option_count(), NULL, NULL, NULL, NULL, NULL), "index");
    EXPECT_INVALID(hybvr_result_describe(hybvr_result_count(), NULL, NULL, NULL), "index");
    EXPECT(!hybvr_loss_name(-1) && !hybvr_loss_name(1000));
}

TEST(the_versions_agree) {
    char version[32];
    snprintf(version, sizeof version, "%d.%d.%d", HYBVR_VERSION_MAJOR, HYBVR_VERSION_MINOR, HYBVR_VERSION_PATCH);
    EXPECT_TEXT(hybvr_version(), version);
    EXPECT_TEXT(PROJECT_VERSION, version);
    EXPECT_EQUAL(hybvr_version_number(), 10000 * HYBVR_VERSION_MAJOR + 100 * HYBVR_VERSION_MINOR + HYBVR_VERSION_PATCH);
    EXPECT(*hybvr_simd_target() != '\0');
}
