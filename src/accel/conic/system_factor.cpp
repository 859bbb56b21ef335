#include "accel/conic/system_factor.hpp"

namespace hybvr {
namespace {

// Nominal nanoseconds. A dense factor that costs less than the first is taken at once, since ordering a sparse one
// would cost as much. No factor may cost more than the second, which is a minute or two for a whole model.
constexpr double trifling_cost = 2e5;
constexpr double prohibitive_cost = 5e9;
// The sparse matrix has an entry for each pair in a row, so only rows of at most this mean length are tried in it.
constexpr Index short_data_row = 24;

} // namespace

UniqueFactor choose_factor(const SystemParts &parts) {
    UniqueFactor best;
    const auto consider = [&](UniqueFactor factor) {
        if (factor->cost() < (best ? best->cost() : prohibitive_cost)) best = std::move(factor);
    };
    if (!parts.quadratic.products) consider(make_dense_factor(parts));
    const DataRows *data = parts.data();
    const double unavoidable = parts.model.data ? data->gram_cost() : 0;
    if (!parts.quadratic.dense.empty() || (best && best->cost() < trifling_cost + 2 * unavoidable)) return best;

    if (data == nullptr || data->matrix.entries <= short_data_row * data->count())
        consider(make_sparse_factor(parts, DataPlace::sorted));
    else if (data->count() < data->dimension())
        consider(make_sparse_factor(parts, DataPlace::border));
    // The weights of rows with kinks come to differ so widely that conjugate gradients cannot do without them.
    const bool may_leave_out = parts.quadratic.rows.has_value();
    constexpr double least_iterative_cost = 100; // in products with the data
    if (may_leave_out && (!best || best->cost() > least_iterative_cost * data->product_cost()))
        consider(make_sparse_factor(parts, DataPlace::left_out));
    return best;
}

BendRows::BendRows(const ConicModel &model) : model_(model), rows_(model.dimension()) {
    const Index first = model.cone_rows.begin - model.first_own;
    for (const ConicForm::Cone &cone : model.cones) {
        for (Index k = cone.forms.begin; k < cone.forms.end; ++k) rows_.add_row(model.own, first + k, 0);
        rows_.close();
        const Indices columns = rows_.indices(rows_.rows() - 1);
        for (Index k = cone.forms.begin; k < cone.forms.end; ++k)
            for (const Index j : model.own.indices(first + k))
                places_.push_back(std::ranges::lower_bound(columns, j) - columns.begin());
    }
}

void BendRows::update(const RowWeights &weights) {
    const Index first = model_.cone_rows.begin - model_.first_own;
    auto place = places_.begin();
    for (Index c = 0; c < rows_.rows(); ++c) {
        const Span bend = rows_.values(c);
        std::ranges::fill(bend, 0);
        for (Index k = model_.cones[c].forms.begin; k < model_.cones[c].forms.end; ++k)
            for (const double value : model_.own.values(first + k)) bend[*place++] += weights.directions[k] * value;
    }
}

} // namespace hybvr
