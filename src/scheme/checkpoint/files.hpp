// Whole files, for checkpoints. Both throw HYBVR_IO_ERROR.
#pragma once

#include "support/archive.hpp"

namespace hybvr {

Bytes read_file(const std::string &path);
// Whatever happens, even a crash or a full disk, the path holds either its old contents or all of the new.
void replace_file(const std::string &path, std::span<const unsigned char> contents);

} // namespace hybvr
