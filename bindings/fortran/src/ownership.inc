  ! Making a solver, knowing a copy from it, and freeing it.

  pure type(c_ptr) function address(self)
    type(nqn_solver), intent(in), target :: self
    address = c_loc(self%unreported)
  end function

  pure logical function owns_core(self)
    type(nqn_solver), intent(in) :: self
    owns_core = c_associated(self%home, address(self))
    if (owns_core) owns_core = self%lease == self%term
  end function

  !> Makes this a new solver for n variables. An absent array or an infinite entry is no bound.
  subroutine init(self, n, lower, upper, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: n
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    call release(self)
    self%unreported = NQN_OK
    if (n < 1) then
      call self%fail(NQN_ERROR_ARGUMENT, 'n must be at least 1', stat)
    else
      call self%adopt(core_state(c_create(int(n, c_size_t)), n), lower, upper, stat)
    end if
  end subroutine

  !> The same for this process's n variables, with the arguments of nqn_create_split. With MPI, use nqn_init_mpi.
  subroutine init_split(self, n, rank, combine, release_data, data, lower, upper, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: n, rank
    type(c_funptr), value :: combine, release_data
    type(c_ptr), value :: data
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: handle
    call release(self)
    self%unreported = NQN_OK
    handle = c_create_split(int(n, c_size_t), int(rank, c_size_t), combine, release_data, data)
    if (c_associated(handle)) then
      call self%adopt(core_state(handle, n, split=.true.), lower, upper, stat)
    else
      call self%fail(NQN_ERROR_ARGUMENT, 'some n is negative or all are 0, or memory or MPI failed', stat)
    end if
  end subroutine

  !> Becomes the owner of a new handle.
  subroutine adopt(self, core, lower, upper, stat)
    class(nqn_solver), intent(inout) :: self
    type(core_state), intent(in) :: core
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: lease
    integer :: failed
    allocate (self%core, source=core, stat=failed)
    if (failed == 0) then
      lease = c_null_ptr
      if (c_associated(self%core%handle)) lease = c_begin_lease()
      if (c_associated(lease)) then
        call c_f_pointer(lease, self%lease)
        self%term = self%lease
        self%home = address(self)
        call self%set_bounds(lower, upper, failed)
        if (present(stat)) stat = failed
        if (failed == NQN_OK) return
        ! Without the bounds it would solve another problem.
        call release(self)
        if (.not. present(stat)) self%unreported = failed
        return
      end if
      deallocate (self%core)
    end if
    call tell_others(core, 'out of memory')
    call c_free(core%handle)
    call self%fail(NQN_ERROR_MEMORY, 'out of memory', stat)
  end subroutine

  impure elemental subroutine refuse_copy(self, other)
    class(nqn_solver), intent(inout) :: self
    type(nqn_solver), intent(in) :: other
    if (.not. c_associated(address(self), address(other))) call release(self)
  end subroutine

  impure elemental subroutine release(self)
    type(nqn_solver), intent(inout) :: self
    if (owns_core(self)) then
      call c_end_lease(self%lease)
      call c_free(self%core%handle)
      deallocate (self%core)
    end if
    self%core => null()
    self%home = c_null_ptr
  end subroutine
