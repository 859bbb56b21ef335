const MARKED = ErrorException("marked")
fail(_...) = throw(MARKED)
thrown(f) = try f(); catch exception; exception; end

@testset "every callback's exception comes back" begin
    for settings in Any[(; gradient=fail), (; gradient=BatchGradient(fail)), (; gradient=SparseGradient(fail, 1)),
        (; prox=fail), (; reduction=(fail, 0, 1))]
        @test thrown(() -> solve(set!(points(); settings...))) === MARKED
    end
    @test thrown(() -> solve(LinearProblem(ones(2, 1), [0, 1], fail))) === MARKED
    solver = Solver()
    for name in (:progress, :log, :accelerator, :merit)
        set!(solver; name => fail)
        @test thrown(() -> solve(points(); solver)) === MARKED
        @test solve(points(); solver=set!(solver; name => nothing)).converged
    end
    @test_throws "must not change" solve(Problem((g, x, i) -> x[1] = 0, 1, 1))
end

@testset "so does one from a worker" begin
    caller = current_task()
    gradient = Gradient(; thread_safe=true) do g, x, i
        current_task() === caller ? Libc.systemsleep(0.01) : fail()
        distance!(g, x, i)
    end
    @test thrown(() -> solve(Problem(gradient, 4, 2); threads=2)) === MARKED
end

@testset "missing means that a point cannot be evaluated" begin
    barrier = Gradient((g, x, i) -> x[1] > 0 ? (g[1] = 1 - 1 / x[1]; x[1] - log(x[1])) : missing; gives_value=true)
    @test_throws "not_finite" evaluate(Problem(barrier, 1, 1), [-1])
    @test near(solve(Problem(barrier, 1, 1), [10]; tolerance=1e-13).x, [1])
end

@testset "Ctrl-C stops a solve, and leaves its handles free" begin
    # A child on one thread, so that no other task can receive the interrupt.
    script = """
        using Hybvr
        Base.exit_on_sigint(false)
        sent = Ref(false)
        problem = Problem(1000, 1) do g, x, i
            sent[] || (sent[] = true; @ccall kill(getpid()::Cint, 2::Cint)::Cint; Libc.systemsleep(0.1))
            g[1] = x[1] - i
        end
        solver = Solver()
        print(try solve(problem; solver) catch e; e end, " ", solve(problem; solver).converged)"""
    command = `$(Base.julia_cmd()) --startup-file=no --threads=1 --project=$(Base.active_project()) -e $script`
    @test read(command, String) == "InterruptException() true"
end

@testset "a failed solve's callbacks are collected" begin
    @noinline function abandon()
        state = Ref(0)
        thrown(() -> solve(Problem((g, x, i) -> (state[] += 1; fail()), 1, 1)))
        return WeakRef(state)
    end
    weak = fetch(@async abandon())
    GC.gc()
    @test isnothing(weak.value)
end

@testset "what a callback keeps expires, even behind a view" begin
    kept = Any[]
    keep(arguments...) = append!(kept, Iterators.filter(a -> a isa AbstractArray && !isempty(a), arguments))
    gradient = Gradient((g, x, i) -> (keep(g, x); distance!(g, x, i)); gives_value=true)
    problem = Problem(gradient, 4, 2; prox=(x, v, _) -> (keep(x, v); x .= v), reduction=(keep, 0, 1))
    live = Ref{Any}()
    solve(problem; progress=(results, x) -> (live[] = results; keep(x)), merit=(norm, x, r) -> (keep(x, r); norm),
        accelerator=(candidate, from) -> (keep(candidate, from...); missing), max_passes=20, check=false)
    evaluate(Problem(BatchGradient((arguments...) -> (keep(arguments...); batch!(arguments...))), 4, 2), [0, 0])
    sparse = SparseGradient((arguments...) -> (keep(arguments...); sparse!(arguments...)), 2; gives_value=true)
    evaluate(Problem(sparse, 4, 2), [0, 0])
    has_expired(f) = (e = thrown(f); e isa ArgumentError && occursin("expired", e.msg))
    @test !isempty(kept) && all(a -> all(use -> has_expired(() -> use(a)), (first, sum, a -> view(a, 1:1)[1])), kept)
    @test has_expired(() -> fill!(kept[findfirst(a -> a isa Hybvr.Borrowed{Float64,1,true}, kept)], 0))
    @test has_expired(() -> live[].objective)
    # An inner solve leaves the arrays of the outer callback alone.
    nested = Problem((g, x, i) -> g .= x .- minimiser(points()), 1, 2)
    @test near(evaluate(nested, [0, 0]).gradient, -MEAN)
end
