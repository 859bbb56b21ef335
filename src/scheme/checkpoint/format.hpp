// What a checkpoint holds, and its bytes. docs/checkpoints.md lays them out.
#pragma once

#include "scheme/checkpoint/fingerprint.hpp"
#include "scheme/options.hpp"

#include <functional>
#include <optional>

namespace hybvr {

// The part that every later release can read, and so its fields may never change. Its lists are of named entries,
// which leaves room for more traits, options and counters. The sections follow it.
struct CheckpointHead {
    struct Option {
        OptionValue option;
        std::string choice; // the method that the value stood for, where `auto` could stand for it too

        void transfer(Archive &archive) { archive(option.name, option.value, option.is_default, choice); }
    };
    struct Counter {
        std::string name; // of a result
        Index count = 0;

        void transfer(Archive &archive) { archive(name, count); }
    };

    Traits traits;
    Vector penalty_signature;
    std::vector<Option> options;
    std::string methods; // as Loop::methods() names them
    bool distributed = false;
    double passes = 0;
    std::vector<Counter> counters;
    Vector best;

    void transfer(Archive &archive);
};

// How format 1 identified a problem, in place of traits and the penalty's signature.
struct Format1Fingerprint {
    std::uint64_t definition = 0;
    std::uint64_t components = 0;
    std::array<double, 3> penalty{};
};

// A checkpoint that has been read as far as its sections. It refers to the bytes that it was read from.
struct Checkpoint {
    CheckpointHead head;
    std::optional<Archive> sections;            // absent in format 1
    std::optional<Format1Fingerprint> format_1; // present only there
};

void write_checkpoint(CheckpointHead &head, const std::function<void(Archive &)> &write_sections, Bytes &out);
// Reads any format. Throws HYBVR_IO_ERROR unless the bytes are whole.
Checkpoint read_checkpoint(std::span<const unsigned char> bytes);

} // namespace hybvr
