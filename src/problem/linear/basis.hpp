// The coordinates in which a linear model is solved.
//
// A column of timestamps is nearly a multiple of the intercept's column of ones, and two columns can be nearly equal.
// What tells them apart then drowns in the rounding of margins and gradients. So such a column is replaced by what is
// left of it after subtracting other columns. Only columns that g ignores are subtracted, so penalised weights, and
// with them g, are the same in both coordinate systems. Below, x is in the caller's coordinates and z in the solver's.
#pragma once

#include "linalg/recombine.hpp"

#include <cstdint>

namespace hybvr {

struct Basis {
    // Curvature is the square of an angle. A slope along the first angle stands far above rounding, and Newton's method
    // cannot see the curvature of an angle below the second.
    static constexpr double wide_angle = 1e-5;
    static constexpr double least_visible_angle = 2e-7;

    // A combination's terms name only columns that are unchanged, or that come earlier in this list.
    std::vector<ColumnCombination> combinations;
    // The least sine of an angle between a column and the others that could not be widened, if any is small. It is
    // `unknown` if there were too many unpenalised columns to look.
    double narrowest_angle = 1;

    Index columns = 0;
    Index outputs = 1;
    bool intercept = false;
    // The root mean squares of the new columns that take part in combinations, and zero for the others.
    Vector sizes;
    // The columns whose weights may move by some units in the last place without leaving g's domain.
    std::vector<bool> may_nudge;

    bool changed() const { return !combinations.empty(); }
    // Both are false if the angles are not known.
    bool hides_nothing() const { return narrowest_angle >= wide_angle; }
    bool fools_estimates() const { return narrowest_angle < least_visible_angle; }

    // For a subproblem, whose points are given and returned in the solver's coordinates.
    Basis without_change() const {
        Basis same = *this;
        same.combinations.clear();
        return same;
    }

    // Both are in place. The first is exact but for the last rounding.
    void to_solvers(Span x) const;
    // The second is not: an intercept of 1e12 holds only four decimals, so x may stand for a slightly different z.
    void to_callers(Span z) const;

    // Tells two bases apart, since the state of a solve makes sense only in its own.
    std::uint64_t signature() const;
};

} // namespace hybvr
