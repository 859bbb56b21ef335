#include "read/table/categories.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <map>
#include <numeric>

namespace hybvr::cli {
namespace {

// Two levels that differ only in letter case or a final full stop, if there are any.
std::optional<std::string> twin_levels(const std::vector<Levels::Level> &levels) {
    std::map<std::string, const std::string *> by_folded_name;
    for (const Levels::Level &level : levels) {
        std::string key = folded(level.name);
        if (key.ends_with('.')) key.pop_back();
        const auto [twin, is_new] = by_folded_name.emplace(std::move(key), &level.name);
        if (!is_new) return join(excerpt(*twin->second), " and ", excerpt(level.name));
    }
    return std::nullopt;
}

} // namespace

Categories::Categories(const Layout &layout, const Plan &plan, const ReadOptions &options)
    : layout_(layout), plan_(plan), options_(options), encoder_of_(plan.roles.size(), -1) {
    for (const auto &[column, trained] : plan.categories) add_encoder(column, trained);
}

void Categories::add_encoder(std::size_t column, const Category *trained) {
    const Values values = layout_.values[column];
    Encoder encoder{column, trained, Levels(values == Values::numbers || values == Values::quoted_numbers)};
    if (values == Values::declared) encoder.levels = Levels(layout_.declared_levels.at(column));
    if (trained != nullptr) {
        if (values == Values::declared) encoder.declared = std::move(encoder.levels);
        encoder.levels = Levels(trained->levels);
    }
    encoder_of_[column] = static_cast<std::int32_t>(encoders_.size());
    encoders_.push_back(std::move(encoder));
}

bool Categories::keeps_baseline(const Encoder &encoder) const {
    if (encoder.trained != nullptr) return encoder.trained->has_baseline;
    return !options_.lacks_intercept || &encoder != &encoders_.front();
}

bool Categories::may_omit_first_level(std::size_t column) const {
    const Encoder &encoder = encoders_[encoder_of_[column]];
    return layout_.values[column] == Values::declared && keeps_baseline(encoder) &&
           encoder.levels.all().front().name == layout_.declared_levels.at(column).front();
}

double Categories::encode(std::size_t column, std::string_view text) {
    Encoder &encoder = encoders_[encoder_of_[column]];
    const std::size_t known = encoder.levels.all().size();
    if (const std::optional<std::int32_t> place = encoder.levels.count(text, layout_.style)) {
        if (encoder.levels.all().size() > known) check_new_level(column, text);
        encoder.latest = *place;
        return *place + 1;
    }
    if (encoder.trained == nullptr || (encoder.declared && !encoder.declared->count(text, layout_.style)))
        reject(excerpt(text), " is none of the declared values ", listing(layout_.declared_levels.at(column)));
    if (!options_.allow_new_levels)
        reject("the level ", excerpt(text), " is none of the model's levels ", listing(encoder.trained->levels),
               "; --allow-new-levels gives it no weight, like the baseline");
    if (encoder.unseen_rows++ == 0) encoder.first_unseen = excerpt(text);
    return 0;
}

void Categories::check_new_level(std::size_t column, std::string_view text) {
    // The first rows may have held a mark that is not known, above what is really a column of numbers.
    if (layout_.values[column] == Values::words && !plan_.is_named_categorical[column] && looks_numeric(text))
        reject(excerpt(text), " is a number, but the column starts with words; if it is a level like them, pass ",
               "--categorical ", column + 1);
    constexpr double bytes_per_level = 300; // in the list and in its two indexes
    level_bytes_ += bytes_per_level + 3 * static_cast<double>(text.size());
    if (level_bytes_ > options_.limits.memory)
        options_.limits.require_memory(level_bytes_, "the levels of column " + layout_.describe(column));
}

std::int64_t Categories::rows_of_latest_level(std::size_t column) const {
    const Encoder &encoder = encoders_[encoder_of_[column]];
    return encoder.levels.all().empty() ? 0 : encoder.levels.all()[encoder.latest].rows;
}

std::optional<std::size_t> Categories::column_with_lone_first_level() const {
    constexpr std::int64_t least_rows = 3; // in a smaller sample, a real level could well occur only once
    for (const Encoder &encoder : encoders_) {
        const std::vector<Levels::Level> &levels = encoder.levels.all();
        if (encoder.trained != nullptr || levels.size() < 2 || levels[0].rows != 1 || levels[0].number) continue;
        if (std::all_of(levels.begin() + 1, levels.end(),
                        [](const Levels::Level &level) { return level.rows >= least_rows; }))
            return encoder.column;
    }
    return std::nullopt;
}

// Fixes a category's levels and their order, and enters in the recoding which feature each code sets.
Category Categories::settle(Encoder &encoder, std::int64_t rows, Recoding &recoding) const {
    const std::vector<Levels::Level> &levels = encoder.levels.all();
    const std::int64_t first_level_cells = levels.front().rows;
    encoder.levels.count_rest_as_first(rows - encoder.unseen_rows);
    std::vector<std::int32_t> order(levels.size());
    std::iota(order.begin(), order.end(), 0);
    if (encoder.trained == nullptr) order = encoder.levels.order();

    Category category{.levels = {}, .has_baseline = keeps_baseline(encoder)};
    std::vector<std::int32_t> &offsets = recoding.slots[plan_.slot_of[encoder.column]].offset_of_level;
    offsets.assign(levels.size(), Recoding::no_feature);
    for (const std::int32_t place : order) {
        if (category.has_baseline && category.levels.empty())
            recoding.baseline_cells += place == 0 ? first_level_cells : levels[place].rows;
        else
            offsets[place] = static_cast<std::int32_t>(category.features());
        category.levels.push_back(levels[place].name);
    }
    return category;
}

Recoding Categories::finish(std::int64_t rows, Schema &schema, Ledger &ledger) {
    Recoding recoding;
    recoding.slots.resize(plan_.slots);
    std::vector<std::int64_t> widths(plan_.slots, 1);
    for (Column &column : schema.table) {
        const std::size_t place = column.number - 1;
        if (!has(place)) continue;
        column.category = settle(encoders_[encoder_of_[place]], rows, recoding);
        widths[plan_.slot_of[place]] = column.features();
    }
    schema.features = 0;
    for (std::size_t slot = 0; slot < widths.size(); ++slot) {
        recoding.slots[slot].first_feature = static_cast<std::int32_t>(schema.features);
        schema.features += widths[slot];
        if (schema.features > most_columns)
            ledger.fail_with_notes(join("the categories give more features than the limit of ", most_columns));
    }
    write_notes(rows, ledger);
    return recoding;
}

void Categories::write_notes(std::int64_t rows, Ledger &ledger) const {
    constexpr std::int64_t least_identifiers = 10; // fewer rows say little about how often levels repeat
    for (const Encoder &encoder : encoders_) {
        const std::string column = layout_.describe(encoder.column);
        if (encoder.unseen_rows > 0)
            ledger.note(join("column ", column, " has a level that the model has not seen in ",
                             counted(encoder.unseen_rows, "row"), ", first ", encoder.first_unseen,
                             "; such levels get no weight"));
        if (encoder.trained != nullptr) continue;
        const std::vector<Levels::Level> &levels = encoder.levels.all();
        const std::int64_t used = std::ranges::count_if(levels, [](const auto &level) { return level.rows > 0; });
        if (used == 1 && keeps_baseline(encoder)) {
            ledger.remark(Remark::single_level, column);
            continue;
        }
        const bool chosen = plan_.is_named_categorical[encoder.column];
        if (chosen || layout_.values[encoder.column] == Values::declared) continue;
        const std::string sized = join(column, " with ", counted(used, "level"));
        ledger.remark(used >= least_identifiers && 2 * used > rows ? Remark::identifier : Remark::category, sized);
        if (const auto twins = twin_levels(levels)) ledger.remark(Remark::twin_levels, join(column, " with ", *twins));
    }
}

} // namespace hybvr::cli
