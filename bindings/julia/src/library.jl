# What the loaded library says about itself.

"The version of the loaded library."
version() = VersionNumber(unsafe_string(hybvr_version()))

"That version as 10000 major + 100 minor + patch."
version_number() = Int(hybvr_version_number())

"The instruction set in use."
simd_target() = unsafe_string(hybvr_simd_target())

"The names of the built-in losses."
losses() = map(to_symbol, Iterators.takewhile(!=(C_NULL), (hybvr_loss_name(k) for k in Iterators.countfrom(0))))

function describe(f, index::Integer, strings::Integer)
    name, type, texts = Ref{Cstring}(), Ref{Int32}(), [Ref{Cstring}() for _ in 1:strings]
    check(f(index - 1, name, type, texts...))
    return (to_symbol(name[]), TYPES[type[]], (unsafe_string(text[]) for text in texts)...)
end

const OptionRow = @NamedTuple{name::Symbol, type::DataType, default::String, allowed::String, help::String}
const ResultRow = @NamedTuple{name::Symbol, type::DataType, help::String}

"The `name`, `type`, `default`, `allowed` values and `help` of each option."
options() = [OptionRow(describe(hybvr_option_describe, k, 3)) for k in 1:hybvr_option_count()]

"The `name`, `type` and `help` of each result."
results() = [ResultRow(describe(hybvr_result_describe, k, 1)) for k in 1:hybvr_result_count()]
