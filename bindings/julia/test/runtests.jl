using Hybvr, LinearAlgebra, SparseArrays, Test
import Libdl

# Julia's libblastrampoline has the names of the library's BLAS functions, with nothing behind them. All the tests run
# with those names visible to the whole process, as another package could make them.
Libdl.dlopen(BLAS.libblastrampoline, Libdl.RTLD_GLOBAL | Libdl.RTLD_LAZY)

# Julia 1.10 copies a sparse matrix.
const BORROWS_SPARSE = VERSION >= v"1.11"

# fᵢ = |x - POINTS[:, i]|² / 2, so the minimiser is MEAN.
const POINTS, MEAN = [1.0 2 3 6; -1 0 -4 1], [3, -1]

function distance!(g, x, i)
    g[1], g[2] = x[1] - POINTS[1, i], x[2] - POINTS[2, i]
    return (g[1]^2 + g[2]^2) / 2
end

points(; settings...) = Problem(Gradient(distance!; gives_value=true), 4, 2; settings...)
minimiser(problem; settings...) = solve(problem; tolerance=1e-13, settings...).x
near(found, wanted) = isapprox(found, wanted; atol=1e-4)

const FILES = ("library", "callbacks", "failures", "solvers", "minimize", "curvature", "linear", "terms", "operators",
    "statistics", "threads")

@testset "Hybvr" begin
    @testset "$name" for name in FILES
        include("$name.jl")
    end
end
