# The callback of tests/bench/bindings.c in Julia. Prints the seconds, passes and objective of the best of five solves.
using Hybvr
include("libsvm.jl")

function main(path; l2=3.07e-5)
    A, y = read_libsvm(path)
    (d, n), columns, values = size(A), rowvals(A), nonzeros(A)
    gradient = Gradient(; gives_value=true, with_call=true) do g, x, i, call
        @inbounds begin
            margin = x[d+1]
            for k in nzrange(A, i)
                margin += values[k] * x[columns[k]]
            end
            margin *= y[i]
            e = exp(-abs(margin))
            slope = -y[i] * (margin > 0 ? e : 1.0) / (1 + e)
            for j in 1:d
                g[j] = l2 * x[j]
            end
            g[d+1] = slope
            for k in nzrange(A, i)
                g[columns[k]] += slope * values[k]
            end
            call.wants_value || return 0.0
            square = 0.0
            for j in 1:d
                square += x[j]^2
            end
            return max(-margin, 0) + log1p(e) + l2 / 2 * square
        end
    end
    problem = Problem(gradient, n, d + 1)
    best = argmin(run -> run.time, [@timed(solve(problem)) for _ in 1:5])
    println(best.time, " ", best.value.passes, " ", best.value.objective)
end

main(only(ARGS))
