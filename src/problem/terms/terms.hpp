// The terms sum_k h_k(A_k x) as one solve sees them: one function h of one matrix A, whose rows are those of all the
// terms in turn. Below, u stands for A x, and y for multipliers.
#pragma once

#include "linalg/sparse_rows.hpp"
#include "problem/monitor.hpp"
#include "problem/problem.hpp"

namespace hybvr {

class Terms {
  public:
    // An operator's entries are found if that takes few products, and they fit the budget.
    Terms(const Problem &problem, double memory_bytes, const Monitor &monitor);
    // The same terms of an x of this dimension, whose leading entries are these coordinates, with all others at zero.
    // Their entries must be known.
    Terms on_coordinates(Indices coordinates, Index dimension) const;

    Index rows() const { return starts_.back(); }
    Index count() const { return std::ssize(terms_); }
    Range rows_of(Index term) const { return {starts_[term], starts_[term + 1]}; }
    const Penalty &h(Index term) const { return *terms_[term].h; }
    // Whether a term has columns for more than this many entries of x.
    bool reach_past(Index columns) const;
    // Those that the caller has given to start from. It is empty if there are none.
    Vector starting_multipliers() const;

    // Null unless every term's entries are known.
    const SparseRows *entries() const { return operators_.empty() ? &entries_ : nullptr; }
    // The length of each row, or 1 for a row of zeros. An operator's are estimates.
    ConstSpan row_lengths() const { return lengths_; }
    Vector multiply(ConstSpan x) const;
    void add_transposed(ConstSpan y, Span out) const; // out += A'y
    // The same with every entry squared, or an estimate of that.
    void add_transposed_squared(ConstSpan y, Span out) const;

    // Of one product each way, in nominal nanoseconds.
    double product_cost() const;

    // h(z), for a z in its domain.
    double value(ConstSpan z) const;
    // The point of h's domain that is nearest to u.
    Vector project(ConstSpan u) const;
    struct Standing {
        double value = 0;     // of h at that point
        double violation = 0; // the largest distance of x from a row's constraint, over max(1, |x|)
        double distance = 0;  // the Euclidean norm of those distances, undivided
    };
    Standing standing(ConstSpan x) const;

    // The weights of the rows in a quadratic penalty on distances, which are 1 / length^2. A term whose h couples its
    // rows has one weight for all, since its prox takes one step.
    ConstSpan weights() const { return weights_; }
    // The minimiser of h(z) + sigma / 2 * sum_i weight_i (z_i - v_i)^2.
    Vector prox(double sigma, ConstSpan v) const;

  private:
    void add_rows(Index term, Index most_entries, const Monitor &monitor);
    void choose_weights(Index term);

    std::vector<Term> terms_;
    std::vector<Index> starts_{0};
    std::vector<Index> operators_; // the terms whose entries are not known
    SparseRows entries_;           // in which those terms' rows are empty
    Vector lengths_, weights_;
};

// The value of a problem's terms at x, with their constraints left out.
double value_of_terms(const Problem &problem, ConstSpan x);

} // namespace hybvr
