#include "scheme/checkpoint/fingerprint.hpp"

#include "linalg/storage.hpp"
#include "linalg/vector.hpp"
#include "loss/table.hpp"
#include "penalty/separable.hpp"
#include "problem/cox/risk_sets.hpp"
#include "support/random.hpp"

#include <utility>

namespace hybvr {
namespace {

// The signature's points have entries of size 1e-9, 1e-6, ..., 1e12, so that one of them lies near any constraint.
constexpr double smallest_probe_size = 1e-9;
constexpr double probe_size_ratio = 1e3;
// With a step this much shorter than a point's size, the prox only projects the point onto g's domain.
constexpr double projecting_step_share = 1e-30;
// The relative difference that rounding on another processor can make to a signature.
constexpr double signature_rounding = 1e-10;

Trait shown_trait(const char *name, const std::string &value) { return {name, value, hash_text(value)}; }

std::uint64_t hash_if_separable(const Penalty &penalty) {
    std::uint64_t hash = 0;
    if (const Separable *terms = penalty.separable())
        for (const ConstSpan numbers : terms->numbers())
            for (const double number : numbers) hash = extend_hash(hash, number);
    return hash;
}

std::uint64_t hash_terms(std::span<const Term> terms) {
    std::uint64_t hash = 0;
    for (const Term &term : terms) {
        linalg::check_structure(term.matrix);
        for (const std::uint64_t row : hash_each_row(term.matrix)) hash = extend_hash(hash, row);
        hash = extend_hash(hash, hash_if_separable(*term.h));
    }
    return hash;
}

// The value at a projected point shows the strength of a norm, and the projection shows the size of a constraint.
void add_signature(const Penalty &penalty, double weight, PenaltySignature &signature) {
    if (penalty.separable() != nullptr) return;
    Vector point(penalty.size()), projected(point.size());
    Random random;
    double size = smallest_probe_size;
    for (std::size_t k = 0; k < signature.size(); k += 2, size *= probe_size_ratio) {
        for (double &entry : point) entry = size * random.symmetric();
        penalty.prox(projecting_step_share * size, point, projected);
        signature[k] += weight * penalty.value(projected);
        // The 1 hides what rounding does to the projection of a point that lies far outside.
        signature[k + 1] += weight * (1 + linalg::dot(point, projected) / linalg::dot(point, point));
    }
}

// The likelihood sees times and strata only through the risk sets, so their units and labels are free to change. Unlike
// other losses, its value depends on the scale of the weights.
void add_cox_traits(const RiskSets &sets, ConstSpan weights, Traits &traits) {
    traits.push_back(shown_trait("rule for ties", sets.ties == Ties::efron ? "efron" : "breslow"));
    std::uint64_t hash = 0;
    for (const Range times : sets.at_risk)
        for (const Index end : {times.begin, times.end}) hash = extend_hash(hash, static_cast<std::uint64_t>(end));
    traits.push_back({"times, events or strata", "", hash});
    if (const double heaviest = linalg::max_abs(weights); heaviest != 0 && heaviest != 1)
        traits.push_back({"scale of the row weights", "", extend_hash(0, heaviest)});
}

Traits definition_traits(const Problem &problem) {
    Traits traits{shown_trait("dimension", text(problem.dimension))};
    if (!problem.identity.empty()) traits.push_back({"identity", "", hash_text(problem.identity)});
    if (const auto &model = problem.linear) {
        traits.push_back(shown_trait("loss", model->loss->built_in() ? model->loss_name : "a callback"));
        const double parameter =
            std::isnan(model->loss_parameter) ? default_loss_parameter(model->loss_name) : model->loss_parameter;
        if (!std::isnan(parameter)) traits.push_back({"loss parameter", text(parameter), extend_hash(0, parameter)});
        traits.push_back(shown_trait("number of outputs", text(model->outputs)));
        if (model->intercept) traits.push_back(shown_trait("intercept", "present"));
        if (model->standardize) traits.push_back(shown_trait("flag HYBVR_STANDARDIZE", "set"));
        if (model->risk_sets) add_cox_traits(*model->risk_sets, model->weights, traits);
    }
    if (problem.prox) {
        traits.push_back(shown_trait("penalty", "a prox callback"));
    } else if (!penalty_is_zero(problem)) {
        traits.push_back({"penalty", "", hash_if_separable(*problem.penalty)});
    }
    if (!problem.terms.empty()) traits.push_back({"terms", "", hash_terms(problem.terms)});
    return traits;
}

const Trait *find_trait(const Traits &traits, const std::string &name) {
    const auto found = std::find_if(traits.begin(), traits.end(), [&](const Trait &each) { return each.name == name; });
    return found != traits.end() ? &*found : nullptr;
}

} // namespace

std::uint64_t extend_hash(std::uint64_t hash, std::uint64_t word) {
    return Random::mix(hash + 0x9e3779b97f4a7c15ULL) ^ word;
}

std::uint64_t extend_hash(std::uint64_t hash, double number) {
    return extend_hash(hash, std::bit_cast<std::uint64_t>(number + 0.0));
}

std::uint64_t hash_bytes(std::span<const unsigned char> bytes) {
    std::uint64_t hash = bytes.size();
    for (std::size_t at = 0; at < bytes.size(); at += 8) {
        std::uint64_t word = 0;
        std::memcpy(&word, &bytes[at], std::min<std::size_t>(8, bytes.size() - at));
        hash = extend_hash(hash, word);
    }
    return Random::mix(hash);
}

std::uint64_t hash_text(std::string_view words) {
    return hash_bytes({reinterpret_cast<const unsigned char *>(words.data()), words.size()});
}

std::vector<std::uint64_t> hash_each_row(const Matrix &matrix) {
    std::vector<std::uint64_t> rows(matrix.rows);
    if (matrix.layout == Layout::products) return rows; // the problem's identity stands for its entries
    const auto add = [&](Index row, Index column, double value) {
        if (value != 0) rows[row] += Random::mix(extend_hash(column, value));
    };
    if (matrix.layout == Layout::dense) {
        linalg::visit_values(matrix, [&](const auto *values) {
            for (Index i = 0; i < matrix.rows; ++i)
                for (Index j = 0; j < matrix.columns; ++j)
                    add(i, j, values[i * matrix.row_stride + j * matrix.column_stride]);
        });
        return rows;
    }
    const bool by_rows = matrix.layout == Layout::csr;
    Vector sums(linalg::line_length(matrix));
    linalg::visit_sparse(matrix, [&](const auto &lines) {
        for (Index line = 0; line < linalg::line_count(matrix); ++line) {
            const Range entries = lines.entries(line);
            for (Index k = entries.begin; k < entries.end; ++k) sums[lines.position(k)] += lines.values[k];
            for (Index k = entries.begin; k < entries.end; ++k) {
                const Index position = lines.position(k);
                add(by_rows ? line : position, by_rows ? position : line, std::exchange(sums[position], 0));
            }
        }
    });
    return rows;
}

std::array<double, 2> split_hash(std::uint64_t hash) {
    return {static_cast<double>(hash >> 32U), static_cast<double>(hash & 0xffffffffU)};
}

std::uint64_t join_hash(ConstSpan halves) {
    return (static_cast<std::uint64_t>(halves[0]) << 32U) + static_cast<std::uint64_t>(halves[1]);
}

std::string first_difference(const Traits &stored, const Traits &own) {
    for (const Trait &now : own) {
        const Trait *then = find_trait(stored, now.name);
        if (then == nullptr) return now.name;
        const bool both_ordered = then->order_hash != 0 && now.order_hash != 0;
        if (then->hash == now.hash && (!both_ordered || then->order_hash == now.order_hash)) continue;
        if (then->shown.empty() || now.shown.empty() || then->shown == now.shown) return now.name;
        return text(now.name, " (", then->shown, " there, and ", now.shown, " here)");
    }
    for (const Trait &then : stored)
        if (find_trait(own, then.name) == nullptr) return then.name;
    return "";
}

std::uint64_t hash_definition(const Problem &problem) {
    std::uint64_t hash = 0;
    for (const Trait &trait : definition_traits(problem))
        hash = extend_hash(extend_hash(hash, hash_text(trait.name)), trait.hash);
    return Random::mix(hash);
}

ComponentHashes::Scales ComponentHashes::scales(const Problem &problem) {
    const bool weighted = problem.linear && !problem.linear->weights.empty();
    const double implied_weight = problem.components > 0 ? 1 : 0;
    return {weighted ? linalg::max_abs(problem.linear->weights) : implied_weight, linalg::max_abs(problem.sampling)};
}

ComponentHashes::ComponentHashes(const Problem &problem, const Scales &scales) {
    const auto &model = problem.linear;
    const std::vector<std::uint64_t> rows = model ? hash_each_row(model->matrix) : std::vector<std::uint64_t>();
    const bool has_entries = model || !problem.lipschitz.empty() || !problem.sampling.empty() || !problem.rho.empty();
    std::array<std::uint64_t, parts> hashes{};
    for (Index i = 0; i < problem.components && has_entries; ++i) {
        // Each part's hash takes in the component's earlier parts, which ties a target or a weight to its row.
        std::uint64_t component = 0;
        const auto add = [&](Part part, auto value) {
            component = Random::mix(extend_hash(component, value));
            hashes[part] += component;
            if (!problem.reduce) order_hashes_[part] = extend_hash(order_hashes_[part], component + i);
        };
        if (model) {
            add(matrix, rows[i]);
            for (const double target : model->targets_of(i)) add(targets, target);
            const double weight = (model->weights.empty() ? 1 : model->weights[i]) / scales[0];
            if (weight != 1) add(weights, weight);
            for (Index k = 0; k < model->outputs && !model->offsets.empty(); ++k)
                if (const double offset = model->offsets[i * model->outputs + k]; offset != 0)
                    add(offsets, extend_hash(k, offset));
        }
        if (!problem.lipschitz.empty()) add(lipschitz, problem.lipschitz[i]);
        if (!problem.sampling.empty()) add(sampling, problem.sampling[i] / scales[1]);
        if (!problem.rho.empty()) add(rho, problem.rho[i]);
    }
    for (std::size_t part = 0; part < parts; ++part) std::ranges::copy(split_hash(hashes[part]), &totals_[2 * part]);
    totals_.back() = static_cast<double>(problem.components);
}

void ComponentHashes::append_to(Traits &traits) const {
    constexpr std::array<const char *, parts> names{"data matrix",     "targets",        "row weights", "offsets",
                                                    "lipschitz array", "sampling array", "rho array"};
    traits.push_back(shown_trait("number of components", text(static_cast<Index>(totals_.back()))));
    for (std::size_t part = 0; part < parts; ++part)
        if (const std::uint64_t hash = join_hash(ConstSpan(totals_).subspan(2 * part)); hash != 0)
            traits.push_back({names[part], "", hash, order_hashes_[part]});
}

Traits fingerprint(const Problem &problem, const ComponentHashes &components) {
    Traits traits = definition_traits(problem);
    components.append_to(traits);
    // A solve with values takes other steps than one without, and its state holds them.
    if (problem.gradient.has(HYBVR_GIVES_VALUE))
        traits.push_back(shown_trait("gradient callback's flag HYBVR_GIVES_VALUE", "set"));
    if (problem.prox && problem.prox.has(HYBVR_GIVES_VALUE))
        traits.push_back(shown_trait("prox callback's flag HYBVR_GIVES_VALUE", "set"));
    return traits;
}

PenaltySignature penalty_signature(const Problem &problem) {
    PenaltySignature signature{};
    if (problem.penalty) add_signature(*problem.penalty, 1, signature);
    double weight = 1; // which tells the penalties apart
    for (const Term &term : problem.terms) add_signature(*term.h, ++weight, signature);
    return signature;
}

bool same_signature(ConstSpan a, ConstSpan b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](double x, double y) {
        return std::isfinite(x) ? std::abs(x - y) <= signature_rounding * std::abs(x) : !std::isfinite(y);
    });
}

bool penalty_is_zero(const Problem &problem) {
    if (!problem.penalty) return !problem.prox;
    const Separable *terms = problem.penalty->separable();
    return terms != nullptr && terms->is_zero();
}

} // namespace hybvr
