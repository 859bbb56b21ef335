// How much the command is prepared to read and to hold. docs/files.md states the same numbers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace hybvr::cli {

inline constexpr std::int64_t most_columns = 2'000'000'000;
inline constexpr std::int64_t most_table_columns = 5'000'000;
inline constexpr std::int64_t most_classes = 100'000;

// The least of the machine's free memory, its control group's limit and the process's own limits.
double available_memory();

struct Limits {
    std::size_t line_bytes = std::size_t{256} << 20U;
    double text_bytes = 0x1p40; // after decompression
    double memory = available_memory();

    // Refuses `what` unless that many bytes fit. Without this check, the kernel might grant the memory and later kill
    // the process without a message.
    void require_memory(double bytes, const std::string &what) const;
};

} // namespace hybvr::cli
