// The loss of a linear model, as a function of one row's margins. Losses are immutable.
#pragma once

#include "linalg/matrix.hpp"

#include <memory>
#include <string_view>

namespace hybvr {

// `count` rows. Margins, slopes and curvatures hold one vector for each output.
struct LossBatch {
    Index count = 0;
    const double *targets = nullptr;
    Strided<const double> margins;
    double *values = nullptr;
    Strided<double> slopes;
    Strided<double> curvatures; // with several outputs, the p of the Hessian diag(p) - p p'
    int worker = 0;
};

class Loss {
  public:
    virtual ~Loss() = default;

    // Checks the caller's targets, naming the first bad one, and rewrites them as the loss wants them.
    // Two classes become -1 and +1. Running it on its own output changes nothing.
    virtual void prepare_targets(Span targets) const = 0;

    // False if a callback says that it cannot be evaluated. Built-in losses do not overflow on margins up to
    // 1e50: an exponential continues as a quadratic past an argument of 300, which no target can ask for.
    virtual bool evaluate(const LossBatch &batch) const = 0;
    // One row's slopes, for stochastic steps.
    virtual bool row_slopes(const double *margins, double target, double *slopes) const = 0;

    // The largest eigenvalue of any row's Hessian, or infinity.
    virtual double curvature_bound() const = 0;
    // Set where the loss is a straight line far from its target, so that its curvature says nothing of how far a step
    // may go: the threshold k, with which min(1, k / |margin - target|) is the curvature of a parabola above the loss.
    virtual double straight_beyond() const { return infinity; }

    virtual bool quadratic() const { return false; }
    virtual bool classifies() const { return false; }
    virtual bool built_in() const { return true; }
    virtual bool thread_safe() const { return true; }

    // The mean that a row's margins predict, in place: a probability for logistic and softmax.
    virtual void to_mean(Span /*margins*/) const {}
    // For one output: the best constant margin given the targets' mean, or a guess at it. Infinite only if
    // no constant is best, as with a single class.
    virtual double link(double mean_target) const { return mean_target; }
    // The infimum over margins. The deviance is twice the excess over it.
    virtual double least_value(double /*target*/) const { return 0; }

    // Some losses only fall as a margin runs off to one side, so the data can be separable. For one row's margins,
    // this sets the direction, -1 or +1, of each that is so far out that at most `remainder` is left to gain from it.
    virtual void find_spent_tails(ConstSpan /*margins*/, double /*target*/, double /*remainder*/,
                                  Span /*directions*/) const {}

    // The weighted sum over the batch of an upper bound on loss(m) + loss*(t) - t m, at the dual point
    // t = slopes + changes; infinite if one leaves the conjugate's domain. It reads a batch that evaluate
    // has filled, except for its values, and is tight to a factor of 2 as the changes vanish.
    virtual double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const = 0;
};

using SharedLoss = std::shared_ptr<const Loss>;

// Throws on a bad name, number of outputs or parameter. An `unknown` parameter is the loss's default.
SharedLoss make_loss(std::string_view name, Index outputs, double parameter = unknown);
// It is `unknown` for a loss that takes no parameter, and for a name that is not a built-in loss's.
double default_loss_parameter(std::string_view name);
const char *loss_name(Index index); // null past either end

} // namespace hybvr
