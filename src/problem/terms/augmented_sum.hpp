// The smooth part of a subproblem of the method of multipliers: F plus the terms' Envelope. Every component is given
// all of the envelope. A linear model keeps its Hessian and its working sets, with the envelope's exact curvature
// added.
#pragma once

#include "problem/finite_sum.hpp"
#include "problem/terms/envelope.hpp"

namespace hybvr {

class AugmentedSum final : public FiniteSum,
                           private Components,
                           private Batches,
                           private Hessian,
                           private Restriction,
                           private LineModel {
  public:
    // All arguments must outlive it.
    AugmentedSum(FiniteSum &sum, const Terms &terms, ConstSpan y, double sigma);

    bool evaluate(Point &point) override;
    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override;

    Components *components() override { return sum_.components() != nullptr ? this : nullptr; }
    Batches *batches() override { return sum_.batches() != nullptr ? this : nullptr; }
    Hessian *hessian() override { return hessian_ != nullptr ? this : nullptr; }
    Restriction *restriction() override {
        return hessian_ != nullptr && sum_.restriction() != nullptr ? this : nullptr;
    }
    LineModel *line_model() override { return hessian_ != nullptr && sum_.line_model() != nullptr ? this : nullptr; }

  private:
    bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) override;
    bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) override;
    const Traits &traits() const override { return traits_; }
    bool measure(ConstSpan x, Curvature &request) override;
    void multiply(ConstSpan x, ConstSpan v, Index every, Span out) override;
    Hessian *thinned(ConstSpan /*x*/, ConstSpan /*inverse_ridge*/, std::uint64_t /*seed*/,
                     double /*memory_bytes*/) override {
        return nullptr;
    }
    FiniteSum *select_columns(Indices columns, double memory_bytes) override;
    bool enter_line(ConstSpan x, ConstSpan step) override;
    bool line_derivatives(double t, Span out) override;

    // The envelope at x, which is kept until another x is asked for.
    Envelope &envelope_at(ConstSpan x);
    // Adds a multiple of its gradient, and returns its value.
    double add_envelope(double factor, ConstSpan x, Span out);
    double largest_curvature() const;

    FiniteSum &sum_;
    const Terms &terms_;
    ConstSpan y_;
    double sigma_;
    Hessian *hessian_;
    Traits traits_;

    Vector enveloped_; // the x of the envelope
    std::optional<Envelope> envelope_;
    Vector line_start_, line_step_;
    std::optional<Terms> part_terms_;
    std::unique_ptr<AugmentedSum> part_;
};

} // namespace hybvr
