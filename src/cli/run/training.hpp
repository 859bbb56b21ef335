// What fit, path and cv have in common: the data, a model to fill in, a solver, and the parts of a report.
#pragma once

#include "constraints/standing.hpp"
#include "run/penalty.hpp"
#include "run/report.hpp"
#include "run/solver.hpp"

namespace hybvr::cli {

struct Training {
    // Checks the options before it reads the data, which may take long. It does not communicate with other ranks.
    Training(const Arguments &arguments, const Team &team);

    Console console;
    Solver solver;
    Model model;
    Constraints constraints;
    Dataset data;
    Design design;
    std::optional<PenaltyPlan> penalty_plan; // set once the model has its columns

    // The model's problem, with its penalty times `strength`.
    Owned<hybvr_problem> problem(double strength = 1) const;
    // Fails if the last solve found the constraints in conflict, and quotes them.
    void require_feasible(const Outcome &outcome) const;
    // The same after a call whose solves were of other problems. It takes a solve of this one to find out.
    void diagnose_constraints();
    // How the model that the last solve found stands to each constraint. All ranks call it.
    std::vector<Standing> standings(const Team &team) const;

    // Starts a report with the outcome, the data and the loss.
    Report begin_report(const Outcome &outcome) const;
    // Adds the model that the last solve found, and that solve's results. The summary may leave out the weights.
    void report_fit(Report &report, const Scores &scores, const std::vector<Standing> &standings,
                    bool lists_weights = true) const;
    // The contents of the model file, for which a Cox model first gets its baseline hazard.
    std::string model_file();
};

struct OutputFile {
    std::string path; // empty if it is not wanted
    std::function<std::string()> contents;
};

// Saves the files first, and prints the report even if that fails, so that one fault does not lose all.
void deliver(const Arguments &arguments, const Report &report, const std::vector<OutputFile> &files);

} // namespace hybvr::cli
