#include "problem/monitor.hpp"

#include "support/error.hpp"

namespace hybvr {

void Monitor::start(Limits limits) {
    limits_ = std::move(limits);
    watching_ = limits_.cancel != nullptr || limits_.seconds < infinity;
    started_ = std::chrono::steady_clock::now();
    tally = {};
    earlier_ = {};
}

void Monitor::lift_limits() {
    limits_.passes = limits_.seconds = infinity;
    watching_ = limits_.cancel != nullptr;
}

void Monitor::afford(double gradients) const {
    poll();
    if (tally.gradients + gradients > (limits_.passes - earlier_.passes) * components_)
        fail(HYBVR_PASS_LIMIT, "stopped before converging at max_passes = ", limits_.passes, "; raise it to go on");
}

double Monitor::seconds() const {
    return earlier_.seconds + std::chrono::duration<double>(std::chrono::steady_clock::now() - started_).count();
}

void Monitor::check_cancel_and_clock() const {
    if (limits_.cancel && limits_.cancel->load(std::memory_order_relaxed))
        fail(HYBVR_STOPPED, "stopped before converging by the cancel token");
    if (limits_.seconds < infinity && seconds() >= limits_.seconds)
        fail(HYBVR_TIME_LIMIT, "stopped before converging at time_limit = ", limits_.seconds, " s; raise it to go on");
}

void Monitor::note_failure(std::string reason) {
    const std::lock_guard lock(failure_mutex_);
    failure_ = std::move(reason);
    ++failures_;
}

std::string Monitor::failure() const {
    const std::lock_guard lock(failure_mutex_);
    return failure_.empty() ? "the iterates overflowed" : failure_;
}

} // namespace hybvr
