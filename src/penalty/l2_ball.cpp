// The constraint |x|_2 <= radius.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/conic_form.hpp"
#include "penalty/constraint.hpp"

#include <numeric>

namespace hybvr::penalties {
namespace {

class L2Ball final : public BoundedSet {
  public:
    L2Ball(Index size, double radius) : BoundedSet(size), radius_(radius) {}

    void prox(double /*step*/, ConstSpan v, Span x) const override {
        const double norm = linalg::norm(v);
        // radius / norm could underflow, so the direction comes first.
        for (Index j = 0; j < size(); ++j) x[j] = norm > radius_ ? v[j] / norm * radius_ : v[j];
    }

    double conjugate(ConstSpan v) const override { return radius_ * linalg::norm(v); }

    bool describe(ConicForm &form) const override {
        std::vector<Index> all(size());
        std::iota(all.begin(), all.end(), 0);
        form.add_ball(all, radius_);
        return true;
    }

  private:
    void differentiate_prox(double /*step*/, ConstSpan v, ConstSpan x, ProxJacobian &jacobian) const override {
        const double norm = linalg::norm(v);
        for (Index j = 0; j < size(); ++j) norm > radius_ ? jacobian.add(j, x[j]) : jacobian.add_single(j);
        jacobian.close(radius_ / norm, 0);
    }

    bool contains(ConstSpan x, double relative_tolerance) const override {
        return linalg::norm(x) <= radius_ * (1 + relative_tolerance);
    }

    double radius_;
};

} // namespace

SharedPenalty make_l2_ball(Index size, double radius) {
    return radius > 0 ? std::make_shared<L2Ball>(size, radius) : make_l1_ball(size, 0);
}

} // namespace hybvr::penalties
