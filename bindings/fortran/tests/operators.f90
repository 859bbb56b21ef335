! Matrices that are known only by their products, against their dense twin.
module operator_tests
  use support
  implicit none
  private
  public :: test_operators

  ! Makes each product return `code`.
  type, extends(hybvr_operator) :: products
    integer :: code = 0
  contains
    procedure :: matrix_product => bound_product
  end type

  real(dp), target :: entries(n, d) = data
  integer, parameter :: uses = 4

contains

  subroutine multiply(transposed, v, av, context)
    logical, intent(in) :: transposed
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: av(:)
    type(hybvr_context), intent(inout) :: context
    if (size(v) /= merge(n, d, transposed) .or. size(av) /= merge(d, n, transposed)) then
      context%stat = -1
    else if (transposed) then
      av = matmul(v, data)
    else
      av = matmul(data, v)
    end if
  end subroutine

  subroutine bound_product(self, transposed, v, av, context)
    class(products), intent(inout) :: self
    logical, intent(in) :: transposed
    real(dp), contiguous, intent(in) :: v(:)
    real(dp), contiguous, intent(out) :: av(:)
    type(hybvr_context), intent(inout) :: context
    context%stat = self%code
    call multiply(transposed, v, av, context)
  end subroutine

  subroutine squared(margins, wanted, values, slopes, curvatures, context)
    real(dp), contiguous, intent(in) :: margins(:), wanted(:)
    real(dp), contiguous, intent(out) :: values(:), slopes(:), curvatures(:)
    type(hybvr_context), intent(inout) :: context
    slopes = margins - wanted
    values = slopes**2 / 2
    curvatures = 1
    context%stat = 0
  end subroutine

  ! Each of the ways in which a problem can take a matrix.
  function problem_with(matrix, which) result(problem)
    type(hybvr_matrix), intent(in) :: matrix
    integer, intent(in) :: which
    type(hybvr_problem) :: problem
    type(hybvr_penalty) :: lasso
    select case (which)
    case (1)
      call problem%linear(matrix, targets, 'squared')
    case (2)
      call problem%linear(matrix, targets, squared)
    case (3)
      problem = least_squares()
      call lasso%elastic_net(n, l1=0.1_dp)
      call hybvr_add_term(problem, matrix, lasso)
    case default
      problem = least_squares()
      call hybvr_add_constraints(problem, matrix, upper=spread(2.0_dp, 1, n))
      call hybvr_add_constraints(problem, matrix, lower=spread(-3.0_dp, 1, n))
    end select
  end function

  subroutine test_operators()
    type(products), target :: object
    class(hybvr_operator), pointer :: nothing => null()
    type(hybvr_matrix) :: matrix, twin
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    real(dp) :: x(d), predictions(n)
    integer :: which
    call twin%dense(entries)
    call solver%create()
    call solver%set('tolerance', 1e-12_dp)
    do which = 1, uses
      x = 0
      call solver%solve(problem_with(twin, which), x)
      call hybvr_operator_matrix(matrix, n, d, multiply, thread_safe=.true.)
      problem = problem_with(matrix, which)
      ! The problem must keep the first operator's callback, though the variable now holds another.
      object%code = 1
      call hybvr_operator_matrix(matrix, n, d, object)
      call expect_minimiser(problem, x, 'an operator acts as its dense twin')

      problem = problem_with(matrix, which)
      call matrix%free()
      object%code = 0
      call expect_minimiser(problem, x, 'an operator from an object')
      object%code = 7
      call solver%solve(problem, x, stat, errmsg)
      call expect_failure(HYBVR_CALLBACK_FAILED, 'code 7')
    end do

    call hybvr_operator_matrix(matrix, n, d, object)
    call expect(matrix%rows() == n .and. matrix%columns() == d, 'the shape of an operator')
    call matrix%predict(truth, predictions, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_CALLBACK_FAILED, 'code 7')
    object%code = 0
    call matrix%predict(truth, predictions)
    call expect_near(predictions, targets, 'predictions from an operator')
    call problem%linear(matrix, targets, 'no such loss', stat=stat)
    call expect(stat == HYBVR_INVALID_ARGUMENT .and. .not. problem%is_created(), 'a refused model of an operator')
    call hybvr_operator_matrix(matrix, -1, d, multiply, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'rows is -1')
    call expect(.not. matrix%is_created(), 'a refused operator')
    call hybvr_operator_matrix(matrix, n, d, nothing, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'not associated')
  end subroutine
end module
