! A problem: its components from callbacks or a linear model, and its g.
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
  use hybvr_statistics, only: problem_with_statistics
  use hybvr_trampolines, only: call_loss
  implicit none (type, external)
  private
  public :: hybvr_problem

  type, extends(problem_with_statistics) :: hybvr_problem
    private
    integer(c_int64_t) :: outputs = 1
  contains
    private
    generic, public :: create => create_int32, create_int64
    generic, public :: linear => linear_named, linear_outputs, linear_plain, linear_object
    generic, public :: linear_standardized => standardized_named, standardized_outputs, standardized_plain, &
      standardized_object
    generic, public :: set_offsets => offsets_one_output, offsets_outputs
    generic, public :: assignment(=) => assign
    procedure, public :: cox, dimension => dimension_of, components => components_of, set_penalty, set_identity
    procedure, public :: set_lipschitz, set_sampling, set_rho, set_weights, set_loss_parameter, evaluate, check, score
    procedure :: create_int32, create_int64, linear_named, linear_outputs, linear_plain, linear_object
    procedure :: standardized_named, standardized_outputs, standardized_plain, standardized_object
    procedure :: offsets_one_output, offsets_outputs, assign
  end type

contains

  impure elemental subroutine assign(self, other)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_problem), intent(in) :: other
    self%outputs = other%outputs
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
    class(hybvr_problem), intent(inout) :: self
    integer(c_int64_t), intent(in) :: components
    integer, intent(in) :: dimension
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: new
    call conclude(hybvr_problem_create(components, int(dimension, c_int64_t), new), stat, errmsg)
    call adopt_with_slots(self, new, hybvr_problem_destroy, new_slots(dimension, dimension))
  end subroutine

  ! x is the weights, as an array (columns, outputs), and then the intercepts.
  subroutine linear_named(self, matrix, targets, loss, intercept, outputs, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(in), optional :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_list(self, matrix, targets, loss, flag(intercept, HYBVR_INTERCEPT), outputs, stat, errmsg)
  end subroutine

  ! targets(output, row), for the squared loss. It is not declared contiguous, because gfortran 12 without optimisation
  ! then gives transpose(matmul(a, b)) the wrong shape.
  subroutine linear_outputs(self, matrix, targets, loss, intercept, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(:, :)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_table(self, matrix, targets, loss, flag(intercept, HYBVR_INTERCEPT), stat, errmsg)
  end subroutine

  subroutine linear_plain(self, matrix, targets, loss, intercept, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    procedure(hybvr_loss_fn) :: loss
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%loss => loss
    call linear_custom(self, matrix, targets, whom, flag(intercept, HYBVR_INTERCEPT), thread_safe, stat, errmsg)
  end subroutine

  subroutine linear_object(self, matrix, targets, object, intercept, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call linear_custom(self, matrix, targets, callee(object), flag(intercept, HYBVR_INTERCEPT), thread_safe, stat, errmsg)
  end subroutine

  ! The same four forms, in which g is applied to each weight times its column's standard deviation. They are procedures
  ! of their own, since one more argument of `linear` would break code that is already compiled.

  subroutine standardized_named(self, matrix, targets, loss, intercept, outputs, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(in), optional :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_list(self, matrix, targets, loss, standardizing(intercept), outputs, stat, errmsg)
  end subroutine

  subroutine standardized_outputs(self, matrix, targets, loss, intercept, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(:, :)
    character(*), intent(in) :: loss
    logical, intent(in), optional :: intercept
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call from_target_table(self, matrix, targets, loss, standardizing(intercept), stat, errmsg)
  end subroutine

  subroutine standardized_plain(self, matrix, targets, loss, intercept, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    procedure(hybvr_loss_fn) :: loss
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(callee) :: whom
    whom%plain%loss => loss
    call linear_custom(self, matrix, targets, whom, standardizing(intercept), thread_safe, stat, errmsg)
  end subroutine

  subroutine standardized_object(self, matrix, targets, object, intercept, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    class(hybvr_callbacks), pointer, intent(in) :: object
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    logical, intent(in), optional :: intercept, thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call linear_custom(self, matrix, targets, callee(object), standardizing(intercept), thread_safe, stat, errmsg)
  end subroutine

  pure integer(c_int32_t) function standardizing(intercept) result(flags)
    logical, intent(in), optional :: intercept
    flags = flag(intercept, HYBVR_INTERCEPT) + HYBVR_STANDARDIZE
  end function

  subroutine from_target_list(self, matrix, targets, loss, flags, outputs, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(in), optional :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer :: wanted_outputs
    wanted_outputs = 1
    if (present(outputs)) wanted_outputs = outputs
    if (cannot_model(self, matrix, stat, errmsg)) return
    if (wrong_length('targets', targets, matrix%rows() * targets_per_row(loss, wanted_outputs), stat, errmsg)) return
    call create_linear(self, matrix, targets, loss, flags, wanted_outputs, stat, errmsg)
  end subroutine

  subroutine from_target_table(self, matrix, targets, loss, flags, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(:, :)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer :: outputs
    outputs = size(targets, 1)
    if (cannot_model(self, matrix, stat, errmsg)) return
    if (wrong_size('size(targets, 1)', int(outputs, c_int64_t), targets_per_row(loss, outputs), stat, errmsg)) return
    if (wrong_size('size(targets, 2)', size(targets, 2, c_int64_t), matrix%rows(), stat, errmsg)) return
    call create_linear(self, matrix, targets, loss, flags, outputs, stat, errmsg)
  end subroutine

  ! How many targets the library reads for each row. It sees the loss's name up to the first NUL.
  pure integer(c_int64_t) function targets_per_row(loss, outputs)
    character(*), intent(in) :: loss
    integer, intent(in) :: outputs
    targets_per_row = merge(max(outputs, 1), 1, index(to_c(loss), to_c('squared')) == 1)
  end function

  subroutine create_linear(self, matrix, targets, loss, flags, outputs, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), intent(in) :: targets(*)
    character(*), intent(in) :: loss
    integer(c_int32_t), intent(in) :: flags
    integer, intent(in) :: outputs
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(c_ptr) :: new
    self%outputs = outputs
    call conclude(hybvr_problem_create_linear(matrix%c_handle(), targets, to_c(loss), self%outputs, flags, new), &
                  stat, errmsg)
    call adopt_with_slots(self, new, hybvr_problem_destroy, new_slots(0, int(matrix%columns() * self%outputs)))
    call depend_on(self, matrix)
  end subroutine

  subroutine linear_custom(self, matrix, targets, whom, flags, thread_safe, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(callee), intent(in) :: whom
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: targets(:)
    integer(c_int32_t), intent(in) :: flags
    logical, intent(in), optional :: thread_safe
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    type(slots), pointer :: table
    type(c_ptr) :: new
    if (cannot_model(self, matrix, stat, errmsg)) return
    if (wrong_length('targets', targets, matrix%rows(), stat, errmsg)) return
    table => new_slots(0, int(matrix%columns()))
    call fill(table%each(smooth_slot), whom)
    call conclude(hybvr_problem_create_linear_custom(matrix%c_handle(), targets, c_funloc(call_loss), &
      c_loc(table%each(smooth_slot)), flags + flag(thread_safe, HYBVR_THREAD_SAFE), new), stat, errmsg)
    call adopt_with_slots(self, new, hybvr_problem_destroy, table)
    call depend_on(self, matrix)
  end subroutine

  ! Cox's model, whose x has no intercept. Row i is at risk after starts(i) and up to stops(i), and is censored unless
  ! events(i). Rows with the same number in `strata` share a baseline hazard. `ties` is 'efron' by default, or 'breslow'.
  subroutine cox(self, matrix, stops, events, starts, strata, ties, standardize, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    real(c_double), contiguous, intent(in) :: stops(:)
    logical, intent(in) :: events(:)
    real(c_double), contiguous, intent(in), optional :: starts(:)
    integer, intent(in), optional :: strata(:)
    character(*), intent(in), optional :: ties
    logical, intent(in), optional :: standardize
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    real(c_double), allocatable :: indicators(:)
    integer(c_int64_t), allocatable :: stratum_of(:)
    character(:), allocatable :: rule
    type(c_ptr) :: new
    if (cannot_model(self, matrix, stat, errmsg)) return
    if (wrong_length('stops', stops, matrix%rows(), stat, errmsg)) return
    if (wrong_size('size(events)', size(events, kind=c_int64_t), matrix%rows(), stat, errmsg)) return
    if (wrong_length('starts', starts, matrix%rows(), stat, errmsg)) return
    if (wrong_labels('strata', strata, matrix%rows(), stratum_of, stat, errmsg)) return
    allocate (indicators, source=merge(1.0_c_double, 0.0_c_double, events))
    rule = 'efron'
    if (present(ties)) rule = ties
    call conclude(hybvr_problem_create_cox(matrix%c_handle(), starts, stops, indicators, stratum_of, to_c(rule), &
                                           flag(standardize, HYBVR_STANDARDIZE), new), stat, errmsg)
    call adopt_with_slots(self, new, hybvr_problem_destroy, new_slots(0, int(matrix%columns())))
    call depend_on(self, matrix)
  end subroutine

  logical function cannot_model(self, matrix, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    type(hybvr_matrix), intent(in) :: matrix
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call self%free()
    self%outputs = 1
    cannot_model = missing(matrix, 'matrix', stat, errmsg)
  end function

  function new_slots(gradient_length, prox_length) result(table)
    integer, intent(in) :: gradient_length, prox_length
    type(slots), pointer :: table
    allocate (table)
    table%each(smooth_slot)%dimension = gradient_length
    table%each(hessian_slot)%dimension = gradient_length
    table%each(preconditioner_slot)%dimension = gradient_length
    table%each(prox_slot)%dimension = prox_length
  end function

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
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in), optional :: offsets(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    call set_array(self, hybvr_problem_set_offsets, 'offsets', offsets, self%outputs, stat, errmsg)
  end subroutine

  ! offsets(output, row).
  subroutine offsets_outputs(self, offsets, stat, errmsg)
    class(hybvr_problem), intent(inout) :: self
    real(c_double), contiguous, intent(in) :: offsets(:, :)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_size('size(offsets, 1)', size(offsets, 1, c_int64_t), self%outputs, stat, errmsg)) return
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
