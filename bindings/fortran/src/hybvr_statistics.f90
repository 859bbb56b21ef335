! What follows a fit: the covariance of the estimate, figures of the model, and entries that the data do not determine.
module hybvr_statistics
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: to_c
  use hybvr_c_additions
  use hybvr_errors
  use hybvr_handles, only: missing
  use hybvr_labels, only: wrong_labels
  use hybvr_problems, only: hybvr_problem
  implicit none (type, external)
  private
  public :: hybvr_covariance, hybvr_statistic, hybvr_diagnose, hybvr_refine, hybvr_baseline_hazard

  integer, parameter, public :: HYBVR_COLUMN_CONSTANT = 1, HYBVR_COLUMN_ALIASED = 2, HYBVR_COLUMN_SEPARATING = 3

contains

  ! `estimator` is 'hessian', 'sandwich', 'fisher' or 'fisher-sandwich'. For a sandwich, components with the same number
  ! in `cluster_of` form a cluster. The row and the column of an aliased entry of x are NaN.
  subroutine hybvr_covariance(problem, estimator, x, values, cluster_of, stat, errmsg)
    class(hybvr_problem), intent(in) :: problem
    character(*), intent(in) :: estimator
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: values(:, :)
    integer, intent(in), optional :: cluster_of(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t), allocatable :: clusters(:)
    integer(c_int64_t) :: length
    length = size(x, kind=c_int64_t)
    if (missing(problem, 'problem', stat, errmsg)) return
    if (wrong_size('size(values, 1)', size(values, 1, c_int64_t), length, stat, errmsg)) return
    if (wrong_size('size(values, 2)', size(values, 2, c_int64_t), length, stat, errmsg)) return
    if (wrong_labels('cluster_of', cluster_of, problem%components(), clusters, stat, errmsg)) return
    call conclude(hybvr_problem_covariance(problem%c_handle(), to_c(estimator), clusters, x, length, values), &
                  stat, errmsg)
  end subroutine

  ! `name` is 'log-likelihood', 'aic', 'deviance', 'dispersion', 'parameters' or 'residual-df'. The value is NaN where
  ! the loss defines none.
  subroutine hybvr_statistic(problem, name, x, value, stat, errmsg)
    class(hybvr_problem), intent(in) :: problem
    character(*), intent(in) :: name
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(problem, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_statistic(problem%c_handle(), to_c(name), x, size(x, kind=c_int64_t), value), &
                  stat, errmsg)
  end subroutine

  ! For each entry of x, the HYBVR_COLUMN_ constant that says why the data alone do not determine it, or 0. Separation
  ! is looked for only if an estimate x is given.
  subroutine hybvr_diagnose(problem, findings, x, stat, errmsg)
    class(hybvr_problem), intent(in) :: problem
    integer, intent(out) :: findings(:)
    real(c_double), contiguous, intent(in), optional :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t), allocatable :: codes(:)
    integer(c_int64_t) :: length
    if (missing(problem, 'problem', stat, errmsg)) return
    length = problem%dimension()
    if (wrong_size('size(findings)', size(findings, kind=c_int64_t), length, stat, errmsg)) return
    if (wrong_length('x', x, length, stat, errmsg)) return
    allocate (codes(length), source=0_c_int32_t)
    call conclude(hybvr_problem_diagnose(problem%c_handle(), x, length, codes), stat, errmsg)
    findings = codes
  end subroutine

  ! Takes a solution to all the digits that the data determine. A failure leaves x as it was.
  subroutine hybvr_refine(problem, x, stat, errmsg)
    class(hybvr_problem), intent(in) :: problem
    real(c_double), contiguous, intent(inout) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(problem, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_refine(problem%c_handle(), x, size(x, kind=c_int64_t)), stat, errmsg)
  end subroutine

  ! For each row of a Cox model, the cumulative hazard at its stop time, in its stratum, of a subject whose margin is 0.
  subroutine hybvr_baseline_hazard(problem, x, hazards, stat, errmsg)
    class(hybvr_problem), intent(in) :: problem
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: hazards(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(problem, 'problem', stat, errmsg)) return
    if (wrong_length('hazards', hazards, problem%components(), stat, errmsg)) return
    call conclude(hybvr_problem_baseline_hazard(problem%c_handle(), x, size(x, kind=c_int64_t), hazards), stat, errmsg)
  end subroutine
end module
