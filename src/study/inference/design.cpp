#include "study/inference/design.hpp"

#include "support/error.hpp"

#include <algorithm>

namespace hybvr::inference {

Design::Design(const LinearModel &model)
    : model_(model), operator_entries_(model.matrix.columns), by_rows_(model.matrix), weights_(model.weights) {
    if (weights_.empty()) weights_.assign(rows(), 1);
    require(observations() > 0, "there is no row of positive weight");
    if (by_rows_.layout == Layout::products) {
        operator_entries_.append(model.matrix, std::numeric_limits<Index>::max(), [] {});
        by_rows_ = operator_entries_.view();
        return;
    }
    const bool canonical = linalg::check_structure(by_rows_);
    linalg::check_values(by_rows_);
    if (by_rows_.layout == Layout::csc || !canonical) by_rows_ = linalg::to_csr(by_rows_);
}

Index Design::observations() const {
    return std::ranges::count_if(weights_, [](double weight) { return weight > 0; });
}

Vector Design::margins_of_step(ConstSpan step) const {
    Vector margins(rows() * outputs());
    linalg::multiply(by_rows_, {0, rows()}, outputs(), {step.data(), by_rows_.columns}, {margins.data(), rows()});
    for (Index k = 0; k < outputs() && model_.intercept; ++k)
        for (Index i = 0; i < rows(); ++i) margins[k * rows() + i] += step[model_.penalised() + k];
    return margins;
}

} // namespace hybvr::inference
