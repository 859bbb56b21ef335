// hybvr cv: the strength that predicts held-out rows best, and the model of all rows at that strength.
#include "base/failure.hpp"
#include "base/text.hpp"
#include "run/strengths.hpp"
#include "run/subcommands/subcommands.hpp"
#include "write/chart.hpp"

#include <cmath>

namespace hybvr::cli {
namespace {

struct Validation {
    std::int64_t folds = 0;
    std::vector<double> strengths;
    std::vector<double> means;
    std::vector<double> errors;
    std::size_t best = 0;
    std::size_t simplest = 0; // the strongest within one standard error of the best
};

// Finds the best strength, and the strongest one within a standard error of it (the one-standard-error rule of Breiman,
// Friedman, Olshen and Stone 1984). A tie goes to the stronger penalty.
void choose(Validation &validation, bool higher_is_better) {
    const auto &strengths = validation.strengths;
    const auto cost = [&](std::size_t k) { return higher_is_better ? -validation.means[k] : validation.means[k]; };
    std::size_t &best = validation.best;
    for (std::size_t k = 0; k < strengths.size(); ++k)
        if (cost(k) < cost(best) || std::isnan(cost(best)) || (cost(k) == cost(best) && strengths[k] > strengths[best]))
            best = k;
    std::size_t &simplest = validation.simplest = best;
    for (std::size_t k = 0; k < strengths.size(); ++k)
        if (cost(k) <= cost(best) + validation.errors[best] && strengths[k] > strengths[simplest]) simplest = k;
}

Validation validate(const Arguments &arguments, Training &training, Outcome &outcome) {
    const auto problem = training.problem();
    Validation validation;
    const Partition &given = training.data.folds;
    validation.folds = given.parts.empty() ? arguments.folds : std::ssize(given.names);
    if (validation.folds < 2) fail("--fold-column has only one value, and cross-validation needs two folds or more");
    validation.strengths = choose_strengths(arguments, training, problem.get(), outcome);
    const std::int64_t count = std::ssize(validation.strengths);
    if (count == 0) return validation;
    validation.means.resize(count);
    validation.errors.resize(count);
    outcome = training.solver.run(count * validation.folds, [&](hybvr_solver *solver) {
        return hybvr_cross_validate(solver, problem.get(), validation.folds,
                                    given.parts.empty() ? nullptr : given.parts.data(), arguments.metric.c_str(), count,
                                    validation.strengths.data(), validation.means.data(), validation.errors.data());
    });
    if (outcome.status == HYBVR_INFEASIBLE) training.diagnose_constraints();
    choose(validation, arguments.metric == "accuracy" || arguments.metric == "concordance");
    return validation;
}

void report_validation(Report &report, const Validation &validation, const Arguments &arguments) {
    std::vector<std::vector<std::string>> table{{"strength", arguments.metric, "standard error"}};
    for (std::size_t k = 0; k < validation.strengths.size(); ++k)
        table.push_back({rounded_text(validation.strengths[k], 6), rounded_text(validation.means[k], 6),
                         rounded_text(validation.errors[k], 3)});
    report.add_table(table);
    report.summary += "\n";
    const auto point = [&](std::size_t k) {
        return join("strength ", rounded_text(validation.strengths[k], 6), ", with a held-out ", arguments.metric,
                    " of ", rounded_text(validation.means[k], 6));
    };
    report.add_line("best", join(point(validation.best), " over ", validation.folds, " folds"));
    report.add_line("within 1 SE",
                    point(validation.simplest) + (arguments.one_standard_error ? "; the model is fitted here" : ""));
    report.json_parts.emplace_back([&](JsonObject &json) {
        json.add_count("folds", validation.folds).add("metric", arguments.metric);
        json.add("means", validation.means).add("standard_errors", validation.errors);
        json.add("best_strength", validation.strengths[validation.best]);
        json.add("one_standard_error_strength", validation.strengths[validation.simplest]);
    });
}

// The held-out score may go on improving beyond the weakest penalty that was tried.
void note_if_best_is_last(const Validation &validation, const Arguments &arguments, Console &console) {
    const auto [weakest, strongest] = std::ranges::minmax(validation.strengths);
    if (validation.strengths[validation.best] != weakest || weakest == strongest || weakest == 0) return;
    console.note(join("the best strength is the path's last and weakest, so a weaker one may be better still; try ",
                      arguments.strengths.empty() ? "a --ratio below " + rounded_text(weakest / strongest, 3)
                                                  : "smaller --strengths"));
}

Chart validation_chart(const Validation &validation, const Arguments &arguments) {
    return {join(validation.folds, "-fold cross-validation"),
            {"strength", true},
            {"held-out " + arguments.metric},
            validation.strengths,
            {{"mean and standard error", validation.means, validation.errors}},
            {{"best", validation.strengths[validation.best]},
             {"within one standard error", validation.strengths[validation.simplest]}}};
}

} // namespace

ExitCode run_cv(const Arguments &arguments) {
    Training training(arguments, Team());
    Outcome outcome;
    const Validation validation = validate(arguments, training, outcome);
    // If any solve did not converge, its score could lead to the wrong strength, so no model is chosen.
    if (!outcome.converged()) {
        deliver(arguments, training.begin_report(outcome), {});
        return outcome.exit_code();
    }

    Model &model = training.model;
    note_if_best_is_last(validation, arguments, training.console);
    const double strength = validation.strengths[arguments.one_standard_error ? validation.simplest : validation.best];
    const auto problem = training.problem(strength);
    outcome = training.solver.run(
        1, [&](hybvr_solver *solver) { return hybvr_solve(solver, problem.get(), model.x.data(), model.dimension()); });
    training.require_feasible(outcome);
    Report report = training.begin_report(outcome);
    report_strengths(report, model, validation.strengths);
    report_validation(report, validation, arguments);
    model.penalty = model.penalty.times(strength);
    model.status = hybvr_status_name(outcome.status);
    training.report_fit(report, training.design.score(Team().sum), training.standings(Team()));
    deliver(arguments, report,
            {{arguments.model, [&] { return training.model_file(); }},
             {arguments.plot, [&] { return to_svg(validation_chart(validation, arguments)); }}});
    return outcome.exit_code();
}

} // namespace hybvr::cli
