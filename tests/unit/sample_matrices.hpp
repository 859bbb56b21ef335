// One random table of numbers in every storage that a Matrix can view.
#pragma once

#include "linalg/matrix.hpp"
#include "support/error.hpp"
#include "support/random.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>

namespace hybvr::test {

inline Vector random_vector(Index size, Random &random) {
    Vector result(size);
    for (double &value : result) value = random.symmetric();
    return result;
}

// Row-major numbers that floats hold exactly.
struct Table {
    Index rows;
    Index columns;
    Vector values;

    Table(Index row_count, Index column_count, double density)
        : rows(row_count), columns(column_count), values(rows * columns) {
        Random random(rows, columns);
        for (double &value : values)
            if (random.uniform() < density) value = static_cast<float>(random.symmetric());
    }
    double &at(Index i, Index j) { return values[i * columns + j]; }
    double at(Index i, Index j) const { return values[i * columns + j]; }
};

// Arrays that end where a forbidden page begins, so that reading past one crashes.
class FencedArrays {
  public:
    template <class Element, class Source>
    const void *copy(const std::vector<Source> &source) {
        const std::size_t page = sysconf(_SC_PAGESIZE);
        const std::size_t usable = (source.size() * sizeof(Element) / page + 1) * page;
        void *memory = mmap(nullptr, usable + page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (memory == MAP_FAILED) throw std::bad_alloc();
        mappings_.emplace_back(memory, [=](void *start) { munmap(start, usable + page); });
        Element *fence = static_cast<Element *>(memory) + usable / sizeof(Element);
        mprotect(fence, page, PROT_NONE);
        return std::copy_backward(source.begin(), source.end(), fence);
    }

  private:
    std::vector<std::shared_ptr<void>> mappings_;
};

inline Matrix dense_view(const Table &table, Index row_stride, Index column_stride, bool float32 = false) {
    const Index down = std::max<Index>(table.rows - 1, 0) * row_stride;
    const Index across = std::max<Index>(table.columns - 1, 0) * column_stride;
    const Index origin = -std::min<Index>(down, 0) - std::min<Index>(across, 0);
    Vector values(std::abs(down) + std::abs(across) + 1, unknown); // gaps must never be used
    for (Index i = 0; i < table.rows; ++i)
        for (Index j = 0; j < table.columns; ++j) values[origin + i * row_stride + j * column_stride] = table.at(i, j);

    const auto arrays = std::make_shared<FencedArrays>();
    const void *first = float32 ? arrays->copy<float>(values) : arrays->copy<double>(values);
    Matrix matrix;
    matrix.rows = table.rows;
    matrix.columns = table.columns;
    matrix.entries = table.rows * table.columns;
    matrix.values = static_cast<const char *>(first) + origin * (float32 ? 4 : 8);
    matrix.float32 = float32;
    matrix.row_stride = row_stride;
    matrix.column_stride = column_stride;
    matrix.storage = arrays;
    return matrix;
}

struct SparseFormat {
    Layout layout = Layout::csr;
    bool float32 = false;
    bool index32 = false;
    Index base = 0;
};

inline Matrix sparse_view(Index rows, Index columns, const std::vector<Index> &offsets,
                          const std::vector<Index> &indices, const Vector &values, SparseFormat format) {
    const auto arrays = std::make_shared<FencedArrays>();
    const auto integers = [&](const std::vector<Index> &source) {
        return format.index32 ? arrays->copy<std::int32_t>(source) : arrays->copy<std::int64_t>(source);
    };
    Matrix matrix;
    matrix.layout = format.layout;
    matrix.rows = rows;
    matrix.columns = columns;
    matrix.entries = std::ssize(values);
    matrix.values = format.float32 ? arrays->copy<float>(values) : arrays->copy<double>(values);
    matrix.float32 = format.float32;
    matrix.offsets = integers(offsets);
    matrix.indices = integers(indices);
    matrix.index32 = format.index32;
    matrix.base = format.base;
    matrix.storage = arrays;
    return matrix;
}

// A scrambled view lists every line twice, backwards, with halved values.
inline Matrix sparse_view(const Table &table, SparseFormat format = {}, bool scrambled = false) {
    const bool by_row = format.layout == Layout::csr;
    const Index length = by_row ? table.columns : table.rows;
    std::vector<Index> offsets{format.base};
    std::vector<Index> indices;
    Vector values;
    for (Index line = 0; line < (by_row ? table.rows : table.columns); ++line) {
        for (Index step = 0; step < (scrambled ? 2 * length : length); ++step) {
            const Index position = scrambled ? length - 1 - step % length : step;
            const double value = by_row ? table.at(line, position) : table.at(position, line);
            if (value == 0) continue;
            indices.push_back(position + format.base);
            values.push_back(scrambled ? value / 2 : value);
        }
        offsets.push_back(std::ssize(values) + format.base);
    }
    return sparse_view(table.rows, table.columns, offsets, indices, values, format);
}

inline std::vector<Matrix> dense_views(const Table &table) {
    const Index m = table.rows;
    const Index n = table.columns;
    std::vector<Matrix> views;
    for (const bool float32 : {false, true})
        for (const auto &[down, across] : {std::pair<Index, Index>{n, 1}, {1, m}, {-n - 3, 1}, {1, m + 2}, {2 * n, -2}})
            views.push_back(dense_view(table, down, across, float32));
    return views;
}

inline std::vector<Matrix> sparse_views(const Table &table, Layout layout, bool scrambled = false) {
    std::vector<Matrix> views;
    for (const bool float32 : {false, true})
        for (const bool index32 : {false, true})
            for (const Index base : {0, 1})
                views.push_back(sparse_view(table, {layout, float32, index32, base}, scrambled));
    return views;
}

inline std::vector<Matrix> joined(std::vector<Matrix> first, const std::vector<Matrix> &second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

// Those that can be read row by row, and then all of them.
inline std::vector<Matrix> row_views(const Table &table) {
    return joined(dense_views(table), sparse_views(table, Layout::csr));
}
inline std::vector<Matrix> all_views(const Table &table) {
    return joined(joined(row_views(table), sparse_views(table, Layout::csc)),
                  {sparse_view(table, {Layout::csr}, true), sparse_view(table, {Layout::csc, true, true, 1}, true)});
}

inline std::string describe(const Matrix &matrix) {
    const std::string shape = text(matrix.rows, " x ", matrix.columns, matrix.float32 ? " float" : " double");
    if (matrix.layout == Layout::dense)
        return text(shape, ", strides ", matrix.row_stride, " and ", matrix.column_stride);
    return text(shape, matrix.layout == Layout::csr ? " CSR" : " CSC", matrix.index32 ? 32 : 64, " from ", matrix.base);
}

// The largest difference, or NaN if there is one.
inline double distance(ConstSpan a, ConstSpan b) {
    if (a.size() != b.size()) return infinity;
    double largest = 0;
    for (std::size_t j = 0; j < a.size(); ++j) {
        const double difference = a[j] == b[j] ? 0 : std::abs(a[j] - b[j]);
        if (!(difference >= 0)) return unknown;
        largest = std::max(largest, difference);
    }
    return largest;
}

} // namespace hybvr::test
