#include "scheme/stopping/duality_gap.hpp"

#include "accel/newton/newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// From this many rows on, the projection on the intercepts first tries one block of rows in so many.
constexpr Index many_rows = 4096;
constexpr Index sparing_stride = 8;
// A slack is exact for the squared loss, so its own rounding could put it below the error. This factor prevents that.
constexpr double slack_margin = 1 + 1e-6;
// No solver can place the margins more closely than this many units in their last place.
constexpr double margin_resolution = 8 * epsilon;

// A projection is trusted only if this multiple of it is feasible too.
constexpr double step_with_room = 1.25;
// How many nearly repeated coordinates are examined, by an ordinary gap and by a close one.
constexpr Index few_flat = 4;
constexpr Index many_flat = 64;

// The rows' slack is about a squared distance between slopes, so the distances that rounding adds to it add up as
// roots. They come from the part of the projection that is left undone, and from the error in the margins.
double total_gap(const Point &at, const Magnitudes &sizes, double penalty, double rows, double distance_left) {
    const double rounding = distance_left + std::sqrt(sizes.curvature) * sizes.margin_error(at.x);
    const double gap = slack_margin * (penalty + std::pow(std::sqrt(std::max(rows, 0.0)) + rounding, 2)) +
                       epsilon * std::abs(at.smooth);
    return gap < infinity ? gap : unknown;
}

} // namespace

void Certificate::consider(double other_gap, std::optional<DualPoint> other_dual) {
    if (std::isnan(other_gap) || other_gap >= gap) return;
    gap = other_gap;
    dual = std::move(other_dual);
}

DualityGap::DualityGap(Objective &objective, double memory_bytes)
    : objective_(objective), shape_(objective.shape()), dual_(objective.sum.dual()), hessian_(objective.sum.hessian()),
      dual_norm_(objective.regulariser.dual_norm()), memory_bytes_(memory_bytes),
      dense_pays_(dense_metric_pays(objective.sum, memory_bytes)) {
    possible_ = dual_ != nullptr && hessian_ != nullptr && dual_norm_ != nullptr;
    if (possible_) unpenalised_ = objective.regulariser.unpenalised();
}

std::vector<Index> DualityGap::free_coordinates(ConstSpan x) const {
    std::vector<Index> free;
    for (const Index j : unpenalised_)
        if (objective_.regulariser.leaves_free(j, x[j])) free.push_back(j);
    return free;
}

// The level of each run is free too.
void DualityGap::add_levels(ActiveFace &face) const {
    for (const Range run : objective_.regulariser.level_runs()) {
        const auto place = std::ranges::lower_bound(face.coordinates, run.begin);
        if (place == face.coordinates.end() || *place != run.begin) face.coordinates.insert(place, run.begin);
        face.subgradient[run.begin] = 0;
    }
}

bool DualityGap::within_reach(Index count) const {
    return possible_ && (dense_pays_ || count <= std::max(DualProjection::most_products, shape_.outputs));
}

DualityGap::Forecast DualityGap::forecast(const Point &at) const {
    const Index free = std::ssize(free_coordinates(at.x)) + std::ssize(objective_.regulariser.level_runs());
    if (!within_reach(free)) return {};
    return {forecast_gap(objective_.regulariser, shape_, at), free <= (shape_.intercept ? shape_.outputs : 0)};
}

bool DualityGap::may_fit_perfectly(const Point &at) const {
    const double intercepts = linalg::max_abs(ConstSpan(at.x).subspan(shape_.weight_count()));
    return at.objective() >= 0 && at.objective() <= std::pow(margin_resolution * intercepts, 2);
}

Certificate DualityGap::certify(const Point &at, double enough) const {
    Certificate result = certify_plainly(at, enough);
    const bool may_be_separable =
        result.obstacle != Certificate::Obstacle::none || std::ssize(unpenalised_) > shape_.outputs;
    if (may_be_separable && result.obstacle != Certificate::Obstacle::out_of_reach)
        try_other_dual_points(at, enough, false, result);
    return result;
}

Certificate DualityGap::certify_closely(const Point &at, double enough) const {
    Certificate result = certify_on_smooth_face(at);
    if (possible_) try_other_dual_points(at, enough, true, result);
    // The bounds on rounding add up along a run, and can keep the gap of a long one from a tolerance that is met.
    if (!objective_.regulariser.level_runs().empty()) result.obstacle = Certificate::Obstacle::out_of_reach;
    return result;
}

