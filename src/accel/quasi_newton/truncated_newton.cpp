// A truncated Newton method (Dembo and Steihaug 1983) on the caller's Hessian products.
//
// F's quadratic model at x is itself a finite sum, whose gradient takes one product. Proximal L-BFGS minimises that
// model plus g, which for a smooth g is the method of conjugate gradients. Its pairs last from one model to the next,
// and so precondition it (Morales and Nocedal 2000).
#include "accel/line_search.hpp"
#include "accel/quasi_newton/quasi_newton.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// F's model around an anchor, with the value 0 there. Without an anchor it is F itself.
class QuadraticSum final : public FiniteSum, private CurvatureOperator {
  public:
    QuadraticSum(FiniteSum &sum, CurvatureOperator &products) : sum_(sum), products_(products) { shape_ = sum.shape(); }

    void anchor_at(const Point *anchor) {
        anchor_ = anchor;
        shape_.gives_values = anchor != nullptr || sum_.shape().gives_values;
    }

    bool evaluate(Point &point) override {
        if (anchor_ == nullptr) return sum_.evaluate(point);
        Vector step(point.x.size());
        linalg::subtract(point.x, anchor_->x, step);
        if (failed_ || !products_.apply(anchor_->x, step, point.gradient)) {
            failed_ = true;
            return false;
        }
        point.smooth = linalg::dot(anchor_->gradient, step) + linalg::dot(point.gradient, step) / 2;
        linalg::axpy(1, anchor_->gradient, point.gradient);
        return true;
    }

    bool smoothness(ConstSpan x, bool mean_only, Smoothness &out) override {
        return sum_.smoothness(x, mean_only, out);
    }
    CurvatureOperator *preconditioner() override { return sum_.preconditioner() != nullptr ? this : nullptr; }

    // Whether a product has failed since the last call. No more are asked for until then.
    bool take_failure() { return std::exchange(failed_, false); }

  private:
    // The model's Hessian is the anchor's everywhere, so the caller need not set up a preconditioner anywhere else.
    bool apply(ConstSpan x, ConstSpan v, Span out) override {
        return sum_.preconditioner()->apply(anchor_ != nullptr ? anchor_->x : x, v, out);
    }

    FiniteSum &sum_;
    CurvatureOperator &products_;
    const Point *anchor_ = nullptr;
    bool failed_ = false;
};

class TruncatedNewton final : public Accelerator {
  public:
    TruncatedNewton(const AcceleratorSetup &setup, CurvatureOperator &products)
        : objective_(setup.objective), sum_(objective_.sum, products),
          model_(sum_, objective_.regulariser, objective_.monitor),
          inner_(make_quasi_newton(setup.with(model_), {.preconditioner = sum_.preconditioner()})) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        const double predicted =
            ++rounds_ > last_round_without_ && most_steps_ > 0 ? minimise_model(current, candidate) : 0;
        // A product that fails costs L-BFGS its pairs, so the next is tried only after a long while.
        constexpr Index waiting_factor = 10;
        const bool failed = sum_.take_failure();
        if (failed) last_round_without_ = waiting_factor * rounds_;
        if (predicted > 0 && !failed && objective_.evaluate(candidate)) {
            const Objective::Change change = objective_.compare(current, candidate);
            // The model deserves more products for as long as it is right, as a trust region grows.
            constexpr double good_agreement = 0.2;
            const double model_error = std::abs(change.total / predicted + 1);
            const bool agrees = model_error < good_agreement;
            forcing_ = std::clamp(model_error * model_error, tightest_forcing, loosest_forcing);
            most_steps_ = agrees ? std::min(2 * most_steps_, longest_run) : 0;
            if (change.total < 0 && (objective_.shape().gives_values || agrees || change.most <= 0)) return true;
        }
        // Where F is far from quadratic, a pass teaches L-BFGS more than a product does, so it steps on F itself.
        model_.evidence = objective_.evidence;
        const bool found = inner_->propose(current, continued, candidate);
        objective_.evidence = std::exchange(model_.evidence, {});
        constexpr double nearly_quadratic = 0.003; // as in Objective::Change
        most_steps_ = found && objective_.compare(current, candidate).roughness < nearly_quadratic ? shortest_run : 0;
        return found;
    }

    double guess(const Point &current) override { return inner_->guess(current); }
    Traits traits() const override { return inner_->traits(); }
    const char *curvature() const override { return "hessian-products"; }

    void transfer(Archive &archive) override {
        archive.section("truncated-newton", 1);
        archive(*inner_, most_steps_, forcing_, rounds_, last_round_without_);
        Archive::expect(rounds_ >= 0 && rounds_ < most_rounds && most_steps_ >= 0 && most_steps_ <= longest_run);
    }

  private:
    // Each run ends with a pass, which adds little to one of this length. The stopping test sees only those ends.
    static constexpr Index shortest_run = 4;
    static constexpr Index longest_run = 16;
    // A run may leave a share of its model's decrease, the forcing term, which follows the last model's error.
    static constexpr double loosest_forcing = 1e-2;
    static constexpr double tightest_forcing = 1e-8;
    static constexpr Index most_rounds = Index{1} << 48U;

    // Sets `point` near the minimiser of the model at `current`, and returns the model's decrease.
    double minimise_model(const Point &current, Point &point) {
        sum_.anchor_at(&current);
        point = current;
        point.smooth = 0;
        Point next(objective_.dimension());
        double decrease = 0;
        for (Index steps = 0; steps < most_steps_ && inner_->propose(point, true, next); ++steps) {
            decrease -= model_.change(point, next);
            std::swap(point, next);
            if (inner_->guess(point) <= forcing_ * decrease) break;
        }
        sum_.anchor_at(nullptr);
        model_.evidence = {}; // Faulty products only slow a solve, and say nothing about F.
        return decrease;
    }

    Objective &objective_;
    QuadraticSum sum_;
    Objective model_;
    UniqueAccelerator inner_;
    Index most_steps_ = 0; // on the next model; 0 for a step on F
    double forcing_ = loosest_forcing;
    Index rounds_ = 0;
    Index last_round_without_ = 0; // no product is asked for until after this round
};

} // namespace

UniqueAccelerator make_truncated_newton(const AcceleratorSetup &setup, CurvatureOperator &products) {
    return std::make_unique<TruncatedNewton>(setup, products);
}

} // namespace hybvr
