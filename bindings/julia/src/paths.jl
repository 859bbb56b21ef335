# The problems with `strength * g` in place of `g`. Each function also takes a `solver` or settings for one.

"""
    path_strengths(problem, count=100; ratio=1e-3)

Strengths that fall geometrically by `ratio` overall, from the least at which every penalised variable is zero.
"""
function path_strengths(problem::Problem, count::Integer=100; ratio::Real=1e-3, solver=nothing, settings...)
    strengths = zeros(count)
    with_solver(solver, settings) do s
        check(calling(() -> hybvr_path_strengths(s.handle, problem.handle, count, ratio, strengths), s, problem))
    end
    return strengths
end

"""
    solve_path(problem, strengths; check=true) -> (; strengths, solutions, objectives, converged, last)

Solves at each strength from the solution before, into the columns of `solutions`. With `check=false`, a path that
stops early returns the part that converged. `last` is the [`Solution`](@ref) of the last solve that began.
"""
function solve_path(problem::Problem, strengths::AbstractVector; check::Bool=true, solver=nothing, settings...)
    given, count, size = Vector{Float64}(numbers(strengths, :strengths)), length(strengths), dimension(problem)
    solutions, objectives, solved, x = zeros(size, count), zeros(count), Ref{Int64}(0), zeros(size)
    last = with_solver(solver, settings) do s
        solving(s, problem, x, check) do
            status = hybvr_solve_path(s.handle, problem.handle, count, given, solutions, size, objectives, solved)
            status >= 0 && copyto!(x, view(solutions, :, min(solved[] + 1, count)))
            return status
        end
    end
    done = 1:solved[]
    return (; strengths=given[done], solutions=last.converged ? solutions : solutions[:, done],
        objectives=objectives[done], last.converged, last)
end

"""
    cross_validate(problem, strengths; folds=5, metric=:deviance) -> (; means, standard_errors)

A linear model's held-out [`score`](@ref) at each strength. `folds` is a count, or each row's fold, counted from 1.
"""
function cross_validate(problem::Problem, strengths::AbstractVector;
    folds::Union{Integer,AbstractVector}=5, metric::Symbol=:deviance, solver=nothing, settings...)
    count, given = folds isa Integer ? folds : maximum(numbers(folds, :folds)), contiguous(strengths, :strengths)
    fold_of = folds isa Integer ? C_NULL : sized(from_zero(folds, count, :folds), components(problem), :folds, Int64)
    means, standard_errors = zeros(length(given)), zeros(length(given))
    with_solver(solver, settings) do s
        arguments = (count, fold_of, metric, length(given), given, means, standard_errors)
        check(calling(() -> hybvr_cross_validate(s.handle, problem.handle, arguments...), s, problem))
    end
    return (; means, standard_errors)
end
