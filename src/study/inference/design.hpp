// The design matrix of a linear model: its rows one at a time, with a 1 for the intercept, in the coordinates of x.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "linalg/storage.hpp"
#include "problem/problem.hpp"
#include "study/inference/row_gram.hpp"

namespace hybvr::inference {

class Design {
  public:
    // It reads dense and CSR data in place, and makes a sparse copy of any other.
    explicit Design(const LinearModel &model);
    Design(const Design &) = delete;
    Design &operator=(const Design &) = delete;

    const LinearModel &model() const { return model_; }
    const Matrix &matrix() const { return by_rows_; }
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

    // Calls visitor(coordinate, value) for the entries of the gradient of one margin.
    template <class Visitor>
    void visit(Index row, Index output, Visitor visitor) const {
        const Index first = output * by_rows_.columns;
        linalg::visit_row(by_rows_, row, [&](Index column, double value) { visitor(first + column, value); });
        if (model_.intercept) visitor(model_.penalised() + output, 1.0);
    }
    // Appends a multiple of that gradient.
    void append(Index row, Index output, double factor, SparseRow &out) const {
        visit(row, output, [&](Index j, double value) { out.add(j, factor * value); });
    }
    // What a step adds to the margins of all the rows, for one output after another.
    Vector margins_of_step(ConstSpan step) const;

  private:
    const LinearModel &model_;
    SparseRows operator_entries_;
    Matrix by_rows_;
    Vector weights_;
};

} // namespace hybvr::inference
