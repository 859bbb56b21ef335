#include "accel/structured/block_descent.hpp"

#include "accel/extrapolator.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {

BlockDescent::BlockDescent(LinearSum &sum, std::vector<std::vector<Index>> groups)
    : rows_(sum), constant_(sum.rows().loss().quadratic()), dimension_(sum.shape().dimension),
      packed_(rows_.height() * dimension_) {
    Matrix all;
    all.rows = all.column_stride = rows_.height();
    all.row_stride = 1;
    all.values = packed_.data();
    all.float32 = true;
    Index first = 0;
    for (std::vector<Index> &group : groups) {
        const Range columns{first, first + std::ssize(group)};
        blocks_.push_back({std::move(group), linalg::column_range(all, columns)});
        first = columns.end;
    }
}

double BlockDescent::epoch_cost(const SumShape &shape, Index groups) {
    constexpr double entry_cost = 0.15;
    constexpr double group_cost = 1000; // for its inner iterations
    return entry_cost * static_cast<double>(shape.components * shape.dimension) +
           group_cost * static_cast<double>(groups);
}

bool BlockDescent::measure(ConstSpan x) {
    if (measured_ && constant_) return true;
    if (!rows_.measure(x)) return false;
    const double largest = std::sqrt(linalg::max_abs(rows_.diagonal()));
    unit_ = std::isnormal(largest) ? largest : 1;
    Vector column(rows_.height());
    auto next = packed_.begin();
    for (Block &block : blocks_) {
        block.gram.clear();
        for (const Index j : block.coordinates) {
            rows_.read_column(j, column);
            next = std::ranges::transform(column, next, [scale = 1 / unit_](double entry) {
                       return static_cast<float>(scale * entry);
                   }).out;
        }
    }
    return measured_ = true;
}

// The model's gradient on a block, where `margins` is B (z - x).
void BlockDescent::find_slopes(const Block &block, ConstSpan gradient, ConstSpan margins, Span slopes) const {
    std::ranges::fill(slopes, 0);
    linalg::add_transposed(block.columns, {0, rows_.height()}, 1, {margins.data()}, {slopes.data()});
    for (std::size_t k = 0; k < slopes.size(); ++k) slopes[k] = unit_ * slopes[k] + gradient[block.coordinates[k]];
}

// The eigenvalues are bounded by the Frobenius norm, which is tight for correlated columns, and by Gershgorin's discs.
void BlockDescent::find_gram(Block &block) const {
    const Index size = block.columns.columns;
    Vector columns(size * rows_.height());
    for (Index k = 0; k < size; ++k)
        linalg::read_column(block.columns, k, Span(columns).subspan(k * rows_.height(), rows_.height()));
    block.gram.assign(size * size, 0);
    linalg::add_transposed(block.columns, {0, rows_.height()}, size, {columns.data(), rows_.height()},
                           {block.gram.data(), size});
    linalg::scale(unit_ * unit_, block.gram);
    const Vector ones(size, 1);
    double widest_disc = 0;
    for (Index k = 0; k < size; ++k)
        widest_disc =
            std::max(widest_disc, linalg::dot_and_size(ConstSpan(block.gram).subspan(k * size, size), ones).second);
    block.lipschitz = std::min(widest_disc, linalg::norm(block.gram));
}

// Moves one block to about its minimum, by accelerated proximal gradient steps on its own Gram matrix (Beck and
// Teboulle 2009). They touch no data. It returns the curvature along the move, which is about twice its gain.
double BlockDescent::descend(Block &block, const Penalty &penalty, ConstSpan gradient, Span z, Span margins) {
    const Index size = block.columns.columns;
    constexpr Index parts = 6;
    work_.resize(parts * size);
    const auto part = [&](Index k) { return Span(work_).subspan(k * size, size); };
    const Span slopes = part(0), start = part(1), ahead = part(2), input = part(3), move = part(4), now = part(5);
    find_slopes(block, gradient, margins, slopes);
    for (Index k = 0; k < size; ++k) start[k] = z[block.coordinates[k]];
    if (linalg::max_abs(start) == 0) {
        linalg::combine(-1, slopes, 0, slopes, input);
        penalty.prox(1, input, now);
        if (linalg::max_abs(now) == 0) return 0;
    }
    if (block.gram.empty()) find_gram(block);
    if (!std::isnormal(block.lipschitz)) return 0;

    const auto times_gram = [&](Index k, ConstSpan v) {
        double total = 0;
        for (Index l = 0; l < size; ++l) total += block.gram[k * size + l] * v[l];
        return total;
    };
    constexpr Index most_iterations = 12; // which cost about as much as the block's data
    const Index iterations = size == 1 ? 1 : most_iterations;
    const double step = 1 / block.lipschitz;
    std::ranges::fill(ahead, 0);
    std::ranges::fill(move, 0);
    for (Index iteration = 0; iteration < iterations; ++iteration) {
        for (Index k = 0; k < size; ++k) input[k] = start[k] + ahead[k] - step * (slopes[k] + times_gram(k, ahead));
        penalty.prox(step, input, now);
        const double momentum = static_cast<double>(iteration) / static_cast<double>(iteration + 3);
        for (Index k = 0; k < size; ++k) {
            const double before = std::exchange(move[k], now[k] - start[k]);
            ahead[k] = move[k] + momentum * (move[k] - before);
        }
    }
    double curvature = 0;
    for (Index k = 0; k < size; ++k) {
        z[block.coordinates[k]] = now[k];
        curvature += move[k] * times_gram(k, move);
    }
    // The transposed view adds to the margins in place.
    linalg::scale(unit_, move);
    linalg::add_transposed(linalg::transposed(block.columns), {0, size}, 1, {move.data()}, {margins.data()});
    return curvature;
}

