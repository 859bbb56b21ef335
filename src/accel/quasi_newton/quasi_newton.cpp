// A proximal quasi-Newton method (Lee, Sun and Saunders 2014). Each step minimises a quadratic model of F, plus g, and
// takes one pass. So every trial point is inside g's domain.
//
// The model's Hessian is L-BFGS's, with as many pairs as time and memory allow. Where the sum can keep its components'
// gradients, a partitioned model is learnt beside it, and takes over for as long as it accounts for all that it sees.
#include "accel/quasi_newton/quasi_newton.hpp"

#include "accel/line_search.hpp"
#include "accel/quasi_newton/planner.hpp"
#include "linalg/vector.hpp"

#include <algorithm>

namespace hybvr {
namespace {

Index affordable_pairs(const AcceleratorSetup &setup) {
    const auto size = static_cast<double>(setup.objective.dimension());
    // For a smooth g, a step reads each pair twice. The pairs may have so many entries, or this share of a pass's cost.
    constexpr double free_entries = 2e6;
    constexpr double share_of_pass = 0.1;
    const double entries = std::max(free_entries, share_of_pass * setup.objective.shape().pass_cost);
    // For any other g, each solve takes the products of all pairs with each other.
    constexpr double products_per_entry = 5;
    const double by_time = setup.objective.regulariser.smooth()
                               ? entries / size
                               : std::min(entries / size, std::sqrt(products_per_entry * entries / size));
    constexpr double usual_pairs = 10, most_pairs = 400;
    constexpr double pairs_per_coordinate = 3; // older ones have been overwritten in every direction
    constexpr double least_pairs = 5;
    constexpr double budget_share = 0.25; // the rest is for the solve's other vectors and copies of the data
    const double by_memory = std::max(least_pairs, budget_share * setup.memory_bytes / (2 * sizeof(double) * size));
    return static_cast<Index>(
        std::min(by_memory, std::clamp(std::min(by_time, pairs_per_coordinate * size), usual_pairs, most_pairs)));
}

class QuasiNewton final : public Accelerator {
  public:
    QuasiNewton(const AcceleratorSetup &setup, QuasiNewtonParts parts)
        : objective_(setup.objective), splitting_(setup.splitting), size_(objective_.dimension()),
          parts_(std::move(parts)), planner_(setup),
          matrix_(size_, parts_.pairs > 0 ? parts_.pairs : setup.history_or(affordable_pairs(setup)),
                  !setup.policy.refine_lbfgs),
          elements_(parts_.partitioned ? objective_.sum.kept_gradients() : nullptr, objective_.shape().components,
                    size_, std::min(setup.memory_bytes, planner_.room_for_elements())),
          target_(size_), gradient_(size_), step_(size_), change_(size_) {}

    bool propose(const Point &current, bool /*continued*/, Point &candidate) override {
        if (!refresh_diagonal(current)) return false;
        ++steps_;
        // Pairs from elsewhere can spoil the model, so a search that fails is made once more without them.
        for (bool had_pairs = true; had_pairs;) {
            had_pairs = !matrix_.pairs().empty();
            const Outcome outcome = search(current, candidate);
            planned_ = false;
            stiffness_ = 1;
            if (outcome != Outcome::failed) return outcome == Outcome::lower;
            matrix_.restart(0);
            elements_.forget();
            damping_ = 1;
        }
        return false;
    }

    double guess(const Point &current) override {
        if (matrix_.pairs().empty()) return unknown;
        plan(current);
        return decrease_;
    }

    Traits traits() const override { return {.finds_own_scale = !parts_.diagonal, .explores = true}; }
    const char *curvature() const override { return elements_.complete() ? "partitioned-secant" : parts_.name; }

    void transfer(Archive &archive) override {
        archive.section("quasi-newton", 1);
        archive(matrix_, elements_, planner_, steps_, next_refresh_, damping_, forcing_, sure_decrease_);
        if (parts_.diagonal) archive(*parts_.diagonal);
        if (archive.reading()) planned_ = false;
    }

  private:
    static constexpr double first_damping = 1e-6; // hardly visible, unless the partitioned model is singular
    static constexpr double loosest_forcing = 1e-3;
    // These limit how far the trapezoid rule may be off, as a share of s'y. The rule is exact for a quadratic.
    static constexpr double calm_error = 0.01;
    static constexpr double usable_error = 0.1;

    enum class Outcome { lower, at_rounding, failed };

