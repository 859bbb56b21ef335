// Douglas-Rachford splitting (ADMM) between the prox and one factorisation of M + R, for a diagonal R, with
// Anderson's extrapolation on top:  z = prox(v),  y = R (v - z),  v += (M + R)^-1 (-gradient - y - M (z - x)).
#include "accel/newton/prox_model.hpp"

#include "accel/extrapolator.hpp"
#include "linalg/blas/lapack.hpp"
#include "linalg/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

constexpr int most_iterations = 3000;
constexpr int check_interval = 8;
constexpr double level_ratio = 16;

class Splitter {
  public:
    // A prox takes one step size, which suits only coordinates of one scale. If it acts on each coordinate
    // alone, then each can take its output from a call with the step size of its own level.
    Splitter(const ProxModel &model, bool by_levels, Point &out)
        : model_(model), size_(std::ssize(model.gradient)), out_(out), shares_(size_, 1), levels_(size_), roots_(size_),
          scaled_(size_), input_(size_), output_(size_), step_(size_), residual_(size_), work_(size_),
          extrapolator_(size_, 10, 1e-10) {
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
                    std::lround(std::log(largest / diagonal(j)) / std::log(level_ratio) - 0.3), 0, 24);
            shares_[j] = by_levels ? largest * std::pow(level_ratio, -static_cast<double>(levels_[j]))
                                   : std::exp(logs / static_cast<double>(penalised));
            if (j >= penalised) shares_[j] = 1e-6 * diagonal(j); // the prox passes intercepts through
        }
        levels_.resize(penalised);
        // The floor makes the error bound finite where M is singular.
        bound_factor_.compute(size_, model.matrix, {}, 1e-9);
        out_.x = model.at.x;
        out_.subgradient = model.at.subgradient;
        out_.subgradient.resize(size_);
    }

    // False if the prox failed, or turned out not to be coordinatewise.
    bool run(double &decrease) {
        restart(0.1);
        Vector anchor = out_.x;
        Vector anchor_subgradient = out_.subgradient;
        int next_rebalance = 3 * check_interval;
        for (int iteration = 1; iteration <= most_iterations; ++iteration) {
            if (!iterate()) return false;
            if (iteration % check_interval != 0) continue;
            model_.objective.monitor.poll();
            const double error = error_bound();
            const double gain = 0.5 * curvature_ - linalg::dot(residual_, step_);
            if (error <= std::max(1e-4 * gain, 1e-2 * model_.negligible) || error <= rounding()) break;
            if (iteration < next_rebalance) continue;
            if (!confirm()) return false;
            rebalance(anchor, anchor_subgradient);
            next_rebalance = iteration + std::max(3 * check_interval, iteration / 3);
        }
        if (!confirm()) return false;
        // Where the terms cancel or overflow, a sum that comes out too low must not pass for convergence.
        const double along = linalg::dot(residual_, step_);
        decrease = std::abs(0.5 * curvature_ - along + bregman() + error_bound()) + 1e-9 * std::abs(along);
        return true;
    }

  private:
    double diagonal(Index j) const { return std::max(model_.matrix[j * size_ + j], 1e-280); }
    double stiffness(Index j) const { return rho_ * shares_[j]; }

    // The extrapolation works on sqrt(R) (v - x), in whose norm the iteration does not expand.
    void restart(double rho) {
        rho_ = rho;
        for (Index j = 0; j < size_; ++j) {
            work_[j] = stiffness(j);
            roots_[j] = std::sqrt(work_[j]);
            scaled_[j] = roots_[j] * (out_.x[j] - model_.at.x[j]) + out_.subgradient[j] / roots_[j];
        }
        factor_.compute(size_, model_.matrix, work_);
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
            if (!model_.objective.regulariser.prox(1 / stiffness(first), input_, output_)) return false;
            for (Index j = first; j < std::ssize(levels_); ++j)
                if (levels_[j] == level) out_.x[j] = output_[j];
        }
        return true;
    }

    bool iterate() {
        for (Index j = 0; j < size_; ++j) input_[j] = model_.at.x[j] + scaled_[j] / roots_[j];
        if (!prox_by_levels()) return false;
        for (Index j = 0; j < size_; ++j) out_.subgradient[j] = stiffness(j) * (input_[j] - out_.x[j]);
        linalg::subtract(out_.x, model_.at.x, step_);
        linalg::symmetric_multiply(size_, model_.matrix, step_, residual_);
        curvature_ = linalg::dot(step_, residual_);
        linalg::axpy(1, model_.gradient, residual_);
        linalg::axpy(1, out_.subgradient, residual_);

        work_ = residual_;
        factor_.solve(work_);
        linalg::multiply_each(work_, roots_, work_);
        const double length = linalg::norm(work_);
        if (!(length <= last_length_) && !plain_.empty()) { // the extrapolation did harm: take the plain step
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

    // r' M^-1 r / 2 bounds the model's error at z, for its subgradient r there.
    double error_bound() {
        work_ = residual_;
        bound_factor_.solve(work_);
        return 0.5 * linalg::dot(work_, residual_);
    }

    double rounding() const {
        double total = 0;
        for (Index j = 0; j < size_; ++j) total += diagonal(j) * out_.x[j] * out_.x[j];
        return 100 * epsilon * epsilon * total;
    }

    // Sets rho between its old value and the ratio of how far y and z have moved since the last time.
    void rebalance(Vector &anchor, Vector &anchor_subgradient) {
        double primal = 0;
        double dual = 0;
        for (Index j = 0; j < std::ssize(levels_); ++j) {
            primal += shares_[j] * std::pow(out_.x[j] - anchor[j], 2);
            dual += std::pow(out_.subgradient[j] - anchor_subgradient[j], 2) / shares_[j];
        }
        anchor = out_.x;
        anchor_subgradient = out_.subgradient;
        const double change = std::sqrt(std::sqrt(dual / primal) / rho_);
        if (change < 0.6 || change > 1.6) restart(std::clamp(rho_ * std::clamp(change, 0.1, 10.0), 1e-12, 1e12));
    }

    // If y is a subgradient at z, then z = prox(z + step y) for any step. One call checks that, and gives g(z).
    bool confirm() {
        double stiffest = 0;
        for (Index j = 0; j < std::ssize(levels_); ++j) stiffest = std::max(stiffest, stiffness(j));
        linalg::combine(1, out_.x, 1 / stiffest, out_.subgradient, work_);
        if (!model_.objective.regulariser.prox(1 / stiffest, work_, output_, &out_.penalty)) return false;
        if (std::all_of(levels_.begin(), levels_.end(), [&](Index level) { return level == levels_[0]; })) return true;
        for (Index j = 0; j < size_; ++j) {
            const double rounding =
                1e3 * epsilon * (std::abs(out_.x[j]) + std::abs(input_[j]) * stiffness(j) / stiffest);
            if (std::abs(output_[j] - out_.x[j]) > rounding + 1e-6 * std::abs(work_[j] - out_.x[j])) return false;
        }
        return true;
    }

    // g(x) - g(z) + y . p >= 0: what the decrease holds beyond the part that y accounts for.
    double bregman() const {
        const double linear = linalg::dot(out_.subgradient, step_);
        const double by_values = model_.at.penalty - out_.penalty + linear;
        if (!std::isnan(by_values)) return std::max(0.0, by_values - 4 * epsilon * std::abs(out_.penalty));
        return model_.at.subgradient.empty() ? infinity
                                             : std::max(0.0, linear - linalg::dot(model_.at.subgradient, step_));
    }

    const ProxModel &model_;
    Index size_;
    Point &out_; // z and y
    double rho_ = 0;
    Vector shares_; // R = rho * shares
    std::vector<Index> levels_;
    Vector roots_, scaled_, plain_, input_, output_, step_, residual_, work_;
    double curvature_ = 0; // p' M p
    double last_length_ = infinity;
    Factor factor_, bound_factor_;
    Extrapolator extrapolator_;
};

} // namespace

double ProxModel::minimise(bool &coordinatewise, Point &out) const {
    double decrease = unknown;
    if (coordinatewise && Splitter(*this, true, out).run(decrease)) return decrease;
    coordinatewise = false;
    return Splitter(*this, false, out).run(decrease) ? decrease : unknown;
}

} // namespace hybvr
