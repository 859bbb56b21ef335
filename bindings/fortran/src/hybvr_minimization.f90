! One call for an objective that is not split into components.
module hybvr_minimization
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use hybvr_callback_forms
  use hybvr_curvature, only: hybvr_set_hessian_product, hybvr_set_preconditioner
  use hybvr_errors, only: HYBVR_OK, refuse
  use hybvr_objectives
  use hybvr_penalties, only: hybvr_penalty
  use hybvr_problems, only: hybvr_problem
  use hybvr_solvers, only: hybvr_solver
  implicit none (type, external)
  private
  public :: hybvr_minimize

  type(hybvr_context), parameter :: unanswered = hybvr_context()
  real(c_double), parameter :: not_a_number = unanswered%value

  ! Moves x from the start to the minimiser of a smooth convex function, plus at most one of: bounds, a penalty, a prox.
  ! A prox sets context%value. A `solver` brings options and callbacks, and afterwards holds all the results. It is
  ! created if need be, and keeps any `tolerance`. Without `stat`, anything but convergence stops the program.
  interface hybvr_minimize
    module procedure minimize_plain, minimize_object
  end interface

  ! Presents the user's objective as the only component of a sum.
  type, extends(hybvr_callbacks) :: single_component
    class(hybvr_objective), pointer :: user => null()
  contains
    procedure :: gradient => whole_gradient
  end type

contains

  subroutine minimize_plain(value_and_gradient, x, value, lower, upper, penalty, prox, hessian_product, &
                            preconditioner, tolerance, solver, stat, errmsg)
    procedure(hybvr_value_and_gradient_fn) :: value_and_gradient
    real(c_double), contiguous, intent(inout) :: x(:)
    real(c_double), intent(out), optional :: value
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    type(hybvr_penalty), intent(in), optional :: penalty
    procedure(hybvr_prox_fn), optional :: prox
    procedure(hybvr_curvature_fn), optional :: hessian_product, preconditioner
    real(c_double), intent(in), optional :: tolerance
    type(hybvr_solver), intent(inout), optional :: solver
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(plain_procedures) :: plain
    type(hybvr_objective), target :: forwarder
    if (present(prox)) plain%prox => prox
    call forward_to(forwarder%hybvr_callbacks, plain)
    call forward_objective_to(forwarder, value_and_gradient, hessian_product, preconditioner)
    call minimize_object(forwarder, x, value, lower, upper, penalty, present(prox), present(hessian_product), &
                         present(preconditioner), tolerance, solver, stat, errmsg)
  end subroutine

  ! Here `prox`, `hessian_product` and `preconditioner` say whether to use the object's bindings of those names.
  subroutine minimize_object(object, x, value, lower, upper, penalty, prox, hessian_product, preconditioner, &
                             tolerance, solver, stat, errmsg)
    class(hybvr_objective), target, intent(inout) :: object
    real(c_double), contiguous, intent(inout) :: x(:)
    real(c_double), intent(out), optional :: value
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    type(hybvr_penalty), intent(in), optional :: penalty
    logical, intent(in), optional :: prox, hessian_product, preconditioner
    real(c_double), intent(in), optional :: tolerance
    type(hybvr_solver), intent(inout), optional :: solver
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(single_component), target :: component
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: used
    logical :: bounded
    if (present(value)) value = not_a_number
    bounded = present(lower) .or. present(upper)
    if (count([bounded, present(penalty), is_true(prox)]) > 1) then
      call refuse('give only one of bounds, penalty and prox; an elastic net takes bounds of its own', stat, errmsg)
      return
    end if

    component%user => object
    call problem%create(1, size(x), stat, errmsg)
    if (ok(stat)) call problem%set_gradient(component, gives_value=.true., stat=stat, errmsg=errmsg)
    if (ok(stat) .and. is_true(hessian_product)) &
      call hybvr_set_hessian_product(problem, object, stat=stat, errmsg=errmsg)
    if (ok(stat) .and. is_true(preconditioner)) &
      call hybvr_set_preconditioner(problem, object, stat=stat, errmsg=errmsg)
    if (ok(stat) .and. is_true(prox)) call problem%set_prox(object, gives_value=.true., stat=stat, errmsg=errmsg)
    if (ok(stat) .and. present(penalty)) call problem%set_penalty(penalty, stat, errmsg)
    if (ok(stat) .and. bounded) call confine(problem, x, lower, upper, stat, errmsg)
    if (ok(stat)) call prepare(used, solver, tolerance, stat, errmsg)
    if (.not. ok(stat)) return

    call used%solve(problem, x, stat, errmsg)
    ! After an error the solver may still hold the objective of an earlier solve.
    if (present(stat)) then
      if (stat < 0) return
    end if
    if (present(value)) value = used%objective()
  end subroutine

  ! Whether the last call succeeded. Without `stat`, a failure has already stopped the program.
  pure logical function ok(stat)
    integer, intent(in), optional :: stat
    ok = .true.
    if (present(stat)) ok = stat == HYBVR_OK
  end function

  pure logical function is_true(wish)
    logical, intent(in), optional :: wish
    is_true = .false.
    if (present(wish)) is_true = wish
  end function

  ! Makes the bounds the problem's g, and moves the start between them.
  subroutine confine(problem, x, lower, upper, stat, errmsg)
    type(hybvr_problem), intent(inout) :: problem
    real(c_double), contiguous, intent(inout) :: x(:)
    real(c_double), contiguous, intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(hybvr_penalty) :: box
    real(c_double), allocatable :: start(:)
    allocate (start, source=x)
    call box%box(size(x), lower, upper, stat, errmsg)
    if (ok(stat)) call box%prox(1.0_c_double, start, x, stat, errmsg)
    if (ok(stat)) call problem%set_penalty(box, stat, errmsg)
  end subroutine

  ! Makes `used` a share of the caller's solver, or else a solver of its own.
  subroutine prepare(used, solver, tolerance, stat, errmsg)
    type(hybvr_solver), intent(inout) :: used
    type(hybvr_solver), intent(inout), optional :: solver
    real(c_double), intent(in), optional :: tolerance
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (present(stat)) stat = HYBVR_OK
    if (present(solver)) used = solver
    if (.not. used%is_created()) then
      call used%create(stat, errmsg)
      if (present(solver)) solver = used
    end if
    if (ok(stat) .and. present(tolerance)) call used%set('tolerance', tolerance, stat, errmsg)
  end subroutine

  subroutine whole_gradient(self, i, x, g, context)
    class(single_component), intent(inout) :: self
    integer(c_int64_t), intent(in) :: i
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    real(c_double) :: f
    if (i /= 1) error stop 'hybvr: a whole objective has only one component'
    call self%user%value_and_gradient(x, f, g, context)
    if (context%stat == 0) context%value = f
  end subroutine
end module
