// Draws a CallbackCase, one part after another.
#include "callback_case.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <sstream>

namespace sweep {
namespace {

constexpr double most_condition_decades = 12;
// The promised error is at least this many times the rounding of P's terms, apart from its constant.
constexpr double least_room_over_rounding = 10;
constexpr double loosest_tolerance = 1e-2;
// A margin under an exponential changes by no more than this between prox(0) and the optimum.
constexpr double most_exponent_change = 12;
// A start's error is at most this many times P0 - P*.
constexpr double farthest_start = 1e6;
// Above this many entries in all the components' gradients, only the sparse form is cheap.
constexpr int most_dense_entries = 60000;

constexpr std::array loss_names{"quadratic",     "logistic", "log-sum-exp", "poisson",
                                "squared-hinge", "huber",    "log-barrier", "entropy"};

double dot(const Row &row, const Vector &x) {
    long double sum = 0;
    for (const auto &[column, entry] : row) sum += static_cast<long double>(entry) * x[column];
    return static_cast<double>(sum);
}

class CaseBuilder {
  public:
    explicit CaseBuilder(Draws &draws) : draws_(draws) {}

    // False if double precision cannot do justice to what was drawn.
    bool build(CallbackCase &out) {
        draw_kinds();
        Design design(problem_.shape, problem_.penalty.zero_at_optimum(), room_for_conditioning(), draws_);
        words_ << design.description();
        draw_optimum(design);
        if (!draw_rows(design)) return false;
        draw_components();
        draw_margins();
        draw_ridges(design);
        balance_gradient();
        if (!draw_tolerance()) return false;
        draw_start(design);
        problem_.description = words_.str();
        out = std::move(problem_);
        return true;
    }

  private:
    bool has_barrier() const { return problem_.loss == Loss::log_barrier || problem_.loss == Loss::entropy; }
    bool has_exponential() const {
        return problem_.loss == Loss::logistic || problem_.loss == Loss::log_sum_exp || problem_.loss == Loss::poisson;
    }

    void draw_kinds() {
        const Shape &shape = problem_.shape = draw_shape(draws_);
        if (draws_.chance(0.7)) problem_.loss = static_cast<Loss>(draws_.between(1, loss_names.size() - 1));
        problem_.penalty = KnownPenalty(shape.dimension, draws_);
        problem_.form = draws_.one_of({"dense", "dense", "batch", "sparse"});
        const bool is_local = shape.pattern != "dense" && shape.pattern != "identity";
        if (is_local && (draws_.chance(0.5) || shape.components * shape.dimension > most_dense_entries))
            problem_.form = "sparse";
        problem_.gives_values = draws_.chance(0.7);
        problem_.by_prox = !problem_.penalty.is_none() && draws_.chance(0.25);
        problem_.prox_gives_values = draws_.chance(0.5);
        problem_.tolerance = std::pow(10, draws_.chance(0.2) ? -8 : -draws_.between(2, 12));
        problem_.max_passes = shape.is_wide() ? 2000 : shape.rows() * shape.dimension <= 400 ? 10000 : 4000;
        uneven_ = shape.components > 1 && draws_.chance(0.25);
        // Residuals need a linear term to balance them, whose rounding would tilt any null space.
        noisy_ = shape.pattern == "dense" ? shape.rows() > shape.dimension : shape.rows() >= 2 * shape.dimension;
        noisy_ = noisy_ && draws_.chance(0.7);
        words_ << "N=" << shape.components << " rank=" << shape.rank << " d=" << shape.dimension << ' ' << shape.pattern
               << ' ' << loss_names.at(static_cast<int>(problem_.loss)) << (noisy_ ? " noisy" : "")
               << (uneven_ ? " uneven" : "") << " g=" << problem_.penalty.describe();
        if (problem_.by_prox) words_ << (problem_.prox_gives_values ? " prox" : " prox-no-values");
        words_ << " form=" << problem_.form << (problem_.gives_values ? "" : " no-values");
    }

