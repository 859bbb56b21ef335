! The terms h(A x) of a problem, of which linear constraints are one kind, and their multipliers. Terms count from 1.
module hybvr_terms
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: decimal
  use hybvr_c_additions
  use hybvr_errors
  use hybvr_handles, only: missing, size_from
  use hybvr_matrices, only: hybvr_matrix
  use hybvr_penalties, only: hybvr_penalty
  use hybvr_problem_callbacks, only: prox_slot
  use hybvr_problem_states, only: keep_operator
  use hybvr_problems, only: hybvr_problem
  use hybvr_reports, only: hybvr_report
  use hybvr_slots, only: slot, slot_of
  implicit none (type, external)
  private
  public :: hybvr_add_term, hybvr_add_constraints, hybvr_add_image_variation, hybvr_term_count, hybvr_term_rows
  public :: hybvr_set_multipliers, hybvr_multipliers, hybvr_violation

  integer, parameter, public :: HYBVR_INFEASIBLE = 6

contains

  ! The matrix has a row for each variable of h, and a column for each entry of x, with or without the intercepts.
  subroutine hybvr_add_term(problem, matrix, h, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    type(hybvr_penalty), intent(in) :: h
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(problem, 'problem', stat, errmsg)) return
    if (missing(matrix, 'matrix', stat, errmsg)) return
    if (missing(h, 'penalty', stat, errmsg)) return
    call finish(problem, hybvr_problem_add_term(problem%c_handle(), matrix%c_handle(), h%c_handle()), matrix, &
                stat, errmsg)
  end subroutine

  ! The term lower <= A x <= upper. A bound may be infinite.
  subroutine hybvr_add_constraints(problem, matrix, lower, upper, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    if (missing(problem, 'problem', stat, errmsg)) return
    if (missing(matrix, 'matrix', stat, errmsg)) return
    if (wrong_length('lower', lower, matrix%rows(), stat, errmsg)) return
    if (wrong_length('upper', upper, matrix%rows(), stat, errmsg)) return
    status = hybvr_problem_add_constraints(problem%c_handle(), matrix%c_handle(), lower, upper)
    call finish(problem, status, matrix, stat, errmsg)
  end subroutine

  subroutine finish(problem, status, matrix, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    integer(c_int32_t), intent(in) :: status
    type(hybvr_matrix), intent(in) :: matrix
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (status == HYBVR_OK) call keep_operator(problem, matrix)
    call conclude(status, stat, errmsg)
  end subroutine

  ! The total variation of x, without any intercepts, as an array image(rows, columns). The term's rows form an array
  ! (2, rows, columns), whose element (k, i, j) is the difference from image(i, j) to the next pixel in dimension k.
  subroutine hybvr_add_image_variation(problem, rows, columns, strength, isotropic, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    integer, intent(in) :: rows, columns
    real(c_double), intent(in) :: strength
    logical, intent(in) :: isotropic
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: extents(2)
    type(slot), pointer :: prox
    if (missing(problem, 'problem', stat, errmsg)) return
    ! C sees the image's transpose, so its messages about the shape would mislead.
    extents = [rows, columns]
    if (any(extents < 1)) then
      call refuse('rows is ' // trim(decimal(extents(1))) // ' and columns is ' // trim(decimal(extents(2))) // &
                  '; both must be at least 1', stat, errmsg)
      return
    end if
    prox => slot_of(problem, prox_slot)
    if (wrong_size('rows * columns', product(extents), prox%dimension, stat, errmsg)) return
    call conclude(hybvr_problem_add_image_variation(problem%c_handle(), height=extents(2), width=extents(1), &
      strength=strength, isotropic=merge(1_c_int32_t, 0_c_int32_t, isotropic)), stat, errmsg)
  end subroutine

  integer function hybvr_term_count(problem) result(terms)
    class(hybvr_problem), intent(in) :: problem
    terms = int(size_from(problem, hybvr_problem_terms))
  end function

  ! Zero if there is no such term.
  integer(c_int64_t) function hybvr_term_rows(problem, term) result(rows)
    class(hybvr_problem), intent(in) :: problem
    integer, intent(in) :: term
    rows = 0
    if (has_term(problem, term)) call conclude(hybvr_problem_term_rows(problem%c_handle(), term - 1_c_int64_t, rows))
  end function

  logical function has_term(problem, term)
    class(hybvr_problem), intent(in) :: problem
    integer, intent(in) :: term
    has_term = term <= hybvr_term_count(problem)
    if (term < 1) has_term = .false.
  end function

  ! The multipliers that solves start from. Without y they are zero again.
  subroutine hybvr_set_multipliers(problem, term, y, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    integer, intent(in) :: term
    real(c_double), contiguous, intent(in), optional :: y(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: rows
    if (missing(problem, 'problem', stat, errmsg)) return
    if (.not. has_term(problem, term)) then
      call refuse('term is ' // trim(decimal(int(term, c_int64_t))) // '; it must be from 1 to ' // &
                  trim(decimal(size_from(problem, hybvr_problem_terms))) // ', the number of terms', stat, errmsg)
      return
    end if
    rows = hybvr_term_rows(problem, term)
    if (wrong_length('y', y, rows, stat, errmsg)) return
    call conclude(hybvr_problem_set_multipliers(problem%c_handle(), term - 1_c_int64_t, y, rows), stat, errmsg)
  end subroutine

  ! The multipliers of a term, counted from 1, at the last solve's x. y has one for each of the term's rows.
  subroutine hybvr_multipliers(solver, term, y, stat, errmsg)
    class(hybvr_report), intent(in) :: solver
    integer, intent(in) :: term
    real(c_double), contiguous, intent(out) :: y(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(solver, 'solver', stat, errmsg)) return
    if (term < 1) then
      call refuse('term is ' // trim(decimal(int(term, c_int64_t))) // '; it must be at least 1', stat, errmsg)
      return
    end if
    call conclude(hybvr_solver_multipliers(solver%c_handle(), term - 1_c_int64_t, y, size(y, kind=c_int64_t)), &
                  stat, errmsg)
  end subroutine

  ! How far the last solve's x is from meeting the constraints.
  real(c_double) function hybvr_violation(solver) result(violation)
    class(hybvr_report), intent(in) :: solver
    call solver%result('violation', violation)
  end function
end module
