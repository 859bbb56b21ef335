// A sum of products that is as accurate as if it were computed in twice the precision. It keeps the rounding error
// of every product and addition in a second double (Ogita, Rump and Oishi 2005, "Accurate sum and dot product", Dot2).
#pragma once

#include <cmath>

namespace hybvr {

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
