#include "linalg/products.hpp"
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/dense_products.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

// A tile of this many lines by three outputs fills the vector registers.
constexpr Index tile_lines = std::max<Index>(lanes, 4);
constexpr Index tile_outputs = 3;

template <class Value>
struct Lines {
    const Value *first;
    Index stride;
    Index count;
    Index length;
    // Bytes from a value to its place in the next block of rows, and the first line of the half of each
    // tile that this product prefetches. The other product of a sweep takes the other half, so that
    // memory is busy throughout.
    Index ahead;
    Index prefetched;

    const Value *operator[](Index line) const { return first + line * stride; }
};

// Past the last line a tile repeats it, which is cheaper than code for every remainder.
template <class Value>
struct Tile {
    std::array<const Value *, tile_lines> lines;
    Index ahead;

    HWY_INLINE void prefetch_next(Index j) const {
        if (j % (cache_line / Index{sizeof(Value)}) != 0) return;
        for (Index r = 0; r < tile_lines / 2; ++r) prefetch(lines[r] + j, ahead);
    }
};

template <class Value>
HWY_INLINE Tile<Value> tile_at(const Lines<Value> &lines, Index first) {
    Tile<Value> tile{{}, lines.ahead + lines.prefetched * lines.stride * Index{sizeof(Value)}};
    const Index last = lines.count - 1;
    for (Index r = 0; r < tile_lines; ++r) tile.lines[r] = lines[std::min(first + r, last)];
    return tile;
}

// out[k][line] += line . in[k], for the first `outputs` vectors.
template <Index outputs, bool squared, class Value>
HWY_INLINE void dot_tile(const Lines<Value> &lines, Index first, Strided<const double> in, Strided<double> out,
                         bool add) {
    const Tile<Value> tile = tile_at(lines, first);
    std::array<std::array<Pack, tile_lines>, outputs> sums;
    for (auto &of_output : sums) of_output.fill(splat(0));
    for_each_pack(lines.length, [&](Index j, auto extent) HWY_ATTR {
        tile.prefetch_next(j);
        std::array<Pack, outputs> weights;
        for (Index k = 0; k < outputs; ++k) weights[k] = load(extent, in[k] + j);
        for (Index r = 0; r < tile_lines; ++r) {
            const Pack value = load(extent, tile.lines[r] + j);
            for (Index k = 0; k < outputs; ++k)
                sums[k][r] = hn::MulAdd(value, squared ? value * weights[k] : weights[k], sums[k][r]);
        }
    });
    for (Index k = 0; k < outputs; ++k) {
        for (Index r = 0; r < tile_lines; r += lanes) {
            const Index left = lines.count - first - r;
            if (left <= 0) break;
            double *to = out[k] + first + r;
            const Pack dots = totals<lanes>(&sums[k][r]);
            const auto put = [&](auto extent) HWY_ATTR { store(extent, add ? load(extent, to) + dots : dots, to); };
            left >= lanes ? put(Whole()) : put(Partial{left});
        }
    }
}

// out[k] += sum_r factors[k][r] tile.lines[r].
template <Index outputs, bool squared, class Value>
HWY_INLINE void add_tile(const Tile<Value> &tile, Index length, Strided<const double> factors, Strided<double> out) {
    std::array<std::array<Pack, tile_lines>, outputs> splats;
    for (Index k = 0; k < outputs; ++k)
        for (Index r = 0; r < tile_lines; ++r) splats[k][r] = splat(factors[k][r]);
    for_each_pack(length, [&](Index j, auto extent) HWY_ATTR {
        tile.prefetch_next(j);
        // Starting from zero, not from `out`, lets the tiles of short lines overlap in time.
        std::array<Pack, outputs> sums;
        sums.fill(splat(0));
        for (Index r = 0; r < tile_lines; ++r) {
            const Pack value = load(extent, tile.lines[r] + j);
            for (Index k = 0; k < outputs; ++k)
                sums[k] = hn::MulAdd(value, squared ? value * splats[k][r] : splats[k][r], sums[k]);
        }
        for (Index k = 0; k < outputs; ++k) store(extent, load(extent, out[k] + j) + sums[k], out[k] + j);
    });
}

