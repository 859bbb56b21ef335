// A point with its multipliers, and the accuracy that such a pair must reach.
#pragma once

#include "problem/objective.hpp"
#include "problem/terms/terms.hpp"
#include "scheme/solver.hpp"

namespace hybvr {

struct Iterate {
    Point point;        // with the value and gradient of F alone
    Vector multipliers; // of the terms; those of a loss's kinks stay with its rows
    Terms::Standing standing;

    double error = infinity;    // an estimate of |P(x) - P*|
    double size = 0;            // of what cancels in P and in that estimate
    double tangent = 0;         // the value at x of the linear function below the terms that the multipliers give
    double gradient = infinity; // the norm of a subgradient of the Lagrangian
    double stiffness = 0;       // a typical ratio of a multiplier to a distance, for rows of unit length
    double smoothing = 0;       // of a loss's kinks, that leaves their multipliers nearly as they are; or zero
    bool exhausted = false;     // the step that led here went on until only rounding was left

    double objective() const { return point.objective() + standing.value; }
    void transfer(Archive &archive);
};

// An iterate's multipliers, followed by the subgradient of g, without its ridge, that would balance them and this
// gradient of F.
Vector with_balance(const Regulariser &g, const Terms &terms, const Iterate &at, ConstSpan gradient);

// Smooths a loss's kinks, if it has any, for as long as it lives.
class Smoothing {
  public:
    Smoothing(Kinks *kinks, double smoothing);
    ~Smoothing();
    Smoothing(const Smoothing &) = delete;
    Smoothing &operator=(const Smoothing &) = delete;

  private:
    Kinks *kinks_;
};

// What HYBVR_OK promises: |P(x) - P*| <= tolerance |P0 - P*|, and a violation within the tolerance.
class Promise {
  public:
    Promise(Objective &objective, const Terms &terms, const Settings &settings);

    // Fills in an iterate's values from its x, which is first moved into g's domain.
    bool evaluate(Iterate &iterate) const;
    // Finds P0. It is taken at the start if prox(0) cannot be evaluated, and false is returned if neither can.
    bool find_reference(Iterate &start);
    const Iterate &reference() const { return reference_; }

    // P(x) - P0, or a cautious guess at it.
    double rise(const Iterate &iterate) const;
    // |P0 - P*|, if P* is this far above P0.
    double scale(double rise) const;
    // The error that is allowed there, and the violation.
    double allowed(double rise) const { return settings_.tolerance * scale(rise); }
    double allowed_violation() const;
    // The error that rounding alone can leave.
    static double rounding(double size);
    bool kept_by(const Iterate &iterate) const;

    // Near a pole of f, P0 is so large that the promise would be empty. This caps the scale by what the slopes near x
    // make of it, with one pass if that is called for.
    void cap_scale(const Iterate &iterate);

    void transfer(Archive &archive);

  private:
    bool place_zero(double &unfitted);
    bool fit_kinked_intercept(Point &point) const;

    Objective &objective_;
    const Terms &terms_;
    const Settings &settings_;
    Iterate reference_;     // prox(0), with any intercepts fitted
    double unfitted_ = 0;   // by how much P is higher with intercepts of zero
    double cap_ = infinity; // on the scale
};

} // namespace hybvr
