// Calls the gradient callback in whichever form it has (single, batch or sparse), and checks what comes back. It holds
// buffers, so each worker thread needs its own.
#pragma once

#include "problem/gradient_table.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

class GradientCalls {
  public:
    GradientCalls(const Problem &problem, Monitor &monitor, int worker = 0);

    // The most components that one evaluation takes.
    Index batch_size() const { return batch_size_; }

    // Throws if the callback aborts. Returns false if it cannot be evaluated at x, and notes the reason in the monitor.
    bool evaluate(Indices components, ConstSpan x, bool want_values);
    // It is valid until the next evaluation.
    ComponentGradient operator[](Index k) const;

    // The number of gradients that were evaluated since this was last called.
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
