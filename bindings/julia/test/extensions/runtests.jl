# The same tests run against the real packages and against those in stand_ins/, so they use only documented names.
using Test

near(found, wanted) = isapprox(found, wanted; atol=1e-4)

@testset "Hybvr's extensions" begin
    @testset "$name" for name in ("proximal_operators", "optimization")
        include("$name.jl")
    end
end
