#include "study/multipliers/certificate.hpp"

#include "linalg/vector.hpp"
#include "problem/terms/tilted_sum.hpp"
#include "scheme/stopping/duality_gap.hpp"

namespace hybvr {
namespace {

// |A|' |y|, or without the entries |A'y|.
Vector sizes_in_tilt(const Terms &terms, ConstSpan y, ConstSpan tilt) {
    Vector sizes(tilt.size());
    const SparseRows *entries = terms.entries();
    if (entries == nullptr) std::ranges::transform(tilt, sizes.begin(), [](double entry) { return std::abs(entry); });
    for (Index i = 0; entries != nullptr && i < terms.rows(); ++i) {
        const double *value = entries->values(i).data();
        for (const Index j : entries->indices(i)) sizes[j] += std::abs(*value++ * y[i]);
    }
    return sizes;
}

} // namespace

double certify(Objective &objective, const Terms &terms, const Iterate &iterate, double enough, double memory_bytes) {
    FiniteSum &sum = objective.sum;
    if (sum.dual() == nullptr || objective.regulariser.dual_norm() == nullptr) return unknown;
    Vector tilt(objective.dimension());
    terms.add_transposed(iterate.multipliers, tilt);
    TiltedSum tilted(sum, iterate.tangent, tilt, sizes_in_tilt(terms, iterate.multipliers, tilt));
    Objective relaxed(terms.rows() > 0 ? tilted : sum, objective.regulariser, objective.monitor, objective.basis);
    const DualityGap duality(relaxed, memory_bytes);
    Point point = iterate.point;
    if (std::isnan(duality.forecast(point).gap)) return unknown;

    double gap = iterate.standing.value - iterate.tangent + epsilon * iterate.size;
    Kinks *kinks = sum.kinks();
    // Any smoothing is valid. One as wide as P leaves accurate multipliers as they are, even if every residual is zero.
    const double width = iterate.objective() > 0 ? iterate.objective() : 1;
    const double smoothing = iterate.smoothing > 0 ? iterate.smoothing : width;
    const Smoothing smoothed(kinks, smoothing);
    if (kinks == nullptr) {
        point.smooth += iterate.tangent;
        linalg::axpy(1, tilt, point.gradient);
    } else if (!relaxed.evaluate(point)) {
        return unknown;
    }
    // Under a weak penalty, scaling the slopes of kinks into its dual ball costs far more than projecting them on it.
    Certificate certificate = duality.certify(point, enough);
    if (kinks != nullptr && enough > 0 && certificate.gap > enough)
        certificate.consider(duality.certify_closely(point, enough).gap);
    gap += certificate.gap;
    if (kinks != nullptr) {
        std::array<double, Kinks::means> rows{};
        kinks->update_multipliers(point.x, rows);
        gap += rows[Kinks::loss] - rows[Kinks::tangent] + smoothing / 2 * rows[Kinks::change_square];
    }
    return gap < 0 ? 0 : gap;
}

} // namespace hybvr
