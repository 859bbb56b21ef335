! Checks, and a small least-squares problem whose minimiser is known.
module support
  use, intrinsic :: iso_fortran_env, only: int8, int64, real32, real64
  use hybvr
  implicit none
  integer, parameter :: dp = real64, n = 12, d = 3
  integer :: row, column, failures = 0, stat
  character(300) :: errmsg
  real(dp), parameter :: data(n, d) = &
    reshape([((modulo(row * row * column + row, 7) - 3, row = 1, n), column = 1, d)], [n, d])
  real(dp), parameter :: truth(d) = [1, -2, 3], targets(n) = matmul(data, truth)

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    failures = failures + 1
    print '(2a)', 'failed: ', what
  end subroutine

  subroutine expect_near(actual, wanted, what)
    real(dp), intent(in) :: actual(:), wanted(:)
    character(*), intent(in) :: what
    call expect(all(abs(actual - wanted) < 1e-4_dp), what)
  end subroutine

  ! About the last call that was given `stat` and `errmsg`.
  subroutine expect_failure(status, words)
    integer, intent(in) :: status
    character(*), intent(in) :: words
    call expect(stat == status .and. index(errmsg, words) > 0, words // ', but: ' // trim(errmsg))
    errmsg = ''
  end subroutine

  subroutine expect_minimiser(problem, wanted, what)
    type(hybvr_problem), intent(in) :: problem
    real(dp), intent(in) :: wanted(:)
    character(*), intent(in) :: what
    type(hybvr_solver) :: solver
    real(dp) :: x(size(wanted))
    x = 0
    call solver%create()
    call solver%set('tolerance', 1e-12_dp)
    call solver%set('threads', 2)
    call solver%solve(problem, x)
    call expect_near(x, wanted, what)
  end subroutine

  subroutine squared_gradient(i, x, g, context)
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    if (context%worker < 1 .or. context%worker > 2) error stop 'the worker is out of range'
    g = (dot_product(data(i, :), x) - targets(i)) * data(i, :)
    context%value = (dot_product(data(i, :), x) - targets(i))**2 / 2
  end subroutine

  function least_squares() result(problem)
    type(hybvr_problem) :: problem
    call problem%create(n, d)
    call problem%set_gradient(squared_gradient, gives_value=.true., thread_safe=.true.)
  end function
end module
