#include "read/columns.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <deque>
#include <filesystem>
#include <map>

namespace hybvr::cli {
namespace {

class Planner {
  public:
    Planner(const Layout &layout, Ledger &ledger, const ReadOptions &options)
        : layout_(layout), ledger_(ledger), options_(options), roles_(layout.names.size()) {
        plan_.feature_of.resize(roles_.size());
        for (std::size_t column = 0; column < roles_.size() && layout.has_header; ++column) {
            by_name_[layout.names[column]].push_back(column);
            by_loose_name_[loose_name(layout.names[column])].push_back(column);
        }
    }

    Plan plan() {
        follow_options();
        const std::vector<std::optional<Role>> requested = roles_;
        const Schema *trained = options_.trained;
        const bool by_name = trained != nullptr && layout_.has_header && !trained->feature_names().empty();
        if (trained == nullptr)
            plan_training();
        else if (by_name)
            match_names(*trained);
        else
            match_positions(*trained);

        for (std::size_t column = 0; column < roles_.size(); ++column) {
            plan_.roles.push_back(roles_[column].value_or(Role::ignored));
            if (is_data(column))
                plan_.schema.table.push_back(
                    {layout_.names[column], plan_.roles.back(), static_cast<std::int64_t>(column + 1)});
            const Content content = layout_.contents[column];
            if (plan_.roles.back() == Role::ignored && !requested[column] && content != Content::nothing)
                ledger_.leave_out(content == Content::row_names ? Unused::row_names : Unused::not_in_model,
                                  layout_.describe(column));
        }
        return std::move(plan_);
    }

  private:
    using Index = std::map<std::string, std::deque<std::size_t>>;

    // Whether a column counts when columns are numbered or matched by position. Empty columns and row names do not,
    // because programs add and drop them as they save a table. Such a column does count if a flag gives it a role, or
    // if it has a heading and a flag ignores it.
    bool is_data(std::size_t column) const {
        const Content content = layout_.contents[column];
        if (content == Content::numbers || content == Content::text) return true;
        return roles_[column] && (roles_[column] != Role::ignored || !layout_.names[column].empty());
    }
    bool has(Role role) const { return std::find(roles_.begin(), roles_.end(), role) != roles_.end(); }

    std::optional<std::size_t> find(const std::string &wanted, const char *flag) const {
        const auto exact = by_name_.find(clean_name(wanted));
        const auto similar = by_loose_name_.find(loose_name(wanted));
        if (exact != by_name_.end() || similar != by_loose_name_.end()) {
            const auto &columns = exact != by_name_.end() ? exact->second : similar->second;
            if (columns.size() > 1)
                reject(flag, " ", excerpt(wanted), " fits columns ", columns[0] + 1, " and ", columns[1] + 1,
                       "; give its number");
            return columns.front();
        }
        std::size_t number = 0;
        const auto [stop, error] = std::from_chars(wanted.data(), wanted.data() + wanted.size(), number);
        if (error != std::errc{} || *stop != '\0' || number < 1 || number > roles_.size()) return std::nullopt;
        return number - 1;
    }

    void assign(const std::string &wanted, Role role, const char *flag) {
        if (wanted.empty()) return;
        const auto column = find(wanted, flag);
        const bool may_be_file = role != Role::target && role != Role::ignored;
        if (may_be_file && names_file(wanted)) {
            if (!column) return;
            reject(flag, " ", excerpt(wanted),
                   " is both a column and a file; write ./ before the file's name, or give the column's number");
        }
        if (!column)
            reject(flag, " ", excerpt(wanted), " is no ", may_be_file ? "file and no " : "",
                   "column; the columns are 1 to ", roles_.size(),
                   layout_.has_header ? ": " + listing(layout_.names) : ", and have no names");
        if (roles_[*column]) reject("column ", layout_.describe(*column), " is given two uses, one by ", flag);
        roles_[*column] = role;
    }

    void follow_options() {
        assign(options_.target, Role::target, "--target");
        assign(options_.weights, Role::weight, "--weights");
        assign(options_.offsets, Role::offset, "--offsets");
        assign(options_.exposure, Role::exposure, "--exposure");
        for (const std::string &name : options_.ignore) assign(name, Role::ignored, "--ignore");
    }

    std::vector<std::size_t> free_columns() const {
        std::vector<std::size_t> columns;
        for (std::size_t column = 0; column < roles_.size(); ++column)
            if (!roles_[column] && is_data(column)) columns.push_back(column);
        return columns;
    }

    void add_feature(std::size_t column) {
        roles_[column] = Role::feature;
        plan_.feature_of[column] = static_cast<std::int32_t>(plan_.schema.features++);
    }

