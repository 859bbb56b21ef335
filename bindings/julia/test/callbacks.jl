point(i) = mod1(i, 4)
dense!(g, x, i) = distance!(g, x, point(i))

function batch!(G, values, x, components)
    for (k, i) in enumerate(components)
        value = dense!(view(G, :, k), x, i)
        isnothing(values) || (values[k] = value)
    end
end

function sparse!(indices, entries, x, i)
    indices[1], indices[2] = 1, 2
    return 2, dense!(entries, x, i)
end

@testset "each form of gradient solves, and allocates nothing in a call" begin
    for form in Any[Gradient(dense!; gives_value=true), BatchGradient(batch!; gives_value=true),
        SparseGradient(sparse!, 2; gives_value=true)]
        small, large = Problem(form, 4, 2), Problem(form, 40_000, 2)
        @test evaluate(small, [0, 0]) == (objective=8.5, gradient=[-3, 1])
        @test near(minimiser(small), MEAN)
        bytes = [@allocated(evaluate(problem, [0.0, 0.0])) for problem in (small, large, small, large)]
        # A problem's first call allocates a little that it keeps.
        @test bytes[4] == bytes[3]
    end
end

@testset "a prox, a penalty and per-component settings" begin
    problem = points(; prox=(x, v, step) -> x .= max.(v, 0), lipschitz=ones(4), sampling=1:4, rho=fill(0.5, 4))
    @test near(minimiser(problem), [3, 0])
    @test_throws HybvrError set!(problem; penalty=Penalties.nonnegative(2))
    @test near(minimiser(set!(problem; prox=nothing, penalty=Penalties.box(2; upper=2))), [2, -1])
    @test_throws DimensionMismatch set!(problem; rho=[1])
    @test_throws "no setting" set!(problem; proxx=1)
end

@testset "the checker counts from 1" begin
    @test isnothing(check_callbacks(points(), [0.5, 0.5]))
    wrong = Gradient((g, x, i) -> (value = distance!(g, x, i); g[2] += i == 3; value); gives_value=true)
    fault = check_callbacks(Problem(wrong, 4, 2), [0.5, 0.5])
    @test (fault.component, fault.coordinate) == (3, 2)
end

@testset "callbacks may collect garbage on the library's threads, in concurrent solves" begin
    calls = zeros(Int, 2)
    gradient = Gradient(; gives_value=true, thread_safe=true, with_call=true) do g, x, i, call
        (calls[call.worker] += 1) % 5000 == 1 && GC.gc(false)
        return dense!(g, copy(x), i)
    end
    problem = Problem(gradient, 4000, 2)
    tasks = [Threads.@spawn(minimiser(problem; threads=2, log=_ -> yield())) for _ in 1:3]
    @test all(task -> near(fetch(task), MEAN), tasks) && all(>(0), calls)
end

@testset "a reduction sums over ranks" begin
    operations = Set{Symbol}()
    problem = points(; reduction=((values, operation) -> push!(operations, operation), 0, 1))
    @test near(minimiser(problem), MEAN) && :sum in operations
end
