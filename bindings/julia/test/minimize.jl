# The minimiser is log.(RATES). Each variable is on its own, so bounds just clip that.
const RATES = [0.5, 2, 5]
exponentials(x) = sum(exp.(x) .- RATES .* x)
slopes!(g, x) = g .= exp.(x) .- RATES
both!(g, x) = (slopes!(g, x); exponentials(x))

@testset "a whole objective, as one function or two" begin
    start = ones(3)
    for solution in (minimize(both!, start; tolerance=1e-13), minimize(exponentials, slopes!, start; tolerance=1e-13))
        @test near(solution.x, log.(RATES)) && solution.objective ≈ sum(RATES .- RATES .* log.(RATES))
    end
    @test start == ones(3)
end

@testset "bounds hold from the start" begin
    visited = Vector{Float64}[]
    solution = minimize([-5, 5, 5]; lower=0, upper=[1, Inf, 1], tolerance=1e-13) do g, x
        push!(visited, copy(x))
        return both!(g, x)
    end
    @test near(solution.x, [0, log(2), 1]) && [0, 5, 1] in visited && [-5, 5, 5] ∉ visited
end

@testset "a penalty and its prox agree" begin
    shrink = Prox((x, v, step) -> sum(abs, x .= copysign.(max.(abs.(v) .- step, 0), v)); gives_value=true)
    for g in Any[(; penalty=Penalties.elastic_net(3; l1=1)), (; prox=shrink)]
        solution = minimize(both!, ones(3); tolerance=1e-13, g...)
        @test near(solution.x, [0, 0, log(4)]) && solution.objective ≈ 6 - 4log(4)
    end
end

@testset "the gradient is not asked for where the value is infinite" begin
    barrier(x) = x[1] > 0 ? x[1] - log(x[1]) : Inf
    @test near(minimize(barrier, (g, x) -> g[1] = 1 - 1 / sqrt(x[1])^2, [10]; tolerance=1e-13).x, [1])
end

@testset "early stops and mistakes" begin
    @test_throws NotConverged minimize(both!, fill(4, 3); max_passes=3)
    @test minimize(both!, fill(4, 3); solver=Solver(; max_passes=3), check=false).status == :pass_limit
    @test_throws "must return its value" minimize(slopes!, ones(3))
    @test_throws "neither penalty nor prox" minimize(both!, ones(3); lower=0, penalty=Penalties.simplex(3))
    @test_throws DimensionMismatch minimize(both!, ones(3); upper=[1, 2])
end
