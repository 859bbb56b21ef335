#include "basic/basic.hpp"

#include "linalg/vector.hpp"

namespace hybvr {
namespace {

constexpr double share_of_limit = 0.99;
// Each distributed step is a round of communication, so an epoch is a few large ones.
constexpr Index distributed_steps = 4;

} // namespace

Basic::Basic(Splitting &splitting, const BasicSettings &settings)
    : settings_(settings), splitting_(splitting), sum_(splitting.objective.sum), shape_(sum_.shape()), rule_{splitting},
      draws_(settings.seed) {
    choose_method();
    choose_sampling();
    if (name() == "gradient") return;
    rule_.refresh_drawn = name() == "saga";
    rule_.rho = settings_.rho > 0 ? settings_.rho : 1 / static_cast<double>(steps_per_epoch());
    rule_.each_rho = rule_.refresh_drawn ? ConstSpan() : settings_.each_rho;
    least_rho_ = rule_.rho;
}

bool Basic::has_linear_steps() const {
    return sum_.local_linear() != nullptr && sum_.components() != nullptr && !splitting_.ridge_inside();
}

void Basic::choose_method() {
    const bool automatic = name() == "auto";
    if (automatic && sum_.batches() == nullptr)
        settings_.method = "gradient";
    else if (automatic)
        settings_.method = has_linear_steps() && !settings_.paper && settings_.each_rho.empty() ? "saga" : "lsvrg";
    if (name() == "gradient") return;
    if (sum_.batches() == nullptr)
        fail(HYBVR_INVALID_ARGUMENT, "basic = ", name(),
             " needs the matrix by rows, and that copy exceeds memory_bytes; ",
             "raise it, pass sorted CSR, or use basic = gradient");
    const bool each_rho = name() == "lsvrg" && !settings_.each_rho.empty();
    require(!shape_.distributed || name() == "lsvrg", "a distributed solve takes basic = lsvrg or basic = gradient");
    const double table_bytes = 8 * static_cast<double>(shape_.components) * static_cast<double>(shape_.dimension);
    if (each_rho || (name() == "saga" && !has_linear_steps()))
        require(table_bytes <= settings_.memory_bytes, each_rho ? "a rho for each component" : "basic = saga",
                " needs a table of ", table_bytes, " bytes, above memory_bytes = ", settings_.memory_bytes,
                "; raise that, or use basic = lsvrg with one rho");

    // A step costs O(d) unless it is lazy, so sparse components are taken enough at a time to match.
    const bool lazy = has_linear_steps() && splitting_.regulariser().separable() != nullptr;
    if (shape_.distributed)
        rule_.batch = (shape_.components + distributed_steps - 1) / distributed_steps;
    else if (automatic && name() == "lsvrg" && !lazy && sum_.local_linear() == nullptr && !each_rho && !settings_.paper)
        rule_.batch = std::clamp<Index>(static_cast<Index>(0.2 / shape_.density), 1, shape_.components);
}

void Basic::choose_sampling() {
    if (name() == "gradient" || shape_.distributed)
        settings_.sampling = name() == "gradient" ? "none" : "stratified";
    else if (sampling() == "auto")
        settings_.sampling = !settings_.sampling_weights.empty() ? "given" : settings_.paper ? "uniform" : "mixed";
}

Index Basic::steps_per_epoch() const {
    return name() == "gradient" ? 1 : (shape_.components + rule_.batch - 1) / rule_.batch;
}

void Basic::prepare(const Point &near) {
    if (method_) return;
    splitting_.measure(near.x);
    build();
}

void Basic::build() {
    const Smoothness &smoothness = splitting_.smoothness();
    Vector weights;
    if (sampling() == "given") weights.assign(settings_.sampling_weights.begin(), settings_.sampling_weights.end());
    if (sampling() == "lipschitz" || sampling() == "mixed") weights = smoothness.each;
    // SAGA refreshes only what it draws, and an estimate may be too low, so nothing is drawn too rarely.
    if (sampling() == "mixed")
        for (double &weight : weights) weight = std::max(weight, 0.5 * smoothness.mean);
    rule_.sampler = Sampler(shape_.components, weights);

    // The theorem needs step < N p_i / (2 L_i) for every i. A batch's mean is no rougher than its members,
    // and a stratified one is at most this rough on average.
    double roughest = smoothness.mean + smoothness.largest / static_cast<double>(rule_.batch);
    if (!shape_.distributed) roughest = 0;
    for (Index i = 0; i < std::ssize(smoothness.each); ++i) {
        roughest = std::max(roughest, smoothness.each[i] * rule_.sampler.importance(i));
        if (name() != "gradient") least_rho_ = std::min(i == 0 ? 1 : least_rho_, rule_.rho_of(i));
    }
    step_limit_ = name() == "gradient" ? (settings_.paper ? 2 : 1) / smoothness.mean : 0.5 / roughest;

    if (name() == "gradient")
        method_ = make_proximal_gradient(rule_);
    else if (has_linear_steps() && rule_.each_rho.empty())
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
    return splitting_.caution() * (settings_.step > 0 ? settings_.step : share_of_limit * limit);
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
    if (name() == "gradient" && sum_.components() != nullptr) {
        rule.sampler = Sampler(shape_.components, splitting_.smoothness().each);
        rule.step = 0.5 * splitting_.gradient_step();
    } else if (name() == "gradient") {
        rule.batch = shape_.components;
    }
    const UniqueMethod method = has_linear_steps() ? make_linear_method(rule, *sum_.local_linear())
                                : rule.batch < shape_.components || name() != "gradient" ? make_lsvrg(rule)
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
