# The forms of callback, and for each a C function that is compiled for the closure's type.

# `Kind` is the form, and `Call` says whether `f` takes the circumstances as a last argument.
struct Callback{Kind,Call,GivesValue,F}
    f::F
    flags::UInt32
    capacity::Int
end

function callback(kind::Symbol, f, capacity::Integer=0; gives_value::Bool=false, thread_safe::Bool=false,
    with_call::Bool=false)
    flags = flag(GIVES_VALUE, gives_value) | flag(THREAD_SAFE, thread_safe)
    return Callback{kind,with_call,gives_value,Core.Typeof(f)}(f, flags, capacity)
end

"""
    Gradient(f!; gives_value=false, thread_safe=false, with_call=false)

`f!(g, x, i)` writes all of `g = ∇fᵢ(x)`, and with `gives_value` returns `fᵢ(x)`. It returns `missing` where it
cannot be evaluated. `thread_safe` lets it run on the solver's threads. `with_call` adds a last argument with the
fields `worker`, from 1 to `threads`, and `wants_value`. The arrays expire when it returns.
"""
Gradient(f; keywords...) = callback(:dense, f; keywords...)

"""
    BatchGradient(f!; keywords...)

`f!(G, values, x, components)` writes the gradient of `components[k]` to `G[:, k]`, and its value to `values[k]`
unless `values` is `nothing`. The keywords are [`Gradient`](@ref)'s.
"""
BatchGradient(f; keywords...) = callback(:batch, f; keywords...)

"""
    SparseGradient(f!, capacity; keywords...)

`f!(indices, entries, x, i)` writes up to `capacity` pairs and returns their count, or with `gives_value`
`(count, fᵢ(x))`. The keywords are [`Gradient`](@ref)'s.
"""
SparseGradient(f, capacity::Integer; keywords...) = callback(:sparse, f, capacity; keywords...)

"""
    Curvature(f!; thread_safe=false, with_call=false)

A Hessian product or a preconditioner: `f!(out, x, v)` writes all of `out = M(x) v`, or returns `missing`. It runs on
the thread that solves, and `thread_safe` only lets several solves share it. `with_call` adds a last argument with the
field `moved`, which is false if `x` is the same as in the last call of `f!`.
"""
Curvature(f; thread_safe::Bool=false, with_call::Bool=false) = callback(:curvature, f; thread_safe, with_call)

"""
    Prox(f!; gives_value=false, thread_safe=false)
    Prox(operator; shape, thread_safe=false)

`f!(x, v, step)` writes the minimiser of `g(x) + |x - v|² / (2 step)`, and with `gives_value` returns `g(x)`.

`operator` is a convex function from ProximalOperators.jl, or any other with ProximalCore's `prox!` and `is_convex`.
It receives `x` as a vector or, given a `shape` such as `(rows, columns)`, as `reshape(x, shape)`.
"""
function Prox(f; gives_value::Bool=false, thread_safe::Bool=false, shape::Union{Dims,Nothing}=nothing)
    adapted = from_proximal_operator(f, shape)
    isnothing(adapted) || return callback(:prox, adapted; gives_value=true, thread_safe)
    isnothing(shape) || throw(ArgumentError("shape goes only with a proximal operator, which a $(typeof(f)) is not"))
    return callback(:prox, f; gives_value, thread_safe)
end

# The function `(x, v, step)` for a proximal operator, and `nothing` for all else. The extension for ProximalCore adds
# the method that knows operators.
from_proximal_operator(_, _) = nothing

gives_value(::Callback{Kind,Call,GivesValue}) where {Kind,Call,GivesValue} = GivesValue
takes_call(::Callback{Kind,Call}) where {Kind,Call} = Call

@inline function apply(c::Callback{Kind,Call}, worker::Int32, value::Ptr, arguments::Vararg{Any,N}) where {Kind,Call,N}
    return Call ? c.f(arguments..., (worker=worker + 1, wants_value=value != C_NULL)) : c.f(arguments...)
end

@inline function deliver(c::Callback, result, value::Ptr{Float64})
    ismissing(result) && return missing
    gives_value(c) && value != C_NULL && unsafe_store!(value, result)
    return nothing
