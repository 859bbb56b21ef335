#pragma once

#include "run/arguments.hpp"

namespace hybvr::cli {

ExitCode run_fit(const Arguments &arguments, const Team &team);
ExitCode run_predict(const Arguments &arguments);
ExitCode run_path(const Arguments &arguments);
ExitCode run_cv(const Arguments &arguments);

} // namespace hybvr::cli
