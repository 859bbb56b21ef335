#include "scheme/stopping/hindsight.hpp"

#include "linalg/vector.hpp"
#include "support/random.hpp"

namespace hybvr {
namespace {

// The share of the known curvature that the flattest direction is taken to have. The first holds at any time. The
// others hold once progress has ended, and what is left of the residual is rounding: that of a double, or of a coarse
// callback, which could not solve for a flatter direction anyway.
constexpr double worst_flatness = 1e-16;
constexpr double flatness_if_stagnant = 1e-13;
constexpr double flatness_if_coarse = 1e-3;
// Once progress has ended, a coordinate that has shown no curvature is taken to have this share of the stiffest.
constexpr double flatness_if_unseen = 1e-14;
// Where x has gone far out along a valley, the mean curvature on its way is far below any that a step shows. The
// flatness is then at most the first of these shares of that mean, or the second once progress has ended.
constexpr double flatness_of_a_valley = 1e-8;
constexpr double flatness_of_a_valley_if_stagnant = 1e-4;
// A singular Hessian can be flatter still. So while each round halves the residual or lowers P, which makes further
// rounds cheap or useful, the worst case is lower by this factor.
constexpr double caution_while_gaining = 1e-4;
// A step mixes many directions, so the flattest of them may have only this share of the curvature that it showed.
constexpr double share_of_flattest_seen = 1e-2;

// A search is long if it took this share of the work before it, plus so many passes.
constexpr double search_share = 1.0 / 3;
constexpr double least_search = 8;
// The falls in its second half must be below this share of the allowed error, or many more of them will follow.
constexpr double share_in_second_half = 0.1;

// A step along which F is not quadratic changes the curvature by a factor of about exp(12 roughness). What was learnt
// before it fades twice as fast, and wholly after a step beyond this roughness.
constexpr double fading_per_roughness = 24;
constexpr double roughness_that_erases = 0.2;
// If s'y is below this share of P0 - P(x), what looks like roughness may be the rounding of the values.
constexpr double least_measurable_share = 1e3 * epsilon;
// Without values the roughness is unknown. It is taken as this, until P falls by less than this many allowed errors.
constexpr double assumed_roughness = 0.05;
constexpr double near_the_end = 1e3;
// A pair whose s'y is below this share of the allowed error counts for less. It may be rounding, or show a curvature
// that holds only on a scale too small to matter, as right next to the edge of f's domain.
constexpr double least_pair_share = 1e-4;
// As a sign of a flat direction, s'y is taken to be at least this share, since less may be rounding.
constexpr double least_flat_pair_share = 1e-8;

// The flatness that is assumed after a long search. In many dimensions the worst case would take several times the
// passes of the solve itself. In few, the pairs of L-BFGS span the space and reach it soon, so the rule fades out. It
// also fades once the passes near the dimension, which only an ill-conditioned problem needs. A loose tolerance earns
// only half of its digits, since early plateaus are common.
double flatness_after_search(double dimension, double passes, double tolerance) {
    constexpr double usual_flatness = 1e-5;
    constexpr double many_dimensions = 1000;
    constexpr double dimensions_per_pass = 4;
    constexpr double fading_power = 7; // which meets the worst case at about 50 dimensions
    constexpr double usual_tolerance = 1e-8;
    const double many = std::max(many_dimensions, dimensions_per_pass * passes);
    return usual_flatness * std::pow(std::min(1.0, dimension / many), fading_power) *
           std::sqrt(std::min(1.0, usual_tolerance / tolerance));
}

} // namespace

Hindsight::Hindsight(Objective &objective, double tolerance)
    : objective_(objective), tolerance_(tolerance), curvatures_(objective.dimension()), change_(objective.dimension()) {
}

void Hindsight::observe(const Point &current, const RoundReport &round, double allowed) {
    if (!std::isnan(round.fall)) {
        falls_.push_back(std::abs(round.fall));
        works_.push_back(work_);
    }
    work_ += round.searched;
    Index first = std::ssize(falls_);
    for (double total = 0; first > 0 && total + falls_[first - 1] <= allowed;) total += falls_[--first];
    falls_.erase(falls_.begin(), falls_.begin() + first);
    works_.erase(works_.begin(), works_.begin() + first);
    if (!round.step.empty()) learn_curvature(current, round, allowed);
}

void Hindsight::learn_curvature(const Point &current, const RoundReport &round, double allowed) {
    linalg::subtract(current.gradient, round.last_gradient, change_);
    const double product = linalg::dot(round.step, change_);
    const bool blind = !objective_.shape().gives_values && std::abs(round.fall) > near_the_end * allowed;
    const bool measurable = product * tolerance_ > least_measurable_share * allowed;
    const double roughness = std::max(measurable ? round.roughness : 0, blind ? assumed_roughness : 0);
    const double kept = roughness < roughness_that_erases ? std::exp(-fading_per_roughness * roughness) : 0;
    // Over a long step, s'y can cancel to almost nothing. So one pair may raise the curvature only so much.
    constexpr double most_growth = 4;
    const double square = linalg::dot(change_, change_);
    const double least_product = stiffest_ > 0 ? square / (most_growth * stiffest_) : 0;
    // The pair is a mean over its step, so it is out of date already if that was rough.
    if (product > 0 && add_pair(1 / std::max({product, least_pair_share * allowed, least_product}))) fade(kept);
    // A step that lowers P by far more than rounding, and yet shows no curvature, has met a very flat direction.
    const double visible = least_flat_pair_share * allowed;
    if (product > visible || round.fall * tolerance_ > least_measurable_share * allowed)
        learn_flatness(round.step, std::max(product, visible));
    flattest_ = kept > 0 ? flattest_ / kept : infinity;
}

// The curvature of P along a step whose s'y is `product`, over the curvature that its coordinates have on their own.
void Hindsight::learn_flatness(ConstSpan step, double product) {
    const ConstSpan ridge = objective_.regulariser.ridge();
    const double of_ridge = ridge.empty() ? 0 : linalg::scaled_squares(step, step, ridge).first;
    flattest_ = std::fmin(flattest_, (product + of_ridge) / linalg::scaled_squares(step, step, curvatures_).first);
}

void Hindsight::probe(const Point &current, double allowed) {
    constexpr int directions = 2;
    constexpr double shortest_step = 1e-7; // about the root of epsilon, as for any difference quotient
    // A shorter step would give a pair below least_pair_share, which counts for less.
    const double relative_step = std::max(shortest_step, std::sqrt(least_pair_share * tolerance_));
    Random random(falls_.size());
    Point nearby(objective_.dimension());
    for (int k = 0; k < directions; ++k) {
        Vector step = current.x;
        for (double &entry : step) entry *= relative_step * random.symmetric();
        objective_.regulariser.confine(current.x, step);
        linalg::combine(1, current.x, 1, step, nearby.x);
        if (nearby.x == current.x || !objective_.settle(nearby) || !objective_.evaluate(nearby)) return;
        linalg::subtract(nearby.x, current.x, step);
        linalg::subtract(nearby.gradient, current.gradient, change_);
        const double product = linalg::dot(step, change_);
        if (!(product > 0)) continue;
        // A random direction meets the stiffest ones. If it shows far less, then what is known is out of date, as after
        // a start next to a pole without values.
        constexpr double most_missed = 1e3;
        fade(std::fmin(1, most_missed * linalg::dot(change_, change_) / product / stiffest_));
        add_pair(1 / std::max(product, least_pair_share * allowed));
    }
}

// Takes in the pair whose y is `change_`, with this weight in place of 1 / s'y. Returns false if it overflows.
bool Hindsight::add_pair(double weight) {
    const double stiffness = weight * linalg::dot(change_, change_);
    if (!(stiffness < infinity)) return false;
    for (std::size_t j = 0; j < change_.size(); ++j)
        curvatures_[j] = std::max(curvatures_[j], weight * change_[j] * change_[j]);
    stiffest_ = std::max(stiffest_, stiffness);
    return true;
}

void Hindsight::fade(double kept) {
    if (kept == 1) return;
    linalg::scale(kept, curvatures_);
    stiffest_ *= kept;
}

// The least subgradient, or for a g that is not separable, the gradient mapping, which stands in for it. Where g's part
// cancels the gradient to within rounding, as at a vertex of a simplex, it is zero. `stretch` lengthens the mapping's
// step.
bool Hindsight::find_residual(const Point &at, Span residual, double stretch) const {
    constexpr double roundings = 8;
    if (objective_.regulariser.separable() != nullptr) {
        objective_.least_subgradient(at, residual);
        for (std::size_t j = 0; j < residual.size(); ++j)
            if (std::abs(residual[j]) <= roundings * epsilon * std::abs(at.gradient[j])) residual[j] = 0;
        return true;
    }
    // A step that is as long as x loses nothing in the rounding of x.
    const double slope = linalg::norm(at.gradient);
    const double long_step = linalg::norm(at.x) / slope;
    double step = stiffest_ > 0 ? 1 / stiffest_ : std::isnormal(long_step) ? long_step : 1;
    // On a bounded set the mapping falls as one over the step, so a step far longer than x would hide any slope.
    constexpr double longest_step = 1e6; // relative to the one that is as long as x
    if (std::isnormal(long_step)) step = std::min(step, longest_step * long_step);
    if (!objective_.gradient_mapping(at, stretch * step, residual)) return false;
    if (linalg::norm(residual) <= roundings * epsilon * slope) std::ranges::fill(residual, 0);
    return true;
}

// Each coordinate has its own mu_j, so that its unit does not matter.
Vector Hindsight::least_curvatures(const Point &at, Flatness flatness) const {
    const ConstSpan ridge = objective_.regulariser.ridge();
    const double farthest = linalg::max_abs(at.x);
    Vector least(at.x.size());
    for (std::size_t j = 0; j < least.size(); ++j) {
        double own = curvatures_[j];
        // A prox that couples coordinates gives a residual even to those that F does not depend on.
        if (own == 0 && ridge.empty()) own = stiffest_ / static_cast<double>(least.size());
        const double reach = at.x[j] != 0 ? at.x[j] : farthest; // one that leaves a kink may go as far as any
        const double assumed = flatness.of_each * own + flatness.of_stiffest * stiffest_;
        least[j] = (ridge.empty() ? 0 : ridge[j]) + std::fmin(assumed, flatness.most_rise / (reach * reach));
    }
    return least;
}

// The sum of r_j^2 / (2 mu_j).
double Hindsight::bound(const Point &at, Flatness flatness) const {
    Vector residual(at.x.size());
    if (!find_residual(at, residual)) return infinity;
    const Vector least = least_curvatures(at, flatness);
    double total = 0;
    for (std::size_t j = 0; j < residual.size(); ++j)
        if (residual[j] != 0) total += residual[j] / least[j] * residual[j] / 2;
    return total;
}

// Rounding x to doubles leaves a residual along the stiffest directions, which `bound` charges to the flattest. A step
// s below that rounding would remove it, and then the error is at most |r . s| plus the bound for r + H s. Generalised
// conjugate residuals (Eisenstat, Elman and Schultz 1983) find such a step. Each product with H is a difference over a
// probe that is far longer than the rounding, and takes a pass.
bool Hindsight::leaves_only_rounding(const Point &at, Flatness flatness, double allowed) const {
    constexpr int most_probes = 12;
    constexpr double probe_length = 1e-10;  // relative to x, and so about a million roundings
    constexpr double trusted_share = 1e-2;  // of a probe; over a longer step, the differences' own noise would count
    constexpr double mapping_stretch = 1e3; // shrinks the prox's own rounding, and adds only this many r'r / L
    const Vector least = least_curvatures(at, flatness);
    if (!(std::ranges::min(least) > 0)) return false;
    const std::size_t size = least.size();
    Vector work(size), first(size), total(size);
    const auto dual_product = [&](ConstSpan a, ConstSpan b) {
        linalg::divide_each(a, least, work);
        return linalg::dot(work, b);
    };
    const auto length = [&](ConstSpan step) {
        linalg::multiply_each(step, least, work);
        return std::sqrt(linalg::dot(work, step));
    };
    if (!find_residual(at, first, mapping_stretch)) return false;
    Vector residual = first;
    const double reach = probe_length * length(at.x);
    std::vector<Vector> steps, changes;
    Point nearby(objective_.dimension());
    for (int probes = 0; length(total) <= trusted_share * reach; ++probes) {
        if (std::abs(linalg::dot(first, total)) + dual_product(residual, residual) / 2 <= allowed) return true;
        if (probes == most_probes) break;
        Vector step(size), change(size);
        linalg::divide_each(residual, least, step);
        linalg::combine(1, at.x, -reach / length(step), step, nearby.x);
        if (!objective_.settle(nearby) || !objective_.evaluate(nearby) ||
            !find_residual(nearby, change, mapping_stretch))
            break;
        linalg::subtract(nearby.x, at.x, step);
        linalg::axpy(-1, first, change);
        for (std::size_t k = 0; k < steps.size(); ++k) {
            const double overlap = dual_product(change, changes[k]) / dual_product(changes[k], changes[k]);
            linalg::axpy(-overlap, changes[k], change);
            linalg::axpy(-overlap, steps[k], step);
        }
        const double share = -dual_product(residual, change) / dual_product(change, change);
        linalg::axpy(share, change, residual);
        linalg::axpy(share, step, total);
        steps.push_back(std::move(step));
        changes.push_back(std::move(change));
    }
    return false;
}

// No assumption holds against what the steps have shown, not even the worst case.
double Hindsight::credible(double flatness) const { return std::min(flatness, share_of_flattest_seen * flattest_); }

bool Hindsight::rules_out_error(const Point &current, double allowed, const StallTest &stall) const {
    const double decrease = allowed / tolerance_;
    // Falls that grow, however small, show that the method is lengthening its steps along a flat direction.
    const bool falls_grow = falls_.size() > 1 && falls_.back() > 2 * falls_[falls_.size() - 2];
    // After a fall below this share of the decrease, the next round would only search among the roundings of x.
    constexpr double last_useful_fall = 1e-24;
    const bool exhausted = stall.idle_rounds() > 0 || (!falls_.empty() && falls_.back() < last_useful_fall * decrease);
    const double caution = exhausted && !falls_grow ? 1 : caution_while_gaining;
    const double share = credible(caution * worst_flatness);
    return bound(current, {.of_each = share, .most_rise = flatness_of_a_valley * decrease}) <= allowed;
}

bool Hindsight::search_was_long() const {
    return !works_.empty() && work_ >= (1 + search_share) * works_.front() + least_search;
}

// A pair spreads its curvature over the coordinates that it touches, so each one's is only a share of the overall
// curvature. This is one over that share, for the coordinates that are free to move.
double Hindsight::spread(const Point &at) const {
    constexpr double peak_to_mean = 10; // each coordinate has kept the largest of its many shares
    const Separable *terms = objective_.regulariser.separable();
    double total = 0;
    double count = 0;
    for (Index j = 0; j < objective_.dimension(); ++j) {
        if (curvatures_[j] == 0 || (terms != nullptr && terms->kinked(j, at.x[j]))) continue;
        total += curvatures_[j];
        ++count;
    }
    return total > 0 ? std::min(static_cast<double>(objective_.dimension()), peak_to_mean * stiffest_ * count / total)
                     : 1;
}

bool Hindsight::found_nothing(const Point &current, double allowed, const StallTest &stall, bool coarse) const {
    if (!search_was_long() && !stall.stalled()) return false;
    if (linalg::sum(ConstSpan(falls_).last(falls_.size() / 2)) > share_in_second_half * allowed) return false;
    // A curvature of mu in every direction would have made P fall by about mu |x|^2 on the way from zero to x. So that
    // product cannot exceed the decrease.
    const double decrease = allowed / tolerance_;
    const Flatness at_the_end = coarse ? Flatness{.of_stiffest = flatness_if_coarse}
                                       : Flatness{.of_each = credible(flatness_if_stagnant),
                                                  .of_stiffest = credible(flatness_if_unseen),
                                                  .most_rise = flatness_of_a_valley_if_stagnant * decrease};
    if (stall.stagnant() && bound(current, at_the_end) <= allowed) return true;
    if (stall.stalled() && !coarse && leaves_only_rounding(current, at_the_end, allowed)) return true;
    // The method removes the stiff part of the residual. So one that has stopped falling lies along flat directions,
    // which the search has not got to the bottom of.
    if (stall.rounds_since_halving() > std::ssize(falls_) / 2) return false;
    const double usual =
        spread(current) * flatness_after_search(static_cast<double>(objective_.dimension()), work_, tolerance_);
    // The way to x counts as one more step. It may follow a valley that a warm start has spared the solve.
    const double of_the_way = 2 * decrease / linalg::scaled_squares(current.x, current.x, curvatures_).first;
    const double share = std::fmin(credible(usual), share_of_flattest_seen * of_the_way);
    return bound(current, {.of_each = share, .most_rise = decrease}) <= allowed;
}

void Hindsight::transfer(Archive &archive) {
    archive.any(falls_);
    archive.exactly(std::ssize(falls_), works_);
    archive(work_, stiffest_, flattest_);
    archive.exactly(objective_.dimension(), curvatures_);
}

} // namespace hybvr
