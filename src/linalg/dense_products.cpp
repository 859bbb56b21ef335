// Products with a row-major or column-major matrix. A line is a row or a column, whichever is contiguous. The kernels
// work on tiles of several lines, so that each load of the other operand serves them all.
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

// What one product prefetches. A pass over the data calls multiply and then add_transposed on each block of rows. Each
// of the two prefetches half of the next block, so that memory is busy throughout. All distances are in bytes.
struct Lookahead {
    Index start;        // from the first value of this block
    Index per_line;     // how far the prefetches advance for each line of this block
    Index per_position; // and for each position along a line
    Index per_request;  // between the prefetches made at one position
};

template <class Value>
struct Lines {
    const Value *first;
    Index stride;
    Index count;
    Index length;
    Lookahead ahead;

    const Value *operator[](Index line) const { return first + line * stride; }

    Lines part(Range lines, Range positions) const {
        Lookahead further = ahead;
        further.start += lines.begin * (ahead.per_line - stride * Index{sizeof(Value)}) +
                         positions.begin * (ahead.per_position - Index{sizeof(Value)});
        return {(*this)[lines.begin] + positions.begin, stride, lines.size(), positions.size(), further};
    }
};

// A tile that reaches past the last line repeats that line, which is cheaper than a kernel for each remainder.
template <class Value>
struct Tile {
    std::array<const Value *, tile_lines> lines;
    const Value *origin;
    Lookahead ahead;

    HWY_INLINE void prefetch_next(Index j) const {
        if (j % (cache_line / Index{sizeof(Value)}) != 0) return;
        for (Index r = 0; r < tile_lines / 2; ++r)
            prefetch(origin, ahead.start + j * ahead.per_position + r * ahead.per_request);
    }
};

template <class Value>
HWY_INLINE Tile<Value> tile_at(const Lines<Value> &lines, Index first) {
    Tile<Value> tile{{}, lines.first, lines.ahead};
    tile.ahead.start += first * lines.ahead.per_line;
    const Value *line = lines[first];
    if (first + tile_lines <= lines.count) [[likely]] {
        for (Index r = 0; r < tile_lines; ++r) tile.lines[r] = line + r * lines.stride;
    } else {
        for (Index r = 0; r < tile_lines; ++r) tile.lines[r] = lines[std::min(first + r, lines.count - 1)];
    }
    return tile;
}

// A vector with several uses is pinned to a register, or GCC would load it anew for each.
template <Index uses, class Extent, class Value>
HWY_INLINE Pack load_for(Extent extent, const Value *from) {
    Pack pack = load(extent, from);
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
    if constexpr (uses > 1) asm("" : "+v"(pack.raw));
#endif
    return pack;
}

// out[k][line] += line . in[k], for the first `outputs` vectors.
template <Index outputs, bool squared, class Value>
HWY_INLINE void dot_tile(const Lines<Value> &lines, Index first, Strided<const double> in, Strided<double> out,
                         bool add) {
    const Tile<Value> tile = tile_at(lines, first);
    std::array<std::array<Pack, tile_lines>, outputs> sums{};
    for (auto &of_output : sums) of_output.fill(splat(0));
    for_each_pack(lines.length, [&](Index j, auto extent) HWY_ATTR {
        tile.prefetch_next(j);
        std::array<Pack, outputs> weights{};
        for (Index k = 0; k < outputs; ++k) weights[k] = load(extent, in[k] + j);
        for (Index r = 0; r < tile_lines; ++r) {
            const Pack value = load_for<outputs>(extent, tile.lines[r] + j);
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
    std::array<std::array<Pack, tile_lines>, outputs> splats{};
    for (Index k = 0; k < outputs; ++k)
        for (Index r = 0; r < tile_lines; ++r) splats[k][r] = splat(factors[k][r]);
    for_each_pack(length, [&](Index j, auto extent) HWY_ATTR {
        tile.prefetch_next(j);
        // The sums start from zero and not from `out`, so that they need not wait for the stores of the previous tile.
        // That matters when lines are short.
        std::array<Pack, outputs> sums{};
        sums.fill(splat(0));
        for (Index r = 0; r < tile_lines; ++r) {
            const Pack value = load_for<outputs>(extent, tile.lines[r] + j);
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

// The product with some lines, over some of their positions, for the outputs from k on.
template <Index outputs, bool squared, class Value>
void partial_product(const Product &product, const Lines<Value> &all, Range lines, Range positions, Index k) {
    const bool dots = column_major(product.matrix) == product.transposed;
    const Strided<const double> in{product.in[k] + (dots ? positions : lines).begin, product.in.stride};
    const Strided<double> out{product.out[k] + (dots ? lines : positions).begin, product.out.stride};
    if (dots) {
        dot_lines<outputs, squared>(all.part(lines, positions), in, out, product.transposed || positions.begin > 0);
    } else {
        combine_lines<outputs, squared>(all.part(lines, positions), in, out);
    }
}

// Splits the matrix into patches that stay in the L1 cache while every output uses them.
template <class Value>
void product_for_many_outputs(const Product &product, const Lines<Value> &all) {
    constexpr Index patch_values = 2048;   // 16 KiB of doubles
    constexpr Index least_patch_lines = 8; // a full tile with any instruction set
    const Index length = std::min(all.length, patch_values / least_patch_lines);
    const Index count = patch_values / length / tile_lines * tile_lines;
    const auto patch = [&](Index line, Index position) HWY_ATTR {
        const Range lines{line, std::min(line + count, all.count)};
        const Range positions{position, std::min(position + length, all.length)};
        Index k = 0;
        for (; k + tile_outputs <= product.outputs; k += tile_outputs)
            partial_product<tile_outputs, false>(product, all, lines, positions, k);
        for (; k < product.outputs; ++k) partial_product<1, false>(product, all, lines, positions, k);
    };
    // Following each line to its end lets the hardware prefetch it.
    for (Index line = 0; line < all.count; line += count)
        for (Index position = 0; position < all.length; position += length) patch(line, position);
}

template <class Value>
Lookahead lookahead(const Product &product, const Lines<Value> &lines) {
    constexpr Index size = sizeof(Value);
    constexpr Index most_block_bytes = 4 << 20; // more would push the present block out of the caches
    if (lines.count * lines.length * size > most_block_bytes) return {};
    const Index pitch = lines.stride * size;
    const Index next_block = product.rows.size() * product.matrix.row_stride * size;
    const Index start = next_block + (product.transposed ? lines.count / 2 * pitch : 0);
    // Where the lines are contiguous, the prefetches go in the order of their addresses, which also starts the
    // hardware's prefetcher.
    if (lines.stride == lines.length) return {start, pitch / 2, size * tile_lines / 2, cache_line};
    return {start, pitch / 2, size, pitch};
}

template <class Value>
void typed_product(const Product &product) {
    const Matrix &matrix = product.matrix;
    const Range rows = product.rows;
    const Value *first = static_cast<const Value *>(matrix.values) + rows.begin * matrix.row_stride;
    Lines<Value> lines = column_major(matrix)
                             ? Lines<Value>{first, matrix.column_stride, matrix.columns, rows.size(), {}}
                             : Lines<Value>{first, matrix.row_stride, rows.size(), matrix.columns, {}};
    if (rows.end < matrix.rows) lines.ahead = lookahead(product, lines);
    if (column_major(matrix) && !product.transposed) product.clear_output();
    if (product.outputs != 1) return product_for_many_outputs(product, lines);
    const auto kernel = product.squared ? partial_product<1, true, Value> : partial_product<1, false, Value>;
    kernel(product, lines, {0, lines.count}, {0, lines.length}, 0);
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
