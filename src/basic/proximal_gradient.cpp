// x <- prox(x - step grad F(x)): the basic step with the whole sum as its one component.
#include "basic/method.hpp"
#include "linalg/vector.hpp"

namespace hybvr {
namespace {

class ProximalGradient final : public Method {
  public:
    explicit ProximalGradient(const StepRule &rule) : rule_(rule) {}

    bool reset(const Point & /*at*/) override { return true; }

    bool run(const Point &from, Index steps, Draws & /*draws*/, Span x) override {
        Point point = from;
        Vector input(x.size());
        for (Index k = 0; k < steps; ++k) {
            if (k > 0 && !rule_.splitting.objective.sum.evaluate(point)) return false;
            rule_.splitting.gradient(point, input);
            linalg::combine(1, point.x, -rule_.step, input, input);
            if (!rule_.splitting.regulariser().prox(rule_.step, input, point.x)) return false;
        }
        std::copy(point.x.begin(), point.x.end(), x.begin());
        return true;
    }

    double lag(const Point & /*at*/) override { return 0; }
    void transfer(Archive &archive) override { archive.section("proximal-gradient", 1); }

  private:
    const StepRule &rule_;
};

} // namespace

UniqueMethod make_proximal_gradient(const StepRule &rule) { return std::make_unique<ProximalGradient>(rule); }

} // namespace hybvr
