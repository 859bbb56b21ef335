// What the caller has said about a problem. A solve reads it and keeps its own state elsewhere.
#pragma once

#include "loss/loss.hpp"
#include "penalty/penalty.hpp"
#include "support/callback.hpp"

#include <hybvr/hybvr.h>

#include <optional>
#include <string>

namespace hybvr {

// At most one of the three forms is set.
struct GradientCallback {
    hybvr_gradient_fn single = nullptr;
    hybvr_batch_gradient_fn batch = nullptr;
    hybvr_sparse_gradient_fn sparse = nullptr;
    Index capacity = 0;
    void *user = nullptr;
    std::uint32_t flags = 0;

    explicit operator bool() const { return single != nullptr || batch != nullptr || sparse != nullptr; }
    bool has(std::uint32_t flag) const { return (flags & flag) != 0; }
};

// x holds `outputs` vectors of matrix.columns weights, then as many intercepts if there are any.
struct LinearModel {
    Matrix matrix;
    SharedLoss loss;
    std::string loss_name; // empty for the caller's own
    double loss_parameter = unknown;
    Index outputs = 1;
    bool intercept = false;
    Vector targets; // as the loss prepared them
    Vector weights; // one a row, or empty
    Vector offsets; // `outputs` a row, row after row, or empty

    ConstSpan targets_of(Index row) const {
        return ConstSpan(targets).subspan(row * loss->targets_per_row(), loss->targets_per_row());
    }
    Index penalised() const { return matrix.columns * outputs; }
    Index dimension() const { return penalised() + (intercept ? outputs : 0); }
};

struct Problem {
    Index components = 0;
    Index dimension = 0;
    GradientCallback gradient;
    Callback<hybvr_curvature_fn> hessian_product, preconditioner;
    std::optional<LinearModel> linear;

    SharedPenalty penalty;
    Callback<hybvr_prox_fn> prox;

    Vector lipschitz, sampling, rho; // one a component, or empty
    std::string identity;

    Callback<hybvr_reduce_fn> reduce;
    int rank = 0;
    int ranks = 1;

    // g covers this many leading coordinates.
    Index penalised() const { return linear ? linear->penalised() : dimension; }
};

} // namespace hybvr
