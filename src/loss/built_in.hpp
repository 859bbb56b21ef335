// The built-in losses, as the table in problem/loss.cpp makes them. Each checks its own parameter.
#pragma once

#include "loss/loss.hpp"

namespace hybvr::losses {

struct Settings {
    Index outputs = 1;
    double parameter = unknown;
};

SharedLoss make_logistic(const Settings &settings);
SharedLoss make_squared(const Settings &settings);
SharedLoss make_poisson(const Settings &settings);
SharedLoss make_softmax(const Settings &settings);
SharedLoss make_huber(const Settings &settings);
SharedLoss make_squared_hinge(const Settings &settings);
SharedLoss make_gamma(const Settings &settings);
SharedLoss make_tweedie(const Settings &settings);

} // namespace hybvr::losses
