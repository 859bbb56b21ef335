! Makes a problem a model of a matrix's rows. hybvr_problem%linear calls this module, so `problem` is declared here with
! the parent type of hybvr_problem.
module hybvr_linear_models
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag, to_c
  use hybvr_c_additions, only: hybvr_problem_create_cox, HYBVR_STANDARDIZE
  use hybvr_c_problem
  use hybvr_callback_forms, only: hybvr_callbacks, hybvr_loss_fn
  use hybvr_errors, only: conclude, wrong_length, wrong_size
  use hybvr_handles, only: missing
  use hybvr_labels, only: wrong_labels
  use hybvr_matrices, only: hybvr_matrix
  use hybvr_problem_callbacks, only: problem_with_callbacks, smooth_slot
  use hybvr_problem_states, only: adopt_problem, keep_operator, new_state, problem_state
  use hybvr_slots, only: callee, fill
  use hybvr_trampolines, only: call_loss
  implicit none (type, external)
  private
  public :: hybvr_linear, hybvr_cox

  ! With `standardize`, g is applied to each weight times its column's standard deviation.
  interface hybvr_linear
    module procedure linear_named, linear_outputs, linear_plain, linear_object
  end interface

contains

  ! x is the weights, as an array (columns, outputs), and then the intercepts.
  subroutine linear_named(problem, matrix, targets, loss, intercept, outputs, standardize, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(in), optional :: outputs
    logical, intent(in), optional :: standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_list(problem, matrix, targets, loss, flags_for(intercept, standardize), outputs, stat, errmsg)
  end subroutine

  ! targets(output, row), for the squared loss. It is not declared contiguous, because gfortran 12 without optimisation
  ! then gives transpose(matmul(a, b)) the wrong shape.
  subroutine linear_outputs(problem, matrix, targets, loss, intercept, standardize, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(:, :)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept, standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_table(problem, matrix, targets, loss, flags_for(intercept, standardize), stat, errmsg)
  end subroutine

  subroutine linear_plain(problem, matrix, targets, loss, intercept, thread_safe, standardize, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    procedure(hybvr_loss_fn) :: loss
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe, standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%loss => loss
    call linear_custom(problem, matrix, targets, whom, flags_for(intercept, standardize), thread_safe, stat, errmsg)
  end subroutine

  subroutine linear_object(problem, matrix, targets, object, intercept, thread_safe, standardize, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    class(hybvr_callbacks), pointer, intent(in) :: object
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe, standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call linear_custom(problem, matrix, targets, callee(object), flags_for(intercept, standardize), thread_safe, &
                       stat, errmsg)
  end subroutine

  pure integer(c_int32_t) function flags_for(intercept, standardize)
    logical, intent(in), optional :: intercept, standardize
    flags_for = flag(intercept, HYBVR_INTERCEPT) + flag(standardize, HYBVR_STANDARDIZE)
  end function

  subroutine from_target_list(problem, matrix, targets, loss, flags, outputs, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(in), optional :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer :: wanted_outputs
    wanted_outputs = 1
    if (present(outputs)) wanted_outputs = outputs
    if (cannot_model(problem, matrix, stat, errmsg)) return
    if (wrong_length('targets', targets, matrix%rows() * targets_per_row(loss, wanted_outputs), stat, errmsg)) return
    call create_linear(problem, matrix, targets, loss, flags, wanted_outputs, stat, errmsg)
  end subroutine

  subroutine from_target_table(problem, matrix, targets, loss, flags, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(:, :)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer :: outputs
    outputs = size(targets, 1)
    if (cannot_model(problem, matrix, stat, errmsg)) return
    if (wrong_size('size(targets, 1)', int(outputs, c_int64_t), targets_per_row(loss, outputs), stat, errmsg)) return
    if (wrong_size('size(targets, 2)', size(targets, 2, c_int64_t), matrix%rows(), stat, errmsg)) return
    call create_linear(problem, matrix, reshape(targets, [size(targets, kind=c_int64_t)]), loss, flags, outputs, &
                       stat, errmsg)
  end subroutine

  ! How many targets the library reads for each row. It sees the loss's name up to the first NUL.
  pure integer(c_int64_t) function targets_per_row(loss, outputs)
    character(*), intent(in) :: loss
    integer, intent(in) :: outputs
    targets_per_row = merge(max(outputs, 1), 1, index(to_c(loss), to_c('squared')) == 1)
  end function

  subroutine create_linear(problem, matrix, targets, loss, flags, outputs, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(*)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(in) :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(problem_state), pointer :: state
    type(c_ptr) :: new
    state => new_state(0, int(matrix%columns() * outputs))
    state%outputs = outputs
    call conclude(hybvr_problem_create_linear(matrix%c_handle(), targets, to_c(loss), state%outputs, flags, new), &
                  stat, errmsg)
    call adopt_problem(problem, new, state)
    call keep_operator(problem, matrix)
  end subroutine

  subroutine linear_custom(problem, matrix, targets, whom, flags, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(callee), intent(in) :: whom
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    integer(c_int32_t), intent(in) :: flags
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(problem_state), pointer :: state
    type(c_ptr) :: new
    if (cannot_model(problem, matrix, stat, errmsg)) return
    if (wrong_length('targets', targets, matrix%rows(), stat, errmsg)) return
    state => new_state(0, int(matrix%columns()))
    call fill(state%each(smooth_slot), whom)
    call conclude(hybvr_problem_create_linear_custom(matrix%c_handle(), targets, c_funloc(call_loss), &
      c_loc(state%each(smooth_slot)), flags + flag(thread_safe, HYBVR_THREAD_SAFE), new), stat, errmsg)
    call adopt_problem(problem, new, state)
    call keep_operator(problem, matrix)
  end subroutine

  ! Cox's model, whose x has no intercept. Row i is at risk after starts(i) and up to stops(i), and is censored unless
  ! events(i). Rows with the same number in `strata` share a baseline hazard. `ties` is 'efron' or 'breslow'.
  subroutine hybvr_cox(problem, matrix, stops, events, starts, strata, ties, standardize, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: stops(:)
    logical, intent(in) :: events(:)
    real(c_double), contiguous, intent(in), optional :: starts(:)
    integer, intent(in), optional :: strata(:)
    character(*), intent(in), optional :: ties
    logical, intent(in), optional :: standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    real(c_double), allocatable :: indicators(:)
    integer(c_int64_t), allocatable :: stratum_of(:)
    character(:), allocatable :: rule
    type(c_ptr) :: new
    if (cannot_model(problem, matrix, stat, errmsg)) return
    if (wrong_length('stops', stops, matrix%rows(), stat, errmsg)) return
    if (wrong_size('size(events)', size(events, kind=c_int64_t), matrix%rows(), stat, errmsg)) return
    if (wrong_length('starts', starts, matrix%rows(), stat, errmsg)) return
    if (wrong_labels('strata', strata, matrix%rows(), stratum_of, stat, errmsg)) return
    allocate (indicators, source=merge(1.0_c_double, 0.0_c_double, events))
    rule = 'efron'
    if (present(ties)) rule = ties
    call conclude(hybvr_problem_create_cox(matrix%c_handle(), starts, stops, indicators, stratum_of, to_c(rule), &
                                           flag(standardize, HYBVR_STANDARDIZE), new), stat, errmsg)
    call adopt_problem(problem, new, new_state(0, int(matrix%columns())))
    call keep_operator(problem, matrix)
  end subroutine

  logical function cannot_model(problem, matrix, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call problem%free()
    cannot_model = missing(matrix, 'matrix', stat, errmsg)
  end function
end module
