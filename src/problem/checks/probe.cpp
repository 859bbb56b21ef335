#include "problem/checks/probe.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace hybvr::checks {
namespace {

// How far a gradient entry may differ between a batch and a call for one component. The test is for misplaced entries,
// so it is loose enough for a callback that computes in single precision.
constexpr double batch_relative_tolerance = 1e-3;
constexpr double batch_absolute_tolerance = 1e-10;

} // namespace

double dot(const ComponentGradient &gradient, ConstSpan direction) {
    double total = 0;
    for_each_entry(gradient, [&](Index j, double entry) { total += entry * direction[j]; });
    return total;
}

double absolute_dot(const ComponentGradient &gradient, ConstSpan direction) {
    double total = 0;
    for_each_entry(gradient, [&](Index j, double entry) { total += std::abs(entry * direction[j]); });
    return total;
}

double typical_dot(const ComponentGradient &gradient, ConstSpan direction) {
    const auto terms = std::ranges::count_if(gradient.entries, [](double entry) { return entry != 0; });
    return terms > 0 ? absolute_dot(gradient, direction) / std::sqrt(static_cast<double>(terms)) : 0;
}

Probe::Probe(const GradientCallback &callback, Index components, Index dimension)
    : callback_(callback), problem_(forwarding_problem(components, dimension)), singles_(problem_, monitor_) {}

// A problem whose dense callbacks fill the gradient with NaN, call the caller's, and record the code that it returns.
Problem Probe::forwarding_problem(Index components, Index dimension) {
    Problem problem;
    problem.components = components;
    problem.dimension = dimension;
    problem.gradient = callback_;
    if (callback_.sparse == nullptr) problem.gradient.user = this;
    if (callback_.single != nullptr)
        problem.gradient.single = [](void *user, std::int32_t worker, Index i, const double *x, double *gradient,
                                     double *value) {
            Probe &self = *static_cast<Probe *>(user);
            std::fill_n(gradient, self.problem_.dimension, unknown);
            return self.last_code_ = self.callback_.single(self.callback_.user, worker, i, x, gradient, value);
        };
    if (callback_.batch != nullptr)
        problem.gradient.batch = [](void *user, std::int32_t worker, Index count, const Index *members, const double *x,
                                    double *gradients, double *values) {
            Probe &self = *static_cast<Probe *>(user);
            std::fill_n(gradients, count * self.problem_.dimension, unknown);
            return self.last_code_ =
                       self.callback_.batch(self.callback_.user, worker, count, members, x, gradients, values);
        };
    return problem;
}

std::optional<ComponentGradient> Probe::at(Index component, ConstSpan x) {
    if (!singles_.evaluate({&component, 1}, x, true)) return {};
    return singles_[0];
}

std::optional<Fault> Probe::check_outputs(ConstSpan x) {
    GradientCalls batches(problem_, monitor_);
    std::vector<Index> members;
    for (Index first = 0; first < components(); first += batches.batch_size()) {
        members.resize(std::min(batches.batch_size(), components() - first));
        std::iota(members.begin(), members.end(), first);
        if (auto fault = check_batch(members, batches, x)) return fault;
    }
    return {};
}

Fault Probe::unusable(Index component) const {
    Fault fault{component, -1, monitor_.failure() + " at x"};
    if (callback_.sparse != nullptr || last_code_ != 0) return fault;
    const ConstSpan entries = singles_[0].entries;
    const auto bad = std::ranges::find_if(entries, [](double entry) { return !std::isfinite(entry); });
    if (bad == entries.end()) return fault;
    fault.coordinate = bad - entries.begin();
    fault.message += text(": coordinate ", fault.coordinate, " is not finite, or was left unwritten or added to");
    return fault;
}

std::optional<Fault> Probe::check_batch(Indices members, GradientCalls &batches, ConstSpan x) {
    const bool usable = batches.evaluate(members, x, true);
    const std::string failure = monitor_.failure();
    for (Index k = 0; k < std::ssize(members); ++k) {
        const auto alone = at(members[k], x);
        if (!alone) return unusable(members[k]);
        if (!usable || callback_.batch == nullptr) continue;
        // A callback that uses BLAS rounds a batch differently from one component. An entry that is small through
        // cancellation then differs by much of its own size, so the difference is compared with the largest entry of
        // that coordinate in the batch.
        for (Index j = 0; j < problem_.dimension; ++j) {
            const double difference = std::abs(batches[k].entries[j] - alone->entries[j]);
            const auto explains = [&](Index other) {
                return difference <= batch_relative_tolerance * std::abs(batches[other - members[0]].entries[j]) +
                                         batch_absolute_tolerance;
            };
            if (!explains(members[k]) && std::ranges::none_of(members, explains))
                return Fault{members[k], j,
                             text("coordinate ", j, " of the gradient of component ", members[k], " is ",
                                  alone->entries[j], " alone, but ", batches[k].entries[j], " at place ", k,
                                  " of a batch")};
        }
    }
    if (usable) return {};
    return Fault{members[0], -1, failure + " at x, though not when asked for one component at a time"};
}

} // namespace hybvr::checks
