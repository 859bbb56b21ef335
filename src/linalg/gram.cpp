// The weighted Gram matrix of centred rows, by dense panels or by pairs of non-zeros, whichever costs less.
#include "linalg/blas/lapack.hpp"
#include "linalg/outer_products.hpp"
#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "support/workers.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace hybvr::linalg {
namespace {

double mean_row_length(const Matrix &matrix) {
    return static_cast<double>(matrix.entries) / static_cast<double>(std::max<Index>(matrix.rows, 1));
}

// The mean of (entries + 1)^2 over the rows of a CSR matrix, estimated from evenly spread rows. It cannot be had from
// the mean length, because a few long rows can make up most of it.
double mean_squared_row_length(const Matrix &matrix) {
    constexpr Index most_sampled_rows = 512; // enough to choose between the two methods
    double total = 0;
    double count = 0;
    for (Index i = 0; i < matrix.rows; i += 1 + matrix.rows / most_sampled_rows, ++count)
        total += std::pow(static_cast<double>(row_entries(matrix, i) + 1), 2);
    return total / std::max(count, 1.0);
}

// The next two functions model the processor cycles that each method takes for one row. Their coefficients are rough,
// since they only choose the method, the number of threads and how often the solver can afford a Gram matrix.
double panel_cycles(const Matrix &matrix, Precision precision) {
    constexpr double per_vector_product = 0.3; // for each of size^2 / lanes, of which one triangle is computed
    constexpr double overhang = 2;             // the vectors by which a column's tiles reach past the triangle
    constexpr double per_packed_value = 0.4;
    constexpr double per_row = 10;
    // A row that is not contiguous is first copied to a dense buffer.
    constexpr double staging_per_column = 0.2;
    constexpr double staging_per_entry = 1.2;
    constexpr double staging_per_row = 15;
    constexpr double least_lanes = 2; // even scalar code overlaps two operations

    const double number_bytes = precision == Precision::single ? sizeof(float) : sizeof(double);
    const double lanes = std::max(static_cast<double>(register_bytes()) / number_bytes, least_lanes);
    const double size = static_cast<double>(matrix.columns + 1);
    const double staging =
        row_major(matrix) ? 0
                          : staging_per_column * size + staging_per_entry * mean_row_length(matrix) + staging_per_row;
    return per_vector_product * size * (size / lanes + overhang) + per_packed_value * size + staging + per_row;
}

double pair_cycles(const Matrix &matrix) {
    if (matrix.layout == Layout::dense) return infinity;
    constexpr Index cached_columns = 500; // with more, the triangle outgrows the L2 cache
    constexpr double per_cached_pair = 0.8;
    constexpr double per_uncached_pair = 2;
    constexpr double per_entry = 4;
    constexpr double per_row = 24;
    const double per_pair = matrix.columns <= cached_columns ? per_cached_pair : per_uncached_pair;
    return per_pair * mean_squared_row_length(matrix) + per_entry * mean_row_length(matrix) + per_row;
}

// Splits the rows into parts, and calls add(part, sum) for them in parallel. The lower triangles of the sums are then
// added in a fixed order, so that the result does not depend on timing.
template <class Add>
void sum_over_parts(Index row_count, double row_cost, Index size, Workers &workers, Span out, Add add) {
    // Each further part needs a matrix of its own, which must be worth its time and its memory.
    constexpr double most_extra_entries = 32e6;  // 256 MB over all parts
    constexpr double cycles_per_extra_entry = 4; // to clear it, and to add it to the result
    const double work = row_cost * static_cast<double>(row_count);
    const auto entries = static_cast<double>(size * size);
    const double affordable = std::min(work / (cycles_per_extra_entry * entries), 1 + most_extra_entries / entries);
    const int parts = static_cast<int>(std::clamp<double>(affordable, 1, workers.parts_for(work)));
    std::vector<Vector> others(parts - 1);
    workers.run(parts, [&](int part) {
        if (part == 0) {
            std::fill_n(out.begin(), size * size, 0.0);
        } else {
            others[part - 1].resize(size * size);
        }
        add(Range{0, row_count}.part(part, parts), part == 0 ? out.data() : others[part - 1].data());
    });
    for (const Vector &other : others)
        for (Index j = 0; j < size; ++j)
            axpy(1, ConstSpan(other).subspan(j * size + j, size - j), out.subspan(j * size + j, size - j));
}

struct Entry {
    Index column;
    double value;
};

// Adds weight b b' to the lower triangle, two columns at a time, for the vector b of these entries.
void add_pairs(std::span<const Entry> entries, double weight, Index size, double *out) {
    const Index count = std::ssize(entries);
    Index p = 0;
    for (; p + 1 < count; p += 2) {
        double *const first = out + entries[p].column * size;
        double *const second = out + entries[p + 1].column * size;
        const double first_factor = weight * entries[p].value;
        const double second_factor = weight * entries[p + 1].value;
        first[entries[p].column] += first_factor * entries[p].value;
        for (const Entry entry : entries.subspan(p + 1)) {
            first[entry.column] += first_factor * entry.value;
            second[entry.column] += second_factor * entry.value;
        }
    }
    if (p < count) out[entries[p].column * (size + 1)] += weight * entries[p].value * entries[p].value;
}

// `shifts` is a sparse vector that is added to every row. Its last entry lies past all columns.
template <class Lines>
void add_sparse_rows(Lines lines, Indices rows, ConstSpan weights, const std::vector<Entry> &shifts, Index size,
                     double *out) {
    constexpr Index rows_ahead = 4; // sampled rows are scattered, so the hardware cannot prefetch them
    std::vector<Entry> merged(size);
    for (Index r = 0; r < std::ssize(rows); ++r) {
        const Index coming = lines.entries(rows[std::min<Index>(r + rows_ahead, std::ssize(rows) - 1)]).begin;
        prefetch(lines.indices + coming);
        prefetch(lines.values + coming);
        if (weights[r] == 0) continue;
        auto next = merged.begin();
        auto shift = shifts.begin();
        const Range entries = lines.entries(rows[r]);
        for (Index e = entries.begin; e < entries.end; ++e) {
            Entry entry{lines.position(e), lines.values[e]};
            while (shift->column < entry.column) *next++ = *shift++;
            if (shift->column == entry.column) entry.value += (shift++)->value;
            *next++ = entry;
        }
        while (shift != shifts.end()) *next++ = *shift++;
        add_pairs({merged.begin(), next}, weights[r], size, out);
    }
}

// Turns the products of the vectors (a, 1) into those of (a - centre, 1).
void centre_products(ConstSpan centre, Span out) {
    const Index last = std::ssize(centre);
    const Index size = last + 1;
    const double total_weight = out[last * size + last];
    Vector sums(last);
    for (Index j = 0; j < last; ++j) sums[j] = out[j * size + last];
    for (Index j = 0; j < last; ++j) {
        const double centred_sum = sums[j] - total_weight * centre[j];
        for (Index i = j; i < last; ++i) out[j * size + i] -= centre[j] * sums[i] + centre[i] * centred_sum;
        out[j * size + last] = centred_sum;
    }
}

} // namespace

