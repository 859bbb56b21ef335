"A built-in `g`, from [`Penalties`](@ref). Call it for its value, and see [`prox`](@ref)."
struct Penalty
    handle::Handle
    name::String
end

Base.length(g::Penalty) = output(Int64, hybvr_penalty_size, g.handle)
Base.show(io::IO, g::Penalty) = print(io, "Penalty(", g.name, " on ", length(g), " variables)")

(g::Penalty)(x::AbstractVector) = output(Float64, hybvr_penalty_value, g.handle, contiguous(x), length(x))

"`prox!(x, g, v, step=1)` writes the minimiser of `g(x) + |x - v|² / (2 step)` to `x`, which may be `v`."
function prox!(x::Contiguous, g::Penalty, v::AbstractVector, step::Real=1)
    length(x) == length(v) || throw(DimensionMismatch("x has length $(length(x)), and v $(length(v))"))
    check(hybvr_penalty_prox(g.handle, step, contiguous(v, :v), x, length(x)))
    return x
end

"`prox(g, v, step=1)` is [`prox!`](@ref) into a new vector."
prox(g::Penalty, v::AbstractVector, step::Real=1) = prox!(zeros(length(v)), g, v, step)

"The constructors of [`Penalty`](@ref)."
module Penalties

import ..Hybvr as H
using ..Hybvr: Penalty, each, from_zero, sized

make(name::String, create, arguments...) = Penalty(H.Handle(H.hybvr_penalty_destroy, create, arguments...), name)

"`l1 Σ cⱼ|xⱼ| + l2/2 Σ cⱼxⱼ²` with `c = factors`, within bounds that are numbers or vectors."
function elastic_net(n::Integer; l1::Real=0, l2::Real=0, factors=nothing, lower=nothing, upper=nothing)
    terms = (n, l1, l2, sized(factors, n, :factors))
    isnothing(lower) && isnothing(upper) && return make("elastic net", H.hybvr_penalty_elastic_net, terms...)
    bounds = each(lower, n, :lower), each(upper, n, :upper)
    return make("bounded elastic net", H.hybvr_penalty_bounded_elastic_net, terms..., bounds...)
end

"The constraint `lower ≤ x ≤ upper`, for numbers or vectors."
function box(n::Integer; lower=nothing, upper=nothing)
    return make("box", H.hybvr_penalty_box, n, each(lower, n, :lower), each(upper, n, :upper))
end

"The constraint `x ≥ 0`."
nonnegative(n::Integer) = make("non-negative", H.hybvr_penalty_nonnegative, n)

"""
`strength Σₖ weights[k] |x[groups .== k]|₂ + l1 |x|₁`, for groups counted from 1.
The default weights are the square roots of the groups' sizes.
"""
function group_lasso(groups::AbstractVector, strength::Real; l1::Real=0, weights=nothing)
    count = isnothing(weights) ? maximum(H.numbers(groups, :groups); init=0) : length(weights)
    rest = (strength, count, from_zero(groups, count, :groups), sized(weights, count, :weights))
    iszero(l1) && return make("group lasso", H.hybvr_penalty_group_lasso, length(groups), rest...)
    return make("sparse group lasso", H.hybvr_penalty_sparse_group_lasso, length(groups), l1, rest...)
end

"The constraint `|x|₁ ≤ radius`."
l1_ball(n::Integer, radius::Real=1) = make("l1 ball", H.hybvr_penalty_l1_ball, n, radius)

"The constraint `|x|₂ ≤ radius`."
l2_ball(n::Integer, radius::Real=1) = make("l2 ball", H.hybvr_penalty_l2_ball, n, radius)

"The constraint `x ≥ 0` with `sum(x) = total`."
simplex(n::Integer, total::Real=1) = make("simplex", H.hybvr_penalty_simplex, n, total)

"`strength Σ |x[j + 1] - x[j]|`."
total_variation(n::Integer, strength::Real) = make("total variation", H.hybvr_penalty_total_variation, n, strength)

"`Σ weights[j]` times the `j`-th largest `|x|`, for weights that do not increase."
slope(weights::AbstractVector) = make("SLOPE", H.hybvr_penalty_slope, length(weights), H.contiguous(weights, :weights))

"`strength` times the sum of the singular values of `reshape(x, rows, columns)`."
function nuclear_norm(rows::Integer, columns::Integer, strength::Real)
    return make("nuclear norm", H.hybvr_penalty_nuclear_norm, rows, columns, strength)
end

"The sum of penalties on consecutive blocks of `x`. A free block is `elastic_net(n)`."
function blocks(parts::Penalty...)
    addresses = H.Address[part.handle.address for part in parts]
    return GC.@preserve parts make("blocks", H.hybvr_penalty_blocks, length(parts), addresses)
end

end
