#include "study/multipliers/model_step.hpp"

#include "accel/line_search.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"
#include "study/multipliers/diagnosis.hpp"

#include <cstdio>

namespace hybvr {
double knob(const char *name, double value);
namespace {

// A model is solved to this share of the error and the violation that are allowed, which leaves room for the rest.
constexpr double share_for_model = 0.3;
// Unless the model is F itself, it is solved only to this share of the change that it predicts.
constexpr double share_of_change = 1e-3;
// The interior-point method gives up after so many iterations, or after so many in which it has not halved its error.
constexpr int most_iterations = 200;
constexpr int most_idle_iterations = 25;
// Fewer will do once rounding may be all that is left.
constexpr int idle_iterations_near_rounding = 3;
// It has diverged once x or y has outgrown the model's numbers by this factor.
constexpr double divergent_growth = 1e13;
// With H known only by its products, the subproblems are quicker unless the terms have at least this many rows.
constexpr Index rows_worth_products = 100;

std::optional<ConicModel::KinkedRows> rows_with_kinks(Objective &objective, std::vector<Index> &kept) {
    LinearSum *sum = objective.sum.local_linear();
    if (sum == nullptr || !sum->rows().by_rows) return std::nullopt;
    const LinearRows &rows = sum->rows();
    ConicModel::KinkedRows loss{{rows.matrix(), sum->shape().intercept, &objective.monitor}, {}};
    loss.kinks.reserve(rows.count());
    for (Index i = 0; i < rows.count(); ++i) {
        if (!(rows.weight(i) > 0)) continue;
        kept.push_back(i);
        loss.kinks.push_back(sum->kinks()->kink(i).times(rows.weight(i) / static_cast<double>(rows.count())));
    }
    if (std::ssize(kept) < rows.count()) loss.rows.matrix = linalg::select_rows(rows.matrix(), kept);
    return loss;
}

Vector column_spreads(const SumShape &shape) {
    Vector spreads;
    for (Index k = 0; k < shape.outputs; ++k) spreads.insert(spreads.end(), shape.spread.begin(), shape.spread.end());
    return spreads;
}

} // namespace

std::unique_ptr<ModelStep> ModelStep::make(const AcceleratorSetup &setup, const Terms &terms, const Promise &promise,
                                           const Settings &settings) {
    Objective &objective = setup.objective;
    if (terms.entries() == nullptr) return nullptr;
    const StackedForm stacked(terms, objective.regulariser, objective.dimension());
    if (!stacked.complete) return nullptr;
    std::vector<Index> loss_rows;
    std::optional<ConicModel::KinkedRows> loss;
    if (objective.sum.kinks() != nullptr && !(loss = rows_with_kinks(objective, loss_rows))) return nullptr;
    ConicModel model(stacked.form, terms, objective.dimension(), std::move(loss));
    model.choose_sizes(column_spreads(objective.shape()));
    return std::make_unique<ModelStep>(setup, terms, promise, settings, std::move(model), std::move(loss_rows));
}

ModelStep::ModelStep(const AcceleratorSetup &setup, const Terms &terms, const Promise &promise, const Settings &settings,
                     ConicModel model, std::vector<Index> loss_rows)
    : setup_(setup), objective_(setup.objective), terms_(terms), promise_(promise), settings_(settings),
      model_(std::move(model)), loss_rows_(std::move(loss_rows)), curvature_(setup, model_.column_sizes) {}

bool ModelStep::prepare(const Point &at) {
    if (!curvature_.prepare(at)) return false;
    if (!factor_ || curvature_.reshaped()) {
        factor_ = choose_factor(parts());
        if (!factor_ || (!factor_->complete() && terms_.rows() < rows_worth_products)) return false;
        if (factor_->dense()) curvature_.prefer_dense();
        if (!curvature_.prepare(at)) return false;
    }
    smooth_gradient_ = model_.data ? Vector(at.x.size()) : at.gradient;
    set_damping(damping_);
    return true;
}

void ModelStep::set_damping(double damping) {
    damping_ = damping;
    for (Index j = 0; j < model_.dimension(); ++j)
        curvature_.quadratic().damping[j] = damping / std::pow(model_.column_sizes[j], 2);
}

// g's multipliers are whatever balances the others.
Vector ModelStep::guess_multipliers(const Iterate &current) const {
    Vector pull = smooth_gradient_, of_loss;
    terms_.add_transposed(current.multipliers, pull);
    if (model_.data) {
        LinearSum &sum = *objective_.sum.local_linear();
        for (const Index i : loss_rows_)
            of_loss.push_back(sum.kinks()->multipliers[i] * sum.rows().weight(i) / static_cast<double>(sum.rows().count()));
        model_.data->add_transposed(of_loss, pull);
    }
    Vector stacked = current.multipliers;
    const ConstSpan ridge = objective_.regulariser.ridge();
    for (std::size_t j = 0; j < pull.size(); ++j) stacked.push_back(-pull[j] - (ridge.empty() ? 0 : ridge[j] * current.point.x[j]));
    Vector y = model_.spread_multipliers(stacked);
    std::ranges::copy(of_loss, y.begin());
    return y;
}

ModelStep::Outcome ModelStep::take(const Iterate &current, bool guessed, double tightening, Iterate &next) {
    if (!prepare(current.point)) return Outcome::failed;
    bool warm = guessed || !atom_multipliers_.empty();
    constexpr int most_attempts = 8;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        InteriorPoint method(parts(), *factor_, current.point.x, smooth_gradient_, objective_.monitor);
        if (warm)
            method.start_warm(atom_multipliers_.empty() ? guess_multipliers(current) : atom_multipliers_);
        else
            method.start_cold();
        const double stiffness = method.stiffness();
        const Solution solution = solve(method, current, tightening, next.point.x);
        const bool ran_off = !solution.solved && method.growth_of_x() > std::sqrt(divergent_growth);
        if (ran_off && falls_for_ever(objective_, terms_, current, method.x())) return Outcome::unbounded;
        if (!solution.solved && std::exchange(warm, false)) continue;

        // A flat model of a curved F can send x anywhere, and is then damped (Levenberg 1944).
        constexpr double damping_factor = 100;
        constexpr double first_damping = 1e-2; // of the stiffness
        const double more_damping = std::max(damping_factor * damping_, first_damping * stiffness);
        double length = 0;
        if (!solution.solved && (!ran_off || curvature_.exact())) {
            next = current;
            next.point.x = solution.x;
            if (solution.x.empty() || !promise_.evaluate(next)) return Outcome::failed;
            adopt(method, current, solution, 1, next);
            return Outcome::unsolved;
        }
        if (!solution.solved || !search(current, solution, next, length)) {
            if (curvature_.exact()) break;
            set_damping(more_damping);
            continue;
        }
        adopt(method, current, solution, length, next);
        constexpr double short_step = 0.05;
        constexpr double negligible_damping = 1e-10; // of the stiffness
        if (length < short_step) damping_ = more_damping;
        if (length == 1) damping_ = damping_ > negligible_damping * stiffness ? damping_ / damping_factor : 0;
        return Outcome::moved;
    }
    return Outcome::failed;
}

