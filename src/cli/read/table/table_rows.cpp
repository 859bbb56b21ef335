#include "read/table/table_rows.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/contents.hpp"

#include <cmath>

namespace hybvr::cli {
namespace {

Plan plan_or_fail(const Layout &layout, Ledger &ledger, const ReadOptions &options) {
    try {
        return plan_columns(layout, ledger, options);
    } catch (const BadValue &fault) {
        ledger.fail_with_notes(fault.what());
    }
}

} // namespace

TableRows::TableRows(const Lines &lines, Ledger &ledger, const Layout &layout, const ReadOptions &options)
    : ledger_(ledger), layout_(layout), options_(options), plan_(plan_or_fail(layout, ledger, options)),
      categories_(layout, plan_, options), rows_(lines, ledger, options), missing_cells_(plan_.roles.size()) {
    start_column_ = std::ranges::find(plan_.roles, Role::start) - plan_.roles.begin();
    rows_.expect_targets(plan_.schema.target_count());
}

std::vector<std::size_t> TableRows::required_columns() const {
    std::vector<std::size_t> columns;
    for (std::size_t column = 0; column < plan_.roles.size(); ++column) {
        const bool optional = plan_.roles[column] == Role::ignored || is_plain(column) ||
                              (categories_.has(column) && categories_.may_omit_first_level(column));
        if (!optional) columns.push_back(column);
    }
    return columns;
}

bool TableRows::is_missing(std::size_t column, std::string_view text, bool quoted) const {
    const Values values = layout_.values[column];
    if (values == Values::declared) return text == "?" && !quoted;
    const Role role = plan_.roles[column];
    const bool may_be_text = categories_.has(column) || role == Role::stratum || role == Role::fold ||
                             role == Role::cluster ||
                             (role == Role::target && options_.target_kind != TargetKind::number);
    if (!may_be_text || values == Values::numbers) return looks_missing(text);
    return is_missing_level(text, quoted && layout_.quotes_mark_text);
}

// A prediction needs no target, and nothing else that only scores it.
bool TableRows::may_drop_row(Role role) const {
    return options_.trained == nullptr || role == Role::feature || role == Role::offset || role == Role::exposure ||
           role == Role::weight;
}

void TableRows::take(std::size_t column, std::string_view text, bool quoted) {
    const Role role = plan_.roles[column];
    if (role == Role::ignored) return;
    if (options_.drop_missing) {
        const bool is_class = role == Role::target && std::ranges::count(options_.classes, text) > 0;
        if (may_drop_row(role) && !is_class && is_missing(column, text, quoted)) {
            row_is_incomplete_ = true;
            ++missing_cells_[column];
        } else if (is_plain(column)) {
            use(column, text);
        } else {
            waiting_.emplace_back(column, text);
        }
        return;
    }
    if (categories_.has(column) && is_missing(column, text, quoted)) reject(why_missing(text), drop_missing_advice);
    try {
        use(column, text);
    } catch (const BadValue &fault) {
        if (!is_missing(column, text, quoted)) throw;
        reject(fault.what(), drop_missing_advice);
    }
}

void TableRows::take_number(std::size_t column, double value) {
    if (is_plain(column) && std::isfinite(value))
        put(column, value);
    else
        take(column, exact_text(value));
}

void TableRows::use(std::size_t column, std::string_view text) {
    const Role role = plan_.roles[column];
    if (role == Role::feature)
        use_feature(column, text);
    else if (role == Role::target)
        use_target(column, text);
    else
        rows_.add(role, text, layout_.style);
}

void TableRows::use_target(std::size_t column, std::string_view text) {
    try {
        rows_.add_target(plan_.slot_of[column], text, layout_.style);
    } catch (const BadValue &fault) {
        if (options_.target_kind != TargetKind::number || !makes_category(layout_.values[column]) ||
            looks_missing(text))
            throw;
        reject(fault.what(), "; this column is the target, so choose a classifier with --loss, or another --target");
    }
}

void TableRows::use_feature(std::size_t column, std::string_view text) {
    if (categories_.has(column)) {
        put(column, categories_.encode(column, text));
        return;
    }
    try {
        put(column, layout_.style.read(text));
    } catch (const BadValue &fault) {
        // A model that was fitted to 0 and 1 can predict from FALSE and TRUE.
        if (const auto truth = parse_truth(text); truth && options_.trained != nullptr) {
            put(column, *truth ? 1 : 0);
            return;
        }
        if (options_.trained != nullptr || looks_missing(text) || looks_numeric(text)) throw;
        reject(fault.what(), "; --categorical ", column + 1, " makes the column a category, and --ignore ", column + 1,
               " leaves it out");
    }
}

void TableRows::put(std::size_t column, double value) {
    if (full_row_ != nullptr)
        full_row_[plan_.slot_of[column]] = value;
    else if (value != 0)
        entries_.emplace_back(plan_.slot_of[column], value);
}

void TableRows::end_row(std::int64_t place, std::size_t &column) {
    if (row_is_incomplete_) {
        row_is_incomplete_ = false;
        waiting_.clear();
        rows_.drop_row(place);
        return;
    }
    for (const auto &[waiting_column, text] : waiting_) use(column = waiting_column, text);
    waiting_.clear();
    if (start_column_ < plan_.roles.size()) {
        column = start_column_;
        rows_.check_start();
    }
    if (full_row_ != nullptr) {
        rows_.end_full_row();
        return;
    }
    if (!std::is_sorted(entries_.begin(), entries_.end())) std::sort(entries_.begin(), entries_.end());
    const auto [indices, values] = rows_.room(entries_.size());
    for (std::size_t k = 0; k < entries_.size(); ++k) std::tie(indices[k], values[k]) = entries_[k];
    rows_.end_row(entries_.size());
}

Dataset TableRows::finish() {
    for (std::size_t column = 0; column < missing_cells_.size(); ++column)
        if (missing_cells_[column] > 0)
            ledger_.remark(Remark::missing_cells,
                           join(layout_.describe(column), " in ", counted(missing_cells_[column], "row")));
    Schema schema = std::move(plan_.schema);
    schema.features = plan_.slots;
    if (!categories_.empty() && rows_.rows() > 0) rows_.recode(categories_.finish(rows_.rows(), schema, ledger_));
    return rows_.finish(std::move(schema), 0);
}

} // namespace hybvr::cli
