! Gives a problem its callbacks for curvature: products with the Hessian, and a preconditioner.
module hybvr_curvature
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag
  use hybvr_c_additions, only: hybvr_problem_set_hessian_product, hybvr_problem_set_preconditioner
  use hybvr_c_problem, only: callback_setter, HYBVR_THREAD_SAFE
  use hybvr_callback_forms, only: hybvr_context
  use hybvr_errors, only: conclude, HYBVR_OK
  use hybvr_handles, only: missing
  use hybvr_objectives
  use hybvr_problem_states, only: curvature_slot, problem_state, state_of
  use hybvr_problems, only: hybvr_problem
  implicit none (type, external)
  private
  public :: hybvr_set_hessian_product, hybvr_set_preconditioner

  integer, parameter :: hessian_role = 1, preconditioner_role = 2

  interface hybvr_set_hessian_product
    module procedure hessian_plain, hessian_object
  end interface
  interface hybvr_set_preconditioner
    module procedure preconditioner_plain, preconditioner_object
  end interface

contains

  subroutine hessian_plain(problem, hessian_product, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    procedure(hybvr_curvature_fn), optional :: hessian_product
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(curvature_slot) :: wanted
    call forward_objective_to(wanted%forwarder, hessian_product=hessian_product)
    call install(problem, hessian_role, present(hessian_product), wanted, thread_safe, stat, errmsg)
  end subroutine

  subroutine hessian_object(problem, object, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    class(hybvr_objective), pointer, intent(in) :: object
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(curvature_slot) :: wanted
    wanted%object => object
    call install(problem, hessian_role, .true., wanted, thread_safe, stat, errmsg)
  end subroutine

  subroutine preconditioner_plain(problem, preconditioner, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    procedure(hybvr_curvature_fn), optional :: preconditioner
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(curvature_slot) :: wanted
    call forward_objective_to(wanted%forwarder, preconditioner=preconditioner)
    call install(problem, preconditioner_role, present(preconditioner), wanted, thread_safe, stat, errmsg)
  end subroutine

  subroutine preconditioner_object(problem, object, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    class(hybvr_objective), pointer, intent(in) :: object
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(curvature_slot) :: wanted
    wanted%object => object
    call install(problem, preconditioner_role, .true., wanted, thread_safe, stat, errmsg)
  end subroutine

  ! Clears the callback unless it is `given`. The slot changes only once C has agreed.
  subroutine install(problem, role, given, wanted, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: problem
    integer, intent(in) :: role
    logical, intent(in) :: given
    type(curvature_slot), intent(in) :: wanted
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(problem_state), pointer :: state
    type(curvature_slot), pointer :: place
    procedure(callback_setter), pointer :: setter
    type(c_funptr) :: trampoline
    integer(c_int32_t) :: status
    if (missing(problem, 'problem', stat, errmsg)) return
    state => state_of(problem)
    if (role == hessian_role) then
      place => state%hessian
      setter => hybvr_problem_set_hessian_product
      trampoline = c_funloc(call_hessian_product)
    else
      place => state%preconditioner
      setter => hybvr_problem_set_preconditioner
      trampoline = c_funloc(call_preconditioner)
    end if
    if (.not. given) trampoline = c_null_funptr
    status = setter(problem%c_handle(), trampoline, c_loc(place), flag(thread_safe, HYBVR_THREAD_SAFE))
    if (status == HYBVR_OK) then
      place%forwarder = wanted%forwarder
      place%object => place%forwarder
      if (associated(wanted%object)) place%object => wanted%object
    end if
    call conclude(status, stat, errmsg)
  end subroutine

  integer(c_int32_t) function call_hessian_product(user, moved, x, v, mv) result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: moved
    real(c_double), intent(in) :: x(*), v(*)
    real(c_double), intent(out) :: mv(*)
    type(curvature_slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    call to%object%hessian_product(moved /= 0, x(:to%dimension), v(:to%dimension), mv(:to%dimension), context)
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_preconditioner(user, moved, x, v, mv) result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: moved
    real(c_double), intent(in) :: x(*), v(*)
    real(c_double), intent(out) :: mv(*)
    type(curvature_slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    call to%object%preconditioner(moved /= 0, x(:to%dimension), v(:to%dimension), mv(:to%dimension), context)
    code = int(context%stat, c_int32_t)
  end function
end module
