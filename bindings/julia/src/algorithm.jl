"""
    Hybvr.Algorithm(; settings...)

Hybvr as a solver of Optimization.jl, as in `solve(problem, Hybvr.Algorithm())`. The objective must be smooth and
convex, or concave if it is maximised, and needs a gradient or a backend for automatic differentiation.

The settings are the keywords of [`minimize`](@ref), such as `prox`, `constraints` or an option. Bounds and a callback
go to Optimization.jl instead. Its `maxiters` counts rounds, `maxtime` is `time_limit`, and `reltol` is `tolerance`.
The solution's `original` is the [`Solution`](@ref).
"""
struct Algorithm
    settings::NamedTuple
end

Algorithm(; settings...) = Algorithm(NamedTuple(settings))