ModelStep::Solution ModelStep::solve(InteriorPoint &method, const Iterate &current, double tightening, Vector &progress) {
    const double rise = promise_.rise(current);
    const double nonsmooth = current.point.penalty + current.standing.value + (model_.data ? current.point.smooth : 0);
    const double most_violation = std::max(share_for_model * tightening * promise_.allowed_violation(), 4 * epsilon);
    const auto wanted_at = [&](const InteriorPoint::Assessment &found) {
        const double change = found.value() - nonsmooth;
        const double share = share_for_model * tightening / (curvature_.exact() ? 1 : Estimate::whole_hessian);
        const double rough = curvature_.seems_exact() ? 0 : share_of_change * std::abs(change);
        return std::max({share * promise_.allowed(rise + change), rough, epsilon * found.size});
    };
    const auto shortfall_of = [&](const InteriorPoint::Assessment &found) {
        return std::max(found.error() / wanted_at(found), found.violation / most_violation);
    };

    Solution best;
    double least_shortfall = infinity, milestone = infinity, last_products = infinity;
    for (int iteration = 0, idle = 0;; ++iteration, ++idle) {
        InteriorPoint::Assessment found = method.assess();
        if (knob("TRACE", 0) > 0)
            std::fprintf(stderr, "\n%3d comp %.1e slack %.1e imb %.1e viol %.1e want %.1e val %.10g", iteration, method.complementarity(), found.atoms.slack, found.imbalance, found.violation, wanted_at(found), found.value());
        const double wanted = wanted_at(found);
        double shortfall = shortfall_of(found);
        progress = method.x();
        // Snapping moves x, so it is the snapped point that must be accurate.
        const bool near_rounding = found.error() <= Promise::rounding(found.size) && found.violation <= most_violation;
        if (shortfall <= 1 || near_rounding) {
            progress = snap(method);
            if (progress != method.x()) found = method.assess(progress, method.slope_at(progress));
            shortfall = shortfall_of(found);
        }
        if (shortfall < least_shortfall) {
            least_shortfall = shortfall;
            best = {progress, method.multipliers(), found};
        }
        // Early iterations may cut only the products, and leave the error as it is.
        if (shortfall < milestone / 2 || (method.complementarity() < last_products / 4 && method.complementarity() > wanted)) {
            milestone = std::min(milestone, shortfall);
            last_products = method.complementarity();
            idle = 0;
        }
        const bool diverged = std::max(method.growth_of_x(), method.growth_of_y()) > divergent_growth;
        const bool ended = shortfall <= 1 || diverged || iteration == most_iterations ||
                           idle >= (near_rounding ? idle_iterations_near_rounding : most_idle_iterations);
        if (ended || !method.step(wanted)) break;
    }
    // A model that has missed its aim by a little still gives a good step, and the estimate of the error will tell.
    constexpr double tolerable_shortfall = 1e3;
    best.exhausted = least_shortfall > 1 || best.assessment.error() <= epsilon * best.assessment.size;
    best.solved = least_shortfall <= tolerable_shortfall;
    if (!best.x.empty()) method.adopt_multipliers(best.y);
    return best;
}

