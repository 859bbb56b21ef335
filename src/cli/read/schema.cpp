// The names and groups of a schema's features.
#include "base/failure.hpp"
#include "read/dataset.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

bool has_column_names(const Schema &schema) {
    return std::ranges::any_of(schema.table, [](const Column &column) { return !column.name.empty(); });
}

void append_feature_names(const Column &column, const std::string &name, std::vector<std::string> &names) {
    if (column.role != Role::feature) return;
    if (!column.category) {
        names.push_back(name);
        return;
    }
    const std::vector<std::string> &levels = column.category->levels;
    for (auto level = levels.end() - column.features(); level != levels.end(); ++level)
        names.push_back(join(name, "=", *level));
}

} // namespace

std::vector<std::string> Schema::feature_names() const {
    std::vector<std::string> names;
    if (!has_column_names(*this)) return names;
    for (const Column &column : table) append_feature_names(column, column.name, names);
    return names;
}

std::vector<std::string> Schema::target_names() const {
    std::vector<std::string> names;
    if (!has_column_names(*this)) return names;
    for (const Column &column : table)
        if (column.role == Role::target) names.push_back(column.name);
    return names;
}

std::vector<std::string> Schema::feature_labels() const {
    std::vector<std::string> labels;
    for (std::size_t place = 0; place < table.size(); ++place) {
        const Column &column = table[place];
        append_feature_names(column, column.name.empty() ? join("column ", place + 1) : column.name, labels);
    }
    return labels;
}

std::vector<FeatureGroup> Schema::feature_groups() const {
    std::vector<FeatureGroup> groups;
    std::int64_t first = 0;
    for (std::size_t place = 0; place < table.size(); ++place) {
        const std::int64_t count = table[place].features();
        if (count > 0) groups.push_back({place, first, count});
        first += count;
    }
    return groups;
}

std::int64_t Schema::target_count() const {
    return std::max<std::int64_t>(1, std::ranges::count(table, Role::target, &Column::role));
}

} // namespace hybvr::cli
