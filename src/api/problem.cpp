// Problems from callbacks, and what all problems have.
#include "api/handles.hpp"
#include "api/penalty.hpp"
#include "problem/checks/checker.hpp"
#include "problem/own_sum.hpp"
#include "problem/regulariser.hpp"
#include "problem/standardised.hpp"
#include "problem/terms/terms.hpp"

using namespace hybvr;
using namespace hybvr::api;

namespace {

constexpr std::uint32_t callback_flags = HYBVR_GIVES_VALUE | HYBVR_THREAD_SAFE;
constexpr const char *callback_flag_names = "HYBVR_GIVES_VALUE and HYBVR_THREAD_SAFE";

hybvr_status set_gradient(hybvr_problem *handle, const GradientCallback &callback) {
    return guard([&] {
        const auto problem = change(handle);
        require(!problem->linear, "a linear model has its own gradients, and takes no gradient callback");
        require(static_cast<bool>(callback), "the gradient callback is NULL");
        if (callback.sparse != nullptr) {
            check_flags(callback.flags, callback_flags | HYBVR_ONE_BASED,
                        "HYBVR_GIVES_VALUE, HYBVR_THREAD_SAFE and HYBVR_ONE_BASED");
            check_size(callback.capacity, 1, "capacity");
        } else {
            check_flags(callback.flags, callback_flags, callback_flag_names);
        }
        problem->gradient = callback;
    });
}

hybvr_status set_curvature(hybvr_problem *handle, Callback<hybvr_curvature_fn> Problem::*field,
                           const Callback<hybvr_curvature_fn> &callback, const char *name) {
    return guard([&] {
        const auto problem = change(handle);
        check_flags(callback.flags, HYBVR_THREAD_SAFE, "HYBVR_THREAD_SAFE");
        require(!callback || !problem->linear, "a linear model has its own Hessian, and takes no ", name, " callback");
        (*problem).*field = callback;
    });
}

hybvr_status set_per_component(hybvr_problem *handle, Vector Problem::*field, const double *values, const char *name,
                               bool (*valid)(double), const char *requirement) {
    return guard([&] {
        const auto problem = change(handle);
        const ConstSpan given = values != nullptr ? finite_array(values, problem->components, name) : ConstSpan();
        for (std::size_t i = 0; i < given.size(); ++i)
            require(valid(given[i]), name, "[", i, "] is ", given[i], "; it must be ", requirement);
        (*problem).*field = Vector(given.begin(), given.end());
    });
}

double penalty_at(const Problem &problem, ConstSpan x, Monitor &monitor) {
    if (!standardises(problem) || problem.prox) return Regulariser(problem, 1, monitor).value(x);
    require(!problem.reduce, "with HYBVR_STANDARDIZE, the objective of a distributed problem depends on every rank's "
                             "rows; read the result \"objective\" of a solve");
    return standardised_penalty(problem, x);
}

} // namespace

hybvr_status hybvr_problem_create(int64_t components, int64_t dimension, hybvr_problem **out) {
    return create(out, [&](hybvr_problem &handle) {
        check_size(components, 0, "components");
        check_size(dimension, 1, "dimension");
        handle.state->contents.components = components;
        handle.state->contents.dimension = dimension;
    });
}

hybvr_status hybvr_problem_dimension(const hybvr_problem *problem, int64_t *out) {
    return guard([&] { need(out, "out") = need(problem, "problem").state->contents.dimension; });
}

hybvr_status hybvr_problem_components(const hybvr_problem *problem, int64_t *out) {
    return guard([&] { need(out, "out") = need(problem, "problem").state->contents.components; });
}

void hybvr_problem_destroy(hybvr_problem *problem) { delete problem; }

hybvr_status hybvr_problem_set_gradient(hybvr_problem *problem, hybvr_gradient_fn function, void *user,
                                        uint32_t flags) {
    return set_gradient(problem, {.single = function, .user = user, .flags = flags});
}

hybvr_status hybvr_problem_set_batch_gradient(hybvr_problem *problem, hybvr_batch_gradient_fn function, void *user,
                                              uint32_t flags) {
    return set_gradient(problem, {.batch = function, .user = user, .flags = flags});
}

hybvr_status hybvr_problem_set_sparse_gradient(hybvr_problem *problem, hybvr_sparse_gradient_fn function,
                                               int64_t capacity, void *user, uint32_t flags) {
    return set_gradient(problem, {.sparse = function, .capacity = capacity, .user = user, .flags = flags});
}

hybvr_status hybvr_problem_set_lipschitz(hybvr_problem *problem, const double *per_component) {
    return set_per_component(
        problem, &Problem::lipschitz, per_component, "lipschitz", [](double value) { return value >= 0; },
        "at least 0");
}

