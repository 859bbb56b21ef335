#include "scheme/duality_gap.hpp"

#include "accel/newton.hpp"
#include "linalg/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

constexpr Index most_products = 200;
constexpr Index many_rows = 4096;
constexpr Index sparing_stride = 8;

} // namespace

DualityGap::DualityGap(Objective &objective, double memory_bytes)
    : objective_(objective), shape_(objective.shape()), dense_pays_(dense_metric_pays(shape_, memory_bytes)) {
    const Regulariser &g = objective.regulariser;
    possible_ =
        shape_.trusted && (g.separable() != nullptr || (g.penalty() != nullptr && g.penalty()->has_conjugate()));
    const Separable *terms = g.separable();
    for (Index j = 0; j < shape_.dimension && possible_; ++j)
        if (terms != nullptr ? terms->l1[j] == 0 && terms->l2[j] == 0 : j >= g.penalised()) unpenalised_.push_back(j);
}

std::vector<Index> DualityGap::free_coordinates(ConstSpan x) const {
    const Separable *terms = objective_.regulariser.separable();
    std::vector<Index> free;
    for (const Index j : unpenalised_)
        if (terms == nullptr || is_free(*terms, j, x[j])) free.push_back(j);
    return free;
}

// Whether the Hessian on this many coordinates is best had one column at a time.
bool DualityGap::by_products(Index count) const {
    if (count <= shape_.outputs) return true;
    return count <= most_products && (!dense_pays_ || static_cast<double>(count) < 2 + 2 * shape_.gram_cost);
}

DualSlack DualityGap::penalty_slack(const Point &at, ConstSpan gradient) const {
    const Regulariser &g = objective_.regulariser;
    if (g.separable() != nullptr) return separable_slack(*g.separable(), at.x, gradient);
    // (t g)*(u) = t g*(u / t)
    Vector dual(gradient.begin(), gradient.begin() + g.penalised());
    linalg::scale(-1 / g.strength(), dual);
    const double scale = g.penalty()->dual_scale(dual);
    linalg::scale(scale, dual);
    const double conjugate = g.penalty()->conjugate(dual) - linalg::dot(dual, ConstSpan(at.x).first(dual.size()));
    return {scale, std::max(0.0, at.penalty + g.strength() * conjugate)};
}

DualityGap::Forecast DualityGap::forecast(const Point &at) const {
    const Index free = std::ssize(free_coordinates(at.x));
    if (!within_reach(free)) return {};
    Vector gradient = at.gradient;
    shape_.centre_gradient(gradient);
    return {penalty_slack(at, gradient).forecast(at.smooth), free <= (shape_.intercept ? shape_.outputs : 0)};
}

// Finds the step c in the free coordinates with (gradient - H c) zero on them, leaves that in `gradient`, and
// returns what is still unexplained there, in units of P.
double DualityGap::project(const Point &at, Indices free, Index every, Span correction, Span gradient) const {
    const Index count = std::ssize(free);
    const Index size = shape_.dimension;
    Vector block(count * count), columns, step(size), image(size);
    if (by_products(count)) {
        columns.resize(count * size);
        for (Index a = 0; a < count; ++a) {
            std::fill(step.begin(), step.end(), 0);
            step[free[a]] = 1;
            shape_.uncentre_step(step);
            objective_.sum.hessian_product(at.x, step, every, image);
            std::copy(image.begin(), image.end(), columns.begin() + a * size);
            shape_.centre_gradient(image);
            for (Index b = 0; b < count; ++b) block[a * count + b] = image[free[b]];
        }
    } else {
        Curvature hessian;
        if (!objective_.sum.measure(at.x, hessian)) return unknown;
        for (Index a = 0; a < count; ++a)
            for (Index b = 0; b < count; ++b) block[a * count + b] = hessian.matrix[free[a] * size + free[b]];
    }
    Vector floors(count), residual(count), solution(count);
    const Index weights = shape_.columns * shape_.outputs;
    for (Index a = 0; a < count && free[a] < weights && shape_.intercept; ++a) {
        const Index intercept = count - shape_.outputs + free[a] / shape_.columns;
        floors[a] = shape_.centring_noise(free[a], block[a * count + a], block[intercept * count + intercept]);
    }
    Factor factor;
    factor.compute(count, block, floors, 1e-14);

    double first = 0;
    for (int refinement = 0;; ++refinement) {
        std::copy(gradient.begin(), gradient.end(), image.begin());
        shape_.centre_gradient(image);
        for (Index a = 0; a < count; ++a) solution[a] = residual[a] = image[free[a]];
        factor.solve(solution);
        const double left = linalg::dot(residual, solution);
        for (Index a = 0; a < count; ++a) // a slope without any curvature cannot be projected away
            if (!(block[a * count + a] + floors[a] > 0) && std::abs(residual[a]) > 1e-140) return unknown;
        if (refinement == 0) first = left;
        if (left <= 1e-6 * first || refinement == 3) return left;
        std::fill(step.begin(), step.end(), 0);
        for (Index a = 0; a < count; ++a) step[free[a]] = solution[a];
        shape_.uncentre_step(step);
        linalg::axpy(1, step, correction);
        if (columns.empty()) {
            objective_.sum.hessian_product(at.x, step, every, image);
            linalg::axpy(-1, image, gradient);
        }
        for (Index a = 0; a < count && !columns.empty(); ++a)
            linalg::axpy(-solution[a], ConstSpan(columns).subspan(a * size, size), gradient);
    }
}

double DualityGap::certify(const Point &at, double enough) const {
    const std::vector<Index> free = free_coordinates(at.x);
    if (!within_reach(std::ssize(free))) return unknown;
    // Any rows can make the dual point orthogonal to the intercepts, and near the solution a few do it as well as all.
    const bool few_will_do = shape_.intercept && std::ssize(free) == shape_.outputs && shape_.components >= many_rows;
    const double quick = few_will_do ? gap_by(at, free, sparing_stride) : unknown;
    return quick <= enough ? quick : std::fmin(quick, gap_by(at, free, 1));
}

double DualityGap::gap_by(const Point &at, Indices free, Index every) const {
    Vector correction(shape_.dimension);
    Vector gradient = at.gradient;
    const double unexplained = project(at, free, every, correction, gradient);
    shape_.centre_gradient(gradient);
    const DualSlack dual = penalty_slack(at, gradient);
    if (!std::isfinite(unexplained + dual.slack)) return unknown;
    const double gap = unexplained + dual.slack + objective_.sum.dual_slack(at.x, correction, every, dual.scale);
    return gap < infinity ? gap : unknown;
}

} // namespace hybvr
