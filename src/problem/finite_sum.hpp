// F = (1/N) sum f_i as one solve sees it. A sum must only evaluate, and say how smooth it is. All else is a capability
// that it may offer.
#pragma once

#include "problem/capabilities.hpp"

namespace hybvr {

class LinearSum;

// The sizes and costs that methods are chosen by, and how x is laid out.
struct SumShape {
    Index components = 0;
    Index dimension = 0;
    double pass_cost = 0; // nominal nanoseconds, to weigh a pass against dense algebra without a clock
    double density = 1;   // the share of x that one component touches
    bool gives_values = false;
    bool trusted = false;     // no code of the caller's computes values or gradients
    bool distributed = false; // this process holds only some of the components

    // A linear model's x holds `columns` weights for one output after another, and then any intercepts.
    Index columns = 0;
    Index outputs = 1;
    bool intercept = false;
    Vector centre; // rough column means, or empty without an intercept
    Vector spread; // rough, positive sizes of the columns, once they are centred

    Index weight_count() const { return columns * outputs; }

    // Centred coordinates replace each intercept b by b + centre . w, which takes the columns' means out of
    // the Hessian and leaves w, and so g, alone. Without an intercept, these two do nothing.
    void centre_gradient(Span gradient) const;
    void uncentre_step(Span step) const;
    // Centring leaves a constant column with nothing but rounding. This is what to add to weight j's curvature
    // to stay above that rounding, given the curvature of its intercept.
    double centring_noise(Index j, double curvature, double intercept_curvature) const;
};

// Lipschitz constants L_i of the components' gradients.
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

    // Fills the gradient and F's value from x. Here and below, false means "cannot be evaluated there".
    virtual bool evaluate(Point &point) = 0;
    // Fills the Lipschitz constants, estimated near x if no bound is known. With mean_only, it may fill only their
    // mean.
    virtual bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) = 0;

    // Each is null if the sum does not offer it.
    virtual Components *components() { return nullptr; }
    virtual Batches *batches() { return nullptr; }
    virtual Secants *secants() { return nullptr; }
    virtual KeptGradients *kept_gradients() { return nullptr; }
    // The caller's products with F's Hessian, and with an estimate of its inverse.
    virtual CurvatureOperator *hessian_products() { return nullptr; }
    virtual CurvatureOperator *preconditioner() { return nullptr; }
    virtual Hessian *hessian() { return nullptr; }
    virtual Dual *dual() { return nullptr; }
    virtual Restriction *restriction() { return nullptr; }
    virtual LineModel *line_model() { return nullptr; }
    virtual Intercepts *intercepts() { return nullptr; }
    virtual Kinks *kinks() { return nullptr; }
    // The matrix itself, for the methods that visit one row or one column at a time. It needs all rows at hand.
    virtual LinearSum *local_linear() { return nullptr; }

  protected:
    SumShape shape_;
};

inline bool couples_rows(FiniteSum &sum) { return sum.hessian() != nullptr && sum.hessian()->traits().couples_rows; }

} // namespace hybvr