    // A nearly square random matrix, uneven weights and a loss's curvature each use up some of the condition number.
    double room_for_conditioning() const {
        const Shape &shape = problem_.shape;
        const bool nearly_square = 2 * shape.rows() > shape.dimension && shape.rows() < 2 * shape.dimension;
        return most_condition_decades - (nearly_square && shape.pattern != "identity" ? 3 : 0) - (uneven_ ? 1 : 0) -
               (problem_.loss == Loss::quadratic ? 0 : 1);
    }

    void draw_optimum(Design &design) {
        const std::string spread = draws_.one_of({"even", "even", "stiff", "flat", "hidden", "hidden"});
        words_ << " error=" << spread;
        problem_.optimum = design.draw_displacement(spread, draw_hidden_share(), draws_);
        for (int j = 0; j < problem_.shape.dimension; ++j) {
            if (!problem_.penalty.needs_positive_optimum() || problem_.optimum[j] >= 0) continue;
            problem_.optimum[j] *= -1;
            design.negate_column(j);
        }
        problem_.penalty.draw_set(problem_.optimum, draws_);
        origin_ = problem_.penalty.prox_of_zero();
    }

    // An error a little above the tolerance is the easiest to overlook.
    double draw_hidden_share() { return std::min(1.0, problem_.tolerance * draws_.decades(0.5, 4)); }

    // How the margins change along `move`, and the root mean square of that.
    double margin_changes(const Vector &move, Vector &changes) const {
        changes.clear();
        for (const Row &row : problem_.rows) changes.push_back(dot(row, move));
        return std::sqrt(std::inner_product(changes.begin(), changes.end(), changes.begin(), 0.0) /
                         std::ssize(changes));
    }

    // The rows are scaled so that the margins move by about 1, where the losses bend.
    bool draw_rows(const Design &design) {
        problem_.rows = design.draw_rows(draws_);
        Vector move = origin_;
        for (std::size_t j = 0; j < move.size(); ++j) move[j] -= problem_.optimum[j];
        const double typical = margin_changes(move, changes_);
        if (typical == 0) return false;
        double factor = draws_.decades(-0.5, has_barrier() ? 0.5 : 1) / typical;
        if (has_exponential())
            for (const double change : changes_) factor = std::min(factor, most_exponent_change / std::abs(change));
        for (Row &row : problem_.rows)
            for (Entry &entry : row) entry.value *= factor;
        reach_ = margin_changes(move, changes_);
        return true;
    }

    void draw_components() {
        const Shape &shape = problem_.shape;
        scale_ = draws_.chance(0.5) ? draws_.decades(-6, 6) : 1;
        if (scale_ != 1) words_ << " scale=1e" << std::lround(std::log10(scale_));
        const bool all_carry_all = problem_.form != "sparse" && draws_.chance(0.5);
        problem_.components.resize(shape.components);
        std::vector<int> carriers(shape.dimension), last_carrier(shape.dimension, -1);
        const auto carry = [&](int i, int j) {
            if (last_carrier[j] == i) return;
            last_carrier[j] = i;
            ++carriers[j];
            problem_.components[i].columns.push_back(j);
        };
        for (int i = 0; i < shape.components; ++i) {
            problem_.components[i].weight = scale_ * (uneven_ ? draws_.decades(-1.5, 1.5) : 1);
            for (int j = 0; all_carry_all && j < shape.dimension; ++j) carry(i, j);
            for (int k = 0; k < shape.rank; ++k)
                for (const Entry &entry : problem_.rows[i * shape.rank + k]) carry(i, entry.column);
        }
        for (int j = 0; j < shape.dimension; ++j) {
            if (carriers[j] == 0) carry(j % shape.components, j);
            problem_.shares.push_back(static_cast<double>(shape.components) / carriers[j]);
        }
    }

