// The part of P that is not smooth, as a sum of atoms of the rows of one matrix B: g, the terms, and the rows of a loss
// with a kink. Below, u stands for B x, and y for the atoms' multipliers, one for each row of B.
#pragma once

#include "accel/conic/data_rows.hpp"
#include "penalty/conic_form.hpp"
#include "problem/finite_sum.hpp"
#include "problem/regulariser.hpp"
#include "problem/terms/terms.hpp"

namespace hybvr {

// The atoms of the terms and of g, as a function of the stacked vector (A x, x). A prox callback has none. `complete`
// says whether all the penalties could be described.
struct StackedForm {
    StackedForm(const Terms &terms, const Regulariser &g, Index dimension);

    ConicForm form;
    Index term_forms = 0; // the forms before this one are the terms'
    bool complete = true;
};

class ConicModel {
  public:
    // Some of a loss's rows, and the kink of each, times its weight in the mean. Sums may stand for the others.
    struct KinkedSum {
        Vector row;
        Kink kink;
    };
    struct KinkedRows {
        DataRows rows;
        std::vector<Kink> kinks;
        std::vector<KinkedSum> sums;
    };
    // The terms' entries must be known.
    ConicModel(const ConicForm &form, const Terms &terms, Index dimension, std::optional<KinkedRows> loss = {});

    Index dimension() const { return own.columns(); }
    Index rows() const { return first_own + own.rows(); }
    void multiply(ConstSpan v, Span out) const;       // out = B v
    void add_transposed(ConstSpan y, Span out) const; // out += B'y

    // The multipliers of the stacked vector's entries that the atoms' add up to.
    Vector stack_multipliers(ConstSpan y) const;
    // Roughly the reverse: an atom that acts on a single entry is given all of that entry's multiplier.
    Vector spread_multipliers(ConstSpan stacked) const;

    // Chooses a typical size for each entry of x, up to a common factor, and from them a size for each row.
    // They come from a linear model's columns. Otherwise they come from the rows, starting from the diagonal of F's
    // Hessian if that is given.
    void choose_sizes(const SumShape &shape, ConstSpan curvatures = {});

    // B has the loss's rows first, and then its own: the sums, and the others by their kind of atom.
    std::optional<DataRows> data;
    Index first_own = 0, sum_count = 0;
    SparseRows own;

    Range kink_rows, bound_rows, equality_rows, cone_rows;
    std::vector<Kink> kinks; // with finite slopes
    Vector bounds;           // u <= bound
    // u = target if the softness is zero, and otherwise the penalty (u - target)^2 / (2 softness)
    Vector targets, softness;
    std::vector<ConicForm::Cone> cones; // whose forms count from cone_rows.begin

    Vector column_sizes, row_sizes;
    Vector lengths; // of the rows, or 1 for a row of zeros; the loss's are not measured

  private:
    void add_row(const ConicForm &form, Index which, double sign, const Terms &terms);
    Range rows_since(Index first) const { return {first, rows()}; }

    SparseRows origins_; // each own row as a form of the stacked vector
};

} // namespace hybvr
