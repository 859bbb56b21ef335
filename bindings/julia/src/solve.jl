"""
The outcome of a solve. Its properties are `x`, `converged`, `message`, each of `Hybvr.results()`, `trace` (a named
tuple of vectors, by round), `checkpoint` (bytes, or `nothing`) and `multipliers` (a vector for each term).

A term's multipliers are a subgradient of `h` at `A * x`, so they are positive at an upper bound. With the status
`:infeasible`, the rows in conflict are those whose multipliers are not 0.
"""
struct Solution
    properties::Dict{Symbol,Any}
end

Base.propertynames(solution::Solution) = sort!(collect(keys(getfield(solution, :properties))))
Base.getproperty(solution::Solution, name::Symbol) = getfield(solution, :properties)[name]

function Base.show(io::IO, s::Solution)
    print(io, "Solution(", s.converged ? "converged" : "NOT CONVERGED: $(s.status)", ", objective ", s.objective, ")")
end

function Base.show(io::IO, ::MIME"text/plain", s::Solution)
    print(io, "Solution: ", s.converged ? "converged" : "NOT CONVERGED ($(s.message))")
    for name in (:objective, :gap, :violation, :passes, :accepted, :rejected, :x)
        name == :violation && isempty(s.multipliers) && continue
        context = IOContext(io, :limit => true, :compact => name != :objective)
        print(context, "\n  ", rpad(name, 11), getproperty(s, name))
    end
end

"A solve that stopped before it converged. Its `solution` holds the best point."
struct NotConverged <: Exception
    solution::Solution
end

function Base.showerror(io::IO, e::NotConverged)
    print(io, "NotConverged: ", e.solution.message, "\nThe best point is in this exception's `solution.x`; ",
        "check=false returns it instead.")
end

# Makes a solving call. An early stop has a positive status, and every other failure throws.
function solving(call, solver::Solver, problem::Problem, x, must_converge::Bool)
    status = Ref{Status}(0)
    fault = calling(() -> (status[] = call()), solver, problem)
    status[] < 0 && throw(fault)
    properties = Dict{Symbol,Any}(name => read_result(solver.handle, name) for name in result_names())
    push!(properties, :x => x, :converged => isnothing(fault), :message => isnothing(fault) ? "" : fault.message)
    properties[:multipliers] = multipliers(solver.handle, problem)
    must_converge && !isnothing(fault) && throw(NotConverged(Solution(properties)))
    return Solution(properties)
end

function with_solver(f, solver::Union{Solver,Nothing}, settings)
    if !isnothing(solver)
        isempty(settings) || throw(ArgumentError("give a solver or settings, not both; set! changes a solver"))
        return f(solver)
    end
    own = Solver(; settings...)
    try
        return f(own)
    finally
        finalize(own.handle)
    end
end

"""
    solve(problem, start=zeros(dimension); check=true, solver=nothing, settings...) -> Solution

Minimises the problem, with a [`Solver`](@ref) or with settings for one. A solve that stops early throws
[`NotConverged`](@ref), unless `check=false`.
"""
function solve(problem::Problem, start::AbstractVector=zeros(dimension(problem)); keywords...)
    return solve!(Vector{Float64}(numbers(start, :start)), problem; keywords...)
end

"`solve!(x, problem; keywords...)` is [`solve`](@ref) in place. However it ends, `x` holds the best point."
function solve!(x::Contiguous, problem::Problem; check::Bool=true, solver=nothing, settings...)
    with_solver(solver, settings) do s
        solving(() -> hybvr_solve(s.handle, problem.handle, x, length(x)), s, problem, x, check)
    end
end

"`resume(problem, from; keywords...)` goes on from a checkpoint's bytes or path. The keywords are [`solve`](@ref)'s."
function resume(problem::Problem, from::Union{Vector{UInt8},AbstractString}; check::Bool=true, solver=nothing,
    settings...)
    x = zeros(dimension(problem))
    f, source = from isa AbstractString ? (hybvr_resume_file, (from,)) : (hybvr_resume, (from, length(from)))
    with_solver(solver, settings) do s
        solving(() -> f(s.handle, problem.handle, source..., x, length(x)), s, problem, x, check)
    end
end
