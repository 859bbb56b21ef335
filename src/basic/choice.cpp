#include "basic/choice.hpp"

#include "problem/linear/linear_sum.hpp"

#include <algorithm>

namespace hybvr {
namespace {

// Each distributed step is a round of communication, so an epoch is a few large ones.
constexpr Index distributed_steps = 4;
// With no more components than this, a full gradient costs about as much as one step of L-SVRG.
constexpr Index few_components = 3;
// A step on callbacks costs O(d) however sparse its components are. A batch whose non-zeros add up to this share of d
// makes that cost comparable to the gradients' own.
constexpr double batch_coverage = 0.2;

BasicMethod automatic_method(const Splitting &splitting, const BasicPolicy &policy, const PerComponent &given) {
    const SumShape &shape = splitting.objective.shape();
    const bool too_few = policy.few_take_gradient_steps && shape.components <= few_components && !shape.trusted &&
                         given.rho.empty() && given.sampling_weights.empty() && policy.rho == 0 &&
                         policy.sampling == Sampling::automatic;
    if (splitting.objective.sum.batches() == nullptr || too_few) return BasicMethod::gradient;
    const bool saga = has_linear_steps(splitting) && policy.prefer_saga && given.rho.empty();
    return saga ? BasicMethod::saga : BasicMethod::lsvrg;
}

void require_stochastic_steps(const Splitting &splitting, BasicMethod method, bool each_rho, double memory_bytes) {
    const SumShape &shape = splitting.objective.shape();
    require(!couples_rows(splitting.objective.sum), "basic = ", name_of(method),
            " draws single rows, but those of a Cox model are coupled by their risk sets; use basic = gradient");
    require(splitting.objective.sum.batches() != nullptr, "basic = ", name_of(method),
            " needs the matrix by rows, and that copy exceeds memory_bytes; ",
            "raise it, pass sorted CSR, or use basic = gradient");
    require(!shape.distributed || method == BasicMethod::lsvrg,
            "a distributed solve takes basic = lsvrg or basic = gradient");
    const double table_bytes =
        sizeof(double) * static_cast<double>(shape.components) * static_cast<double>(shape.dimension);
    if (each_rho || (method == BasicMethod::saga && !has_linear_steps(splitting)))
        require(table_bytes <= memory_bytes, each_rho ? "a rho for each component" : "basic = saga",
                " needs a table of ", table_bytes, " bytes, above memory_bytes = ", memory_bytes,
                "; raise that, or use basic = lsvrg with one rho");
}

} // namespace

bool has_linear_steps(const Splitting &splitting) {
    FiniteSum &sum = splitting.objective.sum;
    return sum.local_linear() != nullptr && sum.components() != nullptr && !splitting.ridge_inside();
}

BasicChoice choose_basic(const Splitting &splitting, const BasicPolicy &policy, const PerComponent &given) {
    const bool automatic = policy.method == BasicMethod::automatic;
    const BasicMethod method = automatic ? automatic_method(splitting, policy, given) : policy.method;
    if (method == BasicMethod::gradient) return {method, Sampling::none};
    const bool each_rho = method == BasicMethod::lsvrg && !given.rho.empty();
    require_stochastic_steps(splitting, method, each_rho, policy.memory_bytes);

    const SumShape &shape = splitting.objective.shape();
    if (shape.distributed)
        return {method, Sampling::stratified, (shape.components + distributed_steps - 1) / distributed_steps};
    BasicChoice choice{method, policy.sampling};
    if (policy.sampling == Sampling::automatic)
        choice.sampling = given.sampling_weights.empty() ? policy.default_sampling : Sampling::given;
    if (automatic && policy.batch_sparse_components && !each_rho && splitting.objective.sum.local_linear() == nullptr)
        choice.batch = std::clamp<Index>(static_cast<Index>(batch_coverage / shape.density), 1, shape.components);
    return choice;
}

} // namespace hybvr
