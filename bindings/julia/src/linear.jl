# Linear models, their predictions and their scores.

# An array with a column for each output, in the library's order of one row after another.
by_row(::Nothing, ::Integer, ::Integer) = C_NULL
function by_row(values::AbstractVecOrMat, rows::Integer, outputs::Integer, name::Symbol=:offsets)
    (size(values, 1), size(values, 2)) == (rows, outputs) ||
        throw(DimensionMismatch("$name has size $(size(values)); it must be $((rows, outputs))"))
    return Vector{Float64}(vec(permutedims(numbers(values, name))))
end

# The library reads a target for each output of the squared loss, and one target a row for any other.
function targets_for(loss, targets::AbstractVecOrMat, rows::Integer, outputs::Integer)
    is_matrix = targets isa AbstractMatrix
    loss === :squared && (is_matrix || outputs > 1) && return by_row(targets, rows, outputs, :targets)
    is_matrix && throw(ArgumentError("targets is a matrix, which only the :squared loss takes"))
    return sized(loss === :softmax ? from_zero(targets, outputs, :targets) : targets, rows, :targets)
end

"""
    LinearProblem(A, targets, loss; intercept=true, standardize=false, classes, thread_safe=false, settings...)

The [`Problem`](@ref) with `fᵢ = loss(A[i, :] ⋅ w + b + offsets[i], targets[i])`. `x` holds `w`, one output after
another, and then the intercepts. `loss` is one of `Hybvr.losses()`, or a function
`(margin, target) -> (value, slope, curvature)`, which may be `thread_safe`. Softmax targets are `1:classes`.
For `:squared`, `targets` may be a matrix with a column for each output. `:binomial` targets are proportions, whose
numbers of trials are the `weights`.

With `standardize`, `g` is applied to each weight times its column's standard deviation. `x` stays in the data's units.

A strided or sparse `A` of `Float64` or `Float32`, or its transpose, is used in place, and must not change. Only
Julia 1.10 copies a sparse one. `A` may also be an [`Operator`](@ref): anything with `size(A)`, `mul!(y, A, v)` and
`mul!(y, A', u)`, for which `thread_safe` holds too.
"""
function LinearProblem(A, targets::AbstractVecOrMat, loss; intercept::Bool=true, standardize::Bool=false,
    classes::Integer=loss === :softmax ? Int(maximum(numbers(targets, :targets); init=1)) : size(targets, 2),
    thread_safe::Bool=false, settings...)
    y = targets_for(loss, targets, first(matrix_size(A)), classes)
    flags = flag(INTERCEPT, intercept) | flag(STANDARDIZE, standardize)
    ledger, hooks = Ledger(), Dict{Symbol,Any}()
    matrix, lent = view_of(thread_safe && !(A isa Operator || has_entries(A)) ? Operator(A; thread_safe) : A, ledger)
    if loss isa Symbol
        handle = Handle(hybvr_problem_destroy, hybvr_problem_create_linear, matrix, y, to_name(loss), classes, flags)
    else
        classes == 1 || throw(ArgumentError("a custom loss has one output"))
        hook = hooks[:loss] = Hook(loss, ledger, 0, 0)
        handle = Handle(hybvr_problem_destroy, hybvr_problem_create_linear_custom, matrix, y, c_loss(hook),
            pointer_from_objref(hook), flags | flag(THREAD_SAFE, thread_safe))
    end
    return set!(keep!(Problem(handle, ledger, hooks, classes, intercept ? classes : 0, []), lent); settings...)
end

"""
    predict(A, x, loss=nothing; intercept=true, offsets=nothing)

The margins of `A`'s rows or, given a loss, its means: probabilities for `:logistic` and `:softmax`.
With several outputs, the result and `offsets` have a column for each.
"""
function predict(A, x::AbstractVector, loss::Union{Symbol,Nothing}=nothing;
    intercept::Bool=true, offsets=nothing)
    (rows, columns), ledger = matrix_size(A), Ledger()
    outputs = max(1, length(x) ÷ max(1, columns + intercept))
    (matrix, lent), out = view_of(A, ledger), Matrix{Float64}(undef, outputs, rows)
    name, shifts = isnothing(loss) ? C_NULL : to_name(loss), by_row(offsets, rows, outputs)
    flags, point = flag(INTERCEPT, intercept), contiguous(x)
    check(calling(() -> hybvr_predict(matrix, name, outputs, flags, point, length(x), shifts, out), (; ledger, lent)))
    return outputs == 1 ? vec(out) : permutedims(out)
end

"""
    score(problem, x, metric=:loss)

The weighted mean of `:loss`, `:deviance` or `:accuracy` over the rows. A [`CoxProblem`](@ref) also has `:concordance`,
the weighted share of comparable pairs whose margins are in the right order.
"""
function score(problem::Problem, x::AbstractVector, metric::Symbol=:loss)
    point, out = contiguous(x), Ref(NaN)
    check(calling(() -> hybvr_problem_score(problem.handle, metric, point, length(x), out), problem))
    return out[]
end
