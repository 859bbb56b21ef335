# Finds the library on first use, so that the package installs and precompiles without it.

const SONAME = "libhybvr.so.1"
const LIBRARY = Ref(C_NULL)

function pkgconfig_candidates()
    isnothing(Sys.which("pkg-config")) && return String[]
    directory = readchomp(pipeline(ignorestatus(`pkg-config --variable=libdir hybvr`); stderr=devnull))
    return isempty(directory) ? String[] : [joinpath(directory, SONAME)]
end

function open_library()
    given = get(ENV, "HYBVR_LIBRARY", "")
    candidates = isempty(given) ? [pkgconfig_candidates(); SONAME] : [isdir(given) ? joinpath(given, SONAME) : given]
    reasons = String[]
    for candidate in candidates
        try
            return dlopen(candidate)
        catch reason
            reason isa ErrorException || rethrow()
            push!(reasons, reason.msg)
        end
    end
    error("""
        The hybvr C library could not be loaded. Install it from a checkout of its repository:
            ./dev build && cmake --install build --prefix PREFIX
        Then set HYBVR_LIBRARY to PREFIX/lib/$SONAME, or add PREFIX/lib/pkgconfig to PKG_CONFIG_PATH.
        $(join(reasons, '\n'))""")
end

# Two threads that race here get the same handle.
library() = LIBRARY[] == C_NULL ? (LIBRARY[] = open_library()) : LIBRARY[]
