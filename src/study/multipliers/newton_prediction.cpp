// A step of the proximal Newton method (Lee, Sun and Saunders 2014) with the terms inside its model. The interior-point
// method minimises that model, and a line search on an exact penalty function follows (Han 1977). So F takes about as
// many passes as it would without the terms.
#include "accel/conic/sum_curvature.hpp"
#include "accel/line_search.hpp"
#include "linalg/vector.hpp"
#include "study/multipliers/model_solve.hpp"
#include "study/multipliers/ray.hpp"

#include <utility>

namespace hybvr {
namespace {

// Unless the model is F itself, it is solved only to this share of the change that it predicts.
constexpr double share_of_predicted_change = 1e-3;

// A flat model of a curved F can send x anywhere, and is then damped (Levenberg 1944). The damping changes by the first
// factor. It starts at the second share of the stiffness, and is dropped below the third.
constexpr double damping_factor = 100;
constexpr double first_damping_share = 1e-2;
constexpr double negligible_damping_share = 1e-10;
// It rises after a step that had to be cut to less than this.
constexpr double short_step = 0.05;

class NewtonPrediction final : public Prediction {
  public:
    NewtonPrediction(const PredictionSetup &parts, ConicModel model)
        : parts_(parts), objective_(parts.setup.objective), model_(std::move(model)),
          curvature_(parts.setup, model_.column_sizes, !has_few_rows(parts.terms)) {}

    Outcome take(const Iterate &current, bool guessed, double tightening, Iterate &next) override {
        if (!prepare(current.point)) return Outcome::failed;
        const ModelSolve::Goal goal{parts_.promise.rise(current),
                                    current.point.penalty + current.standing.value,
                                    tightening / (curvature_.exact() ? 1 : Estimate::whole_hessian),
                                    tightening,
                                    curvature_.seems_exact() ? 0 : share_of_predicted_change,
                                    [this] { return curvature_.products_too_dear(); }};
        if (guessed) multipliers_ = guess_multipliers(current);
        bool warm = !multipliers_.empty();
        constexpr int most_attempts = 8;
        for (int attempt = 0; attempt < most_attempts; ++attempt) {
            InteriorPoint method(system(), *factor_, current.point.x, current.point.gradient, objective_.monitor);
            warm ? method.start_warm(multipliers_) : method.start_cold();
            const double stiffness = method.scales().stiffness();
            const double more_damping = std::max(damping_factor * damping_, first_damping_share * stiffness);
            const ModelSolve solve(parts_, model_, method, goal, next.point.x);
            if (!solve.solved() && curvature_.products_too_dear()) {
                curvature_.turn_to_columns();
                if (!prepare(current.point)) break;
                continue;
            }
            if (first_size_ == 0) first_size_ = method.scales().first_size();
            if (solve.ran_off() && falls_for_ever(parts_.setup, parts_.terms, current.point, method.x()))
                return Outcome::unbounded;
            if (!solve.solved() && std::exchange(warm, false)) continue;
            if (!solve.solved() && (!solve.ran_off() || curvature_.exact()))
                return give_up(method, solve, current, next);

            const double length = solve.solved() ? search(current, solve, next) : 0;
            if (length == 0) {
                if (curvature_.exact()) break;
                set_damping(more_damping);
                continue;
            }
            adopt(method, solve, current, length, next);
            if (length < short_step) damping_ = more_damping;
            if (length == 1) damping_ = damping_ > negligible_damping_share * stiffness ? damping_ / damping_factor : 0;
            return Outcome::moved;
        }
        return Outcome::failed;
    }

    const char *name() const override { return factor_ ? factor_->name() : "none"; }

    void transfer(Archive &archive) override {
        archive.section("newton-prediction", 1);
        archive.optional(model_.rows(), multipliers_);
        archive.optional(model_.dimension(), first_curvatures_);
        Archive::expect(std::ranges::all_of(first_curvatures_, [](double curvature) { return curvature >= 0; }));
        if (archive.reading()) model_.choose_sizes(objective_.shape(), first_curvatures_);
        archive(damping_, first_size_, curvature_);
        Archive::expect(damping_ >= 0 && linalg::all_finite(multipliers_));
    }

  private:
    SystemParts system() { return {model_, curvature_.quadratic(), parts_.setup.workers, parts_.setup.memory_bytes}; }

    bool prepare(const Point &at) {
        if (!curvature_.prepare(at)) return false;
        if (first_curvatures_.empty()) {
            first_curvatures_ = curvature_.quadratic().diagonal;
            model_.choose_sizes(objective_.shape(), first_curvatures_);
        }
        if (!factor_ || curvature_.reshaped()) {
            factor_ = choose_factor(system());
            if (!factor_ || subproblems_are_quicker(parts_, *factor_)) return false;
            if (factor_->dense() && curvature_.prefer_dense() && !curvature_.prepare(at)) return false;
        }
        set_damping(damping_);
        return true;
    }

    void set_damping(double damping) {
        damping_ = damping;
        for (Index j = 0; j < model_.dimension(); ++j)
            curvature_.quadratic().damping[j] = damping / std::pow(model_.column_sizes[j], 2);
    }

