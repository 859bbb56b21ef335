! hybvr minimises (1/N) sum f_i(x) + g(x) + sum h_k(A_k x). This module is all that a program needs to use.
!
! The interface of a released module is frozen. docs/fortran.md, under Compatibility, says how to add a call.
module hybvr
  use hybvr_callback_forms
  use hybvr_cancellation
  use hybvr_curvature
  use hybvr_errors
  use hybvr_library
  use hybvr_linear_models
  use hybvr_matrices
  use hybvr_minimization
  use hybvr_objectives
  use hybvr_operators
  use hybvr_penalties
  use hybvr_problems
  use hybvr_reports
  use hybvr_solvers
  use hybvr_statistics
  use hybvr_terms
  implicit none (type, external)
  public
  ! The modules share these among themselves.
  private :: plain_procedures, forward_to, forward_objective_to, not_overridden
  private :: conclude, deliver, refuse, wrong_size, wrong_length, out_of_range
end module
