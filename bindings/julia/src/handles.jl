# Errors, owned handles, and arrays on their way to C.

"A failure in the library, with a `status` such as `:invalid_argument` and a `message`."
struct HybvrError <: Exception
    status::Symbol
    message::String
end

Base.showerror(io::IO, e::HybvrError) = print(io, "HybvrError (", e.status, "): ", e.message)

to_symbol(name::Cstring) = Symbol(replace(unsafe_string(name), '-' => '_'))
to_name(name::Union{Symbol,AbstractString}) = replace(String(name), '_' => '-')

# The message belongs to the thread, so nothing may yield between a call and this.
function failure(status::Status)
    return HybvrError(to_symbol(hybvr_status_name(status)), unsafe_string(hybvr_last_message()))
end

check(status::Status) = status == 0 ? nothing : throw(failure(status))

# What a function writes through its last argument.
function output(::Type{T}, f, arguments...) where {T}
    out = Ref{T}()
    check(f(arguments..., out))
    return out[]
end

mutable struct Handle
    address::Address

    function Handle(destroy, create, arguments...)
        handle = new(output(Address, create, arguments...))
        # A finalizer must not look for the library, so find the symbol now.
        destroy(C_NULL)
        return finalizer(h -> (destroy(h.address); h.address = C_NULL), handle)
    end
end

Base.unsafe_convert(::Type{Address}, handle::Handle) = handle.address

# An array of real numbers. A wider element type, such as that of a table's column, is fine if the entries are real.
numbers(values::AbstractArray{<:Real}, ::Symbol) = values
function numbers(values::AbstractArray, name::Symbol)
    stranger = findfirst(value -> !(value isa Real), values)
    isnothing(stranger) && return convert(Array{mapreduce(typeof, promote_type, values; init=Bool)}, values)
    throw(ArgumentError("$name[$(join(Tuple(stranger), ", "))] is $(repr(values[stranger])); it must be a real number"))
end

# An array that the library copies and takes without a length. `nothing` is NULL.
sized(::Nothing, ::Integer, ::Symbol, ::Type=Float64) = C_NULL
function sized(values::AbstractVector, wanted::Integer, name::Symbol, ::Type{T}=Float64) where {T}
    length(values) == wanted || throw(DimensionMismatch("$name has length $(length(values)); it must be $wanted"))
    return convert(Vector{T}, numbers(values, name))
end

# The same, but a number stands for all entries.
each(values, n::Integer, name::Symbol) = sized(values isa Union{Number,Missing} ? fill(values, n) : values, n, name)

const Contiguous = Union{DenseVector{Float64},Base.FastContiguousSubArray{Float64,1,<:DenseArray}}
contiguous(x::AbstractVector, name::Symbol=:x) = x isa Contiguous ? x : Vector{Float64}(numbers(x, name))

# Labels from 1 to `count`, as the library counts them.
function from_zero(labels::AbstractVector, count::Integer, name::Symbol)
    all(in(1:count), numbers(labels, name)) || throw(ArgumentError("$name must be from 1 to $count"))
    return Int64[label - 1 for label in labels]
end

# Labels of any type, numbered from 0 in the order in which they first appear. `nothing` is NULL.
numbered(::Nothing, ::Integer, ::Symbol) = C_NULL
function numbered(labels::AbstractVector, wanted::Integer, name::Symbol)
    gap = findfirst(ismissing, labels)
    isnothing(gap) || throw(ArgumentError("$name[$gap] is missing; it must be a label"))
    seen = Dict{eltype(labels),Int64}()
    return sized(Int64[get!(seen, label, length(seen)) for label in labels], wanted, name, Int64)
end

"A request to stop, which reaches every solver that has it as its `cancel`."
struct Cancel
    handle::Handle
end

Cancel() = Cancel(Handle(hybvr_cancel_destroy, hybvr_cancel_create))

"Stops the solves that hold the token, now and later. Any thread may call this."
cancel!(token::Cancel) = hybvr_cancel_request(token.handle)

"Whether [`cancel!`](@ref) has been called."
iscancelled(token::Cancel) = hybvr_cancel_requested(token.handle) != 0

Base.show(io::IO, token::Cancel) = print(io, "Cancel(", iscancelled(token) ? "requested" : "", ")")
