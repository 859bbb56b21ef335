! The part of a problem that follows a fit: the covariance of the estimate, figures of the model, and entries that the
! data do not determine.
module hybvr_statistics
  use, intrinsic :: iso_c_binding
  use hybvr_arguments, only: to_c
  use hybvr_c_problem
  use hybvr_errors
  use hybvr_handles, only: missing, size_from
  use hybvr_terms, only: problem_with_terms
  implicit none (type, external)
  private
  public :: problem_with_statistics

  integer, parameter, public :: HYBVR_COLUMN_CONSTANT = 1, HYBVR_COLUMN_ALIASED = 2, HYBVR_COLUMN_SEPARATING = 3

  type, extends(problem_with_terms) :: problem_with_statistics
  contains
    procedure :: covariance, statistic, diagnose, refine, baseline_hazard
  end type

contains

  ! `estimator` is 'hessian', 'sandwich', 'fisher' or 'fisher-sandwich'. For a sandwich, components with the same number
  ! in `cluster_of` form a cluster. The row and the column of an aliased entry of x are NaN.
  subroutine covariance(self, estimator, x, values, cluster_of, stat, errmsg)
    class(problem_with_statistics), intent(in) :: self
    character(*), intent(in) :: estimator
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: values(:, :)
    integer, intent(in), optional :: cluster_of(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int64_t), allocatable :: clusters(:)
    integer(c_int64_t) :: length
    length = size(x, kind=c_int64_t)
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_size('size(values, 1)', size(values, 1, c_int64_t), length, stat, errmsg)) return
    if (wrong_size('size(values, 2)', size(values, 2, c_int64_t), length, stat, errmsg)) return
    if (wrong_labels('cluster_of', cluster_of, size_from(self, hybvr_problem_components), clusters, stat, errmsg)) return
    call conclude(hybvr_problem_covariance(self%c_handle(), to_c(estimator), clusters, x, length, values), stat, errmsg)
  end subroutine

  ! `name` is 'log-likelihood', 'aic', 'deviance', 'dispersion', 'parameters' or 'residual-df'. The value is NaN where
  ! the loss defines none.
  subroutine statistic(self, name, x, value, stat, errmsg)
    class(problem_with_statistics), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_statistic(self%c_handle(), to_c(name), x, size(x, kind=c_int64_t), value), stat, errmsg)
  end subroutine

  ! For each entry of x, the HYBVR_COLUMN_ constant that says why the data alone do not determine it, or 0. Separation
  ! is looked for only if an estimate x is given.
  subroutine diagnose(self, findings, x, stat, errmsg)
    class(problem_with_statistics), intent(in) :: self
    integer, intent(out) :: findings(:)
    real(c_double), contiguous, intent(in), optional :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    integer(c_int32_t), allocatable :: codes(:)
    integer(c_int64_t) :: length
    if (missing(self, 'problem', stat, errmsg)) return
    length = size_from(self, hybvr_problem_dimension)
    if (wrong_size('size(findings)', size(findings, kind=c_int64_t), length, stat, errmsg)) return
    if (wrong_length('x', x, length, stat, errmsg)) return
    allocate (codes(length), source=0_c_int32_t)
    call conclude(hybvr_problem_diagnose(self%c_handle(), x, length, codes), stat, errmsg)
    findings = codes
  end subroutine

  ! Takes a solution to all the digits that the data determine. A failure leaves x as it was.
  subroutine refine(self, x, stat, errmsg)
    class(problem_with_statistics), intent(in) :: self
    real(c_double), contiguous, intent(inout) :: x(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    call conclude(hybvr_problem_refine(self%c_handle(), x, size(x, kind=c_int64_t)), stat, errmsg)
  end subroutine

  ! For each row of a Cox model, the cumulative hazard at its stop time, in its stratum, of a subject whose margin is 0.
  subroutine baseline_hazard(self, x, hazards, stat, errmsg)
    class(problem_with_statistics), intent(in) :: self
    real(c_double), contiguous, intent(in) :: x(:)
    real(c_double), contiguous, intent(out) :: hazards(:)
    integer, intent(out), optional :: stat
    character(*), intent(inout), optional :: errmsg
    if (missing(self, 'problem', stat, errmsg)) return
    if (wrong_length('hazards', hazards, size_from(self, hybvr_problem_components), stat, errmsg)) return
    call conclude(hybvr_problem_baseline_hazard(self%c_handle(), x, size(x, kind=c_int64_t), hazards), stat, errmsg)
  end subroutine
end module
