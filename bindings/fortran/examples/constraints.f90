! The shares of three sources that best explain the readings of a mixture. They are not negative, and add up to one.
program constraints
  use, intrinsic :: iso_fortran_env, only: real64
  use hybvr
  implicit none
  ! Column j is what source j reads when it is pure.
  real(real64), target :: sources(4, 3) = reshape([1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1, 1], [4, 3]), ones(1, 3) = 1
  real(real64), parameter :: readings(4) = [0.8_real64, 0.6_real64, 0.0_real64, 1.0_real64]
  type(hybvr_matrix) :: spectra, total
  type(hybvr_penalty) :: not_negative
  type(hybvr_problem) :: problem
  type(hybvr_solver) :: solver
  real(real64) :: x(3) = 0, y(1)

  call spectra%dense(sources)
  call problem%linear(spectra, readings, 'squared')
  call not_negative%nonnegative(3)
  call problem%set_penalty(not_negative)
  call total%dense(ones)
  call hybvr_add_constraints(problem, total, lower=[1.0_real64], upper=[1.0_real64])

  call solver%create()
  call solver%set('tolerance', 1e-10_real64)
  call solver%solve(problem, x)
  call hybvr_multipliers(solver, 1, y)

  print '(a, 3f7.4, a, f7.4, a, es8.1)', 'shares', x, ', multiplier', y, ', violation', hybvr_violation(solver)
  ! The first two shares each give up 0.2, and the multiplier is that over the number of readings.
  if (.not. all(abs([x, y] - [0.6_real64, 0.4_real64, 0.0_real64, 0.05_real64]) < 1e-4_real64)) &
    error stop 'this is not the minimiser'
end program
