// The splitting of P that first-order methods work with: smooth components with Lipschitz constants L_i, and a part
// that has a prox. That part is g, unless g's ridge is moved inside the f_i, as in the experiments of Sadeghi and
// Giselsson (2021, equation 12).
#pragma once

#include "problem/objective.hpp"

namespace hybvr {

class Splitting {
  public:
    Splitting(Objective &whole, bool ridge_inside);

    const Regulariser &regulariser() const { return without_ridge_ ? *without_ridge_ : objective.regulariser; }
    bool ridge_inside() const { return without_ridge_.has_value(); }

    // The gradient of the smooth part at an evaluated point.
    void gradient(const Point &point, Span out) const;
    // (gradient(b) - gradient(a)) . (b - a)
    double curvature_between(const Point &a, const Point &b) const;
    // These two add the ridge's part, if it is inside, to what the sum's own operations give.
    bool add_gradients(Components &components, Indices which, ConstSpan factors, ConstSpan x, Span out) const;
    bool sample_difference(Batches &batches, ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed,
                           Span out) const;

    // Sets x = prox(v), with g's value there.
    bool place(double step, ConstSpan v, Point &point) const;

    // Both find Lipschitz constants near x, unless `measure` has done so before. `measure` finds every L_i, which can
    // cost passes. `estimate_roughly` finds only their mean, from a few components, which is all that many solves need.
    void estimate_roughly(ConstSpan x);
    void measure(ConstSpan x);
    // For a method that finds its own scale, `assume` takes a placeholder for that mean at no cost, and `suggest`
    // replaces it by the first curvature that the method meets.
    void assume(const Point &start);
    void suggest(double curvature);
    bool measured() const { return measured_; }
    const Smoothness &smoothness() const { return smoothness_; }
    // A step that is safe for the full gradient.
    double gradient_step() const { return caution_ / smoothness_.mean; }

    // The factor on every step size. It starts at 1, and falls whenever the constants prove too small.
    double caution() const { return caution_; }
    void back_off(double factor) { caution_ *= factor; }

    void transfer(Archive &archive);

    Objective &objective;

  private:
    void find_smoothness(ConstSpan x, bool mean_only);
    void add_ridge(double factor, ConstSpan x, Span out) const;

    std::optional<Regulariser> without_ridge_;
    Smoothness smoothness_;
    bool measured_ = false;
    bool assumed_ = false;
    double caution_ = 1;
};

} // namespace hybvr
