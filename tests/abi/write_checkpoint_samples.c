/* Brings the samples in the working directory up to date. It rewrites only those that no longer restore whole, and
 * never one that shows a section to have changed under its old version. */
#include "sample_solves.h"

#include <unistd.h>

TEST(renew_samples) {
    FILE *results = fopen("results.txt", "w");
    if (!expect(HERE, results != NULL, "results.txt cannot be written")) return;
    for (const SampleSolve *sample = sample_solves; sample < sample_solves + sample_solve_count; ++sample) {
        char path[64];
        snprintf(path, sizeof path, "%s.bin", sample->name);
        in_case("%s", path);
        const bool exists = access(path, F_OK) == 0;
        SampleRun run = exists ? open_sample(sample, path) : write_sample(sample, path);
        if (run.status >= 0 && !restored_whole(&run) && expect_known_layouts(&run)) run = write_sample(sample, path);
        fprintf(results, "%s %.12g", sample->name, objective(run.model, run.x));
        for (int k = 0; k < RECORDED_RESULTS; ++k) fprintf(results, " %.12g", result(run.solver, recorded_results[k]));
        fprintf(results, "\n");
    }
    EXPECT(fclose(results) == 0);
}
