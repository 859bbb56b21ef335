! A request to stop, shared with solvers.
module hybvr_cancellation
  use, intrinsic :: iso_c_binding, only: c_ptr
  use hybvr_c_solver, only: hybvr_cancel_create, hybvr_cancel_destroy, hybvr_cancel_request, hybvr_cancel_requested
  use hybvr_errors, only: conclude
  use hybvr_handles, only: adopt, handle, share
  implicit none (type, external)
  private
  public :: hybvr_cancel

  type, extends(handle) :: hybvr_cancel
  contains
    procedure :: create, request, requested
    generic :: assignment(=) => assign
    procedure, private :: assign
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_cancel), intent(inout) :: self
    type(hybvr_cancel), intent(in) :: other
    call share(self, other)
  end subroutine

  subroutine create(self, stat, errmsg)
    class(hybvr_cancel), intent(inout) :: self
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: new
    call conclude(hybvr_cancel_create(new), stat, errmsg)
    call adopt(self, new, hybvr_cancel_destroy)
  end subroutine

  ! Safe on any thread and in a signal handler.
  subroutine request(self)
    class(hybvr_cancel), intent(in) :: self
    call hybvr_cancel_request(self%c_handle())
  end subroutine

  logical function requested(self)
    class(hybvr_cancel), intent(in) :: self
    requested = hybvr_cancel_requested(self%c_handle()) /= 0
  end function
end module
