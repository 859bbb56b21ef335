#include "scheme/stopping/recession.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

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

void check_ray(Objective &objective, const Point &from, const Point &through, double scale) {
    Vector direction(from.x.size()), aim(from.x.size());
    linalg::subtract(through.x, from.x, direction);
    Point far(objective.dimension());
    double last_slope = slope_along_ray(objective, from, through);
    for (double length = 2; length < 1e40;) {
        linalg::combine(1, from.x, length, direction, aim);
        far.x = aim;
        if (!objective.settle(far) || far.x != aim || !objective.evaluate(far)) return;
        const double slope = slope_along_ray(objective, from, far) / length;
        if (!(slope < 0)) return;
        if (slope > -1e-40 * scale)
            fail(HYBVR_NO_MINIMISER, "the objective approaches its infimum only as x grows without bound, as it does "
                                     "on separable data; add a penalty");
        // A slope that is dying out must not be stepped past, into underflow.
        length *= slope < 0.99 * last_slope ? 1e4 : 2;
        last_slope = slope;
    }
    fail(HYBVR_NO_MINIMISER, "the objective is unbounded below; add a penalty or a constraint");
}

} // namespace hybvr