    // The margin at the optimum, for a row whose margin at prox(0) is `change` more.
    double draw_margin(double change, bool extreme) {
        switch (problem_.loss) {
        case Loss::quadratic:
            return noisy_ ? reach_ * draws_.normal() * (extreme ? 10 : 0.3) : 0;
        case Loss::squared_hinge:
            return extreme && draws_.chance(0.5) ? draws_.normal() * draws_.decades(-6, -1) : 1 - change;
        case Loss::huber:
            if (extreme && draws_.chance(0.5)) return draws_.one_of({-1, 1}) + draws_.normal() * draws_.decades(-6, -1);
            return draws_.normal() * (noisy_ ? 1 : 0.4);
        case Loss::log_barrier:
        case Loss::entropy:
            return std::max(0.0, -change) + draws_.decades(extreme ? -3 : -1, 0.5);
        default:
            return extreme && draws_.chance(0.7) ? -3 - 7 * draws_.uniform() : std::min(-change, 4.0);
        }
    }

    // Data as a user would have them, which leave a residual. `mean` is the target that would leave none.
    double draw_noisy_target(double mean) {
        switch (problem_.loss) {
        case Loss::logistic:
        case Loss::log_sum_exp:
            return draws_.chance(mean) ? 1 : 0;
        case Loss::poisson:
            return std::floor(draws_.uniform() - mean * std::log(draws_.uniform()));
        case Loss::log_barrier:
            return mean * draws_.decades(-0.3, 0.3);
        case Loss::entropy:
            return mean + draws_.normal();
        default:
            return 0;
        }
    }

    void draw_margins() {
        const Shape &shape = problem_.shape;
        // Extreme margins lie on an exponential's tail, at a kink, or close to a barrier.
        const bool extreme = draws_.chance(0.3);
        if (extreme && (noisy_ || problem_.loss != Loss::quadratic)) words_ << " extreme";
        Vector margins;
        for (int row = 0; row < shape.rows(); ++row) {
            margins.push_back(draw_margin(changes_[row], extreme));
            problem_.offsets.push_back(margins[row] - dot(problem_.rows[row], problem_.optimum));
        }
        const Vector zeros(shape.rank);
        problem_.targets.resize(shape.rows());
        for (int first = 0; first < shape.rows(); first += shape.rank)
            tilted_loss<double>(problem_.loss, Point(margins).subspan(first, shape.rank), zeros.data(),
                                &problem_.targets[first]);
        if (noisy_)
            for (double &target : problem_.targets) target = draw_noisy_target(target);
        problem_.measure_optimum();
    }

    void draw_ridges(const Design &design) {
        const Shape &shape = problem_.shape;
        problem_.ridge.assign(shape.dimension, 0);
        // Neither the ridge nor g has a strength yet, so this is the fall of the loss alone.
        const double fall = std::max(problem_.error<double>(origin_), 1e-6 * scale_);
        double stiffness = 0;
        for (const Row &row : problem_.rows)
            for (const Entry &entry : row) stiffness += scale_ * entry.value * entry.value / shape.components;
        const double least_ridge = stiffness * std::pow(10, -most_condition_decades);
        problem_.penalty.draw_strengths(problem_.optimum, fall, least_ridge, draws_);
        if (draws_.chance(0.65)) return;
        const std::string kind = draws_.one_of({"even", "uneven", "skipping"});
        const Vector &x = problem_.optimum;
        const double level = draws_.chance(0.6)
                                 ? fall * draws_.decades(-3, 1) / std::inner_product(x.begin(), x.end(), x.begin(), 0.0)
                                 : stiffness / shape.dimension * draws_.decades(-8, -1);
        const int skipped = draws_.between(0, shape.dimension - 1);
        const double skipped_share = draws_.one_of({0.0, 0.3});
        for (int j = 0; j < shape.dimension; ++j) {
            if (kind == "skipping" && (j == skipped || design.is_collinear(j) || draws_.chance(skipped_share)))
                continue;
            problem_.ridge[j] = std::max(least_ridge, level * (kind == "uneven" ? draws_.decades(-4, 1) : 1));
        }
        words_ << " ridge=" << kind;
    }

