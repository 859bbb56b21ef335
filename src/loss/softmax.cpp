// log(sum_k exp(m_k)) - m_y, for a class y from 0 to K - 1.
#include "loss/exponential.hpp"
#include "loss/table.hpp"
#include "loss/targets.hpp"
#include "support/error.hpp"

#include <utility>

namespace hybvr::losses {
namespace {

// out = exp(margins - their largest), which cannot overflow. `out` may be the margins themselves.
void relative_odds(ConstSpan margins, Span out) {
    const double largest = *std::max_element(margins.begin(), margins.end());
    for (Index k = 0; k < std::ssize(out); ++k) out[k] = margins[k] - largest;
    linalg::exp(out, out);
}

// A row's curvatures are its class probabilities p, and its Hessian is diag(p) - p p'.
class SoftmaxHessian final : public RowHessian {
  public:
    // (diag(p) - p p') v = p (v - p . v)
    void multiply(const Rows &rows, Strided<double> v, Span mean) const override {
        std::ranges::fill(mean, 0);
        for (Index k = 0; k < rows.outputs; ++k) {
            const ConstSpan p = rows.of(k);
            const double *entries = v[k];
            for (Index i = 0; i < rows.count; ++i) mean[i] += p[i] * entries[i];
        }
        for (Index k = 0; k < rows.outputs; ++k) linalg::axpy(-1, mean, Span(v[k], rows.count));
        RowHessian::multiply(rows, v, mean);
    }

    void diagonal(const Rows &rows, Index output, Span out) const override {
        std::ranges::transform(rows.of(output), out.begin(), [](double p) { return p * (1 - p); });
    }

    // The Hessian is the sum over pairs of p_k p_l (e_k - e_l)(e_k - e_l)', a form in which nothing cancels.
    std::vector<Term> terms(Index outputs) const override {
        std::vector<Term> pairs;
        for (Index k = 0; k < outputs; ++k)
            for (Index l = 0; l < k; ++l) pairs.push_back({k, l});
        return pairs;
    }
    Index term_count(Index outputs) const override { return outputs * (outputs - 1) / 2; }
    void term_weights(const Rows &rows, Term term, Span out) const override {
        linalg::multiply_each(rows.of(term.first), rows.of(term.second), out);
    }

    // Each row of the Hessian sums to zero, so Gershgorin's discs give this.
    double diagonal_bound() const override { return 2; }
    bool ignores_common_shift() const override { return true; }
};

// The slope of a row's own class is p - 1, which cancels as p nears 1. So it is taken from the other classes' odds.
class Softmax final : public BuiltInLoss, private RowProx, private Likelihood {
  public:
    explicit Softmax(Index classes) : classes_(classes) {}

    void prepare_targets(Span targets) const override { check_classes(targets, classes_, "softmax"); }

    // A class's mean is its share of the rows.
    void sum_targets(ConstSpan targets, ConstSpan weights, Span sums) const override {
        std::ranges::fill(sums, 0);
        for (std::size_t i = 0; i < targets.size(); ++i)
            sums[static_cast<Index>(targets[i])] += weights.empty() ? 1 : weights[i];
    }
    double link(double share) const override { return std::log(share); }
    std::string why_link_is_infinite(Index output) const override {
        return text("no row of positive weight has class ", output);
    }

    bool evaluate(const LossBatch &batch) const override {
        for_each_chunk(batch.count, [&](Index first, Index size) { evaluate_chunk(batch, first, size); });
        return true;
    }

    bool row_slopes(const double *margins, const double *target, double *slopes) const override {
        const Span odds(slopes, classes_);
        relative_odds(ConstSpan(margins, classes_), odds);
        double &own = odds[static_cast<Index>(*target)];
        const double own_odds = std::exchange(own, 0);
        const double others = linalg::sum(odds);
        own = -others;
        linalg::scale(1 / (own_odds + others), odds);
        return true;
    }

    double curvature_bound() const override { return 0.5; }
    const RowHessian &hessian() const override { return hessian_; }
    const RowProx *row_prox() const override { return this; }
    const Likelihood *likelihood() const override { return this; }
    bool classifies() const override { return true; }
    double likeliest_class(ConstSpan margins) const override {
        return static_cast<double>(std::ranges::max_element(margins) - margins.begin());
    }

    void to_mean(Span margins) const override {
        relative_odds(margins, margins);
        linalg::scale(1 / linalg::sum(margins), margins);
    }

    void find_spent_tails(ConstSpan margins, const double *target, double remainder, Span directions) const override {
        Vector probabilities(margins.begin(), margins.end());
        to_mean(probabilities);
        for (Index k = 0; k < classes_; ++k)
            if (k != static_cast<Index>(*target) && probabilities[k] <= std::min(remainder, 0.5)) directions[k] = -1;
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
    // The new probabilities p add up to 1, and log p_k + step p_k is the same for every class but for level_k. Newton's
    // method on the logarithms keeps them positive.
    double relax_slopes(double step, const double *target, ConstSpan margins, Span slopes,
                        Span scratch) const override {
        constexpr double least_probability = 1e-30;
        constexpr int most_iterations = 30;
        constexpr double small_move = 1e-4; // its square, weighted by the probabilities
        const Span p = slopes;
        const Span logs = scratch.first(classes_);
        const Span levels = scratch.subspan(classes_, classes_);
        const Span moves = scratch.last(classes_);
        double &own = p[static_cast<Index>(*target)];
        own += 1;
        for (double &probability : p) probability = std::max(probability, least_probability);
        linalg::combine(1, margins, step, p, levels);
        linalg::log(p, logs);
        for (int iteration = 0; iteration < most_iterations; ++iteration) {
            double pull = -1;
            double give = 0;
            for (Index k = 0; k < classes_; ++k) {
                const double weight = p[k] / (1 + step * p[k]);
                pull += p[k] + weight * (levels[k] - logs[k] - step * p[k]);
                give += weight;
            }
            const double common = pull / give;
            double moved = 0;
            for (Index k = 0; k < classes_; ++k) {
                moves[k] = (levels[k] - common - logs[k] - step * p[k]) / (1 + step * p[k]);
                logs[k] = std::min(logs[k] + moves[k], 0.0);
            }
            linalg::exp(logs, p);
            for (Index k = 0; k < classes_; ++k) moved += moves[k] * moves[k] * p[k];
            if (moved * (1 + step) < small_move) break;
        }
        linalg::scale(1 / linalg::sum(p), p);
        const double trace = 1 - linalg::dot(p, p);
        own = 0;
        own = -linalg::sum(p);
        return std::max(trace, 0.0);
    }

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
            // The rounding error of the total. Adding it back gives the logarithm the accuracy of log1p when the row's
            // own class has the largest margin, and so odds of 1.
            const double lost = others[i] - ((own[i] + others[i]) - own[i]);
            values[i] += lost * shares[i] + (largest[i] - batch.margins[class_of(i)][first + i]);
            batch.slopes[class_of(i)][first + i] = -others[i] * shares[i];
        }
    }

    Index classes_;
    SoftmaxHessian hessian_;
};

SharedLoss make_softmax(const Settings &settings) { return std::make_shared<Softmax>(settings.outputs); }

} // namespace

const Kind softmax_kind{"softmax", make_softmax, unknown, "class"};

} // namespace hybvr::losses
