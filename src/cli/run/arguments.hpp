// What the command line asks for.
#pragma once

#include "command.hpp"
#include "model/model.hpp"
#include "read/dataset.hpp"

#include <map>

namespace hybvr::cli {

enum class Subcommand { fit, predict, path, cv };

struct SolverSetting {
    std::string option;
    std::int32_t type;
    std::string value;
};

struct Arguments {
    Subcommand subcommand = Subcommand::fit;
    std::string data;
    ReadOptions reading;

    std::string loss = all_losses().front().name;
    std::map<const Loss *, std::optional<double>> loss_parameters; // empty where the loss's flag was not given
    std::optional<double> l1;
    std::optional<double> l2;
    std::optional<double> group_lasso;
    std::vector<std::string> groups; // each lists columns, with commas between them
    std::optional<double> slope;
    double slope_fdr = 0.1;
    std::vector<std::string> unpenalised;
    bool standardize = false;
    bool intercept = true;
    std::string ties;            // empty unless it was given
    std::string standard_errors; // their kind, or empty for none
    std::vector<std::string> constraints;
    std::vector<std::string> constraint_files;
    std::vector<SolverSetting> settings;

    std::string checkpoint;
    double checkpoint_interval = 60;
    std::string resume;

    std::int64_t count = 100;
    std::optional<double> ratio;
    std::vector<double> strengths;
    std::int64_t folds = 5;
    std::string metric = "deviance";
    bool one_standard_error = false; // which strength cv fits its final model at

    std::vector<double> times; // at which predict gives the chances of survival

    std::string model; // read by predict, and written by fit and cv
    std::string output;
    std::string plot;
    bool json = false;
    bool quiet = false;
    bool verbose = false;
};

// "--max-passes" for max_passes.
std::string flag_for(std::string option);

// Returns a code if nothing is left to do, as after --help or a mistake.
std::optional<ExitCode> parse_arguments(int argc, const char *const *argv, const Team &team, Arguments &arguments);

} // namespace hybvr::cli
