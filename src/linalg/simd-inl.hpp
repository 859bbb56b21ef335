// What the SIMD kernels share. Highway includes it once for each instruction set, hence the guard.
#if defined(HYBVR_SIMD_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef HYBVR_SIMD_INL
#undef HYBVR_SIMD_INL
#else
#define HYBVR_SIMD_INL
#endif

#include "linalg/simd.hpp"
#include "support/types.hpp"

#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <type_traits>

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class Number>
using Tag = hn::ScalableTag<Number>;
template <class Number>
inline constexpr Index lanes_of = static_cast<Index>(hn::MaxLanes(Tag<Number>()));

// Declare an array of these with {}. On ARM, GCC cannot inline Highway's constructor into that of std::array, and the
// compiler drops the zeros that this writes elsewhere.
using Pack = hn::Vec<Tag<double>>;
inline constexpr Index lanes = lanes_of<double>;

HWY_INLINE Pack splat(double value) { return hn::Set(Tag<double>(), value); }
HWY_INLINE double total(Pack pack) { return hn::GetLane(hn::SumOfLanes(Tag<double>(), pack)); }

// Lane r of the result is the total of packs[r], when `count` is the number of lanes.
template <Index count>
HWY_INLINE Pack totals(const Pack *packs) {
#if HWY_TARGET != HWY_SCALAR
    if constexpr (count > 1) {
        const Pack low = totals<count / 2>(packs);
        const Pack high = totals<count / 2>(packs + count / 2);
        return hn::ConcatEven(Tag<double>(), high, low) + hn::ConcatOdd(Tag<double>(), high, low);
    }
#endif
    return *packs;
}

// Reads and writes a full vector, at any alignment.
struct Whole {
    template <class D>
    HWY_INLINE auto read(D tag, const hn::TFromD<D> *from) const {
        return hn::LoadU(tag, from);
    }
    template <class D>
    HWY_INLINE void write(hn::Vec<D> pack, D tag, hn::TFromD<D> *to) const {
        hn::StoreU(pack, tag, to);
    }
};

// Touches only the first `count` lanes in memory, and reads the others as zeros.
struct Partial {
    Index count;

    template <class D>
    HWY_INLINE auto read(D tag, const hn::TFromD<D> *from) const {
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2
        return hn::MaskedLoad(hn::FirstN(tag, count), tag, from);
#else
        std::array<hn::TFromD<D>, hn::MaxLanes(D())> padded{};
        for (Index j = 0; j < std::ssize(padded); ++j)
            if (j < count) padded[j] = from[j];
        return hn::LoadU(tag, padded.data());
#endif
    }
    template <class D>
    HWY_INLINE void write(hn::Vec<D> pack, D tag, hn::TFromD<D> *to) const {
#if HWY_TARGET == HWY_AVX3
        hn::BlendedStore(pack, hn::FirstN(tag, count), tag, to);
#else
        std::array<hn::TFromD<D>, hn::MaxLanes(D())> padded{};
        hn::StoreU(pack, tag, padded.data());
        for (Index j = 0; j < std::ssize(padded); ++j)
            if (j < count) to[j] = padded[j];
#endif
    }
};

// Floats are widened as they are loaded, and narrowed as they are stored.
template <class Extent, class Number>
HWY_INLINE Pack load(Extent extent, const Number *from) {
    if constexpr (std::is_same_v<Number, double>) {
        return extent.read(Tag<double>(), from);
    } else {
        return hn::PromoteTo(Tag<double>(), extent.read(hn::Rebind<float, Tag<double>>(), from));
    }
}

template <class Extent, class Number>
HWY_INLINE void store(Extent extent, Pack pack, Number *to) {
    if constexpr (std::is_same_v<Number, double>) {
        extent.write(pack, Tag<double>(), to);
    } else {
        const hn::Rebind<float, Tag<double>> narrow;
        extent.write(hn::DemoteTo(narrow, pack), narrow, to);
    }
}

// Calls body(j, extent) for each SIMD vector of [0, size), where `extent` is Whole or Partial. The split never depends
// on the alignment of the data, so neither does the rounding of a sum.
template <Index width = lanes, class Body>
HWY_INLINE void for_each_pack(Index size, Body body) {
    Index j = 0;
    for (; j + width <= size; j += width) body(j, Whole());
    if (j < size) body(j, Partial{size - j});
}

// Reduces [0, size) by so_far = fold(so_far, j, extent), starting from zero. It keeps four independent accumulators to
// hide the latency of each operation, and joins them with `merge`.
template <class Fold, class Merge>
HWY_INLINE Pack fold_packs(Index size, Fold fold, Merge merge) {
    Pack first = splat(0);
    Pack second = first;
    Pack third = first;
    Pack fourth = first;
    Index j = 0;
    for (; j + 4 * lanes <= size; j += 4 * lanes) {
        first = fold(first, j, Whole());
        second = fold(second, j + lanes, Whole());
        third = fold(third, j + 2 * lanes, Whole());
        fourth = fold(fourth, j + 3 * lanes, Whole());
    }
    for (; j + lanes <= size; j += lanes) first = fold(first, j, Whole());
    if (j < size) second = fold(second, j, Partial{size - j});
    return merge(merge(first, second), merge(third, fourth));
}

template <class Fold>
HWY_INLINE double sum_packs(Index size, Fold fold) {
    return total(fold_packs(size, fold, [](Pack a, Pack b) HWY_ATTR { return a + b; }));
}

} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
