! Run under valgrind, which also shows that each solver frees itself once.
module tests
  use, intrinsic :: iso_fortran_env, only: int8, real64
  use nqn
  implicit none
  real(real64), parameter :: center(3) = [1, -2, 3], zeros(3) = 0
  real(real64) :: mistake = 0
  integer :: lines = 0
contains
  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(2a)', 'failed: ', what
    error stop 1
  end subroutine

  subroutine distance(x, f, g)
    real(real64), intent(in) :: x(:)
    real(real64), intent(out) :: f, g(:)
    f = sum(abs(x - center))
    g = sign(1.0_real64, x - center)
    g(2) = g(2) + mistake
  end subroutine

  subroutine count_line(line)
    character(*), intent(in) :: line
    if (len(line) > 0) lines = lines + 1
  end subroutine

  subroutine minimizes_strided_arrays()
    type(nqn_solver) :: solver
    type(nqn_result) :: result
    real(real64) :: table(2, 3)
    table(1, :) = 7
    table(2, :) = 0
    call solver%init(3, lower=table(2, :))
    call solver%set('gtol', 1e-7_real64)
    call solver%set('memory', 'full')
    call solver%set('log_level', 2)
    call solver%set_logger(count_line)
    call solver%minimize(table(1, :), distance, result)
    call expect(result%converged .and. abs(result%f - 2) < 1e-7_real64, 'the minimum')
    call expect(result%estimated_error >= 0 .neqv. solver%get_text('estimated_error') == 'NaN', 'the estimated error')
    call expect(maxval(abs(table(1, :) - max(center, zeros))) < 1e-7_real64, 'the minimizer')
    call expect(all(solver%active_set() == [0, -1, 0]), 'the active set')
    call expect(lines > result%iterations .and. result%iterations > 0, 'the log')
    call expect(abs(solver%get_real('f') - result%f) <= 0, 'a figure')
    call expect(solver%get_text('memory') == 'full', 'an option')
    call expect(index(solver%summary(), trim(result%task)) == 1, 'the summary')
    call expect(index(nqn_version(), '.') > 0, 'the version')
  end subroutine

  subroutine steps_through_a_checkpoint()
    type(nqn_solver) :: solvers(2)
    real(real64) :: x(3, 2), f(2), g(3, 2)
    integer(int8), allocatable :: bytes(:)
    character(60) :: task(2)
    integer :: k, code
    x = 7
    task = 'START'
    call solvers(1)%init(3)
    call solvers(2)%init(3)
    do k = 1, 8
      if (task(1)(1:2) == 'FG') call distance(x(:, 1), f(1), g(:, 1))
      call solvers(1)%step(x(:, 1), f(1), g(:, 1), task(1))
    end do
    call solvers(1)%save(bytes)
    call solvers(2)%load(bytes(2:), x(:, 2), f(2), g(:, 2), task(2), code)
    call expect(code == NQN_ERROR_CHECKPOINT .and. task(2)(1:6) == 'ERROR:', 'a damaged checkpoint')
    call solvers(2)%load(bytes, x(:, 2), f(2), g(:, 2), task(2))
    do k = 1, 2
      do while (task(k)(1:2) == 'FG' .or. task(k) == 'NEW_X')
        if (task(k)(1:2) == 'FG') call distance(x(:, k), f(k), g(:, k))
        call solvers(k)%step(x(:, k), f(k), g(:, k), task(k))
      end do
      call expect(task(k)(1:11) == 'CONVERGENCE' .and. f(k) < 1e-7_real64, 'the loop')
    end do
    call expect(maxval(abs(x(:, 1) - x(:, 2))) <= 0, 'the same end after loading')
  end subroutine

  subroutine reports_errors()
    type(nqn_solver) :: solver
    type(nqn_result) :: result
    real(real64) :: x(3)
    integer :: stat
    x = 7
    call solver%minimize(x, distance, result)
    call expect(index(result%task, 'ERROR: call init first') == 1, 'no init')
    call solver%init(0, stat=stat)
    call expect(stat == NQN_ERROR_ARGUMENT, 'n = 0')
    call solver%init(3, zeros, center, stat)
    call expect(index(solver%last_error(), 'lower(2) = 0.0 and upper(2)') > 0, 'indices from 1')
    call solver%minimize(x, distance, result)
    call expect(result%code == NQN_ERROR_ORDER, 'no run after a failed init')
    call solver%init(3)
    call solver%set('speed', 1)
    call solver%minimize(x, distance, result)
    call expect(result%task == "ERROR: unknown option 'speed'" .and. .not. result%converged, 'a kept error')
    call solver%minimize(x(1:2), distance, result)
    call expect(result%code == NQN_ERROR_ARGUMENT .and. minval(x) >= 7, 'a short array')
  end subroutine

  subroutine refuses_copies()
    type :: holder
      type(nqn_solver) :: solver
    end type
    type(holder) :: first, second
    type(nqn_solver) :: third
    integer :: stat
    call first%solver%init(3)
    call third%init(3)
    second = first
    third = first%solver
    call second%solver%set('gtol', 0, stat)
    call expect(stat == NQN_ERROR_ORDER, 'a copy inside another type')
    call third%set('gtol', 0, stat)
    call expect(stat == NQN_ERROR_ORDER, 'an assigned copy')
    call expect(first%solver%get_integer('n') == 3, 'the original')
  end subroutine

  !> The copy lands where the original was, whose solver is gone and whose lease another has taken.
  subroutine refuses_a_copy_that_comes_home()
    type(nqn_solver), allocatable :: original, copy
    type(nqn_solver) :: other
    integer :: stat
    allocate (original)
    call original%init(3)
    allocate (copy, source=original)
    deallocate (original)
    allocate (original, source=copy)
    call other%init(2)
    call original%set('gtol', 0, stat)
    call expect(stat == NQN_ERROR_ORDER .and. len(original%report()) == 0, 'a copy of a freed solver')
    call original%init(4)
    call expect(original%get_integer('n') == 4, 'a new solver in its place')
    call expect(other%get_integer('n') == 2, 'the solver beside it')
  end subroutine

  !> The dual of: min z(1) + 2 z(2) over z in {0, 1}^2, with 2 z(1) + 2 z(2) >= 3.
  subroutine recovers_a_primal_solution()
    real(real64), parameter :: cost(2) = [1, 2]
    type(nqn_solver) :: solver
    real(real64) :: u(1), f, g(1), table(2, 2)
    character(60) :: task
    integer :: cuts, stat
    call solver%init(1, lower=zeros(1:1))
    call solver%declare_primal(-1, stat)
    call expect(stat == NQN_ERROR_ARGUMENT, 'a negative length')
    call solver%declare_primal(2)
    do cuts = 0, 8, 8
      call solver%set('cuts', cuts)
      u = 0
      task = 'START'
      do
        call solver%step(u, f, g, task)
        if (task == 'NEW_X') cycle
        if (task(1:2) /= 'FG') exit
        table(1, :) = merge(1, 0, cost < 2*u(1))
        g = 2*sum(table(1, :)) - 3
        f = u(1)*g(1) - dot_product(cost, table(1, :))
        call solver%attach_primal(zeros, stat)
        call expect(stat == NQN_ERROR_ARGUMENT, 'a long vector')
        call solver%attach_primal(table(1, :))
      end do
      call solver%get_primal(table(2, :), stat)
      if (cuts == 0) call expect(stat == NQN_ERROR_ORDER .and. index(solver%last_error(), 'no primal') == 1, 'no cuts')
    end do
    call expect(stat == NQN_OK .and. maxval(abs(table(2, :) - [1.0, 0.5])) < 1e-6_real64, 'the primal solution')
    call expect(solver%get_text('method') == 'bundle', 'the method')
    call solver%get_primal(u, stat)
    call expect(stat == NQN_ERROR_ARGUMENT, 'a short vector')
  end subroutine

  ! x(1) + x(2) and x(3)**2.
  subroutine rows(x, c, jacobian)
    real(real64), intent(in) :: x(:)
    real(real64), intent(out) :: c(:), jacobian(:)
    c = [x(1) + x(2), x(3)**2]
    jacobian = [1.0_real64, 1.0_real64, 2*x(3) + 1 - cos(mistake)]
  end subroutine

  ! The sum of abs(x(k) - k) - x(k)/2. Each part's primal solution is its slope, and those mix to 1/2.
  subroutine sums_parts()
    type(nqn_solver) :: solver
    real(real64) :: x(12), f, g(12), slopes(12)
    character(60) :: task
    integer :: k, stat
    call solver%init(12)
    call solver%declare_parts(12, [1, 2], stat)
    call expect(stat == NQN_ERROR_ARGUMENT, 'too few primal starts')
    call solver%declare_parts(12, [(k, k=1, 13)])
    x = 0
    task = 'START'
    do
      call solver%step(x, f, g, task)
      if (task == 'NEW_X') cycle
      if (task(1:2) /= 'FG') exit
      slopes = sign(1.0_real64, x - [(k, k=1, 12)])
      f = sum(abs(x - [(k, k=1, 12)]) - x/2)
      g = slopes - 0.5_real64
      call solver%attach_part(2, f, [f], [13], stat)
      call expect(stat == NQN_ERROR_ARGUMENT .and. index(solver%last_error(), 'part 2: index 13') == 1, 'an index')
      call solver%attach_part(1, abs(x(1) - 1), [slopes(1), (0.0_real64, k=2, 12)])
      do k = 2, 12
        call solver%attach_part(k, abs(x(k) - k), slopes(k:k), [k])
      end do
      call solver%attach_primal(slopes)
    end do
    call solver%get_primal(slopes, stat)
    call expect(task(1:4) == 'CONV' .and. abs(f + 39) < 1e-6_real64, 'the minimum of the sum')
    call expect(solver%get_text('method') == 'parts', 'the method of the parts')
    call expect(stat == NQN_OK .and. maxval(abs(slopes - 0.5_real64)) < 1e-4_real64, 'the shares')
  end subroutine

  subroutine meets_constraints()
    type(nqn_solver) :: solver
    type(nqn_gradient_check) :: check
    real(real64) :: x(3), f, g(3), c(2), jacobian(3), y(2)
    character(60) :: task
    integer :: stat
    call solver%init(3)
    call solver%declare_constraints(2, row_starts=[1, 3, 4], columns=[1, 2, 4], stat=stat)
    call expect(stat == NQN_ERROR_ARGUMENT .and. index(solver%last_error(), 'row 2: column 4') == 1, 'a column')
    call solver%declare_constraints(2, upper=zeros, stat=stat)
    call expect(stat == NQN_ERROR_ARGUMENT, 'too many limits')
    call solver%declare_constraints(2, upper=[-3.0_real64, 4.0_real64], row_starts=[1, 3, 4], columns=[1, 2, 3])
    x = 5
    task = 'START'
    do
      call solver%step(x, f, g, task)
      if (task == 'NEW_X') cycle
      if (task(1:2) /= 'FG') exit
      call distance(x, f, g)
      call rows(x, c, jacobian)
      call solver%attach_constraints(c, c, stat)
      call expect(stat == NQN_ERROR_ARGUMENT, 'a short Jacobian')
      call solver%attach_constraints(c, jacobian)
    end do
    call solver%get_multipliers(y, stat)
    call expect(task(1:4) == 'CONV' .and. abs(f - 3) < 1e-5_real64, 'the constrained minimum')
    call expect(stat == NQN_OK .and. maxval(abs(y - [1.0, 0.25])) < 1e-3_real64, 'the multipliers')
    mistake = 1
    check = solver%check_constraints(x, rows)
    mistake = 0
    call expect(check%code == NQN_GRADIENT_WRONG .and. check%row == 2 .and. check%index == 3, 'a wrong row')
  end subroutine

  subroutine checks_gradients()
    type(nqn_solver) :: solver
    type(nqn_gradient_check) :: check
    call solver%init(3)
    check = solver%check_gradient([0.0_real64, 0.0_real64, 3.0_real64], distance)
    call expect(check%code == NQN_GRADIENT_KINK .and. check%index == 3, 'a kink')
    mistake = 0.5_real64
    check = solver%check_gradient(zeros, distance)
    call expect(check%code == NQN_GRADIENT_WRONG .and. check%index == 2, 'a mistake')
    call expect(abs(check%given - check%estimate - mistake) < 1e-5_real64, 'its size')
  end subroutine
end module

program run_tests
  use tests
  implicit none
  call minimizes_strided_arrays()
  call steps_through_a_checkpoint()
  call reports_errors()
  call refuses_copies()
  call refuses_a_copy_that_comes_home()
  call recovers_a_primal_solution()
  call meets_constraints()
  call sums_parts()
  call checks_gradients()
end program
