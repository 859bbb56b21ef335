#include "problem/callbacks/secant_sum.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/vector.hpp"
#include "support/random.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hybvr {
namespace {

// The vectors u are gathered into panels of this many, since one update of high rank is much faster than many of rank
// one.
constexpr Index panel_width = 128;
// A sum in single precision is added to the one in double after this many panels, which bounds its rounding error.
constexpr Index panels_in_single_sum = 16;
// About this many of the first components to touch a coordinate are always sampled, so that no rare feature is missed.
constexpr double sure_sightings = 3;
// Batches take the probes in turn, from a start that the seed chooses among this many.
constexpr std::uint64_t probe_starts = 1024;
// If |u|^2 exceeds this share of |grad f_i|^2, the step may have left the region where f_i is nearly quadratic.
constexpr double most_squared_change = 0.1;
// If |u|^2 is below this share of |grad f_i|^2, then u is within some tens of rounding errors of zero.
constexpr double least_squared_change = 1e-28;
// If u's is below this share of its largest term u_j s_j, it is mostly cancellation. SR1 methods skip such pairs too.
constexpr double least_secant_share = 1e-6;

} // namespace

ProbePoints::ProbePoints(ConstSpan x, ConstSpan probes, double length, const Regulariser &domain)
    : dimension(std::ssize(x)), points(2 * probes.size()), steps(points.size()),
      squared_lengths(points.size() / x.size()) {
    for (Index k = 0; k < 2 * count(); ++k) {
        const Span end = Span(points).subspan(k * dimension, dimension);
        const ConstSpan probe = k < count() ? probes.subspan(k * dimension, dimension) : step(k - count());
        linalg::combine(k < count() ? length : shortening, probe, 0, probe, end);
        if (k < count()) domain.confine(x, end);
        linalg::axpy(1, x, end);
        linalg::subtract(point(k), x, Span(steps).subspan(k * dimension, dimension));
        squared_lengths[k] = linalg::dot(step(k), step(k));
    }
}

SecantSum::SecantSum(const Curvature &request, const ProbePoints &probes, Index components, GradientCalls &shifted)
    : request_(request), probes_(probes), shifted_(shifted), dimension_(probes.dimension),
      components_(static_cast<double>(components)), rate_(request.sample / components_), seen_squares_(dimension_),
      difference_(dimension_), panel_(dimension_ * panel_width) {
    matrix_.resize(dimension_ * dimension_);
}

void SecantSum::add(Indices batch, const GradientCalls &base) {
    chosen_.clear();
    slots_.clear();
    chances_.clear();
    for (Index k = 0; k < std::ssize(batch); ++k) {
        const double chance = inclusion_chance(base[k]);
        if (Random(request_.seed, batch[k]).uniform() >= chance) continue;
        chosen_.push_back(batch[k]);
        slots_.push_back(k);
        chances_.push_back(chance);
    }
    const auto probe = static_cast<Index>((request_.seed % probe_starts + batches_++) % probes_.count());
    // The components that add_pair refuses along the full probe are tried again along its shorter copy. If a probe
    // cannot be evaluated, the estimate only lacks those terms, so that is no error.
    for (const Index which : {probe, probe + probes_.count()}) {
        if (chosen_.empty()) return;
        if (!shifted_.evaluate(chosen_, probes_.point(which), false)) continue;
        Index left = 0;
        for (Index k = 0; k < std::ssize(chosen_); ++k) {
            if (add_pair(base[slots_[k]], shifted_[k], which, 1 / (components_ * chances_[k]))) continue;
            chosen_[left] = chosen_[k];
            slots_[left] = slots_[k];
            chances_[left++] = chances_[k];
        }
        chosen_.resize(left);
    }
}

