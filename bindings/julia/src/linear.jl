# Linear models, their predictions and their scores.

const Float = Union{Float32,Float64}
const Sparse = SparseMatrixCSC{<:Float,<:Union{Int32,Int64}}

# A handle to a view of the matrix, and the arrays that must outlive it.
view_of(A::AbstractMatrix) = view_of(numbers(A, :A))
function view_of(A::AbstractMatrix{<:Real})
    flipped = A isa Union{Adjoint,Transpose}
    B = flipped ? parent(A) : A
    if B isa SparseMatrixCSC
        S = B isa Sparse ? B : SparseMatrixCSC{Float64,Int64}(B)
        arrays = Any[S.colptr, rowvals(S), nonzeros(S)]
        flags = ONE_BASED | flag(FLOAT32, eltype(S) == Float32) | flag(INDEX32, eltype(S.colptr) == Int32)
        create = flipped ? hybvr_matrix_csr : hybvr_matrix_csc
        return Handle(hybvr_matrix_destroy, create, size(A)..., nnz(S), arrays..., flags), arrays
    end
    D = B isa StridedMatrix{<:Float} ? B : Matrix{Float64}(reshape(B, size(B, 1), size(B, 2)))
    steps, flags = flipped ? reverse(strides(D)) : strides(D), flag(FLOAT32, eltype(D) == Float32)
    handle = GC.@preserve D Handle(hybvr_matrix_destroy, hybvr_matrix_dense, size(A)..., pointer(D), steps..., flags)
    return handle, Any[D]
end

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
    LinearProblem(A, targets, loss; intercept=true, classes, thread_safe=false, settings...)

The [`Problem`](@ref) with `fᵢ = loss(A[i, :] ⋅ w + b + offsets[i], targets[i])`. `x` holds `w`, one output after
another, and then the intercepts. `loss` is one of `Hybvr.losses()`, or a function
`(margin, target) -> (value, slope, curvature)`, which may be `thread_safe`. Softmax targets are `1:classes`.
For `:squared`, `targets` may be a matrix with a column for each output.

A strided or sparse `A` of `Float64` or `Float32`, or its transpose, is not copied, and must not change.
"""
function LinearProblem(A::AbstractMatrix, targets::AbstractVecOrMat, loss; intercept::Bool=true,
    classes::Integer=loss === :softmax ? Int(maximum(numbers(targets, :targets); init=1)) : size(targets, 2),
    thread_safe::Bool=false, settings...)
    y, flags = targets_for(loss, targets, size(A, 1), classes), flag(INTERCEPT, intercept)
    (matrix, arrays), ledger, hooks = view_of(A), Ledger(), Dict{Symbol,Any}()
    borrowed = [array => Address(pointer(array)) for array in arrays]
    # A callback could resize an array during a solve, and its old memory must outlive that.
    hooks[:memory] = [array.ref for array in arrays if array isa Array]
    if loss isa Symbol
        handle = Handle(hybvr_problem_destroy, hybvr_problem_create_linear, matrix, y, to_name(loss), classes, flags)
    else
        classes == 1 || throw(ArgumentError("a custom loss has one output"))
        hook = hooks[:loss] = Hook(loss, ledger, 0, 0)
        handle = Handle(hybvr_problem_destroy, hybvr_problem_create_linear_custom, matrix, y, c_loss(hook),
            pointer_from_objref(hook), flags | flag(THREAD_SAFE, thread_safe))
    end
    return set!(Problem(handle, ledger, hooks, classes, intercept ? classes : 0, borrowed); settings...)
end

"""
    predict(A, x, loss=nothing; intercept=true, offsets=nothing)

The margins of `A`'s rows or, given a loss, its means: probabilities for `:logistic` and `:softmax`.
With several outputs, the result and `offsets` have a column for each.
"""
function predict(A::AbstractMatrix, x::AbstractVector, loss::Union{Symbol,Nothing}=nothing;
    intercept::Bool=true, offsets=nothing)
    outputs = max(1, length(x) ÷ max(1, size(A, 2) + intercept))
    (matrix, arrays), out = view_of(A), Matrix{Float64}(undef, outputs, size(A, 1))
    name, shifts = isnothing(loss) ? C_NULL : to_name(loss), by_row(offsets, size(A, 1), outputs)
    flags, point = flag(INTERCEPT, intercept), contiguous(x)
    GC.@preserve arrays check(hybvr_predict(matrix, name, outputs, flags, point, length(x), shifts, out))
    return outputs == 1 ? vec(out) : permutedims(out)
end

"`score(problem, x, metric=:loss)` is the weighted mean of `:loss`, `:deviance` or `:accuracy` over the rows."
function score(problem::Problem, x::AbstractVector, metric::Symbol=:loss)
    point, out = contiguous(x), Ref(NaN)
    check(calling(() -> hybvr_problem_score(problem.handle, metric, point, length(x), out), problem))
    return out[]
end
