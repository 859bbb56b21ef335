// Numbers the distinct values of a column: the levels of a category, or its strata, folds or clusters.
#pragma once

#include "read/exact.hpp"
#include "read/numbers.hpp"

#include <unordered_map>
#include <vector>

namespace hybvr::cli {

inline constexpr std::int64_t most_levels = 10'000'000;

class Levels {
  public:
    struct Level {
        std::string name;
        std::optional<ExactNumber> number;
        std::int64_t rows = 0;
    };

    // Takes each new value for a new level. With `by_value`, 1 and 1.0 are one level.
    explicit Levels(bool by_value) : by_value_(by_value) {}
    // Knows only these levels, and keeps their order.
    explicit Levels(const std::vector<std::string> &listed);

    // Counts a row of this value. Returns its level's place in `all`, or nothing if the value is not listed.
    std::optional<std::int32_t> count(std::string_view text, const NumberStyle &style);
    // Counts for the first level the rows that have not been counted, of which a sparse file says nothing.
    void count_rest_as_first(std::int64_t total_rows);

    // In the order of the list, or of first appearance.
    const std::vector<Level> &all() const { return levels_; }
    // The places of the levels that have rows. Unless they were listed, they are sorted as R's factor() sorts them in
    // an English locale: numbers by value, and texts alphabetically with lower case first.
    std::vector<std::int32_t> order() const;

  private:
    struct Hash {
        using is_transparent = void;
        std::size_t operator()(std::string_view text) const { return std::hash<std::string_view>{}(text); }
    };
    using Index = std::unordered_map<std::string, std::int32_t, Hash, std::equal_to<>>;

    std::optional<std::int32_t> find_or_add(std::string_view text, const NumberStyle &style);
    std::int32_t add(Level level);

    bool by_value_;
    bool listed_ = false;
    std::vector<Level> levels_;
    Index by_spelling_;
    Index by_name_;
};

} // namespace hybvr::cli
