// Gathers the rows that a parser finds into a Dataset. Every rank parses every row, so all of them agree on columns,
// classes and faults without communicating, but each stores only its own share.
#pragma once

#include "read/dataset.hpp"
#include "read/labels.hpp"
#include "read/ledger.hpp"

namespace hybvr::cli {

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

    // Takes the current row's target, weight, offset or exposure.
    void add(Role role, std::string_view text, const NumberStyle &style);

    std::int64_t rows() const { return data_.total_rows; }
    const Labels &labels() const { return labels_; }

    // Stored indices count from `first_index`.
    Dataset finish(Schema schema, int first_index);

  private:
    void add_target(std::string_view text, const NumberStyle &style);
    void close_row(std::size_t nonzeros, std::size_t entries);
    bool is_dense() const;
    void make_sparse();
    double bytes_held() const;
    void watch_growth();

    const Lines &lines_;
    Ledger &ledger_;
    const ReadOptions &options_;
    Labels labels_;
    Dataset data_;
    std::size_t stored_ = 0;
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
