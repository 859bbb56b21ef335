# A stand-in for the package of this name, with only what the tests use.
module SciMLBase

export MaxSense, OptimizationFunction, OptimizationProblem, ReturnCode

module ReturnCode
@enum T Success Terminated MaxIters MaxTime Stalled Infeasible Failure
end

@enum ObjSense MinSense MaxSense

struct OptimizationFunction{InPlace}
    f::Any
    adtype::Any
    grad::Any
    cons::Any

    function OptimizationFunction{InPlace}(f, adtype=nothing; grad=nothing, cons=nothing) where {InPlace}
        return new(f, adtype, grad, cons)
    end
end

OptimizationFunction(arguments...; keywords...) = OptimizationFunction{true}(arguments...; keywords...)
(objective::OptimizationFunction)(u, p) = objective.f(u, p)
isinplace(::OptimizationFunction{InPlace}) where {InPlace} = InPlace

Base.@kwdef struct OptimizationProblem
    f::OptimizationFunction
    u0::Any
    p::Any
    lb = nothing
    ub = nothing
    int = nothing
    lcons = nothing
    ucons = nothing
    sense = nothing
end

OptimizationProblem(f, u0, p; keywords...) = OptimizationProblem(; f, u0, p, keywords...)

Base.@kwdef struct OptimizationStats
    iterations::Int
    time::Float64
    fevals::Int
    gevals::Int
end

build_solution(cache, alg, u, objective; retcode, original, stats) = (; u, objective, retcode, original, stats)

for trait in (:has_init, :allowsbounds, :allowscallback, :allowsconstraints, :requiresgradient)
    @eval $trait(_) = false
end

function __init end
function __solve end

end
