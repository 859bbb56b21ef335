// What the losses with a kink share. Such a loss is given by a Shape, which has `Kink kink(target)`.
#pragma once

#include "loss/scalar.hpp"

#include <cmath>

namespace hybvr::losses {

// The Moreau envelope: the largest t (m - at) - smoothing t^2 / 2 for a slope t between the kink's limits.
template <class Shape>
struct EnvelopeFormula {
    Shape shape;
    double smoothing = 0;

    // Without smoothing, the slope on the kink itself is zero.
    Derivatives at(double m, double y) const {
        constexpr double steepest = 1e200;
        const double curvature = smoothing > 0 ? 1 / smoothing : steepest;
        const Kink kink = shape.kink(y);
        const double free = (m - kink.at) * curvature;
        const double slope = std::min(std::max(free, kink.least_slope), kink.greatest_slope);
        return {slope * (m - kink.at - 0.5 * smoothing * slope), slope, slope == free && smoothing > 0 ? curvature : 0};
    }

    // The conjugate is t at + smoothing t^2 / 2 between the limits.
    double slack(double m, double y, double change) const {
        const Kink kink = shape.kink(y);
        const double slope = at(m, y).slope;
        const double room = change > 0 ? kink.greatest_slope - slope : slope - kink.least_slope;
        const double exact = change * (smoothing * (0.5 * change + slope) - (m - kink.at));
        return std::abs(change) <= room ? exact : infinity;
    }
};

// `Derived` is the loss itself, which adds what it knows of its targets.
template <class Derived, class Shape>
class KinkedLoss : public FormulaLoss<EnvelopeFormula<Shape>>, private Kinked, private Majorant {
  public:
    explicit KinkedLoss(Shape shape = {}, double smoothing = 0)
        : FormulaLoss<EnvelopeFormula<Shape>>({shape, smoothing}) {}

    double curvature_bound() const final { return 1 / this->formula().smoothing; }
    bool link_is_best() const final { return false; }
    const Kinked *kinked() const final { return this; }
    const Majorant *majorant() const final { return this; }

  private:
    Kink kink(double target) const final { return this->formula().shape.kink(target); }
    SharedLoss smoothed(double smoothing) const final {
        return std::make_shared<Derived>(this->formula().shape, smoothing);
    }

    // The envelope is Huber's loss plus a linear function, about the middle of its curved part.
    void parabola_curvatures(ConstSpan margins, const double *targets, Span out) const final {
        const double smoothing = this->formula().smoothing;
        for (std::size_t i = 0; i < out.size(); ++i) {
            const Kink own = this->formula().shape.kink(targets[i]);
            const double reach = (own.greatest_slope - own.least_slope) / 2;
            const double middle = own.at + smoothing * (own.least_slope + reach);
            out[i] = reach / std::max(std::abs(margins[i] - middle), smoothing * reach);
        }
    }
};

} // namespace hybvr::losses
