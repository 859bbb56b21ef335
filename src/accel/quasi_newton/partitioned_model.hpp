// A partitioned quasi-Newton estimate of F's Hessian (Griewank and Toint 1982): the mean of an Element for each
// component. It keeps every component's gradient from the last pass, so each pass gives N secant pairs for free, where
// L-BFGS gets one.
//
// That pays if the components have low rank or touch few coordinates. The model finds out by itself: it is `complete`
// while the gradients change only along directions that it has seen before. If they go on finding new ones, or if it
// outgrows the memory budget, it gives up for good.
#pragma once

#include "accel/quasi_newton/element.hpp"
#include "problem/capabilities.hpp"

#include <memory>

namespace hybvr {

// The rows a of a matrix A in CSR form, with B = A'A.
struct SparseFactors {
    std::vector<std::int32_t> offsets{0}, indices;
    Vector entries;
};

class PartitionedModel {
  public:
    // It gives up at once if the sum is null.
    PartitionedModel(KeptGradients *sum, Index components, Index dimension, double memory_bytes);

    bool active() const { return sum_ != nullptr; }
    bool complete() const { return complete_; }

    // Evaluates a trial point, and keeps its gradients for `learn`.
    bool evaluate(Point &trial);
    // Takes in the secants from the last accepted point to the trial.
    void learn(ConstSpan trial, bool accepted);

    // Starts learning afresh.
    void forget();

    void collect(SparseFactors &factors) const;

    void transfer(Archive &archive);

  private:
    void align_change(Element &element, const ComponentGradient &from, const ComponentGradient &to);
    void give_up();

    KeptGradients *sum_;
    Index components_, dimension_;
    Index most_entries_;
    std::vector<Element> elements_;
    Vector base_x_;
    GradientTable base_, trial_;
    Index lessons_ = 0;         // passes that have given secants
    Index missed_in_a_row_ = 0; // of those, the latest that found new directions
    bool complete_ = false;

    std::unique_ptr<GradientDifference> difference_;
    std::vector<Index> places_; // of each coordinate in the present element's support, or -1
    Vector change_, step_;
};

} // namespace hybvr
