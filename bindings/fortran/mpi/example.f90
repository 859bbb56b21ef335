! Fits a Fourier series to exp(cos t), with each rank sampling one arc of the circle. No rank could find the
! coefficients alone. They are modified Bessel functions, which gives a check.
program fourier
  use, intrinsic :: iso_fortran_env, only: real64
  use hybvr
  use hybvr_mpi
  use mpi_f08
  implicit none
  integer, parameter :: samples = 1000, terms = 12
  real(real64), parameter :: pi = acos(-1.0_real64)
  real(real64), allocatable, target :: a(:, :)
  real(real64), allocatable :: t(:)
  real(real64) :: x(terms), exact(terms), first(terms)
  type(hybvr_matrix) :: matrix
  type(hybvr_problem) :: problem
  type(hybvr_solver) :: solver
  integer :: rank, ranks, i, k

  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  allocate (t, source=[(2 * pi * i / samples, i = rank * samples / ranks + 1, (rank + 1) * samples / ranks)])
  allocate (a(size(t), terms))
  do k = 1, terms
    a(:, k) = cos(k * t)
  end do

  call matrix%dense(a)
  call problem%linear(matrix, exp(cos(t)), 'squared')
  call hybvr_mpi_attach(problem, MPI_COMM_WORLD)
  call solver%create()
  call solver%set('tolerance', 1e-12_real64)
  x = 0
  call solver%solve(problem, x)

  exact = [(2 * sum([(0.5_real64**(2 * i + k) / gamma(i + 1.0_real64) / gamma(i + k + 1.0_real64), i = 0, 20)]), &
            k = 1, terms)]
  first = x
  call MPI_Bcast(first, terms, MPI_DOUBLE_PRECISION, 0, MPI_COMM_WORLD)
  if (rank == 0) print '(i0, a, es8.1)', ranks, ' ranks, largest error', maxval(abs(x - exact))
  if (.not. all(abs(x - exact) < 1e-5_real64 .and. abs(x - first) <= 0)) error stop 'that is not the minimiser'
  call MPI_Finalize()
end program
