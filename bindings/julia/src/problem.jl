"""
    Problem(gradient, components, dimension; settings...)

The mean of `components` functions of `dimension` variables, plus `g`. `gradient` is a function `(g, x, i)`, or a
[`Gradient`](@ref), [`BatchGradient`](@ref) or [`SparseGradient`](@ref). The settings are those of [`set!`](@ref).
"""
struct Problem
    handle::Handle
    ledger::Ledger
    hooks::Dict{Symbol,Any}
    outputs::Int
    intercepts::Int
    borrowed::Vector{Pair{Any,Address}} # the matrices' arrays, and where they were
end

function Problem(gradient, components::Integer, dimension::Integer; settings...)
    handle = Handle(hybvr_problem_destroy, hybvr_problem_create, components, dimension)
    return set!(Problem(handle, Ledger(), Dict(), 1, 0, []); gradient, settings...)
end

"The length of `x`."
dimension(problem::Problem) = output(Int64, hybvr_problem_dimension, problem.handle)

"`N`, or this process's share of it in a distributed sum."
components(problem::Problem) = output(Int64, hybvr_problem_components, problem.handle)

function Base.show(io::IO, problem::Problem)
    print(io, "Problem(", components(problem), " components, ", dimension(problem), " variables)")
end

function check_borrowed(problem::Problem)
    all(((array, address),) -> pointer(array) == address, problem.borrowed) && return nothing
    throw(ArgumentError("the problem's matrix has been resized; make a new problem"))
end

"""
    set!(problem; settings...)

Sets `gradient`; `prox`, a function `(x, v, step)`, a proximal operator or a [`Prox`](@ref); `penalty`; `lipschitz`,
`sampling` and `rho`, with a number for each component; `identity`, for checkpoints; `reduction = (f!, rank, ranks)`,
where `f!(values, operation)` combines in place and ranks count from 0, as in MPI; and for a linear model `weights`,
`offsets` and `loss_parameter`. `nothing` clears a setting.

`hessian_product` and `preconditioner` are functions `(out, x, v)` or [`Curvature`](@ref)s. The first multiplies `v` by
the Hessian of the mean of the `fᵢ`, and counts as a pass. The second multiplies it by a symmetric, positive definite
matrix near that Hessian's inverse. A linear model takes neither.
"""
function set!(problem::Problem; settings...)
    for (name, value) in settings
        set_part!(problem, name, value)
    end
    return problem
end

const PER_COMPONENT = (lipschitz=hybvr_problem_set_lipschitz, sampling=hybvr_problem_set_sampling,
    rho=hybvr_problem_set_rho, weights=hybvr_problem_set_weights)
const CURVATURES = (hessian_product=hybvr_problem_set_hessian_product, preconditioner=hybvr_problem_set_preconditioner)

function set_part!(problem::Problem, name::Symbol, @nospecialize(value))
    handle = problem.handle
    if name == :gradient
        set_gradient!(problem, value isa Callback ? value : Gradient(value))
    elseif name == :prox
        set_prox!(problem, value isa Union{Callback,Nothing} ? value : Prox(value))
    elseif haskey(CURVATURES, name)
        set_curvature!(problem, name, value isa Union{Callback,Nothing} ? value : Curvature(value))
    elseif name == :penalty
        value isa Union{Penalty,Nothing} ||
            throw(ArgumentError("penalty is a $(typeof(value)); it must be from Penalties. Give any other g as prox"))
        check(hybvr_problem_set_penalty(handle, isnothing(value) ? C_NULL : value.handle))
    elseif haskey(PER_COMPONENT, name)
        check(PER_COMPONENT[name](handle, sized(value, components(problem), name)))
    elseif name == :offsets
        check(hybvr_problem_set_offsets(handle, by_row(value, components(problem), problem.outputs)))
    elseif name == :loss_parameter
        check(hybvr_problem_set_loss_parameter(handle, value))
    elseif name == :identity
        check(hybvr_problem_set_identity(handle, something(value, C_NULL)))
    elseif name == :reduction
        f, rank, ranks = something(value, (nothing, 0, 1))
        attach!((c, user) -> hybvr_problem_set_reduction(handle, rank, ranks, c, user), problem, name, f, c_reduce)
    else
        throw(ArgumentError("a problem has no setting $name; see the help of set!"))
    end
end

function set_gradient!(problem::Problem, f::Callback{Kind}) where {Kind}
    Kind == :prox && throw(ArgumentError("a Prox is not a gradient"))
    Kind == :curvature && throw(ArgumentError("a Curvature is not a gradient"))
    trampoline = (dense=c_gradient, batch=c_batch, sparse=c_sparse)[Kind]
    attach!(problem, :gradient, f, trampoline, dimension(problem), f.capacity) do c, user
        Kind == :dense && return hybvr_problem_set_gradient(problem.handle, c, user, f.flags)
        Kind == :batch && return hybvr_problem_set_batch_gradient(problem.handle, c, user, f.flags)
        return hybvr_problem_set_sparse_gradient(problem.handle, c, f.capacity, user, f.flags | ONE_BASED)
    end
end

function set_curvature!(problem::Problem, name::Symbol, f::Union{Callback,Nothing})
    f isa Union{Callback{:curvature},Nothing} || throw(ArgumentError("$name must be a function or a Curvature"))
    attach!(problem, name, f, c_curvature, dimension(problem)) do c, user
        CURVATURES[name](problem.handle, c, user, isnothing(f) ? 0 : f.flags)
    end
end

function set_prox!(problem::Problem, f::Union{Callback{:prox},Nothing})
    attach!(problem, :prox, f, c_prox, dimension(problem) - problem.intercepts) do c, user
        hybvr_problem_set_prox(problem.handle, c, user, isnothing(f) ? 0 : f.flags)
    end
end

"""
    evaluate(problem, x) -> (; objective, gradient)

`P(x)` without its terms' constraints, and the gradient of the mean of the `fᵢ`. `P` is NaN if the gradient gives no
values, or `g` is a prox callback.
"""
function evaluate(problem::Problem, x::AbstractVector)
    point, objective, gradient = contiguous(x), Ref(NaN), zeros(length(x))
    check(calling(() -> hybvr_problem_evaluate(problem.handle, point, length(x), objective, gradient), problem))
    return (; objective=objective[], gradient)
end

"""
    check_callbacks(problem, x)

Tests the callbacks near `x`. Returns `nothing` if they pass, and otherwise `(; component, coordinate, message)`.
The first two count from 1, and are `nothing` for the prox or for no single coordinate.
"""
function check_callbacks(problem::Problem, x::AbstractVector)
    point, component, coordinate = contiguous(x), Ref{Int64}(-1), Ref{Int64}(-1)
    fault = calling(() -> hybvr_problem_check(problem.handle, point, length(x), component, coordinate), problem)
    (isnothing(fault) || fault.status != :check_failed) && return check(fault)
    place(k) = k < 0 ? nothing : k + 1
    message = fault.message * " (this message counts from 0)"
    return (; component=place(component[]), coordinate=place(coordinate[]), message)
end
