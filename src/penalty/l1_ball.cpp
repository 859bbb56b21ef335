// The constraint |x|_1 <= radius.
#include "linalg/vector.hpp"
#include "penalty/built_in.hpp"
#include "penalty/constraint.hpp"

namespace hybvr::penalties {
namespace {

class L1Ball final : public BoundedSet, private BlockSeparable {
  public:
    L1Ball(Index size, double radius) : BoundedSet(size), radius_(radius) {}

    void prox(double /*step*/, ConstSpan v, Span x) const override {
        for (Index j = 0; j < size(); ++j) x[j] = std::abs(v[j]);
        if (linalg::sum(x) > radius_) project_on_simplex(radius_, x);
        for (Index j = 0; j < size(); ++j) x[j] = x[j] > 0 && v[j] != 0 ? std::copysign(x[j], v[j]) : 0;
    }

    double conjugate(ConstSpan v) const override { return radius_ * linalg::max_abs(v); }

    const BlockSeparable *blocks() const override { return this; }

  private:
    Index sparse_coordinates() const override { return size(); }

    // The constraint acts as an l1 penalty, whose strength is the mean slope that it holds back. While that is about
    // zero, as inside the ball, a floor keeps the pulls in order.
    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        const double strength = std::max(-linalg::dot(x, gradient) / radius_, epsilon * linalg::max_abs(gradient));
        for (Index j = 0; j < size(); ++j)
            pulls[j] = x[j] != 0 ? infinity : gradient[j] != 0 ? std::abs(gradient[j]) / strength : 0;
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        return make_l1_ball(std::ssize(coordinates), radius_);
    }

    // From outside, the projection moves along a face of the ball, whose normal is the signs of x.
    void differentiate_prox(double /*step*/, ConstSpan v, ConstSpan x, ProxJacobian &jacobian) const override {
        const bool inside = std::ranges::equal(v, x);
        for (Index j = 0; j < size(); ++j) {
            if (inside)
                jacobian.add_single(j);
            else if (x[j] != 0)
                jacobian.add(j, std::copysign(1, x[j]));
        }
        jacobian.close(1, 0);
    }

    bool contains(ConstSpan x, double relative_tolerance) const override {
        double norm = 0;
        for (const double entry : x) norm += std::abs(entry);
        return norm <= radius_ * (1 + relative_tolerance);
    }

    double radius_;
};

} // namespace

SharedPenalty make_l1_ball(Index size, double radius) {
    if (radius > 0 && size > 0) return std::make_shared<L1Ball>(size, radius);
    const Vector origin(size);
    return make_elastic_net(size, 0, 0, {}, origin, origin);
}

} // namespace hybvr::penalties
