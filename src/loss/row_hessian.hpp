// The structure of one row's Hessian with respect to its margins. A loss stores one curvature for each output, and this
// says how those make a matrix. By default they are its diagonal; a loss that couples its outputs overrides that.
#pragma once

#include "linalg/matrix.hpp"

namespace hybvr {

class RowHessian {
  public:
    virtual ~RowHessian() = default;
    static const RowHessian &diagonal_one();

    // The curvatures of `count` rows, as one vector for each output.
    struct Rows {
        Index count;
        Index outputs;
        Strided<const double> curvatures;

        ConstSpan of(Index output) const { return {curvatures[output], static_cast<std::size_t>(count)}; }
    };

    // Multiplies each row's entries of v by that row's Hessian. The scratch has room for one number a row.
    virtual void multiply(const Rows &rows, Strided<double> v, Span scratch) const;
    // Each row's diagonal entry for one output.
    virtual void diagonal(const Rows &rows, Index output, Span out) const;

    // The Hessian is a sum of terms weight * e e', with no negative weight. The vector e is the unit vector of output
    // `first`, minus that of output `second` if there is one. Each term costs the whole Hessian one Gram matrix.
    struct Term {
        static constexpr Index none = -1;
        Index first;
        Index second = none;
    };
    virtual std::vector<Term> terms(Index outputs) const;
    virtual Index term_count(Index outputs) const { return outputs; }
    virtual void term_weights(const Rows &rows, Term term, Span out) const;

    // The Hessian is at most this multiple of its diagonal.
    virtual double diagonal_bound() const { return 1; }
    // Whether adding one number to all of a row's margins leaves the loss as it is.
    virtual bool ignores_common_shift() const { return false; }
};

} // namespace hybvr
