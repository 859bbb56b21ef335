#include "linalg/outer_products.hpp"

#include "linalg/lapack.hpp"
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/outer_products.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

// The vectors summed between two visits to the result: enough to pay for the visit, few enough for floats.
constexpr Index depth = 128;
// A tile of the result, three registers high and this many columns wide, fills the registers.
constexpr Index tile_width = HWY_TARGET == HWY_AVX3 ? 8 : 4;

// Up to `depth` vectors, cut into strips of one cache line so that a tile reads a few sequential streams.
template <class Number>
class Panel {
  public:
    static constexpr Index strip = cache_line / Index{sizeof(Number)};

    Panel(Index size, Index count)
        : size_(size), stride_((std::min(count, depth) | 1) * strip), // odd, to spread strips over cache sets
          memory_(((size + strip - 1) / strip) * stride_ + strip) {
        void *start = memory_.data();
        std::size_t room = memory_.size() * sizeof(Number);
        first_ = static_cast<Number *>(std::align(cache_line, 1, start, room));
    }

    Index size() const { return size_; }
    // Coordinate j of vector r.
    HWY_INLINE Number *at(Index r, Index j) const {
        const auto place = static_cast<std::size_t>(j);
        return first_ + place / strip * stride_ + place % strip + r * strip;
    }

  private:
    Index size_;
    Index stride_;
    std::vector<Number> memory_;
    Number *first_;
};

// Adds the part of a tile that lies in the lower triangle. Its corner is at (top, left).
template <class Number, class Sum>
HWY_NOINLINE void add_tile(const Number *tile, Index height, Index top, Index left, Index size, Sum *out) {
    const Index bottom = std::min(top + height, size);
    for (Index j = left; j < std::min(left + tile_width, bottom); ++j) {
        const Index first = std::max(top, j);
        const Number *from = tile + (j - left) * height + (first - top);
        Sum *to = out + j * size + first;
        for_each_pack(bottom - first, [=](Index i, auto extent) HWY_ATTR {
            store(extent, load(extent, to + i) + load(extent, from + i), to + i);
        });
    }
}

template <Index registers, class Number, class Sum>
HWY_NOINLINE void multiply_tile(const Panel<Number> &panel, Index count, Index top, Index left, Sum *out) {
    constexpr Index width = lanes_of<Number>;
    constexpr Index height = registers * width;
    const Tag<Number> tag;
    using Numbers = hn::Vec<Tag<Number>>;
    for (Index j = left; j < std::min(left + tile_width, panel.size()); ++j)
        prefetch_all(out + j * panel.size() + top, height);

    std::array<const Number *, registers> down;
    for (Index v = 0; v < registers; ++v) down[v] = panel.at(0, top + v * width);
    const Number *across = panel.at(0, left);
    std::array<Numbers, registers * tile_width> sums;
    for (Numbers &sum : sums) sum = hn::Zero(tag);
    for (Index r = 0; r < count * Panel<Number>::strip; r += Panel<Number>::strip) {
        std::array<Numbers, registers> parts;
        for (Index v = 0; v < registers; ++v) parts[v] = hn::Load(tag, down[v] + r);
        for (Index j = 0; j < tile_width; ++j) {
            const Numbers factor = hn::Set(tag, across[r + j]);
            for (Index v = 0; v < registers; ++v)
                sums[j * registers + v] = hn::MulAdd(parts[v], factor, sums[j * registers + v]);
        }
    }
    alignas(cache_line) std::array<Number, height * tile_width> tile;
    for (Index v = 0; v < registers * tile_width; ++v) hn::Store(sums[v], tag, tile.data() + v * width);
    add_tile(tile.data(), height, top, left, panel.size(), out);
}

// Goes by bands of rows of the result, whose strips stay in the first cache level.
template <class Number, class Sum>
void add_panel(const Panel<Number> &panel, Index count, Sum *out) {
    constexpr Index width = lanes_of<Number>;
    for (Index end = (panel.size() + width - 1) / width; end > 0; end -= 3) {
        for (Index left = 0; left < std::min(end * width, panel.size()); left += tile_width) {
            const Index begin = std::max(end - 3, left / width); // skips what lies above the diagonal
            const auto kernel = end - begin == 3   ? multiply_tile<3, Number, Sum>
                                : end - begin == 2 ? multiply_tile<2, Number, Sum>
                                                   : multiply_tile<1, Number, Sum>;
            kernel(panel, count, begin * width, left, out);
        }
    }
}

// One panel's worth of ScaledRows.
struct Batch {
    const Index *rows;
    Index count;
    Index rows_left; // from the first of this batch on
    const double *roots;
    const double *centre;
    const double *scale;

    HWY_INLINE Index coming_row(Index r) const { return rows[std::min(r + 8, rows_left - 1)]; }
};

