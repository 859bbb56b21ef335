! Hessian products and preconditioners, on a string under an even load: f(x) = x.Lx / 2 - load sum(x) for the 1-D
! Laplacian L. Its minimiser is a parabola.
module curvature_tests
  use support
  implicit none
  private
  public :: test_curvature

  integer, parameter :: nodes = 400
  integer :: node
  real(dp), parameter :: places(*) = [(node, node = 1, nodes)] / (nodes + 1.0_dp), parabola(*) = places * (1 - places)
  real(dp), parameter :: load = 2 / (nodes + 1.0_dp)**2, tight = 1e-12_dp

  ! Counts the calls of each binding, and makes them return `code`.
  type, extends(hybvr_objective) :: string
    integer :: products = 0, repeats = 0, inverses = 0, code = 0
    real(dp) :: last_x(nodes) = huge(1.0_dp)
  contains
    procedure :: value_and_gradient => bound_energy
    procedure :: hessian_product => bound_laplacian, preconditioner => bound_inverse
  end type

contains

  subroutine laplacian(moved, x, v, mv, context)
    logical, intent(in) :: moved
    real(dp), contiguous, intent(in) :: x(:), v(:)
    real(dp), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    if (moved .and. size(x) /= nodes) context%stat = -1
    mv = 2 * v - eoshift(v, 1) - eoshift(v, -1)
  end subroutine

  ! By Gaussian elimination, whose pivot in row j is (j + 1) / j.
  subroutine inverse(moved, x, v, mv, context)
    logical, intent(in) :: moved
    real(dp), contiguous, intent(in) :: x(:), v(:)
    real(dp), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    integer :: j
    if (moved .and. size(x) /= nodes) context%stat = -1
    mv(1) = v(1) / 2
    do j = 2, size(v)
      mv(j) = (v(j) + mv(j - 1)) * j / (j + 1)
    end do
    do j = size(v) - 1, 1, -1
      mv(j) = mv(j) + mv(j + 1) * j / (j + 1)
    end do
  end subroutine

  subroutine energy(x, f, g, context)
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), intent(out) :: f
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    call laplacian(.true., x, x, g, context)
    f = dot_product(x, g) / 2 - load * sum(x)
    g = g - load
  end subroutine

  subroutine component(i, x, g, context)
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    real(dp) :: f
    if (i /= 1) context%stat = -1
    call energy(x, f, g, context)
    context%value = f
  end subroutine

  subroutine bound_energy(self, x, f, g, context)
    class(string), intent(inout) :: self
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), intent(out) :: f
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    context%stat = self%code
    call energy(x, f, g, context)
  end subroutine

  subroutine bound_laplacian(self, moved, x, v, mv, context)
    class(string), intent(inout) :: self
    logical, intent(in) :: moved
    real(dp), contiguous, intent(in) :: x(:), v(:)
    real(dp), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    self%products = self%products + 1
    if (.not. moved) self%repeats = self%repeats + 1
    call expect(moved .or. all(x == self%last_x), 'x is the same unless it has moved')
    self%last_x = x
    context%stat = self%code
    call laplacian(moved, x, v, mv, context)
  end subroutine

  subroutine bound_inverse(self, moved, x, v, mv, context)
    class(string), intent(inout) :: self
    logical, intent(in) :: moved
    real(dp), contiguous, intent(in) :: x(:), v(:)
    real(dp), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    self%inverses = self%inverses + 1
    context%stat = self%code
    call inverse(moved, x, v, mv, context)
  end subroutine

  subroutine test_curvature()
    call test_in_one_call()
    call test_setters()
  end subroutine

  subroutine test_in_one_call()
    type(string) :: object
    type(hybvr_solver) :: solver
    character(:), allocatable :: form
    real(dp) :: x(nodes)
    x = 0
    call hybvr_minimize(object, x, hessian_product=.true., preconditioner=.true., tolerance=tight)
    call expect_near(x, parabola, "an object's curvature")
    call expect(object%products > 0 .and. object%inverses > 0, 'both bindings are called')

    x = 0
    call hybvr_minimize(energy, x, hessian_product=laplacian, tolerance=tight, solver=solver)
    call solver%result('curvature', form)
    call expect_near(x, parabola, 'a plain Hessian product')
    call expect(form == 'hessian-products', 'the curvature is from products, not ' // form)

    x = 0
    call hybvr_minimize(energy, x, preconditioner=inverse, solver=solver)
    call expect_near(x, parabola, 'a plain preconditioner')
    x = 0
    call solver%set('max_passes', 3 * solver%passes())
    call hybvr_minimize(energy, x, solver=solver, stat=stat)
    call expect(stat == HYBVR_PASS_LIMIT, 'the preconditioner cuts the passes to under a third')
  end subroutine

  subroutine test_setters()
    type(string), target :: object
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(nodes)
    call problem%create(1, nodes)
    call problem%set_gradient(component, gives_value=.true.)
    call hybvr_set_hessian_product(problem, laplacian, thread_safe=.true.)
    call hybvr_set_preconditioner(problem, inverse, thread_safe=.true.)
    call expect_minimiser(problem, parabola, 'plain curvature')
    call hybvr_set_hessian_product(problem, object)
    call hybvr_set_preconditioner(problem)
    call expect_minimiser(problem, parabola, 'Hessian products alone')
    call expect(object%repeats > 0 .and. object%repeats < object%products, 'x moves between some products')

    x = 0
    object%code = -1
    call solver%create()
    call solver%solve(problem, x, stat)
    call expect(stat == HYBVR_CALLBACK_FAILED, 'a Hessian product aborts the solve')
    call hybvr_set_hessian_product(problem)
    call hybvr_set_preconditioner(problem, object)
    call solver%solve(problem, x, stat)
    call expect(stat == HYBVR_CALLBACK_FAILED, 'a preconditioner aborts the solve')
    call hybvr_set_preconditioner(problem)
    call solver%set('max_passes', 20)
    call solver%solve(problem, x, stat)
    call expect(stat == HYBVR_PASS_LIMIT, 'a cleared callback is not called')
  end subroutine
end module
