// The sparse group lasso l1 |x|_1 + sum_k weight_k |x in group k|_2 (Yuan and Lin 2006; Simon et al. 2013).
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"

#include <numeric>

namespace hybvr::penalties {
namespace {

double soft_threshold(double v, double threshold) { return v - std::clamp(v, -threshold, threshold); }

class GroupLasso final : public Penalty, public DualNorm {
  public:
    GroupLasso(double l1, double strength, Indices group_of, ConstSpan weights)
        : Penalty(std::ssize(group_of)), l1_(l1), members_(group_of.size()), ignored_(group_of.size()) {
        std::iota(members_.begin(), members_.end(), 0);
        std::ranges::sort(members_, {}, [&](Index j) { return std::pair(group_of[j], j); });
        for (Index begin = 0, end = 0; begin < size(); begin = end) {
            const Index label = group_of[members_[begin]];
            while (end < size() && group_of[members_[end]] == label) ++end;
            const double weight = weights.empty() ? std::sqrt(static_cast<double>(end - begin)) : weights[label];
            groups_.push_back({{begin, end}, strength * weight});
            for (Index k = begin; k < end; ++k) ignored_[members_[k]] = l1 == 0 && weight == 0;
        }
        ignores_none_ = std::ranges::all_of(groups_, [l1](const Group &group) { return l1 > 0 || group.weight > 0; });
    }

    double value(ConstSpan x) const override {
        double total = 0;
        for (const double entry : x) total += l1_ * std::abs(entry);
        Vector gathered = gather(x);
        for (const Group &group : groups_) total += group.weight * linalg::norm(group.of(gathered));
        return total;
    }

    // The prox of the sum is that of the l1 norm, then that of the groups' norms.
    void prox(double step, ConstSpan v, Span x) const override {
        Vector gathered = gather(v);
        for (double &entry : gathered) entry = soft_threshold(entry, step * l1_);
        for (const Group &group : groups_) {
            const double norm = linalg::norm(group.of(gathered));
            const double left = norm - step * group.weight;
            for (Index k = group.places.begin; k < group.places.end; ++k)
                x[members_[k]] = left > 0 ? left / norm * gathered[k] : 0;
        }
    }

    bool ignores(Index j) const override { return ignored_[j]; }

    const DualNorm *dual_norm() const override { return ignores_none_ ? this : nullptr; }

    double dual_scale(ConstSpan v) const override {
        Vector gathered = gather(v);
        Vector scratch(gathered.size());
        double scale = 1;
        for (const Group &group : groups_)
            scale = group_scale(group.of(gathered), group.weight, scale, group.of(scratch));
        return scale;
    }

  private:
    struct Group {
        Range places; // in members_
        double weight;

        Span of(Span gathered) const { return gathered.subspan(places.begin, places.size()); }
    };

    Vector gather(ConstSpan x) const {
        Vector gathered(x.size());
        for (Index k = 0; k < size(); ++k) gathered[k] = x[members_[k]];
        return gathered;
    }

    // The largest s up to `scale` with |soft_threshold(s v, l1)|_2 <= weight. That norm is convex in s, so Newton's
    // method converges to the answer monotonically from above.
    double group_scale(ConstSpan v, double weight, double scale, Span excess) const {
        const double largest = linalg::max_abs(v);
        if (scale * largest > l1_ + weight) scale = (l1_ + weight) / largest;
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

    double l1_;
    std::vector<Index> members_; // the coordinates, group after group
    std::vector<Group> groups_;  // those that have members
    std::vector<bool> ignored_;
    bool ignores_none_;
};

} // namespace

SharedPenalty make_group_lasso(double l1, double strength, Indices group_of, ConstSpan weights) {
    if (strength == 0) return make_elastic_net(std::ssize(group_of), l1, 0);
    return std::make_shared<GroupLasso>(l1, strength, group_of, weights);
}

} // namespace hybvr::penalties
