// The tests that make up check_callbacks, one a file.
#pragma once

#include "problem/checks/neighbourhood.hpp"
#include "support/error.hpp"

namespace hybvr::checks {

// A slope on which a component's gradient and values disagree.
struct Mismatch {
    Index component = -1;
    Index coordinate = -1;
    double claimed = 0;
    double measured = 0;
};

std::optional<Mismatch> compare_with_values(Probe &probe, const Neighbourhood &near);
// What can be tested without values: the gradient's Jacobian is symmetric and positive semidefinite.
std::optional<Fault> check_symmetry(Probe &probe, const Neighbourhood &near);
std::optional<Fault> check_lipschitz(Probe &probe, const Neighbourhood &near, ConstSpan lipschitz);
// Built-in losses pass at once.
std::optional<Fault> check_loss(const LinearModel &model, ConstSpan x);
std::optional<Fault> check_prox(Callback<hybvr_prox_fn> prox, ConstSpan x);

} // namespace hybvr::checks