template <Index outputs, bool squared, class Value>
HWY_NOINLINE void dot_lines(Lines<Value> lines, Strided<const double> in, Strided<double> out, bool add) {
    for (Index first = 0; first < lines.count; first += tile_lines)
        dot_tile<outputs, squared>(lines, first, in, out, add);
}

HWY_INLINE bool tile_has_zero(const double *factors) {
    bool found = false;
    for (Index r = 0; r < tile_lines; r += lanes)
        found |= !hn::AllFalse(Tag<double>(), load(Whole(), factors + r) == splat(0));
    return found;
}

// out[k] += sum_line in[k][line] line. Lines whose factors are all zero are not read.
template <Index outputs, bool squared, class Value>
HWY_NOINLINE void combine_lines(Lines<Value> lines, Strided<const double> in, Strided<double> out) {
    const auto unused = [&](Index line) HWY_ATTR {
        bool zero = true;
        for (Index k = 0; k < outputs; ++k) zero &= in[k][line] == 0;
        return zero;
    };
    std::array<double, outputs * tile_lines> gathered{};
    for (Index next = 0; next < lines.count;) {
        Tile<Value> tile = tile_at(lines, next);
        Strided<const double> factors{in.data + next, in.stride};
        if (next + tile_lines <= lines.count && !tile_has_zero(factors.data)) {
            next += tile_lines;
        } else {
            std::array<Index, tile_lines> chosen{};
            Index count = 0;
            for (; count < tile_lines && next < lines.count; ++next) {
                chosen[count] = next;
                count += unused(next) ? 0 : 1;
            }
            if (count == 0) return;
            for (Index r = 0; r < tile_lines; ++r) {
                tile.lines[r] = lines[chosen[r < count ? r : 0]];
                for (Index k = 0; k < outputs; ++k) gathered[k * tile_lines + r] = r < count ? in[k][chosen[r]] : 0;
            }
            factors = {gathered.data(), tile_lines};
        }
        add_tile<outputs, squared>(tile, lines.length, factors, out);
    }
}

template <Index outputs, bool squared, class Value>
void product_for_outputs(const Product &product, const Lines<Value> &lines, Index first_output) {
    const Strided<const double> in{product.in[first_output], product.in.stride};
    const Strided<double> out{product.out[first_output], product.out.stride};
    if (column_major(product.matrix) == product.transposed) {
        dot_lines<outputs, squared>(lines, in, out, product.transposed);
    } else {
        combine_lines<outputs, squared>(lines, in, out);
    }
}

template <class Value>
void typed_product(const Product &product) {
    const Matrix &matrix = product.matrix;
    const Range rows = product.rows;
    const Value *first = static_cast<const Value *>(matrix.values) + rows.begin * matrix.row_stride;
    const Index ahead = std::min(rows.size(), block_rows(matrix)) * matrix.row_stride * Index{sizeof(Value)};
    const Index half = product.transposed ? tile_lines / 2 : 0;
    const Lines<Value> lines = column_major(matrix)
                                   ? Lines<Value>{first, matrix.column_stride, matrix.columns, rows.size(), ahead, half}
                                   : Lines<Value>{first, matrix.row_stride, rows.size(), matrix.columns, ahead, half};
    if (column_major(matrix) && !product.transposed) product.clear_output();
    if (product.squared) return product_for_outputs<1, true>(product, lines, 0);
    Index k = 0;
    for (; k + tile_outputs <= product.outputs; k += tile_outputs)
        product_for_outputs<tile_outputs, false>(product, lines, k);
    for (; k < product.outputs; ++k) product_for_outputs<1, false>(product, lines, k);
}

void dense_product(const Product &product) {
    product.matrix.float32 ? typed_product<float>(product) : typed_product<double>(product);
}

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {

HWY_EXPORT(dense_product);
void dense_product(const Product &product) { HWY_DYNAMIC_DISPATCH(dense_product)(product); }

} // namespace hybvr::linalg
#endif
