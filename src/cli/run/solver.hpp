// A solver with the command line's options, a progress line and Ctrl-C.
#pragma once

#include "run/arguments.hpp"
#include "run/console.hpp"
#include "run/library.hpp"

namespace hybvr::cli {

// How a solve ended, when that was not in an error.
struct Outcome {
    hybvr_status status = HYBVR_OK;
    std::string message;

    bool converged() const { return status == HYBVR_OK; }
    ExitCode exit_code() const { return converged() ? exit_success : exit_not_converged; }
};

class Solver {
  public:
    Solver(const Arguments &arguments, Console &console, bool logs);
    Solver(const Solver &) = delete;
    Solver &operator=(const Solver &) = delete;
    ~Solver();

    // Runs a library call that makes this many solves. From the first such call on, SIGINT and SIGTERM
    // stop the solves and leave the command to save what it has.
    Outcome run(std::int64_t solves, const std::function<hybvr_status(hybvr_solver *)> &call);

    hybvr_solver *get() const { return solver_.get(); }
    double result(const char *name) const;
    // Replaces that result of the last solve, whose solution has since been improved.
    void revise_objective(double objective) { revised_objective_ = objective; }
    double tolerance() const;
    // Those of the last solve's constraint rows, which are its only term.
    std::vector<double> multipliers(std::int64_t rows) const;
    std::vector<double> trace(const char *name) const;
    // Every result that the library lists, but for its status.
    void add_results(JsonObject &json) const;

  private:
    void set(const SolverSetting &setting);
    void report_progress();

    Console &console_;
    Owned<hybvr_solver> solver_;
    Owned<hybvr_cancel> cancel_;
    std::int64_t solves_ = 1;
    std::int64_t solves_begun_ = 0;
    double last_strength_ = -1;
    std::optional<double> revised_objective_;
};

} // namespace hybvr::cli
