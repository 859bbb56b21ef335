// What a duality gap needs of the partial likelihood.
//
// The conjugate of a log-sum-exp is an entropy. So a dual point is given by other chances r for each draw, and its
// slack is at most the sum over the draws of c KL(r, p), with the Kullback-Leibler divergence. The slopes belong to
// r = p, and zero belongs to e, which picks among the time's events by their weights. Subtracting the Hessian times
// some moves z gives q_i = p_i (1 - z_i + p . z), and scaling by s then gives r = s q + (1 - s) e.
#include "linalg/compensated.hpp"
#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {
namespace {

// Finds the runs of numbers above a threshold, skipping the blocks that lie all on one side of it.
class RunsAbove {
  public:
    explicit RunsAbove(Vector numbers) : numbers_(std::move(numbers)) {
        for (Index first = 0; first + block <= std::ssize(numbers_); first += block)
            extremes_.push_back(std::ranges::minmax(ConstSpan(numbers_).subspan(first, block)));
    }

    // The first run within a range. It is empty if there is none.
    Range first_in(Range range, double threshold) const {
        const Index begin = pass(range, threshold, false);
        return {begin, pass({begin, range.end}, threshold, true)};
    }

  private:
    static constexpr Index block = 64;

    // Passes the numbers that are above the threshold, or those that are not.
    Index pass(Range range, double threshold, bool above) const {
        Index place = range.begin;
        const auto passes = [&](double number) { return (number > threshold) == above; };
        while (place < range.end && passes(numbers_[place])) {
            const bool whole = place % block == 0 && place + block <= range.end &&
                               passes(extremes_[place / block].min) && passes(extremes_[place / block].max);
            place += whole ? block : 1;
        }
        return place;
    }

    Vector numbers_;
    std::vector<std::ranges::min_max_result<double>> extremes_;
};

} // namespace

// The sum over the draws of c times the chi-squared distance of e from p, which is the sum of e_i^2 / p_i, less 1.
double PartialLikelihood::distance_to_events(ConstSpan margins) const {
    const Plan &plan = *plan_;
    Vector inverses(totals_.size());
    for (const Index i : plan.event_rows) {
        const Index time = plan.sets.event_time(i);
        inverses[time] +=
            plan.weights[i] / plan.event_weights[time] * std::exp(exponentials_.levels[time] - margins[i]);
    }
    double total = 0;
    for (const auto [time, weight, share] : plan.draws) {
        const double sum = totals_[time].survivors + share * totals_[time].events;
        total += weight * std::max(inverses[time] * sum / share / plan.event_weights[time] - 1, epsilon);
    }
    return total / row_count();
}

// The same of q from p. It is infinite unless every q_i is a chance.
double PartialLikelihood::distance_of_moves(ConstSpan moves) const {
    const Plan &plan = *plan_;
    if (!linalg::all_finite(moves)) return infinity;
    if (linalg::max_abs(moves) == 0) return 0;
    Vector centred(moves.begin(), moves.end());
    const RiskSums::Pairs sums = centre_and_sum(centred);
    const Vector highest = plan.sums->highest(centred);
    for (const auto [time, weight, share] : plan.draws) {
        const double mean = (sums[time].survivors + share * sums[time].events) / moments_[time].inverse_total /
                            (totals_[time].survivors + share * totals_[time].events);
        if (!(highest[time] - mean <= 1)) return infinity; // some q_i would be negative
    }

    // The chi-squared distance of q from p is the variance of z, and adds up to z' H z. It gets the most that can have
    // cancelled in the product added.
    Vector product = centred;
    finish_product(sums, product);
    double variance = 0;
    const double rounding = summation_error(std::ssize(moves));
    for (std::size_t i = 0; i < moves.size(); ++i)
        variance += plan.weights[i] * centred[i] * (product[i] + rounding * expected_[i] * centred[i]);
    return std::max(variance, 0.0) / row_count();
}

double PartialLikelihood::dual_slack(ConstSpan margins, ConstSpan moves, double scale) const {
    const double variance = distance_of_moves(moves);
    if (scale == 1 || variance == infinity) return variance;

    // KL is at most the chi-squared distance, whose root is a norm. That bound is the better one for a scale near 1,
    // unless some event is very unlikely. The other holds since KL is convex, and KL(e, p) adds up to F's excess.
    const double by_norms =
        std::pow(scale * std::sqrt(variance) + (1 - scale) * std::sqrt(distance_to_events(margins)), 2);
    const double by_convexity = scale * variance + (1 - scale) * std::max(value_ - least_value(), 0.0);
    return std::fmin(by_norms, by_convexity);
}

// If the likelihood rises for ever along some direction, the rows that it makes unlikely leave only some risk sets.
std::optional<PartialLikelihood> PartialLikelihood::without_spent_spells(ConstSpan margins, double remainder) const {
    constexpr std::size_t most_pieces_per_spell = 8; // on average, which bounds the memory
    Vector logarithms = log_hazards();
    // A time without a draw would only split spells.
    for (std::size_t time = 1; time < logarithms.size(); ++time)
        if (plan_->event_weights[time] == 0) logarithms[time] = logarithms[time - 1];
    const RunsAbove hazardous(std::move(logarithms));

    std::vector<Spell> kept;
    bool changed = false;
    for (const auto [row, times] : plan_->spells) {
        // Taking a row out at one time lowers N F by about its weight times exp(margin) times the hazard.
        const double threshold =
            std::log(remainder / plan_->weights[row] / static_cast<double>(times.size())) - margins[row];
        Range run = hazardous.first_in(times, threshold);
        changed = changed || run.size() < times.size();
        for (; run.size() > 0; run = hazardous.first_in({run.end, times.end}, threshold)) kept.push_back({row, run});
        if (kept.size() > most_pieces_per_spell * plan_->spells.size()) return std::nullopt;
    }
    if (!changed) return std::nullopt;
    const auto plan = std::make_shared<Plan>(*plan_);
    plan->spells = std::move(kept);
    plan->sums.emplace(plan->sets, plan->spells, plan->event_rows);
    return PartialLikelihood(plan);
}

Vector PartialLikelihood::weights_at_risk() const {
    Vector weights(plan_->weights.size());
    for (const Spell &spell : plan_->spells) weights[spell.row] = plan_->weights[spell.row];
    for (const Index row : plan_->event_rows) weights[row] = plan_->weights[row];
    return weights;
}

} // namespace hybvr
