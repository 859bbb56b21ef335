#include "scheme/policy.hpp"

#include <algorithm>

namespace hybvr {
namespace {

constexpr std::array<std::string_view, 3> merit_names{"gamma", "sum", "max"}; // in the order of Merit

// Options::set admits only words that are in the list.
template <class Choice, class Names>
Choice choice_named(const Names &names, std::string_view word) {
    return static_cast<Choice>(std::ranges::find(names, word) - names.begin());
}

// Algorithm 1 of Sadeghi and Giselsson (2021) with nothing added, set up as in their experiments (section 6).
// The published constants, which options can override, are in the table of options.
void follow_the_paper(Policy &policy) {
    policy.basic.prefer_saga = false;
    policy.basic.few_take_gradient_steps = false;
    policy.basic.batch_sparse_components = false;
    policy.basic.default_sampling = Sampling::uniform;
    policy.basic.gradient_step_bound = 2;
    policy.acceleration.monotone_anderson = false;
    policy.acceleration.refine_lbfgs = false;
    policy.ridge_inside = true;
    policy.may_change_basis = false;
    policy.may_choose_start = false;
    policy.defer_lipschitz = false;
    policy.require_progress = false;
    policy.widen_envelope = false;
    policy.use_schedule = false;
    policy.back_off_if_gains_lost = false;
    policy.most_rounds_above_best = 50; // accepted candidates may keep P up for long, through no fault of the step
}

} // namespace

Policy::Policy(const Solver &solver) {
    const Settings &settings = solver.settings();
    basic.method = choice_named<BasicMethod>(basic_method_names, settings.basic);
    basic.sampling = choice_named<Sampling>(sampling_names, settings.sampling);
    basic.step = settings.step;
    basic.rho = settings.rho;
    basic.seed = static_cast<std::uint64_t>(settings.seed);
    basic.memory_bytes = static_cast<double>(settings.memory_bytes);
    merit = solver.merit ? Merit::callers : choice_named<Merit>(merit_names, settings.merit);

    std::string_view accelerator_name = settings.accelerator;
    if (accelerator_name == "auto") accelerator_name = settings.paper() ? "anderson" : "newton";
    if (!solver.accelerator) accelerator = std::ranges::find(accelerators, accelerator_name, &AcceleratorEntry::name);

    acceleration.force_dense = settings.curvature == "dense";

    // The caller's accelerator, merit and limit on the gradient all expect the caller's coordinates.
    may_change_basis = !solver.accelerator && !solver.merit && settings.gradient_tolerance == 0;
    if (settings.paper()) follow_the_paper(*this);
}

} // namespace hybvr
