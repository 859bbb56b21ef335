# Terms h(A x), linear constraints, and their multipliers.

"How many terms the problem has. They count from 1, in the order added."
terms(problem::Problem) = output(Int64, hybvr_problem_terms, problem.handle)

"`term_rows(problem, term)` is how many rows, and so multipliers, a term has."
function term_rows(problem::Problem, term::Integer)
    count = terms(problem)
    term in 1:count || throw(ArgumentError("term is $term, but the problem's terms are $(1:count)"))
    return output(Int64, hybvr_problem_term_rows, problem.handle, term - 1)
end

function add!(add, problem::Problem, A, arguments...)
    matrix, lent = view_of(A, problem.ledger)
    # Ctrl-C must not come between the library's taking the matrix and the problem's keeping it.
    disable_sigint() do
        GC.@preserve lent check(add(problem.handle, matrix, arguments...))
        keep!(problem, lent)
    end
    return terms(problem)
end

"""
    add_term!(problem, A, h::Penalty) -> term

Adds `h(A * x)` to the objective, and returns the term's number. `A` is a matrix or an operator, as for
[`LinearProblem`](@ref). In a linear model it may leave out the columns of the intercepts.
"""
add_term!(problem::Problem, A, h::Penalty) = add!(hybvr_problem_add_term, problem, A, h.handle)

"""
    add_constraints!(problem, A; lower=nothing, upper=nothing) -> term

Adds the term `lower ≤ A * x ≤ upper`, for numbers or vectors, and returns its number. `A` is as in
[`add_term!`](@ref).
"""
function add_constraints!(problem::Problem, A; lower=nothing, upper=nothing)
    rows = first(matrix_size(A))
    return add!(hybvr_problem_add_constraints, problem, A, each(lower, rows, :lower), each(upper, rows, :upper))
end

"""
    add_image_variation!(problem, (rows, columns), strength; isotropic=true) -> term

Adds `strength` times the total variation of `reshape(x, rows, columns)`, without intercepts, and returns the term's
number. Each pixel adds the 2-norm of `(below - own, right - own)`, or the 1-norm unless `isotropic`. Those differences
are the term's rows, so its multipliers take the size `(2, rows, columns)`.
"""
function add_image_variation!(problem::Problem, (rows, columns)::Tuple{Integer,Integer}, strength::Real;
    isotropic::Bool=true)
    # The library's own message would give the size the other way round.
    pixels = dimension(problem) - problem.intercepts
    min(rows, columns) > 0 && rows * columns == pixels ||
        throw(DimensionMismatch("the image has size $((rows, columns)); it must have $pixels pixels"))
    # C reads x by rows, and so sees the transpose, which has the same variation.
    check(hybvr_problem_add_image_variation(problem.handle, columns, rows, strength, isotropic))
    return terms(problem)
end

"`set_multipliers!(problem, term, y)` sets the multipliers that solves start from. `nothing` makes them zero again."
function set_multipliers!(problem::Problem, term::Integer, y::Union{AbstractVector,Nothing})
    rows = term_rows(problem, term)
    check(hybvr_problem_set_multipliers(problem.handle, term - 1, sized(y, rows, :y), rows))
    return problem
end

# The multipliers of each term, after a solve of this problem.
function multipliers(solver::Handle, problem::Problem)
    all = Vector{Float64}[zeros(term_rows(problem, term)) for term in 1:terms(problem)]
    for (term, y) in enumerate(all)
        check(hybvr_solver_multipliers(solver, term - 1, y, length(y)))
    end
    return all
end
