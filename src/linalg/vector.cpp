#include "linalg/vector.hpp"

#include "linalg/simd.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/vector.cpp"
#include <hwy/foreach_target.h>

#include "linalg/simd-inl.hpp"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace hybvr::linalg::HWY_NAMESPACE {
namespace {

// The maximum of non-negative lanes. Their bits, read as integers, have the same order as their values, with NaN above
// infinity. So a NaN is passed on, which the floating-point maximum does not promise.
HWY_INLINE Pack larger(Pack a, Pack b) {
    const Tag<std::int64_t> bits;
    return hn::BitCast(Tag<double>(), hn::Max(hn::BitCast(bits, a), hn::BitCast(bits, b)));
}

template <class Term>
HWY_INLINE double largest(Index size, Term term) {
    const Pack peaks = fold_packs(
        size, [&](Pack peak, Index j, auto extent) HWY_ATTR { return larger(peak, hn::Abs(term(j, extent))); },
        [](Pack a, Pack b) HWY_ATTR { return larger(a, b); });
    const Tag<std::int64_t> bits;
    return hn::GetLane(hn::BitCast(Tag<double>(), hn::MaxOfLanes(bits, hn::BitCast(bits, peaks))));
}

// Highway's exp and log turn NaN into a number.
HWY_INLINE Pack keep_nan(Pack argument, Pack result) { return hn::IfThenElse(argument == argument, result, argument); }

// Highway's exp converts its argument to an integer, which must not overflow. So the argument is raised to a floor, at
// which the result has already underflowed to zero.
HWY_INLINE Pack exponential(Pack argument) {
    const Pack floor = splat(-800);
    return keep_nan(argument, hn::Exp(Tag<double>(), hn::IfThenElse(argument > floor, argument, floor)));
}

std::int64_t target() { return HWY_TARGET; }

double dot(Index size, const double *a, const double *b) {
    return sum_packs(size, [=](Pack so_far, Index j, auto extent)
                               HWY_ATTR { return hn::MulAdd(load(extent, a + j), load(extent, b + j), so_far); });
}

double sum(Index size, const double *a) {
    return sum_packs(size, [=](Pack so_far, Index j, auto extent) HWY_ATTR { return so_far + load(extent, a + j); });
}

double max_abs(Index size, const double *a) {
    return largest(size, [=](Index j, auto extent) HWY_ATTR { return load(extent, a + j); });
}

void axpy(Index size, double factor, const double *a, double *out) {
    for_each_pack(size, [=](Index j, auto extent) HWY_ATTR {
        store(extent, hn::MulAdd(splat(factor), load(extent, a + j), load(extent, out + j)), out + j);
    });
}

void rotate(Index size, double cosine, double sine, double *a, double *b) {
    for_each_pack(size, [=](Index j, auto extent) HWY_ATTR {
        const Pack first = load(extent, a + j);
        const Pack second = load(extent, b + j);
        store(extent, hn::MulAdd(splat(cosine), first, splat(sine) * second), a + j);
        store(extent, hn::NegMulAdd(splat(sine), first, splat(cosine) * second), b + j);
    });
}

void scale(Index size, double factor, double *out) {
    for_each_pack(size, [=](Index j, auto extent)
                            HWY_ATTR { store(extent, splat(factor) * load(extent, out + j), out + j); });
}

void combine(Index size, double a_factor, const double *a, double b_factor, const double *b, double *out) {
    for_each_pack(size, [=](Index j, auto extent) HWY_ATTR {
        store(extent, hn::MulAdd(splat(a_factor), load(extent, a + j), splat(b_factor) * load(extent, b + j)), out + j);
    });
}

void multiply_each(Index size, const double *a, const double *b, double *out) {
    for_each_pack(size, [=](Index j, auto extent)
                            HWY_ATTR { store(extent, load(extent, a + j) * load(extent, b + j), out + j); });
}

void divide_each(Index size, const double *a, const double *b, double *out) {
    for_each_pack(size, [=](Index j, auto extent)
                            HWY_ATTR { store(extent, load(extent, a + j) / load(extent, b + j), out + j); });
}

// Two sums over the same vectors go block by block, so that the second reads from the L1 cache.
constexpr Index block = 512;

void dot_and_size(Index size, const double *a, const double *b, double *sums) {
    for (Index begin = 0; begin < size; begin += block, a += block, b += block) {
        const Index count = std::min(block, size - begin);
        sums[0] += dot(count, a, b);
        sums[1] += sum_packs(count, [=](Pack so_far, Index j, auto extent) HWY_ATTR {
            return so_far + hn::Abs(load(extent, a + j) * load(extent, b + j));
        });
    }
}

void slopes_along(Index size, const double *from, const double *to, const double *a, const double *b, double *sums) {
    for (Index begin = 0; begin < size; begin += block, from += block, to += block, a += block, b += block) {
        const auto slope = [=](const double *gradient) HWY_ATTR {
            return sum_packs(std::min(block, size - begin), [=](Pack so_far, Index j, auto extent) HWY_ATTR {
                return hn::MulAdd(load(extent, gradient + j), load(extent, to + j) - load(extent, from + j), so_far);
            });
        };
        sums[0] += slope(a);
        sums[1] += slope(b);
    }
}

void scaled_squares(Index size, const double *a, const double *b, const double *weights, double *sums) {
    for (Index begin = 0; begin < size; begin += block, a += block, b += block, weights += block) {
        const Index count = std::min(block, size - begin);
        sums[0] += sum_packs(count, [=](Pack so_far, Index j, auto extent) HWY_ATTR {
            return hn::MulAdd(load(extent, a + j) * load(extent, weights + j), load(extent, a + j), so_far);
        });
        sums[1] += sum_packs(count, [=](Pack so_far, Index j, auto extent) HWY_ATTR {
            const Pack term = load(extent, b + j) / load(extent, weights + j) * load(extent, b + j);
            return so_far + hn::IfThenZeroElse(load(extent, a + j) == splat(0), term);
        });
    }
}

double add_squares_and_peak_share(Index size, const double *a, double *squares) {
    return largest(size, [=](Index j, auto extent) HWY_ATTR {
        const Pack square = load(extent, a + j) * load(extent, a + j);
        const Pack updated = load(extent, squares + j) + square;
        store(extent, updated, squares + j);
        return square / hn::IfThenElse(updated == splat(0), splat(1), updated);
    });
}

void exp(Index size, const double *a, double *out) {
    for_each_pack(size,
                  [=](Index j, auto extent) HWY_ATTR { store(extent, exponential(load(extent, a + j)), out + j); });
}

void log(Index size, const double *a, double *out) {
    for_each_pack(size, [=](Index j, auto extent) HWY_ATTR {
        const Pack argument = load(extent, a + j);
        store(extent, keep_nan(argument, hn::Log(Tag<double>(), argument)), out + j);
    });
}

// With z = y m and e = exp(-|z|), the likelier class has probability 1 / (1 + e) and the other e / (1 + e).
void logistic(Index size, const double *margins, const double *labels, double *values, double *slopes,
              double *curvatures) {
    for_each_pack(size, [=](Index j, auto extent) HWY_ATTR {
        const Pack label = load(extent, labels + j);
        const Pack z = label * load(extent, margins + j);
        const Pack e = exponential(hn::Neg(hn::Abs(z)));
        const Pack likely = splat(1) / (splat(1) + e);
        const Pack unlikely = e * likely;
        const auto wrong = z < splat(0);
        store(extent, hn::Log1p(Tag<double>(), e) - hn::IfThenElseZero(wrong, z), values + j);
        store(extent, hn::Neg(label) * hn::IfThenElse(wrong, likely, unlikely), slopes + j);
        store(extent, likely * unlikely, curvatures + j);
    });
}

} // namespace
} // namespace hybvr::linalg::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace hybvr::linalg {

