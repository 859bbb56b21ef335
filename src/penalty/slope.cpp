// SLOPE (Bogdan et al. 2015): sum_k weight_k (the k-th largest |x|), for weights that do not increase.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"

#include <functional>

namespace hybvr::penalties {
namespace {

Vector falling_sizes(ConstSpan x) {
    Vector sizes(x.size());
    std::ranges::transform(x, sizes.begin(), [](double entry) { return std::abs(entry); });
    std::ranges::sort(sizes, std::greater());
    return sizes;
}

class Slope final : public Penalty, public DualNorm {
  public:
    explicit Slope(ConstSpan weights) : Penalty(std::ssize(weights)), weights_(weights.begin(), weights.end()) {}

    double value(ConstSpan x) const override { return linalg::dot(weights_, falling_sizes(x)); }

    // With v sorted by falling size, |x| is the non-increasing isotonic regression of |v| - step weights, cut off at
    // zero. The pool-adjacent-violators algorithm finds it (Bogdan et al. 2015, Algorithm 4).
    void prox(double step, ConstSpan v, Span x) const override {
        std::vector<std::pair<double, Index>> order(v.size());
        for (Index j = 0; j < size(); ++j) order[j] = {std::abs(v[j]), j};
        std::ranges::sort(order, std::greater());

        std::vector<Pool> pools;
        for (Index k = 0; k < size(); ++k) {
            Pool pool{{k, k + 1}, order[k].first - step * weights_[k]};
            for (; !pools.empty() && pools.back().mean() <= pool.mean(); pools.pop_back())
                pool = {{pools.back().ranks.begin, k + 1}, pools.back().sum + pool.sum};
            pools.push_back(pool);
        }

        for (const Pool &pool : pools)
            for (Index k = pool.ranks.begin; k < pool.ranks.end; ++k) {
                const Index j = order[k].second;
                x[j] = pool.sum > 0 ? std::copysign(pool.mean(), v[j]) : 0;
            }
    }

    const DualNorm *dual_norm() const override { return this; }

    // In the dual ball, the k largest sizes add up to at most the first k weights, for every k.
    double dual_scale(ConstSpan v) const override {
        const Vector sizes = falling_sizes(v);
        double scale = 1;
        double used = 0;
        double allowed = 0;
        for (Index k = 0; k < size(); ++k) {
            used += sizes[k];
            allowed += weights_[k];
            if (scale * used > allowed) scale = allowed / used;
        }
        return scale;
    }

  private:
    struct Pool {
        Range ranks;
        double sum;

        double mean() const { return sum / static_cast<double>(ranks.size()); }
    };

    Vector weights_;
};

} // namespace

SharedPenalty make_slope(ConstSpan weights) {
    if (weights.front() == weights.back()) return make_elastic_net(std::ssize(weights), weights.front(), 0);
    return std::make_shared<Slope>(weights);
}

} // namespace hybvr::penalties
