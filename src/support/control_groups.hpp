// The limits that Linux's control groups, of version 1 or 2, put on this process. Containers and batch schedulers set
// them, on the process's own group or on any of its ancestors.
//
// Each function returns the tightest limit, or infinity if it finds none. It reads the files under `root`, which is
// empty except in tests.
#pragma once

#include <string>

namespace hybvr::control_groups {

// The ration of processor time, as a number of cores that may have a fraction.
double core_limit(const std::string &root = "");
// In bytes.
double memory_limit(const std::string &root = "");

} // namespace hybvr::control_groups