end

# Defines `name(hook)`, which gives the address of a C function with these arguments and this guarded body.
# The body can use `hook` and `lease`.
macro trampoline(signature, body)
    name, arguments... = signature.args
    entry, types = Symbol(name, :_entry), [argument.args[2] for argument in arguments]
    return esc(quote
        $entry(hook::Hook, $(arguments...)) = guarded(lease -> $body, hook)
        $name(::H) where {H<:Hook} = @cfunction($entry, Int32, (Ref{H}, $(types...)))
    end)
end

const Numbers = Ptr{Float64}

@trampoline c_gradient(worker::Int32, i::Int64, x::Numbers, g::Numbers, value::Numbers) begin
    arrays = writable(lease, g, hook.size), readable(lease, x, hook.size)
    deliver(hook.f, apply(hook.f, worker, value, arrays..., i + 1), value)
end

@trampoline c_batch(worker::Int32, count::Int64, which::Ptr{Int64}, x::Numbers, g::Numbers, values::Numbers) begin
    G, point = writable(lease, g, hook.size, count), readable(lease, x, hook.size)
    list = ComponentList(readable(lease, which, count))
    if values == C_NULL
        apply(hook.f, worker, values, G, nothing, point, list)
    else
        apply(hook.f, worker, values, G, writable(lease, values, count), point, list)
    end
end

@trampoline c_sparse(worker::Int32, i::Int64, x::Numbers, count::Ptr{Int64}, indices::Ptr{Int64}, entries::Numbers,
    value::Numbers) begin
    pairs = writable(lease, indices, hook.capacity), writable(lease, entries, hook.capacity)
    result = apply(hook.f, worker, value, pairs..., readable(lease, x, hook.size), i + 1)
    ismissing(result) && return missing
    unsafe_store!(count, gives_value(hook.f) ? result[1] : result)
    deliver(hook.f, gives_value(hook.f) ? result[2] : nothing, value)
end

@trampoline c_curvature(moved::Int32, x::Numbers, v::Numbers, out::Numbers) begin
    arrays = writable(lease, out, hook.size), readable(lease, x, hook.size), readable(lease, v, hook.size)
    takes_call(hook.f) ? hook.f.f(arrays..., (; moved=moved != 0)) : hook.f.f(arrays...)
end

@trampoline c_prox(step::Float64, v::Numbers, x::Numbers, value::Numbers) begin
    deliver(hook.f, hook.f.f(writable(lease, x, hook.size), readable(lease, v, hook.size), step), value)
end

@trampoline c_loss(worker::Int32, count::Int64, margins::Numbers, targets::Numbers, values::Numbers, slopes::Numbers,
    curvatures::Numbers) for k in 1:count
    result = hook.f(unsafe_load(margins, k), unsafe_load(targets, k))
    ismissing(result) && return missing
    value, slope, curvature = result
    unsafe_store!(values, value, k)
    unsafe_store!(slopes, slope, k)
    unsafe_store!(curvatures, curvature, k)
end

@trampoline c_reduce(operation::Int32, values::Numbers, count::Int64) begin
    hook.f(writable(lease, values, count), REDUCTIONS[operation])
end

# The log has no way to stop a solve, so that falls to this callback.
@trampoline c_progress(solver::Address, x::Numbers, count::Int64) begin
    isempty(hook.ledger.thrown) || return missing
    hook.f(LiveResults(solver, lease), readable(lease, x, count)) === :stop ? missing : nothing
end

@trampoline c_log(line::Cstring) isempty(hook.ledger.thrown) ? hook.f(unsafe_string(line)) : nothing

@trampoline c_accelerator(continued::Int32, step::Float64, x::Numbers, g::Numbers, out::Numbers, count::Int64) begin
    from = (; x=readable(lease, x, count), gradient=readable(lease, g, count), step, continued=continued != 0)
    hook.f(writable(lease, out, count), from)
end

@trampoline c_merit(norm::Float64, x::Numbers, residual::Numbers, count::Int64, merit::Numbers) begin
    result = hook.f(norm, readable(lease, x, count), readable(lease, residual, count))
    ismissing(result) ? missing : unsafe_store!(merit, result)
end
