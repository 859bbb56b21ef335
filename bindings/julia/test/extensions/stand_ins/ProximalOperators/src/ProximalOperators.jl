# A stand-in for the package of this name, with only what the tests use.
module ProximalOperators

using LinearAlgebra: Diagonal, svd
import ProximalCore: is_convex, prox!

export IndBox, NormL0, NormL1, NuclearNorm, prox!

struct IndBox
    lower::Float64
    upper::Float64
end

struct NormL0
    strength::Float64
end

struct NormL1
    strength::Float64
end

struct NuclearNorm
    strength::Float64
end

is_convex(::Type{<:Union{IndBox,NormL1,NuclearNorm}}) = true

(g::NormL0)(x) = g.strength * count(!iszero, x)
(g::NormL1)(x) = g.strength * sum(abs, x)

shrink(v, by) = v - clamp(v, -by, by)

prox!(x, g::IndBox, v, _) = (x .= clamp.(v, g.lower, g.upper); 0.0)
prox!(x, g::NormL0, v, step) = g(x .= v .* (v .^ 2 .> 2step * g.strength))
prox!(x, g::NormL1, v, step) = g(x .= shrink.(v, step * g.strength))

function prox!(X::Matrix, g::NuclearNorm, V::Matrix, step)
    factors = svd(V)
    kept = shrink.(factors.S, step * g.strength)
    X .= factors.U * Diagonal(kept) * factors.Vt
    return g.strength * sum(kept)
end

end
