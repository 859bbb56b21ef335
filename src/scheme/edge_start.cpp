#include "scheme/edge_start.hpp"

#include "linalg/vector.hpp"

#include <array>

namespace hybvr {

// Shifting all coordinates one way, and projecting, lifts those that rest at a bound on the other side. The mean of
// both shifts lifts them all. Equal coordinates and zero are inside sets that such shifts do not enter: a simplex, a
// ball.
bool step_inside(Objective &objective, Point &point) {
    const Regulariser &g = objective.regulariser;
    if (!g.may_constrain()) return false;
    const Vector edge = point.x;
    const std::size_t size = edge.size();
    const double shift = std::max(1.0, linalg::max_abs(edge));
    std::array aims{edge, edge, Vector(size, linalg::sum(edge) / static_cast<double>(size)), Vector(size)};
    for (std::size_t j = 0; j < size; ++j) {
        aims[0][j] += shift;
        aims[1][j] -= shift;
    }
    Vector inside(size), projected(size);
    bool constrained = false;
    for (const Vector &aim : aims) {
        if (!g.project(aim, projected)) return false;
        constrained = constrained || projected != aim;
        linalg::axpy(1.0 / aims.size(), projected, inside);
    }
    constexpr double share = 1e-3; // of the way inside, which keeps most of a warm start
    linalg::combine(1 - share, edge, share, inside, point.x);
    return constrained && point.x != edge && objective.settle(point) && objective.evaluate(point);
}

} // namespace hybvr
