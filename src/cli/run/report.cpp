#include "run/report.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <cmath>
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

void Report::add_named_rows(const std::vector<std::vector<std::string>> &rows) {
    std::vector<int> widths(rows.front().size() - 1);
    for (const auto &row : rows)
        for (std::size_t k = 0; k < widths.size(); ++k)
            widths[k] = std::max(widths[k], static_cast<int>(row[k].size()));
    summary += "\n";
    for (const auto &row : rows) {
        for (std::size_t k = 0; k < widths.size(); ++k) summary += join("  ", std::setw(widths[k]), row[k]);
        summary += join(row.back().empty() ? "" : "  ", row.back(), "\n");
    }
    summary += "\n";
}

void Report::add_scores(const Scores &scores, const Loss &loss) {
    const char *metric = loss.success_metric();
    add_line("deviance", rounded_text(scores.deviance, 8));
    if (metric != nullptr)
        add_line(metric, std::isnan(scores.success) ? "NA" : rounded_text(100 * scores.success, 4) + "%");
    json_parts.emplace_back([scores, metric](JsonObject &json) {
        json.add("deviance", scores.deviance);
        if (metric != nullptr) json.add(metric, scores.success);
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
