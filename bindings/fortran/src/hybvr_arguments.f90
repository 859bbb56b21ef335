! Strings and flags, between their Fortran and C forms. No function here has a result of deferred length, which
! gfortran keeps in static memory where threads would share it.
module hybvr_arguments
  use, intrinsic :: iso_c_binding
  implicit none (type, external)
  private
  public :: to_c, optional_to_c, from_c, decimal, flag

  interface
    integer(c_size_t) function strlen(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  pure function to_c(text) result(terminated)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: terminated
    terminated = trim(text) // c_null_char
  end function

  ! For absent text, `terminated` stays unallocated, and is then absent in its turn.
  subroutine optional_to_c(text, terminated)
    character(*), intent(in), optional :: text
    character(kind=c_char), allocatable, intent(out) :: terminated(:)
    if (present(text)) terminated = transfer(to_c(text), [c_null_char])
  end subroutine

  subroutine from_c(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: characters(:)
    integer :: k
    if (.not. c_associated(address)) then
      text = ''
      return
    end if
    call c_f_pointer(address, characters, [strlen(address)])
    allocate (character(size(characters)) :: text)
    do k = 1, size(characters)
      text(k:k) = characters(k)
    end do
  end subroutine

  ! Padded with blanks.
  pure character(20) function decimal(number)
    integer(c_int64_t), intent(in) :: number
    write (decimal, '(i0)') number
  end function

  pure integer(c_int32_t) function flag(wanted, bit)
    logical, intent(in), optional :: wanted
    integer(c_int32_t), intent(in) :: bit
    flag = 0
    if (present(wanted)) flag = merge(bit, flag, wanted)
  end function
end module
