#include "run/training.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "constraints/wording.hpp"
#include "run/input.hpp"
#include "run/statistics/inference.hpp"
#include "run/statistics/moments.hpp"
#include "run/statistics/survival.hpp"
#include "write/output.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hybvr::cli {
namespace {

// Refuses the flag of any other loss, since ignoring it would fit a model that the user did not mean.
std::optional<double> parameter_of(const Loss &chosen, const Arguments &arguments) {
    std::optional<double> parameter;
    if (chosen.parameter) parameter = chosen.parameter->preset;
    for (const auto &[loss, given] : arguments.loss_parameters) {
        if (!given || !loss->parameter) continue;
        if (loss != &chosen) fail(loss->parameter->flag, " needs --loss ", loss->name);
        parameter = given;
    }
    return parameter;
}

// The rule for tied times, once it is clear that a Cox model has what it needs. It is empty for any other loss.
std::string ties_of(const Loss &loss, const Arguments &arguments, const Team &team) {
    if (!loss.survival) {
        if (!arguments.ties.empty()) fail("--ties is for the cox loss, not ", loss.name);
        return "";
    }
    if (team.attach)
        fail("a Cox model compares each event with all rows at risk, so its rows cannot be shared out; use hybvr in "
             "place of ",
             team.program);
    if (arguments.reading.target.empty() || arguments.reading.event.empty())
        fail("--loss cox needs --target for the column of times, and --event for the column that is 1 at an event");
    return arguments.ties.empty() ? "efron" : arguments.ties;
}

Model model_to_fit(const Arguments &arguments, const Team &team) {
    check_files(arguments, team);
    Model model;
    model.loss = &find_loss(arguments.loss);
    model.loss_parameter = parameter_of(*model.loss, arguments);
    model.penalty = requested_factors(arguments);
    model.standardize = arguments.standardize;
    model.intercept = arguments.intercept && !model.loss->survival;
    model.ties = ties_of(*model.loss, arguments, team);
    check_inference_applies(arguments, model, team);
    return model;
}

std::string data_line(const Dataset &data, const Model &model) {
    std::string line = join(counted(data.total_rows, "row"), ", ", counted(data.schema.features, "feature"), ", ",
                            counted(data.total_nonzeros, "non-zero"));
    if (model.loss->survival) line += ", " + counted(count_nonzeros(data.events), "event");
    if (model.targets > 1) return join(line, "; the targets are ", listing(model.output_names()));
    const auto &table = data.schema.table;
    const auto target = std::ranges::find(table, Role::target, &Column::role);
    if (target == table.end()) return line;
    return join(line, "; the target is ",
                target->name.empty() ? join("column ", target - table.begin() + 1) : excerpt(target->name));
}

// The weights that are largest in size, or all of them in their order if they are few.
void list_weights(Report &report, const Model &model) {
    constexpr std::size_t most = 10;
    const auto weights = model.weights();
    std::vector<std::int64_t> shown;
    for (std::int64_t k = 0; k < std::ssize(weights); ++k)
        if (weights[k] != 0 || weights.size() <= most) shown.push_back(k);
    const bool all = shown.size() <= most;
    if (!all) {
        std::partial_sort(shown.begin(), shown.begin() + most, shown.end(),
                          [&](std::int64_t a, std::int64_t b) { return std::abs(weights[a]) > std::abs(weights[b]); });
        shown.resize(most);
    }
    report.add_line("weights", join(count_nonzeros(weights), " of ", weights.size(), " are not zero",
                                    all ? "" : "; the largest are"));
    if (model.intercepts().size() == 1) shown.push_back(model.weight_count());
    const std::vector<std::string> names = model.variable_names(shown);
    for (std::size_t k = 0; k < shown.size(); ++k) {
        std::string value = rounded_text(model.x[shown[k]], 6);
        value.insert(0, value.starts_with('-') ? "" : " ").resize(15, ' ');
        report.add_line("", value + printable(names[k]));
    }
}

// The constraints are only read here. They are bound once the data has been read.
Constraints unbound_constraints(const Arguments &arguments, const Model &model) {
    Constraints constraints;
    constraints.comparisons = read_constraints(arguments, *model.loss);
    return constraints;
}

} // namespace

Training::Training(const Arguments &arguments, const Team &team)
    : console(team.program, arguments.quiet || team.rank != 0),
      solver(arguments, console, arguments.verbose && team.rank == 0), model(model_to_fit(arguments, team)),
      constraints(unbound_constraints(arguments, model)),
      data(read_data(arguments, *model.loss, nullptr, team, console)), design(data, model) {
    if (model.loss->survival && count_nonzeros(data.events) == 0)
        fail("every row is censored: --event ", excerpt(arguments.reading.event),
             " marks no event, so there is nothing to fit");
    model.set_schema(data.schema);
    model.uses_offsets = data.has_offsets;
    // About how many vectors a default solve holds. With checkpoints it also holds two copies of the saved state.
    constexpr double model_vectors = 44;
    constexpr double model_vectors_with_checkpoints = 64;
    constexpr std::int64_t row_vectors = 4; // each has a number for every row and output
    const double vectors = arguments.checkpoint.empty() ? model_vectors : model_vectors_with_checkpoints;
    const auto per_row = static_cast<double>(row_vectors * data.matrix.rows * model.outputs());
    Limits().require_memory(
        sizeof(double) * (vectors * static_cast<double>(model.dimension()) + per_row),
        join("a model of ", counted(model.schema.features, "feature"),
             model.outputs() > 1 ? join(" and ", model.outputs(), model.loss->classifies() ? " classes" : " targets")
                                 : ""));
    model.x.resize(model.dimension());
    penalty_plan.emplace(arguments, model);
    constraints = bind_constraints(std::move(constraints.comparisons), model, Limits());
    for (const std::string &note : constraints.notes) console.note(note);
}

