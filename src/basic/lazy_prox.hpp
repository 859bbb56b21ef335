// Many steps of one weight whose column is absent from the drawn rows, in closed form.
#pragma once

#include "support/types.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

// The sums s + s^2 + ... + s^n for s = 1 / (1 + rate), tabulated for one common rate.
class ShrinkSums {
  public:
    ShrinkSums(double common_rate, Index most_steps)
        : common_rate_(common_rate), table_(common_rate > 0 ? std::min(most_steps, longest_table) + 1 : 0) {
        const double shrink = 1 / (1 + common_rate);
        for (Index n = 1; n < std::ssize(table_); ++n) table_[n] = shrink * (table_[n - 1] + 1);
    }

    double operator()(double rate, Index n) const {
        if (rate == 0) return static_cast<double>(n);
        if (rate == common_rate_ && n < std::ssize(table_)) return table_[n];
        return -std::expm1(-static_cast<double>(n) * std::log1p(rate)) / rate;
    }

  private:
    static constexpr Index longest_table = 1 << 14;
    double common_rate_;
    Vector table_;
};

// The prox of one term of a separable penalty, for one step size.
struct LazyProx {
    double threshold; // step l1
    double rate;      // step l2
    double shrink;    // 1 / (1 + rate)
    double lower, upper;

    double operator()(double v) const { return bound((v - std::min(std::max(v, -threshold), threshold)) * shrink); }

    // n >= 1 rounds of x <- prox(x - drift). The map is monotone, so x moves one way only: once within the
    // bounds it stays at any that it reaches, and it passes zero at most once.
    double repeat(double x, double drift, Index n, const ShrinkSums &sums) const {
        if (x < lower || x > upper) {
            x = (*this)(x - drift);
            --n;
        }
        const bool zero_holds = std::abs(drift) <= threshold;
        while (n > 0 && !(x == 0 && zero_holds)) {
            if (std::abs(x - drift) <= threshold) {
                x = 0;
                --n;
                continue;
            }
            // While it keeps this sign, each round is x <- (x - push) / (1 + rate).
            const double sign = std::copysign(1.0, x - drift);
            const double push = drift + sign * threshold;
            const auto after = [&](Index rounds) { return x - (rate * x + push) * sums(rate, rounds); };
            const double last = after(n);
            if (threshold == 0 || !(last * sign <= 0)) return bound(last);
            if (zero_holds) return bound(0);
            const double to_zero = rate == 0 ? x / push : std::log1p(rate * x / push) / std::log1p(rate);
            const Index rounds = to_zero >= 1 ? static_cast<Index>(std::min(to_zero, static_cast<double>(n))) : 1;
            x = after(rounds);
            n -= rounds;
        }
        return bound(x);
    }

  private:
    double bound(double x) const { return std::min(std::max(x, lower), upper); }
};

} // namespace hybvr
