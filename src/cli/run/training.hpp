// What fit, path and cv have in common: the data, a model to fill in, a solver, and the parts of a report.
#pragma once

#include "run/report.hpp"
#include "run/solver.hpp"

namespace hybvr::cli {

struct Training {
    // Checks the options before it reads the data, which may take long. It does not communicate with other ranks.
    Training(const Arguments &arguments, const Team &team);

    Console console;
    Solver solver;
    Model model;
    Dataset data;
    Design design;

    // Starts a report with the outcome, the data and the loss.
    Report begin_report(const Outcome &outcome) const;
    // Adds the model that the last solve found, and that solve's results.
    void report_fit(Report &report, const Scores &scores) const;
};

struct OutputFile {
    std::string path; // empty if it is not wanted
    std::function<std::string()> contents;
};

// Saves the files first, and prints the report even if that fails, so that one fault does not lose all.
void deliver(const Arguments &arguments, const Report &report, const std::vector<OutputFile> &files);

} // namespace hybvr::cli
