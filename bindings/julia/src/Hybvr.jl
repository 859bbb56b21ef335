"""
Minimises `P(x) = (1/N) Σ fᵢ(x) + g(x)`, for smooth convex `fᵢ` and a convex `g` with a prox.
Make a [`Problem`](@ref) or a [`LinearProblem`](@ref), and [`solve`](@ref) it. For a function that is not split
into components, call [`minimize`](@ref). [`add_term!`](@ref) and [`add_constraints!`](@ref) add terms `h(A * x)`.
"""
module Hybvr

using Libdl: RTLD_DEEPBIND, RTLD_LAZY, RTLD_LOCAL, dlclose, dlopen, dlpath, dlsym
using LinearAlgebra: Adjoint, Transpose, mul!
using SparseArrays: SparseMatrixCSC, nnz, nonzeros, rowvals

export Problem, LinearProblem, Gradient, BatchGradient, SparseGradient, Curvature, Prox, Penalty, Penalties
export Solver, Solution, Cancel, HybvrError, NotConverged
export minimize
export set!, solve, solve!, resume, evaluate, check_callbacks, predict, score, prox, prox!, cancel!, iscancelled
export Operator, add_term!, add_constraints!, add_image_variation!, set_multipliers!
export path_strengths, solve_path, cross_validate
export CoxProblem, baseline_hazard, covariance, statistic, diagnose, refine

# Julia 1.10 cannot parse the keyword `public`.
VERSION >= v"1.11" && eval(Expr(:public, :version, :version_number, :simd_target, :losses, :options, :results,
    :dimension, :components, :terms, :term_rows, :Algorithm))

include("loading.jl")
include("declare.jl")
include("capi.jl")
include("handles.jl")
include("library.jl")
include("leases.jl")
include("borrowed.jl")
include("hooks.jl")
include("callbacks.jl")
include("penalties.jl")
include("problem.jl")
include("matrices.jl")
include("linear.jl")
include("cox.jl")
include("statistics.jl")
include("terms.jl")
include("solver.jl")
include("solve.jl")
include("minimize.jl")
include("algorithm.jl")
include("paths.jl")

end
