// Gathers the rows that a parser finds into a Dataset. Every rank parses every row, so all of them agree on columns,
// classes and faults without communicating, but each stores only its own share.
#pragma once

#include "read/dataset.hpp"
#include "read/labels.hpp"
#include "read/ledger.hpp"
#include "read/row_roles.hpp"

namespace hybvr::cli {

// How the stored columns, or slots, become features. A category's slot holds 1 plus the place of its level.
struct Recoding {
    static constexpr std::int32_t no_feature = -1;
    struct Slot {
        std::int32_t first_feature = 0;
        std::vector<std::int32_t> offset_of_level; // from the first feature; empty for a column of numbers
    };
    std::vector<Slot> slots;
    std::int64_t baseline_cells = 0; // the whole file's stored values that set no feature
};

class Collector {
  public:
    Collector(const Lines &lines, Ledger &ledger, const ReadOptions &options);

    struct Entries {
        std::int32_t *indices;
        double *values;
    };
    // Space for this many of the current row's entries.
    Entries room(std::size_t count) {
        data_.matrix.indices.reserve(stored_ + count);
        data_.matrix.values.reserve(stored_ + count);
        return {data_.matrix.indices.data() + stored_, data_.matrix.values.data() + stored_};
    }
    void end_row(std::size_t nonzeros) { close_row(nonzeros, nonzeros); }

    // The other way to give rows: space for every feature's value.
    double *full_row(std::int64_t features);
    void end_full_row();

    // Leaves out the current row, to which nothing may have been added. `place` is for the note.
    void drop_row(std::int64_t place);

    void expect_targets(std::int64_t count) { targets_per_row_ = count; }
    // Takes the current row's target with this place among its targets.
    void add_target(std::int64_t place, std::string_view text, const NumberStyle &style);
    // Takes the current row's value for any other role but a feature's.
    void add(Role role, std::string_view text, const NumberStyle &style);
    // For a table with a column of starts, once the current row has all its values.
    void check_start();

    std::int64_t rows() const { return data_.total_rows; }
    const Labels &labels() const { return labels_; }

    // Turns each level into a 1 in its own column. A row gains no entries, so this works in place.
    void recode(const Recoding &recoding);
    // Stored indices count from `first_index`.
    Dataset finish(Schema schema, int first_index);

  private:
    double read_target(std::string_view text, const NumberStyle &style);
    void close_row(std::size_t nonzeros, std::size_t entries);
    bool is_dense() const;
    void make_sparse();
    double bytes_held() const;
    void watch_growth();

    const Lines &lines_;
    Ledger &ledger_;
    const ReadOptions &options_;
    Labels labels_;
    RowRoles row_roles_;
    Dataset data_;
    std::size_t stored_ = 0;
    std::int64_t targets_per_row_ = 1;
    std::int64_t targets_seen_ = 0;
    bool targets_dropped_ = false;
    double offset_ = 0;
    std::int64_t next_watch_ = 0;
};

// range_of gives the numbers that a weight, offset or exposure may take. as_offset gives what an offset or exposure
// adds to the margin.
Range range_of(Role role);
double as_offset(Role role, double value);

} // namespace hybvr::cli
