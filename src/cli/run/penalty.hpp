// The penalty that the flags ask for, as the library's handle.
#pragma once

#include "run/arguments.hpp"
#include "run/library.hpp"

namespace hybvr::cli {

// Fails if the library has no penalty with all these parts.
PenaltyFactors requested_factors(const Arguments &arguments);

// Which weights the penalty covers, and how it groups them. It borrows the model.
class PenaltyPlan {
  public:
    PenaltyPlan(const Arguments &arguments, const Model &model);

    bool covers(std::int64_t feature) const { return unpenalised_.empty() || !unpenalised_[feature]; }
    // The model's penalty times `strength`, with the constraints' bounds. It is null if there is neither.
    Owned<hybvr_penalty> create_penalty(double strength, const Constraints &constraints) const;

  private:
    struct Run {
        std::int64_t begin;
        std::int64_t end;
    };
    using CreateOnRun = std::function<Owned<hybvr_penalty>(Run)>;

    void assign_groups(const Arguments &arguments);
    std::vector<Run> covered_runs() const;
    Owned<hybvr_penalty> on_runs(const std::vector<Run> &runs, const CreateOnRun &create_on) const;
    Owned<hybvr_penalty> elastic_net(const PenaltyFactors &factors, const Constraints &constraints) const;
    Owned<hybvr_penalty> group_lasso(const PenaltyFactors &factors, Run run) const;
    Owned<hybvr_penalty> slope(const PenaltyFactors &factors, Run run) const;

    const Model &model_;
    double slope_fdr_;
    std::vector<bool> unpenalised_;      // for each feature, or empty if none is
    std::vector<std::int64_t> group_of_; // for each feature, or empty without a group lasso
};

} // namespace hybvr::cli
