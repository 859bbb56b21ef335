// Moves a dual point so that v = A'u / N is exactly what g asks for on some coordinates, the face.
//
// With D the rows' curvatures, u becomes slopes - D A c, where c is the Newton step on the face. Floating point cannot
// make v exact. So the step is checked and refined until only rounding is left, and the result says how much further
// an exact projection could move u and v.
//
// The face and v are in centred coordinates, and the first coordinate of each of g's level runs stands for the run.
#pragma once

#include "linalg/factor/subset_cholesky.hpp"
#include "problem/objective.hpp"

#include <optional>

namespace hybvr {

// The sizes of what goes into margins and gradients at one point, which their rounding errors are relative to.
struct Magnitudes {
    Magnitudes(Dual &dual, const SumShape &shape, ConstSpan x);

    // A bound on the root mean square of the margins of a vector, even with every sign at its worst.
    double terms(ConstSpan x) const;
    // The root mean square of the error in the computed margins of x.
    double margin_error(ConstSpan x) const;
    // Whether a step in one coordinate changes no row's slope by more than a typical slope.
    bool is_small_step(Index j, double step) const;

    double rows;
    double slope = unknown;     // the root mean square of the rows' slopes
    double margin = unknown;    // the same of their margins, each counted by its row's share of that curvature
    double curvature = unknown; // the most that a row has near x
    Vector columns;             // the root mean square of each coordinate's column
};

class DualProjection {
  public:
    // The Hessian on a face of up to this many coordinates can be had by products with the whole one.
    static constexpr Index most_products = 200;

    // The face includes the intercepts, and v is to be minus its subgradient there.
    // `every` is as in Hessian::multiply, and `dense_pays` says that the whole Hessian is affordable.
    DualProjection(Objective &objective, Hessian &hessian, const Point &at, const ActiveFace &face,
                   const Magnitudes &sizes, Index every, bool dense_pays);

    struct Result {
        Vector correction;    // c
        Vector v;             // in centred coordinates
        Vector uncertainty;   // how far the exact projection's v may be from that
        Vector noise;         // a v_j this small may be nothing but rounding
        double distance_left; // how far its u may be, in the norm whose square is the rows' slack
    };
    // Empty if the step does not bring the residual down to rounding.
    // Up to `most_flat` coordinates that nearly repeat others are examined, at two products with the Hessian each.
    std::optional<Result> project(Index most_flat);

  private:
    void to_raw_step(Span step) const;
    void from_raw_gradient(Span gradient) const;
    Range moved_by(Index j) const;
    bool runs_cover_weights() const;
    void measure_by_products();
    void measure_separate_intercepts();
    void measure_densely();
    void factorise();
    double target(Index j, ConstSpan correction) const;
    Vector gradient_errors(ConstSpan correction) const;
    std::vector<Index> flat_coordinates() const;
    Vector multiply_on_face(ConstSpan direction, double &terms);
    double measure_flat_directions(ConstSpan bounds, Index most, std::vector<Index> &projected);
    bool rest_is_small(Indices projected, ConstSpan bounds, double distance) const;
    void use_zero_sums(Result &result) const;
    void take_step(ConstSpan on_face, Span correction, Span gradient);

    Objective &objective_;
    Hessian &hessian_;
    const SumShape &shape_;
    const Point &at_;
    Indices face_;
    ConstSpan subgradient_;
    const Magnitudes &sizes_;
    Index every_;
    Vector block_;  // the Hessian of P on the face, in centred coordinates
    Vector images_; // the Hessian of F times each centred coordinate of the face, if it was had by products
    SubsetCholesky factor_;
};

} // namespace hybvr