Owned<hybvr_problem> Training::problem(double strength) const {
    return design.problem(penalty_plan->create_penalty(strength, constraints).get(), constraints);
}

void Training::require_feasible(const Outcome &outcome) const {
    if (outcome.status != HYBVR_INFEASIBLE) return;
    const auto conflict = conflicting_conditions(constraints, model, solver.multipliers(constraints.rows.count()));
    throw Failure(conflict_message(constraints, model, conflict), HYBVR_INFEASIBLE);
}

void Training::diagnose_constraints() {
    const auto whole = problem();
    std::vector<double> x(model.dimension());
    require_feasible(
        solver.run(1, [&](hybvr_solver *handle) { return hybvr_solve(handle, whole.get(), x.data(), std::ssize(x)); }));
}

std::vector<Standing> Training::standings(const Team &team) const {
    if (constraints.empty()) return {};
    Forces forces{solver.multipliers(constraints.rows.count()), {}, {}};
    if (constraints.has_bounds() && !model.loss->kinked) {
        forces.gradient = design.gradient(team.sum);
        const ColumnMoments moments = model.standardize ? column_moments(data, team) : ColumnMoments();
        for (std::int64_t j = 0; j < model.schema.features; ++j)
            forces.penalty_scales.push_back(!penalty_plan->covers(j) ? 0 : model.standardize ? moments.scale(j) : 1);
    }
    return assess_constraints(constraints, model, forces, solver.tolerance());
}

Report Training::begin_report(const Outcome &outcome) const {
    Report report;
    const char *status = hybvr_status_name(outcome.status);
    report.add_line("status", outcome.converged() ? status : join(status, ": ", outcome.message));
    report.add_line("data", data_line(data, model));
    report.add_line("loss", join(model.loss->name, model.loss_parameter ? " " + exact_text(*model.loss_parameter) : "",
                                 model.loss->survival ? join(", with ", model.ties, " ties") : ""));
    if (model.loss->classifies())
        report.add_line("classes", listing(model.schema.classes) + (model.outputs() == 1 ? " (positive)" : ""));
    report.json_parts.emplace_back([this, outcome, status](JsonObject &json) {
        json.add("status", status);
        if (!outcome.converged()) json.add("message", outcome.message);
        json.add_count("rows", data.total_rows);
        describe(model, json);
        if (!data.dropped_rows.empty()) json.add_count("dropped_rows", std::ssize(data.dropped_rows));
        if (model.standardize) json.add_flag("standardize", true);
        if (const auto names = model.schema.feature_names(); !names.empty()) json.add("feature_names", names);
    });
    return report;
}

void Training::report_fit(Report &report, const Scores &scores, const std::vector<Standing> &standings,
                          bool lists_weights) const {
    const double gap = solver.result("gap");
    report.add_line("penalty", model.penalty.text() + (model.standardize ? ", standardised" : ""));
    report.add_line("objective", rounded_text(solver.result("objective"), 15));
    if (std::isfinite(gap)) report.add_line("gap", rounded_text(gap, 3));
    report.add_line("passes", join(rounded_text(solver.result("passes"), 6), " in ",
                                   rounded_text(solver.result("seconds"), 3), " s"));
    report.add_scores(scores, *model.loss);
    if (lists_weights) list_weights(report, model);
    report.json_parts.emplace_back([this](JsonObject &json) {
        model.penalty.describe(json);
        solver.add_results(json);
        json.add("weights", model.weights()).add("intercepts", model.intercepts());
    });
    if (constraints.empty()) return;
    const char *label = "constraints";
    for (const std::string &line : constraint_lines(constraints, standings))
        report.add_line(std::exchange(label, ""), line);
    report.add_line("violation", rounded_text(largest_violation(standings), 3));
    report.json_parts.emplace_back([this, standings](JsonObject &json) {
        json.add_encoded("constraints", constraints_json(constraints, model, standings));
    });
}

std::string Training::model_file() {
    if (model.loss->survival) model.baseline = estimate_baseline(design, data, model);
    return to_json(model);
}

void deliver(const Arguments &arguments, const Report &report, const std::vector<OutputFile> &files) {
    std::exception_ptr first_fault;
    for (const auto &[path, contents] : files) {
        try {
            if (!path.empty()) write_file(path, contents());
        } catch (const Failure &) {
            if (!first_fault) first_fault = std::current_exception();
        }
    }
    (has_printed() ? print_message : print)(report.text(arguments.json));
    if (first_fault) std::rethrow_exception(first_fault);
}

} // namespace hybvr::cli
