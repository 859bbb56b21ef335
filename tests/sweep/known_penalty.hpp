// A g that is built around a given optimum, together with the subgradient that it has there.
#pragma once

#include "design.hpp"

#include <hybvr/hybvr.h>

#include <memory>
#include <span>
#include <stdexcept>

namespace sweep {

using Point = std::span<const double>;

template <class Handle>
using Owned = std::unique_ptr<Handle, void (*)(Handle *)>;

inline void check(hybvr_status status) {
    if (status != HYBVR_OK) throw std::runtime_error(hybvr_last_message());
}

// It is drawn in three steps, since each needs more of the rest of the problem: the kind, the set, and the strengths.
class KnownPenalty {
  public:
    KnownPenalty() = default;
    KnownPenalty(int dimension, Draws &draws);
    void draw_set(Point optimum, Draws &draws);
    // The strengths give g a share of `fall`, which is about how far f falls on the way to the optimum.
    void draw_strengths(Point optimum, double fall, double least_ridge, Draws &draws);

    bool is_none() const { return kind_ == "none"; }
    bool is_constraint() const;
    bool needs_positive_optimum() const {
        return kind_ == "nonnegative" || kind_ == "nonnegative-l1" || kind_ == "simplex";
    }
    const std::vector<bool> &zero_at_optimum() const { return zero_at_optimum_; }
    const Vector &subgradient() const { return subgradient_; }
    std::string describe() const;

    // Bounds and signs must hold exactly, and sums and norms to within rounding.
    bool contains(Point x) const;
    // The value of g without its constraint.
    long double value(Point x) const;
    Vector prox_of_zero() const;
    Owned<hybvr_penalty> make_handle() const;

  private:
    void draw_box(Point optimum, Draws &draws);
    void draw_group_subgradient(Point optimum, Draws &draws);
    double draw_slack(Draws &draws) const;

    std::string kind_;
    bool degenerate_ = false; // some constraints or kinks hold at the optimum with no force
    bool loose_ = false;      // the optimum is strictly inside the set
    int group_size_ = 1;
    double l1_ = 0, l2_ = 0, group_strength_ = 0;
    double radius_ = 0; // of a ball, or the total of a simplex
    Vector lower_, upper_, subgradient_;
    std::vector<bool> zero_at_optimum_;
};

} // namespace sweep
