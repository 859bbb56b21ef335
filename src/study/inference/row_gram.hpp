// Weighted sums of the outer products of sparse rows. The rows come one at a time, so none needs to be stored.
#pragma once

#include "study/inference/basis.hpp"

namespace hybvr::inference {

// A sparse vector in the space of x. Entries with one index add up.
struct SparseRow {
    std::vector<Index> indices;
    Vector values;

    Index size() const { return std::ssize(indices); }
    void add(Index index, double value) {
        indices.push_back(index);
        values.push_back(value);
    }
    void clear() {
        indices.clear();
        values.clear();
    }
};

// A sum of rows, in which no index comes twice.
class RowSum {
  public:
    explicit RowSum(Index dimension) : places_(dimension, absent) {}

    void add(const SparseRow &row);
    void clear();
    const SparseRow &row() const { return sum_; }

  private:
    static constexpr Index absent = -1;
    std::vector<Index> places_; // of each index in the sum
    SparseRow sum_;
};

// The matrix of the sums of weight * (row . s) * (row . t), over all pairs of directions s and t of a basis. Each row
// is taken into the basis before it is squared, so a direction along which the rows nearly cancel keeps its digits.
class RowGram {
  public:
    explicit RowGram(const Basis &basis);

    // The weight is not negative.
    void add(double weight, const SparseRow &row);
    Vector finish();

  private:
    void project(double factor, const SparseRow &row);
    void flush();

    Index size_;
    std::vector<Index> unit_places_; // for each entry of x, the place of its unit vector in the basis, or -1
    std::vector<Index> full_places_; // the places of the other directions
    Vector full_entries_;            // their entries, for one entry of x after another
    SparseRow projected_;

    // Rows with one pattern of indices, as those of dense data, wait in a panel to be multiplied together.
    std::vector<Index> pattern_;
    Vector panel_, block_;
    Vector half_; // the result is this plus its transpose
};

} // namespace hybvr::inference
