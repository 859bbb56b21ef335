"""
Minimises `P(x) = (1/N) Σ fᵢ(x) + g(x)`, for smooth convex `fᵢ` and a convex `g` with a prox.
Make a [`Problem`](@ref) or a [`LinearProblem`](@ref), and [`solve`](@ref) it. For a function that is not split
into components, call [`minimize`](@ref).
"""
module Hybvr

using Libdl: dlopen, dlsym
using LinearAlgebra: Adjoint, Transpose
using SparseArrays: SparseMatrixCSC, nnz, nonzeros, rowvals

export Problem, LinearProblem, Gradient, BatchGradient, SparseGradient, Curvature, Prox, Penalty, Penalties
export Solver, Solution, Cancel, HybvrError, NotConverged
export minimize
export set!, solve, solve!, resume, evaluate, check_callbacks, predict, score, prox, prox!, cancel!, iscancelled
export path_strengths, solve_path, cross_validate
public version, version_number, simd_target, losses, options, results, dimension, components

include("loading.jl")
include("capi.jl")
include("handles.jl")
include("library.jl")
include("leases.jl")
include("borrowed.jl")
include("hooks.jl")
include("callbacks.jl")
include("penalties.jl")
include("problem.jl")
include("linear.jl")
include("solver.jl")
include("solve.jl")
include("minimize.jl")
include("paths.jl")

end
