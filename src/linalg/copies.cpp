#include "linalg/storage.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace hybvr::linalg {
namespace {

// Not zeroed, since every element is about to be written.
template <class Element>
auto uninitialised(Index count) {
    return std::make_unique_for_overwrite<Element[]>(count); // NOLINT(*-avoid-c-arrays)
}

bool fits_32_bits(Index rows, Index columns, Index entries) {
    return std::max({rows, columns, entries}) < std::numeric_limits<std::int32_t>::max();
}

template <class Value, class Integer>
struct SparseArrays {
    std::vector<Integer> offsets;
    decltype(uninitialised<Integer>(0)) indices;
    decltype(uninitialised<Value>(0)) values;

    // There is one spare entry, so that select_positions can write every entry before it decides whether to keep it.
    SparseArrays(Index lines, Index entries)
        : offsets(lines + 1), indices(uninitialised<Integer>(entries + 1)), values(uninitialised<Value>(entries + 1)) {}

    void set(Index entry, Index position, Value value) {
        indices[entry] = static_cast<Integer>(position);
        values[entry] = value;
    }
    void end_line(Index line, Index entry) { offsets[line + 1] = static_cast<Integer>(entry); }
};

// A matrix whose arrays fill(arrays) writes. They have room for `capacity` entries.
template <class Value, class Fill>
Matrix build_sparse(Layout layout, Index rows, Index columns, Index capacity, Fill fill) {
    Matrix result;
    result.layout = layout;
    result.rows = rows;
    result.columns = columns;
    result.float32 = std::is_same_v<Value, float>;
    result.index32 = fits_32_bits(rows, columns, capacity);
    const auto build = [&]<class Integer>(Integer /*type*/) {
        auto arrays = std::make_shared<SparseArrays<Value, Integer>>(line_count(result), capacity);
        fill(*arrays);
        result.entries = arrays->offsets.back();
        result.offsets = arrays->offsets.data();
        result.indices = arrays->indices.get();
        result.values = arrays->values.get();
        result.storage = std::move(arrays);
    };
    result.index32 ? build(std::int32_t{}) : build(std::int64_t{});
    return result;
}

// Copies the lines chosen(0), chosen(1) and so on, as they are.
template <class Lines, class Chosen, class Arrays>
void copy_lines(Lines lines, Chosen chosen, Arrays &arrays) {
    Index next = 0;
    for (Index line = 0; line + 1 < std::ssize(arrays.offsets); ++line) {
        const Range entries = lines.entries(chosen(line));
        for (Index e = entries.begin; e < entries.end; ++e) arrays.set(next++, lines.position(e), lines.values[e]);
        arrays.end_line(line, next);
    }
}

// A counting sort, which leaves the positions in every new line in order.
template <class Lines, class Arrays>
void transpose(Lines lines, Index count, Index entry_count, Arrays &arrays) {
    // offsets[p + 1] is first line p's length, then its start, and at last its end.
    auto *const ends = arrays.offsets.data() + 1;
    for (Index e = 0; e < entry_count; ++e) ++ends[lines.position(e)];
    std::exclusive_scan(ends, ends + std::ssize(arrays.offsets) - 1, ends, arrays.offsets[0]);
    for (Index line = 0; line < count; ++line) {
        const Range entries = lines.entries(line);
        for (Index e = entries.begin; e < entries.end; ++e)
            arrays.set(ends[lines.position(e)]++, line, lines.values[e]);
    }
}

// Sorts each line and adds up its duplicates, in place.
template <class Integer>
void make_canonical(SparseArrays<double, Integer> &arrays) {
    std::vector<std::pair<Index, double>> sorted;
    Index unread = 0;
    Index next = 0;
    for (Index line = 0; line + 1 < std::ssize(arrays.offsets); ++line) {
        sorted.clear();
        for (; unread < arrays.offsets[line + 1]; ++unread)
            sorted.emplace_back(arrays.indices[unread], arrays.values[unread]);
        std::sort(sorted.begin(), sorted.end());
        Index previous = -1;
        for (const auto &[position, value] : sorted) {
            if (position == previous) {
                arrays.values[next - 1] += value;
            } else {
                arrays.set(next++, position, value);
            }
            previous = position;
        }
        arrays.end_line(line, next);
    }
}

Matrix to_layout(const Matrix &sparse, Layout layout) {
    const bool canonical = check_structure(sparse);
    return visit_sparse(sparse, [&]<class Value, class Integer>(SparseLines<Value, Integer> lines) {
        const auto fill = [&](auto &arrays) {
            if (layout != sparse.layout) return transpose(lines, line_count(sparse), sparse.entries, arrays);
            copy_lines(lines, std::identity(), arrays);
        };
        if (canonical) return build_sparse<Value>(layout, sparse.rows, sparse.columns, sparse.entries, fill);
        // Sums of duplicates need double precision.
        return build_sparse<double>(layout, sparse.rows, sparse.columns, sparse.entries, [&](auto &arrays) {
            fill(arrays);
            make_canonical(arrays);
        });
    });
}

Matrix select_lines(const Matrix &sparse, Indices chosen, Index rows, Index columns) {
    return visit_sparse(sparse, [&]<class Value, class Integer>(SparseLines<Value, Integer> lines) {
        Index entries = 0;
        for (const Index line : chosen) entries += lines.entries(line).size();
        return build_sparse<Value>(sparse.layout, rows, columns, entries, [&](auto &arrays) {
            copy_lines(
                lines, [&](Index line) { return chosen[line]; }, arrays);
        });
    });
}

// Keeps the chosen positions of every line.
Matrix select_positions(const Matrix &sparse, Indices chosen, Index rows, Index columns) {
    std::vector<Index> renumbered(line_length(sparse), -1);
    for (Index p = 0; p < std::ssize(chosen); ++p) renumbered[chosen[p]] = p;
    return visit_sparse(sparse, [&]<class Value, class Integer>(SparseLines<Value, Integer> lines) {
        Index kept = 0;
        for (Index e = 0; e < sparse.entries; ++e) kept += renumbered[lines.position(e)] >= 0 ? 1 : 0;
        return build_sparse<Value>(sparse.layout, rows, columns, kept, [&](auto &arrays) {
            Index next = 0;
            for (Index line = 0; line < line_count(sparse); ++line) {
                const Range entries = lines.entries(line);
                for (Index e = entries.begin; e < entries.end; ++e) {
                    const Index position = renumbered[lines.position(e)];
                    arrays.set(next, position, lines.values[e]);
                    next += position >= 0 ? 1 : 0;
                }
                arrays.end_line(line, next);
            }
        });
    });
}

// A dense matrix of `count` lines of `length`, where source(line, p) is the place of each value in `dense`.
template <class Source>
Matrix gather_dense(const Matrix &dense, bool by_row, Index count, Index length, Source source) {
    Matrix result;
    result.rows = by_row ? count : length;
    result.columns = by_row ? length : count;
    result.row_stride = by_row ? length : 1;
    result.column_stride = by_row ? 1 : length;
    result.entries = count * length;
    result.float32 = dense.float32;
    visit_values(dense, [&]<class Value>(const Value *values) {
        auto copy = uninitialised<Value>(result.entries);
        for (Index line = 0; line < count; ++line)
            for (Index p = 0; p < length; ++p) copy[line * length + p] = values[source(line, p)];
        result.values = copy.get();
        result.storage = std::move(copy);
    });
    return result;
}

} // namespace

