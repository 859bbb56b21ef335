#include "constraints/variables.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/table/columns.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>

namespace hybvr::cli {
namespace {

// The least number of bytes to insert, delete or replace (Levenshtein 1966).
std::size_t edit_distance(std::string_view from, std::string_view to) {
    std::vector<std::size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char c : from) {
        std::size_t diagonal = row[0]++;
        for (std::size_t j = 1; j < row.size(); ++j) {
            const std::size_t replaced = diagonal + (c == to[j - 1] ? 0 : 1);
            diagonal = row[j];
            row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
        }
    }
    return row.back();
}

// In the order of Role.
constexpr std::array role_phrases{"is a feature",      "is the target",         "holds the rows' weights",
                                  "holds the offsets", "holds the exposure",    "is ignored",
                                  "holds the events",  "holds the start times", "holds the strata",
                                  "holds the folds",   "holds the clusters"};

std::optional<std::int64_t> as_column_number(std::string_view text) {
    std::int64_t number = 0;
    const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc{} && stop == text.data() + text.size() ? std::optional(number) : std::nullopt;
}

} // namespace

Variables::Variables(const Model &model) : model_(model), table_(model.schema.table), features_before_{0} {
    for (std::size_t column = 0; column < table_.size(); ++column) {
        features_before_.push_back(features_before_.back() + table_[column].features());
        if (!table_[column].name.empty()) by_loose_name_.emplace(loose_name(table_[column].name), column);
    }
    const std::vector<std::string> labels = model.schema.feature_labels();
    for (const FeatureGroup &group : model.schema.feature_groups())
        for (std::int64_t j = group.first; table_[group.column].category && j < group.first + group.count; ++j)
            levels_.emplace(labels[j], j);
}

VariableRun Variables::find(const Mention &mention, const std::string &context) const {
    if (mention.kind == Mention::Kind::intercept) return intercept();
    if (mention.kind == Mention::Kind::all) return {0, model_.schema.features};
    const VariableRun run = mention.kind == Mention::Kind::name ? named(mention.name, context) : numbered(mention);
    if (run.count > 1 && !mention.repeats() && !mention.summed)
        reject("a category has a weight for each level, so name one in quotes, as in ",
               excerpt(model_.feature_names({&run.first, 1}).front()));
    return run;
}

VariableRun Variables::find_listed(const std::string &item) const {
    const std::size_t dots = item.find("..");
    const auto first = as_column_number(std::string_view(item).substr(0, dots));
    const auto last = dots == std::string::npos ? first : as_column_number(std::string_view(item).substr(dots + 2));
    if (!first || !last || by_loose_name_.contains(loose_name(item))) return named(clean_name(item), "");
    if (*first > *last) reject("the range runs backwards");
    Mention range;
    range.first = *first;
    range.last = *last;
    return numbered(range);
}

bool Variables::has_feature(const std::string &name) const {
    return std::ranges::any_of(table_,
                               [&](const Column &each) { return each.role == Role::feature && each.name == name; });
}

VariableRun Variables::intercept() const {
    if (!model_.intercept)
        reject("there is no intercept", model_.loss->survival ? " in a Cox model" : ", because of --no-intercept",
               has_feature("intercept") ? "; for the column of that name, put it in quotes" : "");
    return {model_.weight_count()};
}

VariableRun Variables::weight_of(std::size_t column) const {
    const auto &[name, role, number, category] = table_[column];
    if (role != Role::feature)
        reject("column ", name.empty() ? join(number) : excerpt(name), " ", role_phrases[static_cast<int>(role)],
               ", so it has no weight");
    if (table_[column].features() == 0) reject("column ", number, " has only one level, so it has no weight");
    return {features_before_[column], table_[column].features()};
}

VariableRun Variables::named(const std::string &name, const std::string &context) const {
    std::vector<std::size_t> exact, similar;
    for (auto [at, end] = by_loose_name_.equal_range(loose_name(name)); at != end; ++at)
        (table_[at->second].name == name ? exact : similar).push_back(at->second);
    const std::vector<std::size_t> &columns = exact.empty() ? similar : exact;
    if (columns.empty() && levels_.count(name) == 1) return {levels_.find(name)->second};
    if (columns.empty()) reject("no column is named ", excerpt(name), advice(name, context));
    if (columns.size() > 1)
        reject(excerpt(name), " fits columns ", table_[columns[0]].number, " and ", table_[columns[1]].number,
               "; give its number, as in w[", table_[columns[0]].number, "]");
    return weight_of(columns.front());
}

VariableRun Variables::numbered(const Mention &mention) const {
    const std::int64_t least = model_.schema.first_index.value_or(1);
    const std::int64_t most = table_.empty() ? least + model_.schema.features - 1 : table_.back().number;
    if (mention.first < least || mention.last > most)
        reject("there is no w[", mention.first < least ? mention.first : mention.last, "]; the ",
               table_.empty() ? "indices" : "columns", " run from ", least, " to ", most);
    if (table_.empty()) return {mention.first - least, mention.last - mention.first + 1};

    const auto begin = std::ranges::lower_bound(table_, mention.first, {}, &Column::number) - table_.begin();
    const auto end = std::ranges::upper_bound(table_, mention.last, {}, &Column::number) - table_.begin();
    if (end == begin + 1) return weight_of(begin);
    const std::int64_t count = features_before_[end] - features_before_[begin];
    if (count > 0) return {features_before_[begin], count};
    if (mention.first == mention.last) reject("column ", mention.first, " is not a feature, so it has no weight");
    reject("none of the columns from ", mention.first, " to ", mention.last, " is a feature");
}

std::string Variables::advice(const std::string &unknown, const std::string &context) const {
    const std::string key = loose_name(unknown);
    if (key == "intercept") return "; for the intercept, write intercept in lower case and without quotes";
    if (key == "inf" || key == "infinity") return "; leave out a side that has no bound";
    if (key == "w") return "; w[*] stands for every weight";
    if (by_loose_name_.empty())
        return table_.empty() ? "; LIBSVM files have no names, so write w[3] for the weight of index 3"
                              : "; the table has no header, so write w[3] for the weight of column 3";

    constexpr std::size_t compared_bytes = 64; // so that long names cost little
    constexpr std::size_t most_suggested = 3;
    const std::size_t most_edits = std::min<std::size_t>(key.size() - (key.empty() ? 0 : 1), 2 + key.size() / 8);
    std::vector<std::pair<std::size_t, std::size_t>> near;
    for (const auto &[other, column] : by_loose_name_) {
        const std::string &name = table_[column].name;
        if (table_[column].role != Role::feature) continue;
        if (name.find(unknown) != std::string::npos && context.find(name) != std::string::npos &&
            constraint_spelling(name) != name)
            return "; for the column " + excerpt(name) + ", put its name in quotes";
        const std::size_t edits = edit_distance(key.substr(0, compared_bytes), other.substr(0, compared_bytes));
        if (edits <= most_edits || other.starts_with(key)) near.emplace_back(edits, column);
    }
    if (near.empty()) return "; the features are " + listing(model_.schema.feature_names());
    std::ranges::sort(near);
    std::vector<std::string> names;
    for (std::size_t k = 0; k < std::min(near.size(), most_suggested); ++k)
        names.push_back(table_[near[k].second].name);
    return join("; the nearest ", names.size() > 1 ? "are " : "is ", listing(names));
}

} // namespace hybvr::cli
