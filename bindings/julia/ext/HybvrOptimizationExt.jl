# Makes `Hybvr.Algorithm` a solver of Optimization.jl, whose core is the packages OptimizationBase and SciMLBase.
module HybvrOptimizationExt

using Hybvr: Algorithm, minimize, objective_value
using OptimizationBase: OptimizationBase, OptimizationCache, OptimizationState
using SciMLBase: SciMLBase, OptimizationFunction, OptimizationProblem, OptimizationStats, ReturnCode

# Optimization.jl itself refuses what is not allowed here, such as a constraint function `cons`.
SciMLBase.has_init(::Algorithm) = true
SciMLBase.allowsbounds(::Algorithm) = true
SciMLBase.allowscallback(::Algorithm) = true
SciMLBase.requiresgradient(::Algorithm) = true

# Versions with this trait would negate an objective that is maximised, and those without it would not. With it set,
# every version leaves that to this file.
@static if isdefined(OptimizationBase, :supports_sense)
    OptimizationBase.supports_sense(::Algorithm) = true
end

const RETURN_CODES = (converged=ReturnCode.Success, pass_limit=ReturnCode.MaxIters, time_limit=ReturnCode.MaxTime,
    stopped=ReturnCode.Terminated, stalled=ReturnCode.Stalled, infeasible=ReturnCode.Infeasible)

# The keywords of `minimize` that this file sets, each with what to use in its place.
const RESERVED = (lower="the problem's lb", upper="the problem's ub", progress="the callback of solve",
    check="the solution's retcode", solver="the solver's settings")

refuse(reason::String) = throw(ArgumentError("Hybvr.Algorithm $reason"))

function SciMLBase.__init(problem::OptimizationProblem, algorithm::Algorithm; keywords...)
    problem.f isa OptimizationFunction || refuse("takes one objective, as an OptimizationFunction")
    isnothing(problem.int) || all(iszero, problem.int) || refuse("takes no integer variables")
    problem.u0 isa AbstractArray{Float64} || refuse("needs u0 to be an array of Float64, not a $(typeof(problem.u0))")
    cache = OptimizationCache(problem, algorithm; keywords...)
    isnothing(cache.f.grad) &&
        refuse("needs a gradient: give the OptimizationFunction a grad, or a backend such as AutoForwardDiff()")
    return cache
end

# The keywords for `minimize`. Those of `solve` win over those of the algorithm.
function settings_of(cache::OptimizationCache)
    (; maxtime, abstol, reltol) = cache.solver_args
    others = Base.structdiff(cache.solver_args, NamedTuple{(:maxiters, :maxtime, :abstol, :reltol, :alg)})
    settings = Dict{Symbol,Any}(pairs(merge(cache.opt.settings, others)))
    for (name, replacement) in pairs(RESERVED)
        haskey(settings, name) && refuse("has no setting $name; use $replacement")
    end
    isnothing(abstol) || @warn "Hybvr.Algorithm does not use abstol. Set reltol or gradient_tolerance instead."
    isnothing(reltol) || (settings[:tolerance] = reltol)
    isnothing(maxtime) || (settings[:time_limit] = maxtime)
    isnothing(cache.lb) || (settings[:lower] = flat(cache.lb))
    isnothing(cache.ub) || (settings[:upper] = flat(cache.ub))
    return settings
end

flat(values) = values isa AbstractArray ? vec(collect(values)) : values

# A backend has prepared its gradient for the type and the size of `u0`, so the user's functions get arrays like it.
like_start(cache::OptimizationCache, x) = copyto!(similar(cache.u0), x)

function gradient!(g, cache::OptimizationCache, u)
    SciMLBase.isinplace(cache.f) || return copyto!(g, cache.f.grad(u))
    gradient = zero(u)
    cache.f.grad(gradient, u)
    return copyto!(g, gradient)
end

function SciMLBase.__solve(cache::OptimizationCache{Algorithm})
    max_rounds = something(cache.solver_args.maxiters, Inf)
    max_rounds > 0 || refuse("needs maxiters to be positive, not $max_rounds")
    sign = cache.sense === SciMLBase.MaxSense ? -1 : 1
    values, gradients, out_of_rounds = Ref(0), Ref(0), Ref(false)

    function value(x)
        values[] += 1
        return sign * objective_value(cache.f(like_start(cache, x), cache.p))
    end
    function signed_gradient!(g, x)
        gradients[] += 1
        return gradient!(g, cache, like_start(cache, x)) .*= sign
    end
    function progress(results, x)
        objective = sign * results.objective
        state = OptimizationState(; iter=results.rounds, u=like_start(cache, x), objective, p=cache.p)
        halt = cache.callback(state, objective)
        halt isa Bool || refuse("needs the callback to return true to stop or false to go on, not a $(typeof(halt))")
        out_of_rounds[] = !halt && results.rounds >= max_rounds
        return halt || out_of_rounds[] ? :stop : nothing
    end

    solution = minimize(value, signed_gradient!, flat(cache.u0); settings_of(cache)..., progress, check=false)
    retcode = solution.status == :stopped && out_of_rounds[] ? ReturnCode.MaxIters :
        get(RETURN_CODES, solution.status, ReturnCode.Failure)
    stats = OptimizationStats(; iterations=solution.rounds, time=solution.seconds, fevals=values[], gevals=gradients[])
    return SciMLBase.build_solution(cache, cache.opt, like_start(cache, solution.x), sign * solution.objective;
        retcode, stats, original=solution)
end

end
