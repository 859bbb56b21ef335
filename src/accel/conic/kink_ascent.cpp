#include "accel/conic/kink_ascent.hpp"

#include "linalg/storage.hpp"
#include "linalg/vector.hpp"

#include <utility>

namespace hybvr {
namespace {

// The intercept's reach, as a share of the rows' mean one. It is too small to slow their steps, and all rows together
// still move the intercept at once.
constexpr double share_for_intercept = 0.01;
// All rows are reviewed once the slack of the active ones has fallen to this share of the last review's error.
constexpr double fall_between_reviews = 0.1;
// They are also reviewed after so many passes, since the slack that a sweep meets overstates the error.
constexpr double passes_between_reviews = 5;
// A row at a limit rests if it is beyond this share of the farthest distance of a row that has moved.
constexpr double share_of_farthest = 0.5;
// It gives up if the error has not fallen tenfold in so many passes.
constexpr double passes_for_a_digit = 100;
// Rows that nearly repeat each other pass a multiplier back and forth for long, and come to hold most of the error. So
// those that are this many times the mean distance from their kinks get sweeps of their own, for up to so many times
// the work of a whole one (compare Glasmachers and Dogan 2013).
constexpr double stubborn_distance = 3;
constexpr double work_for_stubborn = 0.5;

template <class Value>
struct DenseLines {
    const Value *values;
    const Matrix &matrix;

    double dot(Index row, const double *w) const {
        const Value *own = values + row * matrix.row_stride;
        double even = 0, odd = 0;
        Index j = 0;
        for (; j + 1 < matrix.columns; j += 2) {
            even += own[j * matrix.column_stride] * w[j];
            odd += own[(j + 1) * matrix.column_stride] * w[j + 1];
        }
        return even + odd + (j < matrix.columns ? own[j * matrix.column_stride] * w[j] : 0);
    }
    void add(Index row, double factor, double *w) const {
        const Value *own = values + row * matrix.row_stride;
        for (Index j = 0; j < matrix.columns; ++j) w[j] += factor * own[j * matrix.column_stride];
    }
    Index length(Index /*row*/) const { return matrix.columns; }
    void prefetch_place(Index /*row*/) const {}
    void prefetch(Index row) const { linalg::prefetch(values + row * matrix.row_stride); }
};

template <class Lines>
struct CompressedLines {
    Lines lines;

