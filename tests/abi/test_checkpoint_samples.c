/* Every release must resume the checkpoints of earlier ones, and each section is pinned by a stored sample. Nothing
 * here depends on the processor's rounding, or on how many passes today's solver takes. */
#include "sample_solves.h"

#include <glob.h>

TEST(version_1) {
    double a[] = {1, 2, 0, 0, 1, 3, 2, 0, 1, 1, 1, 1, -1, 0, 2, 3, -2, 0, 0.5, 0.25, -1, 2, 1, 1};
    double labels[] = {1, -1, 1, -1, 1, -1, -1, 1}, x[4] = {0};
    const Model model = {LOGISTIC, 0, 8, 3, 1, true, a, labels, .l1 = 0.015625, .l2 = 0.03125};
    const hybvr_problem *problem = linear_problem(&model, ROW_MAJOR);
    const Optimum optimum = linear_optimum(&model);

    /* The sample's solve had default options, and was stopped after two rounds. Its progress is not lost. */
    EXPECT_STATUS(hybvr_resume_file(new_solver("max_passes=0"), problem, "formats/checkpoint-v1.bin", x, 4),
                  HYBVR_PASS_LIMIT);
    EXPECT_WITHIN(&optimum, x, 1e-2);
    OK(hybvr_resume_file(new_solver(""), problem, "formats/checkpoint-v1.bin", x, 4));
    EXPECT_WITHIN(&optimum, x, 1e-8);
}

static void check_sample(const char *folder, const char *line) {
    char name[64], path[256];
    int used = 0;
    if (!EXPECT(sscanf(line, "%63s%n", name, &used) == 1)) return;
    snprintf(path, sizeof path, "%s/%s.bin", folder, name);
    in_case("%s", path);
    const SampleSolve *sample = find_sample_solve(name);
    if (!EXPECT(sample != NULL)) return;

    const SampleRun opened = open_sample(sample, path);
    expect_known_layouts(&opened);
    char *next = NULL;
    EXPECT_NEAR(objective(opened.model, opened.x), strtod(line + used, &next), 1e-10);
    for (int k = 0; k < RECORDED_RESULTS; ++k)
        expect_near(HERE, recorded_results[k], result(opened.solver, recorded_results[k]), strtod(next, &next), 1e-9);

    const SampleRun finished = finish_sample(sample, path);
    const Optimum optimum = sample->form >= CALLBACKS ? callback_optimum(opened.model) : linear_optimum(opened.model);
    EXPECT_EQUAL(finished.status, HYBVR_OK);
    /* The plain solver does not know the losses with kinks, so their gap must do. */
    if (sample->form == WITH_KINKS)
        EXPECT_AT_MOST(result(finished.solver, "gap"), 1e-8);
    else
        EXPECT_WITHIN(&optimum, finished.x, 1e-8);
    for (int k = 0; k < RECORDED_RESULTS; ++k)
        EXPECT(result(finished.solver, recorded_results[k]) >= result(opened.solver, recorded_results[k]));
}

TEST(every_stored_sample_keeps_its_point_and_counters_and_converges) {
    glob_t folders;
    if (!EXPECT(glob("checkpoints/*", 0, NULL, &folders) == 0)) return;
    for (size_t k = 0; k < folders.gl_pathc; ++k) {
        char path[256], line[256];
        int samples = 0;
        snprintf(path, sizeof path, "%s/results.txt", folders.gl_pathv[k]);
        FILE *results = fopen(path, "r");
        for (; results && fgets(line, sizeof line, results); ++samples) check_sample(folders.gl_pathv[k], line);
        expect(HERE, samples > 0, "%s lists no samples", path);
        if (results) fclose(results);
    }
    globfree(&folders);
}

/* Whether the bytes hold the start of this section: its name, the tag of an integer, and its version. */
static bool holds_section(const char *bytes, size_t size, const char *name, int64_t version) {
    char start[128] = "{si";
    const int64_t length = (int64_t)strlen(name);
    memcpy(start + 3, &length, 8);
    snprintf(start + 11, sizeof start - 11, "%si", name);
    memcpy(start + 12 + length, &version, 8);
    for (size_t k = 0; k + 20 + length <= size; ++k)
        if (memcmp(bytes + k, start, 20 + length) == 0) return true;
    return false;
}

