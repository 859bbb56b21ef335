# Cox's proportional hazards model.

"""
    CoxProblem(A, stops, events; starts=nothing, strata=nothing, ties=:efron, standardize=false, settings...)

The [`Problem`](@ref) of Cox's negative log partial likelihood over the sum of the row weights. It has no intercept.
Row `i` is at risk after `starts[i]` and up to `stops[i]`. `events[i]` is true or 1 if it ends in an event, and false
or 0 if it is censored. Rows with the same label in `strata`, of any type, share a baseline hazard. `ties` is `:efron`
or `:breslow`.

`A`, `standardize` and the settings are as for a [`LinearProblem`](@ref). `predict(A, x; intercept=false)` gives the
margins, which are the logarithms of the relative hazards.
"""
function CoxProblem(A, stops::AbstractVector, events::AbstractVector; starts=nothing, strata=nothing,
    ties::Symbol=:efron, standardize::Bool=false, settings...)
    rows, ledger = first(matrix_size(A)), Ledger()
    outcomes = (sized(starts, rows, :starts), sized(stops, rows, :stops), sized(events, rows, :events))
    matrix, lent = view_of(A, ledger)
    handle = Handle(hybvr_problem_destroy, hybvr_problem_create_cox, matrix, outcomes...,
        numbered(strata, rows, :strata), to_name(ties), flag(STANDARDIZE, standardize))
    return set!(keep!(Problem(handle, ledger, Dict(), 1, 0, []), lent); settings...)
end

"""
    baseline_hazard(problem, x)

For each row of a [`CoxProblem`](@ref), the cumulative hazard at that row's stop time, in its stratum, of a subject
whose margin is 0.
"""
function baseline_hazard(problem::Problem, x::AbstractVector)
    point, hazards = contiguous(x), zeros(components(problem))
    check(calling(() -> hybvr_problem_baseline_hazard(problem.handle, point, length(x), hazards), problem))
    return hazards
end
