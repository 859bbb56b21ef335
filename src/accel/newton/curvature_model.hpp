// An estimate B of F's Hessian, dense or diagonal, which the Newton and L-BFGS methods take as their metric. It comes
// from a sample of the exact Hessian (sampled_hessian.cpp) or from differences of gradients (secant_metric.cpp).
//
// A refresh has three stages, so that the measurement can share a pass with other work: `request` says what to
// measure, the sum measures it, and `absorb` takes in the answer.
#pragma once

#include "accel/accelerator.hpp"
#include "linalg/factor/factor.hpp"
#include "support/random.hpp"

namespace hybvr {

class CurvatureModel {
  public:
    virtual ~CurvatureModel() = default;

    bool empty() const { return diagonal_.empty(); }
    bool dense() const { return request_.form == Curvature::Form::dense; }
    // B is matrix + diag(addend). Of a diagonal model, `matrix` holds only the diagonal.
    const Vector &matrix() const { return matrix_; }
    const Vector &addend() const { return addend_; }
    const Curvature &last_request() const { return request_; }
    // The diagonal of B, plus g's ridge. Every entry is positive.
    const Vector &diagonal() const { return diagonal_; }
    // The positive diagonal matrix of which damping adds a multiple.
    virtual Vector damping_diagonal() const { return diagonal_; }
    // The factor by which an estimate of P(x) - P* that is based on B without its guessed ridge may be too low.
    virtual double margin() const { return dense() && complete_ && !raised_ ? Estimate::whole_hessian : infinity; }
    // The part of every entry of the addend that is a guess, and may be curvature that F does not have.
    virtual double guessed_ridge() const { return 0; }
    // Whether another refresh at the same point might lower that margin.
    virtual bool unsettled() const { return raised_; }
    // Whether BFGS pairs from before a refresh still hold curvature that B misses.
    virtual bool wants_old_pairs() const { return false; }

    // For the result `curvature`.
    virtual const char *name() const = 0;
    // What a refresh costs, in passes.
    virtual double cost() const = 0;
    // Not null if a refresh is much cheaper within the pass that evaluates its point.
    virtual Secants *secants() const { return nullptr; }
    // Makes later refreshes more accurate. Returns false if they are already as accurate as they can be.
    virtual bool sharpen() { return false; }

    // Prepares a measurement at x. `factor` is the Cholesky factor of the present B, or empty.
    virtual Curvature &request(ConstSpan x, const Factor &factor) = 0;
    // Takes in the answer, which was measured at this point. `steady` says that the Hessian has hardly changed.
    virtual void absorb(const Point &at, bool steady) = 0;
    bool measure(ConstSpan x, Curvature &curvature) const { return source_.measure(x, curvature); }
    // All three stages, in a pass of their own.
    bool refresh(const Point &at, const Factor &factor = {});

    virtual void transfer(Archive &archive);

  protected:
    CurvatureModel(const AcceleratorSetup &setup, Curvature::Form form, CurvatureSource &source);
    double entry(Index j) const { return matrix_[dense() ? j * dimension_ + j : j]; }
    // Sets the diagonal, after raising the addend where a coordinate has no curvature, or far less than it had.
    // `guessed` is a part of the previous diagonal that was not measured, and is left out of that comparison.
    void complete_diagonal(const Point &at, double guessed = 0);

    CurvatureSource &source_;
    Objective &objective_;
    Splitting &splitting_;
    Index dimension_;
    Random random_;
    Curvature request_;
    Vector matrix_, addend_, diagonal_;
    bool complete_ = false; // the matrix has no curvature that F lacks, apart from sampling error
    bool raised_ = false;   // the curvature of a coordinate that is not yet optimal was raised artificially
};

// The share of the Hessian's diagonal that a preconditioner adds to the ridge (compare Hsia, Chiang and Lin 2018). With
// few components for the dimension, the Hessian has low rank, and most directions have only the ridge's curvature,
// however large the diagonal is.
double diagonal_share(const SumShape &shape);

std::unique_ptr<CurvatureModel> make_sampled_hessian(const AcceleratorSetup &setup, Curvature::Form form,
                                                     Hessian &hessian);
// The secant metric has rank N at most, and is well conditioned only if N is several times d.
bool secants_fill_a_matrix(const SumShape &shape);
std::unique_ptr<CurvatureModel> make_secant_metric(const AcceleratorSetup &setup, Secants &secants);
// From the exact Hessian if the sum offers it, and otherwise from its secants.
std::unique_ptr<CurvatureModel> make_dense_curvature(const AcceleratorSetup &setup);

} // namespace hybvr
