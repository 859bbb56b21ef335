// A quasi-Newton estimate of one component's Hessian, which Griewank and Toint (1982) call an element. It is Q C Q',
// where the orthonormal columns of Q span the changes of that component's gradient so far, and the small matrix C is
// positive semidefinite. So a component that depends on x through r linear forms takes r vectors, and if it is
// quadratic, its Hessian is exact after r steps.
#pragma once

#include "problem/gradient_table.hpp"

namespace hybvr {

class Element {
  public:
    // The coordinates that it covers. One may be listed twice, and then its entries add up.
    Indices support() const { return support_; }
    void extend(Index coordinate);
    Index rank() const { return std::ssize(basis_); }
    Index most_rank() const;

    struct Lesson {
        double curvature = 0; // s'u
        double missed = 0;    // the same, times the share of |u|^2 that lay outside the span of Q
    };
    // Takes in a step s and the change u of the gradient, both on the support, and overwrites u. Anything shorter than
    // `noise` is rounding. Unless it `may_fall`, the curvature is only ever raised.
    Lesson learn(ConstSpan step, Span change, double noise, bool may_fall);

    // Appends vectors a, on the support, whose outer products a a' add up to Q C Q'. Returns their number.
    Index append_factors(Vector &entries) const;

    void transfer(Archive &archive);

  private:
    void add_direction(ConstSpan direction, double length);
    void update_core(ConstSpan step, Span change, bool grown, bool may_fall);

    std::vector<Index> support_;
    std::vector<Vector> basis_; // Q
    Vector core_;               // C
};

} // namespace hybvr
