! Terms, constraints and losses with a kink, on problems whose minimisers and multipliers have closed forms.
module term_tests
  use, intrinsic :: ieee_arithmetic, only: ieee_negative_inf, ieee_value
  use support
  implicit none
  private
  public :: test_terms

  ! |x - centre|^2 / 2.
  type, extends(hybvr_callbacks) :: distance
    real(dp), allocatable :: centre(:)
  contains
    procedure :: gradient => distance_gradient
  end type

  type(distance), target :: objective
  real(dp), target :: pair(1, 3) = reshape([1, 1, 0], [1, 3])
  real(dp), target :: last_and_first(2, 3) = reshape([0, 1, 0, 0, 1, 0], [2, 3])

contains

  subroutine distance_gradient(self, i, x, g, context)
    class(distance), intent(inout) :: self
    integer(int64), intent(in) :: i
    real(dp), contiguous, intent(in) :: x(:)
    real(dp), contiguous, intent(out) :: g(:)
    type(hybvr_context), intent(inout) :: context
    if (i /= 1) context%stat = -1
    g = x - self%centre
    context%value = sum(g**2) / 2
  end subroutine

  subroutine stop_at_once(report, x, context)
    type(hybvr_report), intent(in) :: report
    real(dp), contiguous, intent(in) :: x(:)
    type(hybvr_context), intent(inout) :: context
    context%stat = merge(1, -1, report%is_created() .and. size(x) == 3)
  end subroutine

  subroutine pose(problem, solver, centre)
    type(hybvr_problem), intent(inout) :: problem
    type(hybvr_solver), intent(inout) :: solver
    integer, intent(in) :: centre(:)
    objective%centre = real(centre, dp)
    call problem%create(1, size(centre))
    call problem%set_gradient(objective, gives_value=.true.)
    call solver%create()
    call solver%set('tolerance', 1e-12_dp)
  end subroutine

  subroutine test_terms()
    call test_constraints()
    call test_penalty_of_rows()
    call test_images()
    call test_conflict()
    call test_refusals()
    call test_kinked_losses()
    deallocate (objective%centre)
  end subroutine

  subroutine test_constraints()
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(3), y(3)
    call pose(problem, solver, [3, -1, 0])
    call matrix%dense(pair)
    call hybvr_add_constraints(problem, matrix, upper=[1.0_dp])
    call matrix%dense(last_and_first)
    call hybvr_add_constraints(problem, matrix, lower=[2.0_dp, ieee_value(1.0_dp, ieee_negative_inf)])
    call expect(hybvr_term_count(problem) == 2, 'the number of terms')
    call expect(all([(hybvr_term_rows(problem, row), row = 0, 3)] == [0, 1, 2, 0]), 'the rows of each term')
    x = 0
    call solver%solve(problem, x)
    call hybvr_multipliers(solver, 1, y(1:1))
    call hybvr_multipliers(solver, 2, y(2:3))
    call expect_near([x, y], [2.5_dp, -1.5_dp, 2.0_dp, 0.5_dp, -2.0_dp, 0.0_dp], 'constraints and their multipliers')
    call expect(hybvr_violation(solver) <= 1e-12_dp, 'the violation')

    call solver%set_progress(stop_at_once)
    call hybvr_set_multipliers(problem, 2, y(2:3))
    call solver%solve(problem, x, stat)
    call hybvr_multipliers(solver, 2, y(2:3))
    call expect_near(y(2:3), [-2.0_dp, 0.0_dp], 'a solve starts from the given multipliers')
    call hybvr_set_multipliers(problem, 2)
    call solver%solve(problem, x, stat)
    call hybvr_multipliers(solver, 2, y(2:3))
    call expect_near(y(2:3), [0.0_dp, 0.0_dp], 'cleared multipliers')
  end subroutine

  subroutine test_penalty_of_rows()
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: h
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    call pose(problem, solver, [3, -1, 7])
    call matrix%dense(pair)
    call h%elastic_net(1, l1=0.25_dp)
    call hybvr_add_term(problem, matrix, h)
    call expect_minimiser(problem, [2.75_dp, -1.25_dp, 7.0_dp], 'a lasso on a sum')
  end subroutine

  subroutine test_images()
    integer, parameter :: step(2, 3) = reshape([0, 4, 0, 4, 0, 4], [2, 3]), corner(4) = [0, 3, 4, 4]
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(6), flat(12), y(2, 2, 3), value
    integer :: k
    ! Each pixel shares one edge with the other row, and so moves by the strength.
    call pose(problem, solver, [step])
    call hybvr_add_image_variation(problem, 2, 3, 0.5_dp, isotropic=.false.)
    x = 0
    call solver%solve(problem, x)
    call expect_near(x, [merge(0.5_dp, 3.5_dp, step == 0)], 'an image lies one column after another')
    call hybvr_multipliers(solver, 1, flat)
    y = reshape(flat, shape(y))
    call expect_near(y(1, 1, :), [0.5_dp, 0.5_dp, 0.5_dp], 'the first difference of a pixel is along dimension 1')

    ! The first pixel's differences are 3 and 4, and the others' add up to 1.
    do k = 1, 2
      call pose(problem, solver, corner)
      call hybvr_add_image_variation(problem, 2, 2, 1.0_dp, isotropic=k == 1)
      call problem%evaluate(real(corner, dp), value)
      call expect_near([value], [merge(6.0_dp, 8.0_dp, k == 1)], 'the norm of the differences of a pixel')
    end do
  end subroutine

  subroutine test_conflict()
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(3), y(3)
    call pose(problem, solver, [3, -1, 0])
    call matrix%dense(last_and_first)
    call hybvr_add_constraints(problem, matrix, lower=[0.0_dp, 2.0_dp])
    call matrix%dense(last_and_first(2:, :))
    call hybvr_add_constraints(problem, matrix, upper=[1.0_dp])
    x = 0
    call solver%solve(problem, x, stat, errmsg)
    call expect(index(errmsg, 'from 0') == index(errmsg, 'from 0', back=.true.), 'a message says once how it counts')
    call expect_failure(HYBVR_INFEASIBLE, 'row 1 of term 0; row 0 of term 1')
    call hybvr_multipliers(solver, 1, y(1:2))
    call hybvr_multipliers(solver, 2, y(3:3))
    call expect(.not. abs(y(1)) > 0 .and. y(2) < 0 .and. y(3) > 0, 'the multipliers mark the rows in conflict')
    call expect(hybvr_violation(solver) > 0.01_dp, 'the violation of an infeasible problem')
  end subroutine

  subroutine test_refusals()
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: h
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(3), y(2)
    call expect(hybvr_term_count(problem) == 0, 'a problem that was never created has no terms')
    call hybvr_add_constraints(problem, matrix, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'the problem has not been created')
    call pose(problem, solver, [3, -1, 0])
    call hybvr_add_constraints(problem, matrix, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'the matrix has not been created')
    call matrix%dense(pair)
    call hybvr_add_term(problem, matrix, h, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'the penalty has not been created')
    x = 0
    y = 0
    call hybvr_add_constraints(problem, matrix, lower=y, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(lower) is 2; it must be 1')
    call hybvr_add_constraints(problem, matrix, upper=x, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(upper) is 3; it must be 1')
    call hybvr_add_image_variation(problem, 2, 3, 1.0_dp, .true., stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'rows * columns is 6; it must be 3')
    call hybvr_add_image_variation(problem, -1, -3, 1.0_dp, .true., stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'rows is -1 and columns is -3')
    call expect(hybvr_term_count(problem) == 0, 'a refused term is not added')

    call hybvr_add_constraints(problem, matrix, upper=[1.0_dp])
    call hybvr_set_multipliers(problem, 2, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'term is 2; it must be from 1 to 1')
    call hybvr_set_multipliers(problem, 1, y, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(y) is 2; it must be 1')
    call solver%solve(problem, x)
    call hybvr_multipliers(solver, 0, y(1:1), stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'term is 0; it must be at least 1')
    call hybvr_multipliers(solver, 2, y(1:1), stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'has 1 term')
    call hybvr_multipliers(solver, 1, y, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'length is 2')
  end subroutine

  subroutine test_kinked_losses()
    real(dp), target :: ones(5, 1), line(4, 1)
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: ridge
    type(hybvr_problem) :: problem
    ones = 1
    call matrix%dense(ones)
    call problem%linear(matrix, real([9, 1, 4, 30, 2], dp), 'quantile')
    call expect_minimiser(problem, [4.0_dp], 'the median')
    call problem%set_loss_parameter(0.7_dp)
    call expect_minimiser(problem, [9.0_dp], 'a quantile')

    ! The nearest points of the two classes, 1 and 5, get the margins -1 and 1.
    line(:, 1) = [0, 1, 5, 8]
    call matrix%dense(line)
    call problem%linear(matrix, real([0, 0, 1, 1], dp), 'hinge', intercept=.true.)
    call ridge%elastic_net(1, l2=0.1_dp)
    call problem%set_penalty(ridge)
    call expect_minimiser(problem, [0.5_dp, -1.5_dp], 'a support vector machine')
  end subroutine
end module
