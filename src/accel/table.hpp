// The accelerators by name. A new one is a file, its maker in accelerator.hpp, and a line here.
#pragma once

#include "accel/accelerator.hpp"

#include <array>
#include <string_view>

namespace hybvr {

struct AcceleratorEntry {
    std::string_view name;
    UniqueAccelerator (*make)(const AcceleratorSetup &);
};

inline constexpr std::array accelerators{
    AcceleratorEntry{"none", [](const AcceleratorSetup &) { return UniqueAccelerator(); }},
    AcceleratorEntry{"anderson", make_anderson},
    AcceleratorEntry{"lbfgs", make_lbfgs},
    AcceleratorEntry{"epoch-anderson", make_epoch_anderson},
    AcceleratorEntry{"newton", make_newton},
};

} // namespace hybvr
