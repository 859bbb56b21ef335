! A solver: its options, its own callbacks, and the calls that solve.
module hybvr_solvers
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: optional_to_c, to_c
  use hybvr_c_solver
  use hybvr_callback_forms
  use hybvr_cancellation, only: hybvr_cancel
  use hybvr_errors
  use hybvr_handles
  use hybvr_problems, only: hybvr_problem
  use hybvr_reports, only: hybvr_report
  use hybvr_slots
  use hybvr_trampolines
  implicit none (type, external)
  private
  public :: hybvr_solver

  integer, parameter :: progress_slot = 1, log_slot = 2, accelerator_slot = 3, merit_slot = 4

  type, extends(hybvr_report) :: hybvr_solver
  contains
    private
    generic, public :: set => set_int32, set_int64, set_real32, set_real64, set_string
    generic, public :: set_progress => progress_plain, progress_object
    generic, public :: set_log => log_plain, log_object
    generic, public :: set_accelerator => accelerator_plain, accelerator_object
    generic, public :: set_merit => merit_plain, merit_object
    generic, public :: resume => resume_bytes, resume_file
    generic, public :: assignment(=) => assign
    procedure, public :: create, solve, set_cancel, set_checkpoint, path_strengths, solve_path, cross_validate
    procedure :: set_int32, set_int64, set_real32, set_real64, set_string, progress_plain, progress_object, log_plain
    procedure :: log_object, accelerator_plain, accelerator_object, merit_plain, merit_object, resume_bytes, resume_file
    procedure :: assign
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_solver), intent(in) :: other
    call share(self, other)
  end subroutine

  subroutine create(self, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slots), pointer :: table
    type(c_ptr) :: new
    call conclude(hybvr_solver_create(new), stat, errmsg)
    allocate (table)
    call adopt_with_slots(self, new, hybvr_solver_destroy, table)
  end subroutine

  subroutine set_int32(self, option, value, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    character(*), intent(in) :: option
    integer(c_int32_t), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call self%set(option, int(value, c_int64_t), stat, errmsg)
  end subroutine

  subroutine set_int64(self, option, value, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    character(*), intent(in) :: option
    integer(c_int64_t), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(hybvr_solver_set_int(self%c_handle(), to_c(option), value), stat, errmsg)
  end subroutine

  subroutine set_real32(self, option, value, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    character(*), intent(in) :: option
    real(c_float), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call self%set(option, real(value, c_double), stat, errmsg)
  end subroutine

  subroutine set_real64(self, option, value, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    character(*), intent(in) :: option
    real(c_double), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(hybvr_solver_set_real(self%c_handle(), to_c(option), value), stat, errmsg)
  end subroutine

  subroutine set_string(self, option, value, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    character(*), intent(in) :: option
    character(*), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'solver', stat, errmsg)) return
    call conclude(hybvr_solver_set_string(self%c_handle(), to_c(option), to_c(value)), stat, errmsg)
  end subroutine

  subroutine progress_plain(self, progress, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    procedure(hybvr_progress_fn), optional :: progress
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(progress)
    if (whom%given) whom%plain%progress => progress
    call install(self, progress_slot, whom, hybvr_solver_set_progress, c_funloc(call_progress), stat, errmsg)
  end subroutine

  subroutine progress_object(self, object, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, progress_slot, callee(object), hybvr_solver_set_progress, c_funloc(call_progress), stat, errmsg)
  end subroutine

  subroutine log_plain(self, log, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    procedure(hybvr_log_fn), optional :: log
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(log)
    if (whom%given) whom%plain%log => log
    call install(self, log_slot, whom, hybvr_solver_set_log, c_funloc(call_log), stat, errmsg)
  end subroutine

  subroutine log_object(self, object, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, log_slot, callee(object), hybvr_solver_set_log, c_funloc(call_log), stat, errmsg)
  end subroutine

  subroutine accelerator_plain(self, accelerator, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    procedure(hybvr_accelerator_fn), optional :: accelerator
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(accelerator)
    if (whom%given) whom%plain%accelerator => accelerator
    call install(self, accelerator_slot, whom, hybvr_solver_set_accelerator, c_funloc(call_accelerator), &
                 stat, errmsg)
  end subroutine

  subroutine accelerator_object(self, object, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, accelerator_slot, callee(object), hybvr_solver_set_accelerator, c_funloc(call_accelerator), &
                 stat, errmsg)
  end subroutine

  subroutine merit_plain(self, merit, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    procedure(hybvr_merit_fn), optional :: merit
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%given = present(merit)
    if (whom%given) whom%plain%merit => merit
    call install(self, merit_slot, whom, hybvr_solver_set_merit, c_funloc(call_merit), stat, errmsg)
  end subroutine

  subroutine merit_object(self, object, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call install(self, merit_slot, callee(object), hybvr_solver_set_merit, c_funloc(call_merit), stat, errmsg)
  end subroutine

  subroutine install(self, which, whom, setter, trampoline, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    integer, intent(in) :: which
    type(callee), intent(in) :: whom
    procedure(hook_setter) :: setter
    type(c_funptr), value :: trampoline
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slot), pointer :: place
    if (missing(self, 'solver', stat, errmsg)) return
    place => slot_of(self, which)
    call settle(setter(self%c_handle(), if_given(whom, trampoline), c_loc(place)), place, whom, stat, errmsg)
  end subroutine

  subroutine set_cancel(self, token, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_cancel), intent(in), optional :: token
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: address
    if (missing(self, 'solver', stat, errmsg)) return
    address = c_null_ptr
    if (present(token)) then
      if (missing(token, 'cancel token', stat, errmsg)) return
      address = token%c_handle()
    end if
    call conclude(hybvr_solver_set_cancel(self%c_handle(), address), stat, errmsg)
  end subroutine

  ! Keeps the state after each round, and writes it to `path` every `seconds`. Negative seconds turn both off.
  subroutine set_checkpoint(self, seconds, path, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    real(c_double), intent(in) :: seconds
    character(*), intent(in), optional :: path
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(kind=c_char), allocatable :: c_path(:)
    if (missing(self, 'solver', stat, errmsg)) return
    call optional_to_c(path, c_path)
    call conclude(hybvr_solver_set_checkpoint(self%c_handle(), c_path, seconds), stat, errmsg)
  end subroutine

  logical function either_missing(self, problem, stat, errmsg)
    class(hybvr_solver), intent(in) :: self
    type(hybvr_problem), intent(in) :: problem
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    either_missing = missing(self, 'solver', stat, errmsg)
    if (.not. either_missing) either_missing = missing(problem, 'problem', stat, errmsg)
  end function

  ! Without `stat`, anything but convergence stops the program.
  subroutine solve(self, problem, x, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    real(c_double), contiguous, intent(inout) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (either_missing(self, problem, stat, errmsg)) return
    call conclude(hybvr_solve(self%c_handle(), problem%c_handle(), x, size(x, kind=c_int64_t)), stat, errmsg)
  end subroutine

  subroutine resume_bytes(self, problem, bytes, x, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    integer(c_int8_t), contiguous, intent(in) :: bytes(:)
    real(c_double), contiguous, intent(inout) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (either_missing(self, problem, stat, errmsg)) return
    call conclude(hybvr_resume(self%c_handle(), problem%c_handle(), bytes, size(bytes, kind=c_int64_t), x, &
                               size(x, kind=c_int64_t)), stat, errmsg)
  end subroutine

  subroutine resume_file(self, problem, path, x, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    character(*), intent(in) :: path
    real(c_double), contiguous, intent(inout) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (either_missing(self, problem, stat, errmsg)) return
    call conclude(hybvr_resume_file(self%c_handle(), problem%c_handle(), to_c(path), x, size(x, kind=c_int64_t)), &
                  stat, errmsg)
  end subroutine

  subroutine path_strengths(self, problem, ratio, strengths, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    real(c_double), intent(in) :: ratio
    real(c_double), contiguous, intent(out) :: strengths(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (either_missing(self, problem, stat, errmsg)) return
    call conclude(hybvr_path_strengths(self%c_handle(), problem%c_handle(), size(strengths, kind=c_int64_t), ratio, &
                                       strengths), stat, errmsg)
  end subroutine

  ! solutions(:, k) is the minimiser for strengths(k), for k up to `solved`.
  subroutine solve_path(self, problem, strengths, solutions, objectives, solved, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    real(c_double), contiguous, intent(in) :: strengths(:)
    real(c_double), contiguous, intent(out) :: solutions(:, :)
    real(c_double), contiguous, intent(out), optional :: objectives(:)
    integer, intent(out), optional :: solved
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: count, done
    count = size(strengths, kind=c_int64_t)
    if (present(solved)) solved = 0
    if (either_missing(self, problem, stat, errmsg)) return
    if (wrong_size('size(solutions, 2)', size(solutions, 2, c_int64_t), count, stat, errmsg)) return
    if (wrong_length('objectives', objectives, count, stat, errmsg)) return
    call conclude(hybvr_solve_path(self%c_handle(), problem%c_handle(), count, strengths, solutions, &
                                   size(solutions, 1, c_int64_t), objectives, done), stat, errmsg)
    if (present(solved)) solved = int(done)
  end subroutine

  ! Row i is held out in fold fold_of(i), counted from 1. Without `fold_of` the rows are dealt by the seed.
  subroutine cross_validate(self, problem, folds, metric, strengths, means, standard_errors, fold_of, stat, errmsg)
    class(hybvr_solver), intent(inout) :: self
    type(hybvr_problem), intent(in) :: problem
    integer, intent(in) :: folds
    character(*), intent(in) :: metric
    real(c_double), contiguous, intent(in) :: strengths(:)
    real(c_double), contiguous, intent(out) :: means(:)
    real(c_double), contiguous, intent(out), optional :: standard_errors(:)
    integer, intent(in), optional :: fold_of(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t), allocatable :: from_zero(:)
    integer(c_int64_t) :: count
    count = size(strengths, kind=c_int64_t)
    if (either_missing(self, problem, stat, errmsg)) return
    if (wrong_length('means', means, count, stat, errmsg)) return
    if (wrong_length('standard_errors', standard_errors, count, stat, errmsg)) return
    if (present(fold_of)) then
      if (wrong_size('size(fold_of)', size(fold_of, kind=c_int64_t), problem%components(), stat, errmsg)) return
      if (out_of_range('fold_of', fold_of, int(folds, c_int64_t), stat, errmsg)) return
      allocate (from_zero(size(fold_of, kind=c_int64_t)))
      from_zero(:) = fold_of - 1_c_int64_t
    end if
    call conclude(hybvr_cross_validate(self%c_handle(), problem%c_handle(), int(folds, c_int64_t), from_zero, &
                                       to_c(metric), count, strengths, means, standard_errors), stat, errmsg)
  end subroutine
end module