HWY_EXPORT(target);
HWY_EXPORT(dot);
HWY_EXPORT(sum);
HWY_EXPORT(max_abs);
HWY_EXPORT(axpy);
HWY_EXPORT(rotate);
HWY_EXPORT(scale);
HWY_EXPORT(combine);
HWY_EXPORT(multiply_each);
HWY_EXPORT(divide_each);
HWY_EXPORT(dot_and_size);
HWY_EXPORT(slopes_along);
HWY_EXPORT(scaled_squares);
HWY_EXPORT(add_squares_and_peak_share);
HWY_EXPORT(exp);
HWY_EXPORT(log);
HWY_EXPORT(logistic);

const char *simd_target() {
    switch (HWY_DYNAMIC_DISPATCH(target)()) {
    case HWY_AVX3:
        return "AVX-512";
    case HWY_AVX2:
        return "AVX2";
    case HWY_NEON_WITHOUT_AES:
        return "NEON";
    default:
        return "scalar";
    }
}

double dot(ConstSpan a, ConstSpan b) { return HWY_DYNAMIC_DISPATCH(dot)(std::ssize(a), a.data(), b.data()); }
double sum(ConstSpan a) { return HWY_DYNAMIC_DISPATCH(sum)(std::ssize(a), a.data()); }
double max_abs(ConstSpan a) { return HWY_DYNAMIC_DISPATCH(max_abs)(std::ssize(a), a.data()); }
bool all_finite(ConstSpan a) { return max_abs(a) < infinity; }

