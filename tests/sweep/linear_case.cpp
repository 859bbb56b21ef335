#include "linear_case.hpp"

#include <algorithm>
#include <random>
#include <sstream>

namespace sweep {
namespace {

// The standard fixes the engine's numbers but not the distributions', so these are spelled out.
class Draws {
  public:
    explicit Draws(std::uint64_t seed) : engine_(seed) {}

    double uniform() { return (static_cast<double>(engine_() >> 11U) + 0.5) * 0x1p-53; }
    double normal() {
        const double radius = std::sqrt(-2 * std::log(uniform()));
        return radius * std::cos(2 * M_PI * uniform());
    }
    int between(int least, int most) { return least + static_cast<int>(uniform() * (most - least + 1)); }
    bool chance(double probability) { return uniform() < probability; }
    double decades(double least, double most) { return std::pow(10, least + (most - least) * uniform()); }
    template <class Item>
    Item one_of(std::initializer_list<Item> items) {
        return items.begin()[between(0, static_cast<int>(items.size()) - 1)];
    }

  private:
    std::mt19937_64 engine_;
};

double draw_target(const LinearCase &problem, double signal, Draws &draws) {
    const std::string &loss = problem.loss;
    if (loss == "logistic" || loss == "squared-hinge") return signal + 2 * draws.normal() > 0 ? 1 : -1;
    if (loss == "softmax") return std::clamp(std::floor(1.5 + 0.5 * signal + 1.2 * draws.normal()), 0.0, 2.0);
    const double mean = std::exp(1 + 0.4 * signal);
    if (loss == "poisson" || loss == "negative-binomial") return std::floor(-mean * std::log(draws.uniform()));
    if (loss == "gamma") return -mean * std::log(draws.uniform());
    if (loss == "tweedie") return draws.chance(0.2) ? 0 : -mean * std::log(draws.uniform());
    return 2 + 2 * signal + draws.normal() * (draws.chance(0.1) ? 5 : 0.5);
}

void draw_data(LinearCase &problem, Draws &draws) {
    Vector truth(problem.columns);
    for (double &weight : truth) weight = draws.normal() / std::sqrt(problem.columns);
    const bool whole_numbers = draws.chance(0.3);
    const double density = draws.one_of({1.0, 1.0, 0.6});
    for (int i = 0; i < problem.rows; ++i) {
        double signal = 0;
        for (const double weight : truth) {
            const double value = draws.chance(density) ? draws.normal() : 0;
            problem.matrix.push_back(whole_numbers ? std::round(2 * value) : value);
            signal += weight * value;
        }
        // The first rows hold every class, and a positive count.
        const bool classifies = problem.loss == "logistic" || problem.loss == "squared-hinge";
        const double drawn = draw_target(problem, signal, draws);
        problem.targets.push_back(i >= 3 ? drawn : classifies ? 2 * (i % 2) - 1 : i + (problem.loss != "softmax"));
        for (int k = 1; k < problem.targets_per_row(); ++k)
            problem.targets.push_back(draw_target(problem, -k * signal, draws));
    }
    const double unevenness = draws.one_of({0.0, 0.0, 0.5, 3.0});
    for (int i = 0; i < problem.rows && unevenness > 0; ++i)
        problem.weights.push_back(i >= 3 && draws.chance(0.1) ? 0 : draws.decades(-unevenness, unevenness));
    if (draws.chance(0.15))
        for (int i = 0; i < problem.rows * problem.outputs; ++i) problem.offsets.push_back(0.3 * draws.normal());
}

// The entries are rounded to doubles, and the reference solves the problem that they then make.
void distort_columns(LinearCase &problem, Draws &draws) {
    const auto change = [&](int j, const auto &new_entry) {
        for (int i = 0; i < problem.rows; ++i) {
            double *row = &problem.matrix[static_cast<std::size_t>(i) * problem.columns];
            row[j] = new_entry(row);
        }
    };
    std::ostringstream words;
    // Without an intercept to centre them, a pair that is both close and shifted would agree to its last bits.
    int most_shift = 40;
    for (int j = 1; j < problem.columns; ++j) {
        if (!draws.chance(0.9 / problem.columns)) continue;
        const int twin = draws.between(0, j - 1);
        const int bits = draws.chance(0.3) ? 30 : draws.between(8, 30);
        const double factor = draws.one_of({1.0, 1.0, -1.0, 0.75});
        change(j, [&](const double *row) { return factor * row[twin] + std::ldexp(row[j], -bits); });
        words << " " << j << "=" << factor << "*" << twin << "+2^-" << bits;
        most_shift = std::min(most_shift, 40 - bits);
    }
    const double shifted_share = draws.one_of({0.0, 0.3, 0.3, 1.0});
    for (int j = 0; j < problem.columns; ++j) {
        if (!draws.chance(shifted_share)) continue;
        const int bits = draws.chance(0.15) ? most_shift : draws.between(0, most_shift);
        const double shift =
            std::ldexp(draws.chance(0.3) ? 1 : 0.5 + draws.uniform() / 2, bits) * draws.one_of({1, 1, -1});
        change(j, [&](const double *row) { return row[j] + shift; });
        words << " " << j << "+2^" << bits;
    }
    for (int j = 0; j < problem.columns; ++j) {
        if (!draws.chance(0.15)) continue;
        const int bits = draws.between(-20, 20);
        change(j, [&](const double *row) { return std::ldexp(row[j], bits); });
        words << " " << j << "*2^" << bits;
    }
    problem.distortions = words.str();
}

// Tiny columns need huge weights, and very uneven row weights leave the curvature to one or two rows.
void shrink_and_skew(LinearCase &problem, Draws &draws) {
    for (double &entry : problem.matrix) entry *= 1e-6;
    problem.weights.resize(problem.rows);
    for (double &weight : problem.weights) weight = draws.decades(-4, 4);
    problem.distortions = " all*1e-6";
}

void draw_penalty(LinearCase &problem, Draws &draws) {
    problem.penalty =
        draws.one_of({"none", "none", "none", "ridge", "lasso", "net", "some", "positive", "box", "group"});
    const std::string &name = problem.penalty;
    const auto strength = [&] { return draws.chance(0.15) ? draws.decades(-12, -5) : draws.decades(-5, -1); };
    if (name == "ridge" || name == "net" || name == "some") problem.l2 = strength();
    if (name == "lasso" || name == "net" || (name == "some" && draws.chance(0.5))) problem.l1 = strength();
    if (name == "group") problem.group_strength = strength();
    problem.group_size = name == "group" ? 2 : 1;
    problem.factors.assign(problem.weight_count(), 1);
    for (int j = 0; j < problem.columns && name == "some"; ++j) {
        const double factor = draws.chance(0.6) ? 0 : 1;
        for (int k = 0; k < problem.outputs; ++k) problem.factors[k * problem.columns + j] = factor;
    }
    const double reach = draws.decades(-1, 3);
    problem.lower.assign(problem.weight_count(), name == "positive" ? 0 : name == "box" ? -reach : -HUGE_VAL);
    problem.upper.assign(problem.weight_count(), name == "box" ? reach : HUGE_VAL);
}

} // namespace

std::vector<Group> LinearCase::groups() const {
    std::vector<Group> all;
    for (int j = 0; j < weight_count(); j += group_size)
        all.push_back({j, std::min(group_size, weight_count() - j), group_strength + l1 * factors[j], l2 * factors[j],
                       lower[j], upper[j]});
    return all;
}

std::string LinearCase::describe() const {
    std::ostringstream words;
    words << loss << " " << rows << "x" << columns << "x" << outputs << " " << storage
          << (intercept ? "" : ", no intercept") << (weights.empty() ? "" : ", weights") << ", penalty " << penalty
          << " " << l1 + group_strength << " " << l2 << ", tolerance " << tolerance << ", passes " << max_passes
          << ", memory " << memory_bytes << ", columns" << distortions;
    return words.str();
}

LinearCase draw_case(std::uint64_t seed) {
    Draws draws(seed);
    LinearCase problem;
    problem.loss = draws.one_of({"logistic", "squared", "poisson", "softmax", "huber", "squared-hinge", "gamma",
                                 "tweedie", "negative-binomial", "squared"});
    if (problem.loss == "huber") problem.parameter = draws.one_of({0.3, 1.0, 3.0});
    if (problem.loss == "tweedie") problem.parameter = draws.one_of({1.2, 1.5, 1.8});
    if (problem.loss == "negative-binomial") problem.parameter = draws.one_of({0.01, 0.5, 1.0, 20.0, 1e6});
    if (problem.loss == "softmax") problem.outputs = 3;
    // The squared loss is listed twice above, since half of its cases have several outputs.
    if (problem.loss == "squared") problem.outputs = draws.one_of({1, 1, 2, 3});
    const bool tiny = seed % 5 == 4;
    problem.columns = tiny ? 2 : draws.between(1, problem.outputs > 1 ? 4 : 7);
    problem.rows = tiny ? 8 : (problem.columns + 1) * draws.between(4, 12);
    problem.intercept = draws.chance(0.8);
    draw_data(problem, draws);
    if (tiny) {
        shrink_and_skew(problem, draws);
    } else {
        distort_columns(problem, draws);
    }
    draw_penalty(problem, draws);

    problem.storage = draws.one_of({"rows", "columns", "csr", "csc"});
    problem.tolerance = draws.one_of({1e-4, 1e-6, 1e-8, 1e-8, 1e-10});
    // A few solves are cut short, since the gap must hold then too. Some have no room for a dense Hessian.
    problem.max_passes = draws.chance(0.02) ? draws.between(2, 6) : 3000;
    problem.memory_bytes = draws.chance(0.05) && problem.storage != "csc" ? 0 : 1 << 30;
    problem.start.assign(problem.dimension(), 0);
    if (draws.chance(0.1))
        for (double &entry : problem.start) entry = 0.1 * draws.normal();
    return problem;
}

} // namespace sweep
