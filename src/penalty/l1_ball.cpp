// The constraint |x|_1 <= radius.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/constraint.hpp"

namespace hybvr::penalties {
namespace {

class L1Ball final : public BoundedSet {
  public:
    L1Ball(Index size, double radius) : BoundedSet(size), radius_(radius) {}

    void prox(double /*step*/, ConstSpan v, Span x) const override {
        for (Index j = 0; j < size(); ++j) x[j] = std::abs(v[j]);
        if (linalg::sum(x) > radius_) project_on_simplex(radius_, x);
        for (Index j = 0; j < size(); ++j) x[j] = x[j] > 0 && v[j] != 0 ? std::copysign(x[j], v[j]) : 0;
    }

    double conjugate(ConstSpan v) const override { return radius_ * linalg::max_abs(v); }

  private:
    bool contains(ConstSpan x, double relative_tolerance) const override {
        double norm = 0;
        for (const double entry : x) norm += std::abs(entry);
        return norm <= radius_ * (1 + relative_tolerance);
    }

    double radius_;
};

} // namespace

SharedPenalty make_l1_ball(Index size, double radius) {
    if (radius > 0) return std::make_shared<L1Ball>(size, radius);
    const Vector origin(size);
    return make_elastic_net(size, 0, 0, {}, origin, origin);
}

} // namespace hybvr::penalties