// Anderson acceleration extrapolates the epochs (Bertrand and Massias 2021). The margins are linear in z, so they are
// extrapolated with it, and the model's value, which decides whether to keep the result, costs no product.
bool BlockDescent::minimise(const Objective &objective, ConstSpan gradient, const Point &at, double enough,
                            Index most_epochs, Point &out) {
    const Regulariser &g = objective.regulariser;
    std::vector<SharedPenalty> penalties;
    penalties.reserve(blocks_.size());
    for (const Block &block : blocks_) penalties.push_back(g.blocks()->restricted_to(block.coordinates));
    Vector state(dimension_ + rows_.height()), before, trial(state.size()), slopes(dimension_), own;
    const Span z = Span(state).first(dimension_);
    const Span margins = Span(state).last(rows_.height());
    std::ranges::copy(at.x, z.begin());
    const auto model_value = [&](ConstSpan of) {
        return linalg::slopes_along(at.x, of.first(dimension_), gradient, gradient).first +
               linalg::dot(of.subspan(dimension_), of.subspan(dimension_)) / 2 + g.value(of.first(dimension_));
    };
    const auto find_gap = [&] {
        for (const Block &block : blocks_) {
            own.resize(block.coordinates.size());
            find_slopes(block, gradient, margins, own);
            for (std::size_t k = 0; k < own.size(); ++k) slopes[block.coordinates[k]] = own[k];
        }
        return forecast_gap(g, out, slopes);
    };

    constexpr Index memory = 8;
    constexpr double regularisation = 1e-10; // only guards against dependent residuals
    Extrapolator extrapolator(std::ssize(state), memory, regularisation);
    out.smooth = at.smooth;
    out.subgradient.clear();
    // The gap costs half an epoch. It is about the root of an epoch's gain, so that tells when to look again.
    slopes.assign(gradient.begin(), gradient.end());
    double gap_per_root = forecast_gap(g, at, slopes);
    bool visits_zeros = true;
    for (Index epoch = 0; epoch < most_epochs; ++epoch) {
        objective.monitor.poll();
        rows_.charge(epoch_cost(objective.shape(), std::ssize(blocks_)));
        before = state;
        double gain = 0;
        for (std::size_t b = 0; b < blocks_.size(); ++b)
            if (visits_zeros || std::ranges::any_of(blocks_[b].coordinates, [&](Index j) { return z[j] != 0; }))
                gain += descend(blocks_[b], *penalties[b], gradient, z, margins);
        out.x.assign(z.begin(), z.end());
        out.penalty = g.value(z);
        if (epoch == 0) gap_per_root /= std::sqrt(gain);
        constexpr Index epochs_between_visits = 6;
        visits_zeros = (epoch + 1) % epochs_between_visits == 0;
        if (!(gap_per_root * std::sqrt(gain) > enough)) {
            const double gap = find_gap() + gain;
            if (gap <= enough) return true;
            gap_per_root = gap / std::sqrt(gain);
            visits_zeros = true;
        }
        extrapolator.push(before, state);
        extrapolator.extrapolate(trial);
        constexpr double roundings = 8;
        if (model_value(trial) <= model_value(state) + roundings * epsilon * out.penalty)
            std::ranges::copy(trial, state.begin());
    }
    return false;
}

} // namespace hybvr
