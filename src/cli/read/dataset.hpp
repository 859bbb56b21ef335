// A data file in memory, and the one function that reads it.
#pragma once

#include "base/buffer.hpp"
#include "base/limits.hpp"
#include "read/numbers.hpp"
#include "read/stream/source.hpp"

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace hybvr::cli {

enum class Role { feature, target, weight, offset, exposure, ignored, event, start, stratum, fold, cluster };

// The values that a column of categories takes. Each level gets a feature that is 1 in its rows and 0 in the others,
// except for the baseline, which the intercept stands for. R calls this treatment coding.
struct Category {
    std::vector<std::string> levels;
    bool has_baseline = true; // the first level is the baseline

    std::int64_t features() const { return std::ssize(levels) - (has_baseline ? 1 : 0); }
    bool operator==(const Category &other) const = default;
};

struct Column {
    std::string name; // empty without a header
    Role role = Role::feature;
    std::int64_t number = 0; // in the file, from 1, as flags count; a model file does not keep it
    std::optional<Category> category = std::nullopt;

    // How many features the column gives.
    std::int64_t features() const { return role != Role::feature ? 0 : category ? category->features() : 1; }
};

// The consecutive features that one column gives.
struct FeatureGroup {
    std::size_t column = 0; // its place in the schema's table
    std::int64_t first = 0;
    std::int64_t count = 0;
};

// What a model remembers of its training file, to read later files the same way.
struct Schema {
    std::int64_t features = 0;
    std::optional<int> first_index;   // LIBSVM only
    std::vector<Column> table;        // empty for LIBSVM
    std::vector<std::string> classes; // target k stands for classes[k]; a number is in its shortest form

    // Both are empty unless the file had a header. A level's feature is named as in "colour=red".
    std::vector<std::string> feature_names() const;
    std::vector<std::string> target_names() const;
    // The same as feature_names, but a column without a name is called "column 3".
    std::vector<std::string> feature_labels() const;
    // One group for each column that gives features, in order.
    std::vector<FeatureGroup> feature_groups() const;
    // The number of columns of targets, which is 1 for LIBSVM.
    std::int64_t target_count() const;
};

// Dense by rows, or CSR with sorted indices from 0 and no zeros.
struct Matrix {
    std::int64_t rows = 0;
    std::int64_t columns = 0;
    bool dense = false;
    Buffer<double> values;
    Buffer<std::int32_t> indices;
    std::vector<std::int64_t> offsets{0};
};

// A column that sorts the rows into strata, folds or clusters.
struct Partition {
    std::vector<std::string> names;  // of the whole file's parts, sorted as levels are
    std::vector<std::int64_t> parts; // for each row, its part's place among the names
};

// The rows of one share. The schema and the totals describe the whole file.
struct Dataset {
    Schema schema;
    std::int64_t total_rows = 0;
    std::int64_t total_nonzeros = 0;
    Matrix matrix;
    bool has_targets = false;
    bool has_weights = false;
    bool has_offsets = false;
    std::vector<double> targets; // row by row, and within a row in the order of the table's columns
    std::vector<double> weights;
    std::vector<double> offsets; // one for each row and output, including the logarithm of the exposure
    std::vector<double> events;  // 1 for an event and 0 for a censored time
    std::vector<double> starts;
    Partition strata;
    Partition folds;
    Partition clusters;
    std::vector<std::int64_t> dropped_rows; // those with missing cells, by their place among the file's rows, from 0
    std::vector<std::string> notes;         // what was left out, for the user to see
};

// The rows that one rank holds. They are dealt round-robin, so the shares are even whatever the file's order and
// length.
struct Share {
    int rank = 0;
    int ranks = 1;
    bool holds(std::int64_t row) const { return ranks == 1 || row % ranks == rank; }
};

enum class Format { detect, libsvm, csv, tsv, arff, matrix_market };
enum class TargetKind { number, two_classes, many_classes };

struct ReadOptions {
    Format format = Format::detect;
    char separator = 0; // 0 detects it, and ' ' is any run of blanks
    Decimal decimal = Decimal::unknown;
    std::optional<bool> header;
    bool comments = true; // whether # may start one
    std::int64_t skip_lines = 0;
    std::optional<int> first_index;

    TargetKind target_kind = TargetKind::two_classes;
    Range target_range = Range::any;
    std::vector<std::string> classes;

    // Columns by name or by number from 1. The last three may name files instead.
    std::string target;
    std::vector<std::string> ignore;
    std::string weights;
    std::string offsets;
    std::string exposure;

    // More columns by name or number. Further targets must be numbers.
    std::vector<std::string> further_targets;
    std::vector<std::string> categorical;
    std::string event;
    std::string start;
    std::string strata;
    std::string folds;
    std::string clusters;

    bool drop_missing = false;
    bool allow_new_levels = false; // a level that the model has not seen sets none of its category's features
    // For a model without an intercept. The first category then has no baseline, and its levels stand in for one.
    bool lacks_intercept = false;

    const Schema *trained = nullptr; // lines the columns up with a model's, and makes targets optional
    Share share;
    Limits limits;
    std::function<void(std::int64_t rows, double share_read)> progress;
};

Dataset read_dataset(SourcePointer source, const std::string &name, const ReadOptions &options);

} // namespace hybvr::cli
