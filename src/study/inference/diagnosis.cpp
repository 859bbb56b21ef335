#include "study/inference/aliasing.hpp"
#include "study/inference/inference.hpp"
#include "study/inference/separation.hpp"
#include "study/inference/smooth_model.hpp"

namespace hybvr::inference {
namespace {

// The classes of a softmax are centred, so when one of a column's weights runs off, they all do.
void spread_over_outputs(const Design &design, std::vector<bool> &separating) {
    for (Index column = 0; column < design.columns(); ++column) {
        bool any = false;
        for (Index k = 0; k < design.outputs(); ++k) any = any || separating[design.coordinate(column, k)];
        for (Index k = 0; k < design.outputs(); ++k) separating[design.coordinate(column, k)] = any;
    }
}

} // namespace

std::vector<std::int32_t> diagnose(const Problem &problem, ConstSpan x) {
    require_one_process(problem, "a diagnosis");
    const LinearModel &model = *problem.linear;
    Design design(model);
    const Basis aliased = aliased_directions(design);
    std::vector<std::int32_t> findings(design.dimension());

    const auto ranges = design.column_ranges();
    const bool has_level = model.intercept || model.risk_sets != nullptr;
    for (const Direction &direction : aliased.directions) {
        const auto [least, greatest] = ranges[direction.coordinate % model.matrix.columns];
        const bool constant = least == greatest && (has_level || least == 0);
        findings[direction.coordinate] = constant ? HYBVR_COLUMN_CONSTANT : HYBVR_COLUMN_ALIASED;
    }
    if (x.empty()) return findings;

    std::vector<bool> separating = separating_entries(design, free_entries(design, aliased), x);
    if (model.loss->hessian().ignores_common_shift()) spread_over_outputs(design, separating);
    for (std::size_t j = 0; j < findings.size(); ++j)
        if (separating[j]) findings[j] = HYBVR_COLUMN_SEPARATING;
    return findings;
}

} // namespace hybvr::inference
