# The functions of <hybvr/hybvr.h>, in its order.

const Address = Ptr{Cvoid}
const Status = Int32

const GIVES_VALUE, THREAD_SAFE = UInt32(0x1), UInt32(0x2)
const FLOAT32, INDEX32, ONE_BASED = UInt32(0x100), UInt32(0x200), UInt32(0x400)
const INTERCEPT, STANDARDIZE = UInt32(0x10000), UInt32(0x20000)
const COLUMN_FINDINGS = (constant=1, aliased=2, separating=3)
const TYPES = (Int64, Float64, Symbol)
const REDUCTIONS = (:sum, :max, :broadcast)

flag(bit::UInt32, wanted::Bool) = wanted ? bit : UInt32(0)

@declare hybvr_last_message()::Cstring
@declare hybvr_status_name(Status)::Cstring
@declare hybvr_version()::Cstring
@declare hybvr_version_number()::Int32
@declare hybvr_simd_target()::Cstring
@declare hybvr_problem_create(Int64, Int64, Ptr{Address})::Status
@declare hybvr_problem_dimension(Address, Ptr{Int64})::Status
@declare hybvr_problem_components(Address, Ptr{Int64})::Status
@declare hybvr_problem_destroy(Address)::Cvoid
@declare hybvr_problem_set_gradient(Address, Address, Address, UInt32)::Status
@declare hybvr_problem_set_batch_gradient(Address, Address, Address, UInt32)::Status
@declare hybvr_problem_set_sparse_gradient(Address, Address, Int64, Address, UInt32)::Status
@declare hybvr_problem_set_lipschitz(Address, Ptr{Float64})::Status
@declare hybvr_problem_set_sampling(Address, Ptr{Float64})::Status
@declare hybvr_problem_set_rho(Address, Ptr{Float64})::Status
@declare hybvr_problem_set_hessian_product(Address, Address, Address, UInt32)::Status
@declare hybvr_problem_set_preconditioner(Address, Address, Address, UInt32)::Status
@declare hybvr_problem_set_prox(Address, Address, Address, UInt32)::Status
@declare hybvr_problem_set_penalty(Address, Address)::Status
@declare hybvr_problem_set_identity(Address, Cstring)::Status
@declare hybvr_problem_evaluate(Address, Ptr{Float64}, Int64, Ptr{Float64}, Ptr{Float64})::Status
@declare hybvr_problem_check(Address, Ptr{Float64}, Int64, Ptr{Int64}, Ptr{Int64})::Status
@declare hybvr_penalty_elastic_net(Int64, Float64, Float64, Ptr{Float64}, Ptr{Address})::Status
@declare hybvr_penalty_bounded_elastic_net(Int64, Float64, Float64, Ptr{Float64}, Ptr{Float64}, Ptr{Float64},
    Ptr{Address})::Status
@declare hybvr_penalty_box(Int64, Ptr{Float64}, Ptr{Float64}, Ptr{Address})::Status
@declare hybvr_penalty_nonnegative(Int64, Ptr{Address})::Status
@declare hybvr_penalty_group_lasso(Int64, Float64, Int64, Ptr{Int64}, Ptr{Float64}, Ptr{Address})::Status
@declare hybvr_penalty_sparse_group_lasso(Int64, Float64, Float64, Int64, Ptr{Int64}, Ptr{Float64},
    Ptr{Address})::Status
@declare hybvr_penalty_l1_ball(Int64, Float64, Ptr{Address})::Status
@declare hybvr_penalty_l2_ball(Int64, Float64, Ptr{Address})::Status
@declare hybvr_penalty_simplex(Int64, Float64, Ptr{Address})::Status
@declare hybvr_penalty_total_variation(Int64, Float64, Ptr{Address})::Status
@declare hybvr_penalty_slope(Int64, Ptr{Float64}, Ptr{Address})::Status
@declare hybvr_penalty_nuclear_norm(Int64, Int64, Float64, Ptr{Address})::Status
@declare hybvr_penalty_blocks(Int64, Ptr{Address}, Ptr{Address})::Status
@declare hybvr_penalty_size(Address, Ptr{Int64})::Status
@declare hybvr_penalty_value(Address, Ptr{Float64}, Int64, Ptr{Float64})::Status
@declare hybvr_penalty_prox(Address, Float64, Ptr{Float64}, Ptr{Float64}, Int64)::Status
@declare hybvr_penalty_destroy(Address)::Cvoid
@declare hybvr_matrix_dense(Int64, Int64, Address, Int64, Int64, UInt32, Ptr{Address})::Status
@declare hybvr_matrix_csr(Int64, Int64, Int64, Address, Address, Address, UInt32, Ptr{Address})::Status
@declare hybvr_matrix_csc(Int64, Int64, Int64, Address, Address, Address, UInt32, Ptr{Address})::Status
@declare hybvr_matrix_operator(Int64, Int64, Address, Address, UInt32, Ptr{Address})::Status
@declare hybvr_matrix_destroy(Address)::Cvoid
@declare hybvr_problem_create_linear(Address, Ptr{Float64}, Cstring, Int64, UInt32, Ptr{Address})::Status
@declare hybvr_loss_name(Int64)::Cstring
@declare hybvr_problem_set_loss_parameter(Address, Float64)::Status
@declare hybvr_problem_create_linear_custom(Address, Ptr{Float64}, Address, Address, UInt32, Ptr{Address})::Status
@declare hybvr_problem_set_weights(Address, Ptr{Float64})::Status
@declare hybvr_problem_set_offsets(Address, Ptr{Float64})::Status
@declare hybvr_predict(Address, Cstring, Int64, UInt32, Ptr{Float64}, Int64, Ptr{Float64}, Ptr{Float64})::Status
@declare hybvr_problem_score(Address, Cstring, Ptr{Float64}, Int64, Ptr{Float64})::Status
@declare hybvr_problem_create_cox(Address, Ptr{Float64}, Ptr{Float64}, Ptr{Float64}, Ptr{Int64}, Cstring, UInt32,
    Ptr{Address})::Status
