// Finds which of some columns of a matrix nearly repeat the others, and what to subtract from each to leave a column
// that stands apart. It is Gram-Schmidt orthogonalisation through the Gram matrix, repeated as in CholeskyQR2
// (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto 2014), but it touches only the columns that need it.
#pragma once

#include "linalg/recombine.hpp"
#include "problem/distributed/team.hpp"
#include "support/workers.hpp"

namespace hybvr {

class SubsetCholesky;

class ColumnSurvey {
  public:
    struct Rows {
        const Matrix &matrix; // dense or canonical CSR; this rank's rows of the columns to survey
        ConstSpan weights;    // with mean 1 over all ranks, or empty for ones
        double count;         // over all ranks
        bool intercept;       // whether a column of ones may be subtracted too
    };

    // Every call is collective, and belongs inside Team::in_step. Columns with a non-zero centre start out centred.
    ColumnSurvey(Rows rows, ConstSpan centres, Team &team, Workers &workers);

    // Whether a sample of the rows shows that all columns stand apart. It is a cheap answer to the usual case.
    bool plainly_independent();
    // Replaces each column that nearly repeats the free ones. A free column is one that may be subtracted from others.
    void separate(const std::vector<bool> &free);
    // The least sine of an angle between one column and the earlier ones, as they are now; 1 if none is small. Columns
    // that repeat others down to their own rounding count as exact repeats, which hide nothing.
    double narrowest_angle();

    // In an order that suits Basis. It is empty if no column needs to change.
    std::vector<ColumnCombination> combinations() const;
    // The root mean square of a column as it is now.
    double size(Index column) const;

  private:
    struct Column {
        Vector factors;           // on the given columns and the column of ones; empty if it is unchanged
        double squares = 0;       // the weighted sum of its squares, as it is now
        double first_squares = 0; // the same before anything but its centre was subtracted
        double cancelled = 0;     // the sum of the squares of all that went into it, which its rounding is relative to
        bool centred = false;
        bool repeats = false; // it is a combination of the others, down to rounding
        bool widened = false; // more than a centre has been subtracted, and something is left
    };

    template <class Part>
    Vector summed(Index size, const Part &part);
    Vector gram_matrix(Index every);
    void measure();
    std::vector<Index> sort_out(SubsetCholesky &factor, Indices candidates, const std::vector<bool> &free);
    Vector regress(const SubsetCholesky &factor, Index column);
    void subtract(Index column, ConstSpan combination);
    void set_aside_constant_columns(const std::vector<bool> &free);
    ColumnCombination combination_of(Index column) const;
    double scale_of(Index column) const;
    Vector factors_of(Index column) const;

    Rows rows_;
    Team &team_;
    Workers &workers_;
    Index count_; // of the columns; the column of ones has this index
    std::vector<Column> columns_;
    std::vector<Index> basis_; // the free columns that stand apart, in the order in which they were found to
    Matrix current_;
    Vector gram_; // of the current columns and the ones; empty if out of date
};

} // namespace hybvr
