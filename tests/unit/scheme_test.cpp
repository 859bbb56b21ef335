// The basic methods, the merit and the safeguards, against the paper's formulas on the full state z = (x, y), and the
// policy that chooses among them.
#include "basic/basic.hpp"
#include "scheme/safeguards.hpp"
#include "small_problem.hpp"

#include <map>

namespace hybvr::test {
namespace {

constexpr Index components = 5;
constexpr Index columns = 3;
constexpr std::array sampling_weights{1.0, 4.0, 2.0, 0.5, 2.5};
constexpr std::array each_rho{0.2, 0.6, 1.0, 0.2, 0.4};
constexpr double common_rho = 0.3;

struct Variant {
    const char *name;
    Given given;
    BasicMethod method;
    bool has_each_rho = false;
};

constexpr std::array variants{
    Variant{"SAGA by table", Given::callbacks, BasicMethod::saga},
    Variant{"linear SAGA", Given::linear_model, BasicMethod::saga},
    Variant{"L-SVRG by snapshot", Given::callbacks, BasicMethod::lsvrg},
    Variant{"linear L-SVRG", Given::linear_model, BasicMethod::lsvrg},
    Variant{"L-SVRG with each rho", Given::callbacks, BasicMethod::lsvrg, true},
    Variant{"linear L-SVRG with each rho", Given::linear_model, BasicMethod::lsvrg, true},
};

struct State {
    Vector x;
    std::vector<Vector> y;
};

// A basic method of the library's, beside the same in formulas.
struct Twins {
    Variant variant;
    Sampling sampling;
    SmallProblem plain;
    SolveParts parts;
    Vector p;
    double step = infinity;
    Basic basic;

    Twins(Variant chosen, Sampling sampling_rule, std::uint64_t seed = 0)
        : variant(chosen), sampling(sampling_rule), plain(variant.given, components, columns), parts(plain.problem),
          basic(parts.splitting, {.method = variant.method, .sampling = sampling, .rho = common_rho, .seed = seed},
                {sampling_weights, variant.has_each_rho ? ConstSpan(each_rho) : ConstSpan()}) {
        for (Index i = 0; i < components; ++i)
            p.push_back(sampling == Sampling::uniform     ? 1
                        : sampling == Sampling::lipschitz ? plain.lipschitz(i)
                                                          : sampling_weights[i]);
        p = plus(Vector(components), 1 / std::reduce(p.begin(), p.end()), p);
        for (Index i = 0; i < components; ++i)
            step = std::min(step, 0.99 * components * p[i] / (2 * plain.lipschitz(i)));
    }

    double rho(Index i) const {
        return variant.method == BasicMethod::saga ? p[i] : variant.has_each_rho ? each_rho[i] : common_rho;
    }
    State fresh(const Vector &x) const { return {x, plain.gradients(x)}; }

    Vector estimate(const State &z, Index i) const {
        return plus(plain.mean(z.y), 1 / (components * p[i]), plus(plain.gradient(i, z.x), -1, z.y[i]));
    }

    // L-SVRG refreshes the components whose rho is above `chance`.
    State after(const State &z, Index drawn, double chance) const {
        State next{plain.prox_step(z.x, step, estimate(z, drawn)), z.y};
        for (Index i = 0; i < components; ++i)
            if (variant.method == BasicMethod::saga ? i == drawn : chance < rho(i)) next.y[i] = plain.gradient(i, z.x);
        return next;
    }

    // Steps by both, with the draws that the library's seed gives, and returns the plain state.
    State run(State z, Index steps, Draws &draws) {
        Vector x(z.x.size());
        EXPECT_TRUE(basic.run(parts.evaluated(z.x), steps, x));
        const Sampler sampler(components, sampling == Sampling::uniform ? ConstSpan() : ConstSpan(p));
        Index wait = -1;
        for (Index k = 0; k < steps; ++k, --wait) {
            double chance = 1;
            if (variant.has_each_rho) {
                chance = draws.refreshes.uniform();
            } else if (variant.method == BasicMethod::lsvrg) {
                if (wait < 0) wait = draws.steps_before_refresh(common_rho, steps - k);
                chance = wait == 0 ? 0 : 1;
            }
            z = after(z, sampler.draw(draws.components), chance);
        }
        expect_close(x, z.x, 1e-12);
        return {x, z.y};
    }

    double gamma_distance(const State &a, const State &b) const {
        double total = squared_distance(a.x, b.x);
        for (Index i = 0; i < components; ++i)
            total += step / (components * rho(i) * plain.lipschitz(i)) * squared_distance(a.y[i], b.y[i]);
        return std::sqrt(total);
    }

