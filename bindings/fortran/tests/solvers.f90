! Ownership, options, results, limits and checkpoints.
module solver_tests
  use support
  implicit none
  private
  public :: test_ownership, test_options, test_stopping

  type :: holder
    type(hybvr_problem) :: problem
  end type

contains

  ! The leak check sees what these leave behind, or free twice.
  subroutine test_ownership()
    type(hybvr_problem) :: kept, several(2), swapped(2), never
    type(hybvr_problem), allocatable :: moved, sourced
    type(holder) :: one, other
    type(hybvr_solver) :: solver, same
    real(dp) :: x(d)
    integer :: seed
    block
      type(hybvr_problem) :: local
      local = least_squares()
      kept = local
    end block
    kept = kept
    several = kept
    one%problem = kept
    other = one
    allocate (sourced, source=kept)
    call move_alloc(sourced, moved)
    call expect_minimiser(moved, truth, 'a sourced copy')
    deallocate (moved)
    kept = never
    call one%problem%free()
    call expect_minimiser(several(2), truth, 'an element that outlives its source')
    call several%free()
    call expect_minimiser(other%problem, truth, 'a component that outlives its source')

    call solver%create()
    same = solver
    call same%set('seed', 7)
    call same%create()
    call solver%get('seed', seed)
    call expect(seed == 7, 'assignment shares a solver')
    call several(1)%create(1, 1)
    call several(2)%create(1, 2)
    swapped = several(2:1:-1)
    several = swapped
    call expect(all([several(1)%dimension(), several(2)%dimension()] == [2, 1]), 'a swap')
    x = 0
    call solver%solve(kept, x, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'the problem has not been created')
  end subroutine

  subroutine test_options()
    type(hybvr_description), allocatable :: table(:)
    type(hybvr_solver) :: solver
    character(:), allocatable :: text
    integer(int64) :: wide
    integer :: narrow, k
    real(dp) :: number
    call expect(hybvr_version_number() >= 10000 .and. index(hybvr_version(), '1.') == 1, 'the version')
    call expect(len(hybvr_simd_target()) > 0 .and. hybvr_status_name(HYBVR_OK) == 'converged', 'names')
    call expect(any(hybvr_losses() == 'squared-hinge'), 'the losses')
    call solver%create()
    allocate (table, source=hybvr_options())
    call expect(size(table) > 10, 'the table of options')
    do k = 1, size(table)
      if (table(k)%type /= HYBVR_TYPE_STRING) cycle
      call solver%get(table(k)%name, text)
      call expect(text == table(k)%default_value .and. index(table(k)%allowed, text) > 0, table(k)%name)
    end do
    table = hybvr_results()
    call expect(any([(table(k)%name == 'passes' .and. table(k)%type == HYBVR_TYPE_REAL, k = 1, size(table))]), &
                'the table of results')

    call solver%set('time_limit', 0.5)
    call solver%get('time_limit', number)
    call expect_near([number], [0.5_dp], 'a real32 option')
    call solver%set('memory_bytes', 2_int64**40)
    call solver%get('memory_bytes', wide)
    call expect(wide == 2_int64**40, 'an int64 option')
    call solver%get('memory_bytes', narrow, stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'integer(int64)')
    call solver%set('basic', 'sage', stat, errmsg)
    call expect_failure(HYBVR_INVALID_ARGUMENT, 'saga')
  end subroutine

  subroutine test_stopping()
    type(hybvr_problem) :: problem
    type(hybvr_solver) :: solver
    type(hybvr_cancel) :: token, copy
    integer(int8), allocatable :: bytes(:)
    real(dp), allocatable :: objectives(:)
    character(:), allocatable :: text
    real(dp) :: x(2 * d), y(d)
    integer(int64) :: steps
    integer :: rounds
    problem = least_squares()
    call problem%set_identity('least squares')
    call problem%set_lipschitz(sum(data**2, 2))
    call problem%set_sampling(1 + sum(data**2, 2))
    call problem%set_rho(spread(0.1_dp, 1, n))
    call solver%create()
    call solver%set('accelerator', 'none')
    call solver%set('max_passes', 10)
    call solver%set_checkpoint(100.0_dp, 'state.bin  ')
    x = 0
    call solver%solve(problem, x(::2), stat, errmsg)
    call expect_failure(HYBVR_PASS_LIMIT, 'pass')
    call solver%result('sampling', text)
    call expect(text == 'given', 'sampling weights')
    call solver%checkpoint(bytes)
    call solver%set_checkpoint(-1.0_dp)
    call solver%set('max_passes', 100000)
    call solver%resume(problem, bytes, x(::2))
    call solver%resume(problem, 'state.bin', y)
    call expect(all(abs(y - truth) < 1e-2_dp) .and. all(abs(x(::2) - y) <= 0), 'resuming from bytes and from a file')

    y = 0
    call solver%solve(problem, y)
    call solver%trace('objective', objectives)
    call solver%result('rounds', rounds)
    call solver%result('basic_steps', steps)
    call expect(size(objectives) == rounds + 1 .and. steps > 0, 'the trace has the start and each round')

    call token%create()
    copy = token
    call solver%set_cancel(token)
    call expect(.not. token%requested(), 'a new token')
    call copy%request()
    y = 0
    call solver%solve(problem, y, stat)
    call expect(token%requested(), 'a shared token')
    call expect(stat == HYBVR_STOPPED, 'a cancelled solve')
    call solver%set_cancel()
    call solver%solve(problem, y)
  end subroutine
end module
