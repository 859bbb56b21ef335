! What the loaded library says about itself: its version, and its losses, options and results.
module hybvr_library
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: from_c
  use hybvr_c_solver, only: c_simd_target => hybvr_simd_target, c_status_name => hybvr_status_name, &
    c_version => hybvr_version, c_version_number => hybvr_version_number, hybvr_loss_name, hybvr_option_count, &
    hybvr_option_describe, hybvr_result_count, hybvr_result_describe
  use hybvr_errors, only: conclude
  implicit none (type, external)
  private
  public :: hybvr_version, hybvr_version_number, hybvr_simd_target, hybvr_status_name
  public :: hybvr_description, hybvr_losses, hybvr_options, hybvr_results

  integer, parameter, public :: HYBVR_TYPE_INT = 1, HYBVR_TYPE_REAL = 2, HYBVR_TYPE_STRING = 3

  ! An option or a result. Only an option has a default value and a range or list of allowed ones.
  type :: hybvr_description
    character(:), allocatable :: name, default_value, allowed, help
    integer :: type = 0
  end type

  ! Generic names, because gfortran confuses a procedure with the C function of the same name.
  interface hybvr_version
    module procedure version_text
  end interface
  interface hybvr_version_number
    module procedure version_as_number
  end interface
  interface hybvr_simd_target
    module procedure simd_target
  end interface
  interface hybvr_status_name
    module procedure status_name
  end interface

contains

  function version_text() result(text)
    character(:), allocatable :: text
    call from_c(c_version(), text)
  end function

  integer function version_as_number()
    version_as_number = c_version_number()
  end function

  function simd_target() result(text)
    character(:), allocatable :: text
    call from_c(c_simd_target(), text)
  end function

  function status_name(stat) result(text)
    integer, intent(in) :: stat
    character(:), allocatable :: text
    call from_c(c_status_name(int(stat, c_int32_t)), text)
  end function

  function hybvr_losses() result(names)
    character(32), allocatable :: names(:)
    character(:), allocatable :: name
    allocate (names(0))
    do
      call from_c(hybvr_loss_name(size(names, kind=c_int64_t)), name)
      if (name == '') exit
      names = [character(32) :: names, name]
    end do
  end function

  function hybvr_options() result(table)
    type(hybvr_description), allocatable :: table(:)
    type(c_ptr) :: name, default_value, allowed, help
    integer(c_int32_t) :: type
    integer(c_int64_t) :: k
    allocate (table(hybvr_option_count()))
    do k = 1, size(table)
      call conclude(hybvr_option_describe(k - 1, name, type, default_value, allowed, help))
      call describe(table(k), name, type, default_value, allowed, help)
    end do
  end function

  function hybvr_results() result(table)
    type(hybvr_description), allocatable :: table(:)
    type(c_ptr) :: name, help
    integer(c_int32_t) :: type
    integer(c_int64_t) :: k
    allocate (table(hybvr_result_count()))
    do k = 1, size(table)
      call conclude(hybvr_result_describe(k - 1, name, type, help))
      call describe(table(k), name, type, c_null_ptr, c_null_ptr, help)
    end do
  end function

  subroutine describe(entry, name, type, default_value, allowed, help)
    type(hybvr_description), intent(inout) :: entry
    type(c_ptr), intent(in) :: name, default_value, allowed, help
    integer(c_int32_t), intent(in) :: type
    entry%type = type
    call from_c(name, entry%name)
    call from_c(default_value, entry%default_value)
    call from_c(allowed, entry%allowed)
    call from_c(help, entry%help)
  end subroutine
end module
