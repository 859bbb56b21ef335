# A string under an even load: f(x) = x⋅Lx / 2 - LOAD Σ x for the 1-D Laplacian L. Its minimiser is a parabola.
const PLACES = (1:400) ./ 401
const LOAD, PARABOLA = 2 / 401^2, PLACES .* (1 .- PLACES)
const LAPLACIAN = SymTridiagonal(fill(2.0, 400), fill(-1.0, 399))

function energy!(g, x)
    g .= LAPLACIAN * x .- LOAD
    return (dot(x, g) - LOAD * sum(x)) / 2
end

minimize_energy(; keywords...) = minimize(energy!, zeros(400); tolerance=1e-12, keywords...)

@testset "Hessian products are used, say when x moves, and expire" begin
    calls, kept = Tuple{Bool,Vector{Float64}}[], Any[]
    product = Curvature(; with_call=true) do out, x, v, call
        isempty(calls) && push!(kept, out, x, v)
        push!(calls, (call.moved, copy(x)))
        mul!(out, LAPLACIAN, v)
    end
    solution = minimize_energy(; hessian_product=product)
    @test near(solution.x, PARABOLA) && solution.curvature == :hessian_products
    @test calls[1][1] && !all(first, calls) && all(k -> calls[k][1] || calls[k][2] == calls[k-1][2], 2:length(calls))
    foreach(array -> @test_throws("expired", array[1]), kept)
end

@testset "a preconditioner cuts the passes" begin
    factors = ldlt(LAPLACIAN)
    solution = minimize_energy(; preconditioner=(out, x, v) -> ldiv!(factors, out .= v))
    @test near(solution.x, PARABOLA)
    @test_throws NotConverged minimize_energy(; max_passes=3solution.passes)
end

@testset "$name fails, is refused and is cleared" for name in (:hessian_product, :preconditioner)
    problem = Problem(Gradient((g, x, _) -> energy!(g, x); gives_value=true), 1, 400; name => fail)
    @test thrown(() -> solve(problem)) === MARKED
    @test solve(set!(problem; name => nothing); max_passes=20, check=false).status == :pass_limit
    @test_throws "function or a Curvature" set!(problem; name => Prox(fail))
    @test_throws "linear model" set!(LinearProblem(ones(2, 1), [0, 1], :squared); name => fail)
end

@test_throws "not a gradient" Problem(Curvature(fail), 1, 1)
