# A stand-in for the package of this name, made of the examples' dual numbers.
module ForwardDiff

include("../../../../../examples/dual.jl")
using .Duals: Dual, gradient!

Base.:-(a::Dual, b::Dual) = a + -b

end
