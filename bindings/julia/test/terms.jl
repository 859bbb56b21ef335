# The problem |x - point|² / 2.
function nearest(point::Vector{Float64}=[3.0, -1, 2, 0]; settings...)
    gradient = Gradient((g, x, _) -> sum(abs2, g .= x .- point) / 2; gives_value=true)
    return Problem(gradient, 1, length(point); settings...)
end
exact(problem; settings...) = solve(problem; tolerance=1e-11, settings...)

@testset "terms count from 1, and a multiplier is positive at an upper bound" begin
    problem, E = nearest(), Matrix(1.0I, 4, 4)
    @test add_constraints!(problem, view(E, 1:2, :); upper=1) == 1
    @test add_constraints!(problem, sparse(E[2:4, :]); lower=[0, -Inf, -5]) == 2
    @test add_term!(problem, [0, 0, 1, 0]', Penalties.elastic_net(1; l1=0.5)) == 3
    @test [Hybvr.term_rows(problem, term) for term in 1:Hybvr.terms(problem)] == [2, 3, 1]
    GC.gc()
    solution = exact(problem)
    @test near(solution.x, [1, 0, 1.5, 0]) && near(evaluate(problem, solution.x).objective, 3.375)
    @test near(solution.multipliers, [[2, 0], [-1, 0, 0], [0.5]]) && solution.violation <= 1e-11
    @test occursin("violation", repr("text/plain", solution))
    plain = solve(nearest())
    @test isempty(plain.multipliers) && plain.violation == 0 && !occursin("violation", repr("text/plain", plain))
end

@testset "a term may leave out the intercept, and its arrays are watched" begin
    problem, S = LinearProblem([1.0 0; 0 2; 3 1], [1, 2, 6], :squared), sparse(1.0I, 2, 2)
    add_constraints!(problem, S; lower=0, upper=0)
    @test near(exact(problem).x, [0, 0, 3])
    resize!(nonzeros(S), 1000)
    BORROWS_SPARSE ? (@test_throws "resized" solve(problem)) : @test near(exact(problem).x, [0, 0, 3])
end

@testset "an image is read by columns" for isotropic in (true, false)
    image = [0.0 1 5; 2 7 3]
    below, right = [diff(image; dims=1); 0 0 0], [diff(image; dims=2) [0, 0]]
    problem = nearest(vec(image))
    @test add_image_variation!(problem, size(image), 0.5; isotropic) == 1
    variation = sum(isotropic ? hypot.(below, right) : abs.(below) + abs.(right))
    @test evaluate(problem, vec(image)).objective ≈ 0.5variation
    # Each side of an edge moves by the strength over its width.
    problem = nearest(vec([0.0 0 4; 0 0 4]))
    add_image_variation!(problem, (2, 3), 0.5; isotropic)
    solution = exact(problem)
    @test near(reshape(solution.x, 2, 3), [0.25 0.25 3.5; 0.25 0.25 3.5])
    @test near(reshape(solution.multipliers[1], 2, 2, 3)[2, :, 2], [0.5, 0.5])
end

@testset "multipliers start a solve, and end a path" begin
    problem = nearest(; penalty=Penalties.elastic_net(4; l2=1))
    term = add_constraints!(problem, ones(1, 4); lower=1, upper=1)
    start() = solve(problem; progress=(_, _) -> :stop, check=false).multipliers[term]
    @test set_multipliers!(problem, term, [7]) === problem && near(start(), [7])
    @test set_multipliers!(problem, term, nothing) === problem && near(start(), [0])
    @test near(solve_path(problem, [3, 2]; tolerance=1e-11).last.multipliers, [[0.25]])
end

@testset "infeasibility is an early stop that names its rows" begin
    problem = nearest()
    add_constraints!(problem, Matrix(1.0I, 3, 4); lower=[1, 1, -9])
    add_constraints!(problem, [1.0 1 0 0]; upper=1)
    @test_throws NotConverged solve(problem)
    solution = solve(problem; check=false)
    @test solution.status == :infeasible && solution.violation > 0.01
    @test sign.(reduce(vcat, solution.multipliers)) == [-1, -1, 0, 1]
end

@testset "a mistake adds no term" begin
    problem = nearest()
    add_constraints!(problem, ones(1, 4); lower=0)
    @test_throws "lower has length 2" add_constraints!(problem, ones(1, 4); lower=[0, 0])
    @test_throws "3 columns" add_constraints!(problem, ones(1, 3); lower=0)
    @test_throws "must be a matrix" add_constraints!(problem, ones(4); lower=0)
    @test_throws "size is 2" add_term!(problem, ones(1, 4), Penalties.nonnegative(2))
    @test_throws "size (3, 2)" add_image_variation!(problem, (3, 2), 1)
    @test_throws "y has length 2" set_multipliers!(problem, 1, [1, 2])
    @test_throws "terms are 1:1" set_multipliers!(problem, 0, [1])
    @test Hybvr.terms(problem) == length(problem.borrowed) == 1
end

@testset "the kinked losses" begin
    @test near(exact(LinearProblem(ones(11, 1), 0:10, :quantile; intercept=false, loss_parameter=0.8)).x, [8])
    # The widest margin between the points 1 and 2.
    penalty = Penalties.elastic_net(1; l2=0.01)
    @test near(exact(LinearProblem([0.0; 1; 2; 4;;], [0, 0, 1, 1], :hinge; penalty)).x, [2, -3])
end

@testset "minimize takes linear constraints" begin
    fg!(g, x) = sum(abs2, g .= x .- [3, -1, 2, 0]) / 2
    total, cap = (; A=ones(1, 4), lower=0, upper=0), (; A=[1.0 0 0 0], upper=0.5)
    @test near(minimize(fg!, zeros(4); constraints=total, tolerance=1e-11).x, [2, -2, 1, -1])
    both = minimize(fg!, zeros(4); lower=-1, constraints=[total, cap], tolerance=1e-11)
    @test near(both.x, [0.5, -1, 1.25, -0.75]) && near(both.multipliers, [[0.75], [1.75]])
    @test_throws "must be linear" minimize(fg!, zeros(4); constraints=[prod])
end
