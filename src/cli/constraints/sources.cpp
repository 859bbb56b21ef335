#include "constraints/sources.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/stream/lines.hpp"

namespace hybvr::cli {
namespace {

// Tells whether the line held a constraint.
bool append_constraint(std::vector<Comparison> &all, std::string_view line, const std::string &place) {
    const std::size_t before = all.size();
    try {
        for (Comparison &comparison : parse_constraint(line)) all.emplace_back(std::move(comparison)).place = place;
    } catch (const BadValue &fault) {
        fail(excerpt(line), " (", place, "): ", fault.what());
    }
    return all.size() > before;
}

} // namespace

std::vector<Comparison> constraints_from_flags(const std::vector<std::string> &values) {
    std::vector<Comparison> all;
    for (std::size_t k = 0; k < values.size(); ++k) {
        const std::string place = values.size() > 1 ? join("--constraint number ", k + 1) : "--constraint";
        // In a flag, a comment could hide the constraints on the lines after it.
        if (values[k].find_first_of("\r\n") != std::string::npos)
            fail(place, " has several lines; give each its own flag, or put them in a file for --constraints");
        if (!append_constraint(all, values[k], place)) fail(place, " is empty");
    }
    return all;
}

std::vector<Comparison> constraints_from_file(SourcePointer source, const std::string &name, const Limits &limits) {
    constexpr double parsed_bytes_per_byte = 100; // "+a" becomes a Mention on each side of a chain's sign
    std::vector<Comparison> all;
    Lines lines(std::move(source), name, limits);
    double bytes = 0;
    const std::string what = "the constraints of " + name;
    for (std::string_view line; lines.next(line);) {
        const auto length = static_cast<double>(line.size());
        limits.require_memory(parsed_bytes_per_byte * (bytes + length), what);
        if (append_constraint(all, line, join(name, ", line ", lines.number()))) bytes += length;
    }
    // Such a file is more likely a failed export than a wish for a fit without constraints.
    if (all.empty()) lines.fail_file("the file holds no constraints");
    return all;
}

} // namespace hybvr::cli
