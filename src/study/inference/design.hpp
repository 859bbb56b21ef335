// The design matrix of a linear model: its rows one at a time, with a 1 for the intercept, in the coordinates of x.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "linalg/storage.hpp"
#include "problem/problem.hpp"
#include "study/inference/row_gram.hpp"

namespace hybvr::inference {

class Design {
  public:
    // It reads dense and CSR data in place, and makes a sparse copy of any other. A Cox model does not see a column's
    // level, so its far columns are shifted from the start.
    explicit Design(const LinearModel &model);
    Design(const Design &) = delete;
    Design &operator=(const Design &) = delete;

    const LinearModel &model() const { return model_; }
    Index rows() const { return by_rows_.rows; }
    Index outputs() const { return model_.outputs; }
    Index dimension() const { return model_.dimension(); }
    ConstSpan weights() const { return weights_; }
    // The rows of positive weight.
    Index observations() const;

    // The design's columns are the intercept's, if there is one, and then the matrix's.
    Index columns() const { return by_rows_.columns + (model_.intercept ? 1 : 0); }
    Index coordinate(Index column, Index output) const {
        if (model_.intercept && column == 0) return model_.penalised() + output;
        return output * by_rows_.columns + column - (model_.intercept ? 1 : 0);
    }

    // The least and the greatest value of each of the matrix's columns, over the rows of positive weight.
    std::vector<std::pair<double, double>> column_ranges() const;
    // From here on, each column that lies far from zero has one of its own values subtracted, which is exact. An
    // intercept then stands for the margin at those values.
    void shift_far_columns();
    // What has been subtracted from each of the matrix's columns.
    ConstSpan shifts() const { return shifts_; }

    // Calls visitor(coordinate, value) for the entries of the gradient of one margin.
    template <class Visitor>
    void visit(Index row, Index output, Visitor visitor) const {
        const Index first = output * by_rows_.columns;
        linalg::visit_row(by_rows_, row,
                          [&](Index column, double value) { visitor(first + column, value - shifts_[column]); });
        if (model_.intercept) visitor(model_.penalised() + output, 1.0);
    }
    // Appends a multiple of that gradient.
    void append(Index row, Index output, double factor, SparseRow &out) const {
        visit(row, output, [&](Index j, double value) { out.add(j, factor * value); });
    }
    // What a step adds to the margins of all the rows, for one output after another.
    Vector margins_of_step(ConstSpan step) const;
    // The sum of the first output's gradients, with these factors.
    Vector sum_of_rows(ConstSpan factors) const;

  private:
    // If so, the matrix's own kernels give its products.
    bool is_plain_matrix() const { return !model_.intercept && linalg::max_abs(shifts_) == 0; }

    const LinearModel &model_;
    SparseRows operator_entries_;
    Matrix by_rows_;
    Vector weights_, shifts_;
};

} // namespace hybvr::inference
