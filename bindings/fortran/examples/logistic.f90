! Elastic-net logistic regression on a small LIBSVM file, from a gradient callback and a prox callback.
! Usage: logistic FILE
module logistic_model
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use hybvr
  implicit none

  ! a(:, i) is row i times its label of -1 or 1. x(1) is the intercept, and has no penalty.
  type, extends(hybvr_callbacks) :: model
    real(real64), allocatable :: a(:, :)
    real(real64) :: l1 = 0.01_real64, l2 = 0.001_real64
  contains
    procedure :: gradient, prox
  end type

contains

  subroutine gradient(self, i, x, g, context)
    class(model), intent(inout) :: self
    integer(int64), intent(in) :: i
    real(real64), contiguous, intent(in) :: x(:)
    real(real64), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    real(real64) :: margin
    margin = dot_product(self%a(:, i), x)
    g = -self%a(:, i) / (1 + exp(margin))
    if (context%wants_value) context%value = max(-margin, 0.0_real64) + log(1 + exp(-abs(margin)))
  end subroutine

  subroutine prox(self, step, v, x, context)
    class(model), intent(inout) :: self
    real(real64), intent(in) :: step
    real(real64), contiguous, intent(in) :: v(:)
    real(real64), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    x = sign(max(abs(v) - step * self%l1, 0.0_real64), v) / (1 + step * self%l2)
    x(1) = v(1)
    if (context%wants_value) context%value = self%l1 * sum(abs(x(2:))) + self%l2 / 2 * sum(x(2:)**2)
  end subroutine

  subroutine read_libsvm(path, a)
    character(*), intent(in) :: path
    real(real64), allocatable, intent(out) :: a(:, :)
    integer, parameter :: most_rows = 1000, most_features = 99
    character(4096) :: line
    real(real64) :: label, values(most_features)
    integer :: unit, ended, rows, features, pairs, k, indices(most_features)
    allocate (a(1 + most_features, most_rows), source=0.0_real64)
    open (newunit=unit, file=path, status='old', action='read')
    features = 0
    do rows = 0, most_rows
      read (unit, '(a)', iostat=ended) line
      if (ended /= 0) exit
      pairs = 0
      do while (index(line, ':') > 0)
        k = index(line, ':')
        line(k:k) = ' '
        pairs = pairs + 1
      end do
      if (rows == most_rows .or. pairs > most_features) error stop 'the file is too large for this example'
      read (line, *) label, (indices(k), values(k), k = 1, pairs)
      if (any(indices(:pairs) < 1 .or. indices(:pairs) > most_features)) error stop 'a feature is out of range'
      a(1, rows + 1) = merge(1, -1, label > 0)
      a(1 + indices(:pairs), rows + 1) = a(1, rows + 1) * values(:pairs)
      features = max(features, maxval(indices(:pairs)))
    end do
    close (unit)
    a = a(:1 + features, :rows)
  end subroutine
end module

program logistic
  use logistic_model
  implicit none
  type(model), target :: heart
  type(hybvr_problem) :: problem
  type(hybvr_solver) :: solver
  type(hybvr_context) :: context
  real(real64), allocatable :: x(:), slope(:), moved(:)
  character(4096) :: path

  if (command_argument_count() /= 1) error stop 'usage: logistic FILE'
  call get_command_argument(1, path)
  call read_libsvm(path, heart%a)
  allocate (x(size(heart%a, 1)), source=0.0_real64)

  call problem%create(components=size(heart%a, 2), dimension=size(x))
  call problem%set_gradient(heart, gives_value=.true.)
  call problem%set_prox(heart, gives_value=.true.)
  call solver%create()
  call solver%set('tolerance', 1e-10_real64)
  call solver%solve(problem, x)
  print '(a, f14.12, a, i0, a)', 'objective ', solver%objective(), ' after ', nint(solver%passes()), ' passes'

  ! A proximal gradient step leaves a minimiser, and nothing else, where it is.
  allocate (slope, moved, mold=x)
  slope(:) = -matmul(heart%a, 1 / (1 + exp(matmul(x, heart%a)))) / size(heart%a, 2)
  call heart%prox(1.0_real64, x - slope, moved, context)
  print '(a, es8.1)', 'optimality residual', maxval(abs(moved - x))
  if (.not. all(abs(moved - x) < 1e-4_real64)) error stop 'that is not the minimiser'
end program
