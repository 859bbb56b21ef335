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

enum class Role { feature, target, weight, offset, exposure, ignored };

struct Column {
    std::string name; // empty without a header
    Role role = Role::feature;
    std::int64_t number = 0; // in the file, from 1, as flags count; a model file does not keep it
};

// What a model remembers of its training file, to read later files the same way.
struct Schema {
    std::int64_t features = 0;
    std::optional<int> first_index;   // LIBSVM only
    std::vector<Column> table;        // CSV and TSV only
    std::vector<std::string> classes; // target k stands for classes[k]; a number is in its shortest form

    // Empty unless the file had a header.
    std::vector<std::string> feature_names() const;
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

// The rows of one share. The schema and the totals describe the whole file.
struct Dataset {
    Schema schema;
    std::int64_t total_rows = 0;
    std::int64_t total_nonzeros = 0;
    Matrix matrix;
    bool has_targets = false;
    bool has_weights = false;
    bool has_offsets = false;
    std::vector<double> targets;
    std::vector<double> weights;
    std::vector<double> offsets;    // one for each row and output, including the logarithm of the exposure
    std::vector<std::string> notes; // what was left out, for the user to see
};

// The rows that one rank holds. They are dealt round-robin, so the shares are even whatever the file's order and
// length.
struct Share {
    int rank = 0;
    int ranks = 1;
    bool holds(std::int64_t row) const { return ranks == 1 || row % ranks == rank; }
};

enum class Format { detect, libsvm, csv, tsv };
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

    const Schema *trained = nullptr; // lines the columns up with a model's, and makes targets optional
    Share share;
    Limits limits;
    std::function<void(std::int64_t rows, double share_read)> progress;
};

Dataset read_dataset(SourcePointer source, const std::string &name, const ReadOptions &options);

} // namespace hybvr::cli
