// Products with a CSR or CSC matrix. Gathers and scatters are scalar, since the SIMD ones are slower on most
// processors.
//
// When lines are short, the main cost is the mispredicted branch at the end of each. So a run of short lines is handled
// in two stages, through a buffer. One flat loop gathers or scatters all the run's entries, whatever their lines. The
// other stage goes line by line, in SIMD stretches of a fixed length, so that most lines take the same branches.
#include "linalg/products.hpp"
#include "linalg/simd.hpp"
#include "linalg/storage.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/sparse_products.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

constexpr Index run_entries = 1024; // the size of the buffer, which at 8 KiB stays in the L1 cache
constexpr Index stretch = 16;       // the entries of a line that are handled without a branch
constexpr Index group = 8;          // the entries between two prefetches
// The buffer pays only with SIMD vectors at least this wide, and with lines whose mean length is at most this.
constexpr Index least_buffered_lanes = 4;
constexpr Index longest_buffered_line = 2 * stretch;

// The product for one output. It either writes each line's dot product with `in` to `out`, or adds each line to `out`
// with a factor from `in`. The array that has an entry for each line starts at first_line. The kernels work on a local
// copy of this struct, so that the compiler knows that their stores cannot change it.
template <class Value, class Integer>
struct Sweep {
    SparseLines<Value, Integer> lines;
    const double *in;
    double *out;
    Index first_line;
    bool squared;
    bool add; // whether dot products are added to `out`, or replace it

    HWY_INLINE void put(Index line, double dot) const {
        double &result = out[line - first_line];
        result = add ? result + dot : dot;
    }

    // Calls body(e, slot) for each entry, with its place in a group.
    template <class Body>
    HWY_INLINE void for_each_entry(Range entries, Body body) const {
        Index e = entries.begin;
        for (; e + group <= entries.end; e += group) {
            prefetch(lines.values + e, run_entries * sizeof(Value));
            prefetch(lines.indices + e, run_entries * sizeof(Integer));
            for (Index slot = 0; slot < group; ++slot) body(e + slot, slot);
        }
        for (; e < entries.end; ++e) body(e, 0);
    }

    // Calls body(e) for each SIMD vector of a line. It runs past the line's end, to a whole number of stretches.
    template <class Body>
    HWY_INLINE static void for_each_stretch(Range entries, Body body) {
        Index e = entries.begin;
        do {
            for (Index v = 0; v < stretch / lanes; ++v) body(e + v * lanes);
            e += stretch;
        } while (e < entries.end);
    }

    HWY_NOINLINE void dot_line(Index line) const {
        const Sweep own = *this;
        std::array<double, 4> sums{};
        const auto add_terms = [&](auto term) HWY_ATTR {
            own.for_each_entry(lines.entries(line), [&](Index e, Index slot) HWY_ATTR {
                sums[slot % 4] += term(own.in[own.lines.position(e)], own.lines.values[e]);
            });
        };
        squared ? add_terms(times_square) : add_terms(times);
        put(line, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }

    HWY_NOINLINE void add_line(Index line, double factor) const {
        const Sweep own = *this;
        const auto add_terms = [&](auto term) HWY_ATTR {
            own.for_each_entry(lines.entries(line), [&](Index e, Index /*slot*/) HWY_ATTR {
                own.out[own.lines.position(e)] += term(factor, own.lines.values[e]);
            });
        };
        squared ? add_terms(times_square) : add_terms(times);
    }

    HWY_NOINLINE void dot_run(Range run, Range entries) const {
        const Sweep own = *this;
        std::array<double, run_entries + stretch> terms;
        own.for_each_entry(entries, [&](Index e, Index /*slot*/) HWY_ATTR {
            terms[e - entries.begin] = own.in[own.lines.position(e)] * own.lines.values[e];
        });
        std::fill_n(&terms[entries.size()], stretch, 0.0);
        const Tag<std::int64_t> counts;
        for (Index line = run.begin; line < run.end; ++line) {
            const Range line_entries = own.lines.entries(line);
            auto left = hn::Set(counts, line_entries.size());
            Pack sum = splat(0);
            for_each_stretch(line_entries, [&](Index e) HWY_ATTR {
                const auto inside = hn::RebindMask(Tag<double>(), hn::Iota(counts, 0) < left);
                sum += hn::IfThenElseZero(inside, load(Whole(), &terms[e - entries.begin]));
                left -= hn::Set(counts, lanes);
            });
            own.put(line, total(sum));
        }
    }

    HWY_NOINLINE void add_run(Range run, Range entries) const {
        const Sweep own = *this;
        std::array<double, run_entries + stretch> terms;
        for (Index line = run.begin; line < run.end; ++line) {
            const Pack factor = splat(own.in[line - own.first_line]);
            // What is stored past the end of this line is overwritten by the next line, or never read.
            for_each_stretch(own.lines.entries(line), [&](Index e) HWY_ATTR {
                store(Whole(), factor * load(Whole(), own.lines.values + e), &terms[e - entries.begin]);
            });
        }
        own.for_each_entry(entries, [&](Index e, Index /*slot*/)
                                        HWY_ATTR { own.out[own.lines.position(e)] += terms[e - entries.begin]; });
    }

    static constexpr auto times = [](double factor, double value) HWY_ATTR { return factor * value; };
    static constexpr auto times_square = [](double factor, double value) HWY_ATTR { return factor * value * value; };
};

template <class Value, class Integer>
void typed_product(const Product &product, SparseLines<Value, Integer> lines) {
    const Matrix &matrix = product.matrix;
    const bool by_column = matrix.layout == Layout::csc;
    const bool dots = by_column == product.transposed;
    const Range range = by_column ? Range{0, matrix.columns} : product.rows;
    if (by_column && !product.transposed) product.clear_output();

    // A combination of CSC columns is never buffered, so that the columns whose weights are zero can be skipped.
    const Index mean_length = matrix.entries / line_count(matrix) + 1;
    const bool buffered = lanes >= least_buffered_lanes && mean_length <= longest_buffered_line && !product.squared &&
                          (dots || !by_column);
    const Index run_lines = buffered ? run_entries / mean_length : 0;
    const auto entries_of = [&](Range run) HWY_ATTR {
        return Range{lines.offsets[run.begin] - lines.base, lines.offsets[run.end] - lines.base};
    };
    const auto fits = [&](Range entries)
                          HWY_ATTR { return entries.size() <= run_entries && entries.end + stretch <= matrix.entries; };

    for (Index k = 0; k < product.outputs; ++k) {
        const Sweep<Value, Integer> sweep{lines,       product.in[k],   product.out[k],
                                          range.begin, product.squared, product.transposed};
        for (Index line = range.begin; line < range.end;) {
            Range run{line, std::min(line + run_lines, range.end)};
            while (run.size() > 0 && !fits(entries_of(run))) run = run.part(0, 2);
            if (run.size() > 0) {
                dots ? sweep.dot_run(run, entries_of(run)) : sweep.add_run(run, entries_of(run));
            } else if (dots) {
                sweep.dot_line(line);
            } else if (const double factor = sweep.in[line - range.begin]; factor != 0) {
                sweep.add_line(line, factor);
            }
            line += std::max<Index>(run.size(), 1);
        }
    }
}

void sparse_product(const Product &product) {
    visit_sparse(product.matrix, [&](auto lines) HWY_ATTR { typed_product(product, lines); });
}

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {

HWY_EXPORT(sparse_product);
void sparse_product(const Product &product) { HWY_DYNAMIC_DISPATCH(sparse_product)(product); }

} // namespace hybvr::linalg
#endif
