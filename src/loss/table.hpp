// The built-in losses by name. A new one is a file that defines its Kind, and a line in the list below.
#pragma once

#include "loss/loss.hpp"

#include <string_view>

// hybvr_loss_name makes this order public, so new losses go at the end.
// clang-format off
#define HYBVR_LOSSES(ENTRY) \
    ENTRY(logistic) \
    ENTRY(squared) \
    ENTRY(poisson) \
    ENTRY(softmax) \
    ENTRY(huber) \
    ENTRY(squared_hinge) \
    ENTRY(gamma) \
    ENTRY(tweedie) \
    ENTRY(negative_binomial) \
    ENTRY(multi_output_squared) \
    ENTRY(hinge) \
    ENTRY(quantile) \
    ENTRY(binomial)
// clang-format on

namespace hybvr {
namespace losses {

struct Settings {
    Index outputs = 1;
    double parameter = unknown;
};

// Two kinds may share a name, if one has a single output and the other several.
struct Kind {
    const char *name;
    SharedLoss (*make)(const Settings &); // it checks the parameter
    double default_parameter = unknown;   // `unknown` if it takes none
    const char *outputs_are = nullptr;    // what each of several outputs stands for; null for a single one
};

#define HYBVR_DECLARE_LOSS(name) extern const Kind name##_kind;
HYBVR_LOSSES(HYBVR_DECLARE_LOSS)
#undef HYBVR_DECLARE_LOSS

// The maker of a loss that needs no settings.
template <class Plain>
SharedLoss make_plain(const Settings & /*settings*/) {
    return std::make_shared<Plain>();
}

} // namespace losses

// Throws on a bad name, number of outputs or parameter. An `unknown` parameter is the loss's default.
SharedLoss make_loss(std::string_view name, Index outputs, double parameter = unknown);
// It is `unknown` for a loss that takes no parameter, and for a name that is not a built-in loss's.
double default_loss_parameter(std::string_view name);
// Each name once, and null past either end.
const char *loss_name(Index index);

} // namespace hybvr
