// The loss of a linear model, as a function of one row's margins. A margin is a_i . w + b + offset, and a row has one
// for each output. Losses are immutable, so solves on any thread may share one.
#pragma once

#include "loss/row_hessian.hpp"
#include "support/kink.hpp"

#include <memory>
#include <string>

namespace hybvr {

// `count` rows. Margins, slopes and curvatures hold one vector for each output.
struct LossBatch {
    Index count = 0;
    const double *targets = nullptr; // one row's after another
    Strided<const double> margins;
    double *values = nullptr;
    Strided<double> slopes;
    Strided<double> curvatures; // the numbers from which the loss's RowHessian builds each row's Hessian
    int worker = 0;
};

// What a duality gap needs of a loss.
class Conjugate {
  public:
    // The weighted sum over the batch of an upper bound on the Fenchel-Young slack loss(m) + loss*(t) - t m, at the
    // dual point t = slopes + changes. It is infinite if a t leaves the conjugate's domain. It reads a batch that
    // `evaluate` has filled, except for its values, and is tight to a factor of 2 as the changes vanish.
    virtual double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const = 0;

    // Some losses only fall as a margin runs off to one side, so the data can be separable. For one row's margins,
    // this sets the direction, -1 or +1, of each that is so far out that at most `remainder` is left to gain from it.
    virtual void find_spent_tails(ConstSpan /*margins*/, const double * /*targets*/, double /*remainder*/,
                                  Span /*directions*/) const {}

  protected:
    ~Conjugate() = default;
};

// Parabolas that touch a loss at each margin and lie above it everywhere, as in iteratively reweighted least squares.
// A loss with linear tails offers them, since its own curvature says nothing about how far a step may go.
class Majorant {
  public:
    virtual void parabola_curvatures(ConstSpan margins, const double *targets, Span out) const = 0;

  protected:
    ~Majorant() = default;
};

// One row's prox, in the form that a step of dual coordinate ascent needs.
class RowProx {
  public:
    // Changes the slopes by about the d that makes them the loss's slopes at margins - step * d. They are valid slopes
    // before and after, and exact once d vanishes. It returns the trace of the row's Hessian there. The scratch has
    // room for three numbers an output.
    virtual double relax_slopes(double step, const double *targets, ConstSpan margins, Span slopes,
                                Span scratch) const = 0;

  protected:
    ~RowProx() = default;
};

class Likelihood;
class Loss;

// A loss that is a Kink in each row's margin. It is not smooth, so the method of multipliers solves with its envelope.
class Kinked {
  public:
    virtual Kink kink(double target) const = 0;
    // The Moreau envelope, whose slope is (margin - at) / smoothing between the kink's limits. Zero gives the loss.
    virtual std::shared_ptr<const Loss> smoothed(double smoothing) const = 0;

  protected:
    ~Kinked() = default;
};

class Loss {
  public:
    virtual ~Loss() = default;

    // ---- Targets ----

    virtual Index targets_per_row() const { return 1; }
    // Checks the caller's targets, naming the first bad one, and rewrites them as the loss wants them.
    // Two classes become -1 and +1. Running it on its own output changes nothing.
    virtual void prepare_targets(Span targets) const = 0;

    // Sets, for each output, the weighted sum over the rows of what that output's mean should match. Empty weights
    // are ones.
    virtual void sum_targets(ConstSpan targets, ConstSpan weights, Span sums) const;
    // The constant margin that gives this mean. It is infinite only if no constant is best, as with a single class.
    virtual double link(double mean_target) const { return mean_target; }
    // Whether that margin is the best constant one, as it is for a generalised linear model, and not just a guess.
    virtual bool link_is_best() const { return true; }
    // What is wrong with the targets when this output's link is infinite.
    virtual std::string why_link_is_infinite(Index output) const;

    // ---- Derivatives ----

    // False if a callback says that it cannot be evaluated. Built-in losses do not overflow on margins up to
    // 1e50: an exponential continues as a quadratic past an argument of 300, which no target can ask for.
    virtual bool evaluate(const LossBatch &batch) const = 0;
    // One row's slopes, for stochastic steps.
    virtual bool row_slopes(const double *margins, const double *targets, double *slopes) const = 0;

    virtual const RowHessian &hessian() const { return RowHessian::diagonal_one(); }
    // The largest eigenvalue of any row's Hessian, or infinity.
    virtual double curvature_bound() const = 0;
    virtual bool quadratic() const { return false; }

    // Each is null if the loss does not offer it.
    virtual const Conjugate *conjugate() const { return nullptr; }
    virtual const Majorant *majorant() const { return nullptr; }
    virtual const RowProx *row_prox() const { return nullptr; }
    virtual const Kinked *kinked() const { return nullptr; }
    virtual const Likelihood *likelihood() const { return nullptr; }

    // False if the caller's code computes it.
    virtual bool built_in() const { return false; }
    virtual bool thread_safe() const { return true; }

    // ---- Predictions ----

    // The mean that a row's margins predict, in place. For a classifier it is a probability.
    virtual void to_mean(Span /*margins*/) const {}
    // The infimum over one row's margins. The deviance is twice the excess over it.
    virtual double least_value(const double * /*targets*/) const { return 0; }
    virtual bool classifies() const { return false; }
    // For a classifier, the target that a row's margins favour.
    virtual double likeliest_class(ConstSpan margins) const { return margins[0] > 0 ? 1 : -1; }
};

using SharedLoss = std::shared_ptr<const Loss>;

// The base of the library's own losses, which all know their conjugates.
class BuiltInLoss : public Loss, public Conjugate {
  public:
    const Conjugate *conjugate() const final { return this; }
    bool built_in() const final { return true; }
};

} // namespace hybvr
