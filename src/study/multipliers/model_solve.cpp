#include "study/multipliers/model_solve.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// A model is solved to this share of the error and the violation that are allowed, which leaves room for the rest.
constexpr double share_for_model = 0.3;
constexpr double tolerable_shortfall = 1e3;
// The method gives up after so many iterations, or after so many in which it has passed no milestone.
constexpr int most_interior_iterations = 200;
constexpr int most_idle_iterations = 25;
// Fewer will do once rounding may be all that is left, or only the snapped point falls short.
constexpr int idle_iterations_at_the_end = 3;
// It has diverged once x or y has outgrown the model's numbers by this factor.
constexpr double divergent_growth = 1e13;
// The prox step that snaps x, as a share of the inverse of the stiffness.
constexpr double snapping_step = 1e-3;

// Tells whether the method is getting anywhere. Early iterations may leave the error as it is, and only cut the
// products or the imbalance, or carry x towards a solution that is far away.
class Milestones {
  public:
    bool passed(const InteriorPoint &method, const InteriorPoint::Assessment &found, double shortfall, double wanted) {
        constexpr double stride = 4;
        const double products = method.complementarity(), length = method.scales().length();
        const auto has_fallen = [&](double now, double before) { return now < before / stride && now > wanted; };
        if (!(shortfall < shortfall_ / 2 || has_fallen(products, products_) ||
              has_fallen(found.imbalance, imbalance_) || length > stride * length_))
            return false;
        shortfall_ = std::min(shortfall_, shortfall);
        products_ = products;
        imbalance_ = std::min(imbalance_, found.imbalance);
        length_ = std::max(length_, length);
        return true;
    }

  private:
    double shortfall_ = infinity, products_ = infinity, imbalance_ = infinity, length_ = 0;
};

} // namespace

bool has_few_rows(const Terms &terms) {
    constexpr Index few_rows = 100;
    return terms.rows() < few_rows;
}

bool subproblems_are_quicker(const PredictionSetup &parts, const SystemFactor &factor) {
    constexpr double passes_for_an_iteration = 100;
    constexpr double moment = 1e7; // nominal nanoseconds
    FiniteSum &sum = parts.setup.objective.sum;
    const bool slow =
        sum.hessian() != nullptr && factor.cost() > moment + passes_for_an_iteration * sum.shape().pass_cost;
    return has_few_rows(parts.terms) && (slow || !factor.complete());
}

ModelSolve::ModelSolve(const PredictionSetup &parts, const ConicModel &model, InteriorPoint &method, const Goal &goal,
                       Vector &progress)
    : parts_(parts), model_(model), method_(method), goal_(goal) {
    run(progress);
    if (!best_.x.empty()) method.adopt_multipliers(best_.y);
}

bool ModelSolve::solved() const { return best_.shortfall <= tolerable_shortfall; }
bool ModelSolve::ran_off() const { return method_.scales().growth_of_x() > std::sqrt(divergent_growth); }

double ModelSolve::wanted_error(const InteriorPoint::Assessment &found) const {
    const double change = found.value() - goal_.value_at_centre;
    return std::max({share_for_model * goal_.tightening * parts_.promise.allowed(goal_.rise + change),
                     goal_.share_of_change * std::abs(change), epsilon * found.size});
}

double ModelSolve::wanted_violation() const {
    return std::max(share_for_model * goal_.violation * parts_.promise.allowed_violation(), 4 * epsilon);
}

double ModelSolve::shortfall(const InteriorPoint::Assessment &found) const {
    return std::max(found.error() / wanted_error(found), found.violation / wanted_violation());
}