    // Chooses the linear term that makes the gradient at the optimum the negative of g's subgradient.
    void balance_gradient() {
        const Shape &shape = problem_.shape;
        std::vector<long double> gradient(shape.dimension);
        for (int row = 0; noisy_ && row < shape.rows(); ++row) {
            const Component &component = problem_.components[row / shape.rank];
            const long double slope = component.weight * component.slopes[row % shape.rank] / shape.components;
            for (const auto &[column, entry] : problem_.rows[row]) gradient[column] += slope * entry;
        }
        for (int j = 0; j < shape.dimension; ++j) {
            gradient[j] += static_cast<long double>(problem_.ridge[j]) * problem_.optimum[j];
            problem_.linear.push_back(static_cast<double>(-gradient[j] - problem_.penalty.subgradient()[j]));
        }
    }

    bool draw_tolerance() {
        problem_.fall = problem_.error<long double>(origin_);
        const double least = least_room_over_rounding * problem_.rounding_of_objective() / problem_.fall;
        if (!(problem_.fall > 1e-9 * scale_ && least <= loosest_tolerance)) return false;
        while (problem_.tolerance < least) problem_.tolerance *= 10;
        if (draws_.chance(0.25)) {
            const double size = draws_.decades(0, 7);
            problem_.constant = draws_.one_of({-1, 1}) * size * problem_.fall;
            words_ << " constant=1e" << std::lround(std::log10(size));
        }
        problem_.allowance = problem_.rounding_of_objective();
        words_ << " tolerance=" << problem_.tolerance;
        return true;
    }

    // A point of P's domain, whose margins are about `distance` times as far from the optimum's as those of prox(0).
    Vector draw_point(const Design &design, double distance) {
        const std::string spread = draws_.one_of({"even", "stiff", "flat", "hidden"});
        const Vector move = design.draw_displacement(spread, draw_hidden_share(), draws_);
        Vector changes;
        const double typical = margin_changes(move, changes);
        const Owned<hybvr_penalty> penalty = problem_.penalty.make_handle();
        const double noise = draws_.one_of({0.0, 0.1}) * std::min(1.0, distance);
        for (double factor = typical > 0 ? distance * reach_ / typical : 0, shrink = 1; shrink > 1e-12; shrink /= 2) {
            Vector x = problem_.optimum;
            for (std::size_t j = 0; j < x.size(); ++j) {
                // Variables that g holds at zero are moved too.
                const double stray = x[j] == 0 ? noise * move[draws_.between(0, problem_.shape.dimension - 1)] : 0;
                x[j] += shrink * factor * (move[j] + stray);
            }
            if (problem_.penalty.is_constraint())
                check(hybvr_penalty_prox(penalty.get(), 1e-300, x.data(), x.data(), std::ssize(x)));
            if (problem_.error<double>(x) <= farthest_start * problem_.fall) return x;
        }
        return origin_;
    }

    void draw_start(const Design &design) {
        problem_.probe = draw_point(design, 0.3);
        std::string kind = draws_.chance(0.55) ? "cold" : draws_.one_of({"near", "near", "near", "far", "far", "zero"});
        if (kind == "zero" && (has_barrier() || has_exponential())) kind = "cold";
        if (kind == "cold") problem_.start = origin_;
        if (kind == "zero") problem_.start.assign(origin_.size(), 0);
        if (kind == "near") problem_.start = draw_point(design, std::sqrt(problem_.tolerance) * draws_.decades(-1, 2));
        // Under a constraint the projection puts a far start on the boundary.
        if (kind == "far") problem_.start = draw_point(design, draws_.decades(0, 2));
        problem_.undefined_outside =
            problem_.penalty.is_constraint() && problem_.penalty.contains(problem_.start) && draws_.chance(0.4);
        words_ << " start=" << kind << (problem_.undefined_outside ? " nan-outside" : "");
    }

    Draws &draws_;
    CallbackCase problem_;
    std::ostringstream words_;
    bool uneven_ = false; // the components' weights differ
    bool noisy_ = false;  // the loss has a slope at the optimum
    double scale_ = 1;
    Vector origin_;    // prox(0)
    Vector changes_;   // of the margins, from the optimum to prox(0)
    double reach_ = 0; // their root mean square
};

} // namespace

CallbackCase draw_callback_case(std::uint64_t seed) {
    Draws draws(seed);
    CallbackCase problem;
    while (!CaseBuilder(draws).build(problem)) {
    }
    return problem;
}

} // namespace sweep
