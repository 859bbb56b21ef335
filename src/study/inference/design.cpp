#include "study/inference/design.hpp"

#include "support/error.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::inference {

Design::Design(const LinearModel &model)
    : model_(model), operator_entries_(model.matrix.columns), by_rows_(model.matrix), weights_(model.weights),
      shifts_(model.matrix.columns) {
    if (weights_.empty()) weights_.assign(rows(), 1);
    require(observations() > 0, "there is no row of positive weight");
    if (by_rows_.layout == Layout::products) {
        operator_entries_.append(model.matrix, std::numeric_limits<Index>::max(), [] {});
        by_rows_ = operator_entries_.view();
    } else {
        const bool canonical = linalg::check_structure(by_rows_);
        linalg::check_values(by_rows_);
        if (by_rows_.layout == Layout::csc || !canonical) by_rows_ = linalg::to_csr(by_rows_);
    }
    if (model.risk_sets) shift_far_columns();
}

std::vector<std::pair<double, double>> Design::column_ranges() const {
    std::vector<std::pair<double, double>> ranges(by_rows_.columns, {infinity, -infinity});
    std::vector<Index> stored(by_rows_.columns);
    const auto include = [&](Index j, double value) {
        ranges[j] = {std::min(ranges[j].first, value), std::max(ranges[j].second, value)};
        ++stored[j];
    };
    for (Index i = 0; i < rows(); ++i)
        if (weights_[i] > 0) linalg::visit_row(by_rows_, i, include);
    const Index all = observations();
    for (Index j = 0; j < by_rows_.columns; ++j)
        if (stored[j] < all) include(j, 0);
    return ranges;
}

// Two numbers within a factor of 2 of each other have an exact difference (Sterbenz 1974). Such a column has no zeros,
// so it is stored in every row that counts.
void Design::shift_far_columns() {
    const auto ranges = column_ranges();
    for (Index j = 0; j < by_rows_.columns; ++j) {
        const auto [least, greatest] = ranges[j];
        if (greatest - least <= std::min(std::abs(least), std::abs(greatest))) shifts_[j] = least;
    }
}

Index Design::observations() const {
    return std::ranges::count_if(weights_, [](double weight) { return weight > 0; });
}

Vector Design::margins_of_step(ConstSpan step) const {
    Vector margins(rows() * outputs());
    if (is_plain_matrix()) {
        linalg::multiply(by_rows_, {0, rows()}, outputs(), {step.data(), by_rows_.columns}, {margins.data(), rows()});
        return margins;
    }
    for (Index k = 0; k < outputs(); ++k)
        for (Index i = 0; i < rows(); ++i) {
            double margin = 0;
            visit(i, k, [&](Index j, double value) { margin += value * step[j]; });
            margins[k * rows() + i] = margin;
        }
    return margins;
}

Vector Design::sum_of_rows(ConstSpan factors) const {
    Vector sum(dimension());
    if (is_plain_matrix()) {
        linalg::add_transposed(by_rows_, {0, rows()}, 1, {factors.data(), 0}, {sum.data(), 0});
        return sum;
    }
    for (Index i = 0; i < rows(); ++i)
        visit(i, 0, [&sum, factor = factors[i]](Index j, double value) { sum[j] += factor * value; });
    return sum;
}

} // namespace hybvr::inference
