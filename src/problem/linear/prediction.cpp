#include "problem/linear/prediction.hpp"

#include "linalg/vector.hpp"
#include "problem/cox/concordance.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "support/error.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// All the rows' margins for one output after another.
Vector margins_by_output(const LinearModel &model, ConstSpan x) {
    const Index rows = model.matrix.rows;
    Vector margins(rows * model.outputs);
    if (rows == 0) return margins;
    linalg::check_structure(model.matrix);
    linalg::multiply(model.matrix, {0, rows}, model.outputs, {x.data(), model.matrix.columns}, {margins.data(), rows});
    for (Index k = 0; k < model.outputs; ++k)
        for (Index i = 0; i < rows; ++i)
            margins[k * rows + i] += (model.intercept ? x[model.penalised() + k] : 0) +
                                     (model.offsets.empty() ? 0 : model.offsets[i * model.outputs + k]);
    if (!linalg::all_finite(margins)) {
        linalg::check_values(model.matrix);
        fail(HYBVR_NOT_FINITE, "the margins overflow; rescale the data");
    }
    return margins;
}

double score_cox(const RiskSets &sets, ConstSpan weights, std::string_view metric, ConstSpan margins) {
    if (metric == "concordance") {
        const double share = concordance(sets, weights, margins);
        require(!std::isnan(share), "the concordance needs an event that another row of its stratum survives");
        return share;
    }
    PartialLikelihood likelihood(sets, weights);
    const double loss = likelihood.evaluate(margins);
    return metric == "loss" ? loss : 2 * (loss - likelihood.least_value());
}

} // namespace

void predict_margins(const LinearModel &model, ConstSpan x, Span out) {
    const Vector margins = margins_by_output(model, x);
    for (Index k = 0; k < model.outputs; ++k)
        for (Index i = 0; i < model.matrix.rows; ++i) out[i * model.outputs + k] = margins[k * model.matrix.rows + i];
}

void check_metric(const LinearModel &model, std::string_view metric) {
    require(metric == "loss" || metric == "deviance" || metric == "accuracy" || metric == "concordance", "metric is \"",
            metric.substr(0, 100), "\"; it must be one of loss, deviance, accuracy, concordance");
    require(metric != "concordance" || model.risk_sets, "the metric concordance needs a Cox model");
    require(metric != "accuracy" || model.loss->classifies(), "the metric accuracy needs a loss that classifies");
    require(metric != "deviance" || model.loss->built_in(), "the metric deviance needs a built-in loss; use loss");
}

double score(const LinearModel &model, ConstSpan weights, std::string_view metric, ConstSpan x) {
    check_metric(model, metric);
    return score_margins(model, weights, metric, margins_by_output(model, x));
}

double score_margins(const LinearModel &model, ConstSpan weights, std::string_view metric, ConstSpan margins) {
    const Index rows = model.matrix.rows;
    const double total = weights.empty() ? static_cast<double>(rows) : linalg::sum(weights);
    require(total > 0, "there is no row of positive weight to score");
    if (model.risk_sets) return score_cox(*model.risk_sets, weights, metric, margins);
    Vector values(rows);
    if (metric == "accuracy") {
        Vector own(model.outputs);
        for (Index i = 0; i < rows; ++i) {
            for (Index k = 0; k < model.outputs; ++k) own[k] = margins[k * rows + i];
            values[i] = model.loss->likeliest_class(own) == model.targets[i] ? 1 : 0;
        }
    } else {
        Vector slopes(margins.size()), curvatures(margins.size());
        if (!model.loss->evaluate({rows,
                                   model.targets.data(),
                                   {margins.data(), rows},
                                   values.data(),
                                   {slopes.data(), rows},
                                   {curvatures.data(), rows}}))
            fail(HYBVR_NOT_FINITE, "the loss callback could not be evaluated, or gave a non-finite output");
        for (Index i = 0; i < rows && metric == "deviance"; ++i)
            values[i] = 2 * (values[i] - model.loss->least_value(model.targets_of(i).data()));
    }
    return (weights.empty() ? linalg::sum(values) : linalg::dot(weights, values)) / total;
}

double score_held_out(const LinearModel &training, ConstSpan held_out, std::string_view metric, ConstSpan margins) {
    if (!training.risk_sets) return score_margins(training, held_out, metric, margins);
    if (metric == "concordance") return concordance(*training.risk_sets, held_out, margins);
    const auto summed = [&](ConstSpan weights) {
        return linalg::sum(weights) * score_margins(training, weights, metric, margins);
    };
    Vector all = training.weights;
    linalg::axpy(1, held_out, all);
    return (summed(all) - summed(training.weights)) / linalg::sum(held_out);
}

} // namespace hybvr
