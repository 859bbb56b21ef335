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

class RiskSets;

// x holds `outputs` vectors of matrix.columns weights, then as many intercepts if there are any.
struct LinearModel {
    Matrix matrix;
    SharedLoss loss;
    std::string loss_name; // empty for the caller's own
    double loss_parameter = unknown;
    Index outputs = 1;
    bool intercept = false;
    bool standardize = false;                  // g sees each weight times its column's standard deviation
    std::shared_ptr<const RiskSets> risk_sets; // who is at risk at each event of a Cox model, or null
    Vector targets;                            // as the loss prepared them
    Vector weights;                            // one a row, or empty
    Vector offsets;                            // `outputs` a row, row after row, or empty

    ConstSpan targets_of(Index row) const {
        return ConstSpan(targets).subspan(row * loss->targets_per_row(), loss->targets_per_row());
    }
    Index penalised() const { return matrix.columns * outputs; }
    Index dimension() const { return penalised() + (intercept ? outputs : 0); }
};

// h(A x). The matrix may have fewer columns than x has entries, and then leaves out the last.
struct Term {
    Matrix matrix;
    SharedPenalty h;
    Vector multipliers = {}; // to start from, or empty for zeros
};

struct Problem {
    Index components = 0;
    Index dimension = 0;
    GradientCallback gradient;
    Callback<hybvr_curvature_fn> hessian_product, preconditioner;
    std::optional<LinearModel> linear;

    SharedPenalty penalty;
    Callback<hybvr_prox_fn> prox;
    std::vector<Term> terms;

    Vector lipschitz, sampling, rho; // one a component, or empty
    std::string identity;

    Callback<hybvr_reduce_fn> reduce;
    int rank = 0;
    int ranks = 1;

    // g covers this many leading coordinates.
    Index penalised() const { return linear ? linear->penalised() : dimension; }
    // Whether F + g is not all of P, or F is not smooth. The one loop then solves a sequence of subproblems.
    bool needs_multipliers() const { return !terms.empty() || (linear && linear->loss->kinked() != nullptr); }
    // Whether the data or a term is a matrix known only by its products, whose callback lacks some of these flags.
    bool has_operator_without(std::uint32_t flags) const;
    bool has_operator() const { return has_operator_without(~0U); }
};

} // namespace hybvr