// The iterates stay strictly inside, but zeros and bounds should be exact. A short step of g's prox, from where g's
// multipliers point, lands on the kinks that hold x and hardly moves any other coordinate.
Vector ModelStep::snap(const InteriorPoint &method) const {
    const Regulariser &g = objective_.regulariser;
    Vector x = method.x();
    if (g.smooth()) return x;
    const Vector stacked = model_.stack_multipliers(method.multipliers());
    const ConstSpan subgradient = ConstSpan(stacked).subspan(terms_.rows());
    const double step = knob("SNAP", 1e-3) / method.stiffness();
    if (const Separable *separable = g.separable()) {
        for (Index j = 0; j < model_.dimension(); ++j) {
            const double own_step = step * std::pow(model_.column_sizes[j], 2);
            const double moved = separable->prox(j, own_step, x[j] + own_step * subgradient[j]);
            x[j] = separable->kinked(j, moved) ? moved : std::clamp(x[j], separable->lower[j], separable->upper[j]);
        }
        return x;
    }
    const double common_step = step * std::pow(std::ranges::min(model_.column_sizes), 2);
    Vector aim = x;
    linalg::axpy(common_step, subgradient, aim);
    return g.prox(common_step, aim, x) ? x : method.x();
}

// The merit is P plus a multiple of the distance from the constraints, which is large enough to make the step descend.
bool ModelStep::search(const Iterate &current, const Solution &solution, Iterate &next, double &length) {
    const Vector stacked = model_.stack_multipliers(solution.y);
    Vector forces(terms_.rows());
    linalg::multiply_each(ConstSpan(stacked).first(terms_.rows()), terms_.row_lengths(), forces);
    const double price = 2 * linalg::norm(forces);
    const auto terms_merit = [&](const Iterate &at) { return at.standing.value + price * at.standing.distance; };
    const double noise = solution.assessment.error() + Promise::rounding(solution.assessment.size);

    next = current;
    double slope = unknown;
    length = 1;
    for (int trial = 0; trial < most_trials; ++trial) {
        linalg::combine(1 - length, current.point.x, length, solution.x, next.point.x);
        const bool evaluated = promise_.evaluate(next);
        if (evaluated && curvature_.exact()) return true;
        const double of_terms = evaluated ? terms_merit(next) - terms_merit(current) : unknown;
        const double change = evaluated ? objective_.change(current.point, next.point) + of_terms : unknown;
        if (evaluated && std::isnan(slope)) {
            const double linear = linalg::slopes_along(current.point.x, next.point.x, current.point.gradient, current.point.gradient).first;
            slope = std::min((linear + objective_.penalty_change(current.point, next.point) + of_terms) / length, 0.0);
        }
        if (change <= sufficient_share * length * slope + length * noise) return true;
        length *= evaluated ? shortening(length * slope, change, trial) : knob("CUT", 0.5);
    }
    return false;
}

