! The two forms that a callback takes: a plain procedure, or a binding of a type that extends hybvr_callbacks.
module hybvr_callback_forms
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  use hybvr_reports, only: hybvr_report
  implicit none (type, external)
  private
  public :: hybvr_context, hybvr_callbacks, plain_procedures, forward_to
  public :: hybvr_gradient_fn, hybvr_batch_gradient_fn, hybvr_sparse_gradient_fn, hybvr_prox_fn, hybvr_loss_fn
  public :: hybvr_reduce_fn, hybvr_progress_fn, hybvr_log_fn, hybvr_accelerator_fn, hybvr_merit_fn

  integer, parameter, public :: HYBVR_REDUCE_SUM = 1, HYBVR_REDUCE_MAX = 2, HYBVR_REDUCE_BROADCAST = 3

  ! A value that was promised but not given must not pass for a number.
  real(c_double), parameter :: not_a_number = transfer(int(z'7FF8000000000000', c_int64_t), 1.0_c_double)

  ! What one call of a callback is told, and what it answers, besides its arrays.
  type :: hybvr_context
    integer :: worker = 1 ! from 1 to `threads`, and unique among one solve's concurrent calls
    logical :: wants_value = .false.
    real(c_double) :: value = not_a_number
    real(c_double), pointer, contiguous :: values(:) => null() ! of a batch; associated only if wants_value
    integer :: stat = 0 ! negative aborts the solve, and positive means "cannot be evaluated here"
  end type

  abstract interface
    ! The gradient g of component i, counted from 1.
    subroutine hybvr_gradient_fn(i, x, g, context)
      import
      integer(c_int64_t), intent(in) :: i
      real(c_double), contiguous, intent(in) :: x(:)
      real(c_double), contiguous, intent(out) :: g(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! g(:, k) is the gradient of components(k).
    subroutine hybvr_batch_gradient_fn(components, x, g, context)
      import
      integer(c_int64_t), contiguous, intent(in) :: components(:)
      real(c_double), contiguous, intent(in) :: x(:)
      real(c_double), contiguous, intent(out) :: g(:, :)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! The gradient as pairs (indices(k), entries(k)) for k up to `nonzeros`. Indices count from 1.
    subroutine hybvr_sparse_gradient_fn(i, x, nonzeros, indices, entries, context)
      import
      integer(c_int64_t), intent(in) :: i
      real(c_double), contiguous, intent(in) :: x(:)
      integer, intent(out) :: nonzeros
      integer(c_int64_t), contiguous, intent(out) :: indices(:)
      real(c_double), contiguous, intent(out) :: entries(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! x = argmin g(x) + |x - v|^2 / (2 step).
    subroutine hybvr_prox_fn(step, v, x, context)
      import
      real(c_double), intent(in) :: step
      real(c_double), contiguous, intent(in) :: v(:)
      real(c_double), contiguous, intent(out) :: x(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! A scalar loss and its first two derivatives at each margin.
    subroutine hybvr_loss_fn(margins, targets, values, slopes, curvatures, context)
      import
      real(c_double), contiguous, intent(in) :: margins(:), targets(:)
      real(c_double), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! Combines the values in place across all ranks. Any stat but 0 is a failure.
    subroutine hybvr_reduce_fn(operation, values, context)
      import
      integer, intent(in) :: operation
      real(c_double), contiguous, intent(inout) :: values(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! Called at the start and after each round. A positive stat stops the solve.
    subroutine hybvr_progress_fn(report, x, context)
      import
      type(hybvr_report), intent(in) :: report
      real(c_double), contiguous, intent(in) :: x(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    subroutine hybvr_log_fn(line)
      character(*), intent(in) :: line
    end subroutine
    ! Proposes a candidate, or passes with a positive stat.
    subroutine hybvr_accelerator_fn(continued, step, x, gradient, candidate, context)
      import
      logical, intent(in) :: continued
      real(c_double), intent(in) :: step
      real(c_double), contiguous, intent(in) :: x(:), gradient(:)
      real(c_double), contiguous, intent(out) :: candidate(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
    ! Gives the merit in context%value.
    subroutine hybvr_merit_fn(norm, x, residual, context)
      import
      real(c_double), intent(in) :: norm
      real(c_double), contiguous, intent(in) :: x(:), residual(:)
      type(hybvr_context), intent(inout) :: context
    end subroutine
  end interface

  type :: plain_procedures
    procedure(hybvr_gradient_fn), pointer, nopass :: gradient => null()
    procedure(hybvr_batch_gradient_fn), pointer, nopass :: batch_gradient => null()
    procedure(hybvr_sparse_gradient_fn), pointer, nopass :: sparse_gradient => null()
    procedure(hybvr_prox_fn), pointer, nopass :: prox => null()
    procedure(hybvr_loss_fn), pointer, nopass :: loss => null()
    procedure(hybvr_reduce_fn), pointer, nopass :: reduce => null()
    procedure(hybvr_progress_fn), pointer, nopass :: progress => null()
    procedure(hybvr_log_fn), pointer, nopass :: log => null()
    procedure(hybvr_accelerator_fn), pointer, nopass :: accelerator => null()
    procedure(hybvr_merit_fn), pointer, nopass :: merit => null()
  end type

  ! An extension overrides the bindings that it needs. The type itself is how plain procedures are called.
  type :: hybvr_callbacks
    type(plain_procedures), private :: plain
  contains
    procedure :: gradient => plain_gradient, batch_gradient => plain_batch_gradient
    procedure :: sparse_gradient => plain_sparse_gradient, prox => plain_prox, loss => plain_loss
    procedure :: reduce => plain_reduce, progress => plain_progress, log => plain_log
    procedure :: accelerator => plain_accelerator, merit => plain_merit
  end type

contains

  subroutine forward_to(self, plain)
    type(hybvr_callbacks), intent(inout) :: self
    type(plain_procedures), intent(in) :: plain
    self%plain = plain
  end subroutine

  subroutine not_overridden(binding)
    character(*), intent(in) :: binding
    error stop 'hybvr: a type was given as the ' // binding // ' callback, but does not override that binding'
  end subroutine

  subroutine plain_gradient(self, i, x, g, context)
    class(hybvr_callbacks), intent(inout) :: self
    integer(c_int64_t), intent(in) :: i
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%gradient)) call not_overridden('gradient')
    call self%plain%gradient(i, x, g, context)
  end subroutine

  subroutine plain_batch_gradient(self, components, x, g, context)
    class(hybvr_callbacks), intent(inout) :: self
    integer(c_int64_t), contiguous, intent(in) :: components(:)
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: g(:, :)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%batch_gradient)) call not_overridden('batch_gradient')
    call self%plain%batch_gradient(components, x, g, context)
  end subroutine

  subroutine plain_sparse_gradient(self, i, x, nonzeros, indices, entries, context)
    class(hybvr_callbacks), intent(inout) :: self
    integer(c_int64_t), intent(in) :: i
    real(c_double), contiguous, intent(in) :: x(:)
    integer, intent(out) :: nonzeros
    integer(c_int64_t), contiguous, intent(out) :: indices(:)
    real(c_double), contiguous, intent(out) :: entries(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%sparse_gradient)) call not_overridden('sparse_gradient')
    call self%plain%sparse_gradient(i, x, nonzeros, indices, entries, context)
  end subroutine

  subroutine plain_prox(self, step, v, x, context)
    class(hybvr_callbacks), intent(inout) :: self
    real(c_double), intent(in) :: step
    real(c_double), contiguous, intent(in) :: v(:)
    real(c_double), contiguous, intent(out) :: x(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%prox)) call not_overridden('prox')
    call self%plain%prox(step, v, x, context)
  end subroutine

  subroutine plain_loss(self, margins, targets, values, slopes, curvatures, context)
    class(hybvr_callbacks), intent(inout) :: self
    real(c_double), contiguous, intent(in) :: margins(:), targets(:)
    real(c_double), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%loss)) call not_overridden('loss')
    call self%plain%loss(margins, targets, values, slopes, curvatures, context)
  end subroutine

  subroutine plain_reduce(self, operation, values, context)
    class(hybvr_callbacks), intent(inout) :: self
    integer, intent(in) :: operation
    real(c_double), contiguous, intent(inout) :: values(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%reduce)) call not_overridden('reduce')
    call self%plain%reduce(operation, values, context)
  end subroutine

  subroutine plain_progress(self, report, x, context)
    class(hybvr_callbacks), intent(inout) :: self
    type(hybvr_report), intent(in) :: report
    real(c_double), contiguous, intent(in) :: x(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%progress)) call not_overridden('progress')
    call self%plain%progress(report, x, context)
  end subroutine

  subroutine plain_log(self, line)
    class(hybvr_callbacks), intent(inout) :: self
    character(*), intent(in) :: line
    if (.not. associated(self%plain%log)) call not_overridden('log')
    call self%plain%log(line)
  end subroutine

  subroutine plain_accelerator(self, continued, step, x, gradient, candidate, context)
    class(hybvr_callbacks), intent(inout) :: self
    logical, intent(in) :: continued
    real(c_double), intent(in) :: step
    real(c_double), contiguous, intent(in) :: x(:), gradient(:)
    real(c_double), contiguous, intent(out) :: candidate(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%accelerator)) call not_overridden('accelerator')
    call self%plain%accelerator(continued, step, x, gradient, candidate, context)
  end subroutine

  subroutine plain_merit(self, norm, x, residual, context)
    class(hybvr_callbacks), intent(inout) :: self
    real(c_double), intent(in) :: norm
    real(c_double), contiguous, intent(in) :: x(:), residual(:)
    type(hybvr_context), intent(inout) :: context
    if (.not. associated(self%plain%merit)) call not_overridden('merit')
    call self%plain%merit(norm, x, residual, context)
  end subroutine
end module