    double dot(Index row, const double *w) const {
        const Range entries = lines.entries(row);
        double even = 0, odd = 0;
        Index e = entries.begin;
        for (; e + 1 < entries.end; e += 2) {
            even += lines.values[e] * w[lines.position(e)];
            odd += lines.values[e + 1] * w[lines.position(e + 1)];
        }
        return even + odd + (e < entries.end ? lines.values[e] * w[lines.position(e)] : 0);
    }
    void add(Index row, double factor, double *w) const {
        const Range entries = lines.entries(row);
        for (Index e = entries.begin; e < entries.end; ++e) w[lines.position(e)] += factor * lines.values[e];
    }
    Index length(Index row) const { return lines.entries(row).size(); }
    void prefetch_place(Index row) const { linalg::prefetch(lines.offsets + row); }
    void prefetch(Index row) const {
        const Index first = lines.entries(row).begin;
        linalg::prefetch(lines.indices + first);
        linalg::prefetch(lines.indices + first, linalg::cache_line);
        linalg::prefetch(lines.values + first);
        linalg::prefetch(lines.values + first, linalg::cache_line);
    }
};

} // namespace

bool KinkAscent::suits(const Regulariser &g, const LinearRows &rows) {
    if (!g.smooth() || rows.matrix().entries == 0) return false;
    const ConstSpan ridge = g.ridge().first(rows.shape.columns);
    return ridge[0] > 0 && std::ranges::count(ridge, ridge[0]) == std::ssize(ridge);
}

KinkAscent::KinkAscent(LinearRows &rows, LinearKinks &kinks, double ridge, ConstSpan x, std::uint64_t seed)
    : rows_(rows), kinks_(kinks), inverse_ridge_(1 / ridge), random_(seed), x_(rows.shape.columns + 1),
      reaches_(rows.squared_norms()) {
    const bool intercept = rows.shape.intercept;
    if (intercept) intercept_reach_ = share_for_intercept * linalg::sum(rows.mean_squares) / ridge;
    for (double &reach : reaches_) reach = (reach - (intercept ? 1 : 0)) / ridge + intercept_reach_;
    if (linalg::max_abs(kinks.multipliers) > 0) kinks.find_gradient(Span(x_).first(x.size()));
    imbalance_ = x_.back();
    linalg::scale(-1 / ridge, x_);
    if (intercept) x_.back() = x.back();
}

bool KinkAscent::run(const std::function<double(double)> &wanted, double most_passes, Vector &x) {
    Monitor &monitor = rows_.monitor;
    const double last_pass = monitor.passes() + most_passes;
    double milestone = infinity, deadline = infinity;
    for (;;) {
        review();
        x.assign(x_.begin(), x_.begin() + rows_.shape.dimension);
        if (error_ <= wanted(objective_)) return true;
        if (error_ < milestone) {
            milestone = error_ / 10;
            deadline = std::min(monitor.passes() + passes_for_a_digit, last_pass);
        }
        if (!std::isfinite(error_) || active_.empty() || monitor.passes() >= deadline) return false;
        constexpr double share_of_wanted = 0.7; // so that the next review is likely to be the last
        const double aim = std::max(fall_between_reviews * error_, share_of_wanted * wanted(objective_));
        const double next_review = std::min(monitor.passes() + passes_between_reviews, deadline);
        for (double slack = infinity; slack > aim && !active_.empty() && monitor.passes() < next_review;)
            slack = sweep();
    }
}

double KinkAscent::gentle_smoothing() const {
    constexpr double rows_in_step = 100; // that may pull one way
    return rows_in_step * linalg::sum(rows_.mean_squares) * inverse_ridge_ / static_cast<double>(rows_.count());
}

// Measures the error by all the rows, and takes up again those that no longer rest far from their kinks.
void KinkAscent::review() {
    const auto count = static_cast<double>(rows_.count());
    rows_.monitor.spend(count / 2);
    Vector margins(rows_.count());
    const ConstSpan weights = ConstSpan(x_).first(rows_.shape.columns);
    const double intercept = x_.back();
    if (linalg::max_abs(weights) > 0) rows_.multiply(weights, margins);
    objective_ = linalg::dot(weights, weights) / (2 * inverse_ridge_);
    // The best intercept is taken to be within a few typical margins.
    constexpr double margins_to_intercept = 3;
    error_ =
        margins_to_intercept * std::abs(imbalance_) * (linalg::norm(margins) / std::sqrt(count) + std::abs(intercept));
    active_.clear();
    for (Index i = 0; i < rows_.count(); ++i) {
        const double share = rows_.weight(i) / count;
        if (share == 0) continue;
        const Kink kink = kinks_.kink(i);
        const double offset = margins[i] + intercept - kink.at, y = kinks_.multipliers[i];
        const double value = kink.value(margins[i] + intercept);
        objective_ += share * value;
        error_ += share * (value - y * offset);
        const bool rests =
            y == (offset > 0 ? kink.greatest_slope : kink.least_slope) && std::abs(offset) > resting_distance_;
        if (!rests) active_.push_back({i, kink, y, share, 1 / (share * reaches_[i])});
    }
}

double KinkAscent::sweep() {
    for (Index k = std::ssize(active_) - 1; k > 0; --k) std::swap(active_[k], active_[random_.below(k + 1)]);
    const Matrix &matrix = rows_.matrix();
    if (matrix.layout == Layout::dense)
        return linalg::visit_values(matrix, [&]<class Value>(const Value *values) {
            return sweep(DenseLines<Value>{values, matrix});
        });
    return linalg::visit_sparse(matrix,
                                [&]<class Lines>(const Lines &lines) { return sweep(CompressedLines<Lines>{lines}); });
}

template <class Lines>
double KinkAscent::relax(const Lines &lines, Row &row) {
    double &intercept = x_.back();
    row.offset = lines.dot(row.index, x_.data()) + intercept - row.kink.at;
    const double limit = row.offset > 0 ? row.kink.greatest_slope : row.kink.least_slope;
    const double slack = row.share * (limit - row.y) * row.offset;
    if (slack == 0) return 0;
    const double y = std::clamp(row.y + row.stride * row.offset, row.kink.least_slope, row.kink.greatest_slope);
    const double change = row.share * (y - row.y);
    lines.add(row.index, -inverse_ridge_ * change, x_.data());
    intercept -= intercept_reach_ * change;
    imbalance_ += change;
    row.y = kinks_.multipliers[row.index] = y;
    return slack;
}

template <class Lines>
double KinkAscent::sweep(const Lines &lines) {
    double slack = 0, farthest = 0, distances = 0, moved = 0;
    Index entries = 0;
    std::size_t kept = 0;
    for (std::size_t k = 0; k < active_.size(); ++k) {
        constexpr std::size_t rows_ahead = 6; // they come in a random order, which the hardware cannot foresee
        if (k + 2 * rows_ahead < active_.size()) {
            lines.prefetch_place(active_[k + 2 * rows_ahead].index);
            lines.prefetch(active_[k + rows_ahead].index);
        }
        Row &row = active_[k];
        entries += 1 + lines.length(row.index);
        const double own = relax(lines, row);
        if (own > 0) {
            slack += own;
            farthest = std::max(farthest, std::abs(row.offset));
            distances += std::abs(row.offset);
            ++moved;
        } else if (std::abs(std::exchange(row.offset, 0)) > resting_distance_) {
            continue;
        }
        active_[kept++] = row;
    }
    active_.resize(kept);
    resting_distance_ = share_of_farthest * farthest;

    std::vector<Row *> stubborn;
    for (Row &row : active_)
        if (std::abs(row.offset) * moved > stubborn_distance * distances) stubborn.push_back(&row);
    const double most_entries = (1 + work_for_stubborn) * static_cast<double>(entries);
    while (!stubborn.empty() && static_cast<double>(entries) < most_entries) {
        for (Row *row : stubborn) {
            entries += 1 + lines.length(row->index);
            if (relax(lines, *row) == 0) row->offset = 0;
        }
        std::erase_if(stubborn, [&](const Row *row) { return std::abs(row->offset) * moved <= distances; });
    }

    x_.back() -= intercept_reach_ * imbalance_;
    if (!rows_.shape.intercept) imbalance_ = 0;
    const auto count = static_cast<double>(rows_.count());
    rows_.monitor.spend(count * static_cast<double>(entries) / (count + static_cast<double>(rows_.matrix().entries)));
    return slack + std::abs(imbalance_ * x_.back());
}

} // namespace hybvr
