# Forward-mode automatic differentiation in a few lines, so that the example needs no package. It knows only the
# functions that the example uses. ForwardDiff.jl has a `gradient!` with the same arguments, which knows them all.
module Duals

export gradient!

# A number with its derivative along one direction. Each operation applies the chain rule.
struct Dual <: Real
    value::Float64
    slope::Float64
end

Dual(x::Real) = Dual(x, 0)
Dual(x::Dual) = x
Base.promote_rule(::Type{Dual}, ::Type{<:Real}) = Dual

Base.:+(a::Dual, b::Dual) = Dual(a.value + b.value, a.slope + b.slope)
Base.:-(a::Dual) = Dual(-a.value, -a.slope)
Base.:*(a::Dual, b::Dual) = Dual(a.value * b.value, a.slope * b.value + a.value * b.slope)
Base.:/(a::Dual, b::Dual) = Dual(a.value / b.value, (a.slope - a.value / b.value * b.slope) / b.value)
Base.exp(a::Dual) = Dual(exp(a.value), exp(a.value) * a.slope)
Base.log1p(a::Dual) = Dual(log1p(a.value), a.slope / (1 + a.value))

# Writes the gradient of `f` at `x` to `g`, with one call of `f` for each variable.
function gradient!(g, f, x)
    for j in eachindex(x)
        g[j] = f([Dual(x[k], k == j) for k in eachindex(x)]).slope
    end
    return g
end

end
