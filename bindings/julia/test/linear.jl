const A, FIT = [1.0 0; 0 2; 3 1; 0 0], [2, -1, 1]
const Y = A * FIT[1:2] .+ 1

@testset "every layout is viewed in place" begin
    for B in Any[A, permutedims(Float32.(A))', view(A[end:-1:1, :], 4:-1:1, :), sparse(A),
        transpose(SparseMatrixCSC{Float32,Int32}(permutedims(A)))]
        problem = LinearProblem(B, Y, :squared)
        storage = B isa Union{Adjoint,Transpose} ? parent(B) : B
        is_in_place = last(problem.borrowed).first === (issparse(storage) ? nonzeros(storage) : storage)
        @test is_in_place == (!issparse(storage) || BORROWS_SPARSE)
        @test near(minimiser(problem), FIT)
    end
    @test near(minimiser(LinearProblem(Int.(A), Y, (m, y) -> ((m - y)^2 / 2, m - y, 1))), FIT)
    S = sparse(A)
    problem = LinearProblem(S, Y, :squared)
    resize!(nonzeros(S), 1000)
    BORROWS_SPARSE ? (@test_throws "resized" solve(problem)) : @test near(minimiser(problem), FIT)
    # Even during a solve, resizing frees nothing that the library reads.
    S = sparse(A)
    progress(_, _) = (resize!(nonzeros(S), 10^6); fill!(nonzeros(S), NaN); GC.gc(false))
    @test near(minimiser(LinearProblem(S, Y, :squared); progress), FIT)
end

@testset "weights, offsets, predictions and scores" begin
    x = minimiser(LinearProblem(A, [3, -1, 100, 1], :squared; weights=[1, 2, 0, 1], offsets=ones(4)))
    @test near(x, [2, -1, 0]) && near(predict(A, x; offsets=ones(4)), Y)
    @test score(LinearProblem(A, fill(3, 4), :huber; loss_parameter=2), zeros(3)) ≈ 4
    W, offsets = [1.0 0 2; -1 3 0], reshape(1:12, 4, 3) / 10
    odds = exp.(A * W + offsets)
    @test predict(A, vec(W), :softmax; intercept=false, offsets) ≈ odds ./ sum(odds; dims=2)
    @test score(LinearProblem(A, [3, 2, 3, 1], :softmax; intercept=false, offsets), vec(W), :accuracy) == 0.75
end

@testset "counts, and several targets a row" begin
    counts = LinearProblem(A, fill(3, 4), :negative_binomial; loss_parameter=2)
    @test score(counts, zeros(3)) ≈ 3log(3) + 2log(1.5)
    W = [2 0 1; -1 3 0]
    x = minimiser(LinearProblem(A, A * W .+ [1 2 3], :squared))
    @test near(x, [vec(W); 1:3]) && near(predict(A, x, :squared), A * W .+ [1 2 3])
    @test_throws "targets has size (4,)" LinearProblem(A, Y, :squared; classes=3)
    @test_throws "targets has size (3, 4)" LinearProblem(A, (A * W)', :squared)
    @test_throws "only the :squared loss" LinearProblem(A, ones(4, 2), :softmax)
end

@testset "paths and cross-validation" begin
    problem = LinearProblem(A, Y, :squared; penalty=Penalties.elastic_net(2; l1=1))
    strengths = path_strengths(problem, 3; ratio=1e-6, tolerance=1e-13)
    path = solve_path(problem, strengths; tolerance=1e-13)
    @test near(strengths[1], 3) && near(path.solutions[:, [1, 3]], [[0, 0, 2.25] FIT])
    part = solve_path(problem, [100, 0.1]; progress=(r, x) -> r.strength < 1 ? :stop : nothing, check=false)
    @test !part.converged && part.strengths == [100] && near(part.last.x, [0, 0, 2.25])
    # Under so strong a penalty, each fold predicts the mean of the other.
    scores = cross_validate(problem, [100]; folds=[1, 1, 2, 2], metric=:loss)
    @test near(scores.means, [5.6875]) && near(scores.standard_errors, [0.5625])
end

@testset "missing and complex entries are named, and a type that only allows them is fine" begin
    plain() = LinearProblem(A, Y, :squared; penalty=Penalties.elastic_net(2; l2=1))
    takers = Any[v -> LinearProblem(A, v, :squared), v -> LinearProblem(A, v, :softmax), v -> set!(plain(); weights=v),
        v -> set!(plain(); offsets=v), v -> solve(plain(), v[1:3]), v -> predict(A, v[1:3]),
        v -> predict(reshape(v, 4, 1), [1, 1]), v -> Penalties.box(4; lower=v), v -> Penalties.group_lasso(v, 1),
        v -> cross_validate(plain(), [1]; folds=v), v -> solve_path(plain(), v)]
    for take in takers
        @test_throws r"\[2(, 1)?\] is missing" take([1, missing, 2, 2])
        @test_throws "must be a real number" take([1, 1im, 2, 2])
        @test !(thrown(() -> take(Union{Missing,Int}[1, 1, 2, 2])) isa Exception)
    end
    allowing = Union{Missing,Float64}
    @test near(minimiser(LinearProblem(Matrix{allowing}(A), Vector{allowing}(Y), :squared)), FIT)
end
