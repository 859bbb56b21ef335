! Covariance, diagnoses, standardising and Cox models, against closed forms and R's figures.
module statistics_tests
  use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
  use support
  implicit none
  private
  public :: test_statistics

  ! The least-squares line through these points is 1.4 x + 0.9, and its residuals are 0.1, 0.7, -1.7 and 0.9.
  real(dp), target :: doses(4, 1) = reshape([0, 1, 2, 3], [4, 1])
  real(dp), parameter :: responses(4) = [1, 3, 2, 6]

  type, extends(hybvr_callbacks) :: squared_loss
    integer :: calls = 0
  contains
    procedure :: loss => bound_squared
  end type

contains

  subroutine test_statistics()
    call test_covariance()
    call test_diagnoses()
    call test_proportions()
    call test_standardizing()
    call test_cox()
  end subroutine

  subroutine test_covariance()
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(2), v(2, 2), standard_errors(2), aic
    integer :: j
    x = 0
    call matrix%dense(doses)
    call solver%create()

    call problem%linear(matrix, responses, 'squared', intercept=.true.)
    call solver%solve(problem, x)
    call hybvr_refine(problem, x)
    call hybvr_covariance(problem, 'hessian', x, v)
    standard_errors = [(sqrt(v(j, j)), j = 1, size(x))]
    call hybvr_statistic(problem, 'aic', x, aic)

    call expect(all(abs(x - [1.4_dp, 0.9_dp]) < 1e-13_dp), 'a refined line')
    call expect_near([standard_errors**2, v(1, 2)], [0.42_dp, 1.47_dp, -0.63_dp], 'the covariance of a line')
    call expect_near([aic], [6 + 4 * (log(2 * acos(-1.0_dp) * 4.2_dp / 4) + 1)], 'the AIC of a line')
    ! Each row moves the slope by (dose - 1.5) residual / 5: by -0.03, -0.07, -0.17 and 0.27.
    call hybvr_covariance(problem, 'sandwich', x, v)
    call expect_near(v(:1, 1), [0.1076_dp], 'the sandwich')
    call hybvr_covariance(problem, 'sandwich', x, v, cluster_of=[7, 7, 2, 2])
    call expect_near(v(:1, 1), [0.02_dp], 'clusters')
    call hybvr_covariance(problem, 'sandwich', x, v, [1, 2, 3], stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(cluster_of) is 3; it must be 4')
    call hybvr_covariance(problem, 'hessian', x, v(:, :1), stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(values, 2) is 1; it must be 2')
  end subroutine

  subroutine test_diagnoses()
    real(dp), target :: a(4, 3)
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    real(dp) :: x(4), v(4, 4)
    integer :: findings(4)
    a = reshape([doses, 5 + 0 * doses, 2 * doses], [4, 3])
    call matrix%dense(a)
    call problem%linear(matrix, responses, 'squared', intercept=.true.)
    call hybvr_diagnose(problem, findings)
    call expect(all(findings == [0, HYBVR_COLUMN_CONSTANT, HYBVR_COLUMN_ALIASED, 0]), 'constant and aliased columns')
    x = [0.4_dp, 0.1_dp, 0.5_dp, 0.4_dp] ! one of the many minimisers
    call hybvr_refine(problem, x)
    call expect_near(x, [1.4_dp, 0.0_dp, 0.0_dp, 0.9_dp], 'such columns get the weight 0')
    call hybvr_covariance(problem, 'hessian', x, v)
    call expect(all(ieee_is_nan(v(:, 1)) .eqv. findings /= 0), 'such columns have no covariance')
    call hybvr_diagnose(problem, findings(:3), stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(findings) is 3; it must be 4')

    a(:, 1) = [0, 0, 1, 1]
    call matrix%dense(a(:, :1))
    call problem%linear(matrix, real([0, 1, 1, 1], dp), 'logistic', intercept=.true.)
    call hybvr_diagnose(problem, findings(:2), [25.0_dp, 0.0_dp])
    call expect(all(findings(:2) == [HYBVR_COLUMN_SEPARATING, 0]), 'separation')
  end subroutine

  subroutine test_proportions()
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    call matrix%dense(doses(:2, :))
    call problem%linear(matrix, [0.25_dp, 0.75_dp], 'binomial', intercept=.true.)
    call problem%set_weights([4.0_dp, 8.0_dp])
    call expect_minimiser(problem, [log(9.0_dp), -log(3.0_dp)], 'proportions are fitted by their logits')
  end subroutine

  ! A standardised ridge of 1 halves the slope.
  subroutine test_standardizing()
    type(squared_loss), target :: object
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: ridge
    type(hybvr_problem) :: forms(4)
    integer :: k
    call matrix%dense(doses)
    call ridge%elastic_net(1, l2=1.0_dp)
    call hybvr_linear(forms(1), matrix, responses, 'squared', intercept=.true., standardize=.true.)
    call hybvr_linear(forms(2), matrix, reshape(responses, [1, 4]), 'squared', intercept=.true., standardize=.true.)
    call hybvr_linear(forms(3), matrix, responses, squared, intercept=.true., standardize=.true.)
    call hybvr_linear(forms(4), matrix, responses, object, intercept=.true., standardize=.true.)
    do k = 1, size(forms)
      call forms(k)%set_penalty(ridge)
      call expect_minimiser(forms(k), [0.7_dp, 1.95_dp], 'a standardised ridge')
    end do
    call expect(object%calls > 0, 'the object is the loss')
  end subroutine

  ! The figures are those of R's coxph(Surv(starts, stops, events) ~ z + strata(clinics)), and of its
  ! basehaz(centered = FALSE) and concordance.
  subroutine test_cox()
    real(dp), parameter :: starts(8) = [0, 0, 0, 3, 0, 0, 2, 0], stops(8) = [2, 2, 4, 5, 1, 3, 4, 6]
    logical, parameter :: events(8) = [1, 1, 0, 1, 1, 1, 0, 1] == 1
    integer, parameter :: clinics(8) = [7, 7, 7, 7, 2, 2, 2, 2]
    real(dp), target :: z(8, 1)
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: ridge
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(1), hazards(8), concordance
    z(:, 1) = [2, 0, 3, 1, 1, 4, 0, 2]
    x = 0
    call matrix%dense(z)
    call solver%create()
    call solver%set('tolerance', 1e-12_dp)

    call hybvr_cox(problem, matrix, stops, events, starts=starts, strata=clinics)
    call solver%solve(problem, x)
    call hybvr_baseline_hazard(problem, x, hazards)
    call problem%score('concordance', x, concordance)

    call expect_near([x, concordance], [-0.1366757_dp, 4 / 6.0_dp], 'a Cox model and its concordance')
    call expect_near(hazards, [1.06011_dp, 1.06011_dp, 1.06011_dp, 2.20657_dp, 0.45209_dp, 0.8795_dp, 0.8795_dp, &
                               2.19386_dp], 'the baseline hazard')
    call hybvr_baseline_hazard(problem, x, hazards(2:), stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(hazards) is 7; it must be 8')
    call hybvr_cox(problem, matrix, stops, events, starts, clinics, ties='breslow')
    call expect_minimiser(problem, [-0.09086099_dp], 'Breslow''s rule for ties')

    ! z has the variance 1.734375, so these two penalties are the same.
    call hybvr_cox(problem, matrix, stops, events)
    call ridge%elastic_net(1, l2=1.734375_dp)
    call problem%set_penalty(ridge)
    call solver%solve(problem, x)
    call hybvr_cox(problem, matrix, stops, events, standardize=.true.)
    call ridge%elastic_net(1, l2=1.0_dp)
    call problem%set_penalty(ridge)
    call expect_minimiser(problem, x, 'a standardised Cox model')

    call hybvr_cox(problem, matrix, stops, events(2:), stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(events) is 7; it must be 8')
    call hybvr_cox(problem, matrix, stops, events, strata=[1, 2], stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(strata) is 2; it must be 8')
    call hybvr_cox(problem, matrix, stops, events, ties='exact', stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'efron')
    call expect(.not. problem%is_created(), 'a Cox model that is refused leaves nothing')
  end subroutine

  subroutine squared(margins, targets, values, slopes, curvatures, context)
    real(dp), contiguous, intent(in) :: margins(:), targets(:)
    real(dp), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    slopes = margins - targets
    values = slopes**2 / 2
    curvatures = 1
    context%stat = 0
  end subroutine

  subroutine bound_squared(self, margins, targets, values, slopes, curvatures, context)
    class(squared_loss), intent(inout) :: self
    real(dp), contiguous, intent(in) :: margins(:), targets(:)
    real(dp), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    self%calls = self%calls + 1
    call squared(margins, targets, values, slopes, curvatures, context)
  end subroutine
end module
