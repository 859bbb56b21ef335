// Runs a check once for each instruction set that the library was compiled for and this machine has.
#pragma once

#include "linalg/simd.hpp"

#include <gtest/gtest.h>

namespace hybvr::test {

template <class Check>
void for_each_simd_target(Check check) {
    for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
        SCOPED_TRACE(hwy::TargetName(target));
        hwy::SetSupportedTargetsForTest(target);
        check();
    }
    hwy::SetSupportedTargetsForTest(0);
}

} // namespace hybvr::test
