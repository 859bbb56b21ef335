// The tests that make up check_callbacks. Each has a file of its own, which explains its method.
#pragma once

#include "problem/checks/neighbourhood.hpp"
#include "support/error.hpp"

namespace hybvr::checks {

// A directional derivative as a component's gradient claims it, and as finite differences of its values measure it.
struct Mismatch {
    Index component = -1;
    Index coordinate = -1;
    double claimed = 0;
    double measured = 0;
};

std::optional<Mismatch> compare_with_values(Probe &probe, const Neighbourhood &near);
// The test for callbacks without values: the gradient's Jacobian must be symmetric and positive semidefinite.
std::optional<Fault> check_symmetry(Probe &probe, const Neighbourhood &near);
std::optional<Fault> check_lipschitz(Probe &probe, const Neighbourhood &near, ConstSpan lipschitz);
// Tests a loss callback. A built-in loss passes without a test.
std::optional<Fault> check_loss(const LinearModel &model, ConstSpan x);
std::optional<Fault> check_prox(Callback<hybvr_prox_fn> prox, ConstSpan x);

} // namespace hybvr::checks
