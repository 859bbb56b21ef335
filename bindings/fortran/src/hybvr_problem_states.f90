! What Fortran keeps beside a problem's C handle, for as long as that exists. Programs never see it, so it may change.
module hybvr_problem_states
  use, intrinsic :: iso_c_binding, only: c_int64_t, c_ptr
  use hybvr_c_problem, only: hybvr_problem_destroy
  use hybvr_handles, only: adopt, companion_of, handle, share
  use hybvr_objectives, only: hybvr_objective
  use hybvr_problem_callbacks, only: prox_slot, smooth_slot
  use hybvr_slots, only: slots
  implicit none (type, external)
  private
  public :: problem_state, curvature_slot, new_state, adopt_problem, state_of, outputs_of, keep_operator

  ! What the `user` pointer of a Hessian product or a preconditioner points to.
  type :: curvature_slot
    class(hybvr_objective), pointer :: object => null()
    type(hybvr_objective) :: forwarder
    integer(c_int64_t) :: dimension = 0
  end type

  ! A list of the matrices whose `user` pointers the C handle has copied.
  type :: kept_operator
    type(handle) :: matrix
    type(kept_operator), pointer :: next => null()
  end type

  type, extends(slots) :: problem_state
    integer(c_int64_t) :: outputs = 1
    type(curvature_slot) :: hessian, preconditioner
    type(kept_operator), pointer :: operators => null()
  contains
    final :: release_operators
  end type

contains

  function new_state(gradient_length, prox_length) result(state)
    integer, intent(in) :: gradient_length, prox_length
    type(problem_state), pointer :: state
    allocate (state)
    state%each(smooth_slot)%dimension = gradient_length
    state%each(prox_slot)%dimension = prox_length
    state%hessian%dimension = gradient_length
    state%preconditioner%dimension = gradient_length
  end function

  ! Takes over a new C handle, which is null if it could not be created, and its state.
  subroutine adopt_problem(problem, address, state)
    class(handle), intent(inout) :: problem
    type(c_ptr), intent(in) :: address
    type(problem_state), pointer, intent(in) :: state
    class(*), pointer :: companion
    companion => state
    call adopt(problem, address, hybvr_problem_destroy, companion)
  end subroutine

  function state_of(problem) result(state)
    class(handle), intent(in) :: problem
    type(problem_state), pointer :: state
    class(*), pointer :: companion
    state => null()
    companion => companion_of(problem)
    select type (companion)
    type is (problem_state)
      state => companion
    end select
  end function

  integer(c_int64_t) function outputs_of(problem) result(outputs)
    class(handle), intent(in) :: problem
    type(problem_state), pointer :: state
    outputs = 1
    if (.not. problem%is_created()) return
    state => state_of(problem)
    outputs = state%outputs
  end function

  ! Keeps an operator's callback for as long as the problem exists. A view of arrays has no callback and is not counted,
  ! so several threads may make problems from one.
  subroutine keep_operator(problem, matrix)
    class(handle), intent(in) :: problem, matrix
    type(problem_state), pointer :: state
    type(kept_operator), pointer :: new
    class(*), pointer :: callback
    callback => companion_of(matrix)
    if (.not. associated(callback)) return
    state => state_of(problem)
    allocate (new)
    call share(new%matrix, matrix)
    new%next => state%operators
    state%operators => new
  end subroutine

  subroutine release_operators(self)
    type(problem_state), intent(inout) :: self
    type(kept_operator), pointer :: first
    do while (associated(self%operators))
      first => self%operators
      self%operators => first%next
      call first%matrix%free()
      deallocate (first)
    end do
  end subroutine
end module
