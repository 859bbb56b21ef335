using OptimizationBase
import ForwardDiff, Hybvr

# The minimiser is log.(p). Each variable is on its own, so bounds just clip that.
exponentials(u, p) = sum(exp.(u) .- p .* u)
slopes!(g, u, p) = g .= exp.(u) .- p

const RATES = [0.5, 2, 5]
const WITH_GRADIENT = OptimizationFunction(exponentials; grad=slopes!)

function optimum(objective=WITH_GRADIENT, start=fill(4.0, 3), p=RATES; settings=(;), problem=(;), keywords...)
    return solve(OptimizationProblem(objective, start, p; problem...), Hybvr.Algorithm(; settings...); reltol=1e-13,
        keywords...)
end

@testset "a backend gives the gradient, and bounds hold" begin
    objective = OptimizationFunction(exponentials, AutoForwardDiff())
    problem = OptimizationProblem(objective, ones(3), [0.5, 2, 5]; lb=zeros(3), ub=ones(3))
    solution = solve(problem, Hybvr.Algorithm(); reltol=1e-12, maxtime=60)
    @test solution.retcode == ReturnCode.Success && near(solution.u, [0, log(2), 1])
    @test solution.objective ≈ exponentials(solution.u, RATES) && problem.u0 == ones(3)
    @test solution.stats.iterations == solution.original.rounds > 0
end

@testset "a gradient of the user's, in place or not" begin
    calls = Ref(0)
    solution = optimum(OptimizationFunction(exponentials; grad=(g, u, p) -> (calls[] += 1; slopes!(g, u, p))))
    @test near(solution.u, log.(RATES)) && solution.stats.fevals >= solution.stats.gevals == calls[]
    returned = OptimizationFunction{false}(exponentials, AutoForwardDiff(); grad=(u, p) -> exp.(u) .- p)
    @test near(optimum(returned).u, log.(RATES))
end

@testset "u keeps the shape of u0" begin
    objective, rates = OptimizationFunction(exponentials, AutoForwardDiff()), [0.5 2; 5 1.5]
    solution = optimum(objective, ones(2, 2), rates; problem=(lb=zeros(2, 2), ub=[9.0 9; 1 9]))
    @test solution.u isa Matrix && near(solution.u, [0 log(2); 1 log(1.5)])
end

@testset "a concave objective is maximised, and reported as it was given" begin
    seen = Float64[]
    objective = OptimizationFunction((u, p) -> -exponentials(u, p), AutoForwardDiff())
    solution = optimum(objective; problem=(; sense=MaxSense), callback=(_, value) -> (push!(seen, value); false))
    @test near(solution.u, log.(RATES)) && solution.objective ≈ -exponentials(log.(RATES), RATES)
    @test first(seen) ≈ -exponentials(fill(4, 3), RATES)
end

@testset "the settings of minimize go to the algorithm or to solve" begin
    @test near(optimum(; settings=(; prox=NormL1(1.0))).u, [0, 0, log(4)])
    solution = optimum(; settings=(; constraints=(; A=ones(1, 3), lower=0, upper=0)), reltol=1e-10)
    @test near(sum(solution.u), 0) && near(exp.(solution.u) - RATES, -fill(only(solution.original.multipliers[1]), 3))
    @test optimum(; settings=(; accelerator=:anderson), accelerator=:lbfgs).original.accelerator == :lbfgs
    @test optimum(; reltol=0.5).stats.iterations < optimum().stats.iterations
    @test_logs (:warn, r"does not use abstol") match_mode=:any optimum(; abstol=1e-6)
end

@testset "the callback sees each round, and may keep it" begin
    states = Any[]
    solution = optimum(; callback=(state, _) -> (push!(states, state); state.iter == 2))
    @test solution.retcode == ReturnCode.Terminated && [state.iter for state in states] == 0:2
    @test all(state -> state.objective ≈ exponentials(state.u, state.p), states)
    @test_throws "return true to stop" optimum(; callback=Returns(nothing))
    @test_throws DomainError optimum(; callback=(_, _) -> sqrt(-1))
end

@testset "each early stop has its return code" begin
    limited = optimum(; maxiters=2)
    @test limited.retcode == ReturnCode.MaxIters && limited.stats.iterations == 2
    @test optimum(; max_passes=3).retcode == ReturnCode.MaxIters
    @test optimum(; maxtime=0).retcode == ReturnCode.MaxTime
    conflict = (; A=ones(2, 3), lower=[1, -Inf], upper=[Inf, 0])
    @test optimum(; settings=(; constraints=conflict)).retcode == ReturnCode.Infeasible
    unbounded = optimum(OptimizationFunction((u, _) -> sum(u); grad=(g, _, _) -> g .= 1))
    @test unbounded.retcode == ReturnCode.Failure && unbounded.original.status == :no_minimiser
end

@testset "what it cannot take is refused" begin
    @test_throws "needs a gradient" optimum(OptimizationFunction(exponentials))
    @test_throws "no integer variables" optimum(; problem=(; int=[true, false, false]))
    @test_throws "array of Float64" optimum(WITH_GRADIENT, ones(Float32, 3), Float32.(RATES))
    @test_throws "maxiters to be positive" optimum(; maxiters=0)
    @test_throws "use the problem's lb" optimum(; settings=(; lower=0))
    @test_throws "tolerence" optimum(; tolerence=1e-3)
    constrained = OptimizationFunction(exponentials; grad=slopes!, cons=(out, u, _) -> out .= sum(abs2, u))
    @test_throws "does not support constraints" optimum(constrained; problem=(lcons=[0.0], ucons=[1.0]))
end
