#include "problem/checks/checker.hpp"

#include "problem/checks/checks.hpp"

namespace hybvr {
namespace {

std::optional<Fault> check_gradients(const Problem &problem, ConstSpan x) {
    checks::Probe probe(problem.gradient, problem.components, problem.dimension);
    if (auto fault = probe.check_outputs(x)) return fault;
    const checks::Neighbourhood near = checks::explore(probe, x);
    if (!problem.gradient.has(HYBVR_GIVES_VALUE)) {
        if (auto fault = checks::check_symmetry(probe, near)) return fault;
    } else if (const auto found = checks::compare_with_values(probe, near)) {
        const std::string place = found->coordinate < 0 ? "a random direction" : text("coordinate ", found->coordinate);
        return Fault{found->component, found->coordinate,
                     text("the gradient of component ", found->component, " disagrees with its values along ", place,
                          ": near x it gives the slope ", found->claimed, ", but finite differences give ",
                          found->measured)};
    }
    return checks::check_lipschitz(probe, near, problem.lipschitz);
}

} // namespace

std::optional<Fault> check_callbacks(const Problem &problem, ConstSpan x) {
    std::optional<Fault> fault;
    if (problem.components > 0 && problem.linear) fault = checks::check_loss(*problem.linear, x);
    if (problem.components > 0 && problem.gradient) fault = check_gradients(problem, x);
    if (!fault && problem.prox && problem.penalised() > 0)
        fault = checks::check_prox(problem.prox, x.first(problem.penalised()));
    return fault;
}

} // namespace hybvr