Matrix transposed(const Matrix &matrix) {
    Matrix view = matrix;
    std::swap(view.rows, view.columns);
    std::swap(view.row_stride, view.column_stride);
    if (matrix.layout != Layout::dense) view.layout = matrix.layout == Layout::csr ? Layout::csc : Layout::csr;
    return view;
}

Matrix column_range(const Matrix &dense, Range columns) {
    Matrix view = dense;
    view.columns = columns.size();
    view.entries = view.rows * view.columns;
    visit_values(dense, [&](const auto *values) { view.values = values + columns.begin * dense.column_stride; });
    return view;
}

void read_column(const Matrix &matrix, Index column, Span out) {
    if (matrix.layout == Layout::dense)
        return visit_values(matrix, [&](const auto *values) {
            const auto *first = values + column * matrix.column_stride;
            if (matrix.row_stride == 1)
                std::copy_n(first, matrix.rows, out.begin());
            else
                for (Index i = 0; i < matrix.rows; ++i) out[i] = first[i * matrix.row_stride];
        });
    std::ranges::fill(out, 0);
    visit_sparse(matrix, [&](const auto &lines) {
        const Range entries = lines.entries(column);
        for (Index e = entries.begin; e < entries.end; ++e) out[lines.position(e)] = lines.values[e];
    });
}

double share_in_columns(const Matrix &matrix, Indices columns) {
    if (matrix.layout == Layout::products) return 1;
    if (matrix.entries == 0) return 0;
    if (matrix.layout == Layout::dense)
        return static_cast<double>(columns.size()) / static_cast<double>(matrix.columns);
    Index count = 0;
    visit_sparse(matrix, [&](auto lines) {
        if (matrix.layout == Layout::csc) {
            for (const Index column : columns) count += lines.entries(column).size();
            return;
        }
        std::vector<unsigned char> chosen(matrix.columns);
        for (const Index column : columns) chosen[column] = 1;
        for (Index e = 0; e < matrix.entries; ++e) count += chosen[lines.position(e)];
    });
    return static_cast<double>(count) / static_cast<double>(matrix.entries);
}

Index copy_bytes(const Matrix &matrix) {
    if (matrix.layout == Layout::products) return std::numeric_limits<Index>::max(); // so that no budget allows one
    if (matrix.layout == Layout::dense) return matrix.entries * value_bytes(matrix);
    const Index integer_bytes = fits_32_bits(matrix.rows, matrix.columns, matrix.entries) ? 4 : 8;
    const Index offsets = std::max(matrix.rows, matrix.columns) + 1;
    return (matrix.entries + 1) * (integer_bytes + Index{sizeof(double)}) + offsets * integer_bytes;
}

Matrix to_csr(const Matrix &sparse) { return to_layout(sparse, Layout::csr); }
Matrix to_csc(const Matrix &sparse) { return to_layout(sparse, Layout::csc); }

Matrix select_rows(const Matrix &matrix, Indices rows) {
    const Index count = std::ssize(rows);
    if (matrix.layout != Layout::dense) return select_lines(matrix, rows, count, matrix.columns);
    return gather_dense(matrix, /*by_row=*/true, count, matrix.columns,
                        [&](Index i, Index j) { return rows[i] * matrix.row_stride + j * matrix.column_stride; });
}

Matrix select_columns(const Matrix &matrix, Indices columns) {
    const Index count = std::ssize(columns);
    if (matrix.layout == Layout::csc) return select_lines(matrix, columns, matrix.rows, count);
    if (matrix.layout == Layout::csr) return select_positions(matrix, columns, matrix.rows, count);
    const auto place = [&](Index i, Index j) { return i * matrix.row_stride + columns[j] * matrix.column_stride; };
    if (!column_major(matrix)) return gather_dense(matrix, /*by_row=*/true, matrix.rows, count, place);
    return gather_dense(matrix, /*by_row=*/false, count, matrix.rows, [&](Index j, Index i) { return place(i, j); });
}

} // namespace hybvr::linalg
