# An operator that takes only Vectors, and throws once it has made `budget` products.
mutable struct Opaque
    const dense::Matrix{Float64}
    const budget::Base.RefValue{Int}
end

Opaque(dense) = Opaque(dense, Ref(typemax(Int)))
Base.size(B::Opaque) = size(B.dense)
Base.adjoint(B::Opaque) = Opaque(permutedims(B.dense), B.budget)
function LinearAlgebra.mul!(y::Vector{Float64}, B::Opaque, v::Vector{Float64})
    return (B.budget[] -= 1) < 0 ? fail() : mul!(y, B.dense, v)
end

# An AbstractMatrix without getindex.
struct RunningSum <: AbstractMatrix{Float64} end

Base.size(::RunningSum) = (3, 3)
LinearAlgebra.mul!(y::Vector, ::RunningSum, v::Vector) = cumsum!(y, v)
LinearAlgebra.mul!(y::Vector, ::Adjoint{Float64,RunningSum}, u::Vector) = reverse!(cumsum!(y, reverse(u)))

lasso(B; settings...) = LinearProblem(B, Y, :squared; penalty=Penalties.elastic_net(2; l1=0.1), settings...)

@testset "an operator matches its dense twin" begin
    function outcomes(@nospecialize(make))
        problem = lasso(make(A))
        free, path = exact(problem).x, solve_path(problem, [5, 2]; tolerance=1e-11).solutions
        add_term!(problem, make([1.0 -1]), Penalties.elastic_net(1; l1=0.2))
        add_constraints!(problem, make([1.0 1]); lower=2)
        GC.gc()
        held = exact(problem)
        return Any[free, path, held.x, held.multipliers, evaluate(problem, FIT)..., predict(make(A), FIT)]
    end
    wanted = outcomes(identity)
    @test all(near.(outcomes(Opaque), wanted)) && all(near.(outcomes(Operator), wanted))
    @test near(exact(LinearProblem(RunningSum(), [1, 3, 7], :squared; intercept=false)).x, [1, 2, 4])
    @test predict(Opaque(A), [1, 2, 3, 4]; intercept=false) ≈ A * [1 3; 2 4]
    @test repr(Operator(Opaque(A))) == "Operator(4×2 Opaque)"
    @test_throws "an operator with a size" lasso(sum)
end

@testset "an exception in any product comes back" begin
    data, row = Opaque(A), Opaque([1.0 -1])
    with_term = lasso(A)
    add_term!(with_term, row, Penalties.elastic_net(1; l1=0.2))
    calls = Any[solve, p -> evaluate(p, FIT), p -> solve_path(p, [2, 1]), p -> cross_validate(p, [2, 1]; folds=2)]
    for (B, problem) in ((data, lasso(data)), (row, with_term)), call in calls
        B.budget[] = typemax(Int)
        call(problem)
        products = typemax(Int) - B.budget[]
        for budget in (0, products ÷ 2, products - 1)
            B.budget[] = budget
            @test thrown(() -> call(problem)) === MARKED
        end
    end
    @test thrown(() -> predict(Opaque(A, Ref(0)), FIT)) === MARKED
end

@testset "solves share a problem only if its operator is thread-safe" begin
    nested(problem) = solve(problem; progress=(_, _) -> solve(problem))
    @test nested(lasso(Opaque(A); thread_safe=true)).converged
    @test nested(lasso(Operator(Opaque(A); thread_safe=true))).converged
    @test_throws "in use" nested(lasso(Opaque(A)))
end

@testset "a problem keeps its terms' operators and arrays for as long as it lives" begin
    owner = Ref{Any}()
    @noinline function build()
        owner[], B, C = nearest(), Opaque(ones(1, 4)), [1.0 0 0 0]
        add_constraints!(owner[], B; lower=0, upper=0)
        add_constraints!(owner[], C; upper=0.5)
        return WeakRef(B), WeakRef(C)
    end
    weak = fetch(@async build())
    GC.gc()
    @test fetch(@async all(w -> !isnothing(w.value), weak) && near(exact(owner[]).x, [0.5, -1.5, 1.5, -0.5]))
    owner[] = nothing
    GC.gc()
    @test all(w -> isnothing(w.value), weak)
end
