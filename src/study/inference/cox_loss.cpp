#include "study/inference/cox_loss.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/compensated.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

// A curvature is a sum over the risk sets of mean squares less squared means. Below this share of the mean squares,
// it is only their rounding.
constexpr double least_risk_set_variance = 1e-12;

} // namespace

// The partial likelihood does not see a constant in each stratum, and taking it out keeps it from cancelling later.
Vector CoxLoss::centred_margins(ConstSpan step) const {
    const RiskSets &risk_sets = *design_.model().risk_sets;
    Vector margins = design_.margins_of_step(step);
    if (!linalg::all_finite(margins)) fail(HYBVR_NOT_FINITE, "the margins overflow; rescale the data");
    Vector sums(risk_sets.strata), totals(risk_sets.strata);
    for (Index i = 0; i < design_.rows(); ++i) {
        sums[risk_sets.stratum_of[i]] += design_.weights()[i] * margins[i];
        totals[risk_sets.stratum_of[i]] += design_.weights()[i];
    }
    for (Index i = 0; i < design_.rows(); ++i) {
        const Index stratum = risk_sets.stratum_of[i];
        margins[i] = design_.weights()[i] > 0 ? margins[i] - sums[stratum] / totals[stratum] : 0;
    }
    return margins;
}

Vector CoxLoss::weighted_column_sums(Vector per_row) const {
    linalg::multiply_each(per_row, design_.weights(), per_row);
    return design_.sum_of_rows(per_row);
}

SummedLoss::Evaluation CoxLoss::move_to(ConstSpan x) {
    const LinearModel &model = design_.model();
    Vector margins = centred_margins(x);
    if (!model.offsets.empty()) linalg::axpy(1, model.offsets, margins);
    Evaluation at;
    at.value = partial_.evaluate(margins) * total_weight();
    at.rounding = summation_error(design_.rows()) * std::abs(at.value);
    Vector slopes(design_.rows());
    linalg::subtract(partial_.expected(), model.targets, slopes);
    at.gradient = weighted_column_sums(std::move(slopes));
    return at;
}

Vector CoxLoss::hessian(const Basis &basis) {
    const Index size = basis.size();
    Vector matrix(size * size);
    std::vector<bool> flat(size);
    for (Index k = 0; k < size; ++k) {
        const Vector column = centred_margins(basis[k].written_out(basis.dimension));
        Vector product = column;
        partial_.apply_hessian(product);
        const ConstSpan expected = partial_.expected();
        double curvature = 0;
        double mean_squares = 0;
        for (Index i = 0; i < design_.rows(); ++i) {
            curvature += design_.weights()[i] * column[i] * product[i];
            mean_squares += design_.weights()[i] * column[i] * column[i] * expected[i];
        }
        flat[k] = curvature <= least_risk_set_variance * mean_squares;
        if (flat[k]) continue;
        const Vector sums = weighted_column_sums(std::move(product));
        matrix[k * size + k] = curvature;
        for (Index s = 0; s < k; ++s)
            if (!flat[s]) matrix[k * size + s] = matrix[s * size + k] = basis[s].dot(sums);
    }
    return matrix;
}

// Aliased columns are found beforehand, so this needs only to be well above the rounding of the sums over risk sets.
double CoxLoss::resolution() const { return 1e-9; }

Vector CoxLoss::score_products(const Basis &basis, const Clusters &clusters) {
    Vector scores(basis.size() * clusters.count());
    for (Index k = 0; k < basis.size(); ++k) {
        Vector column = centred_margins(basis[k].written_out(basis.dimension));
        partial_.score_residuals(column);
        for (Index cluster = 0; cluster < clusters.count(); ++cluster)
            for (const Index i : clusters[cluster])
                scores[k * clusters.count() + cluster] += design_.weights()[i] * column[i];
    }
    Vector products(basis.size() * basis.size());
    linalg::cross_product(clusters.count(), basis.size(), scores, products);
    linalg::mirror_lower(basis.size(), products);
    return products;
}

} // namespace hybvr::inference
