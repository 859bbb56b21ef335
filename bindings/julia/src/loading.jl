# Finds the library on first use, so that the package installs and precompiles without it.

const SONAME = Sys.isapple() ? "libhybvr.1.dylib" : "libhybvr.so.1"
const LIBRARY = Ref(C_NULL)
const REQUIRED_FUNCTIONS = Symbol[]

# Julia's libblastrampoline exports dgemm_ and the other BLAS names too, and by default has nothing behind them.
# These flags bind the library to the BLAS that it names as a dependency, and hide that BLAS from Julia.
const OWN_DEPENDENCIES_FIRST = RTLD_LAZY | RTLD_LOCAL | RTLD_DEEPBIND

# The library's files in a directory that is either its own or the prefix of an install.
function files_under(directory::AbstractString)
    isempty(directory) && return String[]
    return filter(isfile, [joinpath(directory, below, SONAME) for below in ("", "lib", "lib64")])
end

function pkgconfig_directory()
    isnothing(Sys.which("pkg-config")) && return ""
    return readchomp(pipeline(ignorestatus(`pkg-config --variable=libdir hybvr`); stderr=devnull))
end

# What to open, in order. The bare name searches the loader's path.
function candidates()
    given = get(ENV, "HYBVR_LIBRARY", "")
    isdir(given) && return [get(files_under(given), 1, joinpath(given, SONAME))]
    isempty(given) || return [given]
    return unique([files_under(pkgconfig_directory()); files_under(get(ENV, "CONDA_PREFIX", "")); SONAME;
        files_under(joinpath(homedir(), ".local")); files_under("/usr/local")])
end

# A handle to the library, or a string that says why this file will not do.
function try_to_open(candidate::String)
    handle = try
        dlopen(candidate, OWN_DEPENDENCIES_FIRST)
    catch reason
        reason isa ErrorException || rethrow()
        return last(split(reason.msg, '\n'; limit=2)) # the loader's own words follow Julia's
    end
    absent = findfirst(name -> isnothing(dlsym(handle, name; throw_error=false)), REQUIRED_FUNCTIONS)
    isnothing(absent) && return handle
    reason = "$(dlpath(handle)) is too old for this package: it has no $(REQUIRED_FUNCTIONS[absent])"
    dlclose(handle)
    return reason
end

# What to do about the reasons for which no library would load.
function advice(reasons::Vector{String})
    # Julia loads a libstdc++ when it starts, and the library has to share it.
    any(contains(r"GLIBCXX_|CXXABI_"), reasons) && return """
        It needs a newer libstdc++ than Julia's. Start Julia with the one of the compiler that built it:
            LD_PRELOAD=\$(c++ -print-file-name=libstdc++.so.6) julia
        For a library from a conda environment, that is LD_PRELOAD=\$CONDA_PREFIX/lib/libstdc++.so.6."""
    given = get(ENV, "HYBVR_LIBRARY", "")
    afterwards = isempty(given) ? "If you choose another prefix, set HYBVR_LIBRARY to it." :
        "Then unset HYBVR_LIBRARY, which is now $given, or set it to the prefix."
    return """
        To install it, run this in an up-to-date checkout of its repository:
            ./dev build && cmake --install build --prefix ~/.local
        $afterwards"""
end

function open_library()
    reasons = String[]
    for candidate in candidates()
        opened = try_to_open(candidate)
        opened isa Ptr && return opened
        push!(reasons, opened)
    end
    error("The hybvr C library could not be loaded:\n    ", join(unique(reasons), "\n    "), "\n", advice(reasons))
end

# Two threads that race here get the same handle.
library() = LIBRARY[] == C_NULL ? (LIBRARY[] = open_library()) : LIBRARY[]
