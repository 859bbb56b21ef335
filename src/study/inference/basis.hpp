// Directions in the space of x. Each stands for one coordinate: it is that coordinate's unit vector, less a
// combination of the coordinates that come before it in the basis.
#pragma once

#include "linalg/vector.hpp"

namespace hybvr::inference {

struct Direction {
    Index coordinate;
    Vector entries = {}; // as long as x, or empty for the unit vector itself

    bool is_unit() const { return entries.empty(); }
    double dot(ConstSpan v) const { return is_unit() ? v[coordinate] : linalg::dot(entries, v); }
    void add_to(double factor, Span out) const {
        if (is_unit())
            out[coordinate] += factor;
        else
            linalg::axpy(factor, entries, out);
    }
    Vector written_out(Index dimension) const {
        Vector whole(dimension);
        add_to(1, whole);
        return whole;
    }
};

struct Basis {
    Index dimension = 0; // of x
    std::vector<Direction> directions = {};

    Index size() const { return std::ssize(directions); }
    const Direction &operator[](Index k) const { return directions[k]; }

    // For each entry of x, whether a direction stands for it.
    std::vector<bool> coordinates() const {
        std::vector<bool> present(dimension);
        for (const Direction &direction : directions) present[direction.coordinate] = true;
        return present;
    }
};

} // namespace hybvr::inference
