// The sparse group lasso l1 |x|_1 + sum_k weight_k |x in group k|_2 (Yuan and Lin 2006; Simon et al. 2013).
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"

#include <numeric>
#include <unordered_map>

namespace hybvr::penalties {
namespace {

double soft_threshold(double v, double threshold) { return v - std::clamp(v, -threshold, threshold); }

class GroupLasso final : public Penalty, public DualNorm, private BlockSeparable, private Semismooth {
  public:
    // Groups are numbered from 0, and each has its weight, strength included.
    GroupLasso(double l1, std::vector<Index> group_of, Vector weights)
        : Penalty(std::ssize(group_of)), l1_(l1), group_of_(std::move(group_of)), weights_(std::move(weights)),
          starts_(weights_.size() + 1), members_(group_of_.size()) {
        for (const Index group : group_of_) ++starts_[group + 1];
        std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
        std::vector<Index> next = starts_;
        for (Index j = 0; j < size(); ++j) members_[next[group_of_[j]]++] = j;
    }

    double value(ConstSpan x) const override {
        double total = 0;
        for (Index j = 0; j < size() && l1_ > 0; ++j) total += l1_ * std::abs(x[j]);
        for (Index group = 0; group < group_count(); ++group) total += weights_[group] * excess_norm(group, x, 0);
        return total;
    }

    // The prox of the sum is that of the l1 norm, then that of the groups' norms.
    void prox(double step, ConstSpan v, Span x) const override {
        for (Index group = 0; group < group_count(); ++group) {
            const double norm = excess_norm(group, v, step * l1_);
            const double left = norm - step * weights_[group];
            const double share = left > 0 ? left / norm : 0;
            for (const Index j : members(group)) x[j] = left > 0 ? share * soft_threshold(v[j], step * l1_) : 0;
        }
    }

    bool ignores(Index j) const override { return is_free(group_of_[j]); }
    bool coercive() const override { return l1_ > 0 || std::ranges::count(weights_, 0.0) == 0; }

    const DualNorm *dual_norm() const override { return this; }
    const BlockSeparable *blocks() const override { return this; }
    const Semismooth *semismooth() const override { return this; }

    bool describe(ConicForm &form) const override {
        for (Index group = 0; group < group_count(); ++group)
            if (weights_[group] > 0) form.add_norm(members(group), weights_[group]);
        return make_elastic_net(size(), l1_, 0)->describe(form);
    }

    double dual_scale(ConstSpan v) const override {
        double scale = 1;
        for (Index group = 0; group < group_count() && scale > 0; ++group) {
            const double norm = excess_norm(group, v, l1_ / scale);
            if (scale * norm <= weights_[group]) continue;
            scale = l1_ > 0 ? sparse_group_scale(group, v, scale) : weights_[group] / norm;
        }
        return scale;
    }

  private:
    Index group_count() const { return std::ssize(weights_); }
    Indices members(Index group) const {
        return Indices(members_).subspan(starts_[group], starts_[group + 1] - starts_[group]);
    }
    bool is_free(Index group) const { return l1_ == 0 && weights_[group] == 0; }
    bool is_zero(Index group, ConstSpan x) const {
        return std::ranges::all_of(members(group), [x](Index j) { return x[j] == 0; });
    }

    // The norm of a group's entries of v, after soft thresholding. It is usually short, so the plain sum of squares
    // comes first, and the careful norm only if that may have overflowed or underflowed.
    double excess_norm(Index group, ConstSpan v, double threshold) const {
        constexpr double least_safe_sum = 1e-280;
        double squares = 0;
        if (threshold == 0)
            for (const Index j : members(group)) squares += v[j] * v[j];
        else
            for (const Index j : members(group)) squares += std::pow(soft_threshold(v[j], threshold), 2);
        if (squares > least_safe_sum && squares < infinity) return std::sqrt(squares);
        if (std::ranges::all_of(members(group), [&](Index j) { return std::abs(v[j]) <= threshold; })) return 0;
        Vector excess = linalg::gather(v, members(group));
        for (double &entry : excess) entry = soft_threshold(entry, threshold);
        return linalg::norm(excess);
    }

