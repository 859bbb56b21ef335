// A symmetric rank-k update, organised like a fast matrix product (Goto and van de Geijn 2008): the vectors are packed
// into a panel that stays in cache, and a small kernel sums one tile of the result in registers.
#include "linalg/outer_products.hpp"

#include "linalg/blas/lapack.hpp"
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"

#include <memory>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/outer_products.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

// The number of vectors in a panel. It is large enough to hide the cost of adding each tile to the result, and small
// enough for a sum in single precision to stay accurate.
constexpr Index depth = 128;
// A tile of the result is this many registers high and this many columns wide, which nearly fills the register file.
constexpr Index tile_registers = 3;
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
    std::array<Numbers, registers * tile_width> sums{};
    for (Numbers &sum : sums) sum = hn::Zero(tag);
    for (Index r = 0; r < count * Panel<Number>::strip; r += Panel<Number>::strip) {
        std::array<Numbers, registers> parts{};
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

// Adds the outer products of the panel's vectors to `out`, one band of rows at a time, so that the strips of a band
// stay in the L1 cache.
template <class Number, class Sum>
void add_panel(const Panel<Number> &panel, Index count, Sum *out) {
    constexpr Index width = lanes_of<Number>;
    for (Index end = (panel.size() + width - 1) / width; end > 0; end -= tile_registers) {
        for (Index left = 0; left < std::min(end * width, panel.size()); left += tile_width) {
            const Index begin = std::max(end - tile_registers, left / width); // skips what lies above the diagonal
            static_assert(tile_registers == 3, "each height needs its kernel");
            const auto kernel = end - begin == 3   ? multiply_tile<3, Number, Sum>
                                : end - begin == 2 ? multiply_tile<2, Number, Sum>
                                                   : multiply_tile<1, Number, Sum>;
            kernel(panel, count, begin * width, left, out);
        }
    }
}

// Centres, scales and packs rows, a few at a time. Those that are not contiguous doubles are first copied
// to a staging area.
template <class Number>
class Packer {
  public:
    static constexpr Index batch = 8; // rows that share each load of the centres and scales
    // Data that takes longest to arrive, or that other prefetches depend on, is prefetched this many rows ahead.
    static constexpr Index far_ahead = 3 * batch;

    Packer(const ScaledRows &source, const Panel<Number> &panel)
        : source_(source), matrix_(source.matrix), panel_(panel), staged_(batch * matrix_.columns) {}

    // Fills the panel with `count` rows, from row `first` on.
    void pack(Index first, Index count) {
        for_each_pack(count, [&](Index r, auto extent) HWY_ATTR {
            store(Whole(), splat(source_.factor) * hn::Sqrt(load(extent, &source_.weights[first + r])), &roots_[r]);
        });
        for (Index slot = 0; slot < count; slot += batch) pack_batch(first + slot, slot);
    }

  private:
    // The last row is repeated past the end, so that every batch is full.
    HWY_INLINE Index row(Index r) const { return source_.rows[std::min<Index>(r, std::ssize(source_.rows) - 1)]; }

    void pack_batch(Index first, Index slot) {
        const Index columns = matrix_.columns;
        std::array<const double *, batch> rows;
        for (Index r = 0; r < batch; ++r) rows[r] = staged_.data() + r * columns;
        if (matrix_.layout == Layout::dense) {
            matrix_.float32 ? stage_dense<float>(first, rows) : stage_dense<double>(first, rows);
        } else {
            std::fill(staged_.begin(), staged_.end(), 0.0);
            visit_sparse(matrix_, [&](const auto &lines) HWY_ATTR { stage_sparse(lines, first); });
        }

        std::array<double, batch> roots;
        std::copy_n(&roots_[slot], batch, roots.begin());
        for_each_pack(columns, [&](Index j, auto extent) HWY_ATTR {
            const Pack centre = load(extent, &source_.centre[j]);
            const Pack scale = load(extent, &source_.scale[j]);
            Number *to = panel_.at(slot, j);
            for (Index r = 0; r < batch; ++r)
                store(Whole(), (load(extent, rows[r] + j) - centre) * scale * splat(roots[r]),
                      to + r * Panel<Number>::strip);
        });
        for (Index r = 0; r < batch; ++r) *panel_.at(slot + r, columns) = static_cast<Number>(roots[r]);
    }

    template <class Value>
    void stage_dense(Index first, std::array<const double *, batch> &rows) {
        const Index columns = matrix_.columns;
        const Index stride = matrix_.column_stride;
        const auto start = [&](Index r) HWY_ATTR {
            return static_cast<const Value *>(matrix_.values) + row(first + r) * matrix_.row_stride;
        };
        double *staged = staged_.data();
        if (stride == 1) {
            for (Index r = 0; r < batch; ++r) {
                prefetch_all(start(r + batch), columns);
                if constexpr (std::is_same_v<Value, double>) {
                    rows[r] = start(r);
                } else {
                    std::copy_n(start(r), columns, staged + r * columns);
                }
            }
            return;
        }
        std::array<const Value *, batch> starts;
        for (Index r = 0; r < batch; ++r) starts[r] = start(r);
        const Value *coming = start(far_ahead);
        for (Index j = 0; j < columns; ++j) {
            prefetch(coming + j * stride);
            for (Index r = 0; r < batch; ++r) staged[r * columns + j] = starts[r][j * stride];
        }
    }

    template <class Lines>
    void stage_sparse(const Lines &lines, Index first) {
        for (Index r = 0; r < batch; ++r) {
            prefetch(lines.offsets + row(first + r + far_ahead));
            const Index coming = lines.entries(row(first + r + batch)).begin;
            prefetch(lines.indices + coming);
            prefetch(lines.values + coming);
            prefetch(lines.values + coming, cache_line);
            const Range entries = lines.entries(row(first + r));
            double *staged = staged_.data() + r * matrix_.columns;
            for (Index e = entries.begin; e < entries.end; ++e) staged[lines.position(e)] = lines.values[e];
        }
    }

    const ScaledRows &source_;
    const Matrix &matrix_;
    const Panel<Number> &panel_;
    Vector staged_;
    std::array<double, depth> roots_{};
};

template <class Number>
void add_rows_as(const ScaledRows &source, double *out) {
    const Index count = std::ssize(source.rows);
    const Panel<Number> panel(source.matrix.columns + 1, count + Packer<Number>::batch);
    Packer<Number> packer(source, panel);
    for (Index first = 0; first < count; first += depth) {
        const Index taken = std::min(depth, count - first);
        packer.pack(first, taken);
        add_panel(panel, taken, out);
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
