// Products of a sparse matrix with many vectors at once. The vectors are interleaved, so that the numbers which one
// stored value meets are neighbours. Each index is then read once for all of them, and a gather or scatter becomes a
// few whole SIMD loads and stores.
#include "linalg/interleaved.hpp"

#include "linalg/products.hpp"
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/interleaved.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

constexpr Index most_interleaved_packs = 3; // which stay in registers along a line
constexpr Index entries_ahead = 12;         // the places are scattered, so the hardware cannot prefetch them

// Calls body(v, value, place) for each entry of a line, and each of `packs` SIMD vectors at its position in the table.
template <Index packs, class Lines, class Number, class Body>
HWY_INLINE void for_each_place(Lines lines, Index line, Number *table, Index width, Body body) {
    const Range entries = lines.entries(line);
    for (Index e = entries.begin; e < entries.end; ++e) {
        const double *coming = table + lines.position(std::min(e + entries_ahead, entries.end - 1)) * width;
        for (Index byte = 0; byte < packs * lanes * Index{sizeof(double)}; byte += cache_line) prefetch(coming, byte);
        for (Index v = 0; v < packs; ++v)
            body(v, splat(lines.values[e]), table + lines.position(e) * width + v * lanes);
    }
}

// Both are for `count` vectors, which fill `packs` SIMD vectors.
template <Index packs, class Lines>
HWY_INLINE void dot_packs(Lines lines, Index line, const double *table, Index width, Index count, double *out) {
    std::array<Pack, packs> sums{};
    sums.fill(splat(0));
    for_each_place<packs>(lines, line, table, width, [&](Index v, Pack value, const double *place) HWY_ATTR {
        sums[v] = hn::MulAdd(value, load(Whole(), place), sums[v]);
    });
    for (Index v = 0; v < packs; ++v) store(Partial{std::min(lanes, count - v * lanes)}, sums[v], out + v * lanes);
}

template <Index packs, class Lines>
HWY_INLINE void add_packs(Lines lines, Index line, double *table, Index width, Index count, const double *factors) {
    std::array<Pack, packs> held{};
    for (Index v = 0; v < packs; ++v) held[v] = load(Partial{std::min(lanes, count - v * lanes)}, factors + v * lanes);
    for_each_place<packs>(lines, line, table, width, [&](Index v, Pack value, double *place) HWY_ATTR {
        store(Whole(), hn::MulAdd(value, held[v], load(Whole(), place)), place);
    });
}

// Calls kernel(packs, first, count) for the vectors from `first` on, as many at a time as the registers hold.
template <class Kernel>
HWY_INLINE void for_each_band(Index vectors, Kernel kernel) {
    static_assert(most_interleaved_packs == 3, "each width needs its kernel");
    for (Index first = 0; first < vectors; first += most_interleaved_packs * lanes) {
        const Index count = std::min(most_interleaved_packs * lanes, vectors - first);
        if (count > 2 * lanes)
            kernel(std::integral_constant<Index, 3>(), first, count);
        else if (count > lanes)
            kernel(std::integral_constant<Index, 2>(), first, count);
        else
            kernel(std::integral_constant<Index, 1>(), first, count);
    }
}

void dot_interleaved(const Matrix &matrix, Index line, const double *table, Index width, Span out) {
    visit_sparse(matrix, [&](auto lines) HWY_ATTR {
        for_each_band(std::ssize(out), [&](auto packs, Index first, Index count) HWY_ATTR {
            dot_packs<packs()>(lines, line, table + first, width, count, &out[first]);
        });
    });
}

void add_interleaved(const Matrix &matrix, Index line, double *table, Index width, ConstSpan factors) {
    visit_sparse(matrix, [&](auto lines) HWY_ATTR {
        for_each_band(std::ssize(factors), [&](auto packs, Index first, Index count) HWY_ATTR {
            add_packs<packs()>(lines, line, table + first, width, count, &factors[first]);
        });
    });
}

Index interleaved_width(Index count) { return (count + lanes - 1) / lanes * lanes; }

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {

HWY_EXPORT(dot_interleaved);
HWY_EXPORT(add_interleaved);
HWY_EXPORT(interleaved_width);

Interleaved::Interleaved(Index length, Index count)
    : length_(length), count_(count), width_(HWY_DYNAMIC_DISPATCH(interleaved_width)(count)),
      table_(length * width_ + cache_line / Index{sizeof(double)}, 0.0) {
    void *start = table_.data();
    std::size_t room = cache_line + sizeof(double);
    first_ = static_cast<double *>(std::align(cache_line, sizeof(double), start, room)) - table_.data();
}

void Interleaved::multiply_line(const Matrix &matrix, Index line, Span out) const {
    HWY_DYNAMIC_DISPATCH(dot_interleaved)(matrix, line, table_.data() + first_, width_, out);
}

void Interleaved::add_line(const Matrix &matrix, Index line, ConstSpan factors) {
    HWY_DYNAMIC_DISPATCH(add_interleaved)(matrix, line, table_.data() + first_, width_, factors);
}

void Interleaved::read_from(Strided<const double> vectors) {
    for (Index p = 0; p < length_; ++p)
        for (Index k = 0; k < count_; ++k) table_[first_ + p * width_ + k] = vectors[k][p];
}

void Interleaved::add_to(Strided<double> vectors) const {
    constexpr Index band = 64; // positions whose part of the table stays in the L1 cache
    for (Index begin = 0; begin < length_; begin += band)
        for (Index k = 0; k < count_; ++k)
            for (Index p = begin; p < std::min(begin + band, length_); ++p)
                vectors[k][p] += table_[first_ + p * width_ + k];
}

void interleaved_product(const Product &product) {
    const Matrix &matrix = product.matrix;
    const bool by_column = matrix.layout == Layout::csc;
    const bool dots = by_column == product.transposed;
    const Range lines = by_column ? Range{0, matrix.columns} : product.rows;
    if (!product.transposed) product.clear_output();
    Interleaved table(line_length(matrix), product.outputs);
    if (dots) table.read_from(product.in);
    Vector own(product.outputs);
    for (Index line = lines.begin; line < lines.end; ++line) {
        for (Index k = 0; k < product.outputs && !dots; ++k) own[k] = product.in[k][line - lines.begin];
        dots ? table.multiply_line(matrix, line, own) : table.add_line(matrix, line, own);
        for (Index k = 0; k < product.outputs && dots; ++k) product.out[k][line - lines.begin] += own[k];
    }
    if (!dots) table.add_to(product.out);
}

} // namespace hybvr::linalg
#endif
