// Douglas-Rachford splitting (Lions and Mercier 1979), which is ADMM, between g's prox and the quadratic. With a
// diagonal penalty matrix R, and the prox taken in the norm of R, one iteration is
//     z = prox(v),   y = R (v - z),   v += (M + R)^-1 (-gradient - y - M (z - x)).
// So y is a subgradient of g at z, and one factorisation serves many iterations. Anderson acceleration is applied on
// top (Fu, Zhang and Boyd 2020).
#include "accel/newton/prox_model.hpp"

#include "accel/extrapolator.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class DouglasRachford {
  public:
    // R should be close to M's diagonal, but a prox takes a single step size. If it acts on each coordinate alone
    // (`by_levels`), the coordinates are grouped into levels of like curvature, and it is called once for each level.
    // Otherwise R is a multiple of I, based on the geometric mean of the diagonal.
    DouglasRachford(const ProxModel &model, bool by_levels, Point &out)
        : model_(model), size_(std::ssize(model.gradient)), out_(out), diagonal_(model.matrix.diagonal()),
          shares_(size_, 1), levels_(size_), roots_(size_), scaled_(size_), input_(size_), output_(size_), step_(size_),
          residual_(size_), work_(size_), extrapolator_(size_, anderson_memory, anderson_regularisation) {
        constexpr double level_ratio = 16;       // between neighbouring levels; a finer grid costs more calls
        constexpr double level_bias = 0.3;       // rounds most coordinates up to the stiffer level
        constexpr Index last_level = 24;         // spans 29 decades, and fits the bit mask in prox_by_levels
        constexpr double intercept_share = 1e-6; // the prox leaves intercepts alone, so they need almost no penalty
        const Index penalised = model.objective.regulariser.penalised();
        double largest = 0;
        double logs = 0;
        for (Index j = 0; j < penalised; ++j) {
            largest = std::max(largest, diagonal(j));
            logs += std::log(diagonal(j));
        }
        for (Index j = 0; j < size_; ++j) {
            if (by_levels)
                levels_[j] = std::clamp<Index>(
                    std::lround(std::log(largest / diagonal(j)) / std::log(level_ratio) - level_bias), 0, last_level);
            shares_[j] = by_levels ? largest * std::pow(level_ratio, -static_cast<double>(levels_[j]))
                                   : std::exp(logs / static_cast<double>(penalised));
            if (j >= penalised) shares_[j] = intercept_share * diagonal(j);
        }
        levels_.resize(penalised);
        mean_diagonal_ = std::exp(logs / static_cast<double>(penalised));
        out_.x = model.at.x;
        out_.subgradient = model.at.subgradient;
        out_.subgradient.resize(size_);
    }

    // False if the prox failed, or turned out not to be coordinatewise.
    bool run(double &decrease) {
        constexpr double share_of_negligible = 1e-2; // the error may be this share of a decrease that is negligible
        double *const carried = model_.effort.penalty;
        restart(carried != nullptr && *carried > 0 ? *carried / mean_diagonal_ : model_.effort.first_rho);
        Vector anchor = out_.x;
        Vector anchor_subgradient = out_.subgradient;
        Index next_rebalance = least_rebalance_interval;
        for (Index iteration = 1; iteration <= model_.effort.most_iterations; ++iteration) {
            if (!iterate()) return false;
            if (iteration % check_interval != 0) continue;
            model_.objective.monitor.poll();
            const double error = error_bound();
            const double gain = 0.5 * curvature_ - linalg::dot(residual_, step_);
            if (error <= std::max(model_.effort.share_of_gain * gain, share_of_negligible * model_.negligible) ||
                error <= rounding())
                break;
            if (iteration < next_rebalance) continue;
            if (!confirm()) return false;
            if (const double rho = balanced_rho(anchor, anchor_subgradient); rho != rho_) restart(rho);
            next_rebalance = iteration + std::max(least_rebalance_interval, iteration / rebalance_slowdown);
        }
        if (!confirm()) return false;
        if (carried != nullptr) *carried = balanced_rho(anchor, anchor_subgradient) * mean_diagonal_;
        // The terms can cancel, and a sum that comes out too low would be taken for convergence. So this share of the
        // largest term is added.
        constexpr double cancellation = 1e-9;
        const double along = linalg::dot(residual_, step_);
        decrease = std::abs(0.5 * curvature_ - along + bregman() + error_bound()) + cancellation * std::abs(along);
        return true;
    }

  private:
    static constexpr Index check_interval = 8; // the error bound costs about as much as an iteration
    // A change of rho costs a factorisation and Anderson's memory, so the changes become ever rarer.
    static constexpr Index least_rebalance_interval = 3 * check_interval;
    static constexpr Index rebalance_slowdown = 3;
    static constexpr Index anderson_memory = 10;             // cheap beside a product with M
    static constexpr double anderson_regularisation = 1e-10; // only guards against dependent residuals
    static constexpr double least_diagonal = 1e-280;         // keeps logarithms and inverses finite

    double diagonal(Index j) const { return std::max(diagonal_[j], least_diagonal); }
    double penalty_weight(Index j) const { return rho_ * shares_[j]; }

    // Starts afresh from the present z and y. Anderson acceleration works on sqrt(R) (v - x), because the iteration is
    // nonexpansive in that norm.
    void restart(double rho) {
        rho_ = rho;
        for (Index j = 0; j < size_; ++j) {
            work_[j] = penalty_weight(j);
            roots_[j] = std::sqrt(work_[j]);
            scaled_[j] = roots_[j] * (out_.x[j] - model_.at.x[j]) + out_.subgradient[j] / roots_[j];
        }
        model_.matrix.prepare(work_);
        extrapolator_.clear();
        plain_.clear();
        last_length_ = infinity;
    }

    bool prox_by_levels() {
        std::uint32_t done = 0;
        out_.x = input_;
        for (Index first = 0; first < std::ssize(levels_); ++first) {
            const Index level = levels_[first];
            if (((done >> level) & 1U) != 0) continue;
            done |= 1U << level;
            if (!model_.objective.regulariser.prox(1 / penalty_weight(first), input_, output_)) return false;
            for (Index j = first; j < std::ssize(levels_); ++j)
                if (levels_[j] == level) out_.x[j] = output_[j];
        }
        return true;
    }

    bool iterate() {
        for (Index j = 0; j < size_; ++j) input_[j] = model_.at.x[j] + scaled_[j] / roots_[j];
        if (!prox_by_levels()) return false;
        for (Index j = 0; j < size_; ++j) out_.subgradient[j] = penalty_weight(j) * (input_[j] - out_.x[j]);
        linalg::subtract(out_.x, model_.at.x, step_);
        model_.matrix.multiply(step_, residual_);
        curvature_ = linalg::dot(step_, residual_);
        linalg::axpy(1, model_.gradient, residual_);
        linalg::axpy(1, out_.subgradient, residual_);

        work_ = residual_;
        model_.matrix.solve(work_);
        linalg::multiply_each(work_, roots_, work_);
        const double length = linalg::norm(work_);
        if (!(length <= last_length_) && !plain_.empty()) { // Undo an extrapolation that did harm.
            scaled_ = plain_;
            plain_.clear();
            extrapolator_.clear();
            return iterate();
        }
        last_length_ = length;
        plain_.resize(size_);
        linalg::subtract(scaled_, work_, plain_);
        extrapolator_.push(scaled_, plain_);
        extrapolator_.extrapolate(scaled_);
        return true;
    }

    // For a subgradient r of the whole model at z, strong convexity bounds the error there by r'M^-1 r / 2.
    double error_bound() {
        work_ = residual_;
        model_.matrix.solve_unshifted(work_);
        return 0.5 * linalg::dot(work_, residual_);
    }

    // The error that remains when z is off by ten roundings in each coordinate.
    double rounding() const {
        double total = 0;
        for (Index j = 0; j < size_; ++j) total += diagonal(j) * out_.x[j] * out_.x[j];
        constexpr double squared_roundings = 100;
        return squared_roundings * epsilon * epsilon * total;
    }

    // The geometric mean of rho and the ratio of how far y and z have moved since the last call,
    // which balances the progress of the two.
    double balanced_rho(Vector &anchor, Vector &anchor_subgradient) {
        double primal = 0;
        double dual = 0;
        for (Index j = 0; j < std::ssize(levels_); ++j) {
            primal += shares_[j] * std::pow(out_.x[j] - anchor[j], 2);
            dual += std::pow(out_.subgradient[j] - anchor_subgradient[j], 2) / shares_[j];
        }
        anchor = out_.x;
        anchor_subgradient = out_.subgradient;
        const double change = std::sqrt(std::sqrt(dual / primal) / rho_);
        // A change between the first two is not worth a factorisation. The others limit the effect of a noisy ratio.
        constexpr double worthwhile_fall = 0.6, worthwhile_rise = 1.6;
        constexpr double least_change = 0.1, most_change = 10;
        constexpr double least_rho = 1e-12, most_rho = 1e12;
        if (!(change < worthwhile_fall || change > worthwhile_rise)) return rho_;
        return std::clamp(rho_ * std::clamp(change, least_change, most_change), least_rho, most_rho);
    }

    // If y is a subgradient at z, then z = prox(z + step y) for any step. One call checks that, which tests whether the
    // prox really acts on each coordinate alone, and it also gives g(z).
    bool confirm() {
        double heaviest = 0;
        for (Index j = 0; j < std::ssize(levels_); ++j) heaviest = std::max(heaviest, penalty_weight(j));
        linalg::combine(1, out_.x, 1 / heaviest, out_.subgradient, work_);
        if (!model_.objective.regulariser.prox(1 / heaviest, work_, output_, &out_.penalty)) return false;
        if (std::all_of(levels_.begin(), levels_.end(), [&](Index level) { return level == levels_[0]; })) {
            out_.x = output_; // which differs by rounding, and is the point that the value belongs to
            return true;
        }
        // The tolerances are wide, since the caller's prox may itself be inexact.
        constexpr double roundings = 1e3;
        constexpr double share_of_move = 1e-6;
        for (Index j = 0; j < size_; ++j) {
            const double rounding =
                roundings * epsilon * (std::abs(out_.x[j]) + std::abs(input_[j]) * penalty_weight(j) / heaviest);
            if (std::abs(output_[j] - out_.x[j]) > rounding + share_of_move * std::abs(work_[j] - out_.x[j]))
                return false;
        }
        return true;
    }

    // The Bregman distance g(x) - g(z) + y . p >= 0, less its rounding error. It is the part of g's decrease that the
    // subgradient y does not account for. Without values of g, the subgradient at x bounds it.
    double bregman() const {
        const double linear = linalg::dot(out_.subgradient, step_);
        const double by_values = model_.at.penalty - out_.penalty + linear;
        constexpr double roundings = 4; // two values of g, and their sum
        if (!std::isnan(by_values)) return std::max(0.0, by_values - roundings * epsilon * std::abs(out_.penalty));
        return model_.at.subgradient.empty() ? infinity
                                             : std::max(0.0, linear - linalg::dot(model_.at.subgradient, step_));
    }

    const ProxModel &model_;
    Index size_;
    Point &out_; // z and y
    ConstSpan diagonal_;
    double mean_diagonal_ = 0; // geometric
    double rho_ = 0;
    Vector shares_; // R = rho * shares
    std::vector<Index> levels_;
    Vector roots_;  // sqrt(R)
    Vector scaled_; // sqrt(R) (v - x)
    Vector plain_;  // what scaled_ would be without extrapolation
    Vector input_, output_, step_, residual_, work_;
    double curvature_ = 0; // p' M p
    double last_length_ = infinity;
    Extrapolator extrapolator_;
};

} // namespace

double ProxModel::minimise(bool &coordinatewise, Point &out) const {
    double decrease = unknown;
    if (coordinatewise && DouglasRachford(*this, true, out).run(decrease)) return decrease;
    coordinatewise = false;
    return DouglasRachford(*this, false, out).run(decrease) ? decrease : unknown;
}

} // namespace hybvr
