  ! Runs, the gradient check and checkpoints.

  !> One step of reverse communication. Begin with task = 'START'; `code` is the new task as a number.
  subroutine step(self, x, f, g, task, code)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(inout) :: x(:), f, g(:)
    character(60), intent(inout) :: task
    integer, intent(out), optional :: code
    character(NQN_TASK_SIZE, c_char) :: buffer
    integer :: outcome
    outcome = self%unreported
    self%unreported = NQN_OK
    buffer = task//c_null_char
    if (outcome == NQN_OK) then
      if (self%usable(outcome, x, g)) call self%settle(c_step(self%core%handle, x, f, g, buffer), outcome)
    else if (owns_core(self)) then
      call tell_others(self%core, self%message)
    end if
    task = from_c(buffer)
    if (outcome < 0) task = 'ERROR: '//trim(self%message)
    if (present(code)) code = outcome
  end subroutine

  !> Runs from x to the end, and leaves the best point there.
  recursive subroutine minimize(self, x, objective, result)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(inout) :: x(:)
    procedure(nqn_objective) :: objective
    type(nqn_result), intent(out) :: result
    real(c_double), allocatable :: g(:)
    integer :: failed
    allocate (g(size(x)), stat=failed)
    if (failed /= 0) then
      if (owns_core(self)) call tell_others(self%core, 'out of memory')
      result = nqn_result(code=NQN_ERROR_MEMORY, task='ERROR: out of memory')
      return
    end if
    result%task = 'START'
    do
      call self%step(x, result%f, g, result%task, result%code)
      if (result%code < 0) return
      if (result%code > NQN_NEW_X) exit
      if (result%code == NQN_FG .or. result%code == NQN_F) call objective(x, result%f, g)
    end do
    result%converged = result%code < NQN_STOPPED
    result%iterations = self%get_integer('iterations')
    result%evaluations = self%get_integer('evaluations')
    result%estimated_error = self%get_real('estimated_error')
  end subroutine

  !> Compares the gradient at x with differences of f, inside the box.
  type(nqn_gradient_check) function check_gradient(self, x, objective) result(check)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: x(:)
    procedure(nqn_objective) :: objective
    integer(c_size_t) :: worst
    check = nqn_gradient_check()
    if (.not. self%usable(check%code, x)) return
    self%core%objective => objective
    worst = -1
    call self%settle(c_check_gradient(self%core%handle, x, c_funloc(call_objective), c_loc(self%core), &
                                      worst, check%given, check%estimate), check%code)
    check%index = int(worst) + 1
  end function

  integer(c_int) function call_objective(n, x, f, g, data) bind(c, name='')
    integer(c_size_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: f, g(n)
    type(c_ptr), value :: data
    type(core_state), pointer :: core
    call c_f_pointer(data, core)
    call core%objective(x, f, g)
    call_objective = 0
  end function

  !> The whole solver as bytes, after any step.
  subroutine save(self, bytes, stat)
    class(nqn_solver), intent(inout) :: self
    integer(c_int8_t), allocatable, target, intent(out) :: bytes(:)
    integer, intent(out), optional :: stat
    integer(c_size_t) :: length
    integer :: failed
    length = 0
    if (self%usable(stat)) call self%settle(c_save(self%core%handle, c_null_ptr, length), stat)
    allocate (bytes(length), stat=failed)
    if (failed /= 0) then
      call self%fail(NQN_ERROR_MEMORY, 'out of memory', stat)
    else if (length > 0) then
      call self%settle(c_save(self%core%handle, c_loc(bytes), length), stat)
    end if
  end subroutine

  !> Becomes the solver that was saved, and returns again what the step before the save returned.
  subroutine load(self, bytes, x, f, g, task, code)
    class(nqn_solver), intent(inout) :: self
    integer(c_int8_t), intent(in) :: bytes(:)
    real(c_double), intent(inout) :: x(:), f, g(:)
    character(60), intent(out) :: task
    integer, intent(out), optional :: code
    character(NQN_TASK_SIZE, c_char) :: buffer
    integer :: outcome
    buffer = c_null_char
    if (self%usable(outcome, x, g)) then
      call self%settle(c_load(self%core%handle, bytes, size(bytes, kind=c_size_t), x, f, g, buffer), outcome)
    end if
    task = from_c(buffer)
    if (outcome < 0) task = 'ERROR: '//trim(self%message)
    if (present(code)) code = outcome
  end subroutine
