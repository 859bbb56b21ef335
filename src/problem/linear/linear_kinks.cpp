#include "problem/linear/linear_kinks.hpp"

#include "linalg/vector.hpp"

namespace hybvr {

LinearKinks::LinearKinks(const LinearModel &given, LinearRows &rows)
    : multipliers(given.matrix.rows), given_(given), model_(given), rows_(rows) {}

Kink LinearKinks::kink(Index row) const {
    Kink kink = given_.loss->kinked()->kink(given_.targets[row]);
    if (!given_.offsets.empty()) kink.at -= given_.offsets[row];
    return kink;
}

void LinearKinks::find_gradient(Span out) {
    const auto add_block = [&](LinearRows::Lane &lane, Range rows) {
        std::copy_n(&multipliers[rows.begin], rows.size(), lane.factors.begin());
        rows_.add_rows(rows, lane);
    };
    rows_.over_blocks(add_block, out);
}

void LinearKinks::smooth(double smoothing) {
    rows_.forget_point();
    // Going back to zero allocates nothing, since a destructor does it.
    model_.loss = smoothing == 0 ? given_.loss : given_.loss->kinked()->smoothed(smoothing);
    model_.offsets = given_.offsets;
    if (smoothing == 0) return;
    model_.offsets.resize(multipliers.size());
    linalg::axpy(smoothing, multipliers, model_.offsets);
}

void LinearKinks::update_multipliers(ConstSpan x, Span out) {
    if (!rows_.visit(x)) fail(HYBVR_NOT_FINITE, rows_.monitor.failure());
    std::ranges::fill(out, 0);
    for (Index i = 0; i < rows_.count(); ++i) {
        const double share = rows_.weight(i) / static_cast<double>(rows_.shape.components);
        const double margin = rows_.margins()[i] - model_.offsets[i];
        const double slope = rows_.slopes()[i];
        const Kink own = kink(i);
        out[loss] += share * own.value(margin);
        out[tangent] += share * slope * (margin - own.at);
        out[change_square] += share * (slope - multipliers[i]) * (slope - multipliers[i]);
        multipliers[i] = slope;
    }
}

} // namespace hybvr
