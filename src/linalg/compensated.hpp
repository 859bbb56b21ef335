// A sum of products that is as accurate as if it were computed in twice the precision. It keeps the rounding error
// of every product and addition in a second double (Ogita, Rump and Oishi 2005, "Accurate sum and dot product", Dot2).
#pragma once

#include "support/types.hpp"

#include <cmath>

namespace hybvr {

// The error of a plain sum of n terms, relative to the sum of their sizes. The worst case grows with n, but roundings
// of both signs keep it below a small multiple of this (Higham and Mary 2019, "A new approach to probabilistic rounding
// error analysis"). Our epsilon is twice their unit roundoff.
inline double summation_error(Index terms) { return epsilon * (2 + std::sqrt(static_cast<double>(terms))); }

class CompensatedSum {
  public:
    explicit CompensatedSum(double start = 0) : sum_(start) {}

    // Knuth's two-sum, which finds exactly what the addition lost.
    void add(double term) {
        const double sum = sum_ + term;
        const double term_as_added = sum - sum_;
        lost_ += (sum_ - (sum - term_as_added)) + (term - term_as_added);
        sum_ = sum;
    }

    void add_product(double a, double b) {
        // Written as a * b, the product could be fused with the addition that follows, and would then not be rounded.
        const double product = std::fma(a, b, 0.0);
        lost_ += std::fma(a, b, -product);
        add(product);
    }

    void add_product(double a, const CompensatedSum &b) {
        add_product(a, b.sum_);
        add_product(a, b.lost_);
    }

    double value() const { return sum_ + lost_; }

  private:
    double sum_;
    double lost_ = 0;
};

} // namespace hybvr
