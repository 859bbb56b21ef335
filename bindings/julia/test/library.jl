@testset "every function of the header is declared with its types, and used" begin
    root = dirname(@__DIR__)
    header = replace(read(joinpath(root, "../../include/hybvr/hybvr.h"), String), r"/\*.*?\*/|^#[^\n]*"ms => "")
    sources = Dict(file => read(joinpath(root, "src", file), String) for file in readdir(joinpath(root, "src")))
    declarations = replace(pop!(sources, "capi.jl"), r"\s" => "")
    plain = Dict("int32_t" => "Int32", "int64_t" => "Int64", "uint32_t" => "UInt32", "double" => "Float64",
        "hybvr_status" => "Status", "void" => "Cvoid")
    function translate(c)
        base, stars = match(r"\w+", replace(c, "const" => "")).match, count('*', c)
        opaque = base in ("char", "void") && stars > 0 || !haskey(plain, base)
        type = !opaque ? plain[base] : base == "char" ? "Cstring" : "Address"
        return stars > opaque ? "Ptr{$type}" : type
    end
    functions = collect(eachmatch(r"HYBVR_API ([^;(]*?)(hybvr_\w+)\(([^;]*)\);", header))
    @test length(functions) == count("HYBVR_API", header) > 70
    for (result, name, parameters) in functions
        types = parameters == "void" ? "" : join(map(translate, split(parameters, ',')), ',')
        @test occursin("@declare$name($types)::$(translate(result))", declarations)
        @test any(contains(Regex("\\b$name\\b")), values(sources))
    end
end

@testset "the library is found, and describes itself" begin
    v = Hybvr.version()
    @test Hybvr.version_number() == 10000v.major + 100v.minor + v.patch
    @test !isempty(Hybvr.simd_target()) && :squared_hinge in Hybvr.losses()
    file = Libdl.dlpath(Hybvr.library())
    for given in (file, dirname(file), dirname(dirname(file)))
        @test withenv(Hybvr.open_library, "HYBVR_LIBRARY" => given) == Hybvr.library()
    end
    mktempdir() do prefix
        copies = [joinpath(mkpath(joinpath(prefix, below)), Hybvr.SONAME) for below in ("lib", ".local/lib64")]
        foreach(touch, copies)
        found = withenv(Hybvr.candidates, "CONDA_PREFIX" => prefix, "HOME" => prefix)
        @test found[2:4] == [copies[1], Hybvr.SONAME, copies[2]] && samefile(found[1], file)
    end
end

@testset "a library that is missing or too old gets advice" begin
    open_at(path) = withenv(Hybvr.open_library, "HYBVR_LIBRARY" => path)
    @test_throws ["none.so", "cmake --install", "unset HYBVR_LIBRARY"] open_at(joinpath(@__DIR__, "none.so"))
    @test_throws ["too old", "no hybvr_last_message", "cmake --install"] open_at(BLAS.libblastrampoline)
    @test occursin("LD_PRELOAD", Hybvr.advice(["libstdc++.so.6: version `CXXABI_1.3.15' not found"]))
end

@testset "each prox matches its closed form" begin
    P = Penalties
    for (g, wanted, value) in Any[
        (P.elastic_net(2; l1=1, l2=3), [0.5, -0.75], 2.46875),
        (P.elastic_net(2; l1=1, factors=[0, 2], upper=2.5), [2.5, -2.0], 4.0),
        (P.box(2; lower=[0, -1], upper=1), [1.0, -1], 0.0), (P.nonnegative(2), [3.0, 0], 0.0),
        (P.group_lasso([1, 1], 2.5; weights=[1]), [1.5, -2], 6.25),
        (P.group_lasso([2, 1], 1; l1=0.5), [1.5, -2.5], 6.0),
        (P.l1_ball(2, 3), [1.0, -2], 0.0), (P.l2_ball(2), [0.6, -0.8], 0.0), (P.simplex(2, 2), [2.0, 0], 0.0),
        (P.total_variation(2, 1), [2.0, -3], 5.0), (P.slope([1, 0.5]), [2.5, -3], 4.25),
        (P.nuclear_norm(2, 1, 1), [2.4, -3.2], 4.0), (P.blocks(P.l2_ball(1), P.nonnegative(1)), [1.0, 0], 0.0)]
        @test near(prox(g, [3, -4]), wanted) && near(g(wanted), value)
    end
    @test_throws "from 1 to" P.group_lasso([0, 1], 1)
    @test repr(P.simplex(3)) == "Penalty(simplex on 3 variables)"
end
