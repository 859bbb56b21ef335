// Stochastic steps on a sparse linear model, each in time proportional to the drawn row's non-zeros. A weight whose
// column is absent from the row only moves along the mean gradient and passes through the prox. Those updates are put
// off, and made exactly when the weight is next read (lazy updates: Schmidt, Le Roux and Bach 2017).
#include "basic/drawn_rows.hpp"
#include "basic/lazy_prox.hpp"

namespace hybvr {
namespace {

// When the penalty is one ridge for all weights, a step shrinks them all by the same factor. That factor is kept apart
// as a scalar (as in Bottou 2012, "Stochastic gradient descent tricks"), so that no weight has to catch up. Weight j is
//     (anchor_j - drift mean_j) / growth,
// where each step adds step * growth to `drift` and then multiplies `growth` by 1 + step * l2. Now and then the weights
// are renormalised: each anchor takes its weight's value, and the scalars return to 0 and 1.
class RidgeWeights {
  public:
    RidgeWeights(const LinearSteps &steps, ConstSpan x, ConstSpan mean, Index count)
        : step_(steps.step), rate_(step_ * steps.regulariser.separable()->l2[0]), weights_(count) {
        for (Index j = 0; j < count; ++j) weights_[j] = Weight{x[j], mean[j]};
    }

    // Whether the penalty is one ridge, and weak enough. Renormalising visits every weight, so `growth` must stay below
    // its limit for as many steps as cost about the same.
    static bool apply_to(const LinearSteps &steps, Index count) {
        const Vector &l2 = steps.regulariser.separable()->l2;
        if (count == 0 || !steps.regulariser.smooth()) return false;
        if (!std::all_of(l2.begin(), l2.begin() + count, [&](double value) { return value == l2[0]; })) return false;
        const Index steps_of_equal_cost = steps.matrix.columns / (1 + steps.matrix.entries / steps.matrix.rows);
        return steps.step * l2[0] * static_cast<double>(1 + steps_of_equal_cost) <= std::log(most_growth);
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
        // Renormalising keeps `growth` from overflowing. It also keeps `drift` small, since a weight is the difference
        // of two terms that grow with it, and would lose digits.
        const Index period = std::max<Index>(std::ssize(weights_), least_period);
        if (growth_ < most_growth && ++steps_since_renormalising_ < period) return;
        for (Weight &weight : weights_) weight[0] = value(weight);
        drift_ = 0;
        growth_ = 1;
        steps_since_renormalising_ = 0;
    }

    void write(Span x, Span mean) const {
        for (Index j = 0; j < std::ssize(weights_); ++j) {
            x[j] = value(weights_[j]);
            mean[j] = weights_[j][1];
        }
    }

  private:
    using Weight [[gnu::vector_size(16)]] = double; // the anchor and the mean, in one register on any processor
    // The anchors are the weights times `growth`, so this leaves them far from overflow.
    static constexpr double most_growth = 1e20;
    // Renormalising once in as many steps as there are weights costs one weight a step. Small models wait this long.
    static constexpr Index least_period = 4096;

    double value(Weight weight) const { return (weight[0] - drift_ * weight[1]) / growth_; }

    double step_;
    double rate_;
    double drift_ = 0;
    double growth_ = 1;
    Index steps_since_renormalising_ = 0;
    std::vector<Weight> weights_;
};

// Lazy updates for any separable penalty. Each weight records how many steps it has taken, and makes up the missed ones
// when it is read.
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
        // The loop below branches on each weight. Without this, every mispredicted branch would delay the cache misses
        // of the later weights.
        for (Index e = entries.begin; e < entries.end; ++e) linalg::prefetch(weights + lines.position(e));
        double sum = 0;
        for (Index e = entries.begin; e < entries.end; ++e) {
            Weight &weight = weights[lines.position(e)];
            weight.x = value(weight);
            sum += weight.x * lines.values[e];
        }
        return sum;
    }

    // This must follow `product` on the same entries, which brings their weights up to date.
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
