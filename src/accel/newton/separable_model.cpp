#include "accel/newton/separable_model.hpp"

#include "linalg/factor/factor.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class SeparableModel {
  public:
    SeparableModel(ConstSpan matrix, ConstSpan gradient, const Separable &terms, bool exactly, Span z)
        : size_(std::ssize(z)), matrix_(matrix), terms_(terms), exactly_(exactly), z_(z),
          slopes_(gradient.begin(), gradient.end()) {}

    // False if it ran out of rounds.
    bool minimise(const Monitor &monitor) {
        constexpr int most_rounds = 100; // a handful is usual
        constexpr int cycling_from_if_exact = 8;
        constexpr int cycling_at_if_rough = 90;
        constexpr double final_gain_share = 1e-3; // of the accuracy, since one sweep can gain far less than is left
        for (int round = 0; round < most_rounds; ++round) {
            monitor.poll();
            if (descend()) return true;
            // After a whole Newton step the free coordinates are optimal, and only those at kinks may still move.
            bool whole = newton_step();
            // Collinear columns can cause a cycle: a sweep moves a coordinate off its kink, and the next Newton step
            // stops at that kink again. Newton steps with no sweeps between them break the cycle. They cost many
            // factorisations, so a rough solve tries them only once, and late.
            const bool cycles = exactly_ ? round >= cycling_from_if_exact : round == cycling_at_if_rough;
            for (Index k = 0; !whole && cycles && k < size_; ++k) {
                monitor.poll();
                whole = newton_step();
            }
            if (!whole) continue;
            kinks_changed_ = false;
            const double gain = sweep();
            if (!kinks_changed_ || gain <= final_gain_share * accuracy() * decrease_) return true;
        }
        return false;
    }

    double decrease() const { return decrease_; }

  private:
    // The relative errors of the decrease that suffice to stop a solve on, and to take a step.
    static constexpr double exact_accuracy = 1e-9;
    static constexpr double rough_accuracy = 1e-3;

    double accuracy() const { return exactly_ ? exact_accuracy : rough_accuracy; }
    ConstSpan column(Index j) const { return matrix_.subspan(j * size_, size_); }

    // Runs sweeps of coordinate descent until they slow down, or have cost as much as a Newton step. Returns true if
    // they have converged, so that no Newton step is needed.
    bool descend() {
        constexpr double update_cost = 0.3,
                         visit_cost = 5; // nominal nanoseconds for an entry of M and for a coordinate
        constexpr double least_sweeps = 2, most_sweeps = 100;
        constexpr double slow_rate = 0.7; // of successive gains; once the kinks have settled, a Newton step is faster
        // The gains still to come are summed as a geometric series, which needs a rate that can be trusted.
        constexpr int sweeps_for_rate = 3;
        constexpr double most_trusted_rate = 0.9;
        constexpr double series_safety = 0.1;
        double last_gain = sweep();
        const Index free = std::ssize(free_coordinates());
        const double sweep_cost = static_cast<double>(size_) * (update_cost * static_cast<double>(free) + visit_cost);
        const auto sweeps = static_cast<int>(std::clamp(Factor::cost(free) / sweep_cost, least_sweeps, most_sweeps));
        for (int k = 0; k < sweeps && last_gain > 0; ++k) {
            kinks_changed_ = false;
            const double gain = sweep();
            const double rate = gain / last_gain;
            if (!kinks_changed_ && rate > slow_rate) break;
            if (!exactly_ && k >= sweeps_for_rate && rate < most_trusted_rate &&
                gain <= series_safety * accuracy() * (1 - rate) * decrease_)
                return true;
            last_gain = gain;
        }
        return decrease_ == 0;
    }

    double sweep() {
        const double before = decrease_;
        for (Index j = 0; j < size_; ++j) {
            if (z_[j] == 0 && terms_.holds_at_zero(j, slopes_[j])) continue;
            const double curvature = column(j)[j];
            if (!(curvature + terms_.ridge(j) > 0)) continue;
            move(j, terms_.minimiser(j, curvature, curvature * z_[j] - slopes_[j]));
        }
        return decrease_ - before;
    }

    void move(Index j, double to) {
        const double step = to - z_[j];
        if (step == 0) return;
        decrease_ -= step * (slopes_[j] + 0.5 * column(j)[j] * step) + terms_.change(j, z_[j], to);
        kinks_changed_ |= terms_.meets_kink(j, z_[j], to);
        linalg::axpy(step, column(j), slopes_);
        z_[j] = to;
    }

    std::vector<Index> free_coordinates() const {
        std::vector<Index> free;
        for (Index j = 0; j < size_; ++j)
            if (!terms_.kinked(j, z_[j])) free.push_back(j);
        return free;
    }

    // Takes a Newton step on the free coordinates, and returns true if it met no kink. Otherwise each coordinate stops
    // at its kink, and the step is halved until it lowers the model. The step up to the first kink always does.
    bool newton_step() {
        const std::vector<Index> free = free_coordinates();
        const Index count = std::ssize(free);
        Vector direction(count), ridge(count), kinks(count), targets(count);
        block_.resize(count * count);
        for (Index a = 0; a < count; ++a) {
            const Index j = free[a];
            for (Index b = a; b < count; ++b) block_[a * count + b] = column(j)[free[b]];
            ridge[a] = terms_.ridge(j);
            direction[a] = -slopes_[j] - terms_.subgradient(j, z_[j], 0);
        }
        factor_.compute(count, block_, ridge);
        factor_.solve(direction);
        double first_kink = 1;
        for (Index a = 0; a < count; ++a) {
            kinks[a] = terms_.next_kink(free[a], z_[free[a]], direction[a]);
            if (direction[a] != 0) first_kink = std::min(first_kink, (kinks[a] - z_[free[a]]) / direction[a]);
        }
        constexpr int most_halvings = 6; // each costs a product with M
        for (int trial = 0;; ++trial) {
            const double length = trial < most_halvings ? std::max(first_kink, std::ldexp(1.0, -trial)) : first_kink;
            for (Index a = 0; a < count; ++a) {
                const bool stops = direction[a] != 0 && (kinks[a] - z_[free[a]]) / direction[a] <= length;
                targets[a] = stops ? kinks[a] : z_[free[a]] + length * direction[a];
            }
            if (change_on_moving(free, targets) < 0) {
                for (Index a = 0; a < count; ++a) move(free[a], targets[a]);
                break;
            }
            if (!(length > first_kink)) break;
        }
        return first_kink == 1;
    }

    double change_on_moving(Indices free, ConstSpan targets) const {
        const Index count = std::ssize(free);
        Vector steps(count);
        for (Index a = 0; a < count; ++a) steps[a] = targets[a] - z_[free[a]];
        double change = 0;
        for (Index a = 0; a < count; ++a) {
            const ConstSpan below = ConstSpan(block_).subspan(a * count + a, count - a);
            const double coupling = linalg::dot(below, ConstSpan(steps).subspan(a)) - 0.5 * below[0] * steps[a];
            change += steps[a] * (slopes_[free[a]] + coupling) + terms_.change(free[a], z_[free[a]], targets[a]);
        }
        return change;
    }

    Index size_;
    ConstSpan matrix_;
    const Separable &terms_;
    bool exactly_;
    Span z_;
    Vector slopes_; // gradient + M (z - x)
    double decrease_ = 0;
    bool kinks_changed_ = false;
    Vector block_;
    Factor factor_;
};

} // namespace

double minimise_separable_model(ConstSpan matrix, ConstSpan gradient, const Separable &terms, ConstSpan x, bool exactly,
                                Span z, const Monitor &monitor) {
    std::copy(x.begin(), x.end(), z.begin());
    SeparableModel model(matrix, gradient, terms, exactly, z);
    return model.minimise(monitor) || !exactly ? model.decrease() : unknown;
}

} // namespace hybvr
