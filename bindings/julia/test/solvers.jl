const SLOW = (accelerator=:none, basic=:saga)

@testset "options" begin
    solver = Solver(; history=7, accelerator=:epoch_anderson, max_passes=9)
    @test (solver[:history], solver[:accelerator], solver[:max_passes]) === (7, :epoch_anderson, 9.0)
    @test occursin("history=7", repr(solver))
    @test_throws "tolerence" Solver(; tolerence=1e-3)
end

@testset "an early stop throws, and keeps its best point" begin
    stopped = thrown(() -> solve(points(); max_passes=15, SLOW...))::NotConverged
    @test stopped.solution.status == :pass_limit && evaluate(points(), stopped.solution.x).objective < 8.5
    @test occursin("NOT CONVERGED", repr("text/plain", stopped.solution))
    cancel = Cancel()
    @test solve(points(); cancel, log=_ -> cancel!(cancel), check=false).status == :stopped && iscancelled(cancel)
end

@testset "progress sees the trace" begin
    seen = Float64[]
    progress(results, x) = length(push!(seen, results.objective)) == 3 ? :stop : nothing
    @test solve(points(); progress, check=false, SLOW...).trace.objective == seen && length(seen) == 3
end

@testset "a custom accelerator and merit" begin
    accelerator(candidate, from) = candidate .= from.x .- from.gradient
    plain, scaled = solve(points(); accelerator), solve(points(); accelerator, merit=(norm, x, r) -> 1e3norm)
    @test scaled.accepted > 0 && near(scaled.x, MEAN) && scaled.trace.merit[1] ≈ 1e3plain.trace.merit[1]
end

@testset "a resumed solve has the same bits" begin
    problem, path = points(; identity="points"), joinpath(mktempdir(), "state")
    part = solve(problem; checkpoint=path, max_passes=15, check=false, SLOW...)
    @test resume(problem, part.checkpoint; SLOW...).x == resume(problem, path; SLOW...).x == solve(problem; SLOW...).x
end
