#include "run/penalty.hpp"

#include "base/distributions.hpp"
#include "base/failure.hpp"
#include "base/text.hpp"
#include "constraints/variables.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace hybvr::cli {
namespace {

// The features of the columns that a flag lists.
std::vector<std::int64_t> listed_features(const Variables &variables, const char *flag,
                                          const std::vector<std::string> &items) {
    std::vector<std::int64_t> features;
    for (const std::string &item : items) {
        try {
            const VariableRun run = variables.find_listed(item);
            for (std::int64_t j = 0; j < run.count; ++j) features.push_back(run.first + j);
        } catch (const BadValue &fault) {
            fail(flag, " ", excerpt(item), ": ", fault.what());
        }
    }
    return features;
}

std::vector<std::string> split_at_commas(const std::string &list) {
    std::vector<std::string> items;
    std::istringstream stream(list);
    for (std::string item; std::getline(stream, item, ',');) items.push_back(item);
    return items;
}

} // namespace

PenaltyFactors requested_factors(const Arguments &arguments) {
    const bool lasso_by_default =
        arguments.subcommand != Subcommand::fit && !arguments.l2 && !arguments.group_lasso && !arguments.slope;
    const PenaltyFactors factors{arguments.l1.value_or(lasso_by_default ? 1 : 0), arguments.l2.value_or(0),
                                 arguments.group_lasso.value_or(0), arguments.slope.value_or(0)};
    if (factors.group_lasso > 0 && factors.slope > 0) fail("--group-lasso and --slope cannot be combined");
    if (factors.l2 > 0 && !factors.is_separable())
        fail("--l2 cannot be combined with ", factors.slope > 0 ? "--slope" : "--group-lasso", ", but --l1 can");
    return factors;
}

PenaltyPlan::PenaltyPlan(const Arguments &arguments, const Model &model)
    : model_(model), slope_fdr_(arguments.slope_fdr) {
    if (!arguments.unpenalised.empty()) {
        unpenalised_.resize(model.schema.features);
        for (const std::int64_t j : listed_features(Variables(model), "--unpenalized", arguments.unpenalised))
            unpenalised_[j] = true;
        if (std::count(unpenalised_.begin(), unpenalised_.end(), false) == 0 && !model.penalty.is_zero())
            fail("--unpenalized lists every column, so the penalty covers nothing");
    }
    if (model.penalty.group_lasso > 0) assign_groups(arguments);
}

void PenaltyPlan::assign_groups(const Arguments &arguments) {
    group_of_.resize(model_.schema.features);
    std::iota(group_of_.begin(), group_of_.end(), 0);
    for (const FeatureGroup &column : model_.schema.feature_groups())
        std::fill_n(group_of_.begin() + column.first, column.count, column.first);
    if (arguments.groups.empty()) return;

    // A listed group takes a number beyond those of the features, so that it meets no column's own group.
    const Variables variables(model_);
    std::int64_t group = model_.schema.features;
    for (const std::string &list : arguments.groups) {
        for (const std::int64_t j : listed_features(variables, "--group", split_at_commas(list))) {
            const bool taken = group_of_[j] >= model_.schema.features && group_of_[j] != group;
            if (taken || !covers(j))
                fail("--group: ", excerpt(model_.feature_names({&j, 1}).front()),
                     taken ? " is in two groups, but groups cannot overlap" : " is also listed by --unpenalized");
            group_of_[j] = group;
        }
        ++group;
    }
}

// The longest runs of consecutive weights that the penalty covers.
std::vector<PenaltyPlan::Run> PenaltyPlan::covered_runs() const {
    std::vector<Run> runs;
    for (std::int64_t k = 0, weights = model_.weight_count(); k < weights; ++k) {
        if (!covers(k % model_.schema.features)) continue;
        if (runs.empty() || runs.back().end < k) runs.push_back({k, k});
        ++runs.back().end;
    }
    return runs;
}

// The sum of a penalty on each run, which leaves the weights between them free.
Owned<hybvr_penalty> PenaltyPlan::on_runs(const std::vector<Run> &runs, const CreateOnRun &create_on) const {
    std::vector<Owned<hybvr_penalty>> blocks;
    std::int64_t reached = 0;
    const auto leave_free_until = [&](std::int64_t end) {
        if (end > reached)
            blocks.push_back(
                create(hybvr_penalty_destroy, hybvr_penalty_elastic_net, end - reached, 0.0, 0.0, nullptr));
    };
    for (const Run run : runs) {
        leave_free_until(run.begin);
        blocks.push_back(create_on(run));
        reached = run.end;
    }
    leave_free_until(model_.weight_count());
    if (blocks.size() == 1) return std::move(blocks.front());
    std::vector<const hybvr_penalty *> handles(blocks.size());
    std::ranges::transform(blocks, handles.begin(), &Owned<hybvr_penalty>::get);
    return create(hybvr_penalty_destroy, hybvr_penalty_blocks, std::ssize(handles), handles.data());
}

