#include "scheme/checkpoint/format_1.hpp"

#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "loss/table.hpp"
#include "penalty/separable.hpp"
#include "support/random.hpp"

namespace hybvr::format_1 {
namespace {

// The options that steered a solve, and their defaults with and without preset = paper, as `text` prints them.
struct FrozenOption {
    const char *name;
    const char *usual;
    const char *paper = usual;
};
constexpr std::array frozen_options{
    FrozenOption{"seed", "0"},
    FrozenOption{"memory_bytes", "1073741824"},
    FrozenOption{"preset", "default"},
    FrozenOption{"basic", "auto"},
    FrozenOption{"accelerator", "auto"},
    FrozenOption{"sampling", "auto"},
    FrozenOption{"step", "0"},
    FrozenOption{"rho", "0"},
    FrozenOption{"basic_steps", "0"},
    FrozenOption{"history", "0", "5"},
    FrozenOption{"anderson_regularisation", "1e-10", "1e-06"},
    FrozenOption{"merit", "gamma"},
    FrozenOption{"merit_window", "5"},
    FrozenOption{"safeguard_c", "1000000"},
    FrozenOption{"safeguard_d", "1e+30", "1000000"},
    FrozenOption{"safeguard_delta", "1e-06"},
};

// In the order in which they were stored.
constexpr std::array frozen_counters{"rounds",
                                     "accepted",
                                     "rejected",
                                     "basic_steps",
                                     "step_reductions",
                                     "rejected_no_candidate",
                                     "rejected_not_finite",
                                     "rejected_merit",
                                     "rejected_distance",
                                     "rejected_progress"};

// Removes the text before the first separator, and the separator, and returns that text.
std::string_view take_until(std::string_view &rest, std::string_view separator) {
    const std::string_view first = rest.substr(0, rest.find(separator));
    rest.remove_prefix(std::min(rest.size(), first.size() + separator.size()));
    return first;
}

// `listed` is like "seed = 1, preset = paper", and leaves out each option that had its usual default.
// `methods` is like "saga mixed newton dense-hessian".
std::vector<CheckpointHead::Option> all_options(std::string_view listed, std::string_view methods) {
    const std::string_view basic = take_until(methods, " ");
    const std::string_view sampling = take_until(methods, " ");
    const std::string_view accelerator = take_until(methods, " ");
    const bool paper = listed.find("preset = paper") != std::string_view::npos;
    std::vector<CheckpointHead::Option> options;
    for (const FrozenOption &frozen : frozen_options) {
        const std::string name = frozen.name;
        std::string_view value = frozen.usual;
        if (listed.starts_with(name + " = ")) value = take_until(listed, ", ").substr(text(name, " = ").size());
        const std::string_view choice = name == "basic"         ? basic
                                        : name == "sampling"    ? sampling
                                        : name == "accelerator" ? accelerator
                                                                : "";
        options.push_back(
            {{name, std::string(value), value == (paper ? frozen.paper : frozen.usual)}, std::string(choice)});
    }
    Archive::expect(listed.empty());
    return options;
}

// A point was x, its gradient, a subgradient and two values.
void skip_point(Archive &archive) {
    Vector vector;
    double value = 0;
    for (int k = 0; k < 3; ++k) archive.any(vector);
    archive(value, value);
}

std::vector<CheckpointHead::Counter> read_counters(Archive &archive) {
    double tolerance = 0, gradients = 0, arithmetic = 0, best_residual = 0;
    Index rounds_above_best = 0, continued = 0, converged = 0;
    archive(tolerance, gradients, arithmetic);
    skip_point(archive);
    skip_point(archive);
    archive(best_residual, rounds_above_best, continued, converged);
    std::vector<CheckpointHead::Counter> counters;
    for (const char *name : frozen_counters) {
        counters.push_back({name});
        archive(counters.back().count);
    }
    return counters;
}

// Unlike today's hash, this one takes the repeated entries of a sparse matrix one by one.
std::vector<std::uint64_t> hash_stored_entries(const Matrix &matrix) {
    if (matrix.layout == Layout::dense) return hash_each_row(matrix);
    std::vector<std::uint64_t> rows(matrix.rows);
    const bool by_rows = matrix.layout == Layout::csr;
    linalg::visit_sparse(matrix, [&](const auto &lines) {
        for (Index line = 0; line < linalg::line_count(matrix); ++line)
            for (Index k = lines.entries(line).begin; k < lines.entries(line).end; ++k)
                if (const double value = lines.values[k]; value != 0)
                    rows[by_rows ? line : lines.position(k)] +=
                        Random::mix(extend_hash(by_rows ? lines.position(k) : line, value));
    });
    return rows;
}

// `parameter` is the loss's, or 0 if none was set. `g` is "prox", "penalty" or "none".
std::uint64_t hash_spelling(const Problem &problem, double parameter, const char *g, const Separable *terms) {
    std::uint64_t hash = hash_text(text(problem.dimension, " ", g, " ", problem.identity));
    if (const auto &model = problem.linear) {
        const char *intercept = model->intercept ? " intercept" : "";
        hash = extend_hash(hash, hash_text(text(model->loss_name, " ", model->outputs, intercept)));
        hash = extend_hash(hash, parameter);
    }
    if (terms != nullptr)
        for (const ConstSpan numbers : terms->numbers())
            for (const double number : numbers) hash = extend_hash(hash, number);
    return Random::mix(hash);
}

// The hash depended on whether a default parameter or a penalty of zero was spelled out, so each spelling is tried.
bool same_definition(std::uint64_t stored, const Problem &problem) {
    const auto matches = [&](double parameter) {
        if (problem.prox) return stored == hash_spelling(problem, parameter, "prox", nullptr);
        if (!penalty_is_zero(problem))
            return stored == hash_spelling(problem, parameter, "penalty", problem.penalty->separable());
        const Separable zero(problem.penalised());
        return stored == hash_spelling(problem, parameter, "none", nullptr) ||
               stored == hash_spelling(problem, parameter, "penalty", &zero);
    };
    if (!problem.linear) return matches(0);
    const LinearModel &model = *problem.linear;
    const double usual = std::fmax(default_loss_parameter(model.loss_name), 0); // 0 for a loss without one
    const double parameter = std::isnan(model.loss_parameter) ? usual : model.loss_parameter;
    return matches(parameter) || (parameter == usual && matches(0));
}

std::array<double, 3> old_penalty_signature(const Problem &problem) {
    std::array<double, 3> signature{};
    if (!problem.penalty || problem.penalty->separable() != nullptr) return signature;
    Vector input(problem.penalty->size()), output(input.size());
    Random random;
    double scale = 1e-6;
    for (double &number : signature) {
        for (double &entry : input) entry = scale * random.symmetric();
        problem.penalty->prox(scale, input, output);
        number = problem.penalty->value(output) / scale + linalg::dot(input, output) / (scale * scale);
        scale *= 1e6;
    }
    return signature;
}

} // namespace

Checkpoint read(Archive &archive) {
    Checkpoint checkpoint;
    CheckpointHead &head = checkpoint.head;
    Format1Fingerprint &problem = checkpoint.format_1.emplace();
    std::string listed_options;
    Index revision = 0;
    archive(problem.definition, problem.components, problem.penalty[0], problem.penalty[1], problem.penalty[2]);
    archive(listed_options, head.passes);
    archive.any(head.best);
    archive(revision, head.methods);
    Archive::expect(revision == 1);
    head.options = all_options(listed_options, head.methods);
    head.distributed = head.methods.ends_with(" over ranks");
    head.counters = read_counters(archive);
    return checkpoint;
}

std::uint64_t hash_components(const Problem &problem) {
    if (!problem.linear) return problem.components;
    const LinearModel &model = *problem.linear;
    const std::vector<std::uint64_t> rows = hash_stored_entries(model.matrix);
    std::uint64_t total = 0;
    for (Index i = 0; i < model.matrix.rows; ++i) {
        std::uint64_t hash = extend_hash(rows[i], model.targets[i]);
        hash = extend_hash(hash, model.weights.empty() ? 1 : model.weights[i]);
        for (Index k = 0; k < model.outputs; ++k)
            hash = extend_hash(hash, model.offsets.empty() ? 0 : model.offsets[i * model.outputs + k]);
        total += Random::mix(extend_hash(hash, static_cast<std::uint64_t>(problem.reduce ? 0 : i)));
    }
    return total;
}

std::string difference(const Format1Fingerprint &stored, const Problem &problem, std::uint64_t components) {
    if (stored.components != components) return problem.linear ? "data" : "number of components";
    if (!same_definition(stored.definition, problem)) return "identity, loss or penalty";
    return same_signature(stored.penalty, old_penalty_signature(problem)) ? "" : "penalty";
}

} // namespace hybvr::format_1
