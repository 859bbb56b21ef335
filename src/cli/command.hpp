// The hybvr command, as a function that one process or a team of them runs.
#pragma once

#include <hybvr/hybvr.h>

#include <functional>
#include <span>

namespace hybvr::cli {

// The processes that share one fit. Each keeps its own rows, and only rank 0 prints and writes.
struct Team {
    const char *program = "hybvr";
    int rank = 0;
    int ranks = 1;
    // Makes a problem one share of the team's sum. A team that has this offers only `fit`. It throws on all ranks or
    // none.
    std::function<void(hybvr_problem *)> attach;
    // Replaces the numbers by their sums over the ranks, which all call it alike.
    std::function<void(std::span<double>)> sum = [](std::span<double>) {};
};

enum ExitCode { exit_success = 0, exit_failure = 1, exit_usage = 2, exit_not_converged = 3, exit_infeasible = 4 };

// Every rank returns the same code, and none is left waiting for one that failed.
ExitCode run_command(int argc, const char *const *argv, const Team &team = {});

} // namespace hybvr::cli
