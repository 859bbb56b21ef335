! The minimum of sum (exp(x_j) - c_j x_j) over x >= 0, in one call. It is at max(log(c), 0).
module exponentials
  use, intrinsic :: iso_fortran_env, only: real64
  use hybvr
  implicit none
  real(real64), parameter :: c(*) = [0.5_real64, 2.0_real64, 5.0_real64]

contains

  subroutine objective(x, f, g, context)
    real(real64), contiguous, intent(in) :: x(:)
    real(real64), intent(out) :: f
    real(real64), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    f = sum(exp(x) - c * x)
    g = exp(x) - c
    if (f > huge(f)) context%stat = 1 ! It cannot be evaluated here, so the solver backs off.
  end subroutine
end module

program minimize
  use exponentials
  implicit none
  real(real64) :: x(size(c)), f
  x = 1
  call hybvr_minimize(objective, x, f, lower=0 * c, tolerance=1e-12_real64)
  print '(a, f0.12, a, *(f9.6))', 'minimum ', f, ' at', x
  if (.not. all(abs(x - max(log(c), 0.0_real64)) < 1e-5_real64)) error stop 'this is not the minimiser'
end program
