// The weighted sum of the components, undivided, as statistics sees it. A linear model, a Cox model and callbacks each
// have one.
#pragma once

#include "study/inference/basis.hpp"

namespace hybvr::inference {

// The components, with those of each cluster together.
class Clusters {
  public:
    // If `cluster_of` is empty, each component is a cluster of its own.
    Clusters(Index components, Indices cluster_of);

    Index count() const { return std::ssize(starts_) - 1; }
    Indices operator[](Index k) const { return Indices(members_).subspan(starts_[k], starts_[k + 1] - starts_[k]); }

  private:
    std::vector<Index> members_, starts_;
};

class SummedLoss {
  public:
    virtual ~SummedLoss() = default;

    struct Evaluation {
        double value = 0;
        double rounding = 0; // about the error of that value
        Vector gradient;
    };
    // The functions below answer for the point of the last call. It throws if the sum cannot be evaluated there.
    virtual Evaluation move_to(ConstSpan x) = 0;

    // What F divides the sum by.
    virtual double total_weight() const = 0;
    // The Hessian in a basis, and the resolution that it allows an InverseRoot.
    virtual Vector hessian(const Basis &basis) = 0;
    virtual double resolution() const = 0;
    // In a basis, the sum of the outer products of the clusters' scores. A score is a gradient of a part of the sum.
    virtual Vector score_products(const Basis &basis, const Clusters &clusters) = 0;
};

} // namespace hybvr::inference
