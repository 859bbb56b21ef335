! The part of a problem that takes callbacks: the gradient in its three forms, the prox and the reduction.
module hybvr_problem_callbacks
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag
  use hybvr_c_problem
  use hybvr_callback_forms
  use hybvr_errors, only: HYBVR_OK
  use hybvr_handles, only: handle, missing
  use hybvr_slots
  use hybvr_trampolines
  implicit none (type, external)
  private
  public :: problem_with_callbacks

  ! A problem has a gradient callback or a loss callback, never both, so they share a slot.
  integer, parameter, public :: smooth_slot = 1, prox_slot = 2, reduce_slot = 3

  type, extends(handle) :: problem_with_callbacks
  contains
    private
    generic, public :: set_gradient => gradient_plain, gradient_object
    generic, public :: set_batch_gradient => batch_plain, batch_object
    generic, public :: set_sparse_gradient => sparse_plain, sparse_object
    generic, public :: set_prox => prox_plain, prox_object
    generic, public :: set_reduction => reduction_plain, reduction_object
    procedure :: gradient_plain, gradient_object, batch_plain, batch_object, sparse_plain, sparse_object
    procedure :: prox_plain, prox_object, reduction_plain, reduction_object
  end type

contains

  subroutine gradient_plain(self, gradient, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    procedure(hybvr_gradient_fn) :: gradient
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%gradient => gradient
    call install(self, smooth_slot, whom, hybvr_problem_set_gradient, c_funloc(call_gradient), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine gradient_object(self, object, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, smooth_slot, callee(object), hybvr_problem_set_gradient, c_funloc(call_gradient), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine batch_plain(self, batch_gradient, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    procedure(hybvr_batch_gradient_fn) :: batch_gradient
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%batch_gradient => batch_gradient
    call install(self, smooth_slot, whom, hybvr_problem_set_batch_gradient, c_funloc(call_batch_gradient), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine batch_object(self, object, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, smooth_slot, callee(object), hybvr_problem_set_batch_gradient, c_funloc(call_batch_gradient), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine prox_plain(self, prox, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    procedure(hybvr_prox_fn), optional :: prox
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(prox)
    if (whom%given) whom%plain%prox => prox
    call install(self, prox_slot, whom, hybvr_problem_set_prox, c_funloc(call_prox), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine prox_object(self, object, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, prox_slot, callee(object), hybvr_problem_set_prox, c_funloc(call_prox), &
                 gives_value, thread_safe, stat, errmsg)
  end subroutine

  subroutine install(self, which, whom, setter, trampoline, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    integer, intent(in) :: which
    type(callee), intent(in) :: whom
    procedure(callback_setter) :: setter
    type(c_funptr), value :: trampoline
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slot), pointer :: place
    if (missing(self, 'problem', stat, errmsg)) return
    place => slot_of(self, which)
    call settle(setter(self%c_handle(), if_given(whom, trampoline), c_loc(place), flags(gives_value, thread_safe)), &
                place, whom, stat, errmsg)
  end subroutine

  pure integer(c_int32_t) function flags(gives_value, thread_safe)
    logical, intent(in), optional :: gives_value, thread_safe
    flags = flag(gives_value, HYBVR_GIVES_VALUE) + flag(thread_safe, HYBVR_THREAD_SAFE)
  end function

  subroutine sparse_plain(self, sparse_gradient, capacity, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    procedure(hybvr_sparse_gradient_fn) :: sparse_gradient
    integer, intent(in) :: capacity
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%sparse_gradient => sparse_gradient
    call install_sparse(self, whom, int(capacity, c_int64_t), flags(gives_value, thread_safe), stat, errmsg)
  end subroutine

  subroutine sparse_object(self, object, capacity, gives_value, thread_safe, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(in) :: capacity
    logical, intent(in), optional :: gives_value, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install_sparse(self, callee(object), int(capacity, c_int64_t), flags(gives_value, thread_safe), stat, errmsg)
  end subroutine

  subroutine install_sparse(self, whom, capacity, bits, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    type(callee), intent(in) :: whom
    integer(c_int64_t), intent(in) :: capacity
    integer(c_int32_t), intent(in) :: bits
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slot), pointer :: place
    integer(c_int32_t) :: status
    if (missing(self, 'problem', stat, errmsg)) return
    place => slot_of(self, smooth_slot)
    status = hybvr_problem_set_sparse_gradient(self%c_handle(), c_funloc(call_sparse_gradient), capacity, &
                                               c_loc(place), bits + HYBVR_ONE_BASED)
    if (status == HYBVR_OK) place%capacity = capacity
    call settle(status, place, whom, stat, errmsg)
  end subroutine

  ! Ranks count from 0, as in MPI.
  subroutine reduction_plain(self, rank, ranks, reduce, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    procedure(hybvr_reduce_fn), optional :: reduce
    integer, intent(in) :: rank, ranks
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(reduce)
    if (whom%given) whom%plain%reduce => reduce
    call install_reduction(self, int(rank, c_int32_t), int(ranks, c_int32_t), whom, stat, errmsg)
  end subroutine

  subroutine reduction_object(self, rank, ranks, object, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(in) :: rank, ranks
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install_reduction(self, int(rank, c_int32_t), int(ranks, c_int32_t), callee(object), stat, errmsg)
  end subroutine

  subroutine install_reduction(self, rank, ranks, whom, stat, errmsg)
    class(problem_with_callbacks), intent(inout) :: self
    integer(c_int32_t), intent(in) :: rank, ranks
    type(callee), intent(in) :: whom
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slot), pointer :: place
    if (missing(self, 'problem', stat, errmsg)) return
    place => slot_of(self, reduce_slot)
    call settle(hybvr_problem_set_reduction(self%c_handle(), rank, ranks, if_given(whom, c_funloc(call_reduce)), &
                                            c_loc(place)), place, whom, stat, errmsg)
  end subroutine
end module