void DualityGap::try_other_dual_points(const Point &at, double enough, bool closely, Certificate &result) const {
    if (!(result.gap <= enough)) result.consider(gap_at_zero(at), DualPoint{Vector(shape_.dimension), 1, 0});
    if (!(result.gap <= enough)) result.consider(gap_without_spent_rows(at, enough, closely));
}

// Zero needs no projection, and is the best dual point where the rows can be fitted perfectly.
double DualityGap::gap_at_zero(const Point &at) const {
    const Vector zero(shape_.dimension);
    const double rows = dual_->slack(at.x, zero, 1, 0);
    const double penalty = penalty_slack(objective_.regulariser, at.x, at.penalty, zero, {}).slack;
    return total_gap(at, Magnitudes(*dual_, shape_, at.x), penalty, rows, 0);
}

// If some rows are separable, their dual numbers must be exactly zero, which no Newton step achieves. So the rows that
// have next to nothing left to gain are dropped. That can only lower P*, so the error is at most what they have left
// plus the gap of the other rows. One row may have all of `enough` left, or every row its share, and both are tried.
double DualityGap::gap_without_spent_rows(const Point &at, double enough, bool closely) const {
    double least = unknown;
    for (const double sharing : {1.0, static_cast<double>(shape_.components)}) {
        FiniteSum *others = dual_->without_spent_rows(at.x, sharing * enough / 2);
        Point point = at;
        if (others == nullptr || !others->evaluate(point)) continue;
        const double dropped = at.smooth - point.smooth + 4 * epsilon * std::abs(at.smooth);
        if (dropped > enough) continue;
        Objective relaxed(*others, objective_.regulariser, objective_.monitor, objective_.basis);
        const DualityGap duality(relaxed, memory_bytes_);
        const Certificate rest = closely ? duality.certify_on_smooth_face(point) : duality.certify_plainly(point, 0);
        least = std::fmin(least, dropped + rest.gap);
        if (least <= enough) break;
    }
    return least;
}

Certificate DualityGap::certify_plainly(const Point &at, double enough) const {
    ActiveFace free{free_coordinates(at.x), Vector(shape_.dimension)};
    add_levels(free);
    if (!within_reach(std::ssize(free.coordinates))) return {};
    const Magnitudes sizes(*dual_, shape_, at.x);
    // Any rows can make the dual point orthogonal to the intercepts, and near the solution a few do it as well as all.
    const bool few_will_do =
        shape_.intercept && std::ssize(free.coordinates) == shape_.outputs && shape_.components >= many_rows;
    Certificate quick = few_will_do ? certify_on(at, free, sizes, sparing_stride, 0) : Certificate();
    if (quick.gap <= enough) return quick;
    Certificate full = certify_on(at, free, sizes, 1, few_flat);
    full.consider(quick.gap, std::move(quick.dual));
    return full;
}

Certificate DualityGap::certify_on_smooth_face(const Point &at) const {
    if (!possible_) return {};
    Vector gradient = at.gradient;
    shape_.centre_gradient(gradient);
    ActiveFace face = objective_.regulariser.penalty()->active_face(at.x, gradient);
    add_levels(face);
    if (!within_reach(std::ssize(face.coordinates))) return {};
    return certify_on(at, face, Magnitudes(*dual_, shape_, at.x), 1, many_flat);
}

Certificate DualityGap::certify_on(const Point &at, const ActiveFace &face, const Magnitudes &sizes, Index every,
                                   Index most_flat) const {
    // In a perfect fit no row may have any curvature left, but its margin is still rounded as the intercept is.
    const double intercepts =
        may_fit_perfectly(at) ? linalg::max_abs(ConstSpan(at.x).subspan(shape_.weight_count())) : 0;
    Certificate result{.floor = sizes.curvature * std::pow(margin_resolution * std::max(sizes.margin, intercepts), 2),
                       .obstacle = Certificate::Obstacle::flat_slope};
    std::optional<DualProjection::Result> dual =
        DualProjection(objective_, *hessian_, at, face, sizes, every, dense_pays_).project(most_flat);
    if (!dual) return result;
    const double forgiven = forgive_rounding(at, sizes, *dual);
    const DualSlack penalty = penalty_slack(objective_.regulariser, at.x, at.penalty, dual->v, dual->uncertainty);
    if (!(penalty.slack < infinity)) {
        if (std::isnan(objective_.basis.narrowest_angle) || !objective_.regulariser.level_runs().empty())
            result.obstacle = Certificate::Obstacle::out_of_reach;
        return result;
    }
    const double lacking = has_room(at, face, sizes, *dual, every) ? 0 : forgive_lack_of_room(at, sizes, *dual);
    const double rows = lacking < infinity ? dual_->slack(at.x, dual->correction, every, penalty.scale) : infinity;
    result.obstacle = rows < infinity ? Certificate::Obstacle::none : Certificate::Obstacle::loss_domain;
    result.gap = total_gap(at, sizes, penalty.slack + forgiven + lacking, rows, dual->distance_left);
    result.dual = {std::move(dual->correction), every, penalty.scale, dual->distance_left * std::sqrt(sizes.curvature)};
    return result;
}