void ModelSolve::run(Vector &progress) {
    Candidate best_snapped;
    Milestones milestones;
    for (int iteration = 0, idle = 0;; ++iteration, ++idle) {
        InteriorPoint::Assessment found = method_.assess();
        if (shortfall(found) <= 1) {
            method_.confirm();
            found = method_.assess();
        }
        const double wanted = wanted_error(found), missed_by = shortfall(found);
        progress = method_.x();
        if (missed_by < best_.shortfall) best_ = {progress, method_.multipliers(), found, missed_by};
        const bool at_the_end =
            missed_by <= 1 || (found.error() <= Promise::rounding(found.size) && found.violation <= wanted_violation());
        if (at_the_end) {
            Vector x = snapped();
            const InteriorPoint::Assessment there = x != progress ? method_.assess(x, method_.slope_at(x)) : found;
            if (shortfall(there) < best_snapped.shortfall)
                best_snapped = {std::move(x), method_.multipliers(), there, shortfall(there)};
        }
        if (milestones.passed(method_, found, missed_by, wanted)) idle = 0;
        const bool diverged =
            std::max(method_.scales().growth_of_x(), method_.scales().growth_of_y()) > divergent_growth;
        const bool ended = best_snapped.shortfall <= 1 || diverged || iteration == most_interior_iterations ||
                           idle >= (at_the_end ? idle_iterations_at_the_end : most_idle_iterations);
        // Snapping moves x less once the products are smaller.
        if (ended || (goal_.too_dear && goal_.too_dear()) || !method_.step(wanted * std::min(1.0, missed_by))) break;
    }
    if (share_for_model * best_snapped.shortfall <= std::max(best_.shortfall, 1.0)) best_ = std::move(best_snapped);
}

// The iterates stay strictly inside, but zeros and bounds should be exact. A short step of g's prox, from where g's
// multipliers point, lands on the kinks that hold x and hardly moves any other coordinate.
Vector ModelSolve::snapped() const {
    const Objective &objective = parts_.setup.objective;
    const Regulariser &g = objective.regulariser;
    const Vector &inside = method_.x();
    Vector x = inside;
    if (g.smooth()) return x;
    const Vector stacked = model_.stack_multipliers(method_.multipliers());
    const ConstSpan subgradient = ConstSpan(stacked).subspan(parts_.terms.rows());
    const auto step_for = [&](double size) { return snapping_step / method_.scales().stiffness() * size * size; };
    if (const Separable *separable = g.separable()) {
        for (Index j = 0; j < model_.dimension(); ++j) {
            const double step = step_for(model_.column_sizes[j]);
            const double moved = separable->prox(j, step, x[j] + step * subgradient[j]);
            x[j] = separable->kinked(j, moved) ? moved : std::clamp(x[j], separable->lower[j], separable->upper[j]);
        }
    } else {
        const double step = step_for(std::ranges::min(model_.column_sizes));
        Vector aim = x;
        linalg::axpy(step, subgradient, aim);
        if (!g.prox(step, aim, x)) return inside;
    }
    // If the columns are far from zero, many small changes of the weights add up to a shift of all the margins.
    const SumShape &shape = objective.shape();
    if (!shape.intercept || parts_.terms.reach_past(shape.weight_count())) return x;
    Vector step(x.size());
    linalg::subtract(x, inside, step);
    shape.uncentre_step(step);
    linalg::axpy(1, Span(step).last(shape.outputs), Span(x).last(shape.outputs));
    return x;
}

void ModelSolve::describe(const InteriorPoint::Assessment &assessment, Iterate &iterate) const {
    iterate.error = assessment.error();
    iterate.size = assessment.size + std::fmax(std::abs(iterate.point.smooth), 0);
    iterate.gradient = assessment.gradient;
    // A far start, far bounds or nearly equal columns inflate the size. Its rounding then excuses nothing, since P
    // itself can be computed far better.
    constexpr double most_inflation = 1e4;
    const double honest_size = assessment.atoms.size + method_.own_size() +
                               std::fmax(std::abs(iterate.point.smooth), 0) +
                               std::fmax(parts_.promise.scale(parts_.promise.rise(iterate)), 0);
    iterate.exhausted = (best_.shortfall > 1 || best_.assessment.error() <= epsilon * best_.assessment.size) &&
                        iterate.size <= most_inflation * honest_size;
    const double mean_square_size =
        std::pow(linalg::norm(model_.column_sizes), 2) / static_cast<double>(model_.dimension());
    iterate.stiffness = method_.scales().stiffness() / mean_square_size;
    const Vector stacked = model_.stack_multipliers(best_.y);
    iterate.multipliers.assign(stacked.begin(), stacked.begin() + parts_.terms.rows());
    // The terms are above their tangent by no more than all the atoms together are.
    iterate.tangent = iterate.standing.value - (parts_.terms.rows() > 0 ? assessment.atoms.slack : 0);
}

} // namespace hybvr
