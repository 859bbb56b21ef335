// Gathers the constraints from flags and files, and notes where each was written.
#pragma once

#include "base/limits.hpp"
#include "constraints/syntax.hpp"
#include "read/stream/source.hpp"

namespace hybvr::cli {

// The values of --constraint.
std::vector<Comparison> constraints_from_flags(const std::vector<std::string> &values);
// A file with one constraint a line.
std::vector<Comparison> constraints_from_file(SourcePointer source, const std::string &name, const Limits &limits);

} // namespace hybvr::cli
