// A result in both its forms: a summary for people, and JSON for programs.
#pragma once

#include "run/library.hpp"

namespace hybvr::cli {

struct Report {
    // The JSON of a large model is costly, so it is made only on demand.
    std::vector<std::function<void(JsonObject &)>> json_parts;
    std::string summary;

    void add_line(std::string_view label, const std::string &text);
    // Columns are aligned to the right.
    void add_table(const std::vector<std::vector<std::string>> &rows);
    // The same with columns no wider than they need be, but for the last, which has the rows' names.
    void add_named_rows(const std::vector<std::vector<std::string>> &rows);
    void add_scores(const Scores &scores, const Loss &loss);

    std::string text(bool json) const;
};

std::int64_t count_nonzeros(std::span<const double> values);

} // namespace hybvr::cli
