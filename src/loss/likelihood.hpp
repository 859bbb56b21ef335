// The model of the targets that a loss stands for: what standard errors and likelihoods need beyond its derivatives.
// The conventions are those of generalised linear models (McCullagh and Nelder 1989), as R's glm applies them.
#pragma once

#include "support/types.hpp"

namespace hybvr {

// All the rows at an estimate. Margins and slopes hold all the rows for one output after another.
struct FittedRows {
    ConstSpan targets, weights, margins, values, slopes;
    double deviance = 0;

    Index count() const { return std::ssize(weights); }
};

class Likelihood {
  public:
    // Whether each output's variance has a factor that must be estimated.
    virtual bool has_dispersion() const { return false; }
    // Replaces the rows' curvatures by their means over the targets that the model would draw, which is Fisher's
    // information. With a canonical link the curvatures do not depend on the targets, so they stay.
    virtual void expect_curvatures(const FittedRows & /*rows*/, Span /*curvatures*/) const {}
    // By default, the weighted sum of log_normaliser minus the loss. It is `unknown` if it has no formula.
    virtual double log_likelihood(const FittedRows &rows) const;

  protected:
    ~Likelihood() = default;

  private:
    // The term of a row's log density that does not depend on its margin, for each unit of a positive weight.
    virtual double log_normaliser(double /*target*/, double /*weight*/) const { return 0; }
};

namespace losses {

// Independent normal errors. Each output has a variance of its own, which a row's weight divides.
const Likelihood &normal_likelihood();

// For positive arguments. Unlike std::lgamma, it writes no global variable.
double log_gamma(double a);
// log_gamma(a + count) - log_gamma(a), without their cancellation when a is large.
double log_rising_factorial(double a, double count);

} // namespace losses
} // namespace hybvr
