#include "study/inference/linear_loss.hpp"

#include "linalg/compensated.hpp"
#include "support/error.hpp"

namespace hybvr::inference {

// Returns what each margin lost when it was rounded.
Vector LinearLoss::find_margins(ConstSpan x) {
    const Index rows = design_.rows();
    const Vector &offsets = design_.model().offsets;
    margins_.assign(rows * design_.outputs(), 0);
    Vector lost(margins_.size());
    for (Index k = 0; k < design_.outputs(); ++k)
        for (Index i = 0; i < rows; ++i) {
            if (design_.weights()[i] == 0) continue;
            CompensatedSum margin(offsets.empty() ? 0 : offsets[i * design_.outputs() + k]);
            design_.visit(i, k, [&](Index j, double value) { margin.add_product(value, x[j]); });
            margins_[k * rows + i] = margin.value();
            margin.add(-margin.value());
            lost[k * rows + i] = margin.value();
        }
    if (!linalg::all_finite(margins_)) fail(HYBVR_NOT_FINITE, "the margins overflow; rescale the data");
    return lost;
}

SummedLoss::Evaluation LinearLoss::move_to(ConstSpan x) {
    const Index rows = design_.rows();
    Vector lost = find_margins(x);
    values_.resize(rows);
    slopes_.resize(margins_.size());
    curvatures_.resize(margins_.size());
    expected_curvatures_.clear();
    if (!loss_.evaluate({rows,
                         design_.model().targets.data(),
                         {margins_.data(), rows},
                         values_.data(),
                         {slopes_.data(), rows},
                         {curvatures_.data(), rows}}))
        fail(HYBVR_NOT_FINITE, "the loss callback could not be evaluated, or gave a non-finite output");
    // A residual may be far smaller than its margin, so what the margin lost still counts in the slope.
    Vector scratch(rows);
    loss_.hessian().multiply(curvature_rows(), {lost.data(), rows}, scratch);
    linalg::axpy(1, lost, slopes_);

    Evaluation at;
    CompensatedSum value;
    std::vector<CompensatedSum> gradient(x.size());
    for (Index i = 0; i < rows; ++i) {
        const double weight = design_.weights()[i];
        if (weight == 0) continue;
        value.add(weight * values_[i]);
        at.rounding += epsilon * weight * std::abs(values_[i]);
        for (Index k = 0; k < design_.outputs(); ++k) {
            const double pull = weight * slopes_[k * rows + i];
            at.rounding += epsilon * std::abs(pull * margins_[k * rows + i]);
            design_.visit(i, k, [&](Index j, double entry) { gradient[j].add_product(entry, pull); });
        }
    }
    at.value = value.value();
    for (const CompensatedSum &sum : gradient) at.gradient.push_back(sum.value());
    return at;
}

RowHessian::Rows LinearLoss::curvature_rows() const {
    const Vector &curvatures = expected_curvatures_.empty() ? curvatures_ : expected_curvatures_;
    return {design_.rows(), design_.outputs(), {curvatures.data(), design_.rows()}};
}

Vector LinearLoss::hessian(const Basis &basis) {
    RowGram gram(basis);
    SparseRow row;
    Vector curvatures(design_.rows());
    for (const RowHessian::Term term : loss_.hessian().terms(design_.outputs())) {
        loss_.hessian().term_weights(curvature_rows(), term, curvatures);
        for (Index i = 0; i < design_.rows(); ++i) {
            row.clear();
            design_.append(i, term.first, 1, row);
            if (term.second != RowHessian::Term::none) design_.append(i, term.second, -1, row);
            gram.add(design_.weights()[i] * curvatures[i], row);
        }
    }
    return gram.finish();
}

// Aliased columns are found from the data alone, so this needs only to be above the rounding of a row.
double LinearLoss::resolution() const { return 16 * epsilon; }

Vector LinearLoss::score_products(const Basis &basis, const Clusters &clusters) {
    RowGram gram(basis);
    RowSum score(basis.dimension);
    SparseRow row;
    for (Index cluster = 0; cluster < clusters.count(); ++cluster) {
        score.clear();
        for (const Index i : clusters[cluster]) {
            row.clear();
            for (Index k = 0; k < design_.outputs(); ++k)
                design_.append(i, k, design_.weights()[i] * slopes_[k * design_.rows() + i], row);
            score.add(row);
        }
        gram.add(1, score.row());
    }
    return gram.finish();
}

void LinearLoss::expect_curvatures() {
    expected_curvatures_ = curvatures_;
    if (loss_.likelihood() != nullptr) loss_.likelihood()->expect_curvatures(rows(), expected_curvatures_);
}

FittedRows LinearLoss::rows() const {
    const LinearModel &model = design_.model();
    CompensatedSum excess;
    for (Index i = 0; i < design_.rows(); ++i)
        if (design_.weights()[i] > 0)
            excess.add(design_.weights()[i] * (values_[i] - loss_.least_value(model.targets_of(i).data())));
    return {model.targets, design_.weights(), margins_, values_, slopes_, 2 * excess.value()};
}

// In a generalised linear model, slope^2 / expected curvature is (y - mean)^2 / variance function.
Vector LinearLoss::dispersion(Index residual_degrees) const {
    const Index count = design_.rows();
    const Index outputs = design_.outputs();
    Vector residuals = curvatures_;
    loss_.likelihood()->expect_curvatures(rows(), residuals);
    for (Index m = 0; m < std::ssize(residuals); ++m) {
        const double weight = design_.weights()[m % count];
        residuals[m] = weight > 0 && slopes_[m] != 0 ? slopes_[m] * std::sqrt(weight / residuals[m]) : 0;
    }
    const auto of = [&](Index output) { return ConstSpan(residuals).subspan(output * count, count); };
    Vector products(outputs * outputs);
    for (Index k = 0; k < outputs; ++k)
        for (Index l = 0; l < outputs; ++l)
            products[k * outputs + l] = linalg::dot(of(k), of(l)) / static_cast<double>(residual_degrees);
    return products;
}

} // namespace hybvr::inference
