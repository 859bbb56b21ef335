// hybvr fit: one model, by one process or a team.
#include "base/text.hpp"
#include "run/statistics/inference.hpp"
#include "run/subcommands/subcommands.hpp"
#include "run/together.hpp"
#include "run/training.hpp"
#include "write/chart.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>

namespace hybvr::cli {
namespace {

// A restart script can always pass --resume: before the first checkpoint, the fit starts afresh.
bool should_resume(const Arguments &arguments, const Team &team, Console &console) {
    if (arguments.resume != arguments.checkpoint || arguments.resume.empty()) return !arguments.resume.empty();
    std::error_code unreadable;
    double found = team.rank == 0 && (std::filesystem::exists(arguments.resume, unreadable) || unreadable) ? 1 : 0;
    team.sum({&found, 1});
    if (found == 0)
        console.note("there is no checkpoint " + printable(arguments.resume) + " yet, so the fit starts afresh");
    return found > 0;
}

// Every rank reads the file and keeps its own share of the rows. The shares make up one data set only if all ranks read
// the same file.
void require_same_data(const Dataset &data, const Team &team) {
    const std::array own{static_cast<double>(data.total_rows), static_cast<double>(data.total_nonzeros)};
    auto first = team.rank == 0 ? own : decltype(own){};
    team.sum(first);
    together(team, [&] {
        if (own != first)
            fail("the file has ", counted(data.total_rows, "row"), " and ", counted(data.total_nonzeros, "non-zero"),
                 ", but ", static_cast<std::int64_t>(first[0]), " and ", static_cast<std::int64_t>(first[1]),
                 " on rank 0; every rank must read the same whole file");
    });
}

Chart convergence_chart(const Solver &solver) {
    std::vector<double> excess = solver.trace("objective");
    const double final_objective = solver.result("objective");
    for (double &objective : excess) objective -= final_objective;
    Chart chart{"Convergence",
                {"passes"},
                {"distance from the minimum", true},
                solver.trace("passes"),
                {{"objective, less the final one", excess, {}}},
                {}};
    const std::vector<double> gaps = solver.trace("gap");
    if (std::any_of(gaps.begin(), gaps.end(), [](double gap) { return std::isfinite(gap); }))
        chart.curves.push_back({"duality gap", gaps, {}});
    return chart;
}

} // namespace

ExitCode run_fit(const Arguments &arguments, const Team &team) {
    std::unique_ptr<Training> training;
    Owned<hybvr_problem> problem(nullptr, hybvr_problem_destroy);
    together(team, [&] {
        training = std::make_unique<Training>(arguments, team);
        problem = training->problem();
        if (!arguments.checkpoint.empty())
            check(hybvr_solver_set_checkpoint(training->solver.get(), arguments.checkpoint.c_str(),
                                              arguments.checkpoint_interval));
    });
    require_same_data(training->data, team);
    if (team.attach) team.attach(problem.get());

    Model &model = training->model;
    const bool resume = should_resume(arguments, team, training->console);
    const Outcome outcome = training->solver.run(1, [&](hybvr_solver *solver) {
        return resume ? hybvr_resume_file(solver, problem.get(), arguments.resume.c_str(), model.x.data(),
                                          model.dimension())
                      : hybvr_solve(solver, problem.get(), model.x.data(), model.dimension());
    });
    training->require_feasible(outcome);
    model.status = hybvr_status_name(outcome.status);
    problem.reset();
    // A failure to find the standard errors is raised only after the fit has been saved and reported.
    std::optional<Inference> inference;
    std::string inference_fault;
    if (!arguments.standard_errors.empty()) {
        try {
            if (!outcome.converged()) fail("the fit did not converge");
            inference = infer(*training, arguments.standard_errors);
        } catch (...) {
            inference_fault = join("there are no standard errors: ", current_failure().what());
        }
    }
    const Findings findings = inference ? inference->findings : settle_undetermined_weights(*training, outcome, team);
    const Scores scores = training->design.score(team.sum);
    const std::vector<Standing> standings = training->standings(team);

    together(team, [&] {
        if (team.rank != 0) return;
        Report report = training->begin_report(outcome);
        training->report_fit(report, scores, standings, /*lists_weights=*/!inference);
        if (inference) report_inference(report, *inference, *training);
        report_findings(report, findings, *training);
        deliver(arguments, report,
                {{arguments.model, [&] { return training->model_file(); }},
                 {arguments.plot, [&] { return to_svg(convergence_chart(training->solver)); }}});
    });
    if (!inference_fault.empty()) {
        if (outcome.converged()) fail(inference_fault);
        training->console.note(inference_fault);
    }
    return outcome.exit_code();
}

} // namespace hybvr::cli
