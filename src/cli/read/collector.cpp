#include "read/collector.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <cmath>

namespace hybvr::cli {
namespace {

// A matrix with at least this share of non-zeros is stored dense, since SIMD on whole rows is then faster than skipping
// the zeros.
constexpr double least_dense_share = 0.4;
// Memory is checked and progress reported once in this many entries, so that neither slows the reading.
constexpr std::int64_t entries_between_watches = std::int64_t{1} << 20U;

// Copies a dense row's non-zeros to `out`, and returns their number. `out` may overlap the row if it does not start
// after it.
std::size_t compress(const double *row, std::int64_t columns, Collector::Entries out) {
    std::size_t count = 0;
    for (std::int32_t column = 0; column < columns; ++column) {
        const double value = row[column];
        out.values[count] = value;
        out.indices[count] = column;
        count += value != 0 ? 1 : 0;
    }
    return count;
}

// Converts CSR to dense rows in place. It works from the last row back, so that each row overwrites only entries that
// have already been moved.
void make_dense(Matrix &matrix) {
    matrix.values.resize(matrix.rows * matrix.columns);
    double *values = matrix.values.data();
    const std::int32_t *indices = matrix.indices.data();
    for (std::int64_t row = matrix.rows - 1; row >= 0; --row) {
        if (matrix.offsets[row + 1] == (row + 1) * matrix.columns) break; // no zeros from here back
        double *dense = values + row * matrix.columns;
        std::int64_t column = matrix.columns;
        for (std::int64_t k = matrix.offsets[row + 1] - 1; k >= matrix.offsets[row]; --k) {
            while (--column > indices[k]) dense[column] = 0;
            dense[column] = values[k];
        }
        std::fill_n(dense, column, 0.0);
    }
    matrix.indices.resize(0);
    matrix.dense = true;
}

} // namespace

Range range_of(Role role) {
    if (role == Role::weight) return Range::nonnegative;
    return role == Role::exposure ? Range::positive : Range::any;
}

double as_offset(Role role, double value) { return role == Role::exposure ? std::log(value) : value; }

Collector::Collector(const Lines &lines, Ledger &ledger, const ReadOptions &options)
    : lines_(lines), ledger_(ledger), options_(options),
      labels_(options.target_kind, options.trained != nullptr ? options.trained->classes : options.classes),
      row_roles_(lines, ledger, options) {}

void Collector::add(Role role, std::string_view text, const NumberStyle &style) {
    if (role == Role::weight) {
        const double weight = style.read(text, range_of(role));
        if (options_.share.holds(rows())) data_.weights.push_back(weight);
        data_.has_weights = true;
    } else if (role == Role::offset || role == Role::exposure) {
        offset_ += as_offset(role, style.read(text, range_of(role)));
        data_.has_offsets = true;
    } else {
        row_roles_.add(role, text, style, options_.share.holds(rows()));
    }
}

double Collector::read_target(std::string_view text, const NumberStyle &style) {
    if (options_.target_kind != TargetKind::number) return labels_.classify(text, style);
    if (const std::optional<bool> truth = parse_truth(text)) text = *truth ? "1" : "0";
    return style.read(text, options_.target_range);
}

void Collector::add_target(std::int64_t place, std::string_view text, const NumberStyle &style) {
    if (targets_dropped_) return;
    try {
        const double target = read_target(text, style);
        if (targets_per_row_ == 1) [[likely]] {
            if (options_.share.holds(rows())) data_.targets.push_back(target);
        } else if (options_.share.holds(rows())) {
            if (targets_seen_ % targets_per_row_ == 0) data_.targets.resize(data_.targets.size() + targets_per_row_);
            *(data_.targets.end() - targets_per_row_ + place) = target;
        }
        ++targets_seen_;
    } catch (const BadValue &fault) {
        // Predictions need no targets, and files to predict often hold placeholders for them.
        if (options_.trained == nullptr) throw;
        ledger_.note(join("the predictions are not scored, because on line ", lines_.number(), " ", fault.what()));
        targets_dropped_ = true;
    }
}

void Collector::check_start() {
    const bool has_time = targets_seen_ > rows() && options_.share.holds(rows());
    if (has_time) row_roles_.require_start_before(data_.targets.back());
}

void Collector::drop_row(std::int64_t place) {
    data_.dropped_rows.push_back(rows() + std::ssize(data_.dropped_rows));
    ledger_.drop_row(place);
}

// Full rows are stored as they come, until they prove to be mostly zeros.
double *Collector::full_row(std::int64_t features) {
    Matrix &matrix = data_.matrix;
    if (rows() == 0) matrix.dense = true;
    matrix.columns = features;
    matrix.values.reserve(stored_ + features);
    return matrix.values.data() + stored_;
}

void Collector::end_full_row() {
    Matrix &matrix = data_.matrix;
    const double *row = matrix.values.data() + stored_;
    if (!matrix.dense) {
        end_row(compress(row, matrix.columns, room(matrix.columns)));
        return;
    }
    close_row(matrix.columns - std::count(row, row + matrix.columns, 0.0), matrix.columns);
    if (rows() * matrix.columns > entries_between_watches && !is_dense()) make_sparse();
}

bool Collector::is_dense() const {
    const double cells = static_cast<double>(rows()) * static_cast<double>(data_.matrix.columns);
    return static_cast<double>(data_.total_nonzeros) >= least_dense_share * cells;
}

void Collector::make_sparse() {
    Matrix &matrix = data_.matrix;
    stored_ = 0;
    for (std::size_t row = 0; row + 1 < matrix.offsets.size(); ++row) {
        const Entries entries = room(matrix.columns);
        stored_ += compress(matrix.values.data() + row * matrix.columns, matrix.columns, entries);
        matrix.offsets[row + 1] = static_cast<std::int64_t>(stored_);
    }
    matrix.dense = false;
}

void Collector::close_row(std::size_t nonzeros, std::size_t entries) {
    if (options_.share.holds(rows())) {
        stored_ += entries;
        data_.matrix.offsets.push_back(static_cast<std::int64_t>(stored_));
        if (data_.has_offsets) data_.offsets.push_back(offset_);
    }
    offset_ = 0;
    ++data_.total_rows;
    data_.total_nonzeros += static_cast<std::int64_t>(nonzeros);
    if (data_.total_rows + data_.total_nonzeros >= next_watch_) watch_growth();
}

double Collector::bytes_held() const {
    const std::size_t per_row =
        data_.matrix.offsets.size() + data_.targets.size() + data_.weights.size() + data_.offsets.size();
    const std::size_t per_entry = sizeof(double) + (data_.matrix.dense ? 0 : sizeof(std::int32_t));
    return static_cast<double>(stored_ * per_entry + per_row * sizeof(double));
}

// Extrapolates from the part that has been read to the memory that the whole file needs, so that a hopeless file is
// refused early.
void Collector::watch_growth() {
    next_watch_ = data_.total_rows + data_.total_nonzeros + entries_between_watches;
    const double share = lines_.share_read();
    const double held = bytes_held();
    const double forecast = share > 0 && rows() > 1 ? held / share : held;
    constexpr double forecast_slack = 1.5; // files are uneven, so a forecast just over the limit may be wrong
    if (held > options_.limits.memory || forecast > forecast_slack * options_.limits.memory)
        options_.limits.require_memory(
            forecast, share > 0 ? lines_.name() : join("the first ", counted(rows(), "row"), " of ", lines_.name()));
    if (options_.progress) options_.progress(rows(), share);
}

void Collector::recode(const Recoding &recoding) {
    Matrix &matrix = data_.matrix;
    if (matrix.dense) make_sparse();
    std::int32_t *indices = matrix.indices.data();
    double *values = matrix.values.data();
    std::int64_t next = 0;
    stored_ = 0;
    for (std::size_t row = 1; row < matrix.offsets.size(); ++row) {
        for (; next < matrix.offsets[row]; ++next) {
            const Recoding::Slot &slot = recoding.slots[indices[next]];
            const bool is_level = !slot.offset_of_level.empty();
            const std::int32_t offset = is_level ? slot.offset_of_level[static_cast<std::size_t>(values[next]) - 1] : 0;
            if (offset == Recoding::no_feature) continue;
            indices[stored_] = slot.first_feature + offset;
            values[stored_++] = is_level ? 1 : values[next];
        }
        matrix.offsets[row] = static_cast<std::int64_t>(stored_);
    }
    data_.total_nonzeros -= recoding.baseline_cells;
}

Dataset Collector::finish(Schema schema, int first_index) {
    if (rows() == 0)
        ledger_.fail_with_notes(data_.dropped_rows.empty()
                                    ? "there are no rows of data"
                                    : "every row has a missing cell; --ignore leaves out a column that has too many");
    if (schema.features == 0)
        ledger_.fail_with_notes("there are no features; --format and --separator set how it is read");
    data_.has_targets = targets_seen_ == rows() * targets_per_row_;
    if (!data_.has_targets) data_.targets.clear();
    if (!data_.has_targets && targets_seen_ > 0 && !targets_dropped_)
        ledger_.note(join("the predictions are not scored, because there are labels for only ", targets_seen_,
                          " of the ", rows(), " rows"));
    row_roles_.finish(data_);
    data_.notes = ledger_.close();
    try {
        if (options_.target_kind != TargetKind::number) schema.classes = labels_.finish(data_.targets);
    } catch (const BadValue &fault) {
        ledger_.fail_with_notes(fault.what());
    }

    Matrix &matrix = data_.matrix;
    matrix.rows = std::ssize(matrix.offsets) - 1;
    matrix.columns = schema.features;
    if (matrix.dense && !is_dense()) make_sparse();
    matrix.values.resize(stored_);
    if (!matrix.dense) {
        matrix.indices.resize(stored_);
        if (first_index != 0) std::for_each_n(matrix.indices.data(), stored_, [](std::int32_t &index) { --index; });
        const double zeros =
            static_cast<double>(matrix.rows) * static_cast<double>(matrix.columns) - static_cast<double>(stored_);
        if (is_dense() && bytes_held() + zeros * sizeof(double) <= options_.limits.memory / 2) make_dense(matrix);
    }
    if (matrix.dense) matrix.offsets = std::vector<std::int64_t>();
    data_.schema = std::move(schema);
    return std::move(data_);
}

} // namespace hybvr::cli
