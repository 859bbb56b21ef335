# The library's memory as an array, for the length of a lease. Unlike `unsafe_wrap`, it allocates nothing.
struct Borrowed{T,N,Writable} <: DenseArray{T,N}
    lease::Lease
    address::Ptr{T}
    size::NTuple{N,Int}
end

readable(lease::Lease, address::Ptr{T}, size::Vararg{Int,N}) where {T,N} = Borrowed{T,N,false}(lease, address, size)
writable(lease::Lease, address::Ptr{T}, size::Vararg{Int,N}) where {T,N} = Borrowed{T,N,true}(lease, address, size)

Base.size(a::Borrowed) = a.size
Base.IndexStyle(::Type{<:Borrowed}) = IndexLinear()
Base.elsize(::Type{<:Borrowed{T}}) where {T} = sizeof(T)
Base.unsafe_convert(::Type{Ptr{T}}, a::Borrowed{T}) where {T} = (require_current(a.lease); a.address)
Base.dataids(a::Borrowed) = (UInt(a.address),)

@inline function Base.getindex(a::Borrowed, k::Int)
    require_current(a.lease)
    @boundscheck checkbounds(a, k)
    return unsafe_load(a.address, k)
end

@inline function Base.setindex!(a::Borrowed{T,N,Writable}, value, k::Int) where {T,N,Writable}
    Writable || throw(ArgumentError("a callback must not change its input"))
    require_current(a.lease)
    @boundscheck checkbounds(a, k)
    unsafe_store!(a.address, value, k)
    return a
end

# A batch's components, counted from 1.
struct ComponentList <: AbstractVector{Int}
    from_zero::Borrowed{Int64,1,false}
end

Base.size(list::ComponentList) = size(list.from_zero)
Base.@propagate_inbounds Base.getindex(list::ComponentList, k::Int) = list.from_zero[k] + 1
