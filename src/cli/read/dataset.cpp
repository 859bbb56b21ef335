#include "read/dataset.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/collector.hpp"
#include "read/columns.hpp"
#include "read/libsvm.hpp"
#include "read/table.hpp"

#include <algorithm>

namespace hybvr::cli {
namespace {

Dataset read_rows(Lines &lines, const ReadOptions &options) {
    Ledger ledger(lines, /*rows_keep_order=*/options.trained != nullptr);
    for (std::string_view line; lines.number() < options.skip_lines && lines.next(line);)
        ledger.enter(LineUse::requested);
    const bool detected = options.format == Format::detect && options.separator == 0;
    if (options.format != Format::libsvm && !(detected && looks_like_libsvm(lines.preview(), options))) {
        if (options.first_index) lines.fail_file("this is a table, and --first-index is for LIBSVM files");
        return read_table(lines, ledger, options);
    }
    if (!options.target.empty() || !options.ignore.empty() || options.header == true || options.separator != 0)
        lines.fail_file("this is a LIBSVM file, and --target, --ignore, --header and --separator are for tables");
    return read_libsvm(lines, ledger, options);
}

// Reads the weights, offsets or exposures, unless they came from a column.
void add_row_values(Dataset &data, Role role, const std::string &path, const ReadOptions &options) {
    if (path.empty() || (!data.schema.table.empty() && !names_file(path))) return;
    const bool per_class = role == Role::offset && options.target_kind == TargetKind::many_classes;
    Lines lines(open_file(path), display_name(path), options.limits);
    // Empty rows may be skipped here. If one stood for a value, the number of values will differ from the data's rows,
    // and that is reported.
    Ledger ledger(lines, /*rows_keep_order=*/false);
    std::vector<double> values = read_row_values(lines, ledger, options, range_of(role), data.total_rows,
                                                 per_class ? data.schema.classes.size() : 1);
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
    add_row_values(data, Role::weight, options.weights, options);
    add_row_values(data, Role::offset, options.offsets, options);
    add_row_values(data, Role::exposure, options.exposure, options);
    return data;
}

} // namespace hybvr::cli
