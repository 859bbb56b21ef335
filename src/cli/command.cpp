#include "command.hpp"

#include "run/arguments.hpp"
#include "run/startup.hpp"
#include "run/subcommands/subcommands.hpp"
#include "run/together.hpp"
#include "write/json.hpp"
#include "write/output.hpp"

namespace hybvr::cli {
namespace {

ExitCode run_subcommand(const Arguments &arguments, const Team &team) {
    switch (arguments.subcommand) {
    case Subcommand::fit:
        return run_fit(arguments, team);
    case Subcommand::predict:
        return run_predict(arguments);
    case Subcommand::path:
        return run_path(arguments);
    case Subcommand::cv:
        return run_cv(arguments);
    }
    return exit_usage;
}

void report(const Failure &failure, const Team &team, bool json) {
    print_message(join(team.program, ": ", failure.what(), "\n"));
    if (!json || has_printed()) return;
    try {
        print(JsonObject().add("status", hybvr_status_name(failure.status)).add("message", failure.what()).text());
    } catch (const Failure &) {
        print_message(join(team.program, ": cannot write to standard output\n"));
    }
}

} // namespace

ExitCode run_command(int argc, const char *const *argv, const Team &team) {
    prepare_process();
    Arguments arguments;
    try {
        std::optional<ExitCode> finished;
        together(team, [&] { finished = parse_arguments(argc, argv, team, arguments); });
        return finished ? *finished : run_subcommand(arguments, team);
    } catch (...) {
        const Failure failure = current_failure();
        if (team.rank == 0) report(failure, team, arguments.json);
        return failure.status == HYBVR_INFEASIBLE ? exit_infeasible : exit_failure;
    }
}

} // namespace hybvr::cli
