// Turns a table's categories into features.
//
// A category's levels are known only at the end of the file. Until then, each column of features has one slot in a row,
// and a category's slot holds the code of its level: the level's place in order of appearance, from 1.
#pragma once

#include "read/collector.hpp"
#include "read/levels.hpp"
#include "read/table/columns.hpp"

namespace hybvr::cli {

class Categories {
  public:
    Categories(const Layout &layout, const Plan &plan, const ReadOptions &options);

    bool empty() const { return encoders_.empty(); }
    bool has(std::size_t column) const { return encoder_of_[column] >= 0; }
    // Whether a sparse row may leave the column out when it has the first of its declared levels.
    bool may_omit_first_level(std::size_t column) const;

    // The value for the column's slot. A fault is a BadValue.
    double encode(std::size_t column, std::string_view text);

    // The number of rows with the level that came last in this column.
    std::int64_t rows_of_latest_level(std::size_t column) const;
    // A column whose first word comes only once while all others come often, so that it is probably the column's name.
    std::optional<std::size_t> column_with_lone_first_level() const;

    // Enters the levels in the schema, writes the notes, and says how the slots become features.
    Recoding finish(std::int64_t rows, Schema &schema, Ledger &ledger);

  private:
    struct Encoder {
        std::size_t column;
        const Category *trained; // null unless this is a prediction
        Levels levels;
        std::optional<Levels> declared = std::nullopt; // in a prediction, the file's own list
        std::int32_t latest = 0;
        std::int64_t unseen_rows = 0;
        std::string first_unseen = {};
    };

    void add_encoder(std::size_t column, const Category *trained);
    void check_new_level(std::size_t column, std::string_view text);
    bool keeps_baseline(const Encoder &encoder) const;
    Category settle(Encoder &encoder, std::int64_t rows, Recoding &recoding) const;
    void write_notes(std::int64_t rows, Ledger &ledger) const;

    const Layout &layout_;
    const Plan &plan_;
    const ReadOptions &options_;
    std::vector<Encoder> encoders_;
    std::vector<std::int32_t> encoder_of_;
    double level_bytes_ = 0;
};

} // namespace hybvr::cli
