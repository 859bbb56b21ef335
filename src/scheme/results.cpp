#include "scheme/results.hpp"

#include <algorithm>

namespace hybvr {
namespace {

using R = Results;
constexpr std::array table{
    Result{"status", &R::status, "How the solve ended, as hybvr_status_name has it; running, or none before any"},
    Result{"objective", &R::objective, "P(x); NaN if a callback gives no values"},
    Result{"gap", &R::gap, "A certified bound on P(x) - P*, or NaN"},
    Result{"violation", &R::violation, "The largest distance of x from a row's constraint, over max(1, |x|)"},
    Result{"error_estimate", &R::error_estimate, "The latest estimate of (P(x) - P*) / (P0 - P*), or NaN"},
    Result{"passes", &R::passes, "Component gradients evaluated for any purpose, divided by N"},
    Result{"seconds", &R::seconds, "Wall time"},
    Result{"rounds", &R::rounds, "Turns of the loop: an accepted candidate, or a run of basic steps"},
    Result{"accepted", &R::accepted, "Candidates accepted"},
    Result{"rejected", &R::rejected, "Candidates refused, for the five causes that follow"},
    Result{"rejected_no_candidate", &R::rejected_no_candidate, "The accelerator found none"},
    Result{"rejected_not_finite", &R::rejected_not_finite, "It was not finite, or could not be evaluated"},
    Result{"rejected_merit", &R::rejected_merit, "Its merit was too large"},
    Result{"rejected_distance", &R::rejected_distance, "It was too far away"},
    Result{"rejected_progress", &R::rejected_progress, "It lowered neither P nor the best merit"},
    Result{"basic_steps", &R::basic_steps, "Steps of the basic method"},
    Result{"step_reductions", &R::step_reductions, "Times that the basic step proved too long"},
    Result{"step", &R::step, "The basic step size"},
    Result{"merit", &R::merit, "The merit of the latest point"},
    Result{"strength", &R::strength, "The factor on g: 1 except on a path"},
    Result{"basic", &R::basic, "The basic method that was chosen"},
    Result{"accelerator", &R::accelerator, "The accelerator that was chosen, or custom"},
    Result{"sampling", &R::sampling, "uniform, lipschitz, mixed, given, stratified or none"},
    Result{"curvature", &R::curvature, "The form that newton took, or none"},
    Result{"reductions", &R::reductions, "Rounds of communication in a distributed solve"},
    Result{"reduced_bytes", &R::reduced_bytes, "Bytes that each rank passed to them"},
};

[[noreturn]] void unknown_name(std::string_view kind, std::string_view name, auto known) {
    std::string list;
    for (const char *each : known) list += text(list.empty() ? "" : ", ", each);
    fail(HYBVR_INVALID_ARGUMENT, "there is no ", kind, " \"", name.substr(0, 100), "\"; the choices are ", list);
}

} // namespace

std::span<const Result> result_table() { return table; }

const Result &find_result(std::string_view name) {
    for (const Result &result : table)
        if (result.name == name) return result;
    std::array<const char *, table.size()> known{};
    std::transform(table.begin(), table.end(), known.begin(), [](const Result &result) { return result.name; });
    unknown_name("result", name, known);
}

void Results::transfer(Archive &archive) {
    for (const Result &result : table) std::visit([&](auto field) { archive(this->*field); }, result.field);
}

void Trace::record(const Results &results) {
    rows_.push_back({results.passes, results.seconds, results.objective, results.gap, results.error_estimate,
                     results.merit, static_cast<double>(results.accepted), static_cast<double>(results.rejected),
                     static_cast<double>(results.basic_steps)});
}

Vector Trace::column(std::string_view name) const {
    const auto *found = std::find(names.begin(), names.end(), name);
    if (found == names.end()) unknown_name("trace", name, names);
    Vector values;
    for (const auto &row : rows_) values.push_back(row.at(found - names.begin()));
    return values;
}

} // namespace hybvr
