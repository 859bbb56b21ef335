"""
    Solver(; settings...)

Options and callbacks for any number of solves. `solver[:tolerance]` reads an option. See [`set!`](@ref).
"""
struct Solver
    handle::Handle
    ledger::Ledger
    hooks::Dict{Symbol,Any}
end

function Solver(; settings...)
    solver = Solver(Handle(hybvr_solver_destroy, hybvr_solver_create), Ledger(), Dict())
    return set!(solver; progress=nothing, settings...)
end

"""
    set!(solver; settings...)

Sets any of `Hybvr.options()`, and these, which `nothing` clears:
- `progress(results, x)` is called at the start and after each round, and may return `:stop`.
- `log(line)` receives each line of the log.
- `accelerator(candidate, from)` writes a candidate, or returns `missing`. `from` has the fields `x`, `gradient`,
  `step` and `continued`.
- `merit(norm, x, residual)` returns the merit.
- `cancel` is a [`Cancel`](@ref).
- `checkpoint` is `true`, to keep the state in memory, or a path, or `(path, seconds)`; a path alone means 60 seconds.
"""
function set!(solver::Solver; settings...)
    for (name, value) in settings
        set_part!(solver, name, value)
    end
    return solver
end

const SOLVER_CALLBACKS = (log=(hybvr_solver_set_log, c_log), merit=(hybvr_solver_set_merit, c_merit),
    accelerator=(hybvr_solver_set_accelerator, c_accelerator))

# There is always a progress callback, since it lets Ctrl-C in when a problem has none of its own.
struct Progress{F}
    f::F
end

(progress::Progress)(results, x) = isnothing(progress.f) ? nothing : progress.f(results, x)

function set_part!(solver::Solver, name::Symbol, @nospecialize(value))
    handle, named = solver.handle, value isa Union{Symbol,AbstractString}
    if name == :progress
        attach!((c, user) -> hybvr_solver_set_progress(handle, c, user), solver, name, Progress(value), c_progress)
    elseif haskey(SOLVER_CALLBACKS, name)
        value isa Number && throw(ArgumentError("$name is $value; it must be a name or a function"))
        named && check(hybvr_solver_set_string(handle, name, to_name(value)))
        set, trampoline = SOLVER_CALLBACKS[name]
        attach!((c, user) -> set(handle, c, user), solver, name, named ? nothing : value, trampoline)
    elseif name == :cancel
        check(hybvr_solver_set_cancel(handle, isnothing(value) ? C_NULL : (value::Cancel).handle))
    elseif name == :checkpoint
        path, seconds = value isa Tuple ? value : named ? (value, 60) : (C_NULL, something(value, false) ? 0 : -1)
        check(hybvr_solver_set_checkpoint(handle, path, seconds))
    elseif named
        check(hybvr_solver_set_string(handle, name, to_name(value)))
    elseif value isa Real
        check((value isa Integer ? hybvr_solver_set_int : hybvr_solver_set_real)(handle, name, value))
    else
        throw(ArgumentError("$name is a $(typeof(value)); an option takes a number or a name"))
    end
end

# Reads an option or a result as the type in its table. The library names an unknown one.
function read_value(solver, name::Symbol, table::Vector, (int, real, text))
    row = findfirst(row -> row.name == name, table)
    type = isnothing(row) ? Symbol : table[row].type
    type == Symbol && return GC.@preserve solver to_symbol(output(Cstring, text, solver, name))
    return output(type, type == Int64 ? int : real, solver, name)
end

const OPTION_READERS = (hybvr_solver_get_int, hybvr_solver_get_real, hybvr_solver_get_string)
const RESULT_READERS = (hybvr_solver_result_int, hybvr_solver_result_real, hybvr_solver_result_string)

# The table of results, read on first use. Two threads that race here read the same rows.
const RESULTS = Ref{Vector{ResultRow}}()
result_table() = isassigned(RESULTS) ? RESULTS[] : (RESULTS[] = results())

Base.getindex(solver::Solver, name::Symbol) = read_value(solver.handle, name, options(), OPTION_READERS)

function Base.show(io::IO, solver::Solver)
    default = Solver()
    changed = ["$name=$(repr(solver[name]))" for (; name) in options() if solver[name] != default[name]]
    print(io, "Solver(", join(changed, ", "), ")")
end

function trace(solver, name::Symbol)
    out = zeros(output(Int64, hybvr_solver_trace, solver, name, C_NULL, 0))
    output(Int64, hybvr_solver_trace, solver, name, out, length(out))
    return out
end

function checkpoint(solver)
    size = Ref{Int64}()
    hybvr_solver_checkpoint(solver, C_NULL, 0, size) == 0 || return nothing
    bytes = Vector{UInt8}(undef, size[])
    check(hybvr_solver_checkpoint(solver, bytes, length(bytes), size))
    return bytes
end

const TRACES = (:passes, :seconds, :objective, :gap, :error_estimate, :merit, :accepted, :rejected, :basic_steps)

# A solver's results as properties. It expires with the progress callback that receives it.
struct LiveResults
    solver::Address
    lease::Lease
end

result_names() = [:trace; :checkpoint; [row.name for row in result_table()]]

Base.propertynames(::LiveResults) = result_names()
function Base.getproperty(live::LiveResults, name::Symbol)
    require_current(getfield(live, :lease))
    return read_result(getfield(live, :solver), name)
end

function read_result(solver, name::Symbol)
    name == :trace && return NamedTuple{TRACES}(map(quantity -> trace(solver, quantity), TRACES))
    name == :checkpoint && return checkpoint(solver)
    return read_value(solver, name, result_table(), RESULT_READERS)
end
