! The built-in choices of g. Each constructor makes the variable a penalty on `n` variables.
module hybvr_penalties
  use, intrinsic :: iso_c_binding
  use hybvr_c_problem
  use hybvr_errors
  use hybvr_handles
  implicit none (type, external)
  private
  public :: hybvr_penalty

  type, extends(handle) :: hybvr_penalty
  contains
    procedure :: elastic_net, box, nonnegative, group_lasso, l1_ball, l2_ball, simplex, total_variation, slope
    procedure :: nuclear_norm, blocks
    procedure :: size => variable_count, evaluate, prox
    generic :: assignment(=) => assign
    procedure, private :: assign
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_penalty), intent(inout) :: self
    type(hybvr_penalty), intent(in) :: other
    call share(self, other)
  end subroutine

  subroutine finish(self, status, new, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer(c_int32_t), intent(in) :: status
    type(c_ptr), intent(in) :: new
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call conclude(status, stat, errmsg)
    call adopt(self, new, hybvr_penalty_destroy)
  end subroutine

  pure real(c_double) function or_zero(number)
    real(c_double), intent(in), optional :: number
    or_zero = 0
    if (present(number)) or_zero = number
  end function

  subroutine elastic_net(self, n, l1, l2, factors, lower, upper, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in), optional :: l1, l2
    real(c_double), contiguous, intent(in), optional :: factors(:), lower(:), upper(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: length
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    call self%free()
    length = n
    if (wrong_length('factors', factors, length, stat, errmsg)) return
    if (wrong_length('lower', lower, length, stat, errmsg)) return
    if (wrong_length('upper', upper, length, stat, errmsg)) return
    if (present(lower) .or. present(upper)) then
      status = hybvr_penalty_bounded_elastic_net(length, or_zero(l1), or_zero(l2), factors, lower, upper, new)
    else
      status = hybvr_penalty_elastic_net(length, or_zero(l1), or_zero(l2), factors, new)
    end if
    call finish(self, status, new, stat, errmsg)
  end subroutine

  subroutine box(self, n, lower, upper, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    call self%free()
    if (wrong_length('lower', lower, int(n, c_int64_t), stat, errmsg)) return
    if (wrong_length('upper', upper, int(n, c_int64_t), stat, errmsg)) return
    status = hybvr_penalty_box(int(n, c_int64_t), lower, upper, new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  subroutine nonnegative(self, n, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    status = hybvr_penalty_nonnegative(int(n, c_int64_t), new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  ! x(j) is in group group_of(j), counted from 1. With `l1` it is the sparse group lasso.
  subroutine group_lasso(self, group_of, strength, l1, weights, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: group_of(:)
    real(c_double), intent(in) :: strength
    real(c_double), intent(in), optional :: l1
    real(c_double), contiguous, intent(in), optional :: weights(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: length, groups
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    call self%free()
    length = size(group_of, kind=c_int64_t)
    groups = max(1, maxval(group_of))
    if (present(weights)) groups = size(weights, kind=c_int64_t)
    if (out_of_range('group_of', group_of, groups, stat, errmsg)) return
    if (present(l1)) then
      status = hybvr_penalty_sparse_group_lasso(length, l1, strength, groups, group_of - 1_c_int64_t, weights, new)
    else
      status = hybvr_penalty_group_lasso(length, strength, groups, group_of - 1_c_int64_t, weights, new)
    end if
    call finish(self, status, new, stat, errmsg)
  end subroutine

  subroutine from_one_number(self, create, n, number, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    procedure(penalty_of_one_number) :: create
    integer, intent(in) :: n
    real(c_double), intent(in) :: number
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    status = create(int(n, c_int64_t), number, new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  subroutine l1_ball(self, n, radius, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in) :: radius
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_one_number(self, hybvr_penalty_l1_ball, n, radius, stat, errmsg)
  end subroutine

  subroutine l2_ball(self, n, radius, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in) :: radius
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_one_number(self, hybvr_penalty_l2_ball, n, radius, stat, errmsg)
  end subroutine

  subroutine simplex(self, n, total, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in) :: total
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_one_number(self, hybvr_penalty_simplex, n, total, stat, errmsg)
  end subroutine

  subroutine total_variation(self, n, strength, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in) :: strength
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_one_number(self, hybvr_penalty_total_variation, n, strength, stat, errmsg)
  end subroutine

  subroutine slope(self, weights, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    real(c_double), contiguous, intent(in) :: weights(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    status = hybvr_penalty_slope(size(weights, kind=c_int64_t), weights, new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  ! On reshape(x, [rows, columns]).
  subroutine nuclear_norm(self, rows, columns, strength, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    integer, intent(in) :: rows, columns
    real(c_double), intent(in) :: strength
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t) :: status
    type(c_ptr) :: new
    status = hybvr_penalty_nuclear_norm(int(rows, c_int64_t), int(columns, c_int64_t), strength, new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  ! The sum of the parts, on consecutive blocks of x.
  subroutine blocks(self, parts, stat, errmsg)
    class(hybvr_penalty), intent(inout) :: self
    type(hybvr_penalty), intent(in) :: parts(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: addresses(size(parts)), new
    integer(c_int32_t) :: status
    integer :: k
    do k = 1, size(parts)
      addresses(k) = parts(k)%c_handle()
    end do
    status = hybvr_penalty_blocks(size(parts, kind=c_int64_t), addresses, new)
    call finish(self, status, new, stat, errmsg)
  end subroutine

  integer function variable_count(self)
    class(hybvr_penalty), intent(in) :: self
    variable_count = int(size_from(self, hybvr_penalty_size))
  end function

  subroutine evaluate(self, x, value, stat, errmsg)
    class(hybvr_penalty), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'penalty', stat, errmsg)) return
    call conclude(hybvr_penalty_value(self%c_handle(), x, size(x, kind=c_int64_t), value), stat, errmsg)
  end subroutine

  subroutine prox(self, step, v, x, stat, errmsg)
    class(hybvr_penalty), intent(in) :: self
    real(c_double), intent(in) :: step
    real(c_double), contiguous, intent(in) :: v(:)
    real(c_double), contiguous, intent(out) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'penalty', stat, errmsg)) return
    if (wrong_length('x', x, size(v, kind=c_int64_t), stat, errmsg)) return
    call conclude(hybvr_penalty_prox(self%c_handle(), step, v, x, size(v, kind=c_int64_t)), stat, errmsg)
  end subroutine
end module
