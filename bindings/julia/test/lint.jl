using Hybvr, Test

@testset "lint" begin
    @test isempty(detect_ambiguities(Hybvr; recursive=true))
    @test isempty(detect_unbound_args(Hybvr; recursive=true))
    VERSION >= v"1.11" && @test isempty(Docs.undocumented_names(Hybvr))
    for (directory, _, files) in walkdir(dirname(@__DIR__)), file in filter(endswith(".jl"), files)
        @test isempty(filter(line -> length(line) > 120, readlines(joinpath(directory, file))))
    end
end
