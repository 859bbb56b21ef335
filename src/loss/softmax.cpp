// log(sum_k exp(m_k)) - m_y, for a class y from 0 to K - 1.
#include "loss/built_in.hpp"
#include "loss/exponential.hpp"
#include "loss/targets.hpp"

#include <utility>

namespace hybvr::losses {
namespace {

// out = exp(margins - their largest), which may be in place.
void relative_odds(ConstSpan margins, Span out) {
    const double largest = *std::max_element(margins.begin(), margins.end());
    for (Index k = 0; k < std::ssize(out); ++k) out[k] = margins[k] - largest;
    linalg::exp(out, out);
}

// The slope of a row's own class is p - 1, which cancels as p nears 1. So it is taken from the other classes' odds.
class Softmax final : public Loss {
  public:
    explicit Softmax(Index classes) : classes_(classes) {}

    void prepare_targets(Span targets) const override { check_classes(targets, classes_, "softmax"); }

    bool evaluate(const LossBatch &batch) const override {
        for_each_chunk(batch.count, [&](Index first, Index size) { evaluate_chunk(batch, first, size); });
        return true;
    }

    bool row_slopes(const double *margins, double target, double *slopes) const override {
        const Span odds(slopes, classes_);
        relative_odds(ConstSpan(margins, classes_), odds);
        double &own = odds[static_cast<Index>(target)];
        const double own_odds = std::exchange(own, 0);
        const double others = linalg::sum(odds);
        own = -others;
        linalg::scale(1 / (own_odds + others), odds);
        return true;
    }

    double curvature_bound() const override { return 0.5; }
    bool classifies() const override { return true; }

    void to_mean(Span margins) const override {
        relative_odds(margins, margins);
        linalg::scale(1 / linalg::sum(margins), margins);
    }

    void find_spent_tails(ConstSpan margins, double target, double remainder, Span directions) const override {
        Vector probabilities(margins.begin(), margins.end());
        to_mean(probabilities);
        for (Index k = 0; k < classes_; ++k)
            if (k != static_cast<Index>(target) && probabilities[k] <= std::min(remainder, 0.5)) directions[k] = -1;
    }

    // The slack is the relative entropy of p + changes to p. As a row's changes sum to zero, it splits by class.
    double dual_slack(const LossBatch &batch, Strided<const double> changes, const double *weights) const override {
        double total = 0;
        for (Index k = 0; k < classes_; ++k)
            total += concordant_slack(batch.count, batch.curvatures[k], changes[k], weights, [&](Index i) {
                return exponential_slack(log_probability(batch, i, k), batch.curvatures[k][i], changes[k][i]);
            });
        return total;
    }

  private:
    double log_probability(const LossBatch &batch, Index i, Index k) const {
        if (std::isnormal(batch.curvatures[k][i])) return std::log(batch.curvatures[k][i]);
        Index top = 0;
        for (Index other = 1; other < classes_; ++other)
            if (batch.margins[other][i] > batch.margins[top][i]) top = other;
        return batch.margins[k][i] - batch.margins[top][i] + std::log(batch.curvatures[top][i]);
    }

    void evaluate_chunk(const LossBatch &batch, Index first, Index size) const {
        const double *targets = batch.targets + first;
        const auto class_of = [targets](Index i) { return static_cast<Index>(targets[i]); };

        Scratch largest;
        std::copy_n(batch.margins[0] + first, size, largest.begin());
        for (Index k = 1; k < classes_; ++k) {
            const double *margins = batch.margins[k] + first;
            for (Index i = 0; i < size; ++i) largest[i] = margins[i] > largest[i] ? margins[i] : largest[i];
        }

        Scratch others;
        std::fill_n(others.begin(), size, 0.0);
        for (Index k = 0; k < classes_; ++k) {
            const double *margins = batch.margins[k] + first;
            const Span odds(batch.curvatures[k] + first, size);
            const auto label = static_cast<double>(k);
            for (Index i = 0; i < size; ++i) odds[i] = margins[i] - largest[i];
            linalg::exp(odds, odds);
            for (Index i = 0; i < size; ++i) others[i] += odds[i] * (targets[i] == label ? 0.0 : 1.0);
        }

        Scratch own;
        Scratch shares;
        const Span values(batch.values + first, size);
        for (Index i = 0; i < size; ++i) own[i] = batch.curvatures[class_of(i)][first + i];
        for (Index i = 0; i < size; ++i) {
            values[i] = own[i] + others[i];
            shares[i] = 1 / values[i];
        }
        linalg::log(values, values);

        for (Index k = 0; k < classes_; ++k) {
            const Span probabilities(batch.curvatures[k] + first, size);
            linalg::multiply_each(probabilities, head(shares, size), probabilities);
            std::copy_n(probabilities.begin(), size, batch.slopes[k] + first);
        }
        for (Index i = 0; i < size; ++i) {
            // What rounding took from the total. Putting it back turns log into log1p when the own odds are 1.
            const double lost = others[i] - ((own[i] + others[i]) - own[i]);
            values[i] += lost * shares[i] + (largest[i] - batch.margins[class_of(i)][first + i]);
            batch.slopes[class_of(i)][first + i] = -others[i] * shares[i];
        }
    }

    Index classes_;
};

} // namespace

SharedLoss make_softmax(const Settings &settings) { return std::make_shared<Softmax>(settings.outputs); }

} // namespace hybvr::losses
