# A callback sees the library's memory in place. Whatever it is lent holds a lease, which ends when it returns, so that
# an array that it has kept throws instead of reading freed memory.

# A counter serves one callback at a time, and counts those that have returned. A lease is current while its counter
# still shows its number.
struct Lease
    counter::UInt # an address
    number::Int
end

# Counters are reused, so that a call allocates nothing, and never freed, so that an old lease can always be checked.
# A thread needs several if its callbacks nest or yield.
mutable struct IdleCounters
    @atomic by_thread::Vector{Union{Vector{UInt},Nothing}}
    const lock::Threads.SpinLock
end

const IDLE = IdleCounters([], Threads.SpinLock())
const COUNTER_BYTES = 64 # a cache line, so that threads do not slow each other

@inline function idle_counters()
    idle = get(@atomic(:acquire, IDLE.by_thread), Threads.threadid(), nothing)
    return isnothing(idle) ? add_this_thread() : idle
end

# Julia adopts the library's threads while others are reading the table, so it is replaced and never resized.
@noinline function add_this_thread()
    idle = UInt[]
    @lock IDLE.lock begin
        table = copy(@atomic IDLE.by_thread)
        append!(table, fill(nothing, Threads.maxthreadid() - length(table)))
        table[Threads.threadid()] = idle
        @atomic IDLE.by_thread = table
    end
    return idle
end

@noinline function new_counter()
    address = Libc.calloc(1, COUNTER_BYTES)
    return address == C_NULL ? throw(OutOfMemoryError()) : UInt(address)
end

# A plain load and store, but with an alias class of their own beside Julia's. That tells the compiler that writing to
# an array cannot change a counter, so it checks a lease once before a loop, and can still vectorise the loop.
const ALIAS_CLASS = """
    !0 = !{!1, !1, i64 0}
    !1 = !{!"hybvr_counter", !2, i64 0}
    !2 = !{!"jtbaa"}
    """
const POINTER = VERSION >= v"1.12" ? "ptr" : "i64*" # as each version's LLVM spells it
const READ_COUNTER = ("""
    define i64 @entry(i64 %address) alwaysinline {
        %counter = inttoptr i64 %address to $POINTER
        %count = load i64, $POINTER %counter, !tbaa !0
        ret i64 %count
    }
    """ * ALIAS_CLASS, "entry")
const WRITE_COUNTER = ("""
    define void @entry(i64 %address, i64 %count) alwaysinline {
        %counter = inttoptr i64 %address to $POINTER
        store i64 %count, $POINTER %counter, !tbaa !0
        ret void
    }
    """ * ALIAS_CLASS, "entry")

@inline read_counter(counter::UInt) = Base.llvmcall(READ_COUNTER, Int, Tuple{UInt}, counter)
@inline write_counter(counter::UInt, count::Int) = Base.llvmcall(WRITE_COUNTER, Cvoid, Tuple{UInt,Int}, counter, count)

@inline function begin_lease()
    idle = idle_counters()
    counter = isempty(idle) ? new_counter() : pop!(idle)
    return Lease(counter, read_counter(counter))
end

@inline function end_lease(lease::Lease)
    write_counter(lease.counter, lease.number + 1)
    push!(idle_counters(), lease.counter)
    return nothing
end

@noinline expired() = throw(ArgumentError("a callback's arguments expired when it returned; copy what you keep"))

# This is not a bounds check, since Base's own views and loops would skip it with @inbounds.
@inline require_current(lease::Lease) = read_counter(lease.counter) == lease.number || expired()
