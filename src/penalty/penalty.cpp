// The default implementations of a penalty's operations, for penalties that do not override them.
#include "penalty/penalty.hpp"

#include "linalg/vector.hpp"
#include "penalty/conic_form.hpp"

#include <algorithm>
#include <utility>

namespace hybvr {
namespace {

// Each round of active_face roughly halves the error of its subgradient, so this leaves about a millionth.
constexpr int subgradient_rounds = 20;

// strength * g on the leading coordinates, and nothing on the others, which are a linear model's intercepts.
class Embedded final : public Penalty, private DualNorm, private BlockSeparable, private Semismooth {
  public:
    Embedded(SharedPenalty inner, Index dimension, double strength)
        : Penalty(dimension), inner_(std::move(inner)), count_(inner_->size()), strength_(strength) {}

    double value(ConstSpan x) const override { return strength_ * inner_->value(x.first(count_)); }

    void prox(double step, ConstSpan v, Span x) const override {
        std::ranges::copy(v.subspan(count_), x.begin() + count_);
        inner_->prox(step * strength_, v.first(count_), x.first(count_));
    }

    bool ignores(Index j) const override { return j >= count_ || inner_->ignores(j); }
    std::vector<Range> level_runs() const override { return inner_->level_runs(); }
    bool constrains() const override { return inner_->constrains(); }
    bool coercive() const override { return count_ == size() && inner_->coercive(); }
    const DualNorm *dual_norm() const override { return inner_->dual_norm() != nullptr ? this : nullptr; }
    const BlockSeparable *blocks() const override { return inner_->blocks() != nullptr ? this : nullptr; }
    const Semismooth *semismooth() const override { return inner_->semismooth() != nullptr ? this : nullptr; }

    bool describe(ConicForm &form) const override {
        const double outer = std::exchange(form.strength, form.strength * strength_);
        const bool described = inner_->describe(form);
        form.strength = outer;
        return described;
    }

    ActiveFace active_face(ConstSpan x, ConstSpan gradient) const override {
        ActiveFace face = inner_->active_face(x.first(count_), for_inner(gradient));
        linalg::scale(strength_, face.subgradient);
        face.subgradient.resize(size());
        for (Index j = count_; j < size(); ++j) face.coordinates.push_back(j);
        return face;
    }

  private:
    // The slopes as the inner penalty sees them: its own coordinates, divided by the strength.
    Vector for_inner(ConstSpan slopes) const {
        Vector scaled(slopes.begin(), slopes.begin() + std::min<Index>(count_, std::ssize(slopes)));
        if (strength_ != 1)
            for (double &slope : scaled) slope /= strength_;
        return scaled;
    }

    // (t g)*(u) = t g*(u / t)
    DualSlack slack(ConstSpan x, double value, ConstSpan v, ConstSpan uncertainty) const override {
        if (linalg::max_abs(v.subspan(count_)) != 0) return {};
        const DualSlack inner =
            inner_->dual_norm()->slack(x.first(count_), value / strength_, for_inner(v), for_inner(uncertainty));
        return {inner.scale, strength_ * inner.slack};
    }

    Index sparse_coordinates() const override { return inner_->blocks()->sparse_coordinates(); }

    void find_pulls(ConstSpan x, ConstSpan gradient, Span pulls) const override {
        inner_->blocks()->find_pulls(x.first(count_), for_inner(gradient), pulls.first(count_));
        std::ranges::fill(pulls.subspan(count_), infinity);
    }

    SharedPenalty restricted_to(Indices coordinates) const override {
        const Indices own(coordinates.begin(), std::ranges::lower_bound(coordinates, count_));
        return inner_->blocks()->restricted_to(own)->embedded(std::ssize(coordinates), strength_);
    }

    std::vector<std::vector<Index>> groups() const override {
        std::vector<std::vector<Index>> all = inner_->blocks()->groups();
        for (Index j = count_; j < size() && !all.empty(); ++j) all.push_back({j});
        return all;
    }

    void differentiate_prox(double step, ConstSpan v, ConstSpan x, ProxJacobian &jacobian) const override {
        inner_->semismooth()->differentiate_prox(step * strength_, v.first(count_), x.first(count_), jacobian);
        for (Index j = count_; j < size(); ++j) jacobian.add_single(j);
    }

    SharedPenalty inner_;
    Index count_;
    double strength_;
};

Vector furthest_from_zero(ConstSpan v, ConstSpan uncertainty) {
    Vector furthest(v.begin(), v.end());
    for (std::size_t j = 0; j < uncertainty.size(); ++j) furthest[j] += std::copysign(uncertainty[j], v[j]);
    return furthest;
}

} // namespace

double DualNorm::safe_scale(ConstSpan v, ConstSpan uncertainty) const {
    return uncertainty.empty() ? dual_scale(v) : dual_scale(furthest_from_zero(v, uncertainty));
}

// dual_scale is 1 throughout the dual ball, so the gradient is magnified until it lies outside.
double DualNorm::holding_strength(ConstSpan /*x*/, ConstSpan gradient) const {
    constexpr double stride = 1e10;
    constexpr double most_magnification = 1e150;
    Vector magnified(gradient.begin(), gradient.end());
    for (double magnification = 1; magnification < most_magnification; magnification *= stride) {
        const double scale = safe_scale(magnified, {});
        if (scale < 1) return 1 / scale / magnification;
        linalg::scale(stride, magnified);
    }
    return 0;
}

// The slack must hold for every v within the uncertainty. The conjugate grows with each |v_j|, so the worst case is
// the v that is furthest from zero.
DualSlack DualNorm::slack(ConstSpan x, double value, ConstSpan v, ConstSpan uncertainty) const {
    Vector dual(v.begin(), v.end());
    linalg::scale(-1, dual);
    const double scale = safe_scale(dual, uncertainty);
    if (scale == 0) return {};
    double worst_product = linalg::dot(v, x);
    if (!uncertainty.empty()) {
        worst_product += linalg::dot_and_size(uncertainty, x).second;
        dual = furthest_from_zero(dual, uncertainty);
    }
    linalg::scale(scale, dual);
    const double rounding = 4 * epsilon * value; // the three terms nearly cancel
    return {scale, std::max(0.0, value + conjugate(dual) + scale * worst_product) + rounding};
}

// For any y and step t, (y - prox(y)) / t is a subgradient of g at prox(y). From y = x + t s, that takes a guess s
// closer to a subgradient at x. The step makes both terms of y alike in size, so that neither is lost in the other's
// rounding.
ActiveFace Penalty::active_face(ConstSpan x, ConstSpan gradient) const {
    ActiveFace face{{}, Vector(gradient.begin(), gradient.end())};
    for (Index j = 0; j < size(); ++j)
        if (x[j] != 0) face.coordinates.push_back(j);
    linalg::scale(-1, face.subgradient);
    Vector input(x.size()), output(x.size());
    for (int round = 0; round < subgradient_rounds; ++round) {
        const double ratio = linalg::norm(x) / linalg::norm(face.subgradient);
        const double step = std::isnormal(ratio) ? ratio : 1;
        linalg::combine(1, x, step, face.subgradient, input);
        if (!linalg::all_finite(input)) break;
        prox(step, input, output);
        linalg::subtract(input, output, face.subgradient);
        linalg::scale(1 / step, face.subgradient);
    }
    return face;
}

SharedPenalty Penalty::embedded(Index dimension, double strength) const {
    return std::make_shared<Embedded>(shared_from_this(), dimension, strength);
}

} // namespace hybvr
