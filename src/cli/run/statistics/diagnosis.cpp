#include "run/statistics/diagnosis.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/nonzeros.hpp"
#include "run/statistics/moments.hpp"

#include <cmath>

namespace hybvr::cli {
namespace {

// The library's diagnosis builds and factorises a matrix with a row and a column for each entry of x.
bool diagnosis_is_cheap(const Dataset &data, const Model &model) {
    constexpr double most_operations = 1e8; // a few tenths of a second at most
    const auto rows = static_cast<double>(data.total_rows), dimension = static_cast<double>(model.dimension());
    const double row_length =
        (static_cast<double>(data.total_nonzeros) / rows + 1) * static_cast<double>(model.outputs());
    return rows * row_length * row_length + std::pow(dimension, 3) / 3 <= most_operations;
}

bool repeats_other_columns(std::int32_t finding) {
    return finding == HYBVR_COLUMN_CONSTANT || finding == HYBVR_COLUMN_ALIASED;
}

// Takes two sweeps of the data. A constant column's part of the margins moves into the intercept, which a Cox model
// does not need.
Findings settle_constant_columns(Model &model, const ColumnMoments &moments) {
    Findings findings(model.dimension());
    const std::int64_t weights = model.weight_count(), features = model.schema.features;
    for (std::int64_t k = 0; k < weights; ++k) {
        const double value = moments.means[k % features];
        if (moments.deviations[k % features] != 0 || !(model.intercept || model.loss->survival || value == 0)) continue;
        findings[k] = HYBVR_COLUMN_CONSTANT;
        if (model.intercept) model.x[weights + k / features] += value * model.x[k];
        model.x[k] = 0;
    }
    return findings;
}

// Aliased weights can be huge and cancel, and then the objective has far fewer digits than usual. Changing their last
// bits shows how many.
double objective_noise(const hybvr_problem *problem, std::vector<double> x) {
    constexpr int trials = 4;
    constexpr double safety_factor = 4; // since so few trials can understate the noise
    const double objective = objective_at(problem, x);
    double largest_change = 0;
    for (int trial = 0; trial < trials; ++trial) {
        for (double &entry : x) entry = std::nextafter(entry, 0.0);
        largest_change = std::max(largest_change, std::abs(objective_at(problem, x) - objective));
    }
    return safety_factor * largest_change;
}

// Refining the least-squares fit of the model's own margins keeps those margins, whatever the loss. A Cox model needs
// its own problem, because each stratum may shift its margins freely.
void zero_aliased_weights(Model &model, const Design &design, const hybvr_problem *problem, double tolerance) {
    std::vector<double> x = model.x;
    const hybvr_status status = model.loss->survival
                                    ? hybvr_problem_refine(problem, x.data(), std::ssize(x))
                                    : hybvr_problem_refine(design.margin_problem().get(), x.data(), std::ssize(x));
    if (status != HYBVR_OK) return;
    // A column that is only nearly aliased may matter. It keeps its weight then, since the fit promised the minimum.
    const double before = objective_at(problem, model.x), after = objective_at(problem, x);
    const double start = objective_at(problem, std::vector<double>(x.size()));
    constexpr double rounding = 1e-13; // relative to the objective
    const double excess = after - before - tolerance * (start - before) - rounding * std::abs(start);
    if (excess <= 0 || excess <= objective_noise(problem, model.x)) model.x = x;
}

// For a model that no penalty holds.
Findings settle_free_model(Model &model, const Design &design, double tolerance) {
    const auto problem = design.mean_loss();
    Findings findings = diagnose(model, problem.get());
    if (std::ranges::any_of(findings, repeats_other_columns))
        zero_aliased_weights(model, design, problem.get(), tolerance);
    return findings;
}

// The same rows with only these features, which are in ascending order, and without offsets.
Dataset with_only(const std::vector<std::int64_t> &features, const Dataset &data) {
    Dataset part;
    Matrix &matrix = part.matrix;
    for (std::int64_t row = 0; row < data.matrix.rows; ++row) {
        each_nonzero(data.matrix, row, [&](std::int64_t j, double value) {
            const auto place = std::ranges::lower_bound(features, j);
            if (place == features.end() || *place != j) return;
            matrix.indices.reserve(part.total_nonzeros + 1);
            matrix.values.reserve(part.total_nonzeros + 1);
            matrix.indices.data()[part.total_nonzeros] = static_cast<std::int32_t>(place - features.begin());
            matrix.values.data()[part.total_nonzeros++] = value;
        });
        matrix.offsets.push_back(part.total_nonzeros);
    }
    matrix.indices.resize(part.total_nonzeros);
    matrix.values.resize(part.total_nonzeros);
    part.total_rows = matrix.rows = data.matrix.rows;
    matrix.columns = std::ssize(features);
    part.targets = data.targets;
    part.has_weights = data.has_weights;
    part.weights = data.weights;
    part.events = data.events;
    part.starts = data.starts;
    part.strata = data.strata;
    return part;
}

std::vector<std::int64_t> features_with(std::int32_t finding, const Findings &findings, const Model &model) {
    std::vector<std::int64_t> features;
    const std::int64_t weights = model.weight_count();
    for (std::int64_t j = 0; j < model.schema.features; ++j) {
        bool found = false;
        for (std::int64_t k = j; k < weights; k += model.schema.features) found = found || findings[k] == finding;
        if (found) features.push_back(j);
    }
    return features;
}

bool has_weight(std::int64_t feature, const Model &model) {
    for (std::int64_t k = feature; k < model.weight_count(); k += model.schema.features)
        if (model.x[k] != 0) return true;
    return false;
}

std::string finding_note(std::int32_t finding, const std::vector<std::int64_t> &features, const Model &model) {
    const std::string names = listing(model.feature_names(features));
    const bool one = features.size() == 1;
    if (finding == HYBVR_COLUMN_SEPARATING)
        return join("separation or quasi-separation: the loss keeps falling as the ",
                    one ? "weight of " : "weights of ", names, one ? " grows, so it has" : " grow, so they have",
                    " no finite estimate; a penalty such as --l2 gives one");
    const bool zeroed = std::ranges::none_of(features, [&](std::int64_t j) { return has_weight(j, model); });
    const char *cause = finding == HYBVR_COLUMN_CONSTANT ? "constant"
                        : zeroed                         ? "aliased (a combination of earlier columns)"
                                                         : "aliased, or nearly so (a combination of earlier columns)";
    return join(names, one ? " is " : " are ", cause, one ? ", so its weight is " : ", so their weights are ",
                zeroed ? "set to 0" : "poorly determined");
}

} // namespace

Findings diagnose(const Model &model, const hybvr_problem *problem) {
    Findings findings(model.dimension());
    check(hybvr_problem_diagnose(problem, model.x.data(), model.dimension(), findings.data()));
    return findings;
}

// The unpenalised columns and the intercepts form a model of their own, with the other columns' margins as its offsets.
Findings settle_unpenalised_weights(Training &training, bool at_any_cost) {
    Model &model = training.model;
    std::vector<std::int64_t> features, places; // the latter has a place in x for each entry of the smaller x
    for (std::int64_t k = 0; k < model.dimension(); ++k) {
        if (k < model.weight_count() && training.penalty_plan->covers(k % model.schema.features)) continue;
        places.push_back(k);
        if (k < model.schema.features) features.push_back(k);
    }
    Findings findings(model.dimension());
    if (features.empty()) return findings;
    Dataset data = with_only(features, training.data);
    Model part = model;
    part.schema.features = std::ssize(features);
    if (!at_any_cost && !diagnosis_is_cheap(data, part)) return findings;
    part.x.clear();
    for (const std::int64_t k : places) part.x.push_back(model.x[k]);

    const Design design(data, part);
    const std::vector<double> own_margins = design.predict(false);
    data.offsets = training.design.predict(false);
    std::ranges::transform(data.offsets, own_margins, data.offsets.begin(), std::minus());
    data.has_offsets = true;
    const Findings found = settle_free_model(part, design, training.solver.tolerance());
    for (std::size_t k = 0; k < places.size(); ++k) {
        model.x[places[k]] = part.x[k];
        findings[places[k]] = found[k];
    }
    return findings;
}

Findings settle_undetermined_weights(Training &training, const Outcome &outcome, const Team &team) {
    Model &model = training.model;
    // If an intercept alone runs to infinity, the solver does not even begin, and no column is to blame.
    const bool ran_its_course = outcome.converged() || outcome.status == HYBVR_STALLED ||
                                (outcome.status == HYBVR_NO_MINIMISER && training.solver.result("passes") > 0);
    const bool penalised = !model.penalty.is_zero();
    if (!ran_its_course || !training.constraints.empty() || (penalised && team.attach)) return {};
    if (!penalised && (team.attach || !diagnosis_is_cheap(training.data, model)))
        return settle_constant_columns(model, column_moments(training.data, team));
    try {
        return penalised ? settle_unpenalised_weights(training, /*at_any_cost=*/false)
                         : settle_free_model(model, training.design, training.solver.tolerance());
    } catch (const Failure &failure) {
        // The fit itself is sound, and must not be lost.
        training.console.note(join("the columns were not checked for aliasing or separation: ", failure.what()));
        return {};
    }
}

void report_findings(Report &report, const Findings &findings, Training &training) {
    if (findings.empty()) return;
    const Model &model = training.model;
    constexpr std::array<std::pair<std::int32_t, const char *>, 3> kinds{
        {{HYBVR_COLUMN_CONSTANT, "constant_features"},
         {HYBVR_COLUMN_ALIASED, "aliased_features"},
         {HYBVR_COLUMN_SEPARATING, "separating_features"}}};
    for (const auto &kind : kinds) {
        const std::vector<std::int64_t> features = features_with(kind.first, findings, model);
        if (features.empty()) continue;
        training.console.note(finding_note(kind.first, features, model));
        report.json_parts.emplace_back(
            [&model, features, kind](JsonObject &json) { json.add(kind.second, model.feature_names(features)); });
    }
}

} // namespace hybvr::cli
