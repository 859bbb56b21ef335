#include "run/strengths.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/statistics/moments.hpp"

namespace hybvr::cli {
namespace {

// Points to --standardize if the penalty would treat the columns very differently because of their units.
void note_unequal_scales(Training &training) {
    constexpr double wide_ratio = 10;
    if (training.model.standardize) return;
    const ColumnMoments moments = column_moments(training.data, Team());
    // A word or level that is rare has a small deviation in any units, so this allows for the share of zeros.
    const auto size = [&](std::int64_t j) { return moments.deviations[j] / std::sqrt(moments.nonzero_shares[j]); };
    std::vector<std::int64_t> varying;
    for (std::int64_t j = 0; j < training.model.schema.features; ++j)
        if (moments.deviations[j] > 0 && training.penalty_plan->covers(j)) varying.push_back(j);
    if (varying.empty()) return;
    const auto [least, most] = std::ranges::minmax(varying, {}, size);
    if (size(most) <= wide_ratio * size(least)) return;
    const auto column = [&](std::int64_t j) {
        return join(rounded_text(moments.deviations[j], 3), " for ",
                    excerpt(training.model.feature_names({&j, 1}).front()));
    };
    training.console.note(join("the columns' standard deviations differ widely (", column(least), ", ", column(most),
                               "), so the penalty depends on their units; --standardize makes it treat them alike"));
}

} // namespace

std::vector<double> choose_strengths(const Arguments &arguments, Training &training, const hybvr_problem *problem,
                                     Outcome &outcome) {
    if (training.model.penalty.is_zero()) fail("--l1 and --l2 are both 0, so there is no penalty to vary");
    note_unequal_scales(training);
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
    report.add_line("strength 1", model.penalty.text());
    report.json_parts.emplace_back([factors = model.penalty, strengths](JsonObject &json) {
        factors.describe(json, "_per_strength");
        json.add("strengths", strengths);
    });
}

} // namespace hybvr::cli
