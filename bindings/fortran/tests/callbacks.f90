! Every callback, as a plain procedure and as a binding.
module callback_tests
  use support
  implicit none
  private
  public :: test_callbacks, test_hooks, test_faults

  integer :: calls(5) = 0 ! of progress, log, accelerator, merit and reduce

  ! Spoils the gradient of one component.
  type, extends(hybvr_callbacks) :: model
    integer :: spoilt = 0, code = 0, used = 0
  contains
    procedure :: gradient => bound_gradient, batch_gradient => bound_batch, sparse_gradient => bound_sparse
    procedure :: prox => bound_prox, loss => bound_loss, progress => bound_progress, log => bound_log
  end type

contains

  subroutine batch(components, x, g, context)
    integer(int64), contiguous, intent(in) :: components(:)
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:, :)
    type(hybvr_context), intent(inout) :: context
    integer :: k
    do k = 1, size(components)
      call squared_gradient(components(k), x, g(:, k), context)
      if (context%wants_value) context%values(k) = context%value
    end do
  end subroutine

  subroutine sparse(i, x, nonzeros, indices, entries, context)
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    integer, intent(out) :: nonzeros
    integer(int64), contiguous, intent(out) :: indices(:)
    real(dp), contiguous, intent(out) :: entries(:)
    type(hybvr_context), intent(inout) :: context
    nonzeros = d
    indices = [1, 2, 3]
    call squared_gradient(i, x, entries, context)
  end subroutine

  ! Holds the weights at 1, 2 and 3.
  subroutine pin(step, v, x, context)
    real(dp), intent(in) :: step
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    if (step <= 0 .or. size(v) /= d) context%stat = -1
    x = [1, 2, 3]
    context%value = 0
  end subroutine

  subroutine squared(margins, targets, values, slopes, curvatures, context)
    real(dp), contiguous, intent(in) :: margins(:), targets(:)
    real(dp), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    if (context%worker < 1) context%stat = -1
    slopes = margins - targets
    values = slopes**2 / 2
    curvatures = 1
  end subroutine

  subroutine stop_at_once(report, x, context)
    type(hybvr_report), intent(in) :: report
    real(dp), contiguous, intent(in) :: x(:)
    type(hybvr_context), intent(inout) :: context
    calls(1) = calls(1) + 1
    call expect_near([report%objective()], [sum((matmul(data, x) - targets)**2) / (2 * n)], 'the reported objective')
    call expect_minimiser(least_squares(), truth, 'a solve inside a callback')
    context%stat = 1
  end subroutine

  subroutine count_lines(line)
    character(*), intent(in) :: line
    if (len(line) > 0 .and. index(line, achar(0)) == 0) calls(2) = calls(2) + 1
  end subroutine

  subroutine oracle(continued, step, x, gradient, candidate, context)
    logical, intent(in) :: continued
    real(dp), intent(in) :: step
    real(dp), contiguous, intent(in) :: x(:), gradient(:)
    real(dp), contiguous, intent(out) :: candidate(:)
    type(hybvr_context), intent(inout) :: context
    calls(3) = calls(3) + 1
    call expect_near(gradient, matmul(matmul(data, x) - targets, data) / n, "the accelerator's gradient")
    if (continued .or. step <= 0) context%stat = 1
    candidate = truth
  end subroutine

  subroutine doubled(norm, x, residual, context)
    real(dp), intent(in) :: norm
    real(dp), contiguous, intent(in) :: x(:), residual(:)
    type(hybvr_context), intent(inout) :: context
    if (size(x) == d .and. size(residual) == d) calls(4) = calls(4) + 1
    context%value = 2 * norm
  end subroutine

  subroutine alone(operation, values, context)
    integer, intent(in) :: operation
    real(dp), contiguous, intent(inout) :: values(:)
    type(hybvr_context), intent(inout) :: context
    if (all(operation /= [HYBVR_REDUCE_SUM, HYBVR_REDUCE_MAX, HYBVR_REDUCE_BROADCAST])) context%stat = 1
    calls(5) = calls(5) + size(values)
  end subroutine

  subroutine bound_gradient(self, i, x, g, context)
    class(model), intent(inout) :: self
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    call squared_gradient(i, x, g, context)
    if (i == self%spoilt) g(2) = g(2) + 5
    if (i == self%spoilt) context%stat = self%code
  end subroutine

  subroutine bound_batch(self, components, x, g, context)
    class(model), intent(inout) :: self
    integer(int64), contiguous, intent(in) :: components(:)
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:, :)
    type(hybvr_context), intent(inout) :: context
    self%used = ibset(self%used, 0)
    call batch(components, x, g, context)
  end subroutine

  subroutine bound_sparse(self, i, x, nonzeros, indices, entries, context)
    class(model), intent(inout) :: self
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    integer, intent(out) :: nonzeros
    integer(int64), contiguous, intent(out) :: indices(:)
    real(dp), contiguous, intent(out) :: entries(:)
    type(hybvr_context), intent(inout) :: context
    self%used = ibset(self%used, 1)
    call sparse(i, x, nonzeros, indices, entries, context)
  end subroutine

  subroutine bound_prox(self, step, v, x, context)
    class(model), intent(inout) :: self
    real(dp), intent(in) :: step
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    self%used = ibset(self%used, 2)
    call pin(step, v, x, context)
  end subroutine

  subroutine bound_loss(self, margins, targets, values, slopes, curvatures, context)
    class(model), intent(inout) :: self
    real(dp), contiguous, intent(in) :: margins(:), targets(:)
    real(dp), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    self%used = ibset(self%used, 3)
    call squared(margins, targets, values, slopes, curvatures, context)
  end subroutine

  subroutine bound_progress(self, report, x, context)
    class(model), intent(inout) :: self
    type(hybvr_report), intent(in) :: report
    real(dp), contiguous, intent(in) :: x(:)
    type(hybvr_context), intent(inout) :: context
    if (report%is_created() .and. size(x) == d) context%stat = self%code
  end subroutine

  subroutine bound_log(self, line)
    class(model), intent(inout) :: self
    character(*), intent(in) :: line
    self%used = self%used + len(line)
  end subroutine

  subroutine test_callbacks()
    type(model), target :: object
    real(dp), target :: a(n, d)
    type(hybvr_problem) :: problem
    type(hybvr_matrix) :: matrix
    problem = least_squares()
    call expect_minimiser(problem, truth, 'plain gradient')
    call problem%set_batch_gradient(batch, gives_value=.true.)
    call expect_minimiser(problem, truth, 'plain batch')
    call problem%set_sparse_gradient(sparse, capacity=d)
    call expect_minimiser(problem, truth, 'plain sparse')
    call problem%set_sparse_gradient(object, 0, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'capacity')
    call expect_minimiser(problem, truth, 'the callback after a failed setter')
    call expect(object%used == 0, 'a failed setter changes nothing')
    call problem%set_batch_gradient(object)
    call expect_minimiser(problem, truth, 'bound batch')
    call problem%set_sparse_gradient(object, d, gives_value=.true.)
    call expect_minimiser(problem, truth, 'bound sparse')
    call problem%set_prox(pin, gives_value=.true.)
    call expect_minimiser(problem, [1.0_dp, 2.0_dp, 3.0_dp], 'plain prox')
    call problem%set_prox()
    call problem%set_gradient(object)
    call problem%set_reduction(0, 1, alone)
    call expect_minimiser(problem, truth, 'bound gradient, a reduction and a cleared prox')
    call expect(calls(5) > 0, 'the reduction is called')

    a = data
    call matrix%dense(a)
    call problem%linear(matrix, targets + 4, squared, intercept=.true.)
    call expect_minimiser(problem, [truth, 4.0_dp], 'plain loss')
    call problem%linear(matrix, matmul(a, [1, 2, 3]) + 4, object, intercept=.true.)
    call problem%set_prox(object, gives_value=.true.)
    call expect_minimiser(problem, [1.0_dp, 2.0_dp, 3.0_dp, 4.0_dp], 'bound loss, and a prox on the weights only')
    call expect(object%used == 15, 'every binding is called')
  end subroutine

  subroutine test_hooks()
    type(model), target :: object
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(d)
    problem = least_squares()
    call solver%create()
    call solver%set_progress(stop_at_once)
    call solver%set_log(count_lines)
    call solver%set_accelerator(oracle)
    call solver%set_merit(doubled)
    x = 0
    call solver%solve(problem, x, stat)
    call expect(stat == HYBVR_STOPPED .and. calls(1) == 1, 'progress stops the solve')
    call solver%set_progress()
    call solver%solve(problem, x)
    call expect(all(calls(2:4) > 0) .and. calls(1) == 1, 'the hooks that are set are called')
    call expect_near(x, truth, "the caller's accelerator")

    call solver%set_accelerator()
    call solver%set_merit()
    call solver%set_log(object)
    x = 0
    call solver%solve(problem, x)
    call expect(object%used > 0, 'bound log')
    object%code = -9
    call solver%set_progress(object)
    call solver%solve(problem, x, stat, errmsg)
    call expect_failure(HYBVR_CALLBACK_FAILED, 'progress')
  end subroutine

  subroutine test_faults()
    type(model), target :: object
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    integer(int64) :: component, coordinate
    real(dp) :: x(d)
    x = 0
    call problem%create(int(n, int64), d)
    call problem%set_gradient(object, gives_value=.true.)
    call problem%check(x, component, coordinate)
    call expect(component == 0 .and. coordinate == 0, 'a right gradient has no fault')
    object%spoilt = n
    call problem%check(x, component, coordinate, stat)
    call expect(stat == HYBVR_CHECK_FAILED .and. component == n .and. coordinate == 2, 'a fault counts from 1')
    object%code = -42
    call solver%create()
    call solver%solve(problem, x, stat, errmsg)
    call expect(index(errmsg, 'count from 0') > 0, 'a message from C says how it counts')
    call expect_failure(HYBVR_CALLBACK_FAILED, '-42')
  end subroutine
end module
