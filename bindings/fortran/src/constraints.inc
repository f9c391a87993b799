  ! Constraints.

  !> Says that m functions must keep within limits; an absent or infinite one is no limit. Without `row_starts` and
  !> `columns` the Jacobian is dense. With them, row i has the entries from row_starts(i) to row_starts(i + 1) - 1, and
  !> all indices count from 1. This abandons a run under way.
  subroutine declare_constraints(self, m, lower, upper, row_starts, columns, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: m
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(in), optional :: row_starts(:), columns(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable, target :: limits(:, :)
    integer(c_size_t), allocatable, target :: indices(:)
    type(c_ptr) :: given(4)
    logical :: fits
    integer :: entries, failed
    if (.not. self%usable(stat)) return
    fits = m >= 0 .and. (present(row_starts) .eqv. present(columns))
    if (present(lower)) fits = fits .and. size(lower) == m
    if (present(upper)) fits = fits .and. size(upper) == m
    entries = 0
    if (fits .and. present(columns)) then
      entries = size(columns)
      fits = size(row_starts) == m + 1
      if (fits) fits = all(row_starts >= 1) .and. row_starts(m + 1) == entries + 1
    end if
    if (.not. fits) then
      call self%fail(NQN_ERROR_ARGUMENT, 'the sizes of the limits, row_starts and columns do not fit m', stat)
      return
    end if
    allocate (limits(m + 1, 2), indices(m + entries + 2), stat=failed)
    if (failed /= 0) then
      call self%fail(NQN_ERROR_MEMORY, 'out of memory', stat)
      return
    end if
    given = c_null_ptr
    if (present(lower)) limits(:m, 1) = lower
    if (present(lower)) given(1) = c_loc(limits(1, 1))
    if (present(upper)) limits(:m, 2) = upper
    if (present(upper)) given(2) = c_loc(limits(1, 2))
    if (present(columns)) then
      indices(:m + 1) = int(row_starts, c_size_t) - 1
      indices(m + 2:m + 1 + entries) = int(columns, c_size_t) - 1
      given(3:4) = [c_loc(indices(1)), c_loc(indices(m + 2))]
    end if
    call self%settle(c_declare_constraints(self%core%handle, int(m, c_size_t), given(1), given(2), given(3), given(4)), stat)
  end subroutine

  !> Copies the rows at the point to evaluate. Call it before the step that passes f. `jacobian` has the entries row after
  !> row; for a dense J(m, n) that is [transpose(J)]. Without it, the last one stands.
  subroutine attach_constraints(self, c, jacobian, stat)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: c(:)
    real(c_double), intent(in), contiguous, target, optional :: jacobian(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: entries
    entries = c_null_ptr
    if (.not. has_size(self, c, 'rows', stat)) return
    if (present(jacobian)) then
      if (.not. has_size(self, jacobian, 'jacobian_length', stat)) return
      if (size(jacobian) > 0) entries = c_loc(jacobian)
    end if
    call self%settle(c_attach_constraints(self%core%handle, c, entries), stat)
  end subroutine

  !> The multipliers y, for which g + transpose(J) y = 0 at a smooth solution, but for the bounds.
  !> `stat` is required, since no later step would report a failure.
  subroutine get_multipliers(self, y, stat)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(inout) :: y(:)
    integer, intent(out) :: stat
    if (has_size(self, y, 'rows', stat)) call self%settle(c_get_multipliers(self%core%handle, y), stat)
  end subroutine

  !> Compares the Jacobian at x with differences of c, inside the box.
  type(nqn_gradient_check) function check_constraints(self, x, rows) result(check)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: x(:)
    procedure(nqn_rows) :: rows
    integer(c_size_t) :: row, worst
    check = nqn_gradient_check()
    if (.not. self%usable(check%code, x)) return
    self%core%rows => rows
    self%core%m = self%get_integer('rows')
    self%core%entries = self%get_integer('jacobian_length')
    row = -1
    worst = -1
    call self%settle(c_check_constraints(self%core%handle, x, c_funloc(call_rows), c_loc(self%core), &
                                         row, worst, check%given, check%estimate), check%code)
    check%row = int(row) + 1
    check%index = int(worst) + 1
  end function

  integer(c_int) function call_rows(n, x, c, jacobian, data) bind(c, name='')
    integer(c_size_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: c(*), jacobian(*)
    type(c_ptr), value :: data
    type(core_state), pointer :: core
    call c_f_pointer(data, core)
    call core%rows(x, c(:core%m), jacobian(:core%entries))
    call_rows = 0
  end function

  !> Whether there is a solver, and `values` has the size that its `figure` gives. C cannot check that.
  logical function has_size(self, values, figure, stat) result(fits)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: values(:)
    character(*), intent(in) :: figure
    integer, intent(out), optional :: stat
    fits = self%usable(stat)
    if (.not. fits) return
    fits = size(values) == self%get_integer(figure)
    if (.not. fits) call self%fail(NQN_ERROR_ARGUMENT, 'the size of an array is not the declared '//figure, stat)
  end function
