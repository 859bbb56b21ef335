#include "problem/callbacks/gradient_calls.hpp"

#include "linalg/vector.hpp"
#include "support/error.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hybvr {
namespace {

struct BatchLimits {
    Index entries; // of all its gradients together
    Index components;
};

// A call into another language is costly, so a batch callback gets large batches, of up to 1 MiB.
constexpr BatchLimits limits_for_batch_calls{.entries = 131072, .components = 1024};
// The other forms are called once for each component anyway. Their 8 KiB of gradients stay in the L1 cache until used.
constexpr BatchLimits limits_for_single_calls{.entries = 1024, .components = 32};

Index choose_batch_size(const GradientCallback &callback, Index width, Index components) {
    const BatchLimits limits = callback.batch != nullptr ? limits_for_batch_calls : limits_for_single_calls;
    const Index size = std::clamp<Index>(limits.entries / width, 1, limits.components);
    return std::min(size, std::max<Index>(components, 1));
}

} // namespace

GradientCalls::GradientCalls(const Problem &problem, Monitor &monitor, int worker)
    : callback_(problem.gradient), monitor_(monitor), worker_(worker), dimension_(problem.dimension),
      width_(callback_.sparse != nullptr ? callback_.capacity : dimension_),
      batch_size_(choose_batch_size(callback_, width_, problem.components)), entries_(batch_size_ * width_),
      values_(batch_size_), indices_(callback_.sparse != nullptr ? entries_.size() : 0),
      nonzeros_(batch_size_, width_) {}

bool GradientCalls::evaluate(Indices components, ConstSpan x, bool want_values) {
    const Index count = std::ssize(components);
    has_values_ = want_values && callback_.has(HYBVR_GIVES_VALUE);
    // The values start as NaN, so that one which the callback forgets to write is reported and not used.
    if (has_values_) std::fill_n(values_.begin(), count, unknown);
    if (callback_.batch != nullptr) {
        monitor_.poll();
        calls_ += count;
        const std::int32_t code = callback_.batch(callback_.user, worker_, count, components.data(), x.data(),
                                                  entries_.data(), has_values_ ? values_.data() : nullptr);
        if (!accept_code(code, components)) return false;
    } else {
        for (Index k = 0; k < count; ++k)
            if (!call_one(k, components[k], x, has_values_ ? &values_[k] : nullptr)) return false;
    }
    if (callback_.sparse == nullptr && linalg::all_finite(ConstSpan(entries_).first(count * width_)) &&
        (!has_values_ || linalg::all_finite(ConstSpan(values_).first(count))))
        return true;
    for (Index k = 0; k < count; ++k)
        if (!accept_output(k, components[k])) return false;
    return true;
}

bool GradientCalls::call_one(Index k, Index component, ConstSpan x, double *value) {
    monitor_.poll();
    ++calls_;
    double *entries = &entries_[k * width_];
    if (callback_.single != nullptr)
        return accept_code(callback_.single(callback_.user, worker_, component, x.data(), entries, value),
                           {&component, 1});
    nonzeros_[k] = -1;
    const std::int32_t code = callback_.sparse(callback_.user, worker_, component, x.data(), &nonzeros_[k],
                                               &indices_[k * width_], entries, value);
    if (!accept_code(code, {&component, 1})) return false;
    check_indices(k, component);
    return true;
}

void GradientCalls::check_indices(Index k, Index component) {
    if (nonzeros_[k] < 0 || nonzeros_[k] > width_)
        fail(HYBVR_CALLBACK_FAILED, name({&component, 1}), " gave ", nonzeros_[k], " non-zeros; its capacity is ",
             width_);
    const Index base = callback_.has(HYBVR_ONE_BASED) ? 1 : 0;
    for (Index &index : std::span(&indices_[k * width_], nonzeros_[k])) {
        if (index < base || index >= dimension_ + base)
            fail(HYBVR_CALLBACK_FAILED, name({&component, 1}), " gave the index ", index, "; it must be from ", base,
                 " to ", dimension_ - 1 + base);
        index -= base;
    }
}

bool GradientCalls::accept_code(std::int32_t code, Indices components) const {
    if (code == 0) [[likely]]
        return true;
    if (code < 0) fail(HYBVR_CALLBACK_FAILED, name(components), " aborted with code ", code);
    monitor_.note_failure(text(name(components), " returned ", code, " (cannot be evaluated here)"));
    return false;
}

bool GradientCalls::accept_output(Index k, Index component) const {
    const bool finite_gradient = linalg::all_finite((*this)[k].entries);
    if (finite_gradient && (!has_values_ || std::isfinite(values_[k]))) return true;
    monitor_.note_failure(text(name({&component, 1}), " gave a non-finite ", finite_gradient ? "value" : "gradient"));
    return false;
}

std::string GradientCalls::name(Indices components) const {
    if (components.size() == 1) return text("the gradient callback for component ", components[0]);
    return text("the gradient callback for the batch of ", components.size(), " from component ", components[0]);
}

ComponentGradient GradientCalls::operator[](Index k) const {
    return {ConstSpan(&entries_[k * width_], nonzeros_[k]), indices_.empty() ? nullptr : &indices_[k * width_],
            has_values_ ? values_[k] : unknown};
}

Index GradientCalls::take_calls() { return std::exchange(calls_, 0); }

} // namespace hybvr
