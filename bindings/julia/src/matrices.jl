# Views of matrices and operators, which the library borrows.

"""
    Operator(A; thread_safe=false)

Makes the library use `A` only through `size(A)`, `mul!(y, A, v)` and `mul!(y, A', u)`, on `Vector{Float64}`s. That
happens by itself unless `A` is an `AbstractMatrix` with `getindex`. The products run on the thread that needs them, and
`thread_safe` only lets several solves of one problem share them.
"""
struct Operator{M,T}
    forward::M
    backward::T
    size::Dims{2}
    thread_safe::Bool
end

function Operator(A; thread_safe::Bool=false)
    dims = Dims{2}(matrix_size(A))
    return Operator(A, A', dims, thread_safe)
end

Base.size(A::Operator) = A.size
Base.show(io::IO, A::Operator) = print(io, "Operator(", join(A.size, '×'), " ", nameof(typeof(A.forward)), ")")

function matrix_size(A)
    dims = applicable(size, A) ? size(A) : ()
    length(dims) == 2 || throw(ArgumentError("A is a $(typeof(A)); it must be a matrix, or an operator with a size"))
    return dims
end

# An operator is often written for other solvers, and may accept only a Vector. So it gets copies.
@trampoline c_product(transposed::Int32, v::Numbers, out::Numbers) begin
    A = hook.f
    rows, columns = transposed == 0 ? A.size : reverse(A.size)
    image, given = zeros(rows), copyto!(Vector{Float64}(undef, columns), readable(lease, v, columns))
    transposed == 0 ? mul!(image, A.forward, given) : mul!(image, A.backward, given)
    copyto!(writable(lease, out, rows), 1, image, 1, rows)
    nothing
end

# Some operators call themselves an AbstractMatrix, but define no getindex.
function has_entries(A)
    A isa AbstractMatrix || return false
    try
        isempty(A) || first(A)
        return true
    catch exception
        exception isa CanonicalIndexError || rethrow()
        return false
    end
end

# A handle to a view of the matrix, and the arrays or the hook that must outlive it. An operator's exceptions go to
# the ledger.
view_of(A, ledger::Ledger) = has_entries(A) ? stored_view(A) : view_of(Operator(A), ledger)
function view_of(A::Operator, ledger::Ledger)
    hook = Hook(A, ledger, 0, 0)
    callback = c_product(hook), pointer_from_objref(hook), flag(THREAD_SAFE, A.thread_safe)
    return Handle(hybvr_matrix_destroy, hybvr_matrix_operator, size(A)..., callback...), Any[hook]
end

const Float = Union{Float32,Float64}
const Sparse = SparseMatrixCSC{<:Float,<:Union{Int32,Int64}}

# A callback could resize a sparse matrix's vectors during a solve, and their old memory must outlive that. From Julia
# 1.11 that memory is an object that a problem can keep. Julia 1.10 frees it at once, so there the matrix is copied.
const CAN_KEEP_MEMORY = VERSION >= v"1.11"

stored_view(A::AbstractMatrix) = stored_view(numbers(A, :A))
function stored_view(A::AbstractMatrix{<:Real})
    flipped = A isa Union{Adjoint,Transpose}
    B = flipped ? parent(A) : A
    if B isa SparseMatrixCSC
        S = !(B isa Sparse) ? SparseMatrixCSC{Float64,Int64}(B) : CAN_KEEP_MEMORY ? B : copy(B)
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

# Makes what a view borrows live as long as the problem.
function keep!(problem::Problem, lent::Vector{Any})
    for part in lent
        part isa AbstractArray && push!(problem.borrowed, part => Address(pointer(part)))
        push!(get!(Vector{Any}, problem.hooks, :memory), CAN_KEEP_MEMORY && part isa Array ? part.ref : part)
    end
    return problem
end
