#include "problem/splitting.hpp"

#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"

namespace hybvr {
namespace {

// The Gamma norm and the importance weights divide by L_i, which is zero for an empty row. So no L_i is taken to be
// below this share of the mean, which is too little to shorten the step.
constexpr double least_lipschitz_share = 1e-6;
// A mean below this is so near underflow that all components count as flat, and then any step will do.
constexpr double flat_lipschitz = 1e-290;

} // namespace

Splitting::Splitting(Objective &whole, bool ridge_inside) : objective(whole) {
    const Separable *terms = objective.regulariser.separable();
    if (ridge_inside && terms != nullptr && linalg::max_abs(terms->ridge()) > 0)
        without_ridge_.emplace(penalties::make_separable(terms->without_ridge()), objective.monitor);
}

void Splitting::add_ridge(double factor, ConstSpan x, Span out) const {
    if (!ridge_inside()) return;
    const ConstSpan ridge = objective.regulariser.ridge();
    for (std::size_t j = 0; j < x.size(); ++j) out[j] += factor * ridge[j] * x[j];
}

void Splitting::gradient(const Point &point, Span out) const {
    std::copy(point.gradient.begin(), point.gradient.end(), out.begin());
    add_ridge(1, point.x, out);
}

double Splitting::curvature_between(const Point &a, const Point &b) const {
    Vector step(a.x.size()), change(a.x.size());
    linalg::subtract(b.x, a.x, step);
    linalg::subtract(b.gradient, a.gradient, change);
    add_ridge(1, step, change);
    return linalg::dot(step, change);
}

bool Splitting::add_gradients(Components &components, Indices which, ConstSpan factors, ConstSpan x, Span out) const {
    if (ridge_inside()) add_ridge(linalg::sum(factors), x, out);
    return components.add_gradients(which, factors, x, out);
}

bool Splitting::sample_difference(Batches &batches, ConstSpan x, ConstSpan snapshot, double share, std::uint64_t seed,
                                  Span out) const {
    if (!batches.sample_difference(x, snapshot, share, seed, out)) return false;
    add_ridge(1, x, out);
    add_ridge(-1, snapshot, out);
    return true;
}

bool Splitting::place(double step, ConstSpan v, Point &point) const {
    if (!ridge_inside()) return objective.place(step, v, point);
    return without_ridge_->prox(step, v, point.x) && objective.settle(point);
}

void Splitting::estimate_roughly(ConstSpan x) {
    if (!measured_) find_smoothness(x, true);
}

void Splitting::measure(ConstSpan x) {
    if (!measured_) find_smoothness(x, false);
    measured_ = true;
}

// The first step is kept short, because a short step measures the curvature well, and a long one may overflow.
void Splitting::assume(const Point &start) {
    if (measured_) return;
    constexpr double first_step_share = 0.1; // of the start's length, or of 1 if that is more
    const double curvature = linalg::norm(start.gradient) / (first_step_share * std::max(1.0, linalg::norm(start.x)));
    smoothness_.mean = smoothness_.largest = curvature > flat_lipschitz && curvature < infinity ? curvature : 1;
    assumed_ = true;
}

void Splitting::suggest(double curvature) {
    if (!assumed_ || !(curvature > flat_lipschitz && curvature < infinity)) return;
    smoothness_.mean = smoothness_.largest = curvature;
    assumed_ = false;
}

void Splitting::find_smoothness(ConstSpan x, bool mean_only) {
    assumed_ = false;
    Smoothness found;
    if (!objective.sum.smoothness(x, mean_only, found))
        fail(HYBVR_NOT_FINITE, objective.monitor.failure(), ", also very near a point where it had succeeded");
    if (!std::isfinite(found.mean + found.largest))
        fail(HYBVR_NOT_FINITE, "the components' Lipschitz constants overflow; rescale the problem");
    const double ridge = ridge_inside() ? linalg::max_abs(objective.regulariser.ridge()) : 0;
    const double floor = found.mean > flat_lipschitz ? least_lipschitz_share * found.mean : 1;
    const auto adjust = [&](double &constant) { constant = std::max(constant, floor) + ridge; };
    std::for_each(found.each.begin(), found.each.end(), adjust);
    adjust(found.mean);
    adjust(found.largest);
    if (!found.each.empty()) found.summarise();
    smoothness_ = std::move(found);
}

void Splitting::transfer(Archive &archive) {
    archive.section("splitting", 2);
    archive(measured_, assumed_, caution_, smoothness_.mean, smoothness_.largest);
    const bool each_known = measured_ && !objective.shape().distributed;
    if (each_known) archive.exactly(objective.shape().components, smoothness_.each);
    Archive::expect(caution_ > 0 && smoothness_.mean > 0 && smoothness_.largest < infinity &&
                    std::all_of(smoothness_.each.begin(), smoothness_.each.end(),
                                [](double constant) { return constant > 0 && constant < infinity; }));
}

} // namespace hybvr
