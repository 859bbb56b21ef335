! Runs the tests. With an argument, it makes a solve without `stat` fall short, which must stop the program.
program main
  use callback_tests
  use curvature_tests
  use minimize_tests
  use model_tests
  use operator_tests
  use solver_tests
  use statistics_tests
  use support
  use term_tests
  implicit none
  if (command_argument_count() > 0) call fall_short()
  call test_callbacks()
  call test_hooks()
  call test_faults()
  call test_minimize()
  call test_curvature()
  call test_matrices()
  call test_linear_models()
  call test_penalties()
  call test_terms()
  call test_operators()
  call test_paths()
  call test_statistics()
  call test_ownership()
  call test_options()
  call test_stopping()
  if (failures > 0) error stop 'some checks failed'
  print '(a)', 'All checks hold.'

contains

  subroutine fall_short()
    type(hybvr_solver) :: solver
    real(dp) :: x(d)
    x = 0
    call solver%create()
    call solver%set('max_passes', 1)
    call solver%solve(least_squares(), x)
  end subroutine
end program
