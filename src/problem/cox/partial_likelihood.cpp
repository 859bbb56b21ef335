#include "problem/cox/partial_likelihood.hpp"

#include "linalg/compensated.hpp"
#include "linalg/vector.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr {

PartialLikelihood::PartialLikelihood(const RiskSets &sets, ConstSpan weights) {
    const auto plan = std::make_shared<Plan>(Plan{sets, Vector(sets.rows(), 1), {}});
    const double mean_weight = weights.empty() ? 1 : linalg::sum(weights) / static_cast<double>(sets.rows());
    for (std::size_t i = 0; i < weights.size(); ++i) plan->weights[i] = weights[i] / mean_weight;

    plan->spells.reserve(sets.rows());
    plan->event_weights.resize(sets.time_count());
    std::vector<Index> tied(sets.time_count());
    for (Index i = 0; i < sets.rows(); ++i) {
        if (plan->weights[i] == 0) continue;
        if (sets.survived(i).size() > 0) plan->spells.push_back({i, sets.survived(i)});
        if (!sets.has_event[i]) continue;
        plan->event_rows.push_back(i);
        plan->event_weights[sets.event_time(i)] += plan->weights[i];
        ++tied[sets.event_time(i)];
    }
    for (Index time = 0; time < sets.time_count(); ++time) {
        const Index draws = sets.ties == Ties::efron ? tied[time] : std::min<Index>(tied[time], 1);
        for (Index left = draws; left > 0; --left)
            plan->draws.push_back({time, plan->event_weights[time] / static_cast<double>(draws),
                                   static_cast<double>(left) / static_cast<double>(draws)});
    }
    plan->constant = linalg::sum(plan->event_weights) * std::log(mean_weight);
    // In the saturated model the survivors' margins fall without end, and those of tied events are equal.
    CompensatedSum least(plan->constant);
    for (const auto [time, weight, share] : plan->draws)
        least.add(weight * std::log(share * plan->event_weights[time]));
    plan->least_value = least.value() / static_cast<double>(sets.rows());
    plan->sums.emplace(sets, plan->spells, plan->event_rows);
    plan_ = plan;
}

double PartialLikelihood::evaluate(ConstSpan margins) {
    const Plan &plan = *plan_;
    plan.sums->exponentiate(margins, exponentials_);
    totals_ = plan.sums->over_rows(exponentials_, plan.weights);
    moments_.assign(totals_.size(), {});
    RiskSums::Pairs hazards(totals_.size());
    Vector logarithms(plan.draws.size());
    for (std::size_t k = 0; k < plan.draws.size(); ++k) {
        const auto [time, weight, share] = plan.draws[k];
        const auto [survivors, events] = totals_[time];
        const double sum = logarithms[k] = survivors + share * events;
        const double ratio = (survivors + events) / sum;
        Moments &moments = moments_[time];
        moments.inverse_total = 1 / (survivors + events);
        moments.first.survivors += weight * ratio;
        moments.first.events += weight * ratio * share;
        moments.second.survivors += weight * ratio * ratio;
        moments.second.events += weight * ratio * ratio * share;
        moments.events_second += weight * ratio * ratio * share * share;
        hazards[time] = {moments.first.survivors * moments.inverse_total, moments.first.events * moments.inverse_total};
    }
    expected_.assign(margins.size(), 0);
    plan.sums->add_over_times(exponentials_, hazards, expected_);

    // The two sums can nearly cancel, and steps are judged by small differences of what is left.
    linalg::log(logarithms, logarithms);
    CompensatedSum total(plan.constant);
    for (std::size_t k = 0; k < logarithms.size(); ++k) total.add(plan.draws[k].weight * logarithms[k]);
    for (const Index i : plan.event_rows)
        total.add(plan.weights[i] * (exponentials_.levels[plan.sets.event_time(i)] - margins[i]));
    return value_ = total.value() / row_count();
}

// F does not see a constant in the column, so its mean is removed before it can cancel. The result holds the sums of
// w_i exp(m_i) times the centred column, as shares of each time's total.
RiskSums::Pairs PartialLikelihood::centre_and_sum(Span column) const {
    Vector weighted(column.size());
    linalg::multiply_each(plan_->weights, expected_, weighted);
    const double events = linalg::sum(weighted);
    const double mean = events > 0 ? linalg::dot(weighted, column) / events : 0;
    for (double &entry : column) entry -= mean;
    linalg::multiply_each(plan_->weights, column, weighted);
    RiskSums::Pairs sums = plan_->sums->over_rows(exponentials_, weighted);
    for (std::size_t time = 0; time < sums.size(); ++time) {
        sums[time].survivors *= moments_[time].inverse_total;
        sums[time].events *= moments_[time].inverse_total;
    }
    return sums;
}

// Row i of the product is its expected events times its entry, less the sum over the draws of c p_i / w_i times the
// column's mean under p.
void PartialLikelihood::finish_product(RiskSums::Pairs sums, Span column) const {
    for (std::size_t time = 0; time < sums.size(); ++time) {
        const Moments &moments = moments_[time];
        const auto [survivors, events] = sums[time];
        sums[time] = {-moments.inverse_total * (moments.second.survivors * survivors + moments.second.events * events),
                      -moments.inverse_total * (moments.second.events * survivors + moments.events_second * events)};
    }
    linalg::multiply_each(column, expected_, column);
    plan_->sums->add_over_times(exponentials_, sums, column);
}

void PartialLikelihood::apply_hessian(Span column) const { finish_product(centre_and_sum(column), column); }

// An event adds its distance from the column's mean over its time's draws.
void PartialLikelihood::score_residuals(Span column) const {
    RiskSums::Pairs sums = centre_and_sum(column);
    Vector distances(column.size());
    for (const Index i : plan_->event_rows) {
        const Index time = plan_->sets.event_time(i);
        const RiskSums::Pair first = moments_[time].first;
        distances[i] = column[i] - (first.survivors * sums[time].survivors + first.events * sums[time].events) /
                                       plan_->event_weights[time];
    }
    finish_product(std::move(sums), column);
    linalg::subtract(distances, column, column);
}

// A time's hazard is the sum of c / S over its draws. It is 0 if its events have no weight.
Vector PartialLikelihood::log_hazards() const {
    Vector logarithms(moments_.size(), -infinity);
    for (std::size_t time = 0; time < moments_.size(); ++time)
        if (plan_->event_weights[time] > 0)
            logarithms[time] =
                std::log(moments_[time].first.survivors * moments_[time].inverse_total) - exponentials_.levels[time];
    return logarithms;
}

void PartialLikelihood::baseline_hazard(Span out) const {
    const RiskSets &sets = plan_->sets;
    Vector cumulative = log_hazards();
    for (Index stratum = 0; stratum < sets.strata; ++stratum) {
        double total = 0;
        for (Index time = sets.times_in(stratum).begin; time < sets.times_in(stratum).end; ++time)
            cumulative[time] = total += std::exp(cumulative[time]);
    }
    for (Index i = 0; i < sets.rows(); ++i) {
        const Index last = sets.at_risk[i].end - 1;
        out[i] = last >= sets.first_times[sets.stratum_of[i]] ? cumulative[last] : 0;
    }
}

} // namespace hybvr
