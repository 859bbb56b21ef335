#include "constraints/wording.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <map>

namespace hybvr::cli {
namespace {

constexpr std::size_t most_constraints_shown = 20;

// All the conditions of one comparison.
struct ComparisonTally {
    std::size_t comparison = 0;
    std::int64_t conditions = 0;
    std::int64_t active = 0;
    std::int64_t broken = 0;
    double multiplier = 0; // the largest in size

    std::string state() const {
        if (broken > 0) return conditions > 1 ? join(broken, " of ", conditions, " broken") : "broken";
        if (conditions > 1) return join(active, " of ", conditions, " active");
        return active > 0 ? "active" : "not active";
    }
};

} // namespace

std::vector<std::string> constraint_lines(const Constraints &constraints, std::span<const Standing> standings) {
    std::vector<ComparisonTally> tallies(constraints.comparisons.size());
    for (std::size_t k = 0; k < standings.size(); ++k) {
        ComparisonTally &tally = tallies[constraints.conditions[k].comparison];
        tally.comparison = constraints.conditions[k].comparison;
        ++tally.conditions;
        tally.active += standings[k].active ? 1 : 0;
        tally.broken += standings[k].broken ? 1 : 0;
        const double multiplier = standings[k].multiplier;
        if (std::isnan(multiplier) || std::abs(multiplier) > std::abs(tally.multiplier)) tally.multiplier = multiplier;
    }
    const std::size_t hidden = tallies.size() - std::min(tallies.size(), most_constraints_shown);
    if (hidden > 0)
        std::ranges::stable_partition(tallies, [](const auto &tally) { return tally.active + tally.broken > 0; });
    tallies.resize(tallies.size() - hidden);

    std::size_t width = 0;
    for (const ComparisonTally &tally : tallies) width = std::max(width, tally.state().size());
    std::vector<std::string> lines{
        join(count_active(standings), " of ", standings.size(), " active; the multipliers are")};
    for (const ComparisonTally &tally : tallies) {
        std::string value = std::isnan(tally.multiplier) ? "unknown" : rounded_text(tally.multiplier, 6);
        value = join(value.starts_with('-') ? "" : " ", value);
        value.resize(15, ' ');
        lines.push_back(join(value, std::left, std::setw(static_cast<int>(width)), tally.state(), "  ",
                             printable(constraints.comparisons[tally.comparison].text)));
    }
    if (hidden > 0) lines.push_back(join(" and ", hidden, " more, which --json lists"));
    return lines;
}

std::string constraints_json(const Constraints &constraints, const Model &model, std::span<const Standing> standings) {
    std::vector<std::int64_t> subjects;
    for (const Condition &condition : constraints.conditions)
        if (condition.subject >= 0) subjects.push_back(condition.subject);
    const std::vector<std::string> names = model.variable_names(subjects);
    auto name = names.begin();
    const Standing *standing = standings.data();
    return json_array(constraints.conditions, [&](const Condition &condition) {
        std::string object = "{\"constraint\": " + json_value(constraints.comparisons[condition.comparison].text);
        if (condition.subject >= 0) object += ", \"weight\": " + json_value(*name++);
        object.append(", \"active\": ").append(standing->active ? "true" : "false");
        object.append(", \"multiplier\": ").append(json_value(standing->multiplier));
        return object.append(", \"slack\": ").append(json_value(standing++->slack)).append("}");
    });
}

std::string conflict_message(const Constraints &constraints, const Model &model,
                             std::span<const std::size_t> conflict) {
    std::map<std::size_t, std::vector<std::int64_t>> subjects_of;
    for (const std::size_t k : conflict) {
        const Condition &condition = constraints.conditions[k];
        std::vector<std::int64_t> &subjects = subjects_of[condition.comparison];
        if (condition.subject >= 0) subjects.push_back(condition.subject);
    }
    std::string message = "no weights meet all the constraints";
    std::size_t shown = 0;
    for (const auto &[comparison, subjects] : subjects_of) {
        if (shown == most_constraints_shown) return join(message, "\n  and ", subjects_of.size() - shown, " more");
        message +=
            join(shown++ == 0 ? "; these conflict:" : "", "\n  ", constraints.comparisons[comparison].citation());
        if (!subjects.empty()) message += ", for " + listing(model.variable_names(subjects));
    }
    return message;
}

} // namespace hybvr::cli
