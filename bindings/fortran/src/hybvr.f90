! hybvr minimises (1/N) sum f_i(x) + g(x) + sum h_k(A_k x). This module is all that a program needs to use.
module hybvr
  use hybvr_callback_forms
  use hybvr_cancellation
  use hybvr_errors
  use hybvr_library
  use hybvr_matrices
  use hybvr_minimization
  use hybvr_penalties
  use hybvr_problems
  use hybvr_reports
  use hybvr_solvers
  use hybvr_statistics, only: HYBVR_COLUMN_ALIASED, HYBVR_COLUMN_CONSTANT, HYBVR_COLUMN_SEPARATING
  implicit none (type, external)
  public
  ! The modules share these among themselves.
  private :: plain_procedures, forward_to, conclude, deliver, refuse, wrong_size, wrong_length, out_of_range
  private :: not_a_number, wrong_labels
end module
