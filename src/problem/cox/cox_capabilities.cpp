#include "problem/cox/cox_capabilities.hpp"

#include "linalg/compensated.hpp"
#include "linalg/vector.hpp"
#include "problem/cox/partial_likelihood.hpp"
#include "problem/linear/linear_sum.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// So many columns share each product with the transposed matrix.
constexpr Index cox_panel_width = 8;

// The rows' weights times their expected events, over N.
Vector weighted_expectations(const PartialLikelihood &likelihood, const LinearRows &rows) {
    Vector shares(likelihood.expected().begin(), likelihood.expected().end());
    rows.apply_weights({0, rows.count()}, shares);
    linalg::scale(1 / static_cast<double>(rows.count()), shares);
    return shares;
}

} // namespace

void apply_cox_hessian(const PartialLikelihood &likelihood, const LinearRows &rows, Span column) {
    likelihood.apply_hessian(column);
    rows.apply_weights({0, rows.count()}, column);
    linalg::scale(1 / static_cast<double>(rows.count()), column);
}

double cox_gram_cost(const Matrix &columns) {
    constexpr double row_cost = 5;      // of one column's product with the Hessian in the margins
    constexpr double panel_share = 0.4; // of a single product's cost, since a panel shares the loads of the matrix
    return static_cast<double>(columns.columns) *
           (row_cost * static_cast<double>(columns.rows) +
            panel_share * LinearSum::entry_cost(columns) * static_cast<double>(columns.entries));
}

void cox_gram(const PartialLikelihood &likelihood, const LinearRows &rows, const Matrix &columns, Index side,
              Span out) {
    const Index height = columns.rows;
    const Index count = columns.columns;
    std::ranges::fill(out, 0);
    const int parts = rows.workers.parts_for(cox_gram_cost(columns));
    rows.workers.run(parts, [&](int part) {
        Scratch panel(std::min(cox_panel_width, count) * height);
        for (Index first = part * cox_panel_width; first < count; first += parts * cox_panel_width) {
            rows.monitor.poll();
            const Index width = std::min(cox_panel_width, count - first);
            for (Index k = 0; k < width; ++k) {
                const Span column = Span(panel).subspan(k * height, height);
                linalg::read_column(columns, first + k, column);
                apply_cox_hessian(likelihood, rows, column);
            }
            // Only the lower triangle is needed, which a dense matrix can be limited to.
            const Index top = columns.layout == Layout::dense ? first : 0;
            linalg::add_transposed(top > 0 ? linalg::column_range(columns, {top, count}) : columns, {0, height}, width,
                                   {panel.data(), height}, {&out[first * side + top], side});
        }
    });
    Vector squares(count);
    linalg::add_transposed_squared(columns, {0, height}, weighted_expectations(likelihood, rows).data(),
                                   squares.data());
    for (Index j = 0; j < count; ++j) {
        out[j * side + j] = std::max(out[j * side + j], 0.0) + summation_error(height) * squares[j];
        for (Index i = j + 1; i < count; ++i) out[i * side + j] = out[j * side + i];
    }
}

void CoxHessian::multiply(ConstSpan x, ConstSpan v, Index /*every*/, Span out) {
    rows_.monitor.spend(rows_.pass_share * static_cast<double>(rows_.count()));
    if (!rows_.visit(x)) fail(HYBVR_NOT_FINITE, rows_.monitor.failure());
    Scratch moves(rows_.count());
    rows_.multiply(v, moves);
    apply_cox_hessian(*rows_.likelihood, rows_, moves);
    rows_.multiply_transposed(moves, out);
}

bool CoxHessian::measure(ConstSpan x, Curvature &request) {
    if (!rows_.visit(x)) return false;
    request.least_ratio = 0;
    const Index columns = rows_.shape.columns;
    if (request.form == Curvature::Form::diagonal) {
        request.matrix.assign(2 * columns, 0);
        bound_diagonal(Span(request.matrix).first(columns));
    } else {
        const Index side = request.form == Curvature::Form::blocks ? columns + 1 : columns;
        request.matrix.resize(side * side);
        rows_.monitor.charge(rows_.pass_share * traits_.block_cost);
        cox_gram(*rows_.likelihood, rows_, sum_.by_columns(), side, request.matrix);
    }
    return linalg::all_finite(request.matrix);
}

// The diagonal holds each column's variances within the risk sets, which would take O(N) even for a sparse column. The
// variance over all of them together is at least that, and costs a pass.
void CoxHessian::bound_diagonal(Span out) {
    rows_.monitor.charge(rows_.own_pass());
    const Vector shares = weighted_expectations(*rows_.likelihood, rows_);
    const double total = linalg::sum(shares);
    Vector sums(out.size());
    rows_.multiply_transposed(shares, sums);
    linalg::add_transposed_squared(rows_.matrix(), {0, rows_.count()}, shares.data(), out.data());
    // A column with less than this share of its mean square left is constant but for rounding, and keeps all of it.
    constexpr double least_share = 1e-10;
    for (std::size_t j = 0; j < out.size() && total > 0; ++j)
        if (const double variance = out[j] - sums[j] * sums[j] / total; variance > least_share * out[j])
            out[j] = variance;
}

double CoxDual::slack(ConstSpan x, ConstSpan correction, Index /*every*/, double scale) {
    if (!rows_.visit(x)) return infinity;
    Vector moves(rows_.weights_are_zero(correction) ? 0 : rows_.count());
    if (!moves.empty()) rows_.multiply(correction, moves);
    return rows_.likelihood->dual_slack(rows_.margins(), moves, scale);
}

FiniteSum *CoxDual::without_spent_rows(ConstSpan x, double remainder) {
    if (!rows_.visit(x)) return nullptr;
    std::optional<PartialLikelihood> relaxed = rows_.likelihood->without_spent_spells(rows_.margins(), remainder);
    if (!relaxed) return nullptr;
    // Without its weight, the entries of a row that is left in no risk set do not count as a source of rounding.
    LinearSum &part = sum_.part_with_offsets({}, relaxed->weights_at_risk());
    part.rows().likelihood = std::make_unique<PartialLikelihood>(std::move(*relaxed));
    return &part;
}

} // namespace hybvr
