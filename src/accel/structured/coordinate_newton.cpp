// Proximal Newton for a linear model with one output and a separable g. The quadratic model is minimised by coordinate
// descent on the columns, without forming the Hessian (Friedman, Hastie and Tibshirani 2010; Yuan, Ho and Lin 2012).
// The intercept is eliminated from the model, which amounts to centring each column by its curvature-weighted mean.
#include "accel/line_search.hpp"
#include "accel/structured/row_damping.hpp"
#include "accel/structured/structured.hpp"
#include "linalg/columns.hpp"
#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "support/random.hpp"

#include <numeric>

namespace hybvr {
namespace {

class CoordinateNewton final : public Accelerator {
  public:
    CoordinateNewton(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms)
        : setup_(setup), objective_(setup.objective), sum_(sum), rows_(sum.rows()), terms_(terms),
          columns_(sum.by_columns()), count_(sum.shape().columns), random_(setup.seed),
          weighted_(columns_.values.size()), couplings_(count_), curvatures_(count_), slopes_(count_),
          margins_(rows_.shape.components) {}

    bool propose(const Point &current, bool continued, Point &candidate) override {
        if (successor_) return successor_->propose(current, continued, candidate);
        const double work = objective_.monitor.work();
        if (!rows_.visit(current.x)) return false;
        build_model(current);
        minimise_model();
        Vector step(objective_.dimension());
        linalg::subtract(target_, current.x, step);
        if (rows_.shape.intercept) step.back() = -(current.gradient.back() + coupled_) * intercept_inverse_;
        double slope = linalg::dot(current.gradient, step);
        for (Index j = 0; j < count_; ++j) slope += terms_.change(j, current.x[j], target_[j]);
        LineSearch search;
        const bool found = search.run(objective_, current, step, slope, candidate);
        damping_.adapt(found ? search.length : 0);
        if (found && factor_pays(current.x, candidate.x, objective_.monitor.work() - work))
            successor_ = make_active_set(setup_, sum_, terms_);
        return found;
    }

    Traits traits() const override { return {.second_order = true}; }
    const char *curvature() const override { return "working-set"; }

    // It serves a working set for one proposal, or a path, so no checkpoint holds it, and it needs no section.
    void transfer(Archive &archive) override { archive(random_); }

  private:
    // Coordinate descent slows down as the solution nears, while the free coordinates become fewer, and settle. At some
    // point a factor of their Hessian, with an update for each change, costs less than a few more steps would.
    bool factor_pays(ConstSpan from, ConstSpan to, double work) const {
        Index free = 0;
        Index free_before = 0;
        for (Index j = 0; j < count_; ++j) {
            free += terms_.kinked(j, to[j]) ? 0 : 1;
            free_before += terms_.kinked(j, from[j]) ? 0 : 1;
        }
        // Repeated columns trade places all the time, so only the net change counts, and some more are to come.
        constexpr Index changes_per_step_seen = 4;
        const Index changes = changes_per_step_seen * std::abs(free - free_before);
        constexpr double update_cost = 0.3; // nominal nanoseconds, for each entry of the Hessian
        constexpr double steps_to_come = 6;
        const double cost = Factor::cost(free) + update_cost * static_cast<double>(changes * free * free);
        return rows_.loss().majorant() == nullptr && active_set_fits(free, setup_.memory_bytes) &&
               cost < steps_to_come * work / rows_.own_pass() * rows_.shape.pass_cost;
    }

