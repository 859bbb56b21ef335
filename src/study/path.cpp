#include "study/path.hpp"

#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "scheme/session.hpp"
#include "scheme/stopping/reference.hpp"

namespace hybvr {
namespace {

double largest_separable_strength(Solver &solver, const Problem &problem, const Separable &terms) {
    Problem null_model = problem;
    null_model.penalty = penalties::make_separable(terms.null_model());
    Session session(solver, null_model);
    Vector x(problem.dimension);
    session.solve(x);
    // The solution is in the solver's basis, but penalised weights and their slopes there are the caller's too.
    const std::optional<Point> &point = session.solution();
    return point ? terms.largest_strength(point->x, point->gradient) : unknown;
}

// By bisection: the least step at which the prox takes -gradient as far as it ever will.
double largest_prox_strength(Solver &solver, const Problem &problem) {
    Session session(solver, problem);
    const Regulariser regulariser(problem, 1, session.monitor());
    Objective objective(session.sum(), regulariser, session.monitor(), session.basis());
    Point point(problem.dimension);
    if (!place_reference(objective, point) || !objective.evaluate(point))
        fail(HYBVR_NOT_FINITE, session.monitor().failure(), " at zero");
    Vector pull(problem.dimension), limit(pull.size()), image(pull.size());
    linalg::subtract(point.x, point.gradient, pull);
    double low = 1e-100;
    double high = 1e100;
    const auto flattened = [&](double step) {
        if (!regulariser.prox(step, pull, image)) return false;
        linalg::axpy(-1, limit, image);
        return linalg::max_abs(image) <= 1e-13 * linalg::max_abs(pull);
    };
    if (!regulariser.prox(high, pull, limit) || flattened(low)) return 0;
    while (high > low * (1 + 1e-10)) (flattened(std::sqrt(low * high)) ? high : low) = std::sqrt(low * high);
    return high;
}

} // namespace

double largest_strength(Solver &solver, const Problem &problem) {
    const Separable *terms = problem.penalty ? problem.penalty->separable() : nullptr;
    const double largest =
        terms != nullptr ? largest_separable_strength(solver, problem, *terms) : largest_prox_strength(solver, problem);
    require(largest > 0,
            "every strength gives the same solution: g is zero or a constraint, or the data do not pull on it");
    return largest * (1 + 1e-9); // so that rounding leaves the first solution at zero
}

void solve_path(Solver &solver, const Problem &problem, ConstSpan strengths, const std::function<Span(Index)> &place,
                const std::function<void(Index, ConstSpan)> &visit) {
    Session session(solver, problem, /*with_checkpoints=*/false, strengths);
    for (Index k = 0; k < std::ssize(strengths); ++k) {
        const Span x = place(k);
        if (k == 0)
            std::fill(x.begin(), x.end(), 0);
        else if (x.data() != place(k - 1).data())
            std::ranges::copy(place(k - 1), x.begin());
        session.solve(x, strengths[k]);
        visit(k, x);
    }
}

} // namespace hybvr
