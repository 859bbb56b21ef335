! A program of release 1.0.0 that extends the types, and calls them through class variables. Its own components and
! bindings have names that later releases would be tempted to use. Never change it.
module extended_types
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use hybvr
  implicit none

  type, extends(hybvr_callbacks) :: distance
    real(real64) :: preconditioner(2) = 1, centre(2) = [1, -2]
  contains
    procedure :: gradient, hessian_product => curvature
  end type

  type, extends(hybvr_problem) :: named_problem
    integer :: terms = 3
    real(real64) :: covariance = 0
  end type

  type, extends(hybvr_solver) :: named_solver
    real(real64) :: violation = 0, multipliers = 0
  end type

  type, extends(hybvr_matrix) :: named_matrix
    character :: operator = 'I'
  end type

contains

  real(real64) function curvature(self)
    class(distance), intent(in) :: self
    curvature = self%preconditioner(1)
  end function

  subroutine gradient(self, i, x, g, context)
    class(distance), intent(inout) :: self
    integer(int64), intent(in) :: i
    real(real64), contiguous, intent(in) :: x(:)
    real(real64), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    g = self%hessian_product() * (x - i * self%centre)
    context%value = sum(g**2) / 2
  end subroutine

  subroutine expect_solution(problem, solver, wanted)
    class(hybvr_problem), intent(in) :: problem
    class(hybvr_solver), intent(inout) :: solver
    real(real64), intent(in) :: wanted(:)
    real(real64) :: x(size(wanted)), objective
    x = 0
    call solver%create()
    call solver%set('tolerance', 1e-12_real64)
    call solver%solve(problem, x)
    call problem%evaluate(x, objective)
    if (problem%dimension() /= size(x)) error stop 'the dimension is wrong'
    if (.not. abs(objective - solver%objective()) < 1e-9_real64) error stop 'the objectives differ'
    if (.not. all(abs(x - wanted) < 1e-4_real64)) error stop 'this is not the minimiser'
  end subroutine
end module

program extensions
  use extended_types
  implicit none
  call solve_both()

contains

  subroutine solve_both()
    real(real64), target :: identity(2, 2)
    type(distance), target :: callbacks
    class(named_problem), allocatable :: problem
    class(named_matrix), allocatable :: matrix
    type(named_solver) :: solver
    allocate (problem, matrix)

    call problem%create(problem%terms, 2)
    call problem%set_gradient(callbacks, gives_value=.true.)
    call expect_solution(problem, solver, 2 * callbacks%centre)

    identity = reshape([1, 0, 0, 1], [2, 2])
    call matrix%dense(identity)
    call problem%linear(matrix%hybvr_matrix, [3.0_real64, 4.0_real64], 'squared')
    call problem%set_offsets([1.0_real64, 1.0_real64])
    call expect_solution(problem, solver, [2.0_real64, 3.0_real64])
  end subroutine
end program