    // Of the state with y at x's own gradients.
    double merit(const Vector &x) const {
        return std::sqrt(squared_distance(x, plain.prox_step(x, step, plain.mean(plain.gradients(x)))));
    }
};

template <class Check>
void for_each_variant(Check check) {
    for (const Variant &variant : variants)
        for (const Sampling sampling : {Sampling::uniform, Sampling::lipschitz, Sampling::automatic}) {
            SCOPED_TRACE(text(variant.name, ", sampling ", name_of(sampling)));
            check(variant, sampling);
        }
}

TEST(Sampler, DrawsWithTheGivenProbabilities) {
    constexpr double draws = 100000;
    for (const Vector &weights : {Vector(), Vector{1, 4, 2, 0.5, 2.5}, Vector{100, 1, 1, 1, 1}, Vector(5, 0.1)}) {
        const Sampler sampler(components, weights);
        Random random(3);
        Vector counts(components);
        for (Index k = 0; k < static_cast<Index>(draws); ++k) ++counts.at(sampler.draw(random));
        for (Index i = 0; i < components; ++i) {
            const double p = weights.empty() ? 0.2 : weights[i] / std::reduce(weights.begin(), weights.end());
            EXPECT_NEAR(counts[i] / draws, p, 4 * std::sqrt(p * (1 - p) / draws));
            EXPECT_NEAR(sampler.importance(i) * components * p, 1, 1e-14);
        }
    }
}

TEST(Draws, WaitsForARefreshAreGeometric) {
    constexpr double trials = 50000;
    constexpr Index limit = 4;
    Draws draws(1);
    Vector counts(limit + 1);
    for (Index k = 0; k < static_cast<Index>(trials); ++k) ++counts.at(draws.steps_before_refresh(common_rho, limit));
    for (Index wait = 0; wait <= limit; ++wait) {
        const double p = std::pow(1 - common_rho, wait) * (wait < limit ? common_rho : 1);
        EXPECT_NEAR(counts[wait] / trials, p, 4 * std::sqrt(p / trials));
    }
    EXPECT_EQ(draws.steps_before_refresh(1, limit), 0);
}

TEST(Basic, IteratesAndStoredGradientsFollowTheFormula) {
    for_each_variant([](const Variant &variant, Sampling sampling) {
        Twins twins(variant, sampling, 11);
        Draws draws(11);
        State z = twins.fresh(twins.plain.random_point(1));
        for (const Index steps : {1, 1, 7, 30}) {
            z = twins.run(z, steps, draws);
            const double lag = twins.basic.lag(twins.parts.evaluated(z.x));
            const double expected = twins.gamma_distance(z, twins.fresh(z.x));
            // A snapshot gives only a bound.
            if (variant.given == Given::callbacks && variant.method == BasicMethod::lsvrg && !variant.has_each_rho)
                EXPECT_GE(lag, expected);
            else
                EXPECT_NEAR(lag, expected, 1e-12);
        }
        EXPECT_NEAR(twins.basic.step(), twins.step, 1e-14);
        twins.basic.adopt();
        twins.run(twins.fresh(twins.plain.random_point(2)), 10, draws);
    });
}

TEST(Basic, ProximalGradientFollowsTheFormula) {
    for (const Given given : {Given::callbacks, Given::linear_model}) {
        const SmallProblem plain(given, components, columns);
        SolveParts parts(plain.problem);
        Basic basic(parts.splitting, {.method = BasicMethod::gradient, .step = 0.7});
        Vector expected = plain.random_point(1);
        Vector x(expected.size());
        ASSERT_TRUE(basic.run(parts.evaluated(expected), 25, x));
        for (int k = 0; k < 25; ++k) expected = plain.prox_step(expected, 0.7, plain.mean(plain.gradients(expected)));
        expect_close(x, expected, 1e-12);
    }
}

// Theorem 5.1's zeta, but for its last term, which depends on the draw.
double certain_decrease(const Twins &twins, const State &z, const State &best) {
    const State own = twins.fresh(z.x);
    const double step = twins.step;
    const Vector gradient = twins.plain.mean(best.y);
    double total =
        step * step *
        (2 * squared_distance(twins.plain.mean(z.y), gradient) + squared_distance(twins.plain.mean(own.y), gradient));
    for (Index i = 0; i < components; ++i)
        total += step / components * (1 / twins.plain.lipschitz(i) - 2 * step / (components * twins.p[i])) *
                 (squared_distance(own.y[i], best.y[i]) + squared_distance(z.y[i], best.y[i]));
    return total;
}

// A seed for each component, whose draws are 0, 1 and then that component, with no common refresh before the last.
std::map<Index, std::uint64_t> seeds_by_third_draw(const Twins &twins) {
    const Sampler sampler(components, twins.sampling == Sampling::uniform ? ConstSpan() : ConstSpan(twins.p));
    std::map<Index, std::uint64_t> seeds;
    for (std::uint64_t seed = 0; seeds.size() < components; ++seed) {
        Draws draws(seed);
        if (sampler.draw(draws.components) != 0 || sampler.draw(draws.components) != 1) continue;
        const bool quiet = twins.variant.has_each_rho
                               ? draws.refreshes.uniform() > 0.6 && draws.refreshes.uniform() > 0.6
                               : draws.steps_before_refresh(common_rho, 2) == 2;
        if (quiet) seeds.emplace(sampler.draw(draws.components), seed);
    }
    return seeds;
}

TEST(Basic, EachStepGivesTheExpectedDecreaseOfTheTheorem) {
    for_each_variant([](const Variant &variant, Sampling sampling) {
        const Twins twins(variant, sampling);
        const SmallProblem &plain = twins.plain;
        Vector solution(plain.size());
        for (int k = 0; k < 400; ++k) solution = plain.prox_step(solution, 2, plain.mean(plain.gradients(solution)));
        ASSERT_LT(twins.merit(solution), 1e-13);
        const State best = twins.fresh(solution);

        // Two steps leave y stale, and the library then takes each possible third one from that same state.
        State z;
        double expected_square = 0;
        double drawn_decrease = 0;
        for (const auto &[drawn, seed] : seeds_by_third_draw(twins)) {
            Twins branch(variant, sampling, seed);
            Draws draws(seed);
            z = branch.run(twins.fresh(plain.random_point(4)), 2, draws);
            const Vector x = branch.run(z, 1, draws).x;
            expected_square += twins.p[drawn] * squared_distance(x, solution);
            const Vector error = plus(twins.estimate(z, drawn), -1, plain.mean(best.y));
            drawn_decrease += twins.p[drawn] * squared_distance(plus(x, twins.step, error), z.x);
        }
        for (Index i = 0; i < components; ++i) {
            const double rho = twins.rho(i);
            expected_square += twins.step / (components * rho * plain.lipschitz(i)) *
                               (rho * squared_distance(plain.gradient(i, z.x), best.y[i]) +
                                (1 - rho) * squared_distance(z.y[i], best.y[i]));
        }
        const double zeta = certain_decrease(twins, z, best) + drawn_decrease;
        EXPECT_GT(zeta, 0);
        EXPECT_LE(expected_square, std::pow(twins.gamma_distance(z, best), 2) - zeta);
    });
}

struct Judge {
    Twins twins{variants[2], Sampling::uniform};
    Solver solver;
    Policy policy{solver};
    Safeguards safeguards{twins.parts.splitting, twins.basic, solver, policy};
    Point current = twins.parts.evaluated(twins.plain.random_point(1));
    Point candidate = twins.parts.evaluated(twins.plain.random_point(2));

