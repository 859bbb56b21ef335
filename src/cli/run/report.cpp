#include "run/report.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <iomanip>

namespace hybvr::cli {

void Report::add_line(std::string_view label, const std::string &text) {
    summary += join(std::left, std::setw(12), label, text, "\n");
}

void Report::add_table(const std::vector<std::vector<std::string>> &rows) {
    summary += "\n";
    for (const auto &row : rows) {
        for (const std::string &cell : row) summary += join(" ", std::setw(14), cell);
        summary += "\n";
    }
}

void Report::add_scores(const Scores &scores) {
    add_line("deviance", rounded_text(scores.deviance, 8));
    if (scores.accuracy) add_line("accuracy", rounded_text(100 * *scores.accuracy, 4) + "%");
    json_parts.emplace_back([scores](JsonObject &json) {
        json.add("deviance", scores.deviance);
        if (scores.accuracy) json.add("accuracy", *scores.accuracy);
    });
}

std::string Report::text(bool json) const {
    if (!json) return summary;
    JsonObject object;
    for (const auto &part : json_parts) part(object);
    return object.text();
}

std::int64_t count_nonzeros(std::span<const double> values) {
    return std::ssize(values) - std::count(values.begin(), values.end(), 0.0);
}

} // namespace hybvr::cli
