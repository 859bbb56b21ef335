// L-SVRG on any sum: y_i = grad f_i(snapshot) is computed again whenever it is needed.
#include "basic/method.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// The source of the sampled gradients is Components or Batches.
template <class Source>
class SnapshotMethod final : public Method {
  public:
    SnapshotMethod(const StepRule &rule, Source &source)
        : rule_(rule), source_(source), splitting_(rule.splitting), snapshot_(splitting_.objective.dimension()),
          mean_(snapshot_.x.size()), input_(snapshot_.x.size()) {}

    bool reset(const Point &at) override {
        snapshot_ = at;
        return true;
    }

    bool run(const Point &from, Index steps, Draws &draws, Span x) override {
        std::copy(from.x.begin(), from.x.end(), x.begin());
        splitting_.gradient(snapshot_, mean_);
        while (steps > 0) {
            const Index plain = draws.steps_before_refresh(rule_.rho, steps);
            for (Index k = 0; k < plain; ++k)
                if (!step(draws, x)) return false;
            if (plain == steps) break;
            const Vector before(x.begin(), x.end());
            if (!step(draws, x)) return false;
            snapshot_.x = before;
            if (!splitting_.objective.sum.evaluate(snapshot_)) return false;
            splitting_.gradient(snapshot_, mean_);
            steps -= plain + 1;
        }
        return true;
    }

    // Cocoercivity (Nesterov 2004, Theorem 2.1.5) bounds this without visiting the components:
    //     |grad f_i(a) - grad f_i(b)|^2 / L_i <= (grad f_i(a) - grad f_i(b)) . (a - b).
    double lag(const Point &at) override { return splitting_.curvature_between(snapshot_, at) / rule_.rho; }

    void transfer(Archive &archive) override {
        archive.section("snapshot-method", 1);
        archive(snapshot_);
    }

  private:
    bool step(Draws &draws, Span x) {
        if (!sample_difference(source_, draws, x)) return false;
        linalg::axpy(1, mean_, input_);
        linalg::combine(1, x, -rule_.step, input_, input_);
        return splitting_.regulariser().prox(rule_.step, input_, x);
    }

    // Both set input_ to an unbiased estimate of grad F(x) - grad F(snapshot).
    bool sample_difference(Batches &batches, Draws &draws, ConstSpan x) {
        const double share = static_cast<double>(rule_.batch) / static_cast<double>(rule_.components());
        return splitting_.sample_difference(batches, x, snapshot_.x, share, draws.components.bits(), input_);
    }

    bool sample_difference(Components &components, Draws &draws, ConstSpan x) {
        const auto batch = static_cast<double>(rule_.batch);
        drawn_.resize(rule_.batch);
        factors_.resize(rule_.batch);
        for (Index k = 0; k < rule_.batch; ++k) {
            drawn_[k] = rule_.sampler.draw(draws.components);
            factors_[k] = rule_.sampler.importance(drawn_[k]) / batch;
        }
        std::fill(input_.begin(), input_.end(), 0);
        if (!splitting_.add_gradients(components, drawn_, factors_, x, input_)) return false;
        for (double &factor : factors_) factor = -factor;
        return splitting_.add_gradients(components, drawn_, factors_, snapshot_.x, input_);
    }

    const StepRule &rule_;
    Source &source_;
    Splitting &splitting_;
    Point snapshot_;
    Vector mean_, input_, factors_;
    std::vector<Index> drawn_;
};

} // namespace

UniqueMethod make_snapshot_method(const StepRule &rule, Components &components) {
    return std::make_unique<SnapshotMethod<Components>>(rule, components);
}

UniqueMethod make_snapshot_method(const StepRule &rule, Batches &batches) {
    return std::make_unique<SnapshotMethod<Batches>>(rule, batches);
}

} // namespace hybvr
