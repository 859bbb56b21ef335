#include "accel/structured/weighted_rows.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

WeightedRows::WeightedRows(LinearSum &sum)
    : shape_(sum.shape()), rows_(sum.rows()), columns_(sum.by_columns()), diagonal_(shape_.dimension),
      margins_(height() * shape_.outputs), weighted_(margins_.size()) {}

bool WeightedRows::measure(ConstSpan x) {
    if (!rows_.visit(x)) return false;
    roots_ = rows_.model_curvatures();
    std::ranges::fill(diagonal_, linalg::sum(roots_));
    for (Index k = 0; k < shape_.outputs; ++k)
        for (Index j = 0; j < shape_.columns; ++j) diagonal_[k * shape_.columns + j] *= std::pow(shape_.spread[j], 2);
    for (double &root : roots_) root = std::sqrt(root);
    return true;
}

void WeightedRows::multiply(ConstSpan v, Span out) {
    rows_.monitor.spend(rows_.pass_share * static_cast<double>(height()));
    std::ranges::copy(v, out.begin());
    shape_.uncentre_step(out);
    rows_.multiply(out, margins_);
    for (Index k = 0; k < shape_.outputs; ++k) {
        const Span margins = Span(margins_).subspan(k * height(), height());
        const Span weighted = Span(weighted_).subspan(k * height(), height());
        linalg::multiply_each(margins, roots_, margins);
        if (shape_.intercept) linalg::axpy(out[shape_.weight_count() + k], roots_, margins);
        linalg::multiply_each(margins, roots_, weighted);
        if (shape_.intercept) out[shape_.weight_count() + k] = linalg::sum(weighted);
    }
    rows_.multiply_transposed(weighted_, out.first(shape_.weight_count()));
    shape_.centre_gradient(out);
}

void WeightedRows::read_column(Index j, Span out) const {
    if (j == shape_.columns) {
        std::ranges::copy(roots_, out.begin());
        return;
    }
    linalg::read_column(columns_, j, out);
    linalg::multiply_each(out, roots_, out);
    if (shape_.intercept) linalg::axpy(-shape_.centre[j], roots_, out);
}

} // namespace hybvr
