#include "run/statistics/inference.hpp"

#include "base/distributions.hpp"
#include "base/failure.hpp"
#include "base/text.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace hybvr::cli {
namespace {

constexpr double interval_tail = 0.05; // so the intervals are those of 95%

bool is_sandwich(const std::string &kind) { return kind.ends_with("sandwich"); }

// Softmax determines only the differences between classes. Those from the first class are what is usually reported.
void subtract_first_class(Model &model) {
    const std::int64_t features = model.schema.features, weights = model.weight_count();
    for (std::int64_t k = model.dimension(); k-- > 0;) model.x[k] -= model.x[k < weights ? k % features : weights];
}

std::vector<double> standard_errors(const Training &training, const hybvr_problem *problem, const std::string &kind) {
    const std::vector<double> &x = training.model.x;
    const std::vector<std::int64_t> &clusters = training.data.clusters.parts;
    std::vector<double> covariance(x.size() * x.size()), errors(x.size());
    check(hybvr_problem_covariance(problem, kind.c_str(), clusters.empty() ? nullptr : clusters.data(), x.data(),
                                   std::ssize(x), covariance.data()));
    for (std::size_t k = 0; k < x.size(); ++k) errors[k] = std::sqrt(covariance[k * x.size() + k]);
    return errors;
}

// Output by output, with the intercept first. The first class has nothing to show if the others are measured from it.
std::vector<std::int64_t> table_order(const Model &model, const Inference &inference) {
    std::vector<std::int64_t> order;
    for (std::int64_t output = inference.against_first_class ? 1 : 0; output < model.outputs(); ++output) {
        if (model.intercept) order.push_back(model.weight_count() + output);
        for (std::int64_t j = 0; j < model.schema.features; ++j) order.push_back(output * model.schema.features + j);
    }
    return order;
}

std::string figure_text(double value, int digits) { return std::isnan(value) ? "NA" : rounded_text(value, digits); }

const char *remark_on(std::int32_t finding) {
    switch (finding) {
    case HYBVR_COLUMN_CONSTANT:
        return " (constant)";
    case HYBVR_COLUMN_ALIASED:
        return " (aliased)";
    case HYBVR_COLUMN_SEPARATING:
        return " (separating: no finite estimate)";
    default:
        return "";
    }
}

void add_estimates(Report &report, const Inference &inference, const Model &model, std::span<const double> p_values,
                   double critical) {
    const std::vector<std::int64_t> order = table_order(model, inference);
    const std::vector<std::string> names = model.variable_names(order);
    const char *statistic = std::isinf(inference.degrees_of_freedom) ? "z" : "t";
    std::vector<std::vector<std::string>> table{{"estimate", "standard error", statistic, "p", "95% from", "to", ""}};
    for (std::size_t row = 0; row < order.size(); ++row) {
        const std::int64_t k = order[row];
        const double estimate = model.x[k], error = inference.errors[k];
        table.push_back({figure_text(estimate, 7), figure_text(error, 7), figure_text(estimate / error, 4),
                         figure_text(p_values[k], 3), figure_text(estimate - critical * error, 5),
                         figure_text(estimate + critical * error, 5),
                         printable(names[row]) + remark_on(inference.findings[k])});
    }
    report.add_named_rows(table);
}

std::string method_line(const Inference &inference, const Training &training) {
    std::string line = inference.kind;
    if (const auto clusters = std::ssize(training.data.clusters.names); clusters > 0)
        line += ", with " + counted(clusters, "cluster");
    if (inference.against_first_class) line += "; against the class " + excerpt(training.model.schema.classes.front());
    if (training.model.penalty.l2 > 0) line += "; they leave out the bias of the ridge";
    return line;
}

} // namespace

