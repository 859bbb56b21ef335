#include "loss/row_hessian.hpp"

#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {

const RowHessian &RowHessian::diagonal_one() {
    static const RowHessian diagonal;
    return diagonal;
}

void RowHessian::multiply(const Rows &rows, Strided<double> v, Span /*scratch*/) const {
    for (Index k = 0; k < rows.outputs; ++k) {
        const Span entries(v[k], rows.count);
        linalg::multiply_each(entries, rows.of(k), entries);
    }
}

void RowHessian::diagonal(const Rows &rows, Index output, Span out) const {
    std::ranges::copy(rows.of(output), out.begin());
}

std::vector<RowHessian::Term> RowHessian::terms(Index outputs) const {
    std::vector<Term> all(outputs);
    for (Index k = 0; k < outputs; ++k) all[k].first = k;
    return all;
}

void RowHessian::term_weights(const Rows &rows, Term term, Span out) const { diagonal(rows, term.first, out); }

} // namespace hybvr