// Fills in the multipliers of an evaluated iterate, and how accurate it is.
void ModelStep::adopt(InteriorPoint &method, const Iterate &current, const Solution &solution, double length, Iterate &next) {
    const Vector &x = next.point.x;
    const Vector predicted = method.slope_at(x);
    const InteriorPoint::Assessment truth = method.assess(x, model_.data ? smooth_gradient_ : next.point.gradient);
    next.error = truth.error();
    next.size = truth.size + std::fmax(std::abs(next.point.smooth), 0);
    next.gradient = truth.gradient;
    next.exhausted = solution.exhausted;
    next.stiffness = method.stiffness() / std::pow(linalg::norm(model_.column_sizes), 2) * static_cast<double>(x.size());

    // Where the model has the whole Hessian, the little that it predicts also bounds the error.
    if (length == 1 && damping_ == 0 && !curvature_.exact() && curvature_.margin() < infinity) {
        const InteriorPoint::Assessment &model = solution.assessment;
        Vector step(x.size()), miss(x.size());
        linalg::subtract(x, current.point.x, step);
        linalg::subtract(predicted, current.point.gradient, miss);
        const double energy = linalg::dot(step, miss);
        const double unforeseen = std::abs(linalg::dot(step, next.point.gradient) - linalg::dot(step, predicted));
        const double nonsmooth = current.point.penalty + current.standing.value;
        const double fall = std::max({std::abs(model.value() - nonsmooth), energy / 2, unforeseen});
        next.error = std::min(next.error, curvature_.margin() * (fall + model.error()));
    }

    Vector miss(x.size()), change(x.size());
    linalg::subtract(next.point.gradient, predicted, miss);
    linalg::subtract(next.point.gradient, current.point.gradient, change);
    linalg::multiply_each(miss, model_.column_sizes, miss);
    linalg::multiply_each(change, model_.column_sizes, change);
    const double missed = linalg::norm(miss);
    curvature_.observe(missed > 0 ? missed / linalg::norm(change) : 0);

    atom_multipliers_ = solution.y;
    const Vector stacked = model_.stack_multipliers(solution.y);
    next.multipliers.assign(stacked.begin(), stacked.begin() + terms_.rows());
    // The terms are above their tangent by no more than all the atoms together are.
    next.tangent = next.standing.value - truth.atoms.slack;
    if (!model_.data) return;
    LinearSum &sum = *objective_.sum.local_linear();
    for (Index k = 0; k < model_.first_own; ++k)
        sum.kinks()->multipliers[loss_rows_[k]] = solution.y[k] * static_cast<double>(sum.rows().count()) / sum.rows().weight(loss_rows_[k]);
}

void ModelStep::transfer(Archive &archive) {
    archive.section("model-step", 1);
    archive.optional(model_.rows(), atom_multipliers_);
    archive(damping_, curvature_);
    Archive::expect(damping_ >= 0 && linalg::all_finite(atom_multipliers_));
}

} // namespace hybvr
