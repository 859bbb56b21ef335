// What a solve reports: the latest results, and a trace of some of them by round.
#pragma once

#include "scheme/options.hpp"
#include "support/archive.hpp"

#include <array>

namespace hybvr {

struct Results {
    std::string status = "none";
    std::string basic, accelerator, sampling, curvature;
    double objective = unknown, gap = unknown, error_estimate = unknown, merit = unknown, step = unknown;
    double passes = 0, seconds = 0, strength = 1, violation = 0;
    Index rounds = 0, accepted = 0, rejected = 0, basic_steps = 0, step_reductions = 0;
    Index rejected_no_candidate = 0, rejected_not_finite = 0, rejected_merit = 0, rejected_distance = 0,
          rejected_progress = 0;
    Index reductions = 0, reduced_bytes = 0;

    void transfer(Archive &archive);
};

struct Result {
    const char *name;
    Field<Results> field;
    const char *help;
};

std::span<const Result> result_table();
// Throws on an unknown name, and lists the known ones.
const Result &find_result(std::string_view name);

class Trace {
  public:
    void clear() { rows_.clear(); }
    void record(const Results &results);
    Vector column(std::string_view name) const;

  private:
    static constexpr std::array names{"passes", "seconds",  "objective", "gap",        "error_estimate",
                                      "merit",  "accepted", "rejected",  "basic_steps"};
    std::vector<std::array<double, names.size()>> rows_;
};

} // namespace hybvr
