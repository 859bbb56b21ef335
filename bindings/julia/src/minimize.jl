"""
    minimize(fg!, start; lower, upper, penalty, prox, hessian_product, preconditioner, keywords...) -> Solution
    minimize(f, g!, start; ...)

Minimises a smooth convex function that is not split into components. `fg!(g, x)` writes all of the gradient `g` and
returns the value, or returns `missing` where it cannot be evaluated. In the second form, `f(x)` returns the value, and
`g!(g, x)` is called only where that is finite. The arrays expire when the function returns.

`lower` and `upper` are numbers or vectors, and the start is moved between them. They go with neither `penalty` nor
`prox`, but `Penalties.elastic_net` takes bounds of its own. Those two, `hessian_product` and `preconditioner` are as in
[`set!`](@ref). The other keywords are those of [`solve`](@ref).
"""
function minimize(fg!, start::AbstractVector; lower=nothing, upper=nothing, penalty=nothing, prox=nothing,
    hessian_product=nothing, preconditioner=nothing, keywords...)
    x = Vector{Float64}(numbers(start, :start))
    if !isnothing(lower) || !isnothing(upper)
        isnothing(penalty) && isnothing(prox) ||
            throw(ArgumentError("bounds go with neither penalty nor prox; an elastic net takes bounds of its own"))
        penalty = Penalties.box(length(x); lower, upper)
        prox!(x, penalty, x)
    end
    gradient = Gradient((g, x, _) -> objective_value(fg!(g, x)); gives_value=true)
    return solve!(x, Problem(gradient, 1, length(x); penalty, prox, hessian_product, preconditioner); keywords...)
end

function minimize(f, g!, start::AbstractVector; keywords...)
    return minimize(start; keywords...) do g, x
        value = objective_value(f(x))
        return ismissing(value) || !isfinite(value) || ismissing(g!(g, x)) ? missing : value
    end
end

# A function that ends by writing the gradient returns that array, which is an easy mistake to make.
objective_value(value::Union{Real,Missing}) = value
objective_value(other) = throw(ArgumentError("the objective must return its value, not a $(typeof(other))"))
