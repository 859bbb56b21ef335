// Cox's partial likelihood (Cox 1972), as a function of the rows' margins m. With row weights w,
//
//     F = (sum over the draws of c log S  -  sum over the events of w_i m_i) / sum of w.
//
// A *draw* picks one row from a risk set, and S is the sum there of w_i exp(m_i), in which a tied event counts only by
// the draw's share. Breslow's rule has one draw for each time, and Efron's has one for each event. A time's draws
// divide the weight of its events equally among them, which gives c. A row of weight 0 is as good as absent.
//
// A draw picks row i with a chance p_i, which is that row's part of S. The sum of c p_i over all draws is w_i times the
// row's *expected* number of events. The Hessian of the summed loss is the sum over the draws of c (diag(p) - p p').
#pragma once

#include "problem/cox/risk_sums.hpp"

#include <memory>
#include <optional>

namespace hybvr {

class PartialLikelihood {
  public:
    // Empty weights are ones; otherwise their sum is positive. The sets must outlive it and its copies.
    PartialLikelihood(const RiskSets &sets, ConstSpan weights);

    // Returns F, and moves to these margins, which must be finite.
    double evaluate(ConstSpan margins);
    // The infimum of F over all margins, which is that of the saturated model.
    double least_value() const { return plan_->least_value; }
    // They have the mean 1.
    ConstSpan weights() const { return plan_->weights; }

    // ---- At the margins that were evaluated last. Numbers for rows leave out the rows' weights. ----

    // A row's slope is this minus its event, as in a Poisson model.
    ConstSpan expected() const { return expected_; }
    // Multiplies one number for each row by the Hessian.
    void apply_hessian(Span column) const;
    // Replaces a column of the data by each row's share of the log-likelihood's slope (Lin and Wei 1989).
    void score_residuals(Span column) const;
    // For each row, the cumulative hazard at its stop, in its stratum, of a subject whose margin is 0.
    void baseline_hazard(Span out) const;

    // ---- For a duality gap, in likelihood_slack.cpp ----

    // An upper bound on the Fenchel-Young slack of F at the dual point scale * (slopes - Hessian * moves), for a scale
    // in [0, 1]. It is infinite if that point may lie outside the conjugate's domain. Empty moves are zeros.
    double dual_slack(ConstSpan margins, ConstSpan moves, double scale) const;
    // A likelihood whose F is nowhere above this one's. Each row is taken out of the risk sets where it is so unlikely
    // to be drawn that F falls by at most about remainder / N. It is empty if there are none, or they are too
    // scattered.
    std::optional<PartialLikelihood> without_spent_spells(ConstSpan margins, double remainder) const;
    // The weights, with zeros for the rows that are in no risk set.
    Vector weights_at_risk() const;

  private:
    struct Draw {
        Index time;
        double weight; // c
        double share;  // with which the time's events count
    };
    // All that does not depend on the margins. Copies share it.
    struct Plan {
        const RiskSets &sets;
        Vector weights;
        std::vector<Spell> spells;
        std::vector<Index> event_rows = {};
        Vector event_weights = {}; // the total of each time
        std::vector<Draw> draws = {};
        double constant = 0; // what scaling the weights to the mean 1 has taken from N F
        double least_value = 0;
        std::optional<RiskSums> sums = {};
    };
    // One time's total T = survivors + events, and sums over its draws, in which s = S / T and f is the share.
    struct Moments {
        double inverse_total = 0;
        RiskSums::Pair first;     // c / s and c f / s
        RiskSums::Pair second;    // c / s^2 and c f / s^2
        double events_second = 0; // c f^2 / s^2
    };

    explicit PartialLikelihood(std::shared_ptr<const Plan> plan) : plan_(std::move(plan)) {}
    double row_count() const { return static_cast<double>(plan_->weights.size()); }
    RiskSums::Pairs centre_and_sum(Span column) const;
    void finish_product(RiskSums::Pairs sums, Span column) const;
    Vector log_hazards() const;
    double distance_of_moves(ConstSpan moves) const;
    double distance_to_events(ConstSpan margins) const;

    std::shared_ptr<const Plan> plan_;
    double value_ = unknown;
    RiskSums::Exponentials exponentials_;
    RiskSums::Pairs totals_;
    std::vector<Moments> moments_;
    Vector expected_;
};

} // namespace hybvr
