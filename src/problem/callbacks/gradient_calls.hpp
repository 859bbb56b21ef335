// Calls the gradient callback, in whichever form it has, and checks what comes back. One for each worker.
#pragma once

#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

// Valid until the next evaluation.
struct ComponentGradient {
    ConstSpan entries;
    const Index *indices = nullptr; // from 0; null when the entries are dense
    double value = unknown;

    Index coordinate(Index k) const { return indices != nullptr ? indices[k] : k; }
    void add_to(double factor, Span out) const;
};

// One gradient less another, at the cost of their entries, and with no index twice.
class GradientDifference {
  public:
    explicit GradientDifference(Index dimension) : scattered_(dimension), support_(1) {}

    // Valid until the next call.
    ComponentGradient take(const ComponentGradient &from, const ComponentGradient &to);

  private:
    Vector scattered_, entries_;
    std::vector<Index> support_; // never without storage, since null indices mean dense
};

class Components {
  public:
    Components(const Problem &problem, Monitor &monitor, int worker = 0);

    // The most components that one evaluation takes.
    Index batch_size() const { return batch_size_; }

    // Throws if the callback aborts. False, with the reason noted in the monitor, if it cannot be evaluated.
    bool evaluate(Indices components, ConstSpan x, bool want_values);
    ComponentGradient operator[](Index k) const;

    // The gradients asked for since this was last called.
    Index take_calls();

  private:
    bool call_one(Index k, Index component, ConstSpan x, double *value);
    void check_indices(Index k, Index component);
    bool accept_code(std::int32_t code, Indices components) const;
    bool accept_output(Index k, Index component) const;
    std::string name(Indices components) const;

    const GradientCallback &callback_;
    Monitor &monitor_;
    int worker_;
    Index dimension_;
    Index width_; // room for one gradient
    Index batch_size_;
    Index calls_ = 0;
    bool has_values_ = false;
    Vector entries_, values_;
    std::vector<Index> indices_, nonzeros_;
};

} // namespace hybvr
