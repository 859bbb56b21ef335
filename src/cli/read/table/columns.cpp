#include "read/table/columns.hpp"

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
        plan_.slot_of.resize(roles_.size());
        plan_.is_named_categorical.resize(roles_.size());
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
        order_targets();

        for (std::size_t column = 0; column < roles_.size(); ++column) {
            plan_.roles.push_back(roles_[column].value_or(Role::ignored));
            if (is_data(column))
                plan_.schema.table.push_back(
                    {layout_.names[column], plan_.roles.back(), static_cast<std::int64_t>(column + 1)});
            const Content content = layout_.contents[column];
            if (plan_.roles.back() == Role::ignored && !requested[column] && content != Content::nothing)
                ledger_.remark(content == Content::row_names ? Remark::row_names : Remark::not_in_model,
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
        if (content == Content::numbers || content == Content::text || plan_.is_named_categorical[column]) return true;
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

    [[noreturn]] void reject_unknown(const std::string &wanted, const char *flag, bool may_be_file) const {
        reject(flag, " ", excerpt(wanted), " is no ", may_be_file ? "file and no " : "",
               "column; the columns are 1 to ", roles_.size(),
               layout_.has_header ? ": " + listing(layout_.names) : ", and have no names");
    }

    void assign(const std::string &wanted, Role role, const char *flag) {
        if (wanted.empty()) return;
        const auto column = find(wanted, flag);
        const bool may_be_file = role == Role::weight || role == Role::offset || role == Role::exposure;
        if (may_be_file && names_file(wanted)) {
            if (!column) return;
            reject(flag, " ", excerpt(wanted),
                   " is both a column and a file; write ./ before the file's name, or give the column's number");
        }
        if (!column) reject_unknown(wanted, flag, may_be_file);
        if (roles_[*column]) reject("column ", layout_.describe(*column), " is given two uses, one by ", flag);
        roles_[*column] = role;
    }

    void follow_options() {
        assign(options_.target, Role::target, "--target");
        for (const std::string &name : options_.further_targets) assign(name, Role::target, "--target");
        assign(options_.event, Role::event, "--event");
        assign(options_.start, Role::start, "--start");
        assign(options_.strata, Role::stratum, "--strata");
        assign(options_.folds, Role::fold, "--fold-column");
        assign(options_.clusters, Role::cluster, "--clusters");
        assign(options_.weights, Role::weight, "--weights");
        assign(options_.offsets, Role::offset, "--offsets");
        assign(options_.exposure, Role::exposure, "--exposure");
        for (const std::string &name : options_.ignore) assign(name, Role::ignored, "--ignore");
        for (const std::string &name : options_.categorical) {
            const auto column = find(name, "--categorical");
            if (!column) reject_unknown(name, "--categorical", false);
            plan_.is_named_categorical[*column] = true;
        }
    }

    std::vector<std::size_t> free_columns() const {
        std::vector<std::size_t> columns;
        for (std::size_t column = 0; column < roles_.size(); ++column)
            if (!roles_[column] && is_data(column)) columns.push_back(column);
        return columns;
    }

    void add_feature(std::size_t column) {
        roles_[column] = Role::feature;
        plan_.slot_of[column] = static_cast<std::int32_t>(plan_.slots++);
    }

    void add_training_feature(std::size_t column) {
        add_feature(column);
        const Values values = layout_.values[column];
        if (plan_.is_named_categorical[column] || makes_category(values))
            plan_.categories.emplace(column, nullptr);
        else if (values == Values::quoted_numbers)
            ledger_.remark(Remark::quoted_numbers, layout_.describe(column));
    }

    // Targets that flags name are in the order of the table, and those found by a model's names are in the model's
    // order. Predictions are scored only against all of the model's targets.
    void order_targets() {
        for (std::size_t column = 0; column < roles_.size() && !inherits_targets_; ++column)
            if (roles_[column] == Role::target) targets_.push_back(column);
        const Schema *trained = options_.trained;
        const bool complete = trained == nullptr || std::ssize(targets_) == trained->target_count();
        for (std::size_t place = 0; place < targets_.size(); ++place) {
            plan_.slot_of[targets_[place]] = static_cast<std::int32_t>(place);
            if (!complete) roles_[targets_[place]] = Role::ignored;
        }
        if (!complete && !targets_.empty())
            ledger_.note(join("the predictions are not scored, because the model has ",
                              counted(trained->target_count(), "target"), " and the table has ", targets_.size()));
    }

    // Gives a column the use that it had in training, unless an option has settled that use.
    void inherit(std::size_t column, const Column &trained) {
        const Role role = trained.role;
        const bool settled = (role == Role::weight && !options_.weights.empty()) ||
                             (role == Role::offset && !options_.offsets.empty()) ||
                             (role == Role::exposure && !options_.exposure.empty());
        const bool only_for_training = role == Role::ignored || role == Role::fold || role == Role::cluster;
        if (role == Role::feature) {
            add_feature(column);
            if (trained.category) plan_.categories.emplace(column, &*trained.category);
        } else if (role == Role::target && (inherits_targets_ || !has(role))) {
            roles_[column] = role;
            targets_.push_back(column);
            inherits_targets_ = true;
        } else {
            roles_[column] = only_for_training || settled || has(role) ? Role::ignored : role;
        }
    }

    void plan_training() {
        std::vector<std::size_t> columns = free_columns();
        if (!has(Role::target)) {
            if (columns.empty()) reject("no column is left for the target");
            roles_[columns.back()] = Role::target;
            columns.pop_back();
        }
        for (const std::size_t column : columns) add_training_feature(column);
        for (std::size_t column = 0; column < roles_.size(); ++column)
            if (plan_.is_named_categorical[column] && roles_[column] == Role::target)
                reject("--categorical names column ", layout_.describe(column),
                       ", which is the target; a classifier's --loss takes its values for classes");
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
                inherit(*column, wanted);
            else if (wanted.role == Role::feature)
                reject("the model needs the column ", excerpt(wanted.name), ", but the columns are ",
                       listing(layout_.names));
        }
    }

    // Matches a table without a header to the model. Its width tells whether it has all the columns of the training
    // table, all but the target, or only the features.
    void match_positions(const Schema &trained) {
        const std::vector<std::size_t> columns = free_columns();
        const Column plain{"", Role::feature};
        const Column target{"", Role::target};
        std::vector<const Column *> uses;
        for (const Column &column : trained.table)
            if (column.role == Role::feature || column.role == Role::ignored || !has(column.role))
                uses.push_back(&column);
        const auto is_feature = [](const Column *use) { return use->role == Role::feature; };
        const auto is_target = [](const Column *use) { return use->role == Role::target; };
        const std::size_t features = trained.table.empty() ? trained.features : std::ranges::count_if(uses, is_feature);
        if (trained.table.empty() && (columns.size() == features || columns.size() == features + 1)) {
            uses.assign(features, &plain);
            if (!has(Role::target)) uses.push_back(&target);
        }
        const std::size_t targets = std::ranges::count_if(uses, is_target);
        if (targets > 0 && columns.size() + targets == uses.size() && columns.size() != features) {
            ledger_.note(targets == 1 ? "the table has one column fewer than in training, taken to be the target"
                                      : "the table has fewer columns than in training, taken to be the targets");
            std::erase_if(uses, is_target);
        }
        if (columns.size() == features) std::erase_if(uses, std::not_fn(is_feature));
        if (columns.size() != uses.size() || uses.empty())
            reject("the table has ", counted(std::ssize(columns), "column"),
                   " to match by position, but the model has ", counted(static_cast<std::int64_t>(features), "feature"),
                   "; --target and --ignore set the others aside");
        if (layout_.has_header)
            ledger_.note(join("the model has no names for its columns, so the header ", listing(layout_.names),
                              " is passed over and the columns are matched by position"));
        for (std::size_t k = 0; k < columns.size(); ++k) inherit(columns[k], *uses[k]);
    }

    const Layout &layout_;
    Ledger &ledger_;
    const ReadOptions &options_;
    std::vector<std::optional<Role>> roles_;
    std::vector<bool> can_match_;
    std::vector<std::size_t> targets_;
    bool inherits_targets_ = false;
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
