! The callbacks for a whole objective and for curvature, as plain procedures or as bindings.
module hybvr_objectives
  use, intrinsic :: iso_c_binding, only: c_double
  use hybvr_callback_forms, only: hybvr_callbacks, hybvr_context
  implicit none (type, external)
  private
  public :: hybvr_objective, hybvr_value_and_gradient_fn, hybvr_curvature_fn, forward_objective_to, not_overridden

  abstract interface
    ! The value f and the gradient g of a whole objective, for hybvr_minimize.
    subroutine hybvr_value_and_gradient_fn(x, f, g, context)
      import
      real(c_double), contiguous, intent(in) :: x(:)
      real(c_double), intent(out) :: f
      real(c_double), contiguous, intent(out) :: g(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! mv = M(x) v, for the Hessian or a preconditioner M. `moved` is false if x is as in this callback's last call.
    subroutine hybvr_curvature_fn(moved, x, v, mv, context)
      import
      logical, intent(in) :: moved
      real(c_double), contiguous, intent(in) :: x(:), v(:)
      real(c_double), contiguous, intent(out) :: mv(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
  end interface

  type :: objective_procedures
    procedure(hybvr_value_and_gradient_fn), pointer, nopass :: value_and_gradient => null()
    procedure(hybvr_curvature_fn), pointer, nopass :: hessian_product => null(), preconditioner => null()
  end type

  ! An extension overrides the bindings that it needs. The type itself is how plain procedures are called.
  type, extends(hybvr_callbacks) :: hybvr_objective
    type(objective_procedures), private :: hybvr_plain
  contains
    procedure :: value_and_gradient => plain_value_and_gradient
    procedure :: hessian_product => plain_hessian_product, preconditioner => plain_preconditioner
  end type

contains

  subroutine forward_objective_to(self, value_and_gradient, hessian_product, preconditioner)
    type(hybvr_objective), intent(inout) :: self
    procedure(hybvr_value_and_gradient_fn), optional :: value_and_gradient
    procedure(hybvr_curvature_fn), optional :: hessian_product, preconditioner
    if (present(value_and_gradient)) self%hybvr_plain%value_and_gradient => value_and_gradient
    if (present(hessian_product)) self%hybvr_plain%hessian_product => hessian_product
    if (present(preconditioner)) self%hybvr_plain%preconditioner => preconditioner
  end subroutine

  subroutine not_overridden(binding)
    character(*), intent(in) :: binding
    error stop 'hybvr: a type was given as the ' // binding // ' callback, but does not override that binding'
  end subroutine

  subroutine plain_value_and_gradient(self, x, f, g, context)
    class(hybvr_objective), intent(inout) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out) :: f
    real(c_double), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%hybvr_plain%value_and_gradient)) call not_overridden('value_and_gradient')
    call self%hybvr_plain%value_and_gradient(x, f, g, context)
  end subroutine

  subroutine plain_hessian_product(self, moved, x, v, mv, context)
    class(hybvr_objective), intent(inout) :: self
    logical, intent(in) :: moved
    real(c_double), contiguous, intent(in) :: x(:), v(:)
    real(c_double), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%hybvr_plain%hessian_product)) call not_overridden('hessian_product')
    call self%hybvr_plain%hessian_product(moved, x, v, mv, context)
  end subroutine

  subroutine plain_preconditioner(self, moved, x, v, mv, context)
    class(hybvr_objective), intent(inout) :: self
    logical, intent(in) :: moved
    real(c_double), contiguous, intent(in) :: x(:), v(:)
    real(c_double), contiguous, intent(out) :: mv(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%hybvr_plain%preconditioner)) call not_overridden('preconditioner')
    call self%hybvr_plain%preconditioner(moved, x, v, mv, context)
  end subroutine
end module
