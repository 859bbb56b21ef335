# A stand-in for the package of this name, with only what the tests use.
module OptimizationBase

import ForwardDiff
using SciMLBase

export AutoForwardDiff, MaxSense, OptimizationFunction, OptimizationProblem, ReturnCode, solve

struct AutoForwardDiff end

Base.@kwdef struct OptimizationState
    iter::Int
    u::Any
    objective::Any
    p::Any
end

supports_sense(_) = false

struct OptimizationCache{Algorithm}
    opt::Algorithm
    f::OptimizationFunction
    u0::Any
    p::Any
    lb::Any
    ub::Any
    sense::Any
    callback::Any
    solver_args::NamedTuple
end

# The gradient as a solver sees it, without the argument `p`. Like a real backend's, it takes only the type of `u0`.
function gradient_of(problem::OptimizationProblem, algorithm)
    (; f, u0, p) = problem
    isnothing(f.grad) || return (arguments...) -> f.grad(arguments..., p)
    f.adtype isa AutoForwardDiff && SciMLBase.requiresgradient(algorithm) || return nothing
    return (g, u) -> ForwardDiff.gradient!(g::typeof(u0), x -> f(reshape(x, size(u)), p), u::typeof(u0))
end

function OptimizationCache(problem::OptimizationProblem, algorithm; callback=Returns(false), keywords...)
    (; f, u0, p, lb, ub, sense) = problem
    sense === MaxSense && !supports_sense(algorithm) && error("the real package would negate the objective here")
    prepared = OptimizationFunction{SciMLBase.isinplace(f)}(f.f; grad=gradient_of(problem, algorithm))
    arguments = (; maxiters=nothing, maxtime=nothing, abstol=nothing, reltol=nothing, keywords...)
    return OptimizationCache(algorithm, prepared, u0, p, lb, ub, sense, callback, arguments)
end

function solve(problem::OptimizationProblem, algorithm; keywords...)
    SciMLBase.has_init(algorithm) || error("this stand-in takes only solvers with a cache")
    isnothing(problem.lb) || SciMLBase.allowsbounds(algorithm) || error("it does not support box constraints")
    isnothing(problem.f.cons) || SciMLBase.allowsconstraints(algorithm) || error("it does not support constraints")
    !haskey(keywords, :callback) || SciMLBase.allowscallback(algorithm) || error("it does not support callbacks")
    return SciMLBase.__solve(SciMLBase.__init(problem, algorithm; keywords...))
end

end
