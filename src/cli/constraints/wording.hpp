// What reports and messages say of the constraints.
#pragma once

#include "constraints/standing.hpp"

namespace hybvr::cli {

// A heading, and then a line for each comparison, or for some if there are many.
std::vector<std::string> constraint_lines(const Constraints &constraints, std::span<const Standing> standings);
// A list with an object for each condition.
std::string constraints_json(const Constraints &constraints, const Model &model, std::span<const Standing> standings);

// Quotes the comparisons that these conditions came from.
std::string conflict_message(const Constraints &constraints, const Model &model, std::span<const std::size_t> conflict);

} // namespace hybvr::cli
