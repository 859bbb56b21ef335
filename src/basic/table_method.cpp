// A basic method that stores every y_i in full.
#include "basic/method.hpp"
#include "linalg/vector.hpp"

#include <numeric>

namespace hybvr {
namespace {

class TableMethod final : public Method {
  public:
    TableMethod(const StepRule &rule, Components &components)
        : rule_(rule), components_(components), count_(rule.components()), size_(rule.splitting.objective.dimension()),
          table_(count_ * size_), mean_(size_), fresh_(size_), input_(size_), by_rho_(rule.each_rho.size()) {
        std::iota(by_rho_.begin(), by_rho_.end(), 0);
        std::sort(by_rho_.begin(), by_rho_.end(),
                  [&](Index a, Index b) { return std::pair(rule.each_rho[a], a) > std::pair(rule.each_rho[b], b); });
    }

    bool reset(const Point &at) override {
        for (Index i = 0; i < count_; ++i)
            if (!gradient(i, at.x, stored(i))) return false;
        return true;
    }

    bool run(const Point &from, Index steps, Draws &draws, Span x) override {
        std::copy(from.x.begin(), from.x.end(), x.begin());
        // The steps update the mean of y in place. Each run sums it afresh, so that rounding does not build up.
        std::fill(mean_.begin(), mean_.end(), 0);
        for (Index i = 0; i < count_; ++i) linalg::axpy(1 / static_cast<double>(count_), stored(i), mean_);
        for (Index k = 0; k < steps; ++k) {
            const Index drawn = rule_.sampler.draw(draws.components);
            if (!gradient(drawn, x, fresh_)) return false;
            linalg::subtract(fresh_, stored(drawn), input_);
            linalg::combine(rule_.sampler.importance(drawn), input_, 1, mean_, input_);
            linalg::combine(1, x, -rule_.step, input_, input_);
            if (rule_.refresh_drawn)
                store_fresh(drawn);
            else if (!refresh_by_rho(draws.refreshes.uniform(), x))
                return false;
            if (!rule_.splitting.regulariser().prox(rule_.step, input_, x)) return false;
        }
        return true;
    }

    double lag(const Point &at) override {
        double total = 0;
        for (Index i = 0; i < count_; ++i) {
            if (!gradient(i, at.x, fresh_)) return unknown;
            linalg::axpy(-1, stored(i), fresh_);
            total += linalg::dot(fresh_, fresh_) / (rule_.rho_of(i) * rule_.splitting.smoothness().each[i]);
        }
        return total / static_cast<double>(count_);
    }

    void transfer(Archive &archive) override {
        archive.section("table-method", 1);
        archive.exactly(count_ * size_, table_);
    }

  private:
    Span stored(Index i) { return Span(table_).subspan(i * size_, size_); }

    bool gradient(Index i, ConstSpan x, Span out) const {
        const double one = 1;
        std::fill(out.begin(), out.end(), 0);
        return rule_.splitting.add_gradients(components_, {&i, 1}, {&one, 1}, x, out);
    }

    void store_fresh(Index i) {
        linalg::subtract(fresh_, stored(i), stored(i));
        linalg::axpy(1 / static_cast<double>(count_), stored(i), mean_);
        std::copy(fresh_.begin(), fresh_.end(), stored(i).begin());
    }

    // Refreshes every y_i whose rho_i exceeds one uniform number. The refreshes are then correlated, which is allowed,
    // since the theorem depends only on each one's own probability.
    bool refresh_by_rho(double uniform, ConstSpan x) {
        for (const Index i : by_rho_) {
            if (uniform >= rule_.each_rho[i]) break;
            if (!gradient(i, x, fresh_)) return false;
            store_fresh(i);
        }
        return true;
    }

    const StepRule &rule_;
    Components &components_;
    Index count_, size_;
    Vector table_, mean_, fresh_, input_;
    std::vector<Index> by_rho_; // the components, from the largest rho_i to the smallest
};

} // namespace

UniqueMethod make_table_method(const StepRule &rule, Components &components) {
    return std::make_unique<TableMethod>(rule, components);
}

} // namespace hybvr