    Vector guess_multipliers(const Iterate &at) const {
        return model_.spread_multipliers(with_balance(objective_.regulariser, parts_.terms, at, at.point.gradient));
    }

    Outcome give_up(InteriorPoint &method, const ModelSolve &solve, const Iterate &current, Iterate &next) {
        next = current;
        next.point.x = solve.x();
        if (solve.x().empty() || !parts_.promise.evaluate(next))
            next = current;
        else
            adopt(method, solve, current, 0, next);
        return Outcome::unsolved;
    }

    // Returns the multiple of the step that is taken, or 0. The merit is P plus a multiple of the distance from the
    // constraints, which is large enough to make the step descend.
    double search(const Iterate &current, const ModelSolve &solve, Iterate &next) {
        const Terms &terms = parts_.terms;
        Vector forces = model_.stack_multipliers(solve.multipliers());
        forces.resize(terms.rows());
        linalg::multiply_each(forces, terms.row_lengths(), forces);
        const double price = 2 * linalg::norm(forces);
        const auto terms_merit = [&](const Iterate &at) { return at.standing.value + price * at.standing.distance; };
        const double noise = solve.assessment().error() + Promise::rounding(solve.assessment().size);

        next = current;
        const Point &from = current.point;
        double slope = unknown, length = 1;
        for (int trial = 0; trial < most_trials; ++trial) {
            linalg::combine(1 - length, from.x, length, solve.x(), next.point.x);
            // The model's minimiser often lies on the very edge of f's domain, as with a logarithm of x >= 0.
            constexpr double cut_at_edge = 0.9;
            if (!parts_.promise.evaluate(next)) {
                length *= trial == 0 ? cut_at_edge : shortening(slope, unknown, trial - 1);
                continue;
            }
            if (curvature_.exact()) return length;
            const double of_terms = terms_merit(next) - terms_merit(current);
            const double change = objective_.change(from, next.point) + of_terms;
            if (std::isnan(slope)) {
                const double linear = linalg::slopes_along(from.x, next.point.x, from.gradient, from.gradient).first;
                slope = std::min((linear + objective_.penalty_change(from, next.point) + of_terms) / length, 0.0);
            }
            if (change <= length * (sufficient_share * slope + noise)) return length;
            length *= shortening(length * slope, change, trial);
        }
        return 0;
    }

    // Fills in the multipliers of an evaluated iterate, and how accurate it is.
    void adopt(InteriorPoint &method, const ModelSolve &solve, const Iterate &current, double length, Iterate &next) {
        const Point &from = current.point, &to = next.point;
        const Vector predicted = method.slope_at(to.x);
        Vector miss(to.x.size()), change(to.x.size());
        if (!curvature_.exact()) linalg::subtract(to.gradient, predicted, miss);
        solve.describe(method.assess(to.x, predicted, miss), next);
        multipliers_ = solve.multipliers();
        // Far enough out, rounding would excuse any error.
        constexpr double most_growth = 1e3;
        constexpr double negligible_share = 1e-8;
        if (next.size > most_growth * (first_size_ + std::fmax(std::abs(to.smooth), 0)) &&
            Promise::rounding(next.size) > negligible_share * parts_.promise.scale(parts_.promise.rise(next)))
            next.exhausted = false;

        // A model that has the whole Hessian also bounds the error by the little that it predicts.
        if (length == 1 && damping_ == 0 && curvature_.margin() < infinity) {
            const auto [first, last] = linalg::slopes_along(from.x, to.x, from.gradient, predicted);
            const double unforeseen = std::abs(linalg::slopes_along(from.x, to.x, miss, miss).first);
            const double foreseen = std::abs(solve.assessment().value() - from.penalty - current.standing.value);
            const double fall = std::max({foreseen, (last - first) / 2, unforeseen});
            next.error = std::min(next.error, curvature_.margin() * (fall + solve.assessment().error()));
        }
        linalg::subtract(to.gradient, from.gradient, change);
        for (Vector *each : {&miss, &change}) linalg::multiply_each(*each, model_.column_sizes, *each);
        const double missed = linalg::norm(miss);
        curvature_.observe(missed > 0 ? missed / linalg::norm(change) : 0);
    }

    PredictionSetup parts_;
    Objective &objective_;
    ConicModel model_;
    SumCurvature curvature_;
    UniqueFactor factor_;
    Vector multipliers_;      // of the last model's atoms, or empty
    Vector first_curvatures_; // the diagonal of the first model, by which x is scaled
    double first_size_ = 0;   // of the objective, as the first model's numbers suggest it
    double damping_ = 0;      // the curvature that is added, in the scale of the model's sizes
};

} // namespace

std::unique_ptr<Prediction> make_newton_prediction(const PredictionSetup &parts) {
    const Objective &objective = parts.setup.objective;
    const StackedForm stacked(parts.terms, objective.regulariser, objective.dimension());
    if (parts.terms.entries() == nullptr || !stacked.complete) return nullptr;
    ConicModel model(stacked.form, parts.terms, objective.dimension());
    model.choose_sizes(objective.shape());
    return std::make_unique<NewtonPrediction>(parts, std::move(model));
}

} // namespace hybvr
