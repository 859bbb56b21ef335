# Logistic regression within bounds on a LIBSVM file, with the gradient from automatic differentiation.
using Hybvr
include("libsvm.jl")
include("dual.jl")
using .Duals: gradient!

function main(path)
    features, y = read_libsvm(path)
    A = y .* Matrix(features)'
    n, d = size(A)

    loss(x) = sum(margin -> log1p(exp(-margin)), A * x) / n
    solution = minimize(loss, (g, x) -> gradient!(g, loss, x), zeros(d); lower=-1, upper=1, tolerance=1e-12)
    display(solution)

    # At the optimum, a projected step along the gradient, here derived on paper, stays where it is.
    x = solution.x
    gradient = -A' * (1 ./ (1 .+ exp.(A * x))) / n
    residual = maximum(abs, clamp.(x - gradient, -1, 1) - x)
    println("$(count(==(1) ∘ abs, x)) of $d weights are at a bound, with residual $residual")
    residual < 1e-6 || error("this is not a minimiser")
end

main(only(ARGS))
