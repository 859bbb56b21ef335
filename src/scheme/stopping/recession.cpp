#include "scheme/stopping/recession.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// If P still falls this many times further out than x, no minimiser is within the reach of doubles.
constexpr double furthest = 1e40;
// While the slope keeps this share of its size, the ray is followed in long strides.
constexpr double steady_slope = 0.99;
constexpr double long_stride = 1e4;

} // namespace

bool has_minimiser(const Objective &objective) {
    if (!objective.shape().trusted) return false;
    if (const Hessian *hessian = objective.sum.hessian(); hessian != nullptr && hessian->traits().constant) return true;
    return objective.regulariser.coercive();
}

double slope_along_ray(const Objective &objective, const Point &from, const Point &to) {
    const Separable *terms = objective.regulariser.separable();
    double slope = terms != nullptr ? 0 : to.penalty - from.penalty;
    for (Index j = 0; j < objective.dimension(); ++j) {
        const double step = to.x[j] - from.x[j];
        slope += to.gradient[j] * step;
        if (terms != nullptr) slope += terms->slope(j, to.x[j]) * step;
    }
    return slope;
}

std::string follow_ray(Objective &objective, const Point &from, const Point &through, double scale) {
    Vector direction(from.x.size()), aim(from.x.size());
    linalg::subtract(through.x, from.x, direction);
    Point far(objective.dimension());
    double last_slope = slope_along_ray(objective, from, through);
    for (double length = 2; length < furthest;) {
        linalg::combine(1, from.x, length, direction, aim);
        far.x = aim;
        if (!objective.settle(far) || far.x != aim || !objective.evaluate(far)) return {};
        const double slope = slope_along_ray(objective, from, far) / length;
        if (!(slope < 0)) return {};
        if (slope > -scale / furthest)
            return "the objective approaches its infimum only as x grows without bound, as it does "
                   "on separable data; add a penalty";
        // A slope that is dying out must not be stepped past, into underflow.
        length *= slope < steady_slope * last_slope ? long_stride : 2;
        last_slope = slope;
    }
    return "the objective is unbounded below; add a penalty or a constraint";
}

} // namespace hybvr
