// Whatever the bytes, a reader either refuses them or gives a matrix that the library may trust.
#pragma once

#include "base/failure.hpp"
#include "read/dataset.hpp"
#include "read/formats/arff.hpp"
#include "read/formats/market_matrix.hpp"
#include "read/stream/lines.hpp"

#include <cmath>
#include <cstdlib>

namespace hybvr::cli {

inline void insist(bool condition) {
    if (!condition) std::abort();
}

// Small, so that the fuzzer reaches them and a compressed input cannot exhaust it.
inline const Limits fuzzing_limits{1U << 18U, 0x1p20, 0x1p26};

inline void check_dataset(const Dataset &data) {
    const Matrix &matrix = data.matrix;
    insist(matrix.columns == data.schema.features && matrix.columns > 0);
    std::int64_t features = 0;
    for (const Column &column : data.schema.table) features += column.features();
    insist(data.schema.table.empty() || features == matrix.columns);
    insist(std::ssize(data.targets) == (data.has_targets ? matrix.rows : 0));
    for (const double target : data.targets)
        insist(data.schema.classes.empty() ? std::isfinite(target)
                                           : target >= 0 && target < static_cast<double>(data.schema.classes.size()));
    const std::int64_t stored = matrix.dense ? matrix.rows * matrix.columns : matrix.offsets.back();
    for (std::int64_t k = 0; k < stored; ++k) insist(std::isfinite(matrix.values.data()[k]));
    for (std::int64_t row = 0; row < matrix.rows && !matrix.dense; ++row) {
        std::int64_t previous = -1;
        for (std::int64_t k = matrix.offsets[row]; k < matrix.offsets[row + 1]; ++k) {
            insist(matrix.indices.data()[k] > previous && matrix.indices.data()[k] < matrix.columns);
            previous = matrix.indices.data()[k];
        }
    }
}

// Each line that is neither blank nor a comment is a row, is counted in a note, or is one of the two that may give the
// separator and the columns' names. This does not hold for ARFF and Matrix Market, whose first lines describe the data.
inline void check_lines_are_accounted_for(std::string_view bytes, const Dataset &data) {
    std::int64_t unexplained = -data.total_rows - std::ssize(data.dropped_rows) - (data.schema.table.empty() ? 0 : 2);
    Lines lines(open_memory(bytes), "input", fuzzing_limits);
    if (looks_like_arff(lines.preview()) || looks_like_matrix_market(lines.preview())) return;
    for (std::string_view line; lines.next(line);) {
        const std::size_t start = line.find_first_not_of(" \t\v\f\x1A\",;|");
        if (start != std::string_view::npos && line[start] != '#' && line[start] != '`') ++unexplained;
    }
    for (const std::string &note : data.notes)
        if (note.starts_with("skipped ") || note.starts_with("read "))
            unexplained -= std::stoll(note.substr(note.find(' ')));
    insist(unexplained <= 0);
}

// The input's length picks the options, so that every seed is also an ordinary file.
inline void fuzz_dataset(std::string_view bytes, Format format) {
    ReadOptions options;
    options.limits = fuzzing_limits;
    options.format = bytes.size() % 2 == 0 ? format : Format::detect;
    options.target_kind = static_cast<TargetKind>(bytes.size() % 3);
    options.decimal = bytes.size() % 5 == 0 ? Decimal::comma : Decimal::unknown;
    if (bytes.size() % 7 == 0) options.share = {1, 2};
    options.comments = bytes.size() % 11 != 0;
    options.drop_missing = bytes.size() % 13 == 0;
    options.lacks_intercept = bytes.size() % 17 == 0;
    if (bytes.size() % 19 == 0) options.categorical = {"1"};
    if (bytes.size() % 23 == 0) options.strata = "2";
    Dataset training;
    try {
        training = read_dataset(open_memory(bytes), "input", options);
    } catch (const Failure &refusal) {
        insist(refusal.status != HYBVR_INTERNAL_ERROR); // such as a line that is missing from the ledger
        return;
    }
    check_dataset(training);
    if (options.format != Format::arff && options.format != Format::matrix_market)
        check_lines_are_accounted_for(bytes, training);

    // What could be fitted can be predicted, unless an empty row would put the predictions out of step. A row that was
    // dropped for its target would come back, perhaps with a new level.
    if (!training.dropped_rows.empty()) return;
    for (const std::string &note : training.notes)
        if (note.find(" empty row") != std::string::npos) return;
    options.strata.clear();
    options.trained = &training.schema;
    const Dataset again = read_dataset(open_memory(bytes), "input", options);
    check_dataset(again);
    insist(again.total_nonzeros == training.total_nonzeros && again.targets == training.targets);
}

} // namespace hybvr::cli
