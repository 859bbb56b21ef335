# The rising sequence with a given sum that is nearest to some data.
using Hybvr, LinearAlgebra

data = [1.0, 3, 2, 6]
E = Matrix(1.0I, 4, 4)

problem = LinearProblem(E, data, :squared; intercept=false)
rising = add_constraints!(problem, diff(E; dims=1); lower=0)
total = add_constraints!(problem, ones(1, 4); lower=8, upper=8)
solution = solve(problem)
println("x = ", solution.x, ", and the sum's multiplier is ", only(solution.multipliers[total]))

# The two entries that are out of order meet at their mean, and then all four move down by 1.
isapprox(solution.x, [0, 1.5, 1.5, 5]; atol=1e-3) || error("the solution is wrong")
isapprox(solution.multipliers[rising], [0, -0.125, 0]; atol=1e-3) || error("the multipliers are wrong")