    bool refresh_diagonal(const Point &at) {
        if (!parts_.diagonal || steps_ < next_refresh_) return true;
        constexpr Index interval_growth = 2, first_interval = 4; // curvature changes fast at first, and then ever less
        next_refresh_ = interval_growth * steps_ + first_interval;
        if (!parts_.diagonal->refresh(at)) return false;
        matrix_.impose_diagonal(parts_.diagonal->diagonal());
        planned_ = false;
        return true;
    }

    // Sets target_ to the minimiser of the model, unless it is that already.
    void plan(const Point &at) {
        // Truncated Newton changes the function, so that the same x can come back with another gradient.
        const double slope = linalg::dot(at.gradient, at.gradient);
        if (planned_ && planned_slope_ == slope && planned_at_ == at.x) return;
        planned_slope_ = slope;
        if (!matrix_.scaled()) matrix_.restart(1 / splitting_.gradient_step());
        objective_.total_gradient(at, gradient_);
        by_elements_ = elements_.complete();
        decrease_ = by_elements_
                        ? planner_.by_elements(at, gradient_, elements_, damping_, matrix_.initial(), forcing_, target_)
                        : planner_.by_pairs(at, gradient_, matrix_, stiffness_, parts_.preconditioner, target_);
        planned_at_ = at.x;
        planned_ = true;
    }

    Outcome search(const Point &current, Point &candidate) {
        constexpr int most_steps_tried = 2 * most_trials;
        wall_ = {};
        for (int trial = 0; trial < most_steps_tried; ++trial) {
            plan(current);
            planner_.keep_lessons();
            planned_ = false;
            if (decrease_ == 0 || (decrease_ > 0 && target_.x == current.x && trial > 0)) return Outcome::at_rounding;
            if (!(decrease_ > 0 && decrease_ < infinity) || target_.x == current.x) return Outcome::failed;
            std::swap(candidate, target_);
            if (!evaluate_on_the_way(current, candidate)) return Outcome::failed;
            const Objective::Change change = objective_.compare(current, candidate);
            const bool lower = is_lower(change);
            // Far up an exponential, a secant exceeds the curvature here by any factor, and would spoil the elements.
            constexpr double wild_rise = 100; // as a multiple of the decrease that was predicted
            const bool wild = change.roughness > usable_error && change.most > wild_rise * decrease_;
            if (lower || !wild) elements_.learn(candidate.x, lower);
            const bool learnt = learn(current, candidate, change, lower, trial);
            if (lower) {
                if (by_elements_) judge_elements(-change.total / decrease_);
                return Outcome::lower;
            }
            if (!learnt || by_elements_) shorten(current, candidate, change, trial);
        }
        return Outcome::failed;
    }

    // Evaluates the candidate, moving it back toward the current point until that succeeds. A step that ends on the
    // edge of f's domain, as at the zero of a logarithm, needs only the mildest cut.
    bool evaluate_on_the_way(const Point &current, Point &candidate) {
        for (int attempt = 0; attempt < most_trials; ++attempt) {
            const bool finite = linalg::all_finite(candidate.x) && !std::isinf(candidate.penalty);
            if (finite && (elements_.active() ? elements_.evaluate(candidate) : objective_.sum.evaluate(candidate)))
                return true;
            const double factor = attempt == 0 ? 0.5 : shortening(0, unknown, attempt - 1);
            linalg::subtract(candidate.x, current.x, step_);
            linalg::combine(1, current.x, factor, step_, candidate.x);
            decrease_ *= factor;
            matrix_.note_rough();
            wall_ = {.met = true};
            if (candidate.x == current.x || !objective_.settle(candidate)) break;
        }
        return false;
    }

    // Without values the change comes from the trapezoid rule, which can take a rise for a fall. Convexity bounds that
    // rise, and it must be harmless beside what is sure to have been gained.
    bool is_lower(const Objective::Change &change) {
        constexpr double harmless_rise = 1e-2;
        if (!(change.total < 0)) return false;
        if (objective_.shape().gives_values) return true;
        if (!(change.most <= harmless_rise * sure_decrease_)) return false;
        sure_decrease_ += std::max(0.0, -change.most);
        return true;
    }

