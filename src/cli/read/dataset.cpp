#include "read/dataset.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/collector.hpp"
#include "read/formats/arff.hpp"
#include "read/formats/libsvm.hpp"
#include "read/formats/market_matrix.hpp"
#include "read/formats/matrix_market.hpp"
#include "read/table/columns.hpp"
#include "read/table/table.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

Format find_format(Lines &lines, const ReadOptions &options) {
    if (options.format != Format::detect) return options.format;
    if (options.separator != 0) return Format::csv;
    if (looks_like_matrix_market(lines.preview())) return Format::matrix_market;
    if (looks_like_arff(lines.preview())) return Format::arff;
    return looks_like_libsvm(lines.preview(), options) ? Format::libsvm : Format::csv;
}

// Refuses the flags that the format has no use for.
void check_flags(Format format, const Lines &lines, const ReadOptions &options) {
    const bool sets_layout = options.header == true || options.separator != 0;
    if (format != Format::libsvm) {
        if (options.first_index) lines.fail_file("this is a table, and --first-index is for LIBSVM files");
        if (sets_layout && (format == Format::arff || format == Format::matrix_market))
            lines.fail_file("--header and --separator are for CSV and TSV, not for ARFF or Matrix Market");
        return;
    }
    if (!options.target.empty() || !options.ignore.empty() || sets_layout)
        lines.fail_file("this is a LIBSVM file, and --target, --ignore, --header and --separator are for tables");
    if (!options.categorical.empty() ||
        !(options.event + options.start + options.strata + options.folds + options.clusters).empty())
        lines.fail_file("this is a LIBSVM file, and only a table has columns of categories, events, starts, strata, "
                        "folds or clusters");
}

Dataset read_rows(Lines &lines, const ReadOptions &options) {
    Ledger ledger(lines, /*rows_keep_order=*/options.trained != nullptr);
    for (std::string_view line; lines.number() < options.skip_lines && lines.next(line);)
        ledger.enter(LineUse::requested);
    const Format format = find_format(lines, options);
    check_flags(format, lines, options);
    if (format == Format::libsvm) return read_libsvm(lines, ledger, options);
    if (format == Format::arff) return read_arff(lines, ledger, options);
    if (format == Format::matrix_market) return read_matrix_market(lines, ledger, options);
    return read_table(lines, ledger, options);
}

std::size_t offsets_per_row(const Dataset &data, const ReadOptions &options) {
    if (options.target_kind == TargetKind::many_classes) return data.schema.classes.size();
    return (options.trained != nullptr ? *options.trained : data.schema).target_count();
}

// Reads the weights, offsets or exposures, unless they came from a column.
void add_row_values(Dataset &data, Role role, const std::string &path, const ReadOptions &options) {
    if (path.empty() || (!data.schema.table.empty() && !names_file(path))) return;
    Lines lines(open_file(path), display_name(path), options.limits);
    // Empty rows may be skipped here. If one stood for a value, the number of values will differ from the data's rows,
    // and that is reported.
    Ledger ledger(lines, /*rows_keep_order=*/false);
    std::vector<double> values =
        read_row_values(lines, ledger, options, range_of(role), data.total_rows + std::ssize(data.dropped_rows),
                        role == Role::offset ? offsets_per_row(data, options) : 1, data.dropped_rows);
    for (const std::string &note : ledger.close()) data.notes.push_back(join(lines.name(), ": ", note));
    if (role == Role::weight) {
        data.weights = std::move(values);
        data.has_weights = true;
        return;
    }
    data.offsets.resize(values.size());
    for (std::size_t k = 0; k < values.size(); ++k) data.offsets[k] += as_offset(role, values[k]);
    data.has_offsets = true;
}

} // namespace

Dataset read_dataset(SourcePointer source, const std::string &name, const ReadOptions &options) {
    Lines lines(std::move(source), name, options.limits);
    Dataset data = read_rows(lines, options);
    if (data.has_offsets && options.target_kind == TargetKind::many_classes)
        lines.fail_file("softmax needs an offset for each class, so --offsets must name a file");
    if (data.has_offsets && offsets_per_row(data, options) > 1)
        lines.fail_file("each target needs an offset of its own, so --offsets must name a file");
    add_row_values(data, Role::weight, options.weights, options);
    add_row_values(data, Role::offset, options.offsets, options);
    add_row_values(data, Role::exposure, options.exposure, options);
    return data;
}

} // namespace hybvr::cli
