using Hybvr: Hybvr, LinearProblem, Penalties, Prox, check_callbacks, minimize
using ProximalOperators

# The minimiser of |x - v|² / 2 + g(x) is the prox of g at v.
nearest(v; keywords...) = minimize((g, x) -> sum(abs2, g .= x .- v) / 2, zero(v); tolerance=1e-13, keywords...)

@testset "an operator is g, and its value is part of the objective" begin
    solution = nearest([3.0, -0.5]; prox=NormL1(1.0))
    @test near(solution.x, [2, 0]) && near(solution.objective, 0.625 + 2)
    @test near(nearest([3.0, -0.5]; prox=IndBox(-1.0, 1.0)).x, [1, -0.5])
end

@testset "in a linear model it spares the intercept, as a built-in penalty does" begin
    A, y = [1.0 0; 0 2; 3 1; -1 1], [11, 12, 16, 10]
    problem = LinearProblem(A, y, :squared; prox=NormL1(0.1))
    twin = LinearProblem(A, y, :squared; penalty=Penalties.elastic_net(2; l1=0.1))
    @test near(Hybvr.solve(problem; tolerance=1e-13).x, Hybvr.solve(twin; tolerance=1e-13).x)
    @test isnothing(check_callbacks(problem, ones(3)))
end

@testset "an operator on matrices takes a shape" begin
    v = [4.0, 1, -2, 0, 3, 1]
    solution = nearest(v; prox=Prox(NuclearNorm(1.0); shape=(2, 3)))
    @test near(solution.x, Hybvr.prox(Penalties.nuclear_norm(2, 3, 1), v))
    @test_throws DimensionMismatch nearest(v; prox=Prox(NuclearNorm(1.0); shape=(2, 2)))
end

struct Clip end
(::Clip)(x::AbstractVector, v::AbstractVector, step::Float64) = x .= max.(v, 0)

@testset "a plain prox is still a prox" begin
    for plain in Any[Clip(), (x, v, step) -> x .= max.(v, 0), (arguments...) -> Clip()(arguments...)]
        @test near(nearest([3.0, -0.5]; prox=plain).x, [3, 0])
    end
    @test_throws "shape goes only" Prox(Clip(); shape=(1, 2))
end

@testset "what is not a convex operator is refused" begin
    @test_throws "is_convex is false for NormL0" nearest([3.0]; prox=NormL0(1.0))
    @test_throws "any other g as prox" nearest([3.0]; penalty=NormL1(1.0))
    @test_throws "neither a function" nearest([3.0]; prox=0.5)
end
