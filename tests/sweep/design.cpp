#include "design.hpp"

#include <algorithm>
#include <utility>

namespace sweep {
namespace {

// Limits on the entries of a dense matrix, which keep a pass cheap.
constexpr int usual_entries = 12000;
constexpr int most_entries = 60000;

int draw_dimension(Draws &draws) {
    const double kind = draws.uniform();
    if (kind < 0.003) return draws.between(1500, 3000);
    if (kind < 0.03) return static_cast<int>(60 * draws.decades(0, 0.7));
    return kind < 0.5 ? draws.between(1, 10) : static_cast<int>(6 * draws.decades(0, 1));
}

int draw_row_count(const Shape &shape, Draws &draws) {
    const int d = shape.dimension;
    if (shape.pattern == "differences") return 2 * d;
    if (shape.pattern == "identity") return d;
    if (shape.is_wide()) return shape.pattern == "dense" ? draws.between(1, 12) : draws.between(d / 4, 3 * d / 2);
    const double kind = draws.uniform();
    int rows = draws.between(2 * d, 10 * d);
    if (kind < 0.2)
        rows = draws.between(1, d);
    else if (kind < 0.45)
        rows = std::max(1, d + draws.between(-1, 3));
    else if (kind < 0.55)
        rows = std::max(rows, static_cast<int>(draws.decades(2, 3.5)));
    return std::min(rows, (d > 60 || draws.chance(0.05) ? most_entries : usual_entries) / d);
}

void shuffle(std::vector<int> &items, Draws &draws) {
    for (int k = static_cast<int>(items.size()) - 1; k > 0; --k) std::swap(items[k], items[draws.between(0, k)]);
}

} // namespace

Shape draw_shape(Draws &draws) {
    Shape shape;
    const int d = shape.dimension = draw_dimension(draws);
    if (shape.is_wide())
        shape.pattern = draws.one_of({"dense", "scattered", "scattered", "banded", "differences"});
    else if (d >= 6 && draws.chance(0.3))
        shape.pattern = draws.one_of({"scattered", "scattered", "banded", "banded", "differences"});
    else
        shape.pattern = d * d <= 2 * most_entries && draws.chance(0.25) ? "identity" : "dense";
    const int rows = draw_row_count(shape, draws);
    const double kind = draws.uniform();
    if (kind < 0.25)
        shape.rank = rows;
    else if (kind < 0.38)
        shape.rank = std::max(1, rows / draws.between(2, 8));
    else if (kind < 0.48)
        shape.rank = std::min(rows, d);
    else if (kind < 0.68)
        shape.rank = std::min(rows, draws.between(2, 5));
    shape.components = (rows + shape.rank - 1) / shape.rank;
    return shape;
}

Design::Design(Shape shape, std::vector<bool> pinned, double most_decades, Draws &draws)
    : shape_(std::move(shape)), pinned_(std::move(pinned)), axis_scales_(shape_.dimension, 1),
      column_scales_(shape_.dimension, draws.chance(0.3) ? draws.decades(-3, 3) : 1) {
    for (int j = 0; j < shape_.dimension; ++j)
        if (!pinned_[j]) free_columns_.push_back(j);
    shuffle(free_columns_, draws);
    double decades = most_decades * std::min(1.0, 1.15 * draws.uniform());
    const bool may_fill = shape_.pattern == "dense" || shape_.pattern == "identity";
    const double kind = draws.uniform();
    if (kind < 0.15) {
        const double part = decades * draws.uniform();
        draw_column_scales(part, draws);
        decades -= part;
    }
    if (shape_.pattern == "differences") {
        anchor_ = std::pow(10, -decades / 4);
        note("anchored", decades / 2);
    } else if (kind > 0.92) {
        description_ += " plain";
    } else if (kind > 0.7 || free_columns_.size() < 2) {
        draw_column_scales(decades, draws);
    } else if (may_fill && draws.chance(0.65)) {
        draw_spectrum(decades, draws);
        draw_rotations(draws);
    } else {
        draw_collinear_columns(decades, draws);
    }
}

void Design::note(const std::string &what, double decades) {
    description_ += " " + what + "=1e" + std::to_string(std::lround(decades));
}

void Design::draw_spectrum(double decades, Draws &draws) {
    const std::string kind = draws.one_of({"geometric", "geometric", "clustered", "one-flat", "two-flat"});
    const int count = static_cast<int>(free_columns_.size());
    const int clusters = draws.between(2, 4);
    for (int k = 0; k < count; ++k) {
        double depth = k / (count - 1.0);
        if (kind == "clustered") depth = (k % clusters) / (clusters - 1.0);
        if (kind == "one-flat" || kind == "two-flat") depth = k == count - 1 ? 1 : 0.1 * draws.uniform();
        if (kind == "two-flat" && k == 1) depth = 0.5 + 0.5 * draws.uniform();
        axis_scales_[free_columns_[k]] = std::pow(10, -decades * depth / 2);
    }
    note(kind, decades);
}

// Layers of rotations of random pairs mix all the free columns, at far less cost than a full orthogonal matrix.
void Design::draw_rotations(Draws &draws) {
    std::vector<int> order = free_columns_;
    const int layers = 2 + 2 * static_cast<int>(std::log2(order.size()));
    for (int layer = 0; layer < layers; ++layer) {
        shuffle(order, draws);
        for (std::size_t k = 0; k + 1 < order.size(); k += 2) {
            const double angle = 2 * M_PI * draws.uniform();
            rotations_.push_back({order[k], order[k + 1], std::cos(angle), std::sin(angle)});
        }
    }
    for (int j = 0; j < shape_.dimension; ++j)
        if (pinned_[j] && draws.chance(0.5)) shears_.push_back({j, order[j % order.size()]});
}

void Design::rotate(Vector &values) const {
    for (const auto &[first, second, cosine, sine] : rotations_) {
        const double old_first = values[first];
        values[first] = cosine * old_first - sine * values[second];
        values[second] = sine * old_first + cosine * values[second];
    }
}

void Design::draw_collinear_columns(double decades, Draws &draws) {
    const int count = static_cast<int>(free_columns_.size());
    const bool all_together = shape_.pattern == "dense" && draws.chance(0.2);
    int next = 0;
    for (int sets = draws.between(1, 4); sets > 0 && next + 1 < count; --sets) {
        const int leader = free_columns_[next++];
        for (int left = all_together ? count : draws.between(1, 4); left > 0 && next < count; --left) {
            const int follower = free_columns_[next++];
            axis_scales_[follower] = std::pow(10, -decades / 2) * std::sqrt(all_together ? count : 4);
            shears_.push_back({follower, leader});
        }
    }
    note(std::to_string(shears_.size()) + "-collinear", decades);
}

void Design::draw_column_scales(double decades, Draws &draws) {
    const bool two_sizes = draws.chance(0.3);
    for (double &scale : column_scales_) {
        const double depth = two_sizes ? std::floor(1.3 * draws.uniform()) : draws.uniform();
        scale *= std::pow(10, -decades * depth / 2);
    }
    note("scales", decades);
}

bool Design::is_collinear(int column) const {
    return std::ranges::any_of(shears_,
                               [&](Shear shear) { return shear.follower == column || shear.leader == column; });
}

void Design::fill_plain_row(int row, int width, const std::vector<int> &scattered, Vector &values, Draws &draws) const {
    const int d = shape_.dimension;
    if (shape_.pattern == "dense") {
        for (double &value : values) value = draws.normal();
    } else if (shape_.pattern == "identity") {
        values[row % d] = 1;
    } else if (shape_.pattern == "scattered") {
        for (const int column : scattered) values[column] = draws.normal();
    } else if (shape_.pattern == "banded") {
        const int first = row * (d - width + 1) / shape_.rows();
        for (int j = first; j < first + width; ++j) values[j] = draws.normal();
    } else if (const int j = row / 2 % d; row % 2 == 0 || j + 2 >= d) {
        values[j] = anchor_;
    } else {
        const bool second_order = width % 2 == 0;
        values[j] = 1;
        values[j + 1] = second_order ? -2 : -1;
        values[j + 2] = second_order ? 1 : 0;
    }
}

std::vector<Row> Design::draw_rows(Draws &draws) const {
    const int d = shape_.dimension;
    const int width = draws.between(2, 6);
    // The rows of a component of small rank share their columns.
    const int sharing = shape_.rank <= 5 ? shape_.rank : 1;
    std::vector<Row> rows(shape_.rows());
    std::vector<int> scattered(width);
    Vector values(d);
    for (int row = 0; row < shape_.rows(); ++row) {
        if (row % sharing == 0) {
            for (int &column : scattered) column = draws.between(0, d - 1);
            if (!shears_.empty() && draws.chance(0.2))
                scattered[0] = shears_[draws.between(0, static_cast<int>(shears_.size()) - 1)].leader;
        }
        fill_plain_row(row, width, scattered, values, draws);
        for (int j = 0; j < d; ++j) values[j] *= axis_scales_[j];
        rotate(values);
        for (const auto &[follower, leader] : shears_) values[follower] += values[leader];
        for (int j = 0; j < d; ++j)
            if (values[j] != 0) rows[row].push_back({j, std::exchange(values[j], 0) * column_scales_[j]});
    }
    return rows;
}

Vector Design::draw_displacement(const std::string &spread, double hidden_share, Draws &draws) const {
    const int d = shape_.dimension;
    // How stiff each axis is, for which a column's scale stands in where nothing is rotated.
    Vector sizes = axis_scales_;
    double least = HUGE_VAL;
    double most = 0;
    for (const int j : free_columns_) {
        if (rotations_.empty()) sizes[j] *= std::abs(column_scales_[j]);
        least = std::min(least, sizes[j]);
        most = std::max(most, sizes[j]);
    }
    // Among differences the flat directions are slow waves.
    double wave = spread == "stiff" || shape_.pattern != "differences" ? 0 : 1 / anchor_;
    wave *= spread == "flat" ? 100 : spread == "hidden" ? std::sqrt(hidden_share) : 1;
    const double phase = 6 * draws.uniform();
    Vector x(d);
    for (const int j : free_columns_) {
        double share = 1;
        if (spread == "stiff") share = sizes[j] / most;
        if (spread == "flat") share = std::sqrt(least / sizes[j]);
        if (spread == "hidden" && sizes[j] * sizes[j] < least * most) share = std::sqrt(hidden_share);
        x[j] = share * draws.normal() / axis_scales_[j] + wave * std::sin(phase + 4.0 * j / d);
    }
    rotate(x);
    for (const auto &[follower, leader] : shears_) x[leader] -= x[follower];
    for (int j = 0; j < d; ++j) x[j] /= column_scales_[j];
    return x;
}

} // namespace sweep
