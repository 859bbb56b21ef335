// Random numbers that are the same on every platform.
#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <random>

namespace sweep {

// The standard fixes the engine's numbers but not the distributions', so these are spelled out.
class Draws {
  public:
    explicit Draws(std::uint64_t seed) : engine_(seed) {}

    double uniform() { return (static_cast<double>(engine_() >> 11U) + 0.5) * 0x1p-53; }
    double normal() {
        const double radius = std::sqrt(-2 * std::log(uniform()));
        return radius * std::cos(2 * M_PI * uniform());
    }
    int between(int least, int most) { return least + static_cast<int>(uniform() * (most - least + 1)); }
    bool chance(double probability) { return uniform() < probability; }
    double decades(double least, double most) { return std::pow(10, least + (most - least) * uniform()); }
    template <class Item>
    Item one_of(std::initializer_list<Item> items) {
        return items.begin()[between(0, static_cast<int>(items.size()) - 1)];
    }

  private:
    std::mt19937_64 engine_;
};

} // namespace sweep
