// Every separable penalty: the weighted elastic net (Zou and Hastie 2005) within bounds. Boxes and non-negativity are
// the cases with no l1 or l2 term.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"

namespace hybvr::penalties {
namespace {

class ElasticNet final : public Penalty, private DualNorm, private BlockSeparable, private Semismooth {
  public:
    explicit ElasticNet(Separable terms) : Penalty(terms.size()), terms_(std::move(terms)) {}

    double value(ConstSpan x) const override {
        double total = 0;
        for (Index j = 0; j < size(); ++j) {
            const double rounding = 4 * epsilon * std::abs(x[j]);
            if (x[j] + rounding < terms_.lower[j] || x[j] - rounding > terms_.upper[j]) return infinity;
            total += terms_.value(j, x[j]);
        }
        return total;
    }

    void prox(double step, ConstSpan v, Span x) const override {
        for (Index j = 0; j < size(); ++j) x[j] = terms_.prox(j, step, v[j]);
    }

    const Separable *separable() const override { return &terms_; }
    bool constrains() const override {
        for (Index j = 0; j < size(); ++j)
            if (terms_.bounded(j)) return true;
        return false;
    }
    bool ignores(Index j) const override { return terms_.unpenalised(j) && !terms_.bounded(j); }

    bool coercive() const override {
        for (Index j = 0; j < size(); ++j)
            if (dual_reach(j, 1) == 0 || dual_reach(j, -1) == 0) return false;
        return true;
    }

    const DualNorm *dual_norm() const override { return this; }
    const BlockSeparable *blocks() const override { return this; }
    const Semismooth *semismooth() const override { return this; }

    bool describe(ConicForm &form) const override {
        for (Index j = 0; j < size(); ++j) {
            const auto add_kink = [&](Kink kink) {
                form.add(j);
                form.close_kink(kink);
            };
            if (terms_.l2[j] > 0) {
                form.add(j);
                form.close_square(terms_.l2[j]);
            }
            if (terms_.l1[j] > 0) add_kink({0, -terms_.l1[j], terms_.l1[j]});
            if (terms_.fixed(j)) {
                add_kink(Kink::equal_to(terms_.lower[j]));
                continue;
            }
            if (terms_.lower[j] > -infinity) add_kink(Kink::at_least(terms_.lower[j]));
            if (terms_.upper[j] < infinity) add_kink(Kink::at_most(terms_.upper[j]));
        }
        return true;
    }

    ActiveFace active_face(ConstSpan x, ConstSpan /*gradient*/) const override {
        ActiveFace face{{}, Vector(size())};
        for (Index j = 0; j < size(); ++j) {
            if (terms_.kinked(j, x[j])) continue;
            face.coordinates.push_back(j);
            face.subgradient[j] = terms_.subgradient(j, x[j], 0);
        }
        return face;
    }

    bool absorbs_scale(Index /*j*/) const override { return true; }

    SharedPenalty standardised(ConstSpan scales, ConstSpan units) const override {
        Separable scaled = terms_;
        for (Index j = 0; j < size(); ++j) {
            const double factor = scales[j] / units[j];
            scaled.l1[j] *= factor;
            scaled.l2[j] *= factor * factor;
            scaled.lower[j] *= units[j];
            scaled.upper[j] *= units[j];
        }
        return make_separable(std::move(scaled));
    }

    SharedPenalty embedded(Index dimension, double strength) const override {
        Separable all(dimension);
        linalg::axpy(strength, terms_.l1, Span(all.l1).first(size()));
        linalg::axpy(strength, terms_.l2, Span(all.l2).first(size()));
        std::ranges::copy(terms_.lower, all.lower.begin());
        std::ranges::copy(terms_.upper, all.upper.begin());
        return make_separable(std::move(all));
    }

  private:
    Index sparse_coordinates() const override {
        return std::ranges::count_if(terms_.l1, [](double threshold) { return threshold > 0; });
    }

    // Each coordinate is a block. A coordinate with a bound at zero cannot leave zero on that side.
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        for (Index j = 0; j < size(); ++j) {
            const double above = terms_.upper[j];
            const double below = terms_.lower[j];
            const double share = std::abs(gradient[j]) / terms_.l1[j];
            const double if_at_zero = gradient[j] == 0 || (gradient[j] < 0 ? above : below) == 0 ? 0 : share;
            pulls[j] = x[j] != 0 ? infinity : if_at_zero;
        }
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        Separable some(0);
        for (Vector Separable::*field : {&Separable::l1, &Separable::l2, &Separable::lower, &Separable::upper})
            some.*field = linalg::gather(terms_.*field, coordinates);
        return make_separable(std::move(some));
    }

    void differentiate_prox(double step, ConstSpan /*v*/, ConstSpan x, ProxJacobian &jacobian) const override {
        for (Index j = 0; j < size(); ++j)
            if (!terms_.kinked(j, x[j])) jacobian.add_single(j, 1 / (1 + step * terms_.ridge(j)));
    }

    DualSlack slack(ConstSpan x, double /*value*/, ConstSpan v, ConstSpan uncertainty) const override {
        return terms_.dual_slack(x, v, uncertainty);
    }

    double dual_scale(ConstSpan v) const override {
        double scale = 1;
        for (Index j = 0; j < size(); ++j) {
            const double reach = dual_reach(j, v[j]);
            if (scale * std::abs(v[j]) > reach) scale = reach / std::abs(v[j]);
        }
        return scale;
    }

    double holding_strength(ConstSpan x, ConstSpan gradient) const override {
        return terms_.without_ridge().largest_strength(x, gradient);
    }

    double conjugate(ConstSpan v) const override {
        double total = 0;
        for (Index j = 0; j < size(); ++j) {
            const double x = maximiser(j, v[j]);
            total += (v[j] - std::copysign(terms_.l1[j], x) - 0.5 * terms_.l2[j] * x) * x;
        }
        return total;
    }

    double bound_towards(Index j, double direction) const { return direction > 0 ? terms_.upper[j] : terms_.lower[j]; }

    // How far the domain of coordinate j's conjugate extends in the given direction.
    double dual_reach(Index j, double direction) const {
        return terms_.l2[j] > 0 || std::isfinite(bound_towards(j, direction)) ? infinity : terms_.l1[j];
    }

    // argmax v x - g_j(x). A v that rounding has put outside the domain counts as on its edge.
    double maximiser(Index j, double v) const {
        if (terms_.l2[j] > 0) return terms_.minimiser(j, 0, v);
        const double bound = bound_towards(j, v);
        if (std::abs(v) > terms_.l1[j] && std::isfinite(bound)) return bound;
        return std::clamp(0.0, terms_.lower[j], terms_.upper[j]);
    }

    Separable terms_;
};

} // namespace

SharedPenalty make_separable(Separable terms) { return std::make_shared<ElasticNet>(std::move(terms)); }

SharedPenalty make_zero(Index size) { return make_separable(Separable(size)); }

SharedPenalty make_elastic_net(Index size, double l1, double l2, ConstSpan factors, ConstSpan lower, ConstSpan upper) {
    Separable terms(size);
    for (Index j = 0; j < size; ++j) {
        const double factor = factors.empty() ? 1 : factors[j];
        terms.l1[j] = l1 * factor;
        terms.l2[j] = l2 * factor;
    }
    std::copy(lower.begin(), lower.end(), terms.lower.begin());
    std::copy(upper.begin(), upper.end(), terms.upper.begin());
    return make_separable(std::move(terms));
}

} // namespace hybvr::penalties
