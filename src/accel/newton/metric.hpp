// An estimate B of F's Hessian, dense or diagonal: from a linear model's rows, or from callbacks' secants.
#pragma once

#include "accel/accelerator.hpp"
#include "linalg/factor.hpp"
#include "support/random.hpp"

namespace hybvr {

class Metric {
  public:
    virtual ~Metric() = default;

    bool empty() const { return diagonal_.empty(); }
    bool dense() const { return request_.form == Curvature::Form::dense; }
    // The model's Hessian is matrix + diag(addend): all of it if dense, and otherwise its diagonal.
    const Vector &matrix() const { return matrix_; }
    const Vector &addend() const { return addend_; }
    const Curvature &last_request() const { return request_; }
    // The diagonal of that, plus g's ridge. It is positive.
    const Vector &diagonal() const { return diagonal_; }
    // The positive diagonal matrix of which damping adds a multiple.
    virtual Vector damping_diagonal() const { return diagonal_; }
    // By how much a model with this metric may underestimate the error.
    double margin() const {
        if (!dense() || raised_) return infinity;
        return complete_ ? Estimate::whole_hessian : Estimate::partial_hessian;
    }
    // Whether another look at the same point might make it complete.
    virtual bool unsettled() const { return raised_; }
    // Whether BFGS pairs from before a refresh still add something.
    virtual bool wants_old_pairs() const { return false; }

    // For the result `curvature`.
    virtual const char *name() const = 0;
    // What a refresh costs, in passes.
    virtual double cost() const = 0;
    // Set if a refresh is much cheaper when it shares the pass that evaluates its point.
    virtual Secants *secants() const { return nullptr; }
    // Asks for more accuracy from now on; false if there is no more to be had.
    virtual bool sharpen() { return false; }

    // `factor` is that of the present metric, or empty.
    virtual Curvature &request(ConstSpan x, const Factor &factor) = 0;
    // Sets `probes` to that request, if the metric can share a pass.
    void add_probes(ConstSpan x, const Factor &factor, std::optional<Probes> &probes);
    // Takes in the answer, which was measured at this point. `steady` says that the Hessian has hardly changed.
    virtual void absorb(const Point &at, bool steady) = 0;
    bool measure(ConstSpan x, Curvature &curvature) const { return source_.measure(x, curvature); }
    // Both, around a measurement of its own.
    bool refresh(const Point &at, const Factor &factor = {});
    // A check that is worth a few gradients before a solve stops. True if it changed the metric.
    virtual bool remove_false_curvature(const Point & /*at*/) { return false; }

    virtual void transfer(Archive &archive);

  protected:
    Metric(const AcceleratorSetup &setup, Curvature::Form form, CurvatureSource &source);
    double entry(Index j) const { return matrix_[dense() ? j * dimension_ + j : j]; }
    // Sets the diagonal, after raising the addend where a coordinate is flat, or far flatter than it was.
    // `guessed` is a part of the last diagonal that does not count for that.
    void complete_diagonal(const Point &at, double guessed = 0);

    CurvatureSource &source_;
    Objective &objective_;
    Splitting &splitting_;
    Index dimension_;
    Random random_;
    Curvature request_;
    Vector matrix_, addend_, diagonal_;
    bool complete_ = false; // it is the whole Hessian, but for sampling
    bool raised_ = false;   // some curvature that matters is made up
};

// How much of the Hessian's diagonal to set beside the ridge in a preconditioner. With few components for the
// dimension, most directions have the ridge's curvature alone, whatever the diagonal says.
double diagonal_share(const SumShape &shape);

std::unique_ptr<Metric> make_sampled_hessian(const AcceleratorSetup &setup, Curvature::Form form, Hessian &hessian);
std::unique_ptr<Metric> make_secant_metric(const AcceleratorSetup &setup, Curvature::Form form, Secants &secants,
                                           Batches &batches);
// From the exact Hessian if the sum offers it, and otherwise from its secants.
std::unique_ptr<Metric> make_metric(const AcceleratorSetup &setup, Curvature::Form form);

} // namespace hybvr
