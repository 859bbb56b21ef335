#include "scheme/solver.hpp"

namespace hybvr {

void Solver::report_round(ConstSpan x) {
    trace.record(results);
    say("round ", results.rounds, ": passes ", results.passes, ", objective ", results.objective, ", error estimate ",
        results.error_estimate, ", accepted ", results.accepted, ", rejected ", results.rejected);
    if (!progress) return;
    const std::int32_t code = progress.function(progress.user, handle, x.data(), std::ssize(x));
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, "the progress callback aborted with code ", code);
    if (code > 0) fail(HYBVR_STOPPED, "stopped by the progress callback");
}

const char *status_name(hybvr_status status) {
    constexpr std::array stops{"converged", "pass-limit",   "time-limit", "stopped",
                               "stalled",   "no-minimiser", "infeasible"};
    constexpr std::array errors{"invalid-argument", "out-of-memory", "callback-failed", "not-finite", "io-error",
                                "internal-error",   "busy",          "check-failed"};
    if (status >= 0) return status < std::ssize(stops) ? stops.at(status) : "unknown";
    return status >= -std::ssize(errors) ? errors.at(-status - 1) : "unknown";
}

} // namespace hybvr
