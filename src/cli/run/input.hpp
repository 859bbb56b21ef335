// Reads what a command line names, and makes sure first that its outputs can be written.
#pragma once

#include "constraints/syntax.hpp"
#include "model/model.hpp"
#include "run/arguments.hpp"
#include "run/console.hpp"

namespace hybvr::cli {

// Refuses outputs that cannot be written or that would replace an input or each other.
void check_files(const Arguments &arguments, const Team &team);

// The data, with the targets that the loss needs. `trained` lines it up for a prediction.
Dataset read_data(const Arguments &arguments, const Loss &loss, const Schema *trained, const Team &team,
                  Console &console);

// Those of the flags, and then those of the files.
std::vector<Comparison> read_constraints(const Arguments &arguments, const Loss &loss);

} // namespace hybvr::cli
