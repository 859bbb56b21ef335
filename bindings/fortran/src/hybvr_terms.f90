! The part of a problem that holds terms h(A x), of which linear constraints are one kind. Terms count from 1.
module hybvr_terms
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: decimal
  use hybvr_c_problem
  use hybvr_errors
  use hybvr_handles, only: depend_on, missing, size_from
  use hybvr_matrices, only: hybvr_matrix
  use hybvr_penalties, only: hybvr_penalty
  use hybvr_problem_callbacks, only: problem_with_callbacks, prox_slot
  use hybvr_slots, only: slot, slot_of
  implicit none (type, external)
  private
  public :: problem_with_terms

  type, extends(problem_with_callbacks) :: problem_with_terms
  contains
    procedure :: add_term, add_constraints, add_image_variation, terms, term_rows, set_multipliers
  end type

contains

  ! The matrix has a row for each variable of h, and a column for each entry of x, with or without the intercepts.
  subroutine add_term(self, matrix, h, stat, errmsg)
    class(problem_with_terms), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    type(hybvr_penalty), intent(in) :: h
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (missing(matrix, 'matrix', stat, errmsg)) return
    if (missing(h, 'penalty', stat, errmsg)) return
    call finish(self, hybvr_problem_add_term(self%c_handle(), matrix%c_handle(), h%c_handle()), matrix, stat, errmsg)
  end subroutine

  ! The term lower <= A x <= upper. A bound may be infinite.
  subroutine add_constraints(self, matrix, lower, upper, stat, errmsg)
    class(problem_with_terms), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    if (missing(self, 'problem', stat, errmsg)) return
    if (missing(matrix, 'matrix', stat, errmsg)) return
    if (wrong_length('lower', lower, matrix%rows(), stat, errmsg)) return
    if (wrong_length('upper', upper, matrix%rows(), stat, errmsg)) return
    status = hybvr_problem_add_constraints(self%c_handle(), matrix%c_handle(), lower, upper)
    call finish(self, status, matrix, stat, errmsg)
  end subroutine

  subroutine finish(self, status, matrix, stat, errmsg)
    class(problem_with_terms), intent(inout) :: self
    integer(c_int32_t), intent(in) :: status
    type(hybvr_matrix), intent(in) :: matrix
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (status == HYBVR_OK) call depend_on(self, matrix)
    call conclude(status, stat, errmsg)
  end subroutine

  ! The total variation of x, without any intercepts, as an array image(rows, columns). The term's rows form an array
  ! (2, rows, columns), whose element (k, i, j) is the difference from image(i, j) to the next pixel in dimension k.
  subroutine add_image_variation(self, rows, columns, strength, isotropic, stat, errmsg)
    class(problem_with_terms), intent(inout) :: self
    integer, intent(in) :: rows, columns
    real(c_double), intent(in) :: strength
    logical, intent(in) :: isotropic
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: extents(2)
    type(slot), pointer :: prox
    if (missing(self, 'problem', stat, errmsg)) return
    ! C sees the image's transpose, so its messages about the shape would mislead.
    extents = [rows, columns]
    if (any(extents < 1)) then
      call refuse('rows is ' // trim(decimal(extents(1))) // ' and columns is ' // trim(decimal(extents(2))) // &
                  '; both must be at least 1', stat, errmsg)
      return
    end if
    prox => slot_of(self, prox_slot)
    if (wrong_size('rows * columns', product(extents), prox%dimension, stat, errmsg)) return
    call conclude(hybvr_problem_add_image_variation(self%c_handle(), height=extents(2), width=extents(1), &
      strength=strength, isotropic=merge(1_c_int32_t, 0_c_int32_t, isotropic)), stat, errmsg)
  end subroutine

  integer function terms(self)
    class(problem_with_terms), intent(in) :: self
    terms = int(size_from(self, hybvr_problem_terms))
  end function

  ! Zero if there is no such term.
  integer(c_int64_t) function term_rows(self, term) result(rows)
    class(problem_with_terms), intent(in) :: self
    integer, intent(in) :: term
    rows = 0
    if (has_term(self, term)) call conclude(hybvr_problem_term_rows(self%c_handle(), term - 1_c_int64_t, rows))
  end function

  logical function has_term(self, term)
    class(problem_with_terms), intent(in) :: self
    integer, intent(in) :: term
    has_term = term <= self%terms()
    if (term < 1) has_term = .false.
  end function

  ! The multipliers that solves start from. Without y they are zero again.
  subroutine set_multipliers(self, term, y, stat, errmsg)
    class(problem_with_terms), intent(inout) :: self
    integer, intent(in) :: term
    real(c_double), contiguous, intent(in), optional :: y(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: rows
    if (missing(self, 'problem', stat, errmsg)) return
    if (.not. has_term(self, term)) then
      call refuse('term is ' // trim(decimal(int(term, c_int64_t))) // '; it must be from 1 to ' // &
                  trim(decimal(size_from(self, hybvr_problem_terms))) // ', the number of terms', stat, errmsg)
      return
    end if
    rows = self%term_rows(term)
    if (wrong_length('y', y, rows, stat, errmsg)) return
    call conclude(hybvr_problem_set_multipliers(self%c_handle(), term - 1_c_int64_t, y, rows), stat, errmsg)
  end subroutine
end module