Owned<hybvr_penalty> PenaltyPlan::elastic_net(const PenaltyFactors &factors, const Constraints &constraints) const {
    const std::int64_t size = model_.weight_count();
    std::vector<double> coverage;
    for (std::int64_t k = 0; !unpenalised_.empty() && k < size; ++k)
        coverage.push_back(covers(k % model_.schema.features) ? 1 : 0);
    const double *per_weight = coverage.empty() ? nullptr : coverage.data();
    if (!constraints.has_bounds())
        return create(hybvr_penalty_destroy, hybvr_penalty_elastic_net, size, factors.l1, factors.l2, per_weight);
    return create(hybvr_penalty_destroy, hybvr_penalty_bounded_elastic_net, size, factors.l1, factors.l2, per_weight,
                  constraints.lower.values.data(), constraints.upper.values.data());
}

// A group holds its columns' weights for every output, so a column enters the model for all outputs or for none.
Owned<hybvr_penalty> PenaltyPlan::group_lasso(const PenaltyFactors &factors, Run run) const {
    constexpr std::int64_t free_group = -1;
    std::map<std::int64_t, std::int64_t> numbers; // the library counts the groups from 0, without gaps
    std::vector<std::int64_t> members;
    std::vector<double> sizes;
    for (std::int64_t k = run.begin; k < run.end; ++k) {
        const std::int64_t j = k % model_.schema.features;
        const auto [entry, is_new] = numbers.try_emplace(covers(j) ? group_of_[j] : free_group, std::ssize(sizes));
        if (is_new) sizes.push_back(0);
        members.push_back(entry->second);
        if (covers(j)) ++sizes[entry->second];
    }
    std::vector<double> weights(sizes.size());
    std::ranges::transform(sizes, weights.begin(), [](double size) { return std::sqrt(size); });
    if (factors.l1 == 0)
        return create(hybvr_penalty_destroy, hybvr_penalty_group_lasso, std::ssize(members), factors.group_lasso,
                      std::ssize(weights), members.data(), weights.data());
    return create(hybvr_penalty_destroy, hybvr_penalty_sparse_group_lasso, std::ssize(members), factors.l1,
                  factors.group_lasso, std::ssize(weights), members.data(), weights.data());
}

// The k-th largest of p weights has the normal quantile 1 - k q / (2 p), where q is the false discovery rate (Bogdan,
// van den Berg, Sabatti, Su and Candes 2015). Adding a constant to all of them adds a lasso.
Owned<hybvr_penalty> PenaltyPlan::slope(const PenaltyFactors &factors, Run run) const {
    std::vector<double> weights(run.end - run.begin);
    for (std::size_t k = 0; k < weights.size(); ++k) {
        const double tail = slope_fdr_ * static_cast<double>(k + 1) / static_cast<double>(weights.size());
        weights[k] = factors.l1 + factors.slope * critical_value(tail, std::numeric_limits<double>::infinity());
    }
    return create(hybvr_penalty_destroy, hybvr_penalty_slope, std::ssize(weights), weights.data());
}

Owned<hybvr_penalty> PenaltyPlan::create_penalty(double strength, const Constraints &constraints) const {
    const PenaltyFactors factors = model_.penalty.times(strength);
    if (factors.is_zero() && !constraints.has_bounds()) return {nullptr, hybvr_penalty_destroy};
    if (factors.is_separable()) return elastic_net(factors, constraints);
    // A group with the weight 0 is free, unless there is also a lasso.
    if (factors.group_lasso > 0 && factors.l1 == 0) return group_lasso(factors, {0, model_.weight_count()});

    // These penalties have no factor for each weight, so unpenalised weights must lie in blocks of their own.
    const std::vector<Run> runs = covered_runs();
    const char *way_out = "; with one output, move the unpenalised columns to the start or the end of the table";
    if (factors.slope > 0) {
        if (runs.size() > 1) fail("--slope needs the penalised weights to be consecutive", way_out);
        return on_runs(runs, [&](Run run) { return slope(factors, run); });
    }
    std::map<std::int64_t, std::int64_t> run_of_group;
    for (const Run run : runs)
        for (std::int64_t k = run.begin; k < run.end; ++k)
            if (run_of_group.try_emplace(group_of_[k % model_.schema.features], run.begin).first->second != run.begin)
                fail("--group-lasso with --l1 allows no unpenalised weight between two of one group", way_out);
    return on_runs(runs, [&](Run run) { return group_lasso(factors, run); });
}

} // namespace hybvr::cli