// The probability of sampling a component. It is the uniform rate, raised by the largest share that this gradient has
// in any coordinate's sum of squares so far. That share is a cheap, diagonal form of an online leverage score (Cohen,
// Musco and Pachocki 2016).
double SecantSum::inclusion_chance(const ComponentGradient &gradient) {
    if (rate_ >= 1) return 1;
    double peak = 0;
    if (gradient.indices == nullptr) {
        peak = linalg::add_squares_and_peak_share(gradient.entries, seen_squares_);
    } else {
        for (std::size_t k = 0; k < gradient.entries.size(); ++k) {
            const double square = gradient.entries[k] * gradient.entries[k];
            const double seen = seen_squares_[gradient.indices[k]] += square;
            if (square > peak * seen) peak = square / seen;
        }
    }
    return std::min(1.0, rate_ + sure_sightings * peak);
}

// Returns false if the pair should be measured again with a shorter step. Where the gradient changes much, the secant
// may far exceed the Hessian at x, as it does for an exponential.
bool SecantSum::add_pair(const ComponentGradient &base, const ComponentGradient &shifted, Index probe, double weight) {
    const ComponentGradient u = difference_.take(base, shifted);
    const ConstSpan step = probes_.step(probe);
    products_.resize(u.entries.size());
    if (u.indices != nullptr)
        for (std::size_t k = 0; k < u.entries.size(); ++k) products_[k] = u.entries[k] * step[u.indices[k]];
    else
        linalg::multiply_each(u.entries, step, products_);
    const double energy = linalg::sum(products_); // u's, the curvature along the step
    const double change = linalg::dot(u.entries, u.entries);
    const double gradient = linalg::dot(base.entries, base.entries);
    const bool shortened = probe >= probes_.count();
    if (!std::isfinite(energy + change + gradient) || (!shortened && change > most_squared_change * gradient))
        return false;
    const double response_weight = shortened ? weight / (ProbePoints::shortening * ProbePoints::shortening) : weight;
    response_.change += response_weight * change;
    response_.gradient += weight * gradient;
    if (probes_.squared_lengths[probe] > 0)
        least_ratio_ = std::min(least_ratio_, std::max(energy, 0.0) / probes_.squared_lengths[probe]);
    // Where u or u's is mostly rounding error, dividing by u's would magnify that error, so the pair is skipped.
    if (!(energy > least_secant_share * linalg::max_abs(products_)) || change <= least_squared_change * gradient)
        return true;
    response_.energy += response_weight * energy;
    add_outer_product(u, weight / energy);
    return true;
}

void SecantSum::add_outer_product(const ComponentGradient &u, double weight) {
    const Span column = Span(panel_).subspan(panel_count_ * dimension_, dimension_);
    std::fill(column.begin(), column.end(), 0);
    u.add_to(std::sqrt(weight), column);
    if (++panel_count_ == panel_width) flush_panel();
}

void SecantSum::flush_panel() {
    const Index count = std::exchange(panel_count_, 0);
    if (count == 0) return;
    if (request_.precision == Precision::full)
        return linalg::add_outer_products(dimension_, count, panel_.data(), matrix_.data());
    single_panel_.assign(panel_.begin(), panel_.begin() + count * dimension_);
    single_sum_.resize(matrix_.size());
    linalg::add_outer_products(dimension_, count, single_panel_.data(), single_sum_.data());
    if (++single_panels_ % panels_in_single_sum == 0) flush_single_sum();
}

void SecantSum::flush_single_sum() {
    for (std::size_t k = 0; k < single_sum_.size(); ++k) matrix_[k] += std::exchange(single_sum_[k], 0.0F);
}

void SecantSum::add_to(Curvature &total) {
    flush_panel();
    flush_single_sum();
    linalg::mirror_lower(dimension_, matrix_);
    if (total.matrix.empty())
        total.matrix = std::move(matrix_);
    else
        linalg::axpy(1, matrix_, total.matrix);
    total.response.energy += response_.energy;
    total.response.change += response_.change;
    total.response.gradient += response_.gradient;
    total.least_ratio = std::min(total.least_ratio, least_ratio_);
}

} // namespace hybvr
