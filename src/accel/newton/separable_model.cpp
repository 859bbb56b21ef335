#include "accel/newton/separable_model.hpp"

#include "linalg/factor.hpp"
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
        for (int round = 0; round < 100; ++round) {
            monitor.poll();
            if (descend()) return true;
            // After a whole Newton step the free coordinates are optimal, and only a change of kinks is left.
            bool whole = newton_step();
            // On collinear columns, each sweep can free the coordinate whose kink then stops the step again. Steps
            // without sweeps break that cycle, at many factorisations, so a rough solve tries them once and late.
            const bool cycles = exactly_ ? round >= 8 : round == 90;
            for (Index k = 0; !whole && cycles && k < size_; ++k) {
                monitor.poll();
                whole = newton_step();
            }
            if (!whole) continue;
            kinks_changed_ = false;
            const double gain = sweep();
            if (!kinks_changed_ || gain <= 1e-3 * accuracy() * decrease_) return true;
        }
        return false;
    }

    double decrease() const { return decrease_; }

  private:
    double accuracy() const { return exactly_ ? 1e-9 : 1e-3; }
    ConstSpan column(Index j) const { return matrix_.subspan(j * size_, size_); }

    // Sweeps until they crawl, or have cost what a Newton step would. True if they have converged, and fast.
    bool descend() {
        double last_gain = sweep();
        const Index free = std::ssize(free_coordinates());
        const double sweep_cost = static_cast<double>(size_) * (0.3 * static_cast<double>(free) + 5);
        const auto sweeps = static_cast<int>(std::clamp(Factor::cost(free) / sweep_cost, 2.0, 100.0));
        for (int k = 0; k < sweeps && last_gain > 0; ++k) {
            kinks_changed_ = false;
            const double gain = sweep();
            const double rate = gain / last_gain;
            if (!kinks_changed_ && rate > 0.7) break;
            if (!exactly_ && k >= 3 && rate < 0.9 && gain <= 0.1 * accuracy() * (1 - rate) * decrease_) return true;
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

    // True if the whole step met no kink. Otherwise coordinates stop at theirs, and the step is shortened
    // until that gains, which it does at the first kink at the latest.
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
        for (int trial = 0;; ++trial) {
            const double length = trial < 6 ? std::max(first_kink, std::ldexp(1.0, -trial)) : first_kink;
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
