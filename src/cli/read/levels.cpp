#include "read/levels.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

std::optional<ExactNumber> number_of_level(const std::string &name) {
    const auto value = parse_number(name, Decimal::point);
    return value ? std::optional(ExactNumber(name, *value)) : std::nullopt;
}

// R writes TRUE, pandas True and Julia true, and they mean one level.
std::string level_key(const std::string &name) {
    const std::optional<bool> truth = parse_truth(name);
    if (!truth) return name;
    return *truth ? "TRUE" : "FALSE";
}

// Bytes that sort as Unicode's default collation sorts ASCII: without letter case, and with signs before digits.
std::string collation_key(const std::string &name) {
    constexpr std::string_view signs = " _-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$";
    std::string key = folded(name);
    for (char &c : key)
        if (const std::size_t rank = signs.find(c); rank != std::string_view::npos) c = static_cast<char>(rank);
    return key;
}

} // namespace

Levels::Levels(const std::vector<std::string> &listed) : by_value_(true), listed_(true) {
    for (const std::string &name : listed) {
        const Level &level = levels_[add({name, number_of_level(name)})];
        by_value_ = by_value_ && level.number && level.number->text() == name;
        by_name_[name] = static_cast<std::int32_t>(levels_.size() - 1);
    }
}

std::optional<std::int32_t> Levels::count(std::string_view text, const NumberStyle &style) {
    const auto known = by_spelling_.find(text);
    const std::optional<std::int32_t> place = known != by_spelling_.end() ? known->second : find_or_add(text, style);
    if (!place) return std::nullopt;
    if (known == by_spelling_.end() && std::ssize(by_spelling_) < most_levels) by_spelling_.emplace(text, *place);
    ++levels_[*place].rows;
    return place;
}

std::optional<std::int32_t> Levels::find_or_add(std::string_view text, const NumberStyle &style) {
    Level found{clean_name(text), std::nullopt};
    // Among listed texts, a number is looked up by its value only if its spelling is not listed.
    if ((by_value_ || (listed_ && !by_name_.contains(found.name))) && looks_numeric(found.name)) {
        found.number = ExactNumber(found.name, style.read(found.name));
        found.name = found.number->text();
    }
    for (const std::string &key : {found.name, level_key(found.name)})
        if (const auto named = by_name_.find(key); named != by_name_.end()) return named->second;
    if (listed_) return std::nullopt;
    if (std::ssize(levels_) == most_levels) reject("the column has more levels than the limit of ", most_levels);
    return add(std::move(found));
}

std::int32_t Levels::add(Level level) {
    const auto place = static_cast<std::int32_t>(levels_.size());
    by_name_.emplace(level_key(level.name), place);
    levels_.push_back(std::move(level));
    return place;
}

void Levels::count_rest_as_first(std::int64_t total_rows) {
    for (const Level &level : levels_) total_rows -= level.rows;
    if (!levels_.empty()) levels_.front().rows += total_rows;
}

std::vector<std::int32_t> Levels::order() const {
    std::vector<std::int32_t> places;
    for (std::int32_t place = 0; place < std::ssize(levels_); ++place)
        if (levels_[place].rows > 0) places.push_back(place);
    if (listed_) return places;
    if (std::ranges::all_of(levels_, [](const Level &level) { return level.number.has_value(); })) {
        std::sort(places.begin(), places.end(), [&](int a, int b) { return *levels_[a].number < *levels_[b].number; });
        return places;
    }
    std::vector<std::string> keys;
    keys.reserve(levels_.size());
    for (const Level &level : levels_) keys.push_back(collation_key(level.name));
    std::sort(places.begin(), places.end(),
              [&](int a, int b) { return keys[a] != keys[b] ? keys[a] < keys[b] : levels_[a].name > levels_[b].name; });
    return places;
}

} // namespace hybvr::cli
