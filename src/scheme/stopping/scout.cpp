#include "scheme/stopping/scout.hpp"

#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {

void Scout::explore(const Point &current, double allowed, Progress progress, Hindsight hindsight) {
    // It aims lower than it must, so that its result outlasts small changes of the allowed error.
    const double aim = share_of_error * allowed / 2;
    constexpr double least_budget = 500; // passes; beyond that it may double the work of the solve
    const double most_work = objective_.monitor.work() + std::max(least_budget, objective_.monitor.work());
    if (!(lead_over(current) > 0)) reached_ = current;
    Point &point = *reached_;
    Point next(objective_.dimension());
    const UniqueAccelerator method = make_matrix_free_newton(setup_);
    StallTest stall;
    progress.target = aim;
    progress.falls.clear();
    hindsight.begin_search();
    Vector step(point.x.size()), subgradient(point.x.size());
    bound_ = infinity;
    while (objective_.monitor.work() < most_work && !stall.stalled()) {
        const double work = objective_.monitor.work();
        RoundReport round{.fall = 0, .refused = !method->propose(point, true, next)};
        if (!round.refused) {
            const Objective::Change change = objective_.compare(point, next);
            linalg::subtract(next.x, point.x, step);
            std::swap(point, next);
            round = {.fall = -change.total,
                     .record_fall = -change.total,
                     .roughness = change.roughness,
                     .step = step,
                     .last_gradient = next.gradient};
        }
        round.searched = objective_.monitor.work() - work;
        round.method = method->traits();
        objective_.least_subgradient(point, subgradient);
        round.residual = linalg::norm(subgradient);
        stall.observe(round, progress);
        hindsight.observe(point, round, aim);
        if (hindsight.rules_out_error(point, aim, stall) ||
            hindsight.found_nothing(point, aim, stall, progress.coarse())) {
            bound_ = aim;
            return;
        }
    }
}

void Scout::transfer(Archive &archive) {
    bool has_run = reached_.has_value();
    archive(has_run, bound_);
    if (has_run && !reached_) reached_.emplace(objective_.dimension());
    if (has_run) archive(*reached_);
}

} // namespace hybvr
