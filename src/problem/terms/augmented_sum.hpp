// The smooth part of a subproblem of the method of multipliers (Rockafellar 1976): F plus the terms' augmented
// Lagrangian, which for multipliers y and a penalty sigma is the least, over z, of
//     h(z) + y . (A x - z) + sigma / 2 * sum_i weight_i (A x - z)_i^2.
// That is the Moreau envelope of h at a shifted point (Dhingra, Khong and Jovanovic 2019). It is nowhere above h(A x),
// and its gradient is A' y+, where y+ = y + sigma * weight * (A x - z) is a subgradient of h at z. Every component of
// the sum is given all of it.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/terms/terms.hpp"

namespace hybvr {

struct Envelope {
    Envelope(const Terms &terms, ConstSpan y, double sigma, ConstSpan x);

    Vector multipliers; // y+
    double tangent = 0; // h(z) + y+ . (A x - z), the linear function below h that they give
    double gain = 0;    // sum_i (y+ - y)_i^2 / (2 sigma weight_i), by which the envelope is below that
    double pull = 0;    // the size of y+ . (A x - z), with no cancellation

    double value() const { return tangent - gain; }
};

class AugmentedSum final : public FiniteSum, private Components, private Batches {
  public:
    // All arguments must outlive it.
    AugmentedSum(FiniteSum &sum, const Terms &terms, ConstSpan y, double sigma);

    bool evaluate(Point &point) override;
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;
    Components *components() override { return sum_.components() != nullptr ? this : nullptr; }
    Batches *batches() override { return sum_.batches() != nullptr ? this : nullptr; }

  private:
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
    // Adds a multiple of the envelope's gradient, and returns its value.
    double add_envelope(double factor, ConstSpan x, Span out) const;
    double largest_curvature() const;

    FiniteSum &sum_;
    const Terms &terms_;
    ConstSpan y_;
    double sigma_;
};

} // namespace hybvr
