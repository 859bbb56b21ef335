! Statuses, and how they reach the caller: through `stat` and `errmsg`, or else by stopping the program.
module hybvr_errors
  use, intrinsic :: iso_c_binding, only: c_double, c_int32_t, c_int64_t
  use hybvr_arguments, only: decimal, from_c
  use hybvr_c_solver, only: hybvr_last_message, hybvr_status_name
  implicit none (type, external)
  private
  public :: conclude, deliver, refuse, wrong_size, wrong_length, out_of_range

  integer, parameter, public :: HYBVR_OK = 0, HYBVR_PASS_LIMIT = 1, HYBVR_TIME_LIMIT = 2, HYBVR_STOPPED = 3, &
    HYBVR_STALLED = 4, HYBVR_NO_MINIMISER = 5, HYBVR_INVALID_ARGUMENT = -1, HYBVR_OUT_OF_MEMORY = -2, &
    HYBVR_CALLBACK_FAILED = -3, HYBVR_NOT_FINITE = -4, HYBVR_IO_ERROR = -5, HYBVR_INTERNAL_ERROR = -6, &
    HYBVR_BUSY = -7, HYBVR_CHECK_FAILED = -8

contains

  ! Hands on what a C function returned.
  subroutine conclude(status, stat, errmsg)
    integer(c_int32_t), intent(in) :: status
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(:), allocatable :: message
    if (present(stat)) stat = status
    if (status == HYBVR_OK) return
    call from_c(hybvr_last_message(), message)
    if (names_a_position(message) .and. index(message, '(counted from 0)') == 0) &
      message = message // ' (positions in this message count from 0)'
    call deliver(int(status), message, stat, errmsg)
  end subroutine

  ! Whether the text has something like "weights[3]" or "component 3".
  pure logical function names_a_position(text)
    character(*), intent(in) :: text
    character(*), parameter :: leads(*) = [character(10) :: 'component', 'coordinate', 'row', 'column']
    integer :: k, lead
    names_a_position = .true.
    do k = 3, len(text)
      if (verify(text(k:k), '0123456789') /= 0) cycle
      if (text(k - 1:k - 1) == '[' .and. text(k - 2:k - 2) /= ' ') return
      do lead = 1, size(leads)
        if (text(max(1, k - 1 - len_trim(leads(lead))):k - 1) == leads(lead)) return
      end do
    end do
    names_a_position = .false.
  end function

  subroutine deliver(status, message, stat, errmsg)
    integer, intent(in) :: status
    character(*), intent(in) :: message
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(:), allocatable :: name
    if (present(stat)) stat = status
    if (status == HYBVR_OK) return
    if (present(errmsg)) errmsg = message
    if (present(stat)) return
    call from_c(hybvr_status_name(int(status, c_int32_t)), name)
    error stop 'hybvr: ' // name // ': ' // message
  end subroutine

  subroutine refuse(message, stat, errmsg)
    character(*), intent(in) :: message
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call deliver(HYBVR_INVALID_ARGUMENT, message, stat, errmsg)
  end subroutine

  ! C cannot see how long an array is, so these check. Each refuses the call if it returns true.

  logical function wrong_size(what, actual, wanted, stat, errmsg)
    character(*), intent(in) :: what
    integer(c_int64_t), intent(in) :: actual, wanted
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    wrong_size = actual /= wanted
    if (wrong_size) &
      call refuse(what // ' is ' // trim(decimal(actual)) // '; it must be ' // trim(decimal(wanted)), stat, errmsg)
  end function

  logical function wrong_length(name, array, wanted, stat, errmsg)
    character(*), intent(in) :: name
    real(c_double), optional :: array(:)
    integer(c_int64_t), intent(in) :: wanted
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    wrong_length = .false.
    if (present(array)) &
      wrong_length = wrong_size('size(' // name // ')', size(array, kind=c_int64_t), wanted, stat, errmsg)
  end function

  logical function out_of_range(name, numbers, most, stat, errmsg)
    character(*), intent(in) :: name
    integer, intent(in) :: numbers(:)
    integer(c_int64_t), intent(in) :: most
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: k
    k = findloc(numbers < 1 .or. numbers > most, .true., dim=1, kind=c_int64_t)
    out_of_range = k > 0
    if (out_of_range) call refuse(name // '(' // trim(decimal(k)) // ') is ' // &
      trim(decimal(int(numbers(k), c_int64_t))) // '; it must be from 1 to ' // trim(decimal(most)), stat, errmsg)
  end function
end module
