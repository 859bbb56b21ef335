! Shared ownership of a C handle: assignment adds an owner, and the last owner to go destroys it.
module hybvr_handles
  use, intrinsic :: iso_c_binding
  use hybvr_c_problem, only: destructor, size_getter
  use hybvr_errors, only: conclude, refuse
  implicit none (type, external)
  private
  public :: handle, adopt, borrow, share, missing, companion_of, size_from

  type :: resource
    type(c_ptr) :: address
    procedure(destructor), pointer, nopass :: destroy => null()
    class(*), pointer :: companion => null() ! what the C handle's `user` pointers point into
    integer :: owners = 0
  end type

  ! One owner's claim. Fortran also copies objects without calling our assignment, as in array constructors. Such a
  ! copy is not at `home`, which is how it knows that it was never counted.
  type :: claim
    type(resource), pointer :: resource => null()
    type(c_ptr) :: home = c_null_ptr
  contains
    final :: give_up
  end type

  type :: handle
    private
    type(c_ptr) :: address = c_null_ptr
    ! Allocatable, so that it stays put when the handle moves, and because gfortran 12 finalises nothing else in a
    ! function result.
    type(claim), allocatable :: claim
  contains
    procedure, non_overridable :: free, is_created, c_handle
  end type

contains

  ! Takes over a new C handle, which is null if it could not be created, and its companion.
  subroutine adopt(self, address, destroy, companion)
    class(handle), intent(inout) :: self
    type(c_ptr), intent(in) :: address
    procedure(destructor) :: destroy
    class(*), pointer, intent(in), optional :: companion
    type(resource), pointer :: new
    allocate (new)
    new%address = address
    new%destroy => destroy
    if (present(companion)) new%companion => companion
    call join(self, new)
  end subroutine

  subroutine borrow(self, address)
    class(handle), intent(inout) :: self
    type(c_ptr), intent(in) :: address
    call self%free()
    self%address = address
  end subroutine

  subroutine share(self, other)
    class(handle), intent(inout) :: self
    class(handle), intent(in) :: other
    type(resource), pointer :: shared
    if (allocated(other%claim)) then
      shared => other%claim%resource
      ! Where array sections overlap, gfortran passes an element whose claim has already been overwritten.
      if (transfer(shared%address, 0_c_intptr_t) /= transfer(other%address, 0_c_intptr_t)) &
        error stop 'hybvr: the two sides of an assignment of handles overlap; go through another array'
      call join(self, shared)
    else
      call self%free()
    end if
  end subroutine

  subroutine join(self, shared)
    class(handle), intent(inout), target :: self
    type(resource), pointer, intent(in) :: shared
    ! Counted first, since `self` may be the only owner so far.
    shared%owners = shared%owners + 1
    ! The claim is reused, because after `a = a` gfortran reads it through a stale pointer.
    if (.not. allocated(self%claim)) allocate (self%claim)
    call give_up(self%claim)
    self%claim%resource => shared
    self%claim%home = c_loc(self%claim)
    self%address = shared%address
  end subroutine

  ! Elemental, or gfortran 12 hands it an array descriptor in place of the claim.
  impure elemental subroutine give_up(self)
    type(claim), intent(inout), target :: self
    if (.not. c_associated(self%home, c_loc(self))) return
    self%home = c_null_ptr
    self%resource%owners = self%resource%owners - 1
    if (self%resource%owners > 0) return
    call self%resource%destroy(self%resource%address)
    if (associated(self%resource%companion)) deallocate (self%resource%companion)
    deallocate (self%resource)
  end subroutine

  ! Lets go now, and not when the variable ceases to exist.
  impure elemental subroutine free(self)
    class(handle), intent(inout) :: self
    if (allocated(self%claim)) deallocate (self%claim)
    self%address = c_null_ptr
  end subroutine

  elemental logical function is_created(self)
    class(handle), intent(in) :: self
    is_created = c_associated(self%address)
  end function

  ! For passing to C code, which must not destroy it.
  pure type(c_ptr) function c_handle(self)
    class(handle), intent(in) :: self
    c_handle = self%address
  end function

  function companion_of(self) result(companion)
    class(handle), intent(in) :: self
    class(*), pointer :: companion
    companion => self%claim%resource%companion
  end function

  ! Zero if the handle has not been created.
  integer(c_int64_t) function size_from(self, getter) result(count)
    class(handle), intent(in) :: self
    procedure(size_getter) :: getter
    count = 0
    if (self%is_created()) call conclude(getter(self%address, count))
  end function

  ! Refuses the call if it returns true.
  logical function missing(self, name, stat, errmsg)
    class(handle), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    missing = .not. self%is_created()
    if (missing) call refuse('the ' // name // ' has not been created, or has been freed', stat, errmsg)
  end function
end module