    // Gives the step's secant pair to L-BFGS. A step that failed also has a good pair if F was about quadratic along
    // it, and the next trial then needs no other correction. Returns true if the pair was taken.
    bool learn(const Point &from, const Point &to, const Objective::Change &change, bool lower, int trial) {
        if (!lower || change.roughness > calm_error) matrix_.note_rough();
        linalg::subtract(to.x, from.x, step_);
        objective_.total_gradient(to, change_);
        linalg::axpy(-1, gradient_, change_);
        if (!lower && (trial > 0 || change.roughness > usable_error)) {
            wall_ = {true, step_, change_};
            return false;
        }
        if (lower && wall_.met) heed_wall();
        const bool first = matrix_.pairs().empty();
        if (!matrix_.update(step_, change_, change.roughness)) {
            if (lower) matrix_.flatten(step_, 2 * decrease_ / stiffness_);
            return false;
        }
        if (first) splitting_.suggest(linalg::dot(matrix_.pairs().latest().second, matrix_.pairs().latest().second));
        return true;
    }

    // A step that was shortened may end before the kink or the edge that stopped the longer one. Its pair then shows
    // little curvature, and the next step would hit the same wall. A line search for the Wolfe conditions would spend
    // passes on that. Here the pair is given the wall's direction, and the curvature that makes such a step about
    // right.
    void heed_wall() {
        constexpr double least_share = 0.1; // of the decrease; Wolfe's condition on the curvature has the same
        const double wanted = decrease_;
        if (linalg::dot(step_, change_) >= least_share * wanted) return;
        if (wall_.step.empty()) {
            const double curvature = linalg::dot(step_, change_);
            if (curvature > 0) linalg::scale(wanted / curvature, change_);
            return;
        }
        const double along = linalg::dot(step_, wall_.change); // s'y for this step, with the wall's y
        const double share = linalg::norm(step_) / linalg::norm(wall_.step);
        if (along > 0 && along < infinity)
            linalg::combine(1, change_, std::min(share, wanted / along), wall_.change, change_);
    }

    void shorten(const Point &current, const Point &candidate, const Objective::Change &change, int trial) {
        // The slope along the step to a quadratic's minimum is twice the change.
        const double factor = shortening(-2 * decrease_, change.total < 0 ? change.most : change.total, trial);
        if (!by_elements_) {
            // If a few coordinates overshot, the others keep their steps. Up an exponential, a secant says too much.
            constexpr double steepest_wall = 1e6; // the slope at the end of the step, over the decrease predicted
            const bool local = trial == 0 && !wall_.step.empty() && change.most < steepest_wall * decrease_ &&
                               matrix_.raise_culprits(wall_.step, wall_.change);
            if (!local) stiffness_ /= factor;
            return;
        }
        // The elements that proved stiffer have been raised, which often suffices. Damping adds the rest, as in the
        // method of Levenberg and Marquardt: the curvature along the step must grow by 1 / factor.
        constexpr double first_failure_share = 0.03; // so after a first failure it adds only this share of that
        linalg::subtract(candidate.x, current.x, step_);
        const double present = std::max(2 * decrease_ / planner_.damped_square(step_), damping_);
        damping_ += present * (1 / factor - 1) * (trial == 0 ? first_failure_share : 1);
    }

    // `agreement` is the decrease over what the partitioned model predicted. The better it is, the less damping the
    // model needs, and the more precisely it is worth solving (Eisenstat and Walker 1996).
    void judge_elements(double agreement) {
        constexpr double good_agreement = 0.5;
        constexpr double damping_decay = 30; // after each step with at least that agreement
        constexpr double least_damping = 1e-15, tightest_forcing = 1e-14; // both near rounding
        if (agreement > good_agreement) damping_ = std::max(damping_ / damping_decay, least_damping);
        forcing_ = std::clamp(std::pow(1 - agreement, 2), tightest_forcing, loosest_forcing);
    }

    Objective &objective_;
    Splitting &splitting_;
    Index size_;
    QuasiNewtonParts parts_;
    Planner planner_;
    LbfgsMatrix matrix_;
    PartitionedModel elements_;
    Index steps_ = 0;
    Index next_refresh_ = 0;
    double damping_ = first_damping; // of the partitioned model
    double forcing_ = loosest_forcing;
    double sure_decrease_ = 0; // of P, in all; kept only if the sum gives no values

    // The present plan, which is derived from the above.
    bool planned_ = false;
    bool by_elements_ = false;
    double stiffness_ = 1;
    double decrease_ = 0;
    double planned_slope_ = 0;
    // What stopped the latest trial of this search. It has no pair if F could not be evaluated there.
    struct Wall {
        bool met = false;
        Vector step = {}, change = {};
    } wall_;
    Point target_;
    Vector planned_at_, gradient_, step_, change_;
};

} // namespace

UniqueAccelerator make_quasi_newton(const AcceleratorSetup &setup, QuasiNewtonParts parts) {
    return std::make_unique<QuasiNewton>(setup, std::move(parts));
}

} // namespace hybvr