    // Gives a column the use that it had in training, unless an option has settled that use.
    void inherit(std::size_t column, Role role) {
        const bool settled = (role == Role::weight && !options_.weights.empty()) ||
                             (role == Role::offset && !options_.offsets.empty()) ||
                             (role == Role::exposure && !options_.exposure.empty());
        if (role == Role::feature)
            add_feature(column);
        else
            roles_[column] = role == Role::ignored || settled || has(role) ? Role::ignored : role;
    }

    void plan_training() {
        std::vector<std::size_t> columns = free_columns();
        if (!has(Role::target)) {
            if (columns.empty()) reject("no column is left for the target");
            roles_[columns.back()] = Role::target;
            columns.pop_back();
        }
        for (const std::size_t column : columns) add_feature(column);
        if (layout_.first_column_counts_rows && roles_.front() == Role::feature)
            ledger_.note(join("column ", layout_.describe(0),
                              " is a feature, but seems to number the rows; --ignore 1 leaves it out"));
    }

    // Columns that share a name are matched in their order.
    std::optional<std::size_t> take_free(Index &index, const std::string &key) {
        auto &columns = index[key];
        while (!columns.empty() && (roles_[columns.front()] || !can_match_[columns.front()])) columns.pop_front();
        return columns.empty() ? std::nullopt : std::optional(columns.front());
    }

    // A model may use a column that looks like row names, because a flag or an earlier release gave it a use. Such a
    // column can be matched only if the model needs more columns of its name than the others supply.
    void find_matchable_columns(const Schema &trained) {
        std::map<std::string, std::int64_t> lacking;
        for (const Column &wanted : trained.table) ++lacking[wanted.name];
        for (std::size_t column = 0; column < roles_.size(); ++column) {
            can_match_.push_back(is_data(column));
            if (is_data(column)) --lacking[layout_.names[column]];
        }
        for (std::size_t column = roles_.size(); column-- > 0;)
            if (!can_match_[column] && layout_.contents[column] == Content::row_names)
                can_match_[column] = lacking[layout_.names[column]]-- > 0;
    }

    void match_names(const Schema &trained) {
        find_matchable_columns(trained);
        std::map<std::string, int> lookalikes;
        for (const Column &wanted : trained.table) ++lookalikes[loose_name(wanted.name)];
        for (const Column &wanted : trained.table) {
            auto column = take_free(by_name_, wanted.name);
            if (!column && lookalikes[loose_name(wanted.name)] == 1)
                column = take_free(by_loose_name_, loose_name(wanted.name));
            if (column)
                inherit(*column, wanted.role);
            else if (wanted.role == Role::feature)
                reject("the model needs the column ", excerpt(wanted.name), ", but the columns are ",
                       listing(layout_.names));
        }
    }

    // Matches a table without a header to the model. Its width tells whether it has all the columns of the training
    // table, all but the target, or only the features.
    void match_positions(const Schema &trained) {
        const std::vector<std::size_t> columns = free_columns();
        const std::size_t features = trained.features;
        std::vector<Role> roles;
        for (const Column &column : trained.table)
            if (column.role == Role::feature || column.role == Role::ignored || !has(column.role))
                roles.push_back(column.role);
        if (trained.table.empty() && columns.size() == features + 1 && !has(Role::target)) {
            roles.assign(features, Role::feature);
            roles.push_back(Role::target);
        }
        if (columns.size() + 1 == roles.size() && columns.size() != features) {
            ledger_.note("the table has one column fewer than in training, taken to be the target");
            std::erase(roles, Role::target);
        }
        if (columns.size() == features) roles.assign(features, Role::feature);
        if (columns.size() != roles.size())
            reject("the table has ", counted(std::ssize(columns), "column"),
                   " to match by position, but the model has ", counted(trained.features, "feature"),
                   "; --target and --ignore set the others aside");
        if (layout_.has_header)
            ledger_.note(join("the model has no names for its columns, so the header ", listing(layout_.names),
                              " is passed over and the columns are matched by position"));
        for (std::size_t k = 0; k < columns.size(); ++k) inherit(columns[k], roles[k]);
    }

    const Layout &layout_;
    Ledger &ledger_;
    const ReadOptions &options_;
    std::vector<std::optional<Role>> roles_;
    std::vector<bool> can_match_;
    Index by_name_;
    Index by_loose_name_;
    Plan plan_;
};

} // namespace

Plan plan_columns(const Layout &layout, Ledger &ledger, const ReadOptions &options) {
    return Planner(layout, ledger, options).plan();
}

std::string loose_name(const std::string &name) {
    std::string key = folded(name.starts_with("# ") ? name.substr(2) : name);
    std::erase_if(key, [](char c) { return c == ' ' || c == '_' || c == '\n' || c == '\t'; });
    return key;
}

bool names_file(const std::string &value) {
    std::error_code unreadable;
    return value == "-" ||
           (std::filesystem::exists(value, unreadable) && !std::filesystem::is_directory(value, unreadable));
}

} // namespace hybvr::cli
