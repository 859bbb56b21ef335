"""
    minimize(fg!, start; lower, upper, penalty, prox, constraints, hessian_product, preconditioner, ...) -> Solution
    minimize(f, g!, start; ...)

Minimises a smooth convex function that is not split into components. `fg!(g, x)` writes all of the gradient `g` and
returns the value, or returns `missing` where it cannot be evaluated. In the second form, `f(x)` returns the value, and
`g!(g, x)` is called only where that is finite. The arrays expire when the function returns.

`lower` and `upper` are numbers or vectors, and the start is moved between them. They go with neither `penalty` nor
`prox`, but `Penalties.elastic_net` takes bounds of its own. Those two, `hessian_product` and `preconditioner` are as in
[`set!`](@ref). `constraints` is a named tuple `(; A, lower, upper)` for [`add_constraints!`](@ref), which may leave out
a bound, or a vector of them. The other keywords are those of [`solve`](@ref).
"""
function minimize(fg!, start::AbstractVector; lower=nothing, upper=nothing, penalty=nothing, prox=nothing,
    constraints=(), hessian_product=nothing, preconditioner=nothing, keywords...)
    x = Vector{Float64}(numbers(start, :start))
    if !isnothing(lower) || !isnothing(upper)
        isnothing(penalty) && isnothing(prox) ||
            throw(ArgumentError("bounds go with neither penalty nor prox; an elastic net takes bounds of its own"))
        penalty = Penalties.box(length(x); lower, upper)
        prox!(x, penalty, x)
    end
    gradient = Gradient((g, x, _) -> objective_value(fg!(g, x)); gives_value=true)
    problem = Problem(gradient, 1, length(x); penalty, prox, hessian_product, preconditioner)
    for given in (constraints isa NamedTuple ? (constraints,) : constraints)
        given isa NamedTuple && haskey(given, :A) ||
            throw(ArgumentError("a constraint is a $(typeof(given)); it must be linear, as (; A, lower, upper)"))
        add_constraints!(problem, given.A; Base.structdiff(given, (; given.A))...)
    end
    return solve!(x, problem; keywords...)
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
