// Newton's method from a solution. A solve stops by the error of P, which leaves x with half as many digits, and fewer
// if the columns are nearly dependent. These steps go on until only rounding is left.
#include "study/inference/aliasing.hpp"
#include "study/inference/inference.hpp"
#include "study/inference/smooth_model.hpp"
#include "support/error.hpp"

namespace hybvr::inference {
namespace {

constexpr int most_refining_steps = 200;
constexpr int most_step_halvings = 60;
// The value's rounding is only an estimate, so a step may raise the value by this many times as much.
constexpr double rounding_allowance = 16;
// The steps have stopped converging once the decrement keeps more than this share of its last value. Along a
// separating direction it keeps 1/e, so they also stop there, as soon as the loss has only rounding left to gain.
constexpr double stalled_decrement = 0.25;
// A slope has cancelled if it is at most this share of what the rows' slopes could add up to.
constexpr double cancelled_slope = 1e-8;

class Refinement {
  public:
    explicit Refinement(const Problem &problem) : model_(problem, "refining"), loss_(*problem.linear->loss) {
        require(!model_.constrained(), "refining does not apply under bounds or constraints");
    }

    // A solve that has stalled may have run far along a nearly aliased direction. Zero is then the better start.
    Vector run(ConstSpan x) {
        if (!converge_from(x) && !converge_from(Vector(x.size())))
            fail(HYBVR_STALLED, "Newton's steps from x did not converge; solve to a tighter tolerance first");
        centre_outputs(*model_.design(), model_.ridge(), x_);
        return std::move(x_);
    }

  private:
    bool converge_from(ConstSpan start) {
        x_.assign(start.begin(), start.end());
        // Each of these directions leaves the loss as it is, and moves no other aliased entry.
        for (const Direction &direction : model_.aliased().directions) direction.add_to(-x_[direction.coordinate], x_);
        at_ = model_.move_to(x_);
        InverseRoot inverse = model_.invert_hessian();
        double last_decrement = infinity;
        for (int steps = 0; steps < most_refining_steps; ++steps) {
            const Vector step = inverse.solve(at_.gradient);
            const double decrement = linalg::dot(step, at_.gradient);
            const double noise = noise_of_value(inverse);
            if (decrement <= 0 || (decrement <= noise && decrement > stalled_decrement * last_decrement))
                return level_along(inverse.singular());
            if (!descend(step, noise)) return false;
            last_decrement = decrement;
            if (!loss_.quadratic()) inverse = model_.invert_hessian();
        }
        return false;
    }

    // A likelihood without a dispersion has a scale of its own, about 1 a row. That still holds when separable data
    // take the value and the slopes to zero.
    bool has_own_scale() const {
        const Likelihood *likelihood = loss_.likelihood();
        return likelihood != nullptr && !likelihood->has_dispersion();
    }

    // It includes what the rounding of x itself can change.
    double noise_of_value(const InverseRoot &inverse) {
        const double moved = epsilon * linalg::dot_and_size(x_, inverse.norms()).second;
        return rounding_allowance *
               (at_.rounding + moved * moved + (has_own_scale() ? epsilon * model_.loss().total_weight() : 0));
    }

    bool descend(ConstSpan step, double noise) {
        Vector trial(x_.size());
        for (int halvings = 0; halvings < most_step_halvings; ++halvings) {
            linalg::combine(1, x_, -std::ldexp(1.0, -halvings), step, trial);
            try {
                SummedLoss::Evaluation there = model_.move_to(trial);
                if (!(there.value <= at_.value + noise)) continue;
                at_ = std::move(there);
                x_ = std::move(trial);
                return true;
            } catch (const Error &error) {
                if (error.status() != HYBVR_NOT_FINITE) throw;
            }
        }
        return false;
    }

    // Newton's steps do not move where there is no curvature, but a loss can still slope there, in a linear tail.
    bool level_along(const Basis &flat) {
        if (flat.size() == 0) return true;
        const Design &design = *model_.design();
        const double typical_slope = has_own_scale() ? 1 : linalg::max_abs(model_.linear_loss()->rows().slopes);
        const double least = cancelled_slope * typical_slope * model_.loss().total_weight();
        return std::ranges::all_of(flat.directions, [&](const Direction &direction) {
            const Vector margins = design.margins_of_step(direction.written_out(design.dimension()));
            return std::abs(direction.dot(at_.gradient)) <= least * linalg::max_abs(margins);
        });
    }

    SmoothModel model_;
    const Loss &loss_;
    Vector x_;
    SummedLoss::Evaluation at_;
};

} // namespace

Vector refine(const Problem &problem, ConstSpan x) { return Refinement(problem).run(x); }

} // namespace hybvr::inference
