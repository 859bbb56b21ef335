#pragma once

#include "penalty/penalty.hpp"

struct hybvr_penalty {
    hybvr::SharedPenalty penalty;
};

namespace hybvr::api {

// As hybvr_penalty_box, but it may be empty.
SharedPenalty checked_box(Index size, const double *lower, const double *upper);

} // namespace hybvr::api
