! Where a problem or a solver keeps its callbacks, at addresses that C can hold on to.
module hybvr_slots
  use, intrinsic :: iso_c_binding
  use hybvr_c_problem, only: destructor
  use hybvr_callback_forms, only: forward_to, hybvr_callbacks, plain_procedures
  use hybvr_errors, only: conclude, HYBVR_OK
  use hybvr_handles, only: adopt, companion_of, handle
  implicit none (type, external)
  private
  public :: callee, slot, slots, adopt_with_slots, slot_of, if_given, fill, settle

  ! The user's object or plain procedure, or, if not `given`, the wish to clear a callback.
  type :: callee
    class(hybvr_callbacks), pointer :: object => null()
    type(plain_procedures) :: plain = plain_procedures()
    logical :: given = .true.
  end type

  ! What a `user` pointer points to.
  type :: slot
    class(hybvr_callbacks), pointer :: object => null()
    type(hybvr_callbacks) :: forwarder
    integer(c_int64_t) :: dimension = 0, capacity = 0
  end type

  type :: slots
    type(slot) :: each(4)
  end type

contains

  subroutine adopt_with_slots(owner, address, destroy, table)
    class(handle), intent(inout) :: owner
    type(c_ptr), intent(in) :: address
    procedure(destructor) :: destroy
    type(slots), pointer, intent(in) :: table
    class(*), pointer :: companion
    companion => table
    call adopt(owner, address, destroy, companion)
  end subroutine

  function slot_of(owner, which) result(place)
    class(handle), intent(in) :: owner
    integer, intent(in) :: which
    type(slot), pointer :: place
    class(*), pointer :: companion
    place => null()
    companion => companion_of(owner)
    select type (companion)
    class is (slots)
      place => companion%each(which)
    end select
  end function

  type(c_funptr) function if_given(whom, trampoline)
    type(callee), intent(in) :: whom
    type(c_funptr), value :: trampoline
    if_given = c_null_funptr
    if (whom%given) if_given = trampoline
  end function

  subroutine fill(place, whom)
    type(slot), target, intent(inout) :: place
    type(callee), intent(in) :: whom
    call forward_to(place%forwarder, whom%plain)
    place%object => place%forwarder
    if (associated(whom%object)) place%object => whom%object
  end subroutine

  ! The slot changes only once C has agreed, so a failed setter changes nothing.
  subroutine settle(status, place, whom, stat, errmsg)
    integer(c_int32_t), intent(in) :: status
    type(slot), pointer, intent(in) :: place
    type(callee), intent(in) :: whom
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (status == HYBVR_OK) call fill(place, whom)
    call conclude(status, stat, errmsg)
  end subroutine
end module