hybvr_status hybvr_problem_set_sampling(hybvr_problem *problem, const double *per_component) {
    return set_per_component(
        problem, &Problem::sampling, per_component, "sampling",
        [](double value) { return value >= 1e-100 && value <= 1e100; }, "positive, from 1e-100 to 1e100");
}

hybvr_status hybvr_problem_set_rho(hybvr_problem *problem, const double *per_component) {
    return set_per_component(
        problem, &Problem::rho, per_component, "rho", [](double value) { return value > 0 && value <= 1; },
        "in (0, 1]");
}

hybvr_status hybvr_problem_set_hessian_product(hybvr_problem *problem, hybvr_curvature_fn function, void *user,
                                               uint32_t flags) {
    return set_curvature(problem, &Problem::hessian_product, {function, user, flags}, "Hessian product");
}

hybvr_status hybvr_problem_set_preconditioner(hybvr_problem *problem, hybvr_curvature_fn function, void *user,
                                              uint32_t flags) {
    return set_curvature(problem, &Problem::preconditioner, {function, user, flags}, "preconditioner");
}

hybvr_status hybvr_problem_set_prox(hybvr_problem *handle, hybvr_prox_fn function, void *user, uint32_t flags) {
    return guard([&] {
        const auto problem = change(handle);
        check_flags(flags, callback_flags, callback_flag_names);
        require(function == nullptr || !problem->penalty,
                "the problem has a penalty; clear it with NULL before setting a prox");
        problem->prox = {function, user, flags};
    });
}

hybvr_status hybvr_problem_set_penalty(hybvr_problem *handle, const hybvr_penalty *penalty) {
    return guard([&] {
        const auto problem = change(handle);
        if (penalty != nullptr) {
            require(!problem->prox, "the problem has a prox callback; clear it with NULL before setting a penalty");
            require(penalty->penalty->size() == problem->penalised(), "the penalty's size is ",
                    penalty->penalty->size(), "; it must be ", problem->penalised(),
                    problem->linear ? ", the number of weights without the intercepts" : ", the problem's dimension");
        }
        problem->penalty = penalty != nullptr ? penalty->penalty : nullptr;
    });
}

hybvr_status hybvr_problem_set_identity(hybvr_problem *problem, const char *identity) {
    return guard([&] { change(problem)->identity = identity != nullptr ? identity : ""; });
}

hybvr_status hybvr_problem_set_reduction(hybvr_problem *handle, int32_t rank, int32_t ranks, hybvr_reduce_fn function,
                                         void *user) {
    return guard([&] {
        const auto problem = change(handle);
        require(function == nullptr || (rank >= 0 && rank < ranks), "rank is ", rank, " and ranks is ", ranks,
                "; they must satisfy 0 <= rank < ranks");
        require(function == nullptr || !problem->linear || !problem->linear->risk_sets,
                "a Cox model cannot be distributed, since its risk sets join the rows of all ranks");
        problem->reduce = {function, user};
        problem->rank = function != nullptr ? rank : 0;
        problem->ranks = function != nullptr ? ranks : 1;
    });
}

hybvr_status hybvr_problem_evaluate(const hybvr_problem *handle, const double *x, int64_t length, double *objective,
                                    double *gradient) {
    return guard([&] {
        const auto problem = read(handle);
        const ConstSpan given = checked_point(x, length, problem->dimension);
        Monitor monitor;
        Workers workers(1);
        const auto sum = make_own_sum(*problem, 0, monitor, workers);
        sum->adopt(sum->statistics());
        Point point(length);
        std::ranges::copy(given, point.x.begin());
        if (!sum->evaluate(point)) fail(HYBVR_NOT_FINITE, monitor.failure());
        if (objective != nullptr)
            *objective = point.smooth + penalty_at(*problem, given, monitor) + value_of_terms(*problem, given);
        if (gradient != nullptr) std::ranges::copy(point.gradient, gradient);
    });
}

hybvr_status hybvr_problem_check(const hybvr_problem *handle, const double *x, int64_t length, int64_t *component,
                                 int64_t *coordinate) {
    return guard([&] {
        const auto blame = [&](Index which, Index where) {
            if (component != nullptr) *component = which;
            if (coordinate != nullptr) *coordinate = where;
        };
        blame(-1, -1);
        const auto problem = read(handle);
        require(problem->linear || problem->gradient || problem->prox, "the problem has no callback to check");
        const std::optional<Fault> fault = check_callbacks(*problem, checked_point(x, length, problem->dimension));
        if (!fault) return;
        blame(fault->component, fault->coordinate);
        fail(HYBVR_CHECK_FAILED, fault->message);
    });
}
