#include "constraints/constraints.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "constraints/variables.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace hybvr::cli {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();

using RowEntries = std::vector<std::pair<std::int64_t, double>>;

// Sorts the entries, adds up those of one variable, and drops those that cancel but for rounding.
RowEntries merged(RowEntries entries) {
    std::ranges::stable_sort(entries, {}, &RowEntries::value_type::first);
    RowEntries result;
    for (auto at = entries.begin(); at != entries.end();) {
        const std::int64_t variable = at->first;
        double sum = 0, size = 0;
        for (; at != entries.end() && at->first == variable; ++at) {
            sum += at->second;
            size += std::abs(at->second);
        }
        if (!std::isfinite(size)) reject("a factor is outside the range of double precision");
        if (std::abs(sum) > std::numeric_limits<double>::epsilon() * size) result.emplace_back(variable, sum);
    }
    return result;
}

class Binder {
  public:
    Binder(Constraints &out, const Model &model, const Limits &limits)
        : out_(out), model_(model), limits_(limits), variables_(model) {}

    void add(std::size_t index) {
        const Comparison &comparison = out_.comparisons[index];
        const std::vector<Mention> &mentions = comparison.excess.mentions;
        if (!std::isfinite(comparison.excess.constant)) reject("a number is outside the range of double precision");
        std::vector<VariableRun> runs;
        std::optional<VariableRun> repeated;
        double width = 0;
        for (const Mention &mention : mentions) {
            const VariableRun run = runs.emplace_back(variables_.find(mention, comparison.text));
            if (mention.kind == Mention::Kind::intercept) note_namesake();
            width += mention.summed ? static_cast<double>(run.count) : 1;
            if (!mention.repeats()) continue;
            if (!repeated) repeated = run;
            if (run.count != repeated->count)
                reject("ranges are paired weight by weight, but these have ", repeated->count, " and ", run.count);
        }
        const std::int64_t count = repeated ? repeated->count : 1;
        reserve(static_cast<double>(count), width);

        const std::size_t before = out_.conditions.size();
        for (std::int64_t k = 0; k < count; ++k) {
            RowEntries entries;
            for (std::size_t m = 0; m < mentions.size(); ++m) {
                const std::int64_t first = runs[m].first + (mentions[m].repeats() ? k : 0);
                for (std::int64_t j = 0; j < (mentions[m].summed ? runs[m].count : 1); ++j)
                    entries.emplace_back(first + j, mentions[m].factor);
            }
            add({index, repeated ? repeated->first + k : -1, 0 - comparison.excess.constant},
                merged(std::move(entries)));
        }
        if (out_.conditions.size() == before) reject("the weights cancel, so it constrains nothing");
    }

  private:
    void reserve(double conditions, double entries_each) {
        constexpr double bytes_per_condition = 256; // with its line of the JSON report
        constexpr double bytes_per_entry = 96;      // with the library's copies
        bytes_ += conditions * (bytes_per_condition + bytes_per_entry * entries_each);
        limits_.require_memory(bytes_, "the constraints");
    }

    void note_namesake() {
        if (!std::exchange(mentioned_intercept_, true) && variables_.has_feature("intercept"))
            out_.notes.emplace_back(
                "in a constraint, intercept is the model's own; for the column of that name, put it in quotes");
    }

    void add(Condition condition, const RowEntries &entries) {
        const Sense sense = out_.sense(condition);
        double lower = condition.limit, upper = condition.limit;
        if (sense == Sense::at_most) lower = -no_limit;
        if (sense == Sense::at_least) upper = no_limit;
        if (entries.empty()) {
            // In "w[*] <= a", the comparison of a with itself is harmless.
            if (lower <= 0 && upper >= 0) return;
            throw Failure(join("no weights meet ", out_.comparisons[condition.comparison].citation(),
                               ", since its weights cancel",
                               condition.subject < 0 ? "" : " for " + name_of(condition.subject)),
                          HYBVR_INFEASIBLE);
        }
        // Bounds become part of the penalty. Only a separable one takes them, and none covers the intercept.
        if (entries.size() == 1 && entries[0].first < model_.weight_count() && model_.penalty.is_separable()) {
            std::tie(condition.weight, condition.factor) = entries[0];
            add_bound(condition);
            return;
        }
        ConstraintRows &rows = out_.rows;
        condition.row = rows.count();
        for (const auto &[variable, factor] : entries) {
            rows.indices.push_back(variable);
            rows.values.push_back(factor);
        }
        rows.offsets.push_back(std::ssize(rows.values));
        rows.lower.push_back(lower);
        rows.upper.push_back(upper);
        out_.conditions.push_back(condition);
    }

    void add_bound(const Condition &condition) {
        BoundSide &lower = out_.lower, &upper = out_.upper;
        if (!out_.has_bounds()) {
            const std::vector<std::int64_t> none(model_.weight_count(), -1);
            lower = {std::vector(none.size(), -no_limit), none};
            upper = {std::vector(none.size(), no_limit), none};
        }
        const std::int64_t j = condition.weight;
        const double bound = condition.bound();
        if (!std::isfinite(bound)) reject("the bound is outside the range of double precision");
        const auto tighten = [&](BoundSide &side) {
            side.values[j] = bound;
            side.conditions[j] = std::ssize(out_.conditions);
        };
        const Sense sense = out_.sense(condition);
        const bool caps = (sense == Sense::at_most) == (condition.factor > 0);
        if ((sense == Sense::equal || caps) && bound < upper.values[j]) tighten(upper);
        if ((sense == Sense::equal || !caps) && bound > lower.values[j]) tighten(lower);
        out_.conditions.push_back(condition);
        if (lower.values[j] <= upper.values[j]) return;

        const auto cause = [&](const BoundSide &side) {
            const Comparison &comparison = out_.comparisons[out_.conditions[side.conditions[j]].comparison];
            return join(exact_text(side.values[j]), " by ", comparison.citation());
        };
        throw Failure(join("the bounds on ", name_of(j), " conflict: it must be at least ", cause(lower),
                           ", and at most ", cause(upper)),
                      HYBVR_INFEASIBLE);
    }

    std::string name_of(std::int64_t weight) const { return excerpt(model_.variable_names({&weight, 1}).front()); }

    Constraints &out_;
    const Model &model_;
    const Limits &limits_;
    Variables variables_;
    double bytes_ = 0;
    bool mentioned_intercept_ = false;
};

} // namespace

Constraints bind_constraints(std::vector<Comparison> comparisons, const Model &model, const Limits &limits) {
    Constraints constraints;
    constraints.comparisons = std::move(comparisons);
    if (constraints.empty()) return constraints;
    Binder binder(constraints, model, limits);
    for (std::size_t k = 0; k < constraints.comparisons.size(); ++k) {
        try {
            binder.add(k);
        } catch (const BadValue &fault) {
            fail(constraints.comparisons[k].citation(), ": ", fault.what());
        }
    }
    return constraints;
}

} // namespace hybvr::cli
