! The C functions for solvers, and those that describe the library. An absent optional argument arrives as NULL.
module hybvr_c_solver
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_funptr, c_int8_t, c_int32_t, c_int64_t, c_ptr
  use hybvr_c_problem, only: destructor
  implicit none (type, external)
  public

  abstract interface
    type(c_ptr) function text_constant() bind(c)
      import
    end function
    integer(c_int64_t) function table_length() bind(c)
      import
    end function
    integer(c_int32_t) function constructor(out) bind(c)
      import
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function int_getter(solver, name, out) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), intent(inout) :: out
    end function
    integer(c_int32_t) function real_getter(solver, name, out) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(out) :: out
    end function
    integer(c_int32_t) function string_getter(solver, name, out) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      type(c_ptr), intent(inout) :: out
    end function
    integer(c_int32_t) function hook_setter(solver, callback, user) bind(c)
      import
      type(c_ptr), value :: solver, user
      type(c_funptr), value :: callback
    end function
  end interface

  procedure(text_constant), bind(c) :: hybvr_last_message, hybvr_version, hybvr_simd_target
  procedure(table_length), bind(c) :: hybvr_option_count, hybvr_result_count
  procedure(constructor), bind(c) :: hybvr_solver_create, hybvr_cancel_create
  procedure(destructor), bind(c) :: hybvr_solver_destroy, hybvr_cancel_destroy
  procedure(int_getter), bind(c) :: hybvr_solver_get_int, hybvr_solver_result_int
  procedure(real_getter), bind(c) :: hybvr_solver_get_real, hybvr_solver_result_real
  procedure(string_getter), bind(c) :: hybvr_solver_get_string, hybvr_solver_result_string
  procedure(hook_setter), bind(c) :: hybvr_solver_set_progress, hybvr_solver_set_log, hybvr_solver_set_accelerator, &
    hybvr_solver_set_merit

  interface
    type(c_ptr) function hybvr_status_name(status) bind(c)
      import
      integer(c_int32_t), value :: status
    end function
    integer(c_int32_t) function hybvr_version_number() bind(c)
      import
    end function
    type(c_ptr) function hybvr_loss_name(index) bind(c)
      import
      integer(c_int64_t), value :: index
    end function
    integer(c_int32_t) function hybvr_option_describe(index, name, type, default_value, allowed, help) bind(c)
      import
      integer(c_int64_t), value :: index
      type(c_ptr), intent(out) :: name, default_value, allowed, help
      integer(c_int32_t), intent(out) :: type
    end function
    integer(c_int32_t) function hybvr_result_describe(index, name, type, help) bind(c)
      import
      integer(c_int64_t), value :: index
      type(c_ptr), intent(out) :: name, help
      integer(c_int32_t), intent(out) :: type
    end function

    integer(c_int32_t) function hybvr_solver_set_int(solver, option, value) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: option(*)
      integer(c_int64_t), value :: value
    end function
    integer(c_int32_t) function hybvr_solver_set_real(solver, option, value) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: option(*)
      real(c_double), value :: value
    end function
    integer(c_int32_t) function hybvr_solver_set_string(solver, option, value) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: option(*), value(*)
    end function
    integer(c_int32_t) function hybvr_solver_trace(solver, name, out, capacity, count) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(out), optional :: out(*)
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(inout) :: count
    end function

    subroutine hybvr_cancel_request(token) bind(c)
      import
      type(c_ptr), value :: token
    end subroutine
    integer(c_int32_t) function hybvr_cancel_requested(token) bind(c)
      import
      type(c_ptr), value :: token
    end function
    integer(c_int32_t) function hybvr_solver_set_cancel(solver, token) bind(c)
      import
      type(c_ptr), value :: solver, token
    end function

    integer(c_int32_t) function hybvr_solve(solver, problem, x, length) bind(c)
      import
      type(c_ptr), value :: solver, problem
      real(c_double), intent(inout) :: x(*)
      integer(c_int64_t), value :: length
    end function
    integer(c_int32_t) function hybvr_solver_set_checkpoint(solver, path, seconds) bind(c)
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in), optional :: path(*)
      real(c_double), value :: seconds
    end function
    integer(c_int32_t) function hybvr_solver_checkpoint(solver, buffer, capacity, size) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int8_t), intent(out), optional :: buffer(*)
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(inout) :: size
    end function
    integer(c_int32_t) function hybvr_resume(solver, problem, buffer, size, x, length) bind(c)
      import
      type(c_ptr), value :: solver, problem
      integer(c_int8_t), intent(in) :: buffer(*)
      integer(c_int64_t), value :: size, length
      real(c_double), intent(inout) :: x(*)
    end function
    integer(c_int32_t) function hybvr_resume_file(solver, problem, path, x, length) bind(c)
      import
      type(c_ptr), value :: solver, problem
      character(kind=c_char), intent(in) :: path(*)
      real(c_double), intent(inout) :: x(*)
      integer(c_int64_t), value :: length
    end function

    integer(c_int32_t) function hybvr_path_strengths(solver, problem, count, ratio, strengths) bind(c)
      import
      type(c_ptr), value :: solver, problem
      integer(c_int64_t), value :: count
      real(c_double), value :: ratio
      real(c_double), intent(out) :: strengths(*)
    end function
    integer(c_int32_t) function hybvr_solve_path(solver, problem, count, strengths, solutions, length, objectives, &
                                                 solved) bind(c)
      import
      type(c_ptr), value :: solver, problem
      integer(c_int64_t), value :: count, length
      real(c_double), intent(in) :: strengths(*)
      real(c_double), intent(out) :: solutions(*)
      real(c_double), intent(out), optional :: objectives(*)
      integer(c_int64_t), intent(out) :: solved
    end function
    integer(c_int32_t) function hybvr_cross_validate(solver, problem, folds, fold_of, metric, count, strengths, means, &
                                                     standard_errors) bind(c)
      import
      type(c_ptr), value :: solver, problem
      integer(c_int64_t), value :: folds, count
      integer(c_int64_t), intent(in), optional :: fold_of(*)
      character(kind=c_char), intent(in) :: metric(*)
      real(c_double), intent(in) :: strengths(*)
      real(c_double), intent(out) :: means(*)
      real(c_double), intent(out), optional :: standard_errors(*)
    end function
  end interface
end module
