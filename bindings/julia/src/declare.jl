# How the library's functions are called.
#
# Every call is GC-safe: it tells the collector not to wait for this thread. Otherwise a callback that collects on one
# of the library's threads would wait for this thread, which waits for that callback. A `@cfunction` leaves the safe
# state by itself, and returns to it.

# The expression that calls the C function at `address` with the variables `names`.
function gc_safe_call(names, types, result)
    call(arguments) = :($(Expr(:call, Expr(:$, :address), (:($a::$T) for (a, T) in zip(arguments, types))...))::$result)
    VERSION >= v"1.12" && return :(@ccall gc_safe=true $(call(names)))
    # Earlier versions have no such option, so the state is changed by hand. Nothing may allocate or throw in the safe
    # state, so the two steps in which `ccall` converts its arguments come first.
    owners, values = Symbol.(names, :_owner), Symbol.(names, :_value)
    return quote
        $((:($owner = Base.cconvert($T, $name)) for (owner, T, name) in zip(owners, types, names))...)
        GC.@preserve $(owners...) begin
            $((:($value = Base.unsafe_convert($T, $owner)::$T) for (value, T, owner) in zip(values, types, owners))...)
            state = @ccall jl_gc_safe_enter()::Int8
            returned = @ccall $(call(values))
            @ccall jl_gc_safe_leave(state::Int8)::Cvoid
            returned
        end
    end
end

# Defines a function that finds its symbol on first use, and adds it to those that a library must have.
macro declare(signature)
    (name, types...), result = signature.args[1].args, signature.args[2]
    names = [Symbol(:argument, k) for k in eachindex(types)]
    cache = Ref(C_NULL)
    return esc(quote
        push!(REQUIRED_FUNCTIONS, $(QuoteNode(name)))
        function $name($(names...))
            $cache[] == C_NULL && ($cache[] = dlsym(library(), $(QuoteNode(name))))
            address = $cache[]
            return $(gc_safe_call(names, types, result))
        end
    end)
end
