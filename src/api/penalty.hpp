#pragma once

#include "penalty/penalty.hpp"

struct hybvr_penalty {
    hybvr::SharedPenalty penalty;
};