@declare hybvr_problem_baseline_hazard(Address, Ptr{Float64}, Int64, Ptr{Float64})::Status
@declare hybvr_problem_covariance(Address, Cstring, Ptr{Int64}, Ptr{Float64}, Int64, Ptr{Float64})::Status
@declare hybvr_problem_statistic(Address, Cstring, Ptr{Float64}, Int64, Ptr{Float64})::Status
@declare hybvr_problem_diagnose(Address, Ptr{Float64}, Int64, Ptr{Int32})::Status
@declare hybvr_problem_refine(Address, Ptr{Float64}, Int64)::Status
@declare hybvr_problem_add_term(Address, Address, Address)::Status
@declare hybvr_problem_add_constraints(Address, Address, Ptr{Float64}, Ptr{Float64})::Status
@declare hybvr_problem_add_image_variation(Address, Int64, Int64, Float64, Int32)::Status
@declare hybvr_problem_terms(Address, Ptr{Int64})::Status
@declare hybvr_problem_term_rows(Address, Int64, Ptr{Int64})::Status
@declare hybvr_problem_set_multipliers(Address, Int64, Ptr{Float64}, Int64)::Status
@declare hybvr_solver_create(Ptr{Address})::Status
@declare hybvr_solver_destroy(Address)::Cvoid
@declare hybvr_solve(Address, Address, Ptr{Float64}, Int64)::Status
@declare hybvr_solver_multipliers(Address, Int64, Ptr{Float64}, Int64)::Status
@declare hybvr_solver_set_int(Address, Cstring, Int64)::Status
@declare hybvr_solver_set_real(Address, Cstring, Float64)::Status
@declare hybvr_solver_set_string(Address, Cstring, Cstring)::Status
@declare hybvr_solver_get_int(Address, Cstring, Ptr{Int64})::Status
@declare hybvr_solver_get_real(Address, Cstring, Ptr{Float64})::Status
@declare hybvr_solver_get_string(Address, Cstring, Ptr{Cstring})::Status
@declare hybvr_solver_result_int(Address, Cstring, Ptr{Int64})::Status
@declare hybvr_solver_result_real(Address, Cstring, Ptr{Float64})::Status
@declare hybvr_solver_result_string(Address, Cstring, Ptr{Cstring})::Status
@declare hybvr_option_count()::Int64
@declare hybvr_option_describe(Int64, Ptr{Cstring}, Ptr{Int32}, Ptr{Cstring}, Ptr{Cstring}, Ptr{Cstring})::Status
@declare hybvr_result_count()::Int64
@declare hybvr_result_describe(Int64, Ptr{Cstring}, Ptr{Int32}, Ptr{Cstring})::Status
@declare hybvr_solver_trace(Address, Cstring, Ptr{Float64}, Int64, Ptr{Int64})::Status
@declare hybvr_solver_set_progress(Address, Address, Address)::Status
@declare hybvr_solver_set_log(Address, Address, Address)::Status
@declare hybvr_solver_set_accelerator(Address, Address, Address)::Status
@declare hybvr_solver_set_merit(Address, Address, Address)::Status
@declare hybvr_cancel_create(Ptr{Address})::Status
@declare hybvr_cancel_request(Address)::Cvoid
@declare hybvr_cancel_requested(Address)::Int32
@declare hybvr_cancel_destroy(Address)::Cvoid
@declare hybvr_solver_set_cancel(Address, Address)::Status
@declare hybvr_solver_set_checkpoint(Address, Cstring, Float64)::Status
@declare hybvr_solver_checkpoint(Address, Address, Int64, Ptr{Int64})::Status
@declare hybvr_resume(Address, Address, Address, Int64, Ptr{Float64}, Int64)::Status
@declare hybvr_resume_file(Address, Address, Cstring, Ptr{Float64}, Int64)::Status
@declare hybvr_path_strengths(Address, Address, Int64, Float64, Ptr{Float64})::Status
@declare hybvr_solve_path(Address, Address, Int64, Ptr{Float64}, Ptr{Float64}, Int64, Ptr{Float64}, Ptr{Int64})::Status
@declare hybvr_cross_validate(Address, Address, Int64, Ptr{Int64}, Cstring, Int64, Ptr{Float64}, Ptr{Float64},
    Ptr{Float64})::Status
@declare hybvr_problem_set_reduction(Address, Int32, Int32, Address, Address)::Status
