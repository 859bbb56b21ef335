// hybvr path: a model at each of many strengths.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/strengths.hpp"
#include "run/subcommands/subcommands.hpp"
#include "write/chart.hpp"
#include "write/csv.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr::cli {
namespace {

struct Path {
    std::vector<double> strengths;
    std::vector<double> objectives;
    std::vector<double> nonzeros;
    std::vector<double> deviances;
    std::vector<double> successes; // accuracies or concordances, if the loss has either
    std::vector<double> active_constraints;
    std::vector<double> violations;
    std::vector<double> solutions;
    std::int64_t dimension = 0;

    std::span<const double> solution(std::size_t k) const {
        return std::span(solutions).subspan(k * dimension, dimension);
    }
};

// Keeps the points that converged.
Path solve_path(const Arguments &arguments, Training &training, Outcome &outcome) {
    Model &model = training.model;
    const auto problem = training.problem();
    Path path;
    path.dimension = model.dimension();
    path.strengths = choose_strengths(arguments, training, problem.get(), outcome);
    const std::int64_t count = std::ssize(path.strengths);
    if (count == 0) return path;
    Limits().require_memory(2.0 * sizeof(double) * static_cast<double>(count) * static_cast<double>(path.dimension),
                            join("a path of ", count, " solutions"));
    path.solutions.resize(count * path.dimension);
    path.objectives.resize(count);
    std::int64_t solved = 0;
    outcome = training.solver.run(count, [&](hybvr_solver *solver) {
        return hybvr_solve_path(solver, problem.get(), count, path.strengths.data(), path.solutions.data(),
                                path.dimension, path.objectives.data(), &solved);
    });
    training.require_feasible(outcome);
    path.strengths.resize(solved);
    path.objectives.resize(solved);
    for (std::int64_t k = 0; k < solved; ++k) {
        model.x.assign(path.solution(k).begin(), path.solution(k).end());
        const Scores scores = training.design.score(Team().sum, problem.get());
        path.nonzeros.push_back(static_cast<double>(count_nonzeros(model.weights())));
        path.deviances.push_back(scores.deviance);
        path.successes.push_back(scores.success);
        if (training.constraints.empty()) continue;
        const auto standings = assess_constraints(training.constraints, model, {}, training.solver.tolerance());
        path.active_constraints.push_back(static_cast<double>(count_active(standings)));
        path.violations.push_back(largest_violation(standings));
    }
    return path;
}

void report_path(Report &report, const Path &path, const Model &model, bool constrained) {
    std::vector<std::vector<std::string>> table{{"strength", "objective", "non-zeros", "deviance"}};
    const char *metric = model.loss->success_metric();
    if (metric != nullptr) table.back().emplace_back(metric);
    if (constrained) table.back().insert(table.back().end(), {"active", "violation"});
    for (std::size_t k = 0; k < path.strengths.size(); ++k) {
        table.push_back({rounded_text(path.strengths[k], 6), rounded_text(path.objectives[k], 8),
                         exact_text(path.nonzeros[k]), rounded_text(path.deviances[k], 6)});
        if (metric != nullptr) table.back().push_back(rounded_text(100 * path.successes[k], 4) + "%");
        if (constrained)
            table.back().insert(table.back().end(),
                                {exact_text(path.active_constraints[k]), rounded_text(path.violations[k], 3)});
    }
    report.add_table(table);
    report.json_parts.emplace_back([&path, &model, constrained](JsonObject &json) {
        json.add("objectives", path.objectives).add("nonzeros", path.nonzeros).add("deviances", path.deviances);
        if (model.loss->classifies()) json.add("accuracies", path.successes);
        if (model.loss->survival) json.add("concordances", path.successes);
        if (constrained) json.add("active_constraints", path.active_constraints).add("violations", path.violations);
        std::vector<std::span<const double>> solutions;
        for (std::size_t k = 0; k < path.strengths.size(); ++k) solutions.push_back(path.solution(k));
        const std::size_t weights = model.weight_count();
        json.add_encoded("weights", json_array(solutions, [=](auto x) { return json_value(x.first(weights)); }));
        json.add_encoded("intercepts", json_array(solutions, [=](auto x) { return json_value(x.subspan(weights)); }));
    });
}

std::string to_csv(const Path &path, const Model &model) {
    std::vector<std::int64_t> variables(model.dimension());
    std::iota(variables.begin(), variables.end(), 0);
    std::string csv = "strength,objective";
    for (const std::string &name : model.variable_names(variables)) csv += "," + csv_cell(name);
    for (std::size_t k = 0; k < path.strengths.size(); ++k) {
        csv += join("\n", exact_text(path.strengths[k]), ",", exact_text(path.objectives[k]));
        for (const double value : path.solution(k)) csv.append(",").append(exact_text(value));
    }
    return csv += '\n';
}

// Draws the weights that grow largest; thousands of curves would show nothing more.
Chart path_chart(const Path &path, const Model &model) {
    constexpr std::size_t most_curves = 200;
    std::vector<double> peaks(model.weight_count());
    for (std::size_t k = 0; k < path.strengths.size(); ++k)
        for (std::size_t j = 0; j < peaks.size(); ++j) peaks[j] = std::max(peaks[j], std::abs(path.solution(k)[j]));
    std::vector<std::int64_t> drawn;
    for (std::int64_t j = 0; j < std::ssize(peaks); ++j)
        if (peaks[j] > 0) drawn.push_back(j);
    std::stable_sort(drawn.begin(), drawn.end(), [&](std::int64_t a, std::int64_t b) { return peaks[a] > peaks[b]; });

    Chart chart{"Regularisation path", {"strength", true}, {"weight"}, path.strengths, {}, {}};
    if (drawn.size() > most_curves)
        chart.title += join(": the ", most_curves, " largest of ", drawn.size(), " weights");
    drawn.resize(std::min(drawn.size(), most_curves));
    const std::vector<std::string> names = model.variable_names(drawn);
    for (std::size_t j = 0; j < drawn.size(); ++j) {
        chart.curves.push_back({names[j], {}, {}});
        for (std::size_t k = 0; k < path.strengths.size(); ++k)
            chart.curves.back().y.push_back(path.solution(k)[drawn[j]]);
    }
    return chart;
}

} // namespace

ExitCode run_path(const Arguments &arguments) {
    Training training(arguments, Team());
    Outcome outcome;
    const Path path = solve_path(arguments, training, outcome);
    Report report = training.begin_report(outcome);
    report_strengths(report, training.model, path.strengths);
    report_path(report, path, training.model, !training.constraints.empty());
    deliver(arguments, report,
            {{arguments.output, [&] { return to_csv(path, training.model); }},
             {arguments.plot, [&] { return to_svg(path_chart(path, training.model)); }}});
    return outcome.exit_code();
}

} // namespace hybvr::cli
