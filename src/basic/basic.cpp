#include "basic/basic.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

// The theorem's bound on the step is strict, so the automatic step stays just under it.
constexpr double share_of_limit = 0.99;
// Mixed sampling draws no component less often than one with this share of the mean L_i.
// SAGA refreshes only what it draws, and an estimated L_i may be too low.
constexpr double least_weight_share = 0.5;

} // namespace

Basic::Basic(Splitting &splitting, const BasicPolicy &policy, const PerComponent &given)
    : policy_(policy), given_(given), choice_(choose_basic(splitting, policy, given)), splitting_(splitting),
      sum_(splitting.objective.sum), shape_(sum_.shape()), rule_{splitting}, draws_(policy.seed) {
    if (!stochastic()) return;
    rule_.batch = choice_.batch;
    rule_.refresh_drawn = choice_.method == BasicMethod::saga;
    rule_.rho = policy_.rho > 0 ? policy_.rho : 1 / static_cast<double>(steps_per_epoch());
    rule_.each_rho = rule_.refresh_drawn ? ConstSpan() : given_.rho;
    least_rho_ = rule_.rho;
}

Index Basic::steps_per_epoch() const { return stochastic() ? (shape_.components + rule_.batch - 1) / rule_.batch : 1; }

void Basic::prepare(const Point &near) {
    if (method_) return;
    splitting_.measure(near.x);
    build();
}

// Empty weights stand for uniform draws.
Vector Basic::sampling_weights() const {
    if (choice_.sampling == Sampling::given) return {given_.sampling_weights.begin(), given_.sampling_weights.end()};
    if (choice_.sampling != Sampling::lipschitz && choice_.sampling != Sampling::mixed) return {};
    const Smoothness &smoothness = splitting_.smoothness();
    Vector weights = smoothness.each;
    if (choice_.sampling == Sampling::mixed)
        for (double &weight : weights) weight = std::max(weight, least_weight_share * smoothness.mean);
    return weights;
}

void Basic::build() {
    const Smoothness &smoothness = splitting_.smoothness();
    rule_.sampler = Sampler(shape_.components, sampling_weights());

    // Sadeghi and Giselsson (2021, Theorem 5.1) need step < 1 / (2 L), where L is the largest L_i / (N p_i). That L
    // also holds for the mean of a batch. The batches of a distributed sum are uniform, and their expected smoothness
    // is at most mean L_i + max L_i / batch (compare Gazagnadou, Gower and Salmon 2019).
    double lipschitz = shape_.distributed ? smoothness.mean + smoothness.largest / static_cast<double>(rule_.batch) : 0;
    for (Index i = 0; i < std::ssize(smoothness.each); ++i) {
        lipschitz = std::max(lipschitz, smoothness.each[i] * rule_.sampler.importance(i));
        if (stochastic()) least_rho_ = std::min(i == 0 ? 1 : least_rho_, rule_.rho_of(i));
    }
    step_limit_ = stochastic() ? 0.5 / lipschitz : policy_.gradient_step_bound / smoothness.mean;

    if (!stochastic())
        method_ = make_proximal_gradient(rule_);
    else if (has_linear_steps(splitting_) && rule_.each_rho.empty())
        method_ = make_linear_method(rule_, *sum_.local_linear());
    else if (rule_.refresh_drawn || !rule_.each_rho.empty())
        method_ = make_table_method(rule_, *sum_.components());
    else
        method_ = make_lsvrg(rule_);
}

UniqueMethod Basic::make_lsvrg(const StepRule &rule) const {
    Components *components = sum_.components();
    return components != nullptr ? make_snapshot_method(rule, *components)
                                 : make_snapshot_method(rule, *sum_.batches());
}

double Basic::step() const {
    const double limit = method_ ? step_limit_ : 0.5 / splitting_.smoothness().mean;
    return splitting_.caution() * (policy_.step > 0 ? policy_.step : share_of_limit * limit);
}

bool Basic::run(const Point &from, Index steps, Span x) {
    prepare(from);
    rule_.step = step();
    const bool done = (!adopted_ || method_->reset(from)) && method_->run(from, steps, draws_, x);
    adopted_ = !done;
    return done;
}

double Basic::lag(const Point &at) { return adopted_ ? 0 : std::sqrt(step() * std::max(method_->lag(at), 0.0)); }

bool Basic::frozen_epoch(const Point &snapshot, std::uint64_t seed, Span x) {
    prepare(snapshot);
    StepRule rule{splitting_, rule_.sampler, step(), rule_.batch};
    // Proximal gradient has no sampler or stochastic step to lend, so the epoch draws by L_i, with the bound for that.
    // If the sum has no single components either, the epoch is one full gradient step.
    if (!stochastic() && sum_.components() != nullptr) {
        rule.sampler = Sampler(shape_.components, splitting_.smoothness().each);
        rule.step = 0.5 * splitting_.gradient_step();
    } else if (!stochastic()) {
        rule.batch = shape_.components;
    }
    const UniqueMethod method = has_linear_steps(splitting_) ? make_linear_method(rule, *sum_.local_linear())
                                : rule.batch < shape_.components || stochastic() ? make_lsvrg(rule)
                                                                                 : make_proximal_gradient(rule);
    Draws draws(seed);
    const Index steps = std::max<Index>(1, shape_.components / rule.batch / 2);
    return method->reset(snapshot) && method->run(snapshot, steps, draws, x);
}

// The splitting's constants must have been transferred already.
void Basic::transfer(Archive &archive) {
    archive.section("basic", 1);
    bool built = method_ != nullptr;
    archive(built, adopted_, draws_);
    Archive::expect(built ? splitting_.measured() : adopted_);
    if (built && !method_) build();
    if (!adopted_) archive(*method_);
}

} // namespace hybvr
