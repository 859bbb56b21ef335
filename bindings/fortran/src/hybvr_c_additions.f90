! The functions and flags that hybvr.h has gained since release 1.0.0.
module hybvr_c_additions
  use, intrinsic :: iso_c_binding
  use hybvr_c_problem, only: callback_setter, size_getter
  implicit none (type, external)
  public

  integer(c_int32_t), parameter :: HYBVR_STANDARDIZE = int(z'20000')

  procedure(size_getter), bind(c) :: hybvr_problem_terms
  procedure(callback_setter), bind(c) :: hybvr_problem_set_hessian_product, hybvr_problem_set_preconditioner

  interface
    integer(c_int32_t) function hybvr_matrix_operator(rows, columns, callback, user, flags, out) bind(c)
      import
      integer(c_int64_t), value :: rows, columns
      type(c_funptr), value :: callback
      type(c_ptr), value :: user
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function

    integer(c_int32_t) function hybvr_problem_create_cox(matrix, starts, stops, events, strata, ties, flags, out) &
      bind(c)
      import
      type(c_ptr), value :: matrix
      real(c_double), intent(in), optional :: starts(*)
      real(c_double), intent(in) :: stops(*), events(*)
      integer(c_int64_t), intent(in), optional :: strata(*)
      character(kind=c_char), intent(in) :: ties(*)
      integer(c_int32_t), value :: flags
      type(c_ptr), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_baseline_hazard(problem, x, length, per_row) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out) :: per_row(*)
    end function
    integer(c_int32_t) function hybvr_problem_covariance(problem, name, cluster_of, x, length, out) bind(c)
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), intent(in), optional :: cluster_of(*)
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out) :: out(*)
    end function
    integer(c_int32_t) function hybvr_problem_statistic(problem, name, x, length, out) bind(c)
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(in) :: x(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(out) :: out
    end function
    integer(c_int32_t) function hybvr_problem_diagnose(problem, x, length, findings) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), value :: length
      integer(c_int32_t), intent(out) :: findings(*)
    end function
    integer(c_int32_t) function hybvr_problem_refine(problem, x, length) bind(c)
      import
      type(c_ptr), value :: problem
      real(c_double), intent(inout) :: x(*)
      integer(c_int64_t), value :: length
    end function

    integer(c_int32_t) function hybvr_problem_add_term(problem, matrix, h) bind(c)
      import
      type(c_ptr), value :: problem, matrix, h
    end function
    integer(c_int32_t) function hybvr_problem_add_constraints(problem, matrix, lower, upper) bind(c)
      import
      type(c_ptr), value :: problem, matrix
      real(c_double), intent(in), optional :: lower(*), upper(*)
    end function
    integer(c_int32_t) function hybvr_problem_add_image_variation(problem, height, width, strength, isotropic) bind(c)
      import
      type(c_ptr), value :: problem
      integer(c_int64_t), value :: height, width
      real(c_double), value :: strength
      integer(c_int32_t), value :: isotropic
    end function
    integer(c_int32_t) function hybvr_problem_term_rows(problem, term, out) bind(c)
      import
      type(c_ptr), value :: problem
      integer(c_int64_t), value :: term
      integer(c_int64_t), intent(inout) :: out
    end function
    integer(c_int32_t) function hybvr_problem_set_multipliers(problem, term, multipliers, length) bind(c)
      import
      type(c_ptr), value :: problem
      integer(c_int64_t), value :: term, length
      real(c_double), intent(in), optional :: multipliers(*)
    end function
    integer(c_int32_t) function hybvr_solver_multipliers(solver, term, out, length) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: term, length
      real(c_double), intent(out) :: out(*)
    end function
  end interface
end module
