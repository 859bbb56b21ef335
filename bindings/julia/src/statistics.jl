# What follows a fit: the covariance of the estimate, figures of the model, and entries that the data do not determine.

"""
    covariance(problem, x, kind=:hessian; clusters=nothing)

The covariance matrix of the estimate `x`. `:hessian` is the inverse Hessian of the summed loss, times the estimated
dispersion where the loss has one. `:sandwich` does not assume that the model is right, and takes `clusters`, which has
a label of any type for each component. `:fisher` and `:fisher_sandwich` are the same with the expected Hessian, as in
R's `glm`. The row and the column of an aliased entry of `x` are NaN.
"""
function covariance(problem::Problem, x::AbstractVector, kind::Symbol=:hessian; clusters=nothing)
    point, out = contiguous(x), zeros(dimension(problem), dimension(problem))
    name, cluster_of = to_name(kind), numbered(clusters, components(problem), :clusters)
    check(calling(() -> hybvr_problem_covariance(problem.handle, name, cluster_of, point, length(x), out), problem))
    return out
end

"""
    statistic(problem, x, name)

A figure of a linear model at the estimate `x`: `:log_likelihood`, `:aic`, `:deviance` (summed over the rows),
`:dispersion`, `:parameters` (the entries of `x` that are not aliased) or `:residual_df`. It is NaN where the loss
defines none.
"""
function statistic(problem::Problem, x::AbstractVector, name::Symbol)
    point, out = contiguous(x), Ref(NaN)
    check(calling(() -> hybvr_problem_statistic(problem.handle, to_name(name), point, length(x), out), problem))
    return out[]
end

"""
    diagnose(problem, x=nothing) -> (; constant, aliased, separating)

The indices of the entries of a linear model's `x` that the data alone do not determine. A `constant` column repeats
the intercept, or is zero. An `aliased` one is a combination of the intercept and earlier columns. A `separating` entry
can grow without end while the loss falls; these are looked for only if an estimate `x` is given.
"""
function diagnose(problem::Problem, x::Union{AbstractVector,Nothing}=nothing)
    findings = zeros(Int32, dimension(problem))
    point, count = isnothing(x) ? (C_NULL, length(findings)) : (contiguous(x), length(x))
    check(calling(() -> hybvr_problem_diagnose(problem.handle, point, count, findings), problem))
    return map(code -> findall(==(code), findings), COLUMN_FINDINGS)
end

"""
    refine(problem, x)

A copy of the solution `x`, taken to all the digits that the data determine. It needs a linear model with a smooth loss
and at most a ridge. Without a ridge, constant and aliased columns get the weight 0.
"""
function refine(problem::Problem, x::AbstractVector)
    refined = Vector{Float64}(numbers(x, :x))
    check(calling(() -> hybvr_problem_refine(problem.handle, refined, length(refined)), problem))
    return refined
end
