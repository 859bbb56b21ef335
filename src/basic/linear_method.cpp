// SAGA and L-SVRG on a linear model: the bookkeeping around take_linear_steps.
#include "basic/linear_steps.hpp"
#include "basic/method.hpp"
#include "linalg/vector.hpp"
#include "problem/linear/linear_sum.hpp"

namespace hybvr {
namespace {

class LinearMethod final : public Method {
  public:
    LinearMethod(const StepRule &rule, LinearSum &sum)
        : rule_(rule), objective_(rule.splitting.objective), sum_(sum), rows_(sum.rows()),
          stored_(rows_.slopes().size()), mean_(objective_.dimension()) {}

    bool reset(const Point &at) override {
        if (!rows_.visit(at.x)) return false;
        std::copy(rows_.slopes().begin(), rows_.slopes().end(), stored_.begin());
        mean_ = at.gradient;
        return true;
    }

    bool run(const Point &from, Index steps, Draws &draws, Span x) override {
        std::copy(from.x.begin(), from.x.end(), x.begin());
        Point before(objective_.dimension());
        while (steps > 0) {
            // The draws are made in advance, so that rows can be prefetched. To bound their memory they come an epoch
            // at a time, but in blocks long enough to repay the setting up of take_linear_steps.
            constexpr Index shortest_block = 1024;
            const Index limit = std::min(steps, std::max<Index>(rule_.components(), shortest_block));
            const Index plain = draws.steps_before_refresh(rule_.refresh_drawn ? 0 : rule_.rho, limit);
            if (!take(plain, draws, x)) return false;
            steps -= plain;
            if (plain == limit) continue;
            std::copy(x.begin(), x.end(), before.x.begin());
            if (!take(1, draws, x) || !sum_.evaluate(before) || !reset(before)) return false;
            --steps;
        }
        return true;
    }

    double lag(const Point &at) override {
        if (!rows_.visit(at.x)) return unknown;
        const Vector norms = rows_.squared_norms();
        const Index rows = rule_.components();
        double total = 0;
        for (Index k = 0; k < std::ssize(stored_); ++k) {
            const Index i = k % rows;
            const double change = (stored_[k] - rows_.slopes()[k]) * rows_.weight(i);
            total += change * change * norms[i] / (rule_.rho_of(i) * rule_.splitting.smoothness().each[i]);
        }
        return total / static_cast<double>(rows);
    }

    void transfer(Archive &archive) override {
        archive.section("linear-method", 1);
        archive.exactly(std::ssize(stored_), stored_);
        archive.exactly(objective_.dimension(), mean_);
    }

  private:
    bool take(Index steps, Draws &draws, Span x) {
        if (steps == 0) return true;
        objective_.monitor.spend(static_cast<double>(steps));
        drawn_.resize(steps);
        for (Index &row : drawn_) row = rule_.sampler.draw(draws.components);
        const LinearSteps setting{
            rows_.model,        rows_.matrix(), rows_.weights,      rule_.sampler.importances(), objective_.regulariser,
            objective_.monitor, rule_.step,     rule_.refresh_drawn};
        // The reason is noted in advance, and read only if the steps fail. A failing prox callback overwrites it.
        if (!rows_.model.loss->built_in())
            objective_.monitor.note_failure(
                "the loss callback could not be evaluated, or gave a non-finite output, for a drawn component (row)");
        return take_linear_steps(setting, drawn_, x, stored_, mean_);
    }

    const StepRule &rule_;
    Objective &objective_;
    LinearSum &sum_;
    LinearRows &rows_;
    Vector stored_, mean_;
    std::vector<Index> drawn_;
};

} // namespace

UniqueMethod make_linear_method(const StepRule &rule, LinearSum &sum) {
    return std::make_unique<LinearMethod>(rule, sum);
}

} // namespace hybvr
