// The checkpoint format; docs/checkpoints.md lays it out.
#pragma once

#include "linalg/archive.hpp"

#include <array>
#include <functional>

namespace hybvr {

// The part that every later release can read. The methods' state follows it.
struct CheckpointHead {
    // Raise this whenever the fields of any transfer() in the loop change. State of another revision is skipped,
    // and the solve goes on from `best`.
    static constexpr Index current_revision = 1;

    std::uint64_t definition = 0;
    std::uint64_t components = 0;
    std::array<double, 3> penalty{};
    std::string options;
    double passes = 0;
    Vector best;
    Index revision = current_revision;
    std::string layout;

    void transfer(Archive &archive);
};

void write_checkpoint(CheckpointHead &head, const std::function<void(Archive &)> &state, Bytes &out);
// Throws HYBVR_IO_ERROR unless the bytes are whole. The archive that it returns is at the methods' state.
Archive read_checkpoint(std::span<const unsigned char> bytes, CheckpointHead &head);

} // namespace hybvr
