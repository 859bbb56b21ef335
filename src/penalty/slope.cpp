// SLOPE (Bogdan et al. 2015): sum_k weight_k (the k-th largest |x|), for weights that do not increase.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"

namespace hybvr::penalties {
namespace {

struct Ranked {
    double size;
    Index coordinate;
};

// The entries of v by falling size, but for a tail in which none exceeds `factor` times the weight of its rank. Such a
// tail affects neither the prox nor the dual norm, and it is usually most of v, so it is not worth sorting.
std::vector<Ranked> leading_entries(ConstSpan v, double factor, ConstSpan weights) {
    std::vector<Ranked> entries;
    const double least = factor * weights.back();
    for (Index j = 0; j < std::ssize(v); ++j)
        if (std::abs(v[j]) > least) entries.push_back({std::abs(v[j]), j});
    constexpr std::size_t worthwhile_cut = 16; // one entry in so many
    while (!entries.empty()) {
        const double threshold = factor * weights[entries.size() - 1];
        const std::size_t cut = std::erase_if(entries, [=](const Ranked &entry) { return entry.size <= threshold; });
        if (cut * worthwhile_cut <= entries.size()) break;
    }
    std::ranges::sort(entries, [](const Ranked &a, const Ranked &b) { return a.size > b.size; });
    return entries;
}

class Slope final : public Penalty, public DualNorm, private BlockSeparable, private Semismooth {
  public:
    explicit Slope(ConstSpan weights) : Penalty(std::ssize(weights)), weights_(weights.begin(), weights.end()) {}

    double value(ConstSpan x) const override {
        if (!linalg::all_finite(x)) return infinity;
        double total = 0;
        auto weight = weights_.begin();
        for (const Ranked &entry : leading_entries(x, 0, weights_)) total += *weight++ * entry.size;
        return total;
    }

    // With v sorted by falling size, |x| is the non-increasing isotonic regression of |v| - step weights, cut off at
    // zero. The pool-adjacent-violators algorithm finds it (Bogdan et al. 2015, Algorithm 4).
    void prox(double step, ConstSpan v, Span x) const override {
        const std::vector<Ranked> order = leading_entries(v, step, weights_);
        std::vector<Pool> pools;
        for (Index k = 0; k < std::ssize(order); ++k) {
            Pool pool{{k, k + 1}, order[k].size - step * weights_[k]};
            for (; !pools.empty() && pools.back().mean() <= pool.mean(); pools.pop_back())
                pool = {{pools.back().ranks.begin, k + 1}, pools.back().sum + pool.sum};
            pools.push_back(pool);
        }

        std::ranges::fill(x, 0);
        for (const Pool &pool : pools)
            for (Index k = pool.ranks.begin; k < pool.ranks.end && pool.sum > 0; ++k)
                x[order[k].coordinate] = std::copysign(pool.mean(), v[order[k].coordinate]);
    }

    const DualNorm *dual_norm() const override { return this; }
    const BlockSeparable *blocks() const override { return this; }
    const Semismooth *semismooth() const override { return this; }

    // In the dual ball, the k largest sizes add up to at most the first k weights, for every k.
    double dual_scale(ConstSpan v) const override {
        if (!linalg::all_finite(v)) return 0;
        double scale = 1;
        double used = 0;
        double allowed = 0;
        auto weight = weights_.begin();
        for (const Ranked &entry : leading_entries(v, 1, weights_)) {
            used += entry.size;
            allowed += *weight++;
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

    Index sparse_coordinates() const override { return size(); }

    // The zeros compete for the weights that the others have left. Those that leave zero are the k with the largest
    // slopes, for the k at which these exceed their weights by the most (Larsson, Bogdan and Wallin 2020).
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        for (Index j = 0; j < size(); ++j) pulls[j] = x[j] != 0 ? 0 : std::abs(gradient[j]);
        const ConstSpan left = ConstSpan(weights_).last(std::ranges::count(x, 0.0));
        double threshold = left.empty() ? 0 : left.front();
        if (!left.empty()) {
            double excess = 0;
            double most_excess = 0;
            auto weight = left.begin();
            for (const Ranked &entry : leading_entries(pulls, 1, left)) {
                excess += entry.size - *weight;
                if (excess > most_excess) threshold = *weight;
                most_excess = std::max(most_excess, excess);
                ++weight;
            }
        }
        for (Index j = 0; j < size(); ++j) pulls[j] = x[j] != 0 ? infinity : pulls[j] > 0 ? pulls[j] / threshold : 0;
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        return make_slope(ConstSpan(weights_).first(coordinates.size()));
    }

    // Entries of one size form a cluster, and move as one.
    void differentiate_prox(double /*step*/, ConstSpan /*v*/, ConstSpan x, ProxJacobian &jacobian) const override {
        double size = infinity;
        for (const Ranked &entry : leading_entries(x, 0, weights_)) {
            if (entry.size < size) jacobian.close(0, 1);
            size = entry.size;
            jacobian.add(entry.coordinate, std::copysign(1, x[entry.coordinate]));
        }
        jacobian.close(0, 1);
    }

    Vector weights_;
};

} // namespace

SharedPenalty make_slope(ConstSpan weights) {
    if (weights.empty()) return make_zero(0);
    if (weights.front() == weights.back()) return make_elastic_net(std::ssize(weights), weights.front(), 0);
    return std::make_shared<Slope>(weights);
}

} // namespace hybvr::penalties