double gram_cost_per_row(const Matrix &matrix, Precision precision) {
    // What multiply takes for one stored value.
    constexpr double cycles_per_dense_value = 0.33;
    constexpr double cycles_per_sparse_value = 1.8;
    const double cycles_per_value = matrix.layout == Layout::dense ? cycles_per_dense_value : cycles_per_sparse_value;
    return std::min(panel_cycles(matrix, precision), pair_cycles(matrix)) / cycles_per_value;
}

void gram(const Matrix &matrix, Indices rows, ConstSpan weights, ConstSpan centre, ConstSpan spread,
          Precision precision, Workers &workers, Span out) {
    const Index size = matrix.columns + 1;
    const double by_pairs = pair_cycles(matrix);
    const double cycles = std::min(panel_cycles(matrix, precision), by_pairs);
    const auto piece = [](auto all, Range part) { return all.subspan(part.begin, part.size()); };

    if (cycles == by_pairs) {
        // To keep the rows sparse, their products are summed first and centred afterwards. That would cancel most
        // digits of a column whose centre is many spreads from zero. Such a column is non-zero in nearly every row
        // anyway, so it is centred beforehand.
        constexpr double far = 16; // centring afterwards loses a factor of about far^2, which is 8 bits
        std::vector<Entry> shifts;
        Vector remaining(centre.begin(), centre.end());
        for (Index j = 0; j < matrix.columns; ++j)
            if (std::abs(centre[j]) > far * spread[j]) shifts.push_back({j, -std::exchange(remaining[j], 0)});
        shifts.push_back({matrix.columns, 1});
        sum_over_parts(std::ssize(rows), cycles, size, workers, out, [&](Range part, double *sum) {
            visit_sparse(matrix, [&](auto lines) {
                add_sparse_rows(lines, piece(rows, part), piece(weights, part), shifts, size, sum);
            });
        });
        centre_products(remaining, out);
    } else {
        // The rows are scaled to a size near 1, so that their products fit single precision. The sums are scaled back.
        const double heaviest = max_abs(weights);
        const double unit = std::isnormal(heaviest) ? std::sqrt(heaviest) : 1;
        Vector scales(matrix.columns);
        Vector units(size, unit);
        for (Index j = 0; j < matrix.columns; ++j) {
            scales[j] = 1 / spread[j];
            units[j] *= spread[j];
        }
        sum_over_parts(std::ssize(rows), cycles, size, workers, out, [&](Range part, double *sum) {
            add_row_products({matrix, piece(rows, part), piece(weights, part), 1 / unit, centre, scales}, precision,
                             sum);
        });
        for (Index j = 0; j < size; ++j)
            for (Index i = j; i < size; ++i) out[j * size + i] = out[j * size + i] * units[i] * units[j];
    }
    mirror_lower(size, out);
}

} // namespace hybvr::linalg
