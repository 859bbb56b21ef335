// Regularisation paths, F + strength g for one strength after another.
#pragma once

#include "scheme/solver.hpp"

#include <array>
#include <functional>

namespace hybvr {

// The least strength at which g has flattened every variable that it can.
double largest_strength(Solver &solver, const Problem &problem);

// Where a path starts: the same, for a problem that may have HYBVR_STANDARDIZE.
double first_strength(Solver &solver, const Problem &problem);

struct PathOutput {
    // Where solution k goes. It must stay there until solution k + 2 has been found.
    const std::function<Span(Index)> &place;
    // Called once it is there, and the solver has its results. A linear model's rows have these margins, for one output
    // after another, unless they are spread over processes or a loss callback has failed.
    const std::function<void(Index, ConstSpan margins)> &visit;
};

// Places for a path whose solutions need not be kept.
class LatestSolutions {
  public:
    explicit LatestSolutions(Index dimension) { places_.fill(Vector(dimension)); }
    Span operator()(Index k) { return places_.at(k % places_.size()); }

  private:
    std::array<Vector, 3> places_;
};

// The first solve that does not converge throws, and leaves its best point in its place.
void solve_path(Solver &solver, const Problem &problem, ConstSpan strengths, PathOutput output);

// Tells the log if a linear model's columns differ so much in scale that it should probably be standardised.
void note_unequal_scales(const Solver &solver, const Problem &problem);

} // namespace hybvr