    // The verdict on the candidate, as the fourth to be accepted from the start.
    Safeguards::Refusal verdict(const char *preset, double c, double d, double change = -1) {
        solver.options.set("preset", preset);
        solver.options.set("safeguard_c", c);
        solver.options.set("safeguard_d", d);
        solver.options.set("safeguard_delta", 0.5);
        start();
        safeguards.measure_candidate(current, candidate);
        return safeguards.judge(current, candidate, change, 3);
    }
    void start() {
        policy = Policy(solver);
        twins.basic.prepare(current);
        safeguards.start(current);
    }
};

TEST(Safeguards, MeritIsTheResidualOrItsRecentSumOrMaximum) {
    for (const std::string_view kind : {"gamma", "sum", "max"}) {
        Judge judge;
        judge.solver.options.set("merit", kind);
        judge.solver.options.set("merit_window", Index{3});
        judge.start();
        Vector window{judge.twins.merit(judge.current.x)};
        for (std::uint64_t seed = 2; seed < 10; ++seed) {
            Point next = judge.twins.parts.evaluated(judge.twins.plain.random_point(seed));
            window.push_back(judge.twins.merit(next.x));
            if (window.size() > 3) window.erase(window.begin());
            const double expected = kind == "sum"   ? std::reduce(window.begin(), window.end())
                                    : kind == "max" ? std::ranges::max(window)
                                                    : window.back();
            EXPECT_NEAR(judge.safeguards.measure_candidate(judge.current, next), expected, 1e-14) << kind;
            judge.safeguards.advance();
            judge.current = next;
        }
    }
}

TEST(Safeguards, RefuseJustPastEachBound) {
    Judge judge;
    const Twins &twins = judge.twins;
    const State from = twins.fresh(judge.current.x);
    const State to = twins.fresh(judge.candidate.x);
    // V(z+) <= C V(z0) / 4^1.5
    const double c = 8 * twins.merit(to.x) / twins.merit(from.x);
    EXPECT_EQ(judge.verdict("paper", 1.001 * c, 1e6), nullptr);
    EXPECT_EQ(judge.verdict("paper", 0.999 * c, 1e6), &Results::rejected_merit);

    // |z+ - z| <= D min(V(z), E), where cocoercivity bounds the distance from above.
    const double curvature = inner(plus(twins.plain.mean(to.y), -1, twins.plain.mean(from.y)), plus(to.x, -1, from.x));
    const double distance = std::sqrt(squared_distance(to.x, from.x) + twins.step / common_rho * curvature);
    EXPECT_GE(distance, twins.gamma_distance(from, to));
    const double d = distance / twins.merit(from.x);
    EXPECT_EQ(judge.verdict("paper", 1e6, 1.001 * d), nullptr);
    EXPECT_EQ(judge.verdict("paper", 1e6, 0.999 * d), &Results::rejected_distance);
}

TEST(Safeguards, DistanceIsAlsoHeldToTheEnvelope) {
    Judge judge;
    const Twins &twins = judge.twins;
    Vector &x = judge.candidate.x;
    for (int k = 0; k < 50; ++k) x = twins.plain.prox_step(x, 1, twins.plain.mean(twins.plain.gradients(x)));
    judge.candidate = twins.parts.evaluated(x);
    const double d = twins.gamma_distance(twins.fresh(x), twins.fresh(judge.current.x)) / twins.merit(judge.current.x);
    // At C = 8, E = V(z), and at C = 0.8 it is a tenth of that.
    EXPECT_EQ(judge.verdict("paper", 8, 5 * d), nullptr);
    EXPECT_EQ(judge.verdict("paper", 0.8, 5 * d), &Results::rejected_distance);
}

TEST(Safeguards, OnlyThePapersPresetAcceptsStandingStill) {
    Judge judge;
    judge.candidate = judge.current;
    EXPECT_EQ(judge.verdict("paper", 1e6, 1e6, 0), nullptr);
    EXPECT_EQ(judge.verdict("default", 1e6, 1e6, 0), &Results::rejected_progress);
    EXPECT_EQ(judge.verdict("default", 1e6, 1e6, unknown), &Results::rejected_progress);
}

Policy policy_with(std::initializer_list<std::pair<const char *, Value>> options, Solver solver = {}) {
    for (const auto &[name, value] : options) solver.options.set(name, value);
    return Policy(solver);
}

TEST(Policy, ReadsEveryWordOfTheOptions) {
    EXPECT_STREQ(find_option("basic").allowed, "auto, saga, lsvrg, gradient");
    EXPECT_EQ(policy_with({{"basic", "auto"}}).basic.method, BasicMethod::automatic);
    EXPECT_EQ(policy_with({{"basic", "saga"}}).basic.method, BasicMethod::saga);
    EXPECT_EQ(policy_with({{"basic", "lsvrg"}}).basic.method, BasicMethod::lsvrg);
    EXPECT_EQ(policy_with({{"basic", "gradient"}}).basic.method, BasicMethod::gradient);
    EXPECT_STREQ(find_option("sampling").allowed, "auto, uniform, lipschitz");
    EXPECT_EQ(policy_with({{"sampling", "auto"}}).basic.sampling, Sampling::automatic);
    EXPECT_EQ(policy_with({{"sampling", "uniform"}}).basic.sampling, Sampling::uniform);
    EXPECT_EQ(policy_with({{"sampling", "lipschitz"}}).basic.sampling, Sampling::lipschitz);
    EXPECT_STREQ(find_option("merit").allowed, "gamma, sum, max");
    EXPECT_EQ(policy_with({{"merit", "gamma"}}).merit, Merit::gamma);
    EXPECT_EQ(policy_with({{"merit", "sum"}}).merit, Merit::sum);
    EXPECT_EQ(policy_with({{"merit", "max"}}).merit, Merit::max);
    for (const AcceleratorEntry &entry : accelerators) {
        EXPECT_EQ(policy_with({{"accelerator", entry.name}}).accelerator, &entry);
        EXPECT_EQ(policy_with({{"accelerator", entry.name}, {"preset", "paper"}}).accelerator, &entry);
    }
}

TEST(Policy, ThePapersPresetTurnsOffEveryAddition) {
    for (const bool paper : {false, true}) {
        const Policy policy = policy_with({{"preset", paper ? "paper" : "default"}});
        const std::array additions{policy.basic.prefer_saga,
                                   policy.basic.few_take_gradient_steps,
                                   policy.basic.batch_sparse_components,
                                   policy.acceleration.monotone_anderson,
                                   policy.acceleration.refine_lbfgs,
                                   policy.may_change_basis,
                                   policy.may_choose_start,
                                   policy.defer_lipschitz,
                                   policy.require_progress,
                                   policy.widen_envelope,
                                   policy.use_schedule,
                                   policy.back_off_if_gains_lost};
        for (std::size_t k = 0; k < additions.size(); ++k) EXPECT_EQ(additions[k], !paper) << "addition " << k;
        EXPECT_EQ(policy.ridge_inside, paper);
        EXPECT_EQ(policy.accelerator->name, paper ? "anderson" : "newton");
        EXPECT_EQ(policy.basic.gradient_step_bound, paper ? 2 : 1);
        EXPECT_EQ(policy.most_rounds_above_best, paper ? 50 : 4);
    }
}

TEST(Policy, TheCallersHooksOverrideTheOptionsAndKeepTheBasis) {
    Solver with_merit, with_accelerator;
    with_merit.merit.function = [](auto...) -> std::int32_t { return 0; };
    with_accelerator.accelerator.function = [](auto...) -> std::int32_t { return 0; };
    EXPECT_EQ(policy_with({{"merit", "sum"}}, with_merit).merit, Merit::callers);
    EXPECT_EQ(policy_with({{"accelerator", "lbfgs"}}, with_accelerator).accelerator, nullptr);
    EXPECT_FALSE(Policy(with_merit).may_change_basis);
    EXPECT_FALSE(Policy(with_accelerator).may_change_basis);
}

// The method and the sampling, as the results name them.
std::string chosen_for(Given kind, const Policy &policy, const PerComponent &given = {}) {
    const SmallProblem plain(kind, components, columns);
    const SolveParts parts(plain.problem);
    const BasicChoice choice = choose_basic(parts.splitting, policy.basic, given);
    return text(name_of(choice.method), " ", name_of(choice.sampling));
}

TEST(Policy, AutomaticChoicesFollowTheProblem) {
    const Policy usual = policy_with({});
    const Policy paper = policy_with({{"preset", "paper"}});
    EXPECT_EQ(chosen_for(Given::linear_model, usual), "saga mixed");
    EXPECT_EQ(chosen_for(Given::callbacks, usual), "lsvrg mixed");
    EXPECT_EQ(chosen_for(Given::linear_model, usual, {sampling_weights, each_rho}), "lsvrg given");
    EXPECT_EQ(chosen_for(Given::linear_model, paper), "lsvrg uniform");
    EXPECT_EQ(chosen_for(Given::linear_model, paper, {sampling_weights, {}}), "lsvrg given");
    EXPECT_EQ(chosen_for(Given::callbacks, policy_with({{"sampling", "lipschitz"}}), {sampling_weights, {}}),
              "lsvrg lipschitz");
    EXPECT_EQ(chosen_for(Given::callbacks, policy_with({{"basic", "gradient"}, {"sampling", "uniform"}})),
              "gradient none");
}

TEST(Policy, ATableOfGradientsMustFitTheBudget) {
    constexpr Index table_bytes = 8 * components * (columns + 1);
    const Policy enough = policy_with({{"basic", "saga"}, {"memory_bytes", table_bytes}});
    const Policy too_little = policy_with({{"basic", "saga"}, {"memory_bytes", table_bytes - 1}});
    EXPECT_EQ(chosen_for(Given::callbacks, enough), "saga mixed");
    EXPECT_THROW(chosen_for(Given::callbacks, too_little), Error);
    EXPECT_EQ(chosen_for(Given::linear_model, too_little), "saga mixed");
}

} // namespace
} // namespace hybvr::test
