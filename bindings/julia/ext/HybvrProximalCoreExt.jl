# Lets a function of ProximalOperators.jl, or of any other package built on ProximalCore, stand where a prox does.
module HybvrProximalCoreExt

import Hybvr, ProximalCore

# Operators share no supertype. What marks one is that it is called as `g(x)`, and not as a prox `f!(x, v, step)` is.
takes_three_arguments(f) = !isempty(methods(f, NTuple{3,Any}))
has_prox(g) = !isempty(methods(ProximalCore.prox!, Tuple{Any,typeof(g),Any,Any}))

function Hybvr.from_proximal_operator(g, shape::Union{Dims,Nothing})
    takes_three_arguments(g) && return nothing
    name = nameof(typeof(g))
    has_prox(g) || throw(ArgumentError("$name is neither a function (x, v, step) nor an operator with a prox!"))
    ProximalCore.is_convex(g) || throw(ArgumentError("g must be convex, and ProximalCore.is_convex is false for $name"))
    return function (x, v, step)
        # An operator may accept only an Array, or keep its arguments. So it gets copies.
        given = reshape(Vector{Float64}(v), something(shape, size(v)))
        image = similar(given)
        value = ProximalCore.prox!(image, g, given, step)
        copyto!(x, image)
        return value
    end
end

end
