// Steps that cost a row's non-zeros. The other weights only drift by the mean and pass through the prox,
// which can be made up for exactly when they are next needed.
#include "basic/drawn_rows.hpp"
#include "basic/lazy_prox.hpp"

namespace hybvr {
namespace {

// Under one ridge all weights shrink alike, so none needs catching up: weight j is
//     (anchor_j - drift mean_j) / growth,
// where a step adds step growth to `drift` and multiplies `growth` by 1 + step l2.
class RidgeWeights {
  public:
    RidgeWeights(const LinearSteps &steps, ConstSpan x, ConstSpan mean, Index count)
        : step_(steps.step), rate_(step_ * steps.regulariser.separable()->l2[0]), weights_(count) {
        for (Index j = 0; j < count; ++j) weights_[j] = Weight{x[j], mean[j]};
    }

    // Whether the penalty is one ridge, weak enough that settling is rare.
    static bool apply_to(const LinearSteps &steps, Index count) {
        const Vector &l2 = steps.regulariser.separable()->l2;
        if (count == 0 || !steps.regulariser.smooth()) return false;
        if (!std::all_of(l2.begin(), l2.begin() + count, [&](double value) { return value == l2[0]; })) return false;
        const Index steps_worth_a_settling = steps.matrix.columns / (1 + steps.matrix.entries / steps.matrix.rows);
        return steps.step * l2[0] * static_cast<double>(1 + steps_worth_a_settling) <= std::log(most_growth);
    }

    template <class Lines>
    double product(Lines lines, Range entries, Index first) const {
        const Weight *weights = weights_.data() + first;
        Weight sum{};
        for (Index e = entries.begin; e < entries.end; ++e) sum += weights[lines.position(e)] * double{lines.values[e]};
        return (sum[0] - drift_ * sum[1]) * (1 / growth_);
    }

    template <class Lines>
    void update(Lines lines, Range entries, Index first, DrawnRows::Update update) {
        Weight *weights = weights_.data() + first;
        const Weight factor{update.change * (drift_ + step_ * growth_) - update.pull * growth_, update.change};
        for (Index e = entries.begin; e < entries.end; ++e)
            weights[lines.position(e)] += factor * double{lines.values[e]};
    }

    void end_step() {
        drift_ += step_ * growth_;
        growth_ += rate_ * growth_;
        // Settling keeps `growth` in range, and `drift` from swamping the weights' digits.
        if (growth_ < most_growth && ++unsettled_steps_ < std::max<Index>(std::ssize(weights_), 4096)) return;
        for (Weight &weight : weights_) weight[0] = value(weight);
        drift_ = 0;
        growth_ = 1;
        unsettled_steps_ = 0;
    }

    void write(Span x, Span mean) const {
        for (Index j = 0; j < std::ssize(weights_); ++j) {
            x[j] = value(weights_[j]);
            mean[j] = weights_[j][1];
        }
    }

  private:
    using Weight [[gnu::vector_size(16)]] = double; // the anchor and the mean, in one register on any processor
    static constexpr double most_growth = 1e20;

    double value(Weight weight) const { return (weight[0] - drift_ * weight[1]) / growth_; }

    double step_;
    double rate_;
    double drift_ = 0;
    double growth_ = 1;
    Index unsettled_steps_ = 0;
    std::vector<Weight> weights_;
};

// Any separable penalty. Each weight remembers how many steps it has taken.
class SeparableWeights {
  public:
    SeparableWeights(const LinearSteps &steps, ConstSpan x, ConstSpan mean, Index count, Index draws)
        : step_(steps.step), sums_(step_ * commonest_ridge(*steps.regulariser.separable()), draws) {
        const Separable &terms = *steps.regulariser.separable();
        weights_.reserve(count);
        for (Index j = 0; j < count; ++j) {
            const double rate = step_ * terms.l2[j];
            weights_.push_back(
                {x[j], mean[j], 0, {step_ * terms.l1[j], rate, 1 / (1 + rate), terms.lower[j], terms.upper[j]}});
        }
    }

    template <class Lines>
    double product(Lines lines, Range entries, Index first) {
        Weight *weights = weights_.data() + first;
        // A wrong guess at the branches below would otherwise hold these loads back.
        for (Index e = entries.begin; e < entries.end; ++e) linalg::prefetch(weights + lines.position(e));
        double sum = 0;
        for (Index e = entries.begin; e < entries.end; ++e) {
            Weight &weight = weights[lines.position(e)];
            weight.x = value(weight);
            sum += weight.x * lines.values[e];
        }
        return sum;
    }

    // After `product` on the same entries.
    template <class Lines>
    void update(Lines lines, Range entries, Index first, DrawnRows::Update update) {
        for (Index e = entries.begin; e < entries.end; ++e) {
            Weight &weight = weights_[first + lines.position(e)];
            weight.x = weight.prox(weight.x - step_ * weight.mean - update.pull * lines.values[e]);
            weight.mean += update.change * lines.values[e];
            weight.steps_taken = now_ + 1;
        }
    }

    void end_step() { ++now_; }

    void write(Span x, Span mean) const {
        for (Index j = 0; j < std::ssize(weights_); ++j) {
            x[j] = value(weights_[j]);
            mean[j] = weights_[j].mean;
        }
    }

  private:
    struct alignas(linalg::cache_line) Weight {
        double x;
        double mean;
        Index steps_taken;
        LazyProx prox;
    };

    // The positive l2 that most weights share, if there is one (Boyer and Moore's majority vote).
    static double commonest_ridge(const Separable &terms) {
        double leader = 0;
        Index lead = 0;
        for (const double l2 : terms.l2) {
            if (l2 == 0) continue;
            if (lead == 0) leader = l2;
            lead += l2 == leader ? 1 : -1;
        }
        return leader;
    }

    double value(const Weight &weight) const {
        const Index missed = now_ - weight.steps_taken;
        return missed == 0 ? weight.x : weight.prox.repeat(weight.x, step_ * weight.mean, missed, sums_);
    }

    double step_;
    ShrinkSums sums_;
    Index now_ = 0;
    std::vector<Weight> weights_;
};

template <class Lines, class Weights>
bool take_steps(const LinearSteps &steps, Lines lines, DrawnRows &rows, Weights &weights) {
    const Index columns = steps.matrix.columns;
    const Index outputs = steps.model.outputs;
    for (Index draw = 0; draw < rows.count(); ++draw) {
        rows.prefetch_sparse_row(lines, draw);
        const Range entries = lines.entries(rows.row(draw));
        for (Index k = 0; k < outputs; ++k) rows.product(k) = weights.product(lines, entries, k * columns);
        if (!rows.evaluate(draw)) return false;
        for (Index k = 0; k < outputs; ++k) weights.update(lines, entries, k * columns, rows.update(k));
        weights.end_step();
    }
    return true;
}

} // namespace

bool take_lazy_steps(const LinearSteps &steps, Indices draws, Span x, Span stored, Span mean) {
    const Matrix &matrix = steps.matrix;
    const Index count = matrix.columns * steps.model.outputs;
    DrawnRows rows(steps, draws, x, stored, mean, steps.model.outputs * (1 + matrix.entries / matrix.rows));
    const auto run = [&](auto weights) {
        if (!linalg::visit_sparse(matrix, [&](auto lines) { return take_steps(steps, lines, rows, weights); }))
            return false;
        weights.write(x, mean);
        return true;
    };
    if (RidgeWeights::apply_to(steps, count)) return run(RidgeWeights(steps, x, mean, count));
    return run(SeparableWeights(steps, x, mean, count, rows.count()));
}

} // namespace hybvr
