// Lazy, or just-in-time, updates for sparse rows. While no drawn row has an entry in a weight's column, every step does
// the same to that weight: x <- prox(x - drift), where the drift is the step size times the weight's entry of the mean
// gradient. This file takes any number of such steps at once, in closed form (Langford, Li and Zhang 2009 for the l1
// norm; Schmidt, Le Roux and Bach 2017 for averaged gradients).
#pragma once

#include "support/types.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

// The geometric sums s + s^2 + ... + s^n for s = 1 / (1 + rate). Most weights share one rate, whose sums are tabulated
// to save a logarithm and an exponential.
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
    // At 128 KiB the table stays in cache. Longer gaps between the visits to a weight take the closed form.
    static constexpr Index longest_table = 1 << 14;
    double common_rate_;
    Vector table_;
};

// The prox of l1 |x| + l2 x^2 / 2 on [lower, upper] for one step size: soft thresholding, then shrinking and clipping.
struct LazyProx {
    double threshold; // step l1
    double rate;      // step l2
    double shrink;    // 1 / (1 + rate)
    double lower, upper;

    double operator()(double v) const { return bound((v - std::min(std::max(v, -threshold), threshold)) * shrink); }

    // Takes n >= 1 rounds of x <- prox(x - drift). The map is monotone, so x moves in one direction only. Hence it
    // passes zero at most once, and once it is feasible it stays at any bound that it reaches, so it is enough to clip
    // at the end.
    double repeat(double x, double drift, Index n, const ShrinkSums &sums) const {
        if (x < lower || x > upper) {
            x = (*this)(x - drift);
            --n;
        }
        // Zero is a fixed point if soft thresholding absorbs the whole drift.
        const bool zero_holds = std::abs(drift) <= threshold;
        while (n > 0 && !(x == 0 && zero_holds)) {
            if (std::abs(x - drift) <= threshold) {
                x = 0;
                --n;
                continue;
            }
            // While x - drift keeps this sign, each round is the affine map x <- (x - push) / (1 + rate).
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
