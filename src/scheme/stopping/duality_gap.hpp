// The duality gap of a linear model, which bounds P(x) - P* (Fenchel duality; Rockafellar 1970, section 31).
//
// A dual point has a number u_i for each row and output, and v = A'u / N must lie in the domain of g's conjugate. The
// gap is then a sum of Fenchel-Young slacks, one for each row and one for g, and none is negative. Here u starts as the
// rows' slopes at x. It is projected so that v is zero on the unpenalised coordinates (dual_projection.hpp), and then
// scaled into the conjugate's domain. Every slack is taken at the worst v that rounding leaves possible.
#pragma once

#include "scheme/stopping/dual_projection.hpp"

namespace hybvr {

// The dual point scale * (slopes - row Hessians * margins of `correction`), as in Dual::slack.
struct DualPoint {
    Vector correction;
    Index every = 1;
    double scale = 1;
    double doubt = 0; // how far rounding may have taken it from the point that the gap holds for, as a root mean square
};

struct Certificate {
    // Why a gap is missing, or may be far above the error.
    enum class Obstacle {
        none,
        out_of_reach, // there is no way to tell, or it would cost too much
        loss_domain,  // a projected slope is one that the loss never has, as on nearly separable data
        flat_slope,   // P may fall along a direction whose curvature is lost in rounding, which fools estimates too
    };

    double gap = unknown;
    double floor = 0; // a gap that the rounding of the margins alone can cause
    Obstacle obstacle = Obstacle::out_of_reach;
    std::optional<DualPoint> dual = {}; // that of the gap, if it has this form

    // Takes another gap, with its dual point, if that is lower.
    void consider(double other_gap, std::optional<DualPoint> other_dual = {});
};

class DualityGap {
  public:
    DualityGap(Objective &objective, double memory_bytes);

    struct Forecast {
        double gap = unknown;       // NaN if no gap can be had
        bool covers_weights = true; // false if some are unpenalised, and so left out of it
    };
    // About what certify would give, from the gradient alone.
    Forecast forecast(const Point &at) const;
    // Whether P is so near zero that the rounding of the intercepts could be all of it.
    bool may_fit_perfectly(const Point &at) const;
    // A gap of `enough` ends the search for a better dual point.
    Certificate certify(const Point &at, double enough = 0) const;
    // A dearer and tighter one, which projects on every coordinate where g is smooth. The first can stay far above the
    // error when a tiny penalty meets a huge column, since no double x then has a small enough gradient.
    Certificate certify_closely(const Point &at, double enough = 0) const;

  private:
    std::vector<Index> free_coordinates(ConstSpan x) const;
    Certificate certify_plainly(const Point &at, double enough) const;
    Certificate certify_on_smooth_face(const Point &at) const;
    void try_other_dual_points(const Point &at, double enough, bool closely, Certificate &result) const;
    bool has_room(const Point &at, const ActiveFace &face, const Magnitudes &sizes, const DualProjection::Result &dual,
                  Index every) const;
    double gap_at_zero(const Point &at) const;
    bool within_reach(Index count) const;
    Certificate certify_on(const Point &at, const ActiveFace &face, const Magnitudes &sizes, Index every,
                           Index most_flat) const;
    double gap_without_spent_rows(const Point &at, double enough, bool closely) const;
    double forgive_lack_of_room(const Point &at, const Magnitudes &sizes, const DualProjection::Result &dual) const;
    double forgive_rounding(const Point &at, const Magnitudes &sizes, DualProjection::Result &dual) const;
    void add_levels(ActiveFace &face) const;

    Objective &objective_;
    const SumShape &shape_;
    // There is a gap only if all three are offered.
    Dual *dual_;
    Hessian *hessian_;
    const DualNorm *dual_norm_;
    Indices unpenalised_; // which are free unless they rest at a bound
    double memory_bytes_;
    bool possible_;
    bool dense_pays_;
};

} // namespace hybvr
