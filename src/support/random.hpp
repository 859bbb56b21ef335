// The generator SplitMix64 (Steele, Lea and Flood 2014). It has one word of state, and gives the same numbers on every
// platform.
#pragma once

#include "support/types.hpp"

namespace hybvr {

class Random {
  public:
    // Different streams of one seed are independent. With a stream for each row, a row's draws do not depend on which
    // thread handles it.
    explicit Random(std::uint64_t seed = 0, std::uint64_t stream = 0) : state_(mix(seed + mix(stream + increment))) {}

    std::uint64_t bits() { return mix(state_ += increment); }
    double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; } // in [0, 1)
    double symmetric() { return 2 * uniform() - 1; }                          // in [-1, 1)
    Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

    void shuffle(std::span<Index> items) {
        for (Index k = std::ssize(items) - 1; k > 0; --k) std::swap(items[k], items[below(k + 1)]);
    }

    template <class Archive>
    void transfer(Archive &archive) {
        archive(state_);
    }

    static std::uint64_t mix(std::uint64_t word) {
        word = (word ^ (word >> 30U)) * 0xbf58476d1ce4e5b9ULL;
        word = (word ^ (word >> 27U)) * 0x94d049bb133111ebULL;
        return word ^ (word >> 31U);
    }

  private:
    static constexpr std::uint64_t increment = 0x9e3779b97f4a7c15ULL;
    std::uint64_t state_;
};

} // namespace hybvr
