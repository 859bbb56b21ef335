#include "known_penalty.hpp"

#include <algorithm>

namespace sweep {
namespace {

// How far a sum or a norm may pass its limit, relative to it. A projection of a far point loses that many digits.
constexpr double set_rounding = 1e-10;

long double sum_of_sizes(Point x) {
    long double sum = 0;
    for (const double entry : x) sum += std::abs(entry);
    return sum;
}

long double length(Point x) {
    long double sum = 0;
    for (const long double entry : x) sum += entry * entry;
    return std::sqrt(sum);
}

Point group_at(Point x, std::size_t first, std::size_t size) {
    return x.subspan(first, std::min(size, x.size() - first));
}

} // namespace

KnownPenalty::KnownPenalty(int dimension, Draws &draws)
    : lower_(dimension, -HUGE_VAL), upper_(dimension, HUGE_VAL), subgradient_(dimension), zero_at_optimum_(dimension) {
    kind_ = draws.chance(0.35) ? "none"
                               : draws.one_of({"ridge", "l1", "l1", "elastic-net", "groups", "nonnegative",
                                               "nonnegative-l1", "box", "box", "box", "simplex", "l2-ball", "l1-ball"});
    if (kind_ == "simplex" && dimension == 1) kind_ = "nonnegative";
    if (kind_ == "groups") group_size_ = draws.between(2, 5);
    loose_ = (kind_ == "box" || kind_.ends_with("ball")) && draws.chance(0.3);
    if (is_none() || kind_ == "ridge" || loose_) return;
    degenerate_ = draws.chance(0.25);
    if (kind_ == "box" || kind_ == "l2-ball") return;
    const double share = draws.one_of({0.1, 0.5, 0.5, 0.8});
    const int kept = draws.between(0, dimension - 1) / group_size_;
    bool zero = false;
    for (int j = 0; j < dimension; ++j) {
        if (j % group_size_ == 0) zero = draws.chance(share) && j / group_size_ != kept;
        zero_at_optimum_[j] = zero;
    }
}

bool KnownPenalty::is_constraint() const {
    return needs_positive_optimum() || kind_ == "box" || kind_.ends_with("ball");
}

std::string KnownPenalty::describe() const { return (loose_ ? "loose-" : degenerate_ ? "degenerate-" : "") + kind_; }

void KnownPenalty::draw_box(Point optimum, Draws &draws) {
    const double active_share = loose_ ? 0 : draws.one_of({0.1, 0.3, 0.7});
    const bool holds_zero = draws.chance(0.7);
    for (std::size_t j = 0; j < optimum.size(); ++j) {
        // The two bounds, as multiples of the optimum.
        double beyond = draws.chance(0.2) ? HUGE_VAL : 1 + draws.decades(-2, 1);
        double before = draws.chance(0.2) ? -HUGE_VAL : draws.chance(0.3) ? 0 : -draws.decades(-2, 1);
        if (!holds_zero && draws.chance(0.5)) before = draws.uniform();
        if (draws.chance(active_share)) (holds_zero || draws.chance(0.5) ? beyond : before) = 1;
        lower_[j] = std::min(before * optimum[j], beyond * optimum[j]);
        upper_[j] = std::max(before * optimum[j], beyond * optimum[j]);
    }
}

void KnownPenalty::draw_set(Point optimum, Draws &draws) {
    if (needs_positive_optimum()) std::ranges::fill(lower_, 0);
    if (kind_ == "box") draw_box(optimum, draws);
    radius_ = static_cast<double>(kind_ == "l2-ball" ? length(optimum) : sum_of_sizes(optimum));
    if (loose_) radius_ *= 1 + draws.decades(-2, 1);
}

// How firmly a variable is held at a bound or a kink, from 0 to 1.
double KnownPenalty::draw_slack(Draws &draws) const {
    if (degenerate_ && draws.chance(0.5)) return draws.chance(0.5) ? 0 : draws.decades(-8, -2);
    return draws.uniform();
}

void KnownPenalty::draw_group_subgradient(Point optimum, Draws &draws) {
    for (std::size_t first = 0; first < optimum.size(); first += group_size_) {
        const Point group = group_at(optimum, first, group_size_);
        Vector direction(group.begin(), group.end());
        double size = group_strength_;
        if (zero_at_optimum_[first]) {
            for (double &entry : direction) entry = draws.normal();
            size *= 1 - draw_slack(draws);
        }
        for (std::size_t k = 0; k < group.size(); ++k)
            subgradient_[first + k] = static_cast<double>(size * direction[k] / length(direction));
    }
}

void KnownPenalty::draw_strengths(Point optimum, double fall, double least_ridge, Draws &draws) {
    const double force = fall * draws.decades(-3, 1) / static_cast<double>(sum_of_sizes(optimum));
    const double curvature =
        std::max(least_ridge, fall * draws.decades(-4, 0.5) / std::pow(static_cast<double>(length(optimum)), 2));
    if (kind_ == "ridge" || kind_ == "elastic-net") l2_ = curvature;
    if (kind_ == "l1" || kind_ == "elastic-net" || kind_ == "nonnegative-l1") l1_ = force;
    if (kind_ == "groups") {
        group_strength_ = force;
        draw_group_subgradient(optimum, draws);
        return;
    }
    // A ball or a simplex pushes on every variable with one multiplier.
    const bool pushes = !loose_ && !(degenerate_ && draws.chance(0.3));
    const double kink = kind_ == "l1-ball" && pushes ? force : l1_;
    const double slope = kind_ == "l2-ball" && pushes ? curvature : l2_;
    const double level = kind_ == "simplex" && pushes ? force * draws.normal() : 0;
    for (std::size_t j = 0; j < optimum.size(); ++j) {
        const double x = optimum[j];
        const double slack = draw_slack(draws);
        double sign = std::copysign(1.0, x);
        if (x == 0) sign = lower_[j] == 0 ? 1 : (1 - slack) * draws.one_of({-1, 1});
        const double hold = slack * (x == 0 ? force : force * radius_ / (std::abs(x) * std::ssize(optimum)));
        subgradient_[j] = level + slope * x + kink * sign + (x == upper_[j] ? hold : x == lower_[j] ? -hold : 0);
    }
}

bool KnownPenalty::contains(Point x) const {
    for (std::size_t j = 0; j < x.size(); ++j)
        if (!(lower_[j] <= x[j] && x[j] <= upper_[j])) return false;
    if (kind_ == "simplex") return std::abs(sum_of_sizes(x) - radius_) <= set_rounding * radius_;
    if (kind_ == "l1-ball") return sum_of_sizes(x) <= (1 + set_rounding) * radius_;
    return kind_ != "l2-ball" || length(x) <= (1 + set_rounding) * radius_;
}

long double KnownPenalty::value(Point x) const {
    long double sum = 0;
    if (l1_ > 0) sum += l1_ * sum_of_sizes(x);
    if (l2_ > 0) sum += l2_ * length(x) * length(x) / 2;
    for (std::size_t first = 0; group_strength_ > 0 && first < x.size(); first += group_size_)
        sum += group_strength_ * length(group_at(x, first, group_size_));
    return sum;
}

Vector KnownPenalty::prox_of_zero() const {
    Vector x(lower_.size());
    for (std::size_t j = 0; j < x.size(); ++j)
        x[j] = kind_ == "simplex" ? radius_ / std::ssize(x) : std::clamp(0.0, lower_[j], upper_[j]);
    return x;
}

Owned<hybvr_penalty> KnownPenalty::make_handle() const {
    const std::int64_t size = std::ssize(lower_);
    hybvr_penalty *penalty = nullptr;
    if (kind_ == "groups") {
        std::vector<std::int64_t> group_of(size);
        for (int j = 0; j < size; ++j) group_of[j] = j / group_size_;
        const Vector ones(group_of.back() + 1, 1);
        check(
            hybvr_penalty_group_lasso(size, group_strength_, std::ssize(ones), group_of.data(), ones.data(), &penalty));
    } else if (kind_ == "simplex") {
        check(hybvr_penalty_simplex(size, radius_, &penalty));
    } else if (kind_.ends_with("ball")) {
        check((kind_ == "l1-ball" ? hybvr_penalty_l1_ball : hybvr_penalty_l2_ball)(size, radius_, &penalty));
    } else if (is_constraint()) {
        check(hybvr_penalty_bounded_elastic_net(size, l1_, l2_, nullptr, lower_.data(), upper_.data(), &penalty));
    } else {
        check(hybvr_penalty_elastic_net(size, l1_, l2_, nullptr, &penalty));
    }
    return {penalty, hybvr_penalty_destroy};
}

} // namespace sweep