    void build_model(const Point &at) {
        constexpr double cancellation = 1e-15; // the relative rounding error of centring a column
        const Vector rows = damping_.curvatures(rows_);
        intercept_inverse_ = rows_.shape.intercept ? 1 / linalg::sum(rows) : 0;
        for (Index j = 0; j < count_; ++j) {
            double coupling = 0;
            double square = 0;
            for (Index k = columns_.offsets[j]; k < columns_.offsets[j + 1]; ++k) {
                weighted_[k] = rows[columns_.rows[k]] * columns_.values[k];
                coupling += weighted_[k];
                square += weighted_[k] * columns_.values[k];
            }
            couplings_[j] = coupling;
            curvatures_[j] = std::max(square - coupling * coupling * intercept_inverse_, cancellation * square);
            slopes_[j] = at.gradient[j] - coupling * intercept_inverse_ * at.gradient.back();
        }
        target_ = at.x;
        std::fill(margins_.begin(), margins_.end(), 0);
        coupled_ = 0;
    }

    // Alternates one sweep over all coordinates with several over the free ones, which are those not at a kink of g.
    void minimise_model() {
        double total = 0;
        std::vector<Index> order;
        for (int epoch = 0; epoch < most_epochs;) {
            order.resize(count_);
            std::iota(order.begin(), order.end(), 0);
            double gain = sweep(order);
            total += gain;
            if (gain <= inner_accuracy * total) return;
            std::erase_if(order, [&](Index j) { return terms_.kinked(j, target_[j]); });
            for (const int end = ++epoch + most_free_sweeps; epoch < end && gain > free_accuracy * total; ++epoch)
                total += gain = sweep(order);
        }
    }

    double sweep(std::span<Index> order) {
        random_.shuffle(order);
        objective_.monitor.poll();
        Index entries = 0;
        for (const Index j : order) entries += columns_.entries(j).size();
        objective_.monitor.charge(rows_.own_pass() * static_cast<double>(entries) /
                                  static_cast<double>(columns_.values.size() + 1));
        double gain = 0;
        for (const Index j : order) {
            const double curvature = curvatures_[j];
            if (!(curvature + terms_.ridge(j) > 0)) continue;
            const double slope =
                slopes_[j] + columns_.dot(j, weighted_, margins_) - couplings_[j] * intercept_inverse_ * coupled_;
            const double relaxed = curvature / over_relaxation;
            const double to = terms_.minimiser(j, relaxed, relaxed * target_[j] - slope);
            const double step = to - target_[j];
            if (step == 0) continue;
            gain -= step * (slope + 0.5 * curvature * step) + terms_.change(j, target_[j], to);
            columns_.add_to(j, step, margins_);
            coupled_ += step * couplings_[j];
            target_[j] = to;
        }
        return gain;
    }

    static constexpr double first_damping = 0.01; // since large sparse problems are often nearly separable
    static constexpr int most_epochs = 200;       // after which a new model is a better use of the time
    static constexpr int most_free_sweeps = 20;   // before the coordinates at kinks are checked again
    // The descent ends when a sweep adds this share of the decrease so far, since the model is itself inexact.
    static constexpr double inner_accuracy = 1e-2;
    static constexpr double free_accuracy = 0.5 * inner_accuracy; // stricter, so that the next full sweep can pass
    // Successive over-relaxation speeds up correlated columns. Any factor below 2 still lowers the model.
    static constexpr double over_relaxation = 1.3;

    AcceleratorSetup setup_;
    Objective &objective_;
    LinearSum &sum_;
    LinearRows &rows_;
    const Separable &terms_;
    Columns columns_;
    Index count_;
    Random random_;
    RowDamping damping_{first_damping};
    UniqueAccelerator successor_;
    Vector weighted_;   // each entry times its row's curvature
    Vector couplings_;  // the Hessian's entries between each weight and the intercept
    Vector curvatures_; // the Hessian's diagonal, for the centred columns
    Vector slopes_;     // the gradient, for the centred columns
    double intercept_inverse_ = 0;
    Vector target_;
    Vector margins_;     // X (target - x)
    double coupled_ = 0; // couplings . (target - x)
};

} // namespace

UniqueAccelerator make_coordinate_newton(const AcceleratorSetup &setup, LinearSum &sum, const Separable &terms) {
    return std::make_unique<CoordinateNewton>(setup, sum, terms);
}

} // namespace hybvr
