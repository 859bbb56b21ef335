// What the products of a Hessian H have shown of it so far: the Nystrom approximation Z'Z = HV (V'HV)^-1 V'H, for the
// directions V. It equals H along them and never exceeds it, which makes it a good preconditioner (Frangella, Tropp
// and Udell 2023). The systems of an interior-point method share one H, so each gains from the products of all before.
#pragma once

#include "support/types.hpp"

namespace hybvr {

class HessianSketch {
  public:
    explicit HessianSketch(Index most_rows) : most_rows_(most_rows) {}

    void clear() { rows_.clear(); }
    // `image` is H v. It adds a row to Z, unless v is nearly known already or there is no room.
    void add(ConstSpan v, ConstSpan image);

    const std::vector<Vector> &rows() const { return rows_; }
    // The diagonal of H - Z'Z, from that of H, which may be an estimate.
    Vector rest_of(ConstSpan diagonal) const;

  private:
    Index most_rows_;
    std::vector<Vector> rows_;
};

} // namespace hybvr
