// All that a solver handle holds: what the caller has set, and what the last solve left.
#pragma once

#include "problem/monitor.hpp"
#include "problem/problem.hpp"
#include "scheme/results.hpp"

namespace hybvr {

struct CheckpointPlan {
    std::string path;    // empty to keep checkpoints in memory only
    double seconds = -1; // between writes; negative for no checkpoints

    bool enabled() const { return seconds >= 0; }
};

struct Solver {
    Options options;
    Callback<hybvr_progress_fn> progress;
    Callback<hybvr_log_fn> log;
    Callback<hybvr_accelerator_fn> accelerator;
    Callback<hybvr_merit_fn> merit;
    std::shared_ptr<const CancelFlag> cancel;
    CheckpointPlan checkpoint_plan;
    const hybvr_solver *handle = nullptr; // to hand to the progress callback

    Results results;
    Trace trace;
    Bytes checkpoint;
    std::vector<Vector> multipliers; // of each term

    const Settings &settings() const { return options.settings(); }

    // Adds a row to the trace, and tells the log and the progress callback, which may end the solve.
    void report_round(ConstSpan x);
    template <class... Parts>
    void say(const Parts &...parts) const {
        if (log) log.function(log.user, text(parts...).c_str());
    }
};

const char *status_name(hybvr_status status);

} // namespace hybvr