/* Returns the number of sections that a source file declares. */
static int expect_sections_pinned(const char *source_path, const char *bytes, size_t size) {
    int sections = 0;
    FILE *source = fopen(source_path, "r");
    for (char line[512], name[64], version[16]; source && fgets(line, sizeof line, source);) {
        const char *call = strstr(line, "archive.section(\"");
        if (!call || !EXPECT(sscanf(call, "archive.section(\"%63[^\"]\", %15[0-9])", name, version) == 2)) continue;
        ++sections;
        expect(HERE, holds_section(bytes, size, name, strtol(version, NULL, 10)),
               "no sample holds version %s of section %s, which %s declares. Run: " RENEW_SAMPLES
               "\nIf no solve of sample_solves.c reaches that section, first add one that does.",
               version, name, source_path);
    }
    if (source) fclose(source);
    return sections;
}

TEST(the_latest_samples_restore_whole_and_cover_every_section) {
    enum { CAPACITY = 1 << 20 };
    char *bytes = scratch(CAPACITY, 1);
    size_t size = 0;
    for (const SampleSolve *sample = sample_solves; sample < sample_solves + sample_solve_count; ++sample) {
        char path[256];
        snprintf(path, sizeof path, "checkpoints/latest/%s.bin", sample->name);
        in_case("%s", path);
        FILE *file = fopen(path, "rb");
        if (!expect(HERE, file != NULL, "there is no such sample. Run: " RENEW_SAMPLES)) continue;
        size += fread(bytes + size, 1, CAPACITY - size, file);
        fclose(file);
        const SampleRun run = open_sample(sample, path);
        if (expect_known_layouts(&run))
            expect(HERE, restored_whole(&run), "%sThe sample is out of date. Run: " RENEW_SAMPLES, run.log);
    }
    in_case("the sections of src");
    glob_t sources;
    glob("../../src/*/*.[ch]pp", 0, NULL, &sources);
    glob("../../src/*/*/*.[ch]pp", GLOB_APPEND, NULL, &sources);
    glob("../../src/*/*/*/*.[ch]pp", GLOB_APPEND, NULL, &sources);
    int sections = 0;
    for (size_t k = 0; k < sources.gl_pathc; ++k) sections += expect_sections_pinned(sources.gl_pathv[k], bytes, size);
    globfree(&sources);
    EXPECT(sections > 0);
}

TEST(format_1_takes_either_spelling_of_a_default_and_says_what_it_rebuilt) {
    const SampleRun spelled = finish_sample(find_sample_solve("huber"), "checkpoints/1.0.0/huber-implied.bin");
    const SampleRun implied = finish_sample(find_sample_solve("huber-implied"), "checkpoints/1.0.0/huber.bin");
    EXPECT(spelled.status == HYBVR_OK && implied.status == HYBVR_OK);
    EXPECT(strstr(spelled.log, "counters are kept, and the rest is rebuilt, because it has format 1") != NULL);

    hybvr_problem *problem = linear_problem(spelled.model, CSR);
    hybvr_penalty *zero = NULL;
    OK(hybvr_penalty_elastic_net(3, 0, 0, NULL, &zero));
    OK(hybvr_problem_set_penalty(problem, keep_penalty(zero)));
    EXPECT_STATUS(
        hybvr_resume_file(new_solver("accelerator=newton"), problem, "checkpoints/1.0.0/huber.bin", zeros(4), 4),
        HYBVR_OK);
}

TEST(format_1_still_refuses_another_problem_and_other_options) {
    const char *const path = "checkpoints/1.0.0/huber-implied.bin";
    Model model = copy_model(open_sample(find_sample_solve("huber"), path).model);
    double x[4] = {0};
    EXPECT_INVALID(hybvr_resume_file(new_solver("history=4"), linear_problem(&model, CSR), path, x, 4),
                   "history is 0 there, and 4 here");
    model.parameter = 2;
    EXPECT_INVALID(hybvr_resume_file(new_solver(""), linear_problem(&model, CSR), path, x, 4), "loss or penalty");
    model.parameter = 1;
    model.targets[0] += 1;
    EXPECT_INVALID(hybvr_resume_file(new_solver(""), linear_problem(&model, CSR), path, x, 4), "its data");

    model = *open_sample(find_sample_solve("ball"), "checkpoints/1.0.0/ball.bin").model;
    hybvr_penalty *wider = NULL;
    OK(hybvr_penalty_l1_ball(3, 2, &wider));
    model.penalty = keep_penalty(wider);
    EXPECT_INVALID(hybvr_resume_file(new_solver(""), linear_problem(&model, CSR), "checkpoints/1.0.0/ball.bin", x, 4),
                   "its penalty");
}
