! hybvr_minimize, with plain procedures and with an object.
module minimize_tests
  use support
  implicit none
  private
  public :: test_minimize

  ! The minimiser is log(rates). Each variable is on its own, so bounds just clip that.
  real(dp), parameter :: rates(*) = [0.5_dp, 2.0_dp, 5.0_dp], tight = 1e-13_dp
  real(dp), parameter :: lasso_minimiser(*) = log([1.0_dp, 1.0_dp, 4.0_dp]), lasso_minimum = 6 - 4 * log(4.0_dp)

  type, extends(hybvr_objective) :: model
    real(dp) :: least_x1 = 0
    integer :: code = 0
  contains
    procedure :: value_and_gradient => bound_exponentials, prox => bound_shrink
  end type

contains

  subroutine exponentials(x, f, g, context)
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), intent(out) :: f
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    f = sum(exp(x) - rates * x)
    g = exp(x) - rates
    if (f > huge(f)) context%stat = 1
  end subroutine

  subroutine shrink(step, v, x, context)
    real(dp), intent(in) :: step
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    x = sign(max(abs(v) - step, 0.0_dp), v)
    context%value = sum(abs(x))
  end subroutine

  subroutine bound_exponentials(self, x, f, g, context)
    class(model), intent(inout) :: self
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), intent(out) :: f
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    self%least_x1 = min(self%least_x1, x(1))
    context%stat = self%code
    call exponentials(x, f, g, context)
  end subroutine

  subroutine bound_shrink(self, step, v, x, context)
    class(model), intent(inout) :: self
    real(dp), intent(in) :: step
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    context%stat = self%code
    call shrink(step, v, x, context)
  end subroutine

  subroutine test_minimize()
    call test_solutions()
    call test_solvers_and_failures()
  end subroutine

  subroutine test_solutions()
    type(model) :: object
    type(hybvr_penalty) :: lasso
    real(dp) :: x(3), f
    x = 1
    call hybvr_minimize(exponentials, x, f, tolerance=tight)
    call expect_near([x, f], [log(rates), sum(rates - rates * log(rates))], 'a whole objective')

    x = [-5, 5, 5]
    call hybvr_minimize(object, x, lower=0 * rates, upper=[1.0_dp, 9.0_dp, 1.0_dp], tolerance=tight)
    call expect_near(x, [0.0_dp, log(2.0_dp), 1.0_dp], 'bounds')
    call expect(object%least_x1 > -5, 'the start is moved between the bounds')

    call lasso%elastic_net(3, l1=1.0_dp)
    x = 1
    call hybvr_minimize(exponentials, x, f, penalty=lasso, tolerance=tight)
    call expect_near([x, f], [lasso_minimiser, lasso_minimum], 'a penalty')
    x = 1
    call hybvr_minimize(exponentials, x, f, prox=shrink, tolerance=tight)
    call expect_near([x, f], [lasso_minimiser, lasso_minimum], 'a plain prox')
    x = 1
    call hybvr_minimize(object, x, f, prox=.true., tolerance=tight)
    call expect_near([x, f], [lasso_minimiser, lasso_minimum], "an object's prox")
  end subroutine

  subroutine test_solvers_and_failures()
    use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
    type(model) :: object
    type(hybvr_solver) :: solver
    real(dp) :: x(3), f
    x = 1
    call hybvr_minimize(exponentials, x, f, solver=solver, stat=stat)
    call expect(stat == HYBVR_OK, 'a solver is created if need be')
    call expect_near([solver%objective()], [f], 'the solver holds the results')

    x = 4
    call solver%set('max_passes', 3)
    call hybvr_minimize(exponentials, x, f, solver=solver, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_PASS_LIMIT, 'passes')
    call expect_near([f], [sum(exp(x) - rates * x)], 'the value after an early stop')

    object%code = -1
    call hybvr_minimize(object, x, f, solver=solver, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_CALLBACK_FAILED, 'callback')
    call expect(ieee_is_nan(f), 'there is no value after an error')
    call hybvr_minimize(exponentials, x, lower=rates, prox=shrink, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'only one of')
    call hybvr_minimize(exponentials, x, upper=rates(:2), stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(upper)')
    call hybvr_minimize(exponentials, x, tolerance=2.0_dp, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'tolerance')
  end subroutine
end module
