# Elastic-net logistic regression on a LIBSVM file, from a gradient closure and a prox closure.
using Hybvr, LinearAlgebra
include("libsvm.jl")

function main(path; l1=0.01, l2=0.001)
    features, y = read_libsvm(path)
    A = [Matrix(features); ones(1, length(y))] # the last variable is the intercept
    d, n = size(A)

    function gradient!(g, x, i)
        a = view(A, :, i)
        margin = y[i] * dot(a, x)
        g .= -y[i] / (1 + exp(margin)) .* a
        return max(-margin, 0) + log1p(exp(-abs(margin)))
    end
    function prox!(x, v, step)
        x .= copysign.(max.(abs.(v) .- step * l1, 0), v) ./ (1 + step * l2)
        x[d] = v[d]
        return sum(j -> l1 * abs(x[j]) + l2 / 2 * x[j]^2, 1:d-1)
    end

    problem = Problem(Gradient(gradient!; gives_value=true), n, d; prox=Prox(prox!; gives_value=true))
    solution = solve(problem; tolerance=1e-10)
    display(solution)

    # A proximal gradient step leaves a minimiser where it is.
    next = zeros(d)
    prox!(next, solution.x - evaluate(problem, solution.x).gradient, 1.0)
    residual = maximum(abs, next - solution.x)
    println("$n rows, $(d - 1) features, optimality residual $residual")
    residual < 1e-4 || error("this is not a minimiser")
end

main(only(ARGS))
