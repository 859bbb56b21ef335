// Everything that the command writes goes through here, so that no failed write passes unseen.
#pragma once

#include <string>
#include <string_view>

namespace hybvr::cli {

void print(std::string_view text);
// Whether a report has begun on standard output, so that a failure must not start another.
bool has_printed();
// For people, on standard error.
void print_message(std::string_view text);

// Writes as support/output_file.hpp describes. "-" is standard output.
void write_file(const std::string &path, std::string_view text);
// Fails now if write_file could not begin later, after hours of work. An empty path passes.
void check_writable(const std::string &path);
// Whether writing `output` would change `other`, which need not exist yet.
bool would_overwrite(const std::string &output, const std::string &other);

} // namespace hybvr::cli
