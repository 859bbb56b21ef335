/* Every release must open the checkpoints of earlier ones. Neither a sample nor its problem may ever change. */
#include "problems.h"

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
