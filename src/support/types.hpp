// The basic types and constants that every layer of the library uses.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace hybvr {

using Index = std::int64_t;
using Vector = std::vector<double>;
using Span = std::span<double>;
using ConstSpan = std::span<const double>;
using Indices = std::span<const Index>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double unknown = std::numeric_limits<double>::quiet_NaN();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

// The half-open range [begin, end).
struct Range {
    Index begin = 0;
    Index end = 0;

    Index size() const { return end - begin; }
    // The k-th of `parts` nearly equal pieces.
    Range part(Index k, Index parts) const { return {begin + size() * k / parts, begin + size() * (k + 1) / parts}; }
};

} // namespace hybvr