void check_inference_applies(const Arguments &arguments, const Model &model, const Team &team) {
    if (!arguments.reading.clusters.empty() && !is_sandwich(arguments.standard_errors))
        fail("--clusters needs --standard-errors sandwich");
    if (arguments.standard_errors.empty()) return;
    if (team.attach) fail("--standard-errors needs all rows in one process; use hybvr in place of ", team.program);
    if (model.penalty.selects())
        fail("--standard-errors does not apply under --l1, --group-lasso or --slope: they choose the columns from the "
             "data, so the estimates are not normally distributed");
    if (!arguments.constraints.empty() || !arguments.constraint_files.empty())
        fail("--standard-errors does not apply under constraints: an estimate at or near one is not normally "
             "distributed");
    if (model.loss->kinked)
        fail("--standard-errors does not apply to the ", model.loss->name, " loss, which has no curvature");
}

Inference infer(Training &training, const std::string &kind) {
    Model &model = training.model;
    const auto dimension = static_cast<double>(model.dimension());
    constexpr double square_matrices = 5; // the covariance, and the library's work space
    Limits().require_memory(square_matrices * sizeof(double) * dimension * dimension,
                            join("the covariance of ", counted(model.dimension(), "estimate")));
    const auto problem = training.problem();
    if (hybvr_problem_refine(problem.get(), model.x.data(), model.dimension()) != HYBVR_OK) fail(hybvr_last_message());
    training.solver.revise_objective(objective_at(problem.get(), model.x));

    Inference inference;
    inference.kind = kind;
    inference.against_first_class = model.loss->target_kind == TargetKind::many_classes && model.penalty.is_zero();
    if (inference.against_first_class) subtract_first_class(model);
    inference.findings = model.penalty.is_zero() ? diagnose(model, problem.get())
                                                 : settle_unpenalised_weights(training, /*at_any_cost=*/true);
    inference.errors = standard_errors(training, problem.get(), kind);
    const auto statistic = [&](const char *name) {
        double value = 0;
        check(hybvr_problem_statistic(problem.get(), name, model.x.data(), model.dimension(), &value));
        return value;
    };
    inference.total_deviance = statistic("deviance");
    inference.residual_df = statistic("residual-df");
    inference.dispersion = statistic("dispersion");
    inference.log_likelihood = statistic("log-likelihood");
    inference.aic = statistic("aic");
    // An estimated dispersion makes the tails heavier.
    const bool student = model.loss->has_dispersion && !is_sandwich(kind);
    inference.degrees_of_freedom = student ? inference.residual_df : std::numeric_limits<double>::infinity();
    return inference;
}

void report_inference(Report &report, const Inference &inference, const Training &training) {
    const Model &model = training.model;
    std::vector<double> p_values(model.x.size());
    for (std::size_t k = 0; k < p_values.size(); ++k)
        p_values[k] = two_sided_tail(model.x[k] / inference.errors[k], inference.degrees_of_freedom);
    const double critical = critical_value(interval_tail, inference.degrees_of_freedom);

    report.add_line("errors", method_line(inference, training));
    add_estimates(report, inference, model, p_values, critical);
    std::string residuals = "total deviance " + figure_text(inference.total_deviance, 8);
    if (!std::isnan(inference.residual_df) && !model.loss->survival)
        residuals += join(" on ", rounded_text(inference.residual_df, 10), " degrees of freedom");
    if (model.loss->has_dispersion) residuals += "; dispersion " + figure_text(inference.dispersion, 8);
    report.add_line("residuals", residuals);
    report.add_line("AIC", std::isnan(inference.log_likelihood)
                               ? "none, since the loss gives no likelihood here"
                               : join(figure_text(inference.aic, 8), ", from a log-likelihood of ",
                                      figure_text(inference.log_likelihood, 8)));

    report.json_parts.emplace_back([&inference, p_values, critical, weights = model.weight_count()](JsonObject &json) {
        const std::span<const double> errors = inference.errors, chances = p_values;
        json.add("error_kind", inference.kind);
        json.add("weight_errors", errors.first(weights)).add("intercept_errors", errors.subspan(weights));
        json.add("weight_p_values", chances.first(weights)).add("intercept_p_values", chances.subspan(weights));
        json.add("critical_value", critical).add("total_deviance", inference.total_deviance);
        json.add("residual_df", inference.residual_df).add("dispersion", inference.dispersion);
        json.add("log_likelihood", inference.log_likelihood).add("aic", inference.aic);
    });
}

} // namespace hybvr::cli