double norm(ConstSpan a) {
    // If the sum of squares is above this, any square that underflowed is too small to affect it. Otherwise the entries
    // are scaled by the largest one first.
    constexpr double safe_square = 1e-270;
    const double square = dot(a, a);
    if (square >= safe_square && square < infinity) return std::sqrt(square);
    const double peak = max_abs(a);
    if (peak == 0 || !std::isfinite(peak)) return peak;
    double scaled = 0;
    for (const double value : a) scaled += (value / peak) * (value / peak);
    return peak * std::sqrt(scaled);
}

void axpy(double factor, ConstSpan a, Span out) {
    HWY_DYNAMIC_DISPATCH(axpy)(std::ssize(a), factor, a.data(), out.data());
}

void rotate(double cosine, double sine, Span a, Span b) {
    HWY_DYNAMIC_DISPATCH(rotate)(std::ssize(a), cosine, sine, a.data(), b.data());
}

void scale(double factor, Span out) { HWY_DYNAMIC_DISPATCH(scale)(std::ssize(out), factor, out.data()); }

void combine(double a_factor, ConstSpan a, double b_factor, ConstSpan b, Span out) {
    HWY_DYNAMIC_DISPATCH(combine)(std::ssize(a), a_factor, a.data(), b_factor, b.data(), out.data());
}

void multiply_each(ConstSpan a, ConstSpan b, Span out) {
    HWY_DYNAMIC_DISPATCH(multiply_each)(std::ssize(a), a.data(), b.data(), out.data());
}

void divide_each(ConstSpan a, ConstSpan b, Span out) {
    HWY_DYNAMIC_DISPATCH(divide_each)(std::ssize(a), a.data(), b.data(), out.data());
}

std::pair<double, double> dot_and_size(ConstSpan a, ConstSpan b) {
    std::array<double, 2> sums{};
    HWY_DYNAMIC_DISPATCH(dot_and_size)(std::ssize(a), a.data(), b.data(), sums.data());
    return {sums[0], sums[1]};
}

std::pair<double, double> slopes_along(ConstSpan from, ConstSpan to, ConstSpan a, ConstSpan b) {
    std::array<double, 2> sums{};
    HWY_DYNAMIC_DISPATCH(slopes_along)(std::ssize(a), from.data(), to.data(), a.data(), b.data(), sums.data());
    return {sums[0], sums[1]};
}

std::pair<double, double> scaled_squares(ConstSpan a, ConstSpan b, ConstSpan weights) {
    std::array<double, 2> sums{};
    HWY_DYNAMIC_DISPATCH(scaled_squares)(std::ssize(a), a.data(), b.data(), weights.data(), sums.data());
    return {sums[0], sums[1]};
}

double add_squares_and_peak_share(ConstSpan a, Span squares) {
    return HWY_DYNAMIC_DISPATCH(add_squares_and_peak_share)(std::ssize(a), a.data(), squares.data());
}

void exp(ConstSpan a, Span out) { HWY_DYNAMIC_DISPATCH(exp)(std::ssize(a), a.data(), out.data()); }
void log(ConstSpan a, Span out) { HWY_DYNAMIC_DISPATCH(log)(std::ssize(a), a.data(), out.data()); }

void logistic(ConstSpan margins, ConstSpan labels, Span values, Span slopes, Span curvatures) {
    const auto kernel = HWY_DYNAMIC_DISPATCH(logistic);
    kernel(std::ssize(margins), margins.data(), labels.data(), values.data(), slopes.data(), curvatures.data());
}

} // namespace hybvr::linalg
#endif
