! A problem: its components from callbacks or a linear model, and its g.
!
! gfortran's order of the bindings depends on every name that it has read before them. So the `use` statements here
! stay as they were released, and a procedure that needs a later module uses it itself.
module hybvr_problems
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: flag, optional_to_c, to_c
  use hybvr_c_problem
  use hybvr_callback_forms
  use hybvr_errors
  use hybvr_handles
  use hybvr_matrices, only: hybvr_matrix
  use hybvr_penalties, only: hybvr_penalty
  use hybvr_problem_callbacks
  use hybvr_slots
  use hybvr_trampolines, only: call_loss
  implicit none (type, external)
  private
  public :: hybvr_problem

  type, extends(problem_with_callbacks) :: hybvr_problem
    private
    integer(c_int64_t) :: outputs = 1 ! Unused, but compiled programs know the size of the type.
  contains
    private
    generic, public :: create => create_int32, create_int64
    generic, public :: linear => linear_named, linear_plain, linear_object
    generic, public :: set_offsets => offsets_one_output, offsets_outputs
    generic, public :: assignment(=) => assign
    procedure, public :: dimension => dimension_of, components => components_of, set_penalty, set_identity
    procedure, public :: set_lipschitz, set_sampling, set_rho, set_weights, set_loss_parameter, evaluate, check, score
    procedure :: create_int32, create_int64, linear_named, linear_plain, linear_object
    procedure :: offsets_one_output, offsets_outputs, assign
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_problem), intent(in) :: other
    call share(self, other)
  end subroutine

  subroutine create_int32(self, components, dimension, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    integer(c_int32_t), intent(in) :: components
    integer, intent(in) :: dimension
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call self%create(int(components, c_int64_t), dimension, stat, errmsg)
  end subroutine

  subroutine create_int64(self, components, dimension, stat, errmsg)
    use hybvr_problem_states, only: adopt_problem, new_state
    class(hybvr_problem), intent(inout) :: self
    integer(c_int64_t), intent(in) :: components
    integer, intent(in) :: dimension
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: new
    call conclude(hybvr_problem_create(components, int(dimension, c_int64_t), new), stat, errmsg)
    call adopt_problem(self, new, new_state(dimension, dimension))
  end subroutine

  ! x is the weights, as an array (columns, outputs), and then the intercepts.
  subroutine linear_named(self, matrix, targets, loss, intercept, outputs, stat, errmsg)
    use hybvr_linear_models, only: hybvr_linear
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(in), optional :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call hybvr_linear(self, matrix, targets, loss, intercept, outputs, stat=stat, errmsg=errmsg)
  end subroutine

  subroutine linear_plain(self, matrix, targets, loss, intercept, thread_safe, stat, errmsg)
    use hybvr_linear_models, only: hybvr_linear
    class(hybvr_problem), intent(inout) :: self
    procedure(hybvr_loss_fn) :: loss
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call hybvr_linear(self, matrix, targets, loss, intercept, thread_safe, stat=stat, errmsg=errmsg)
  end subroutine

  subroutine linear_object(self, matrix, targets, object, intercept, thread_safe, stat, errmsg)
    use hybvr_linear_models, only: hybvr_linear
    class(hybvr_problem), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call hybvr_linear(self, matrix, targets, object, intercept, thread_safe, stat=stat, errmsg=errmsg)
  end subroutine

  integer function dimension_of(self)
    class(hybvr_problem), intent(in) :: self
    dimension_of = int(size_from(self, hybvr_problem_dimension))
  end function

  integer(c_int64_t) function components_of(self)
    class(hybvr_problem), intent(in) :: self
    components_of = size_from(self, hybvr_problem_components)
  end function

  subroutine set_penalty(self, penalty, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_penalty), intent(in), optional :: penalty
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: address
    if (missing(self, 'problem', stat, errmsg)) return
    address = c_null_ptr
    if (present(penalty)) then
      if (missing(penalty, 'penalty', stat, errmsg)) return
      address = penalty%c_handle()
    end if
    call conclude(hybvr_problem_set_penalty(self%c_handle(), address), stat, errmsg)
  end subroutine

  subroutine set_identity(self, identity, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    character(*), intent(in), optional :: identity
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    character(kind=c_char), allocatable :: text(:)
    if (missing(self, 'problem', stat, errmsg)) return
    call optional_to_c(identity, text)
    call conclude(hybvr_problem_set_identity(self%c_handle(), text), stat, errmsg)
  end subroutine

  subroutine set_array(self, setter, name, values, each, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    procedure(array_setter) :: setter
    character(*), intent(in) :: name
    real(c_double), contiguous, intent(in), optional :: values(:)
    integer(c_int64_t), intent(in) :: each
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_length(name, values, each * self%components(), stat, errmsg)) return
    call conclude(setter(self%c_handle(), values), stat, errmsg)
  end subroutine

  subroutine set_lipschitz(self, lipschitz, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: lipschitz(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_lipschitz, 'lipschitz', lipschitz, 1_c_int64_t, stat, errmsg)
  end subroutine

  subroutine set_sampling(self, sampling, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: sampling(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_sampling, 'sampling', sampling, 1_c_int64_t, stat, errmsg)
  end subroutine

  subroutine set_rho(self, rho, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: rho(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_rho, 'rho', rho, 1_c_int64_t, stat, errmsg)
  end subroutine

  subroutine set_weights(self, weights, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: weights(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_weights, 'weights', weights, 1_c_int64_t, stat, errmsg)
  end subroutine

  subroutine offsets_one_output(self, offsets, stat, errmsg)
    use hybvr_problem_states, only: outputs_of
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: offsets(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_offsets, 'offsets', offsets, outputs_of(self), stat, errmsg)
  end subroutine

  ! offsets(output, row).
  subroutine offsets_outputs(self, offsets, stat, errmsg)
    use hybvr_problem_states, only: outputs_of
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in) :: offsets(:, :)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_size('size(offsets, 1)', size(offsets, 1, c_int64_t), outputs_of(self), stat, errmsg)) return
    if (wrong_size('size(offsets, 2)', size(offsets, 2, c_int64_t), self%components(), stat, errmsg)) return
    call conclude(hybvr_problem_set_offsets(self%c_handle(), offsets), stat, errmsg)
  end subroutine

  subroutine set_loss_parameter(self, value, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), intent(in) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_set_loss_parameter(self%c_handle(), value), stat, errmsg)
  end subroutine

  subroutine evaluate(self, x, objective, gradient, stat, errmsg)
    class(hybvr_problem), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out), optional :: objective
    real(c_double), contiguous, intent(out), optional :: gradient(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_length('gradient', gradient, size(x, kind=c_int64_t), stat, errmsg)) return
    call conclude(hybvr_problem_evaluate(self%c_handle(), x, size(x, kind=c_int64_t), objective, gradient), &
                  stat, errmsg)
  end subroutine

  ! Tests the callbacks near x. The place of a fault counts from 1, and 0 means "none" or "the prox".
  subroutine check(self, x, component, coordinate, stat, errmsg)
    class(hybvr_problem), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    integer(c_int64_t), intent(out), optional :: component, coordinate
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t) :: i, j
    if (missing(self, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_check(self%c_handle(), x, size(x, kind=c_int64_t), i, j), stat, errmsg)
    if (present(component)) component = i + 1
    if (present(coordinate)) coordinate = j + 1
  end subroutine

  subroutine score(self, metric, x, value, stat, errmsg)
    class(hybvr_problem), intent(in) :: self
    character(*), intent(in) :: metric
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_score(self%c_handle(), to_c(metric), x, size(x, kind=c_int64_t), value), stat, errmsg)
  end subroutine
end module
