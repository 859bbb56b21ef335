#include "run/statistics/survival.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <cmath>
#include <limits>
#include <map>

namespace hybvr::cli {
namespace {

bool was_fitted_with(Role role, const Model &model) {
    return std::ranges::count(model.schema.table, role, &Column::role) > 0;
}

// Without strata, all rows are in one that has no name.
std::vector<std::string> stratum_names(const Dataset &data) {
    return data.strata.parts.empty() ? std::vector<std::string>(1) : data.strata.names;
}

std::int64_t stratum_of(std::int64_t row, const Dataset &data) {
    return data.strata.parts.empty() ? 0 : data.strata.parts[row];
}

// The model's curve for each of the data's strata.
std::vector<const HazardCurve *> curves_for(const Dataset &data, const Model &model) {
    if (was_fitted_with(Role::stratum, model) == data.strata.parts.empty())
        fail("--times needs a column of strata if, and only if, the model was fitted with one");
    std::map<std::string, const HazardCurve *> by_name;
    for (const HazardCurve &curve : model.baseline.curves) by_name.emplace(curve.stratum, &curve);
    std::vector<const HazardCurve *> curves;
    for (const std::string &name : stratum_names(data)) {
        if (!by_name.contains(name)) fail("--times: the model has no baseline hazard for the stratum ", excerpt(name));
        curves.push_back(by_name.at(name));
    }
    return curves;
}

} // namespace

BaselineHazard estimate_baseline(const Design &design, const Dataset &data, const Model &model) {
    const std::int64_t rows = data.matrix.rows;
    BaselineHazard baseline;
    for (const double margin : design.predict(false)) baseline.margin += margin / static_cast<double>(rows);
    // The library's baseline is that of the margin 0, so the offsets move the mean margin there.
    std::vector<double> offsets = data.has_offsets ? data.offsets : std::vector<double>(rows);
    for (double &offset : offsets) offset -= baseline.margin;
    const auto problem = design.mean_loss();
    check(hybvr_problem_set_offsets(problem.get(), offsets.data()));
    std::vector<double> hazards(rows);
    check(hybvr_problem_baseline_hazard(problem.get(), model.x.data(), model.dimension(), hazards.data()));

    for (const std::string &name : stratum_names(data)) baseline.curves.push_back({name, {}, {}});
    std::vector<std::int64_t> with_event;
    for (std::int64_t row = 0; row < rows; ++row)
        if (data.events[row] != 0) with_event.push_back(row);
    std::ranges::sort(with_event, {}, [&](std::int64_t row) { return data.targets[row]; });
    for (const std::int64_t row : with_event) {
        HazardCurve &curve = baseline.curves[stratum_of(row, data)];
        if (!curve.times.empty() && curve.times.back() == data.targets[row]) continue;
        curve.times.push_back(data.targets[row]);
        // JSON has no infinity, and a fit without a minimiser can reach it.
        curve.cumulative_hazards.push_back(std::fmin(hazards[row], std::numeric_limits<double>::max()));
    }
    return baseline;
}

bool has_survival_columns(const Dataset &data, const Model &model) {
    return data.has_targets && !data.events.empty() && !(was_fitted_with(Role::start, model) && data.starts.empty()) &&
           !(was_fitted_with(Role::stratum, model) && data.strata.parts.empty());
}

std::vector<double> survival_chances(const Dataset &data, const Model &model, std::span<const double> margins,
                                     std::span<const double> times) {
    const std::vector<const HazardCurve *> curves = curves_for(data, model);
    std::vector<double> chances;
    chances.reserve(margins.size() * times.size());
    for (std::int64_t row = 0; row < std::ssize(margins); ++row) {
        for (const double time : times) {
            // Adding logarithms keeps a hazard of 0 from meeting a risk that has overflowed.
            const double log_baseline = std::log(curves[stratum_of(row, data)]->at(time));
            chances.push_back(std::exp(-std::exp(log_baseline + margins[row] - model.baseline.margin)));
        }
    }
    return chances;
}

} // namespace hybvr::cli
