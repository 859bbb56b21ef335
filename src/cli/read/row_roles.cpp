#include "read/row_roles.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "read/contents.hpp"

namespace hybvr::cli {

void RowRoles::add(Role role, std::string_view text, const NumberStyle &style, bool holds) {
    if (abandoned_.contains(role)) return;
    try {
        if (role == Role::event || role == Role::start) {
            const double value = role == Role::event ? read_event(text, style) : style.read(text);
            if (holds) (role == Role::event ? events_ : starts_).push_back(value);
        } else {
            add_part(role, text, style, holds);
        }
    } catch (const BadValue &fault) {
        if (options_.trained == nullptr) throw;
        ledger_.note(join("the predictions are not scored, because on line ", lines_.number(), " ", fault.what()));
        abandoned_.insert(role);
    }
}

void RowRoles::require_start_before(double time) {
    if (abandoned_.contains(Role::start) || starts_.back() < time) return;
    const std::string fault =
        join("the start ", exact_text(starts_.back()), " is not before the time ", exact_text(time));
    if (options_.trained == nullptr) reject(fault, ", so the row is never at risk");
    ledger_.note(join("the predictions are not scored, because on line ", lines_.number(), " ", fault));
    abandoned_.insert(Role::start);
}

// R's Surv takes the same three codings.
double RowRoles::read_event(std::string_view text, const NumberStyle &style) {
    const char *codings = "; censored times and events must be 0 and 1, FALSE and TRUE, or 1 and 2";
    if (const std::optional<bool> truth = parse_truth(text)) text = *truth ? "1" : "0";
    if (!looks_numeric(text) && !looks_missing(text)) reject(excerpt(text), " is no code of an event", codings);
    const double code = style.read(text);
    if (code != 0 && code != 1 && code != 2) reject(excerpt(text), " is no code of an event", codings);
    event_codes_.insert(code);
    if (event_codes_.contains(0) && event_codes_.contains(2)) reject("the events have both 0 and 2", codings);
    return code;
}

void RowRoles::add_part(Role role, std::string_view text, const NumberStyle &style, bool holds) {
    Parts &parts = parts_[role];
    const std::size_t known = parts.levels.all().size();
    const std::int32_t place = *parts.levels.count(text, style);
    if (parts.levels.all().size() > known && is_missing_level(text, false)) reject(why_missing(text));
    if (holds) parts.of_row.push_back(place);
}

Partition RowRoles::partition(Role role) {
    Parts &parts = parts_[role];
    Partition result{.names = {}, .parts = std::move(parts.of_row)};
    std::vector<std::int64_t> sorted_place(parts.levels.all().size());
    for (const std::int32_t place : parts.levels.order()) {
        sorted_place[place] = std::ssize(result.names);
        result.names.push_back(parts.levels.all()[place].name);
    }
    for (std::int64_t &part : result.parts) part = sorted_place[part];
    return result;
}

void RowRoles::finish(Dataset &data) {
    if (!abandoned_.empty()) {
        data.has_targets = false;
        data.targets.clear();
    }
    if (event_codes_.contains(2) && abandoned_.empty()) {
        for (double &event : events_) event -= 1;
        ledger_.note("took 2 for an event and 1 for a censored time, as R does");
    }
    if (!abandoned_.contains(Role::event)) data.events = std::move(events_);
    if (!abandoned_.contains(Role::start)) data.starts = std::move(starts_);
    if (!abandoned_.contains(Role::stratum)) data.strata = partition(Role::stratum);
    if (!abandoned_.contains(Role::fold)) data.folds = partition(Role::fold);
    if (!abandoned_.contains(Role::cluster)) data.clusters = partition(Role::cluster);
}

} // namespace hybvr::cli