// A Newton step takes the dual number of a row on an exponential tail to the very edge of the conjugate's domain, and a
// row at a kink starts there. Rounding then decides which side it seems to be on. So a somewhat longer step must stay
// inside too, even when each weight is moved either way by what its rounding hides.
bool DualityGap::has_room(const Point &at, const ActiveFace &face, const Magnitudes &sizes,
                          const DualProjection::Result &dual, Index every) const {
    const bool moves_weights = !face.coordinates.empty() && face.coordinates.front() < shape_.weight_count();
    if (hessian_->traits().constant || !moves_weights) return true;
    for (const double side : {-1.0, 1.0}) {
        Vector step = dual.correction;
        linalg::scale(step_with_room, step);
        for (const Index j : face.coordinates)
            if (j < shape_.weight_count() && sizes.columns[j] > 0)
                step[j] += side * margin_resolution * sizes.slope / (sizes.curvature * sizes.columns[j]);
        if (!(dual_->slack(at.x, step, every, 1) < infinity)) return false;
    }
    return true;
}

// A loss with linear tails can have a flat set of minimisers, and Newton's steps end on its edge, with a row exactly at
// its kink. If the slopes needed no projection, they are within rounding of a feasible dual point, as they are just
// inside that set. It returns what that rounding could still gain over a typical residual, or else infinity.
double DualityGap::forgive_lack_of_room(const Point &at, const Magnitudes &sizes,
                                        const DualProjection::Result &dual) const {
    const bool forgivable = hessian_->traits().has_majorant && linalg::max_abs(dual.correction) == 0 &&
                            objective_.basis.hides_nothing() && sizes.slope > 0;
    return forgivable ? dual.distance_left * std::sqrt(sizes.curvature) * std::abs(at.smooth) / sizes.slope : infinity;
}

// An unpenalised coordinate whose v is within rounding of zero counts as feasible, even if it could not be projected
// on. That is sound if its column repeats others exactly, or stands apart from them and only the loss is flat. It is
// not if the column nearly repeats others, since a huge weight could then turn a tiny slope into a large fall.
// It returns what such slopes could still gain.
double DualityGap::forgive_rounding(const Point &at, const Magnitudes &sizes, DualProjection::Result &dual) const {
    const Index weights = shape_.columns * shape_.outputs;
    double slopes = 0; // for each unit that the margins move
    double newton_gain = 0;
    Curvature diagonal;
    diagonal.form = Curvature::Form::diagonal;
    const Separable *terms = objective_.regulariser.separable();
    for (const Index j : unpenalised_) {
        if (terms != nullptr && terms->fixed(j)) continue; // It can gain nothing from any slope.
        if (std::abs(dual.v[j]) > dual.noise[j] || (j < weights && !objective_.basis.hides_nothing())) continue;
        const double slope = std::abs(dual.v[j]) + dual.noise[j];
        if (slope > 0 && sizes.columns[j] > 0) {
            slopes += slope / sizes.columns[j];
            // A huge entry in a row without curvature inflates the noise, which may then be a real slope to the others.
            if (diagonal.matrix.empty() && !hessian_->measure(at.x, diagonal)) return infinity;
            const double step = diagonal.matrix[j] > 0 ? slope / diagonal.matrix[j] : 0;
            if (!hessian_->traits().constant && !sizes.is_small_step(j, step)) continue;
            newton_gain += slope * step;
        }
        dual.v[j] = dual.uncertainty[j] = 0;
    }
    // A slope lasts for about a typical residual, or for one unit along an exponential tail that x has gone out on.
    const double residual = sizes.slope > 0 ? std::abs(at.smooth) / sizes.slope : 0;
    return newton_gain + slopes * (residual + std::min(sizes.terms(at.x), 1.0));
}

} // namespace hybvr
