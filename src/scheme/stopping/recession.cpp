#include "scheme/stopping/recession.hpp"

#include "linalg/vector.hpp"

#include <algorithm>
#include <bit>

namespace hybvr {
namespace {

// Following a ray to infinity costs passes, so it is done only on suspicion. One is that this much work has gone by,
// and then twice as much each time. Another is that P's slope along the ray is still this share of its mean since the
// start, which is looked at from this round on. The last is that the solve ends while x moves by this share of its way.
constexpr double first_ray_work = 256;
constexpr double nearly_linear = 0.9;
constexpr std::size_t first_linear_round = 4;
constexpr double still_moving = 1e-3;

// If P still falls this many times further out than x, no minimiser is within the reach of doubles.
constexpr double furthest = 1e40;
// While the slope keeps this share of its size, the ray is followed in long strides.
constexpr double steady_slope = 0.99;
constexpr double long_stride = 1e4;
// A direction has only so many digits, and far enough out its rounding shows as curvature. So once the solve can get no
// further, it is enough that the slope stays steady for this long.
constexpr double furthest_at_the_end = 1e6;
constexpr double stride_at_the_end = 1e3;
// Without g's values, a prox that moves a point by this share gives a subgradient, at the cost of as many digits.
constexpr double share_moved = 1e-6;

// P's slope along a direction. For a g that is not separable it takes g's `rise` for each unit of the direction, or if
// that is unknown, the subgradient.
double slope_at(const Objective &objective, const Point &at, ConstSpan direction, double rise, ConstSpan subgradient) {
    double slope = linalg::dot(at.gradient, direction);
    const Separable *terms = objective.regulariser.separable();
    if (terms == nullptr)
        return slope + (std::isnan(rise) && !subgradient.empty() ? linalg::dot(subgradient, direction) : rise);
    for (Index j = 0; j < objective.dimension(); ++j) slope += terms->slope(j, at.x[j]) * direction[j];
    return slope;
}

struct Ray {
    Objective &objective;
    const Point &reference, &origin;
    double scale;
    bool ending;

    std::string follow(ConstSpan direction, double first_slope) const {
        Point far(objective.dimension());
        double last_slope = first_slope;
        for (double length = 1; length < furthest;) {
            if (!reach(direction, length, far)) return {};
            const double slope =
                slope_at(objective, far, direction, (far.penalty - origin.penalty) / length, far.subgradient);
            if (!(slope < 0)) return {};
            if (slope > -scale / furthest)
                return "the objective approaches its infimum only as x grows without bound, as it does "
                       "on separable data; add a penalty";
            if (ending && length >= furthest_at_the_end && slope < last_slope / 2) break;
            // A slope that is dying out must not be stepped past, into underflow.
            const double stride = slope > steady_slope * last_slope ? 2 : ending ? stride_at_the_end : long_stride;
            length = (1 + length) * stride - 1;
            last_slope = slope;
        }
        // A slope within the rounding of the gradient is that of a flat valley.
        constexpr double roundings = 16;
        const double by_prox = std::isnan(far.penalty) ? linalg::norm(far.subgradient) / share_moved : 0;
        if (-last_slope < roundings * epsilon * (linalg::norm(reference.gradient) + by_prox) * linalg::norm(direction))
            return {};
        return "the objective is unbounded below; add a penalty or a constraint";
    }

    // Evaluates a point of the ray. False if it is outside the domain.
    bool reach(ConstSpan direction, double length, Point &far) const {
        Vector aim(direction.size());
        linalg::combine(1, origin.x, length, direction, aim);
        far.x = aim;
        if (!objective.settle(far) || far.x != aim) return false;
        if (std::isnan(far.penalty)) {
            const double pull = std::max(linalg::norm(origin.subgradient), linalg::norm(reference.subgradient));
            Point near(objective.dimension());
            if (!objective.place(pull > 0 ? share_moved * linalg::norm(aim) / pull : 1, aim, near)) return false;
            far.subgradient = near.subgradient;
        }
        return objective.evaluate(far);
    }
};

// Whether a minimiser is known to exist: the loss is bounded below, and g grows along every weight.
bool has_minimiser(const Objective &objective) {
    // A built-in g is bounded below, but a callback's need not be.
    if (!objective.shape().trusted || objective.regulariser.penalty() == nullptr) return false;
    if (const Hessian *hessian = objective.sum.hessian(); hessian != nullptr && hessian->traits().constant) return true;
    return objective.regulariser.coercive();
}

// P's slope at `to` along the ray from `from`, or a lower bound on it.
double slope_along_ray(const Objective &objective, const Point &from, const Point &to) {
    Vector way(to.x.size());
    linalg::subtract(to.x, from.x, way);
    // The subgradient at `to` would be better, but far out it is lost in the rounding of x.
    return slope_at(objective, to, way, to.penalty - from.penalty, from.subgradient);
}

// `scale` is what P has fallen by so far.
std::string follow_ray(Objective &objective, const Point &from, const Point &through, double scale, bool ending) {
    Vector direction(from.x.size());
    linalg::subtract(through.x, from.x, direction);
    const Ray ray{objective, from, through, scale, ending};
    if (std::string reason = ray.follow(direction, slope_along_ray(objective, from, through)); !reason.empty())
        return reason;
    // If some coordinates run away while the others settle, the ray must leave those others where they are.
    constexpr double settled_share = 1e-8;
    const double least = settled_share * linalg::max_abs(direction);
    const auto settled = [=](double entry) { return entry != 0 && std::abs(entry) < least; };
    if (std::ranges::none_of(direction, settled)) return {};
    std::ranges::replace_if(direction, settled, 0);
    return ray.follow(direction, -scale);
}

} // namespace

RecessionTest::RecessionTest(Objective &objective, const Point &reference)
    : objective_(objective), reference_(reference), may_recede_(!has_minimiser(objective)),
      next_ray_work_(first_ray_work) {}

std::string RecessionTest::judge(const Point &current, const RoundReport &round, const Progress &progress,
                                 const StallTest &stall, bool ending) {
    if (!may_recede_) return {};
    const double slope = slope_along_ray(objective_, reference_, current);
    // Without g's values, the decrease rests on a subgradient that is lost in rounding far out.
    const double scale = progress.decrease == 0 && std::isnan(current.penalty) ? -slope : progress.decrease;
    if (!(slope < 0 && scale > 0)) return {};
    Vector way(current.x.size());
    linalg::subtract(current.x, reference_.x, way);
    const std::size_t rounds = progress.falls.size();
    const bool linear = rounds >= first_linear_round && std::has_single_bit(rounds) && slope < -nearly_linear * scale;
    const bool drags = objective_.monitor.work() >= next_ray_work_;
    if (drags) next_ray_work_ *= 2;
    const bool unsettled =
        round.moved > still_moving * linalg::norm(way) || stall.idle_rounds() > 0 || slope < -nearly_linear * scale;
    if (!linear && !drags && !(ending && unsettled)) return {};
    // A method with a model of F would have gone far along a true ray by now, so its dragging on is an ending too.
    const bool stuck = ending || (drags && (round.method.explores || round.method.second_order));
    return follow_ray(objective_, reference_, current, scale, stuck && !objective_.regulariser.coercive());
}

} // namespace hybvr