template <class Value, class Number>
void pack_dense(const Matrix &matrix, Batch batch, const Panel<Number> &panel) {
    const auto *values = static_cast<const Value *>(matrix.values);
    if (matrix.column_stride == 1) {
        for (Index r = 0; r < batch.count; ++r) {
            const Value *row = values + batch.rows[r] * matrix.row_stride;
            const Value *coming = values + batch.coming_row(r) * matrix.row_stride;
            const Pack root = splat(batch.roots[r]);
            for_each_pack(matrix.columns, [&](Index j, auto extent) HWY_ATTR {
                prefetch(coming + j);
                const Pack centred = load(extent, row + j) - load(extent, batch.centre + j);
                store(Whole(), centred * load(extent, batch.scale + j) * root, panel.at(r, j));
            });
        }
        return;
    }
    std::array<Index, depth> places;
    for (Index r = 0; r < batch.count; ++r) places[r] = batch.rows[r] * matrix.row_stride;
    const Index ahead = 2 * matrix.column_stride * Index{sizeof(Value)};
    for (Index j = 0; j < matrix.columns; ++j) {
        const Value *column = values + j * matrix.column_stride;
        const double centre = batch.centre[j];
        const double scale = batch.scale[j];
        Number *to = panel.at(0, j);
        for (Index r = 0; r < batch.count; ++r) {
            prefetch(column + places[r], ahead);
            to[r * Panel<Number>::strip] = static_cast<Number>((column[places[r]] - centre) * scale * batch.roots[r]);
        }
    }
}

// Writes rows of zeros, centred and scaled, for pack_entries to overwrite.
template <class Number>
void pack_zeros(Index columns, Batch batch, const Panel<Number> &panel) {
    for_each_pack(columns, [&](Index j, auto extent) HWY_ATTR {
        const Pack zero = hn::Neg(load(extent, batch.centre + j)) * load(extent, batch.scale + j);
        Number *to = panel.at(0, j);
        for (Index r = 0; r < batch.count; ++r)
            store(Whole(), zero * splat(batch.roots[r]), to + r * Panel<Number>::strip);
    });
}

template <class Lines, class Number>
void pack_entries(Lines lines, Batch batch, const Panel<Number> &panel) {
    for (Index r = 0; r < batch.count; ++r) {
        const Index coming = lines.entries(batch.coming_row(r)).begin;
        prefetch(lines.indices + coming);
        prefetch(lines.values + coming);
        prefetch(lines.values + coming, cache_line);
        const Range entries = lines.entries(batch.rows[r]);
        const double root = batch.roots[r];
        for (Index e = entries.begin; e < entries.end; ++e) {
            const Index j = lines.position(e);
            *panel.at(r, j) = static_cast<Number>((lines.values[e] - batch.centre[j]) * batch.scale[j] * root);
        }
    }
}

template <class Number>
void add_rows_as(const ScaledRows &source, double *out) {
    const Matrix &matrix = source.matrix;
    const Index count = std::ssize(source.rows);
    const Panel<Number> panel(matrix.columns + 1, count);
    std::array<double, depth> roots;
    for (Index first = 0; first < count; first += depth) {
        const Batch batch{&source.rows[first], std::min(depth, count - first), count - first,
                          roots.data(),        source.centre.data(),           source.scale.data()};
        for (Index r = 0; r < batch.count; ++r) roots[r] = source.factor * std::sqrt(source.weights[first + r]);
        if (matrix.layout == Layout::dense) {
            matrix.float32 ? pack_dense<float>(matrix, batch, panel) : pack_dense<double>(matrix, batch, panel);
        } else {
            pack_zeros(matrix.columns, batch, panel);
            visit_sparse(matrix, [&](auto lines) HWY_ATTR { pack_entries(lines, batch, panel); });
        }
        for (Index r = 0; r < batch.count; ++r) *panel.at(r, matrix.columns) = static_cast<Number>(roots[r]);
        add_panel(panel, batch.count, out);
    }
}

void add_row_products(const ScaledRows &rows, Precision precision, double *out) {
    precision == Precision::single ? add_rows_as<float>(rows, out) : add_rows_as<double>(rows, out);
}

template <class Number>
void add_vectors(Index size, Index count, const Number *vectors, Number *out) {
    const Tag<Number> tag;
    const Panel<Number> panel(size, count);
    for (Index first = 0; first < count; first += depth) {
        const Index taken = std::min(depth, count - first);
        for (Index r = 0; r < taken; ++r) {
            for_each_pack<lanes_of<Number>>(size, [&](Index j, auto extent) HWY_ATTR {
                hn::Store(extent.read(tag, vectors + (first + r) * size + j), tag, panel.at(r, j));
            });
        }
        add_panel(panel, taken, out);
    }
}

void add_doubles(Index size, Index count, const double *panel, double *out) { add_vectors(size, count, panel, out); }
void add_floats(Index size, Index count, const float *panel, float *out) { add_vectors(size, count, panel, out); }

Index register_bytes() { return lanes * Index{sizeof(double)}; }

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {

HWY_EXPORT(add_row_products);
HWY_EXPORT(add_doubles);
HWY_EXPORT(add_floats);
HWY_EXPORT(register_bytes);

void add_row_products(const ScaledRows &rows, Precision precision, double *out) {
    HWY_DYNAMIC_DISPATCH(add_row_products)(rows, precision, out);
}

void add_outer_products(Index size, Index count, const double *panel, double *out) {
    HWY_DYNAMIC_DISPATCH(add_doubles)(size, count, panel, out);
}

void add_outer_products(Index size, Index count, const float *panel, float *out) {
    HWY_DYNAMIC_DISPATCH(add_floats)(size, count, panel, out);
}

Index register_bytes() { return HWY_DYNAMIC_DISPATCH(register_bytes)(); }

} // namespace hybvr::linalg
#endif
