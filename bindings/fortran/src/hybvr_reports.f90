! The part of a solver that only reads: options, results, traces and checkpoints. A progress callback gets just this.
module hybvr_reports
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: decimal, from_c, to_c
  use hybvr_c_solver
  use hybvr_errors
  use hybvr_handles
  implicit none (type, external)
  private
  public :: hybvr_report

  type, extends(handle) :: hybvr_report
  contains
    private
    generic, public :: get => get_int32, get_int64, get_real, get_string
    generic, public :: result => result_int32, result_int64, result_real, result_string
    procedure, public :: objective, passes, trace, checkpoint
    procedure :: get_int32, get_int64, get_real, get_string, result_int32, result_int64, result_real, result_string
  end type

contains

  subroutine get_int32(self, option, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: option
    integer(c_int32_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_int32(self, hybvr_solver_get_int, option, value, stat, errmsg)
  end subroutine

  subroutine get_int64(self, option, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: option
    integer(c_int64_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_int64(self, hybvr_solver_get_int, option, value, stat, errmsg)
  end subroutine

  subroutine get_real(self, option, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: option
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(hybvr_solver_get_real(self%c_handle(), to_c(option), value), stat, errmsg)
  end subroutine

  subroutine get_string(self, option, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: option
    character(:), allocatable, intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_string(self, hybvr_solver_get_string, option, value, stat, errmsg)
  end subroutine

  subroutine result_int32(self, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: name
    integer(c_int32_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_int32(self, hybvr_solver_result_int, name, value, stat, errmsg)
  end subroutine

  subroutine result_int64(self, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: name
    integer(c_int64_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_int64(self, hybvr_solver_result_int, name, value, stat, errmsg)
  end subroutine

  subroutine result_real(self, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(hybvr_solver_result_real(self%c_handle(), to_c(name), value), stat, errmsg)
  end subroutine

  subroutine result_string(self, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call read_string(self, hybvr_solver_result_string, name, value, stat, errmsg)
  end subroutine

  subroutine read_int64(self, getter, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    procedure(int_getter) :: getter
    character(*), intent(in) :: name
    integer(c_int64_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    value = 0
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(getter(self%c_handle(), to_c(name), value), stat, errmsg)
  end subroutine

  subroutine read_int32(self, getter, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    procedure(int_getter) :: getter
    character(*), intent(in) :: name
    integer(c_int32_t), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: wide
    call read_int64(self, getter, name, wide, stat, errmsg)
    value = 0
    if (wide >= -huge(value) .and. wide <= huge(value)) then
      value = int(wide, c_int32_t)
    else
      call refuse(trim(name) // ' is ' // trim(decimal(wide)) // ', which needs an integer(int64)', stat, errmsg)
    end if
  end subroutine

  subroutine read_string(self, getter, name, value, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    procedure(string_getter) :: getter
    character(*), intent(in) :: name
    character(:), allocatable, intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: text
    text = c_null_ptr
    if (.not. missing(self, 'solver', stat, errmsg)) &
      call conclude(getter(self%c_handle(), to_c(name), text), stat, errmsg)
    call from_c(text, value)
  end subroutine

  real(c_double) function objective(self)
    class(hybvr_report), intent(in) :: self
    call self%result('objective', objective)
  end function

  real(c_double) function passes(self)
    class(hybvr_report), intent(in) :: self
    call self%result('passes', passes)
  end function

  ! A result at the start and after each round of the last solve.
  subroutine trace(self, name, values, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: values(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: count
    integer(c_int32_t) :: status
    if (missing(self, 'solver', stat, errmsg)) return
    count = 0
    status = hybvr_solver_trace(self%c_handle(), to_c(name), capacity=0_c_int64_t, count=count)
    allocate (values(count))
    if (status == HYBVR_OK) &
      status = hybvr_solver_trace(self%c_handle(), to_c(name), values, size(values, kind=c_int64_t), count)
    call conclude(status, stat, errmsg)
  end subroutine

  ! The latest state of a solver that keeps checkpoints.
  subroutine checkpoint(self, bytes, stat, errmsg)
    class(hybvr_report), intent(in) :: self
    integer(c_int8_t), allocatable, intent(out) :: bytes(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: count
    integer(c_int32_t) :: status
    if (missing(self, 'solver', stat, errmsg)) return
    count = 0
    status = hybvr_solver_checkpoint(self%c_handle(), capacity=0_c_int64_t, size=count)
    allocate (bytes(count))
    if (status == HYBVR_OK) status = hybvr_solver_checkpoint(self%c_handle(), bytes, size(bytes, kind=c_int64_t), count)
    call conclude(status, stat, errmsg)
  end subroutine
end module
