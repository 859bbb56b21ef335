! Attaches a problem to a communicator, from mpi_f08 or as the integer of the older interfaces.
module hybvr_mpi
  use, intrinsic :: iso_c_binding, only: c_int, c_int32_t, c_ptr
  use hybvr_arguments, only: from_c
  use hybvr_errors, only: deliver
  use hybvr_problems, only: hybvr_problem
  use mpi_f08, only: MPI_Comm
  implicit none (type, external)
  private
  public :: hybvr_mpi_attach, hybvr_mpi_last_message

  interface hybvr_mpi_attach
    module procedure attach_f08, attach_integer
  end interface

  ! A generic name, because gfortran confuses a procedure with the C function of the same name.
  interface hybvr_mpi_last_message
    module procedure last_message
  end interface

  interface
    integer(c_int32_t) function hybvr_mpi_attach_fortran(problem, communicator) bind(c)
      import
      type(c_ptr), value :: problem
      integer(c_int), value :: communicator
    end function
    type(c_ptr) function c_last_message() bind(c, name='hybvr_mpi_last_message')
      import
    end function
  end interface

contains

  subroutine attach_f08(problem, communicator, stat, errmsg)
    type(hybvr_problem), intent(inout) :: problem
    type(MPI_Comm), intent(in) :: communicator
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call attach_integer(problem, communicator%MPI_VAL, stat, errmsg)
  end subroutine

  ! Even a problem that was never created goes to C, so that the other ranks hear of it.
  subroutine attach_integer(problem, communicator, stat, errmsg)
    type(hybvr_problem), intent(inout) :: problem
    integer, intent(in) :: communicator
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(:), allocatable :: message
    integer :: status
    status = hybvr_mpi_attach_fortran(problem%c_handle(), int(communicator, c_int))
    call from_c(c_last_message(), message)
    call deliver(status, message, stat, errmsg)
  end subroutine

  ! Why this thread's last attach failed, or the MPI error that ended its last solve.
  function last_message() result(text)
    character(:), allocatable :: text
    call from_c(c_last_message(), text)
  end function
end module