    // The largest s up to `scale` with |soft_threshold(s v, l1)|_2 <= weight. That norm is convex in s, so Newton's
    // method converges to the answer monotonically from above.
    double sparse_group_scale(Index group, ConstSpan all, double scale) const {
        const Vector v = linalg::gather(all, members(group));
        const double weight = weights_[group];
        const double largest = linalg::max_abs(v);
        if (scale * largest > l1_ + weight) scale = (l1_ + weight) / largest;
        Vector excess(v.size());
        while (true) {
            for (Index k = 0; k < std::ssize(v); ++k) excess[k] = soft_threshold(scale * v[k], l1_);
            const double norm = linalg::norm(excess);
            if (norm <= weight) return scale;
            for (double &entry : excess) entry /= norm;
            const double next = scale - (norm - weight) / linalg::dot(excess, v);
            if (!(next < scale)) return scale;
            scale = next;
        }
    }

    Index sparse_coordinates() const override {
        Index count = 0;
        for (Index group = 0; group < group_count(); ++group) count += is_free(group) ? 0 : std::ssize(members(group));
        return count;
    }

    // With an l1 term, the pull is not in proportion to the gradient, but it passes 1 where the group leaves zero.
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        for (Index group = 0; group < group_count(); ++group) {
            double pull = infinity;
            if (!is_free(group) && is_zero(group, x)) {
                const double excess = excess_norm(group, gradient, l1_);
                double largest = 0;
                for (Index k = 0; k < std::ssize(members(group)) && l1_ > 0; ++k)
                    largest = std::max(largest, std::abs(gradient[members(group)[k]]));
                pull = (excess + std::min(largest, l1_)) / (weights_[group] + l1_);
            }
            for (const Index j : members(group)) pulls[j] = pull;
        }
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        std::unordered_map<Index, Index> renumbered;
        std::vector<Index> group_of;
        Vector weights;
        for (const Index j : coordinates) {
            const auto [number, is_new] = renumbered.try_emplace(group_of_[j], std::ssize(weights));
            if (is_new) weights.push_back(weights_[group_of_[j]]);
            group_of.push_back(number->second);
        }
        return std::make_shared<GroupLasso>(l1_, std::move(group_of), std::move(weights));
    }

    std::vector<std::vector<Index>> groups() const override {
        std::vector<std::vector<Index>> all;
        for (Index group = 0; group < group_count(); ++group)
            all.emplace_back(members(group).begin(), members(group).end());
        return all;
    }

    // The prox shrinks a live group along its own direction, and scales it by `across` in every other.
    void differentiate_prox(double step, ConstSpan /*v*/, ConstSpan x, ProxJacobian &jacobian) const override {
        for (Index group = 0; group < group_count(); ++group) {
            if (!is_free(group) && is_zero(group, x)) continue;
            for (const Index j : members(group)) {
                if (l1_ > 0 && x[j] == 0) continue;
                weights_[group] > 0 ? jacobian.add(j, x[j]) : jacobian.add_single(j);
            }
            const double norm = excess_norm(group, x, 0);
            jacobian.close(norm / (norm + step * weights_[group]), 1);
        }
    }

    double l1_;
    std::vector<Index> group_of_;
    Vector weights_;
    std::vector<Index> starts_;  // of each group in members_
    std::vector<Index> members_; // the coordinates, group after group
};

} // namespace

// The caller's labels may have gaps, and without weights they may be far larger than their number.
SharedPenalty make_group_lasso(double l1, double strength, Indices group_of, ConstSpan weights) {
    if (strength == 0) return make_elastic_net(std::ssize(group_of), l1, 0);
    std::vector<Index> labels, numbers;
    for (const Index label : group_of)
        if (labels.empty() || label != labels.back()) labels.push_back(label);
    std::ranges::sort(labels);
    labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
    Vector group_weights(labels.size());
    for (const Index label : group_of) {
        const bool as_before = !numbers.empty() && labels[numbers.back()] == label;
        numbers.push_back(as_before ? numbers.back() : std::ranges::lower_bound(labels, label) - labels.begin());
        ++group_weights[numbers.back()];
    }
    for (std::size_t k = 0; k < labels.size(); ++k)
        group_weights[k] = strength * (weights.empty() ? std::sqrt(group_weights[k]) : weights[labels[k]]);
    return std::make_shared<GroupLasso>(l1, std::move(numbers), std::move(group_weights));
}

} // namespace hybvr::penalties
