// strength * sum |x_{j+1} - x_j|, with its prox by the dynamic programme of Johnson (2013), in linear time.
//
// Let c_j(t) be the least cost of the first j + 1 coordinates given x_j = t, and r = step * strength. Then
// c_j'(t) = t - v_j + clamp(c_{j-1}'(t), -r, r), and x_j is x_{j+1} clamped to the interval where |c_j'| <= r.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"

namespace hybvr::penalties {
namespace {

// clamp(c_j', -r, r), which is piecewise linear, as the knots where its slope changes.
class ClampedDerivative {
  public:
    ClampedDerivative(Index size, double reach, double v) : knots_(2 * size), reach_(reach) {
        restart(v - reach, v + reach);
    }

    // The interval where |c_j'| <= r. It is at most 2 r long.
    double low() const { return knots_[first_].place; }
    double high() const { return knots_[last_].place; }

    // Moves on to the next coordinate. Each call adds two knots, so dropping them takes linear time in all.
    void advance(double v) {
        // If v is this far outside the interval, the earlier knots no longer matter. Starting afresh also discards
        // their rounding errors, which come from entries that may be far larger than v.
        if (v - 2 * reach_ >= high()) return restart(v - 2 * reach_, v);
        if (v + 2 * reach_ <= low()) return restart(v, v + 2 * reach_);
        const Knot left = walk(first_, last_, 1, v);
        const Knot right = walk(last_, first_ - 1, -1, v);
        knots_[--first_] = left;
        knots_[++last_] = {std::max(right.place, left.place), right.bend};
    }

    // The root of the next coordinate's c'.
    double root(double v) {
        if (v - reach_ >= high()) return v - reach_;
        if (v + reach_ <= low()) return v + reach_;
        return walk(first_, last_, 1, v + reach_).place;
    }

  private:
    struct Knot {
        double place;
        double bend; // the slope to its right less that to its left: a whole number
    };

    void restart(double low, double high) {
        last_ = std::ssize(knots_) / 2;
        first_ = last_ - 1;
        knots_[first_] = {low, 1};
        knots_[last_] = {high, -1};
    }

    // Walks inwards from one end, dropping knots up to but never including `stop`, to where t - v plus the function's
    // change from that end is zero. The result is the knot that clamping there leaves.
    Knot walk(Index &end, Index stop, Index direction, double v) {
        const auto sign = static_cast<double>(direction);
        double place = knots_[end].place;
        double height = place - v;
        double slope = 1;
        while (end != stop && sign * height < 0) {
            slope += sign * knots_[end].bend;
            end += direction;
            if (end == stop) break;
            height += slope * (knots_[end].place - place);
            place = knots_[end].place;
        }
        return {place - height / slope, sign * slope};
    }

    std::vector<Knot> knots_;
    Index first_ = 0;
    Index last_ = 0;
    double reach_;
};

// Whether the prox is the constant `mean`. This is tested apart, since a far larger r would round v away in the
// dynamic programme.
bool flattens(ConstSpan v, double mean, double reach) {
    double pull = 0;
    for (const double entry : v.first(v.size() - 1)) {
        pull += entry - mean;
        if (std::abs(pull) > reach) return false;
    }
    return true;
}

class TotalVariation final : public Penalty, public DualNorm, private Semismooth {
  public:
    TotalVariation(Index size, double strength) : Penalty(size), strength_(strength) {}

    double value(ConstSpan x) const override {
        double total = 0;
        for (Index j = 1; j < size(); ++j) total += std::abs(x[j] - x[j - 1]);
        return strength_ * total;
    }

    void prox(double step, ConstSpan v, Span x) const override {
        const double reach = step * strength_;
        const double mean = linalg::sum(v) / static_cast<double>(size());
        if (flattens(v, mean, reach)) {
            std::ranges::fill(x, mean);
            return;
        }
        Vector high(v.size()); // x holds the intervals' low ends meanwhile
        ClampedDerivative derivative(size(), reach, v[0]);
        for (Index j = 0; j + 1 < size(); ++j) {
            if (j > 0) derivative.advance(v[j]);
            x[j] = derivative.low();
            high[j] = derivative.high();
        }
        x.back() = derivative.root(v.back());
        for (Index j = size() - 2; j >= 0; --j) x[j] = std::clamp(x[j + 1], x[j], high[j]);
    }

    std::vector<Range> level_runs() const override { return {{0, size()}}; }
    bool coercive() const override { return false; }
    const DualNorm *dual_norm() const override { return this; }
    const Semismooth *semismooth() const override { return this; }

    bool describe(ConicForm &form) const override {
        for (Index j = 1; j < size(); ++j) {
            form.add(j - 1, -1);
            form.add(j);
            form.close_kink({0, -strength_, strength_});
        }
        return true;
    }

    double dual_scale(ConstSpan v) const override { return safe_scale(v, {}); }

    // Summation by parts gives v . x = sum_j (v_j + v_{j+1} + ...) (x_j - x_{j-1}) if v adds up to zero. So the dual
    // norm is the largest of those tail sums.
    double safe_scale(ConstSpan v, ConstSpan uncertainty) const override {
        if (v.front() != 0 || (!uncertainty.empty() && uncertainty.front() != 0) || !linalg::all_finite(v)) return 0;
        double tail = 0;
        double doubt = 0;
        double largest = strength_;
        for (Index j = size() - 1; j > 0; --j) {
            tail += v[j];
            doubt += uncertainty.empty() ? 0 : uncertainty[j] + epsilon * std::abs(tail);
            largest = std::max(largest, std::abs(tail) + doubt);
        }
        return strength_ / largest;
    }

  private:
    // Neighbours that are equal move as one.
    void differentiate_prox(double /*step*/, ConstSpan /*v*/, ConstSpan x, ProxJacobian &jacobian) const override {
        for (Index j = 0; j < size(); ++j) {
            jacobian.add(j, 1);
            if (j + 1 == size() || x[j + 1] != x[j]) jacobian.close(0, 1);
        }
    }

    double strength_;
};

} // namespace

SharedPenalty make_total_variation(Index size, double strength) {
    if (size == 1 || strength == 0) return make_elastic_net(size, 0, 0);
    return std::make_shared<TotalVariation>(size, strength);
}

} // namespace hybvr::penalties
