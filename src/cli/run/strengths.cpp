#include "run/strengths.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

namespace hybvr::cli {

std::vector<double> choose_strengths(const Arguments &arguments, Training &training, const hybvr_problem *problem,
                                     Outcome &outcome) {
    if (training.model.l1 == 0 && training.model.l2 == 0)
        fail("--l1 and --l2 are both 0, so there is no penalty to vary");
    if (!arguments.strengths.empty()) return arguments.strengths;
    // With more features than rows, a weak penalty lets the model interpolate the data, so the path ends sooner. Both
    // ratios of the last strength to the first are the defaults of glmnet (Friedman, Hastie and Tibshirani 2010).
    constexpr double ratio_for_wide_data = 1e-2;
    constexpr double ratio_for_tall_data = 1e-4;
    const bool wide = training.data.total_rows < training.data.schema.features;
    const double ratio = arguments.ratio.value_or(wide ? ratio_for_wide_data : ratio_for_tall_data);
    std::vector<double> strengths(arguments.count);
    outcome = training.solver.run(1, [&](hybvr_solver *solver) {
        return hybvr_path_strengths(solver, problem, arguments.count, ratio, strengths.data());
    });
    if (outcome.status == HYBVR_INFEASIBLE) training.diagnose_constraints();
    if (!outcome.converged()) strengths.clear();
    return strengths;
}

void report_strengths(Report &report, const Model &model, const std::vector<double> &strengths) {
    report.add_line("strength 1", join("l1 ", exact_text(model.l1), ", l2 ", exact_text(model.l2)));
    report.json_parts.emplace_back([l1 = model.l1, l2 = model.l2, strengths](JsonObject &json) {
        json.add("l1_per_strength", l1).add("l2_per_strength", l2).add("strengths", strengths);
    });
}

} // namespace hybvr::cli
