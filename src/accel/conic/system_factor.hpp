// Factors of the matrix of the interior-point method's Newton systems, M = H + diag(addend) + B'DB. The system's
// conjugate gradients take one as their preconditioner, so it may be inexact.
#pragma once

#include "accel/conic/atoms.hpp"
#include "accel/conic/hessian_sketch.hpp"
#include "accel/conic/quadratic.hpp"

namespace hybvr {

class SystemFactor {
  public:
    virtual ~SystemFactor() = default;

    // It may lower weights that it cannot hold. That only makes the step in those rows' multipliers more cautious.
    virtual void compute(RowWeights &weights, ConstSpan addend) = 0;
    virtual void solve(Span v) = 0;

    // Whether it holds all of H. If not, it has H's diagonal, and a sketch that the caller may add products to.
    virtual bool complete() const { return true; }
    virtual HessianSketch *sketch() { return nullptr; }
    virtual bool dense() const { return false; }
    virtual const char *name() const = 0;
    // The nominal nanoseconds for one iteration of the interior-point method, or infinity if the memory is lacking.
    virtual double cost() const = 0;
};

// Both arguments must outlive the factor. H's values may change, but not its form or pattern, except that a dense
// factor takes any form that is stored.
struct SystemParts {
    const ConicModel &model;
    const Quadratic &quadratic;
    Workers &workers;
    double memory_bytes;

    // The rows of the loss, whether they are in B or in H; or null.
    const DataRows *data() const { return model.data ? &*model.data : quadratic.rows ? &*quadratic.rows : nullptr; }
    ConstSpan data_weights(const RowWeights &weights) const {
        return model.data ? ConstSpan(weights.diagonal).first(model.first_own) : quadratic.row_weights;
    }
};

using UniqueFactor = std::unique_ptr<SystemFactor>;
UniqueFactor make_dense_factor(const SystemParts &parts);
// What a sparse factor does with the rows of the loss.
enum class DataPlace {
    sorted,   // each goes into the sparse matrix if it is short, and otherwise into its border
    border,   // all go into the border
    left_out, // only their diagonal is kept
};
UniqueFactor make_sparse_factor(const SystemParts &parts, DataPlace place);
// The cheapest, or null if none is affordable.
UniqueFactor choose_factor(const SystemParts &parts);

// The rows v'B of the cones' bends. Their pattern stays the same while the directions v change.
class BendRows {
  public:
    explicit BendRows(const ConicModel &model);

    const SparseRows &rows() const { return rows_; }
    void update(const RowWeights &weights);

  private:
    const ConicModel &model_;
    SparseRows rows_;
    std::vector<Index> places_; // of each entry of the cones' rows, within its bend's row
};

} // namespace hybvr
