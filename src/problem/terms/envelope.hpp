// The terms' augmented Lagrangian at one x (Rockafellar 1976). For multipliers y and a penalty sigma it is the least,
// over z, of
//     h(z) + y . (A x - z) + sigma / 2 * sum_i weight_i (A x - z)_i^2.
// That is the Moreau envelope of h at a shifted point (Dhingra, Khong and Jovanovic 2019). It is nowhere above h(A x),
// and its gradient is A' y+, where y+ = y + sigma * weight * (A x - z) is a subgradient of h at z.
#pragma once

#include "problem/terms/terms.hpp"

namespace hybvr {

class Envelope {
  public:
    Envelope(const Terms &terms, ConstSpan y, double sigma, ConstSpan x);

    Vector multipliers; // y+
    double tangent = 0; // h(z) + y+ . (A x - z), the linear function below h that they give; NaN if A x overflows
    double gain = 0;    // sum_i (y+ - y)_i^2 / (2 sigma weight_i), by which the envelope is below that
    double pull = 0;    // the size of y+ . (A x - z), with no cancellation

    double value() const { return tangent - gain; }

    // The generalised Hessian is A' W A, with W = sigma * weight * (I - J) and the Jacobian J of h's prox. Where h has
    // none to offer, differences of its prox stand in.
    void multiply_hessian(ConstSpan v, Span out); // out += A' W A v
    void add_hessian_diagonal(Span out);          // roughly

  private:
    const ProxJacobian &jacobian();
    void difference_prox(Index term, ConstSpan u, Span out) const; // sets that term's rows of out = J u

    const Terms &terms_;
    double sigma_;
    Vector shifted_, z_;
    std::optional<ProxJacobian> jacobian_;
};

} // namespace hybvr
