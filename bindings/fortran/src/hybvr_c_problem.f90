! The C functions for problems, penalties and matrices. An absent optional argument arrives as NULL.
module hybvr_c_problem
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_funptr, c_int32_t, c_int64_t, c_ptr
  implicit none (type, external)
  public

  integer(c_int32_t), parameter :: HYBVR_GIVES_VALUE = int(z'1'), HYBVR_THREAD_SAFE = int(z'2'), &
    HYBVR_FLOAT32 = int(z'100'), HYBVR_INDEX32 = int(z'200'), HYBVR_ONE_BASED = int(z'400'), &
    HYBVR_INTERCEPT = int(z'10000')

  abstract interface
    subroutine destructor(handle) bind(c)
      import
      type(c_ptr), value :: handle
    end subroutine
    integer(c_int32_t) function size_getter(handle, out) bind(c)
      import
      type(c_ptr), value :: handle
      integer(c_int64_t), intent(inout) :: out
    end function
    integer(c_int32_t) function callback_setter(problem, callback, user, flags) bind(c)
      import
      type(c_ptr), value :: problem, user
      type(c_funptr), value :: callback
      integer(c_int32_t), value :: flags
    end function
    integer(c_int32_t) function array_setter(problem, values) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(in), optional :: values(*)
    end function
    integer(c_int32_t) function penalty_of_one_number(size, number, out) bind(c)
      import
      integer(c_int64_t), value :: size
      real(c_double), value :: number
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function sparse_view(rows, columns, nonzeros, offsets, indices, values, flags, out) bind(c)
      import
      integer(c_int64_t), value :: rows, columns, nonzeros
      type(c_ptr), value :: offsets, indices, values
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function
  end interface

  procedure(destructor), bind(c) :: hybvr_problem_destroy, hybvr_penalty_destroy, hybvr_matrix_destroy
  procedure(size_getter), bind(c) :: hybvr_problem_dimension, hybvr_problem_components, hybvr_penalty_size
  procedure(callback_setter), bind(c) :: hybvr_problem_set_gradient, hybvr_problem_set_batch_gradient, &
    hybvr_problem_set_prox
  procedure(array_setter), bind(c) :: hybvr_problem_set_lipschitz, hybvr_problem_set_sampling, hybvr_problem_set_rho, &
    hybvr_problem_set_weights, hybvr_problem_set_offsets
  procedure(penalty_of_one_number), bind(c) :: hybvr_penalty_l1_ball, hybvr_penalty_l2_ball, hybvr_penalty_simplex, &
    hybvr_penalty_total_variation
  procedure(sparse_view), bind(c) :: hybvr_matrix_csr, hybvr_matrix_csc

  interface
    integer(c_int32_t) function hybvr_problem_create(components, dimension, out) bind(c)
      import
      integer(c_int64_t), value :: components, dimension
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_set_sparse_gradient(problem, callback, capacity, user, flags) bind(c)
      import
      type(c_ptr), value :: problem, user
      type(c_funptr), value :: callback
      integer(c_int64_t), value :: capacity
      integer(c_int32_t), value :: flags
    end function
    integer(c_int32_t) function hybvr_problem_set_penalty(problem, penalty) bind(c)
      import
      type(c_ptr), value :: problem, penalty
    end function
    integer(c_int32_t) function hybvr_problem_set_identity(problem, identity) bind(c)
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in), optional :: identity(*)
    end function
    integer(c_int32_t) function hybvr_problem_set_reduction(problem, rank, ranks, callback, user) bind(c)
      import
      type(c_ptr), value :: problem, user
      integer(c_int32_t), value :: rank, ranks
      type(c_funptr), value :: callback
    end function
    integer(c_int32_t) function hybvr_problem_evaluate(problem, x, length, objective, gradient) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out), optional :: objective, gradient(*)
    end function
    integer(c_int32_t) function hybvr_problem_check(problem, x, length, component, coordinate) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      integer(c_int64_t), intent(out) :: component, coordinate
    end function

    integer(c_int32_t) function hybvr_penalty_elastic_net(size, l1, l2, factors, out) bind(c)
      import
      integer(c_int64_t), value :: size
      real(c_double), value :: l1, l2
      real(c_double), intent(in), optional :: factors(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_bounded_elastic_net(size, l1, l2, factors, lower, upper, out) bind(c)
      import
      integer(c_int64_t), value :: size
      real(c_double), value :: l1, l2
      real(c_double), intent(in), optional :: factors(*), lower(*), upper(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_box(size, lower, upper, out) bind(c)
      import
      integer(c_int64_t), value :: size
      real(c_double), intent(in), optional :: lower(*), upper(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_nonnegative(size, out) bind(c)
      import
      integer(c_int64_t), value :: size
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_group_lasso(size, strength, groups, group_of, weights, out) bind(c)
      import
      integer(c_int64_t), value :: size, groups
      real(c_double), value :: strength
      integer(c_int64_t), intent(in) :: group_of(*)
      real(c_double), intent(in), optional :: weights(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_sparse_group_lasso(size, l1, strength, groups, group_of, weights, out) &
        bind(c)
      import
      integer(c_int64_t), value :: size, groups
      real(c_double), value :: l1, strength
      integer(c_int64_t), intent(in) :: group_of(*)
      real(c_double), intent(in), optional :: weights(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_slope(size, weights, out) bind(c)
      import
      integer(c_int64_t), value :: size
      real(c_double), intent(in) :: weights(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_nuclear_norm(rows, columns, strength, out) bind(c)
      import
      integer(c_int64_t), value :: rows, columns
      real(c_double), value :: strength
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_blocks(count, blocks, out) bind(c)
      import
      integer(c_int64_t), value :: count
      type(c_ptr), intent(in) :: blocks(*)
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_value(penalty, x, length, out) bind(c)
      import
      type(c_ptr), value :: penalty
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_penalty_prox(penalty, step, v, x, length) bind(c)
      import
      type(c_ptr), value :: penalty
      real(c_double), value :: step
      real(c_double), intent(in) :: v(*)
      real(c_double), intent(out) :: x(*)
      integer(c_int64_t), value :: length
    end function

    integer(c_int32_t) function hybvr_matrix_dense(rows, columns, values, row_stride, column_stride, flags, out) bind(c)
      import
      integer(c_int64_t), value :: rows, columns, row_stride, column_stride
      type(c_ptr), value :: values
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_create_linear(matrix, targets, loss, outputs, flags, out) bind(c)
      import
      type(c_ptr), value :: matrix
      real(c_double), intent(in) :: targets(*)
      character(kind=c_char), intent(in) :: loss(*)
      integer(c_int64_t), value :: outputs
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_create_linear_custom(matrix, targets, callback, user, flags, out) bind(c)
      import
      type(c_ptr), value :: matrix, user
      real(c_double), intent(in) :: targets(*)
      type(c_funptr), value :: callback
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_set_loss_parameter(problem, value) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), value :: value
    end function
    integer(c_int32_t) function hybvr_predict(matrix, loss, outputs, flags, x, length, offsets, out) bind(c)
      import
      type(c_ptr), value :: matrix
      character(kind=c_char), intent(in), optional :: loss(*)
      integer(c_int64_t), value :: outputs, length
      integer(c_int32_t), value :: flags
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(in), optional :: offsets(*)
      real(c_double), intent(out) :: out(*)
    end function
    integer(c_int32_t) function hybvr_problem_score(problem, metric, x, length, out) bind(c)
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: metric(*)
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out) :: out
    end function
  end interface
end module
