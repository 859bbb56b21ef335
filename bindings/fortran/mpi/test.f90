! What the example leaves out: an integer communicator, and the message after a failure on another rank.
program test
  use hybvr
  use hybvr_mpi
  use mpi_f08
  implicit none
  type(hybvr_problem) :: problem
  character(300) :: errmsg
  integer :: rank, stat

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  if (rank == 0) call problem%create(2, 1)
  errmsg = ''
  call hybvr_mpi_attach(problem, MPI_COMM_WORLD%MPI_VAL, stat, errmsg)
  if (stat /= HYBVR_INVALID_ARGUMENT .or. errmsg == '') error stop 'a rank without a problem must fail them all'
  if (hybvr_mpi_last_message() /= errmsg) error stop 'the last message is not that of the attach'

  call problem%create(2, 1)
  call hybvr_mpi_attach(problem, MPI_COMM_WORLD%MPI_VAL)
  call MPI_Finalize()
end program
