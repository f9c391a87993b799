  ! Sums of parts.

  !> Says that f is a sum of `count` convex parts, and of whatever they leave of it. Part k has the entries of the primal
  !> vector from primal_starts(k) to primal_starts(k + 1) - 1. This abandons a run under way.
  subroutine declare_parts(self, count, primal_starts, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: count
    integer, intent(in), optional :: primal_starts(:)
    integer, intent(out), optional :: stat
    integer(c_size_t), allocatable, target :: offsets(:)
    type(c_ptr) :: given
    logical :: fits
    if (.not. self%usable(stat)) return
    fits = count >= 0
    if (present(primal_starts)) fits = fits .and. size(primal_starts) - 1 == count .and. all(primal_starts >= 1)
    if (.not. fits) then
      call self%fail(NQN_ERROR_ARGUMENT, 'count is negative, or there are not count + 1 positive primal_starts', stat)
    else if (count_from_zero(self, primal_starts, offsets, stat)) then
      given = c_null_ptr
      if (present(primal_starts)) given = c_loc(offsets)
      call self%settle(c_declare_parts(self%core%handle, int(count, c_size_t), given), stat)
    end if
  end subroutine

  !> Copies the value of part k at the point to evaluate, and the `entries` of its gradient. Without `indices` those are
  !> all n. k and the indices count from 1. Call it once for each part, before the step that passes f.
  subroutine attach_part(self, k, value, entries, indices, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: k
    real(c_double), intent(in) :: value, entries(:)
    integer, intent(in), optional :: indices(:)
    integer, intent(out), optional :: stat
    integer(c_size_t), allocatable, target :: offsets(:)
    type(c_ptr) :: given
    if (.not. self%usable(stat)) return
    if (.not. count_from_zero(self, indices, offsets, stat)) return
    given = c_null_ptr
    if (present(indices)) then
      if (size(indices) /= size(entries)) then
        call self%fail(NQN_ERROR_ARGUMENT, 'the sizes of entries and indices differ', stat)
        return
      end if
      if (size(indices) > 0) given = c_loc(offsets)
    end if
    call self%settle(c_attach_part(self%core%handle, int(k, c_size_t) - 1, value, size(entries, kind=c_size_t), &
                                   given, entries), stat)
  end subroutine

  !> `offsets` <- any `indices`, less 1. False if there is no memory for that.
  logical function count_from_zero(self, indices, offsets, stat) result(fits)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in), optional :: indices(:)
    integer(c_size_t), allocatable, intent(out) :: offsets(:)
    integer, intent(out), optional :: stat
    integer :: failed
    failed = 0
    if (present(indices)) allocate (offsets(size(indices)), stat=failed)
    fits = failed == 0
    if (.not. fits) call self%fail(NQN_ERROR_MEMORY, 'out of memory', stat)
    if (fits .and. present(indices)) offsets(:) = int(indices, c_size_t) - 1
    if (fits .and. present(stat)) stat = NQN_OK
  end function
