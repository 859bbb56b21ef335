// Puts the cells of a table to the uses that its plan gives them, whichever format they come from.
#pragma once

#include "read/table/categories.hpp"

namespace hybvr::cli {

class TableRows {
  public:
    TableRows(const Lines &lines, Ledger &ledger, const Layout &layout, const ReadOptions &options);

    const Plan &plan() const { return plan_; }
    const Categories &categories() const { return categories_; }
    const Labels &labels() const { return rows_.labels(); }

    // A table's rows are all full or all sparse. A full row needs a cell for each column, and returns its slots, to
    // which the caller may write plain numbers itself. In a sparse row, a feature without a cell is zero.
    double *start_full_row() { return full_row_ = rows_.full_row(plan_.slots); }
    void start_sparse_row() { entries_.clear(); }
    // Whether the column's cells are numbers that go straight to its slot.
    bool is_plain(std::size_t column) const { return plan_.roles[column] == Role::feature && !categories_.has(column); }
    // The columns for which even a sparse row needs a cell, in order.
    std::vector<std::size_t> required_columns() const;

    // Faults are BadValues.
    void take(std::size_t column, std::string_view text, bool quoted = false);
    void take_number(std::size_t column, double value);
    // Stores the row or drops it. `place` is its line, or its number if rows are not lines. A fault is a BadValue,
    // which leaves its column in `column`.
    void end_row(std::int64_t place, std::size_t &column);

    Dataset finish();

  private:
    bool is_missing(std::size_t column, std::string_view text, bool quoted) const;
    bool may_drop_row(Role role) const;
    void use(std::size_t column, std::string_view text);
    void use_target(std::size_t column, std::string_view text);
    void use_feature(std::size_t column, std::string_view text);
    void put(std::size_t column, double value);

    Ledger &ledger_;
    const Layout &layout_;
    const ReadOptions &options_;
    Plan plan_;
    Categories categories_;
    Collector rows_;
    double *full_row_ = nullptr;
    std::vector<std::pair<std::int32_t, double>> entries_;
    // With --drop-missing, labels and levels wait for the end of the row, since a dropped row must not add any.
    std::vector<std::pair<std::size_t, std::string>> waiting_;
    std::size_t start_column_ = 0; // beyond the last column if there is none
    bool row_is_incomplete_ = false;
    std::vector<std::int64_t> missing_cells_; // of each column
};

} // namespace hybvr::cli
