! The functions that C calls. Each turns pointers into arrays and positions into Fortran's, and calls the user's code.
module hybvr_trampolines
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: from_c
  use hybvr_callback_forms, only: hybvr_context
  use hybvr_handles, only: borrow
  use hybvr_reports, only: hybvr_report
  use hybvr_slots, only: slot
  implicit none (type, external)
  private
  public :: call_gradient, call_batch_gradient, call_sparse_gradient, call_prox, call_loss, call_reduce
  public :: call_progress, call_log, call_accelerator, call_merit

contains

  integer(c_int32_t) function call_gradient(user, worker, i, x, g, value) result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: worker
    integer(c_int64_t), value :: i
    real(c_double), intent(in) :: x(*)
    real(c_double), intent(out) :: g(*)
    real(c_double), intent(out), optional :: value
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    context%worker = worker + 1
    context%wants_value = present(value)
    call to%object%gradient(i + 1, x(:to%dimension), g(:to%dimension), context)
    if (present(value)) value = context%value
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_batch_gradient(user, worker, count, components, x, gradients, values) result(code) &
      bind(c, name='')
    type(c_ptr), value :: user, gradients, values
    integer(c_int32_t), value :: worker
    integer(c_int64_t), value :: count
    integer(c_int64_t), intent(in) :: components(count)
    real(c_double), intent(in) :: x(*)
    real(c_double), pointer, contiguous :: g(:, :)
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    call c_f_pointer(gradients, g, [to%dimension, count])
    context%worker = worker + 1
    context%wants_value = c_associated(values)
    if (context%wants_value) then
      call c_f_pointer(values, context%values, [count])
      context%values = context%value
    end if
    call to%object%batch_gradient(components + 1, x(:to%dimension), g, context)
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_sparse_gradient(user, worker, i, x, nonzeros, indices, entries, value) result(code) &
      bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: worker
    integer(c_int64_t), value :: i
    real(c_double), intent(in) :: x(*)
    integer(c_int64_t), intent(out) :: nonzeros, indices(*)
    real(c_double), intent(out) :: entries(*)
    real(c_double), intent(out), optional :: value
    type(slot), pointer :: to
    type(hybvr_context) :: context
    integer :: count
    call c_f_pointer(user, to)
    context%worker = worker + 1
    context%wants_value = present(value)
    call to%object%sparse_gradient(i + 1, x(:to%dimension), count, indices(:to%capacity), entries(:to%capacity), &
                                   context)
    nonzeros = merge(count, 0, context%stat == 0)
    if (present(value)) value = context%value
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_prox(user, step, v, x, value) result(code) bind(c, name='')
    type(c_ptr), value :: user
    real(c_double), value :: step
    real(c_double), intent(in) :: v(*)
    real(c_double), intent(out) :: x(*)
    real(c_double), intent(out), optional :: value
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    context%wants_value = present(value)
    call to%object%prox(step, v(:to%dimension), x(:to%dimension), context)
    if (present(value)) value = context%value
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_loss(user, worker, count, margins, targets, values, slopes, curvatures) &
      result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: worker
    integer(c_int64_t), value :: count
    real(c_double), intent(in) :: margins(count), targets(count)
    real(c_double), intent(out) :: values(count), slopes(count), curvatures(count)
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    context%worker = worker + 1
    call to%object%loss(margins, targets, values, slopes, curvatures, context)
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_reduce(user, operation, values, count) result(code) bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: operation
    integer(c_int64_t), value :: count
    real(c_double), intent(inout) :: values(count)
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    call to%object%reduce(int(operation), values, context)
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_progress(user, solver, x, length) result(code) bind(c, name='')
    type(c_ptr), value :: user, solver
    integer(c_int64_t), value :: length
    real(c_double), intent(in) :: x(length)
    type(slot), pointer :: to
    type(hybvr_context) :: context
    type(hybvr_report) :: report
    call c_f_pointer(user, to)
    call borrow(report, solver)
    call to%object%progress(report, x, context)
    code = int(context%stat, c_int32_t)
  end function

  subroutine call_log(user, line) bind(c, name='')
    type(c_ptr), value :: user, line
    type(slot), pointer :: to
    character(:), allocatable :: text
    call c_f_pointer(user, to)
    call from_c(line, text)
    call to%object%log(text)
  end subroutine

  integer(c_int32_t) function call_accelerator(user, continued, step, x, gradient, candidate, length) result(code) &
      bind(c, name='')
    type(c_ptr), value :: user
    integer(c_int32_t), value :: continued
    real(c_double), value :: step
    integer(c_int64_t), value :: length
    real(c_double), intent(in) :: x(length), gradient(length)
    real(c_double), intent(out) :: candidate(length)
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    call to%object%accelerator(continued /= 0, step, x, gradient, candidate, context)
    code = int(context%stat, c_int32_t)
  end function

  integer(c_int32_t) function call_merit(user, norm, x, residual, length, merit) result(code) bind(c, name='')
    type(c_ptr), value :: user
    real(c_double), value :: norm
    integer(c_int64_t), value :: length
    real(c_double), intent(in) :: x(length), residual(length)
    real(c_double), intent(out) :: merit
    type(slot), pointer :: to
    type(hybvr_context) :: context
    call c_f_pointer(user, to)
    context%wants_value = .true.
    call to%object%merit(norm, x, residual, context)
    merit = context%value
    code = int(context%stat, c_int32_t)
  end function
end module
