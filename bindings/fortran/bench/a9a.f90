! Times l2-logistic regression through the single dense gradient callback.
! Usage: a9a FILE. Prints the seconds, passes and objective of the best of five solves.
module sparse_logistic
  use, intrinsic :: iso_c_binding, only: c_double
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use hybvr, only: hybvr_context
  implicit none
  real(real64), parameter :: l2 = 3.07e-5_real64
  integer, allocatable :: starts(:), columns(:)
  real(real64), allocatable :: entries(:), labels(:)

  ! Fortran lacks it, and the callback must be the same as the one in C.
  interface
    pure real(c_double) function log1p(x) bind(c)
      import
      real(c_double), value :: x
    end function
  end interface

contains

  subroutine gradient(i, x, g, context)
    integer(int64), intent(in) :: i
    real(real64), contiguous, intent(in) :: x(:)
    real(real64), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    real(real64) :: margin, e, slope
    integer :: d, k
    d = size(x) - 1
    margin = x(d + 1)
    do k = starts(i), starts(i + 1) - 1
      margin = margin + entries(k) * x(columns(k))
    end do
    margin = labels(i) * margin
    e = exp(-abs(margin))
    slope = -labels(i) * merge(e, 1.0_real64, margin > 0) / (1 + e)
    g(:d) = l2 * x(:d)
    g(d + 1) = slope
    do k = starts(i), starts(i + 1) - 1
      g(columns(k)) = g(columns(k)) + slope * entries(k)
    end do
    if (context%wants_value) context%value = max(-margin, 0.0_real64) + log1p(e) + l2 / 2 * sum(x(:d)**2)
  end subroutine

  ! The first reading counts, and the second stores.
  subroutine read_libsvm(path)
    character(*), intent(in) :: path
    character(8192) :: line
    integer :: unit, ended, reading, rows, first, last, k
    open (newunit=unit, file=path, status='old', action='read')
    do reading = 1, 2
      rewind (unit)
      rows = 0
      last = 0
      do
        read (unit, '(a)', iostat=ended) line
        if (ended /= 0) exit
        rows = rows + 1
        first = last + 1
        do k = 1, len_trim(line)
          if (line(k:k) /= ':') cycle
          line(k:k) = ' '
          last = last + 1
        end do
        if (reading == 1) cycle
        read (line, *) labels(rows), (columns(k), entries(k), k = first, last)
        starts(rows:rows + 1) = [first, last + 1]
      end do
      if (reading == 1) allocate (labels(rows), starts(rows + 1), columns(last), entries(last))
    end do
    close (unit)
    labels = merge(1, -1, labels > 0)
  end subroutine
end module

program a9a
  use hybvr
  use sparse_logistic
  implicit none
  type(hybvr_problem) :: problem
  type(hybvr_solver) :: solver
  real(real64), allocatable :: x(:)
  real(real64) :: best
  integer(int64) :: started, ended, rate
  character(4096) :: path
  integer :: run

  call get_command_argument(1, path)
  call read_libsvm(path)
  allocate (x(maxval(columns) + 1))
  call problem%create(size(labels), size(x))
  call problem%set_gradient(gradient, gives_value=.true.)
  call solver%create()
  best = huge(best)
  do run = 1, 5
    x = 0
    call system_clock(started, rate)
    call solver%solve(problem, x)
    call system_clock(ended)
    best = min(best, real(ended - started, real64) / real(rate, real64))
  end do
  print '(g0.6, 1x, g0.6, 1x, g0.15)', best, solver%passes(), solver%objective()
end program
