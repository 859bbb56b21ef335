// F = (1/N) sum f_i as one solve sees it. The operations are coarse, so that each is one exchange of
// messages when the components are spread over processes.
#pragma once

#include "problem/curvature.hpp"
#include "problem/point.hpp"

namespace hybvr {

class LinearSum;

// What methods are chosen by.
struct SumShape {
    Index components = 0;
    Index dimension = 0;
    double pass_cost = 0; // nominal nanoseconds, to weigh a pass against dense algebra without a clock
    double density = 1;   // the share of x that one component touches
    bool gives_values = false;
    bool trusted = false;     // no code of the caller's computes values or gradients
    bool distributed = false; // so only whole-sum operations are on offer
    bool samples = true;      // single components can be evaluated

    // Linear models only.
    bool linear = false;
    bool quadratic = false;
    bool straight_parts = false; // the loss has no curvature far from its target
    bool offsets = false;
    Index columns = 0;
    Index outputs = 1;
    bool intercept = false;
    double gram_cost = 0; // of a dense Hessian for one output from every row, in passes of one output
    Vector centre;        // rough column means, or empty without an intercept
    Vector spread;        // rough, positive sizes of the columns, once they are centred
    Vector intercept_guess;

    // Centred coordinates replace each intercept b by b + centre . w, which takes the columns' means out of
    // the Hessian and leaves w, and so g, alone.
    void centre_gradient(Span gradient) const;
    void uncentre_step(Span step) const;
    // Centring leaves a constant column with nothing but rounding. This is what to add to weight j's curvature
    // to stay above it, given its intercept's.
    double centring_noise(Index j, double curvature, double intercept_curvature) const;
};

// Lipschitz constants of the components' gradients.
struct Smoothness {
    Vector each; // of this process's components
    double mean = 0;
    double largest = 0;

    void summarise();
};

class FiniteSum {
  public:
    virtual ~FiniteSum() = default;

    const SumShape &shape() const { return shape_; }
    Index own_components() const { return own_components_; }

    // Fills the gradient and `smooth` from x. Here and below, false means "cannot be evaluated there".
    // Callbacks answer a request for curvature in the same pass.
    virtual bool evaluate(Point &point, Curvature *curvature) = 0;
    virtual bool measure(ConstSpan x, Curvature &curvature) = 0;

    // out += sum_k factors[k] grad f_which[k](x), of this process's components.
    virtual bool add_gradients(Indices which, ConstSpan factors, ConstSpan x, Span out) = 0;
    // Bounds, or where there are none, estimates near x; a rough answer need hold only a mean.
    virtual bool smoothness(ConstSpan x, bool rough, Smoothness &out) = 0;
    // An unbiased estimate of grad F(x) - grad F(snapshot), from a uniform sample of about this share of
    // every process's components.
    virtual bool sample_difference(ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed, Span out) = 0;

    // Linear models only.
    // With `every` above 1, this and dual_slack may take the Hessians of all but one block of rows in so many as zero.
    virtual void hessian_product(ConstSpan x, ConstSpan v, Index every, Span out);
    // F, then its slope and its curvature in each intercept.
    virtual bool intercept_model(ConstSpan x, Span out);
    // The rows' share of the duality gap at the dual point scale (slopes - Hessians times margins of `correction`).
    virtual double dual_slack(ConstSpan x, ConstSpan correction, Index every, double scale);
    // Weighted means over the rows of the squares of their slopes, their margins and each column's entries, and the
    // largest curvature that a row has near x. The bounds on rounding errors come from these.
    enum MeanSquare { slope_square, margin_square, largest_curvature, first_column_square };
    virtual void mean_squares(ConstSpan x, Span out);
    // Fixes the line x + t step, with one product by the matrix. Until the next other operation,
    // line_derivatives then gives F's first and second derivatives in t from the margins alone.
    virtual bool enter_line(ConstSpan x, ConstSpan step);
    virtual bool line_derivatives(double t, Span out);

    // Parts of this sum, which it owns: each lasts until the next is asked for. Null if one would not fit the
    // budget, or would save nothing.
    // The same rows with only these columns, which increase.
    virtual FiniteSum *select_columns(Indices columns, double memory_bytes);
    // For Hessians at x alone: a weighted sample that leaves out most rows that curve less than a ridge does.
    virtual FiniteSum *thin_rows(ConstSpan x, ConstSpan inverse_ridge, std::uint64_t seed, double memory_bytes);

    // A sum that is nowhere above this one: each row that has at most `remainder` / its weight left to gain from a
    // tail of the loss at x is moved to that tail's end.
    virtual FiniteSum *drop_spent_rows(ConstSpan x, double remainder);

    // Null unless all the rows are at hand.
    virtual LinearSum *local_linear() { return nullptr; }

  protected:
    SumShape shape_;
    Index own_components_ = 0;
};

} // namespace hybvr
