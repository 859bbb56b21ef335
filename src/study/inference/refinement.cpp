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
// A slope has cancelled if it is at most this share of the norm of the rows' slopes.
constexpr double cancelled_slope = 1e-8;

class Refinement {
  public:
    Refinement(const Problem &problem, ConstSpan x)
        : model_(problem, "refining"), loss_(*problem.linear->loss), x_(x.begin(), x.end()) {
        require(!model_.constrained(), "refining does not apply under bounds or constraints");
    }

    Vector run() {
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
                return finish(inverse);
            if (!descend(step, noise)) break;
            last_decrement = decrement;
            if (!loss_.quadratic()) inverse = model_.invert_hessian();
        }
        fail_to_converge();
    }

  private:
    [[noreturn]] static void fail_to_converge() {
        fail(HYBVR_STALLED, "Newton's steps from x did not converge; solve to a tighter tolerance first");
    }

    // It includes what the rounding of x itself can change. A loss without a dispersion has a scale of its own, about 1
    // a row, which still holds when separable data take the value to zero.
    double noise_of_value(const InverseRoot &inverse) {
        const bool has_scale = likelihood_of(loss_) != nullptr && !likelihood_of(loss_)->has_dispersion();
        const double moved = epsilon * linalg::dot_and_size(x_, inverse.norms()).second;
        return rounding_allowance *
               (at_.rounding + moved * moved + (has_scale ? epsilon * model_.loss().total_weight() : 0));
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

    // Newton's steps do not move where there is no curvature, but a loss with linear tails can still slope there.
    void require_level(const Basis &flat) {
        if (flat.size() == 0 || loss_.majorant() == nullptr) return;
        const Vector squares = model_.loss().score_products(flat, Clusters(model_.design()->rows(), {}));
        for (Index k = 0; k < flat.size(); ++k)
            if (std::abs(flat[k].dot(at_.gradient)) > cancelled_slope * std::sqrt(squares[k * flat.size() + k]))
                fail_to_converge();
    }

    Vector finish(const InverseRoot &inverse) {
        require_level(inverse.singular());
        centre_outputs(*model_.design(), model_.ridge(), x_);
        return std::move(x_);
    }

    SmoothModel model_;
    const Loss &loss_;
    Vector x_;
    SummedLoss::Evaluation at_;
};

} // namespace

Vector refine(const Problem &problem, ConstSpan x) { return Refinement(problem, x).run(); }

} // namespace hybvr::inference
