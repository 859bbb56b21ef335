// What a finite sum may offer beyond its value and gradient. A method that needs one of these takes it when it is
// built, so it cannot be paired with a sum that lacks it. Each operation is coarse, so that it is one exchange of
// messages when the components are spread over processes. False means "cannot be evaluated there".
#pragma once

#include "problem/curvature.hpp"
#include "problem/gradient_table.hpp"
#include "problem/point.hpp"

namespace hybvr {

class FiniteSum;

// A sum owns its capabilities, so nobody deletes one through these interfaces.

// The gradients of single components, for the basic methods.
class Components {
  public:
    // out += sum_k factors[k] grad f_which[k](x)
    virtual bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) = 0;

  protected:
    ~Components() = default;
};

// Gradients of random batches that the sum draws itself, which also works across processes.
class Batches {
  public:
    // An unbiased estimate of grad F(x) - grad F(snapshot), from a uniform sample of about this share of
    // every process's components.
    virtual bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) = 0;

  protected:
    ~Batches() = default;
};

// A pass that keeps the gradient of every component.
class KeptGradients {
  public:
    // Evaluates a point. The table is left short of rows if they would need more entries than this.
    virtual bool evaluate_and_keep(Point &point, Index most_entries, GradientTable &table) = 0;

  protected:
    ~KeptGradients() = default;
};

// A symmetric matrix that depends on x, and is known only by its products.
class CurvatureOperator {
  public:
    // out = M(x) v
    virtual bool apply(ConstSpan x, ConstSpan v, Span out) = 0;

  protected:
    ~CurvatureOperator() = default;
};

// A matrix that stands for F's Hessian at x, in the form that the request names.
class CurvatureSource {
  public:
    virtual bool measure(ConstSpan x, Curvature &request) = 0;

  protected:
    ~CurvatureSource() = default;
};

// Curvature from differences of the components' gradients over short steps.
class Secants : public CurvatureSource {
  public:
    // The relative change of the gradients that a step aims for. It is far above rounding, even in a callback
    // that computes in single precision, and small enough to see the Hessian at x.
    static constexpr double probe_response = 1e-3;
    // The passes that must fit the limit before a measurement. A component is evaluated at x, and at up to two lengths
    // of a probe.
    static constexpr double most_passes = 3;

    // Evaluates a point and measures there in one pass, which saves the gradients at x itself.
    virtual bool evaluate_and_measure(Point &point, Curvature &request) = 0;

  protected:
    ~Secants() = default;
};

// The exact Hessian of F.
class Hessian : public CurvatureSource {
  public:
    struct Traits {
        bool constant = false;             // F is quadratic
        bool has_majorant = false;         // Curvature::majorant may be requested
        bool ignores_common_shift = false; // F does not see one vector added to every output's weights and intercept
        bool separate_outputs = false;     // no entry couples two outputs
        bool couples_rows = false;         // it is no sum of one term for each row, so rows cannot be sampled
        // What one output's dense block costs when built from every row, in passes over one output. It is infinite if
        // no dense block can be had.
        double block_cost = infinity;
        double blocks_per_output = 1; // that the whole dense Hessian is built from
    };
    virtual const Traits &traits() const = 0;

    // out = H(x) v. With `every` above 1, it keeps only one block of rows in so many, and takes the others as zero.
    virtual void multiply(ConstSpan x, ConstSpan v, Index every, Span out) = 0;
    // A cheaper Hessian for this x alone, from a weighted sample that leaves out most rows that curve less than a ridge
    // does. It is null if it would not fit the budget or would save nothing, and lasts until the sum's next part.
    virtual Hessian *thinned(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes) = 0;

  protected:
    ~Hessian() = default;
};

// The conjugates of the rows' losses, for a duality gap.
class Dual {
  public:
    // The rows' share of the gap at the dual point scale * (slopes - row Hessians * margins of `correction`).
    // `every` is as in Hessian::multiply.
    virtual double slack(ConstSpan x, ConstSpan correction, Index every, double scale) = 0;

    // Weighted means over the rows of the squares of their slopes, of their margins times their curvatures, and of
    // each column's entries; and the largest curvature that a row has near x. The bounds on rounding errors come from
    // these.
    enum MeanSquare { slope_square, margin_square, largest_curvature, first_column_square };
    virtual void mean_squares(ConstSpan x, Span out) = 0;

    // A sum that is nowhere above this one. Each row that has at most `remainder` / its weight left to gain from a
    // tail of the loss at x is moved to that tail's end. It is null if there is none, and lasts until the next part.
    virtual FiniteSum *without_spent_rows(ConstSpan x, double remainder) = 0;

  protected:
    ~Dual() = default;
};

// The same sum with most weights held at zero, for working sets.
class Restriction {
  public:
    // The columns increase. The result is null if it would not fit the budget, and lasts until the next part.
    virtual FiniteSum *select_columns(Indices columns, double memory_bytes) = 0;

  protected:
    ~Restriction() = default;
};

// F along a line, at far less than a pass for each point.
class LineModel {
  public:
    // Fixes the line x + t step, until the sum's next other operation.
    virtual bool enter_line(ConstSpan x, ConstSpan step) = 0;
    // F's first and second derivatives in t.
    virtual bool line_derivatives(double t, Span out) = 0;

  protected:
    ~LineModel() = default;
};

// The rows of a loss with a kink, for the method of multipliers. Each row keeps a multiplier y, which is a slope of its
// loss. While it is smoothed, the sum stands for the one in which each row's loss is its envelope at the margin
// m + smoothing * y.
class Kinks {
  public:
    // Zero makes it the sum itself again.
    virtual void smooth(double smoothing) = 0;
    // Makes the smoothed rows' slopes at x their multipliers. It fills these weighted means over the rows: the loss at
    // x, the linear function below it that the new multipliers give, and the squares of their changes.
    enum Mean { loss, tangent, change_square, means };
    virtual void update_multipliers(ConstSpan x, Span out) = 0;

  protected:
    ~Kinks() = default;
};

// F as a function of the intercepts alone.
class Intercepts {
  public:
    struct Guess {
        Vector values;        // for when all weights are zero
        bool exact = false;   // they are the best ones there
        std::string obstacle; // why no intercept is best, or empty
    };
    virtual const Guess &guess() const = 0;
    // F, then its slope in each intercept, and then for each a curvature that bounds the Hessian on them.
    virtual bool intercept_model(ConstSpan x, Span out) = 0;

  protected:
    ~Intercepts() = default;
};

} // namespace hybvr
