! Matrices, linear models, penalties and paths.
module model_tests
  use support
  implicit none
  private
  public :: test_matrices, test_linear_models, test_penalties, test_paths

contains

  subroutine expect_data(matrix, what)
    type(hybvr_matrix), intent(in) :: matrix
    character(*), intent(in) :: what
    real(dp) :: predictions(n)
    call matrix%predict(truth, predictions)
    call expect_near(predictions, targets, what)
  end subroutine

  subroutine test_matrices()
    real(dp), target :: a(n, d), spaced(2 * n, d + 1), values(n * d)
    real(real32), target :: flipped(d, n), singles(n * d)
    integer, target :: starts(n + 1), columns(n * d)
    integer(int64), target :: offsets(d + 1), rows(n * d)
    type(hybvr_matrix) :: matrix
    a = 0
    call matrix%dense(a)
    a = data
    call expect_data(matrix, 'a matrix is a view, not a copy')
    spaced(2 * n:1:-2, 2:) = data
    call matrix%dense(spaced(2 * n:1:-2, 2:))
    call expect_data(matrix, 'a section')
    flipped = real(transpose(data), real32)
    call matrix%dense(flipped, transposed=.true.)
    call expect_data(matrix, 'transposed real32')

    starts = [(1 + d * row, row = 0, n)]
    columns = [((column, column = 1, d), row = 1, n)]
    values = reshape(transpose(data), [n * d])
    singles = real(values, real32)
    call matrix%sparse('csr', n, d, starts, columns, values)
    call expect_data(matrix, 'csr')
    call matrix%sparse('csr', n, d, starts, columns, singles)
    call expect_data(matrix, 'csr real32')
    offsets = [(n * column, column = 0, d)]
    rows = [((row, row = 0, n - 1), column = 1, d)]
    values = reshape(data, [n * d])
    singles = real(values, real32)
    call matrix%sparse('csc', n, d, offsets, rows, values, zero_based=.true.)
    call expect_data(matrix, 'csc')
    call matrix%sparse('csc', n, d, offsets, rows, singles, zero_based=.true.)
    call expect_data(matrix, 'csc real32')

    call matrix%sparse('csr', n, d, starts(2:), columns, values, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(offsets) is 12; it must be 13')
    call matrix%sparse('csr', n, d, starts, columns(::2), values(::2), stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'contiguous')
    call matrix%sparse('coo', n, d, starts, columns, values, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'csr or csc')
    call expect(.not. matrix%is_created(), 'a failed constructor leaves nothing')
  end subroutine

  subroutine test_linear_models()
    real(dp), target :: a(n, d)
    real(dp) :: w(d, 2), shifts(2, n), margins(2, n), means(2, n), value, gradient(d), weights(2 * n)
    type(hybvr_matrix) :: matrix
    type(hybvr_problem) :: problem
    a = data
    call matrix%dense(a)
    call problem%linear(matrix, [targets(:n - 1) + 1, 99.0_dp], 'squared  ')
    weights = 1
    weights(2 * n - 1) = 0
    call problem%set_weights(weights(::2))
    call problem%set_offsets(spread(1.0_dp, 1, n))
    call expect_minimiser(problem, truth, 'weights and offsets')
    call problem%set_weights(weights, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(weights) is 24')
    call problem%set_weights()
    call problem%set_offsets()
    call problem%score('loss', truth, value)
    call expect_near([value], [(n - 1 + (99 - targets(n))**2) / (2 * n)], 'cleared weights and offsets')

    call problem%linear(matrix, targets + 1, 'huber')
    call problem%set_loss_parameter(0.25_dp)
    call problem%evaluate(truth, value, gradient)
    call expect_near([value, gradient], [0.25_dp * (1 - 0.125_dp), -0.25_dp * sum(data, 1) / n], 'Huber')

    w = reshape([1, 0, 2, -1, 1, 0], [d, 2]) / 4.0_dp
    shifts = transpose(data(:, :2))
    margins = transpose(matmul(data, w)) + shifts
    call matrix%predict([w], means, 'softmax', offsets=shifts)
    call expect_near(means(1, :), 1 / (1 + exp(margins(2, :) - margins(1, :))), 'softmax probabilities')
    call problem%linear(matrix, [(real(modulo(row, 2), dp), row = 1, n)], 'softmax', outputs=2)
    call problem%set_offsets(shifts)
    call problem%evaluate([w], value)
    call expect_near([value], [-(sum(log(means(2, 1::2))) + sum(log(means(1, 2::2)))) / n], 'softmax loss')
    call expect(problem%dimension() == 2 * d .and. problem%components() == n, 'the sizes of a problem')

    call hybvr_linear(problem, matrix, transpose(matmul(data, w)), 'squared')
    call expect_minimiser(problem, [w], 'several targets a row')
    call problem%linear(matrix, [margins], 'squared', outputs=2)
    call problem%set_offsets(shifts)
    call expect_minimiser(problem, [w], 'several targets a row, in a vector')
    call problem%linear(matrix, targets, 'squared', outputs=2, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(targets) is 12')
    call hybvr_linear(problem, matrix, transpose(margins), 'squared', stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(targets, 2) is 2')
    call hybvr_linear(problem, matrix, margins, 'softmax', stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'size(targets, 1) is 2')

    call problem%linear(matrix, spread(3.0_dp, 1, n), 'negative-binomial')
    call problem%set_loss_parameter(2.0_dp)
    call problem%evaluate(0 * truth, value)
    call expect_near([value], [3 * log(3.0_dp) + 2 * log(1.5_dp)], 'the negative binomial')
  end subroutine

  ! The prox of (3, -4, 0, 1), with a step of 1.
  subroutine expect_prox(penalty, wanted, what)
    type(hybvr_penalty), intent(in) :: penalty
    real, intent(in) :: wanted(4)
    character(*), intent(in) :: what
    real(dp) :: x(4)
    call penalty%prox(1.0_dp, [3.0_dp, -4.0_dp, 0.0_dp, 1.0_dp], x)
    call expect_near(x, real(wanted, dp), what)
  end subroutine

  subroutine test_penalties()
    real(dp), parameter :: ones(4) = 1
    type(hybvr_penalty) :: g, first
    real(dp) :: value
    call g%elastic_net(4, l1=1.0_dp, l2=1.0_dp, factors=[0.0_dp, ones(2:)])
    call expect_prox(g, [3.0, -1.5, 0.0, 0.0], 'elastic net')
    call g%evaluate(2 * ones, value)
    call expect_near([value], [12.0_dp], 'the value of a penalty')
    call g%elastic_net(4, l1=1.0_dp, lower=-ones)
    call expect_prox(g, [2.0, -1.0, 0.0, 0.0], 'bounded elastic net')
    call g%box(4, upper=2 * ones)
    call expect_prox(g, [2.0, -4.0, 0.0, 1.0], 'box')
    call g%group_lasso([1, 1, 2, 2], 2.5_dp, weights=ones(:2))
    call expect_prox(g, [1.5, -2.0, 0.0, 0.0], 'group lasso')
    call g%group_lasso([1, 2, 3, 4], 1.0_dp, l1=1.0_dp)
    call expect_prox(g, [1.0, -2.0, 0.0, 0.0], 'sparse group lasso')
    call g%l1_ball(4, 3.0_dp)
    call expect_prox(g, [1.0, -2.0, 0.0, 0.0], 'l1 ball')
    call g%simplex(4, 4.0_dp)
    call expect_prox(g, [3.0, 0.0, 0.0, 1.0], 'simplex')
    call g%total_variation(4, 100.0_dp)
    call expect_prox(g, [0.0, 0.0, 0.0, 0.0], 'total variation')
    call g%slope([1.0_dp, 0.5_dp, 0.0_dp, 0.0_dp])
    call expect_prox(g, [2.5, -3.0, 0.0, 1.0], 'slope')
    call g%nuclear_norm(2, 2, 2.0_dp)
    call g%evaluate(ones, value)
    call expect_near([value], [4.0_dp], 'nuclear norm')
    call first%l2_ball(2, 1.0_dp)
    call g%nonnegative(2)
    call g%blocks([first, g])
    call expect_prox(g, [0.6, -0.8, 0.0, 1.0], 'blocks')
    call expect(g%size() == 4, 'the size of blocks')
    call g%group_lasso([1, 0], 1.0_dp, stat=stat, errmsg=errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'group_of(2) is 0')
  end subroutine

  subroutine test_paths()
    real(dp), target :: a(n, d)
    real(dp) :: strengths(3), solutions(d, 3), objectives(3), means(3), errors(3)
    type(hybvr_matrix) :: matrix
    type(hybvr_penalty) :: lasso
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    integer :: solved
    a = data
    call matrix%dense(a)
    call problem%linear(matrix, targets, 'squared')
    call lasso%elastic_net(d, l1=1.0_dp)
    call problem%set_penalty(lasso)
    call solver%create()
    call solver%path_strengths(problem, 1e-7_dp, strengths)
    call expect_near(strengths(:1), [maxval(abs(matmul(targets, data))) / n], 'the first strength')
    call solver%solve_path(problem, strengths, solutions, objectives, solved)
    call expect(solved == 3 .and. all(abs(solutions(:, 3) - truth) < 1e-2_dp), 'the end of a path')
    call expect_near([solutions(:, 1), objectives(1)], [0 * truth, sum(targets**2) / (2 * n)], 'the start of a path')
    call solver%cross_validate(problem, 2, 'loss', strengths, means, errors, [(merge(1, 2, row < 7), row = 1, n)])
    call expect(means(3) < 1e-3_dp .and. means(1) > 1 .and. all(errors >= 0), 'given folds')
    call solver%cross_validate(problem, 4, 'loss', strengths, means)
    call expect(means(3) < 1e-3_dp .and. means(1) > 1, 'dealt folds')
    call problem%set_penalty()
    call expect_minimiser(problem, truth, 'a cleared penalty')
  end subroutine
end module
