#include "scheme/agreement.hpp"

#include "scheme/checkpoint/fingerprint.hpp"
#include "scheme/policy.hpp"

namespace hybvr {
namespace {

constexpr std::size_t signature_size = std::tuple_size_v<PenaltySignature>;

namespace term {
enum {
    dimension,
    definition,
    options,
    strengths,
    ranks,
    gives_value,
    products,
    penalty,
    count = penalty + signature_size
};
} // namespace term
using Agreement = std::array<double, term::count>;

double as_number(std::uint64_t hash) { return static_cast<double>(hash >> 11U); }

Agreement terms_of(const Solver &solver, const Problem &problem, ConstSpan strengths) {
    const Settings &settings = solver.settings();
    Agreement terms{};
    terms[term::dimension] = static_cast<double>(problem.dimension);
    terms[term::definition] = as_number(hash_definition(problem));
    std::string options = text(settings.tolerance, ", ", settings.gradient_tolerance, ", ", settings.step_tolerance,
                               ", ", settings.max_passes, ", ", settings.time_limit);
    for (const OptionValue &option : solver.options.steering()) options += ", " + option.value;
    terms[term::options] = as_number(hash_text(options));
    std::string listed;
    for (const double strength : strengths) listed += text(strength, " ");
    terms[term::strengths] = as_number(hash_text(listed));
    terms[term::ranks] = problem.ranks;
    terms[term::gives_value] = problem.gradient.has(HYBVR_GIVES_VALUE) ? 1 : 0;
    terms[term::products] = problem.hessian_product ? 1 : 0;
    std::ranges::copy(penalty_signature(problem), terms.begin() + term::penalty);
    return terms;
}

} // namespace

void require_agreement(Team &team, const Solver &solver, const Problem &problem, ConstSpan strengths) {
    Agreement own{};
    std::array<double, 3> present{1, team.leads() ? 1.0 : 0.0};
    team.sum_after([&] { own = terms_of(solver, problem, strengths); }, present);
    Agreement first = own;
    team.broadcast(first);
    const auto same = [&](Index k) { return own[k] == first[k]; };
    team.agree([&] {
        require(same(term::dimension), "the dimension is ", own[term::dimension], ", but ", first[term::dimension],
                " on rank 0");
        require(same(term::definition) &&
                    same_signature(ConstSpan(own).last(signature_size), ConstSpan(first).last(signature_size)),
                "the loss, penalty, terms or identity differs from rank 0's");
        require(same(term::options), "the options differ from rank 0's");
        require(same(term::strengths), "the path's strengths differ from rank 0's");
        require(same(term::ranks), "ranks is ", own[term::ranks], ", but ", first[term::ranks], " on rank 0");
        require(same(term::gives_value), "the gradient callback differs from rank 0's in HYBVR_GIVES_VALUE");
        require(same(term::products), "a Hessian product must be set on every rank or on none");
        require(problem.rho.empty() || Policy(solver).basic.method == BasicMethod::gradient,
                "a distributed solve takes one rho, and not one for each component");
    });
    require(present[0] == problem.ranks && present[1] == 1, "ranks is ", problem.ranks,
            ", but the reduction sums over ", present[0], ", of which ", present[1], " have rank 0");
}

} // namespace hybvr
