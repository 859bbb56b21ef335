# Carries exceptions and Ctrl-C from callbacks, across the library, to the caller.

struct Thrown <: Exception
    task::Task
    exception::Any
    backtrace::Any
end

function Base.showerror(io::IO, thrown::Thrown)
    print(io, "it was thrown in a callback")
    Base.show_backtrace(io, thrown.backtrace)
end

# One handle's exceptions, and the tasks whose calls may have caused them.
struct Ledger
    lock::Threads.SpinLock
    callers::Vector{Task}
    thrown::Vector{Thrown}
end

Ledger() = Ledger(Threads.SpinLock(), Task[], Thrown[])

@noinline function record!(ledger::Ledger, @nospecialize(exception))
    thrown = Thrown(current_task(), exception, catch_backtrace())
    @lock ledger.lock push!(ledger.thrown, thrown)
    return Int32(-1)
end

# Solves may share a problem. Each takes an exception from its own task, or else one from a worker.
function leave!(ledger::Ledger, aborted::Bool)
    @lock ledger.lock begin
        k = findfirst(t -> t.task === current_task(), ledger.thrown)
        if isnothing(k) && aborted
            k = findfirst(t -> t.task ∉ ledger.callers, ledger.thrown)
        end
        thrown = isnothing(k) ? nothing : popat!(ledger.thrown, k)
        deleteat!(ledger.callers, findfirst(==(current_task()), ledger.callers))
        isempty(ledger.callers) && empty!(ledger.thrown)
        return thrown
    end
end

# What a `user` pointer points to. `size` is the length of x, and `capacity` that of a sparse gradient.
mutable struct Hook{F}
    const f::F
    const ledger::Ledger
    const size::Int
    const capacity::Int
end

# Runs a callback's body, which returns `missing` to refuse. Ctrl-C arrives only on the first thread, where
# `calling` holds it back. It is let in here, where it cannot unwind through the library.
@inline function guarded(body::F, hook::Hook) where {F}
    lease = begin_lease()
    code = try
        Int32(ismissing(Threads.threadid() == 1 ? reenable_sigint(() -> body(lease)) : body(lease)))
    catch exception
        record!(hook.ledger, exception)
    end
    end_lease(lease)
    return code
end

# Makes a call that may run the callbacks of these problems and solvers. It throws what a callback threw, and
# otherwise returns the library's error or `nothing`.
function calling(@nospecialize(call), @nospecialize(owners...))
    foreach(check_borrowed, owners)
    task, ledgers = current_task(), Ledger[owner.ledger for owner in owners]
    sticky, problem, thrown = task.sticky, Ref{Union{HybvrError,Nothing}}(nothing), Thrown[]
    disable_sigint() do
        # A callback may yield, and the library's frames must then stay on their thread.
        task.sticky = true
        foreach(ledger -> @lock(ledger.lock, push!(ledger.callers, task)), ledgers)
        try
            status = GC.@preserve owners call()::Status
            status == 0 || (problem[] = failure(status))
        finally
            task.sticky = sticky
            aborted = !isnothing(problem[]) && problem[].status == :callback_failed
            foreach(ledger -> (t = leave!(ledger, aborted); isnothing(t) || push!(thrown, t)), ledgers)
        end
    end
    isempty(thrown) && return problem[]
    # Thrown from a catch block, the exception shows the callback's backtrace as its cause.
    try
        throw(thrown[1])
    catch
        throw(thrown[1].exception)
    end
end

check(::Nothing) = nothing
check(error::HybvrError) = throw(error)
check_borrowed(_) = nothing

# Registers a callback through `set(function, user)`, and keeps it alive in `owner`. `nothing` clears.
function attach!(set, owner, slot::Symbol, f, trampoline, size::Int=0, capacity::Int=0)
    hook = isnothing(f) ? nothing : Hook(f, owner.ledger, size, capacity)
    check(isnothing(hook) ? set(C_NULL, C_NULL) : set(trampoline(hook), pointer_from_objref(hook)))
    owner.hooks[slot] = hook
    return nothing
end
