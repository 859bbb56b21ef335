// A sparse matrix of our own, which is built one row after another.
#pragma once

#include "linalg/matrix.hpp"
#include "support/archive.hpp"

#include <functional>

namespace hybvr {

class SparseRows {
  public:
    static constexpr double bytes_per_entry = 64; // an index and a value, in each of the copies that a solve makes

    explicit SparseRows(Index columns = 0) : columns_(columns) {}

    // ---- Building ----

    // Adds an entry to the open row, in any order.
    void add(Index column, double value) {
        indices_.push_back(column);
        values_.push_back(value);
    }
    // Adds a multiple of another matrix's row to the open row.
    void add_row(const SparseRows &other, Index row, double factor);
    // Closes the open row. Its entries are sorted, and those of one column are added up. Zeros stay, so that the
    // pattern does not depend on the values.
    void close();
    // Adds the non-zeros of all the rows of a matrix in any layout. An operator takes a product for each of its rows or
    // columns, whichever are fewer, and `poll` is called between them. It returns false, with some rows added, once
    // there are more than `most_entries`.
    bool append(const Matrix &matrix, Index most_entries, const std::function<void()> &poll);
    void clear();

    // ---- Using ----

    Index rows() const { return std::ssize(offsets_) - 1; }
    Index columns() const { return columns_; }
    Index entries() const { return offsets_.back(); }
    Indices indices(Index row) const { return Indices(indices_).subspan(offsets_[row], length(row)); }
    ConstSpan values(Index row) const { return ConstSpan(values_).subspan(offsets_[row], length(row)); }
    Span values(Index row) { return Span(values_).subspan(offsets_[row], length(row)); }
    Index length(Index row) const { return offsets_[row + 1] - offsets_[row]; }

    // It lasts until the next change.
    Matrix view() const;
    void multiply(ConstSpan v, Span out) const;       // out = A v
    void add_transposed(ConstSpan u, Span out) const; // out += A' u
    SparseRows transposed() const;

    void transfer(Archive &archive);

  private:
    bool append_operator(const Matrix &matrix, Index most_entries, const std::function<void()> &poll);

    Index columns_;
    std::vector<Index> offsets_{0}, indices_;
    Vector values_;
};

} // namespace hybvr
