! Made from the files in bindings/fortran/src; `make headers` renews it.
!> NQN from Fortran 2008. Compile this file with your program, and link with -lnqn.
!>
!> Nothing here stops the program. A routine that fails reports in its `stat`; without one, the solver
!> keeps the error, and the next step or minimize returns it. Indices in messages count from 1.
!>
!> No function returns a character(:), because gfortran keeps that length in a static variable of the
!> caller, which threads share. A pure function gives the length instead.
module nqn
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: nqn_solver, nqn_result, nqn_gradient_check, nqn_objective, nqn_rows, nqn_logger, nqn_version

  ! The codes of nqn.h, which describes them.
  integer(c_int), parameter, public :: &
    NQN_OK = 0, NQN_FG = 1, NQN_F = 2, NQN_G = 3, NQN_NEW_X = 4, &
    NQN_CONVERGED_GRADIENT = 10, NQN_CONVERGED_STATIONARY = 11, NQN_CONVERGED_DECREASE = 12, &
    NQN_STOPPED = 20, NQN_STOPPED_ITERATIONS = 21, NQN_STOPPED_EVALUATIONS = 22, NQN_STOPPED_TARGET = 23, &
    NQN_ABNORMAL_UNBOUNDED = 30, NQN_ABNORMAL_GRADIENT = 31, NQN_ABNORMAL_NOT_FINITE = 32, &
    NQN_ABNORMAL_SEARCH = 33, NQN_ABNORMAL_INFEASIBLE = 34, NQN_ABNORMAL_STALLED = 35, &
    NQN_GRADIENT_KINK = 40, NQN_GRADIENT_WRONG = 41, &
    NQN_ERROR_ARGUMENT = -1, NQN_ERROR_OPTION = -2, NQN_ERROR_ORDER = -3, NQN_ERROR_MEMORY = -4, &
    NQN_ERROR_OBJECTIVE = -5, NQN_ERROR_CHECKPOINT = -6, NQN_ERROR_INTERNAL = -7, NQN_ERROR_COMMUNICATION = -8
  integer, parameter :: NQN_TASK_SIZE = 61, NQN_TEXT_SIZE = 1024

  abstract interface
    subroutine nqn_objective(x, f, g)
      import :: c_double
      real(c_double), intent(in) :: x(:)
      real(c_double), intent(out) :: f, g(:)
    end subroutine
    subroutine nqn_rows(x, c, jacobian)
      import :: c_double
      real(c_double), intent(in) :: x(:)
      real(c_double), intent(out) :: c(:), jacobian(:)
    end subroutine
    subroutine nqn_logger(line)
      character(*), intent(in) :: line
    end subroutine
  end interface

  !> The part of a solver that C points to.
  type :: core_state
    type(c_ptr) :: handle = c_null_ptr
    integer :: n = 0, m = 0, entries = 0
    logical :: split = .false.
    procedure(nqn_objective), pointer, nopass :: objective => null()
    procedure(nqn_rows), pointer, nopass :: rows => null()
    procedure(nqn_logger), pointer, nopass :: logger => null()
  end type

  !> Frees itself. It cannot be copied: the copy is a solver that has not had init.
  type :: nqn_solver
    private
    type(core_state), pointer :: core => null()
    !> Where init found this object. Fortran copies objects bit by bit in ways that no procedure sees.
    type(c_ptr) :: home = c_null_ptr
    !> `lease` outlives the core, and differs from `term` once that is freed. A copy can land at home later.
    integer(c_int64_t), pointer :: lease => null()
    integer(c_int64_t) :: term = 0
    !> An error that no `stat` has taken yet.
    integer :: unreported = NQN_OK
    character(160) :: message = ''
  contains
    procedure :: init, init_split, set_bounds, set_logger, step, minimize, check_gradient, save, load
    procedure :: get_real, get_integer, get_text, active_set, summary, report, last_error
    procedure :: declare_primal, attach_primal, get_primal
    procedure :: declare_constraints, attach_constraints, get_multipliers, check_constraints
    procedure :: declare_parts, attach_part
    procedure, private :: set_real, set_integer, set_text, refuse_copy, adopt, usable, withdraw, settle, fail
    generic :: set => set_real, set_integer, set_text
    generic :: assignment(=) => refuse_copy
    final :: release
  end type

  type :: nqn_result
    integer :: code = NQN_OK
    logical :: converged = .false.
    character(60) :: task = ''
    real(c_double) :: f = 0
    integer :: iterations = 0, evaluations = 0
    !> About how far f is above the minimum; NaN if the method cannot tell.
    real(c_double) :: estimated_error = 0
  end type

  !> The worst component. `code` is NQN_OK, NQN_GRADIENT_KINK, NQN_GRADIENT_WRONG or an error.
  type :: nqn_gradient_check
    integer :: code = NQN_OK, index = 0
    real(c_double) :: given = 0, estimate = 0
    !> Only for constraints.
    integer :: row = 0
  end type

  ! The functions of the C library.
  interface
    pure type(c_ptr) function c_version() bind(c, name='nqn_version')
      import
    end function
    type(c_ptr) function c_create(n) bind(c, name='nqn_create')
      import
      integer(c_size_t), value :: n
    end function
    type(c_ptr) function c_create_split(n, rank, combine, release, data) bind(c, name='nqn_create_split')
      import
      integer(c_size_t), value :: n, rank
      type(c_funptr), value :: combine, release
      type(c_ptr), value :: data
    end function
    subroutine c_free(solver) bind(c, name='nqn_free')
      import
      type(c_ptr), value :: solver
    end subroutine
    type(c_ptr) function c_last_error(solver) bind(c, name='nqn_last_error')
      import
      type(c_ptr), value :: solver
    end function
    integer(c_int) function c_set_bounds(solver, lower, upper) bind(c, name='nqn_set_bounds')
      import
      type(c_ptr), value :: solver, lower, upper
    end function
    integer(c_int) function c_set_logger(solver, logger, data) bind(c, name='nqn_set_logger')
      import
      type(c_ptr), value :: solver, data
      type(c_funptr), value :: logger
    end function
    integer(c_int) function c_set_real(solver, name, value) bind(c, name='nqn_set_real')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), value :: value
    end function
    integer(c_int) function c_set_integer(solver, name, value) bind(c, name='nqn_set_integer')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), value :: value
    end function
    integer(c_int) function c_set_text(solver, name, value) bind(c, name='nqn_set_text')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*), value(*)
    end function
    integer(c_int) function c_get_real(solver, name, value) bind(c, name='nqn_get_real')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      real(c_double), intent(inout) :: value
    end function
    integer(c_int) function c_get_integer(solver, name, value) bind(c, name='nqn_get_integer')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int64_t), intent(inout) :: value
    end function
    integer(c_int) function c_get_text(solver, name, buffer, size) bind(c, name='nqn_get_text')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(inout) :: buffer(*)
      integer(c_size_t), value :: size
    end function
    integer(c_int) function c_get_active_set(solver, sides) bind(c, name='nqn_get_active_set')
      import
      type(c_ptr), value :: solver
      integer(c_int), intent(inout) :: sides(*)
    end function
    integer(c_int) function c_declare_primal(solver, length) bind(c, name='nqn_declare_primal')
      import
      type(c_ptr), value :: solver
      integer(c_size_t), value :: length
    end function
    integer(c_int) function c_attach_primal(solver, values) bind(c, name='nqn_attach_primal')
      import
      type(c_ptr), value :: solver
      real(c_double), intent(in) :: values(*)
    end function
    integer(c_int) function c_get_primal(solver, values) bind(c, name='nqn_get_primal')
      import
      type(c_ptr), value :: solver
      real(c_double), intent(inout) :: values(*)
    end function
    integer(c_int) function c_declare_constraints(solver, m, lower, upper, row_starts, columns) &
      bind(c, name='nqn_declare_constraints')
      import
      type(c_ptr), value :: solver, lower, upper, row_starts, columns
      integer(c_size_t), value :: m
    end function
    integer(c_int) function c_attach_constraints(solver, c, jacobian) bind(c, name='nqn_attach_constraints')
      import
      type(c_ptr), value :: solver, jacobian
      real(c_double), intent(in) :: c(*)
    end function
    integer(c_int) function c_get_multipliers(solver, y) bind(c, name='nqn_get_multipliers')
      import
      type(c_ptr), value :: solver
      real(c_double), intent(inout) :: y(*)
    end function
    integer(c_int) function c_check_constraints(solver, x, rows, data, row, index, given, estimate) &
      bind(c, name='nqn_check_constraints')
      import
      type(c_ptr), value :: solver, data
      real(c_double), intent(in) :: x(*)
      type(c_funptr), value :: rows
      integer(c_size_t), intent(inout) :: row, index
      real(c_double), intent(inout) :: given, estimate
    end function
    integer(c_int) function c_declare_parts(solver, count, primal_starts) bind(c, name='nqn_declare_parts')
      import
      type(c_ptr), value :: solver, primal_starts
      integer(c_size_t), value :: count
    end function
    integer(c_int) function c_attach_part(solver, k, value, nonzeros, indices, entries) bind(c, name='nqn_attach_part')
      import
      type(c_ptr), value :: solver, indices
      integer(c_size_t), value :: k, nonzeros
      real(c_double), value :: value
      real(c_double), intent(in) :: entries(*)
    end function
    integer(c_int) function c_step(solver, x, f, g, task) bind(c, name='nqn_step')
      import
      type(c_ptr), value :: solver
      real(c_double), intent(inout) :: x(*), f, g(*)
      character(kind=c_char), intent(inout) :: task(*)
    end function
    integer(c_int) function c_check_gradient(solver, x, objective, data, index, given, estimate) &
      bind(c, name='nqn_check_gradient')
      import
      type(c_ptr), value :: solver, data
      real(c_double), intent(in) :: x(*)
      type(c_funptr), value :: objective
      integer(c_size_t), intent(inout) :: index
      real(c_double), intent(inout) :: given, estimate
    end function
    integer(c_int) function c_save(solver, buffer, size) bind(c, name='nqn_save')
      import
      type(c_ptr), value :: solver, buffer
      integer(c_size_t), intent(inout) :: size
    end function
    integer(c_int) function c_load(solver, buffer, size, x, f, g, task) bind(c, name='nqn_load')
      import
      type(c_ptr), value :: solver
      integer(c_int8_t), intent(in) :: buffer(*)
      integer(c_size_t), value :: size
      real(c_double), intent(inout) :: x(*), f, g(*)
      character(kind=c_char), intent(inout) :: task(*)
    end function
    type(c_ptr) function c_begin_lease() bind(c, name='nqn_fortran_begin_lease')
      import
    end function
    subroutine c_end_lease(lease) bind(c, name='nqn_fortran_end_lease')
      import
      integer(c_int64_t), intent(inout) :: lease
    end subroutine
    pure integer(c_size_t) function c_text_length(solver, name) bind(c, name='nqn_fortran_text_length')
      import
      type(c_ptr), value :: solver
      character(kind=c_char), intent(in) :: name(*)
    end function
    pure integer(c_size_t) function c_strlen(text) bind(c, name='strlen')
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! A function that gives the length of a result must come before it, so the order matters.

  ! Text on its way to C and back.

  pure function to_c(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: to_c
    to_c = trim(text)//c_null_char
  end function

  function from_pointer(start) result(text)
    type(c_ptr), intent(in) :: start
    character(c_strlen(start)) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(start, letters, [len(text)])
    text = transfer(letters, text)
  end function

  pure function from_c(buffer)
    character(*, c_char), intent(in) :: buffer
    character(index(buffer, c_null_char) - 1) :: from_c
    from_c = buffer
  end function

  !> Turns each x[0] of a message into x(1), and row 0 into row 1.
  subroutine count_from_one(message)
    character(*), intent(inout) :: message
    character(12) :: digits
    integer :: left, right, number, failed
    call add_one_after('row ', message)
    call add_one_after('column ', message)
    call add_one_after('part ', message)
    call add_one_after('index ', message)
    do
      left = index(message, '[')
      right = index(message, ']')
      if (left == 0 .or. right < left + 2) return
      if (verify(message(left + 1:right - 1), '0123456789') /= 0) return
      read (message(left + 1:right - 1), *, iostat=failed) number
      if (failed /= 0) return
      write (digits, '(i0)') number + 1
      message = message(:left - 1)//'('//trim(digits)//')'//message(right + 1:)
    end do
  end subroutine

  subroutine add_one_after(word, message)
    character(*), intent(in) :: word
    character(*), intent(inout) :: message
    character(21) :: digits
    integer(c_int64_t) :: number
    integer :: first, last, failed
    first = index(message, word) + len(word)
    if (first == len(word)) return
    last = first + verify(message(first:), '-0123456789') - 2
    if (last < first) return
    read (message(first:last), *, iostat=failed) number
    if (failed /= 0) return
    write (digits, '(i0)') number + 1
    message = message(:first - 1)//trim(digits)//message(last + 1:)
  end subroutine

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

  ! Errors: finding them, keeping them, and passing them to other processes.

  pure integer function message_length(self)
    class(nqn_solver), intent(in) :: self
    message_length = len_trim(self%message)
  end function

  function last_error(self) result(message)
    class(nqn_solver), intent(in) :: self
    character(message_length(self)) :: message
    message = self%message
  end function

  !> Whether there is a solver, and the arrays given have its size. C cannot check that.
  logical function usable(self, stat, first, second)
    class(nqn_solver), intent(inout) :: self
    integer, intent(out), optional :: stat
    real(c_double), intent(in), optional :: first(:), second(:)
    usable = owns_core(self)
    if (.not. usable) then
      call self%fail(NQN_ERROR_ORDER, 'call init first; a solver cannot be copied', stat)
      return
    end if
    if (present(first)) usable = size(first) == self%core%n
    if (present(second)) usable = usable .and. size(second) == self%core%n
    if (.not. usable) call self%withdraw(NQN_ERROR_ARGUMENT, 'the size of an array is not n', stat)
  end function

  !> Fails a call that other processes may be waiting in.
  subroutine withdraw(self, code, message, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: code
    character(*), intent(in) :: message
    integer, intent(out), optional :: stat
    if (owns_core(self)) call tell_others(self%core, message)
    call self%fail(code, message, stat)
  end subroutine

  subroutine tell_others(core, message)
    type(core_state), intent(in) :: core
    character(*), intent(in) :: message
    character(NQN_TASK_SIZE, c_char) :: task
    real(c_double) :: x(1), f, g(1)
    integer(c_int) :: code
    task = 'ERROR: '//message
    if (core%split) code = c_step(core%handle, x, f, g, task)
  end subroutine

  !> Passes on the result of a C function.
  subroutine settle(self, code, stat)
    class(nqn_solver), intent(inout) :: self
    integer(c_int), intent(in) :: code
    integer, intent(out), optional :: stat
    if (present(stat)) stat = code
    if (code < 0) call self%fail(code, from_pointer(c_last_error(self%core%handle)), stat)
  end subroutine

  subroutine fail(self, code, message, stat)
    class(nqn_solver), intent(inout) :: self
    integer(c_int), intent(in) :: code
    character(*), intent(in) :: message
    integer, intent(out), optional :: stat
    if (present(stat)) stat = code
    ! The first unreported error is the cause of those that follow.
    if (self%unreported /= NQN_OK) return
    self%message = message
    call count_from_one(self%message)
    if (.not. present(stat)) self%unreported = code
  end subroutine

  ! Bounds, options, figures and the log.

  pure integer function text_length(self, name)
    class(nqn_solver), intent(in) :: self
    character(*), intent(in) :: name
    text_length = 0
    if (owns_core(self)) text_length = int(c_text_length(self%core%handle, to_c(name)))
  end function

  function nqn_version() result(version)
    character(c_strlen(c_version())) :: version
    version = from_pointer(c_version())
  end function

  subroutine set_bounds(self, lower, upper, stat)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    if (self%usable(stat, lower, upper)) call pass_contiguous(lower, upper)
  contains
    subroutine pass_contiguous(lower, upper)
      real(c_double), intent(in), optional, target :: lower(*), upper(*)
      type(c_ptr) :: sides(2)
      sides = c_null_ptr
      if (present(lower)) sides(1) = c_loc(lower)
      if (present(upper)) sides(2) = c_loc(upper)
      call self%settle(c_set_bounds(self%core%handle, sides(1), sides(2)), stat)
    end subroutine
  end subroutine

  subroutine set_real(self, name, value, stat)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    integer, intent(out), optional :: stat
    if (self%usable(stat)) call self%settle(c_set_real(self%core%handle, to_c(name), value), stat)
  end subroutine

  subroutine set_integer(self, name, value, stat)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: value
    integer, intent(out), optional :: stat
    if (self%usable(stat)) call self%settle(c_set_integer(self%core%handle, to_c(name), int(value, c_int64_t)), stat)
  end subroutine

  subroutine set_text(self, name, value, stat)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name, value
    integer, intent(out), optional :: stat
    if (self%usable(stat)) call self%settle(c_set_text(self%core%handle, to_c(name), to_c(value)), stat)
  end subroutine

  !> Sends the lines that the option log_level asks for to `logger` instead of standard output.
  subroutine set_logger(self, logger, stat)
    class(nqn_solver), intent(inout) :: self
    procedure(nqn_logger) :: logger
    integer, intent(out), optional :: stat
    if (.not. self%usable(stat)) return
    self%core%logger => logger
    call self%settle(c_set_logger(self%core%handle, c_funloc(call_logger), c_loc(self%core)), stat)
  end subroutine

  subroutine call_logger(line, data) bind(c, name='')
    type(c_ptr), value :: line, data
    type(core_state), pointer :: core
    call c_f_pointer(data, core)
    call core%logger(from_pointer(line))
  end subroutine

  !> An option or a figure of the run by name; 0 on an error.
  real(c_double) function get_real(self, name, stat) result(value)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    value = 0
    if (self%usable(stat)) call self%settle(c_get_real(self%core%handle, to_c(name), value), stat)
  end function

  integer function get_integer(self, name, stat) result(value)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: wide
    wide = 0
    if (self%usable(stat)) call self%settle(c_get_integer(self%core%handle, to_c(name), wide), stat)
    value = int(min(wide, int(huge(value), c_int64_t)))
  end function

  function get_text(self, name, stat) result(text)
    class(nqn_solver), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    character(text_length(self, name)) :: text
    character(NQN_TEXT_SIZE, c_char) :: buffer
    buffer = c_null_char
    if (self%usable(stat)) call self%settle(c_get_text(self%core%handle, to_c(name), buffer, len(buffer, c_size_t)), stat)
    text = from_c(buffer)
  end function

  function summary(self) result(line)
    class(nqn_solver), intent(inout) :: self
    character(text_length(self, 'summary')) :: line
    line = self%get_text('summary')
  end function

  function report(self) result(lines)
    class(nqn_solver), intent(inout) :: self
    character(text_length(self, 'report')) :: lines
    lines = self%get_text('report')
  end function

  !> -1 for a variable held on its lower bound, 1 on its upper bound, and 0 otherwise.
  function active_set(self, stat) result(sides)
    class(nqn_solver), intent(inout) :: self
    integer, intent(out), optional :: stat
    integer(c_int), allocatable :: sides(:)
    allocate (sides(self%get_integer('n', stat)))
    if (size(sides) > 0) call self%settle(c_get_active_set(self%core%handle, sides), stat)
  end function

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

  ! Primal solutions.

  !> Says that each evaluation comes with a vector of this length. This abandons a run under way.
  subroutine declare_primal(self, length, stat)
    class(nqn_solver), intent(inout) :: self
    integer, intent(in) :: length
    integer, intent(out), optional :: stat
    if (length < 0) then
      call self%fail(NQN_ERROR_ARGUMENT, 'the length of the primal vector is negative', stat)
    else if (self%usable(stat)) then
      call self%settle(c_declare_primal(self%core%handle, int(length, c_size_t)), stat)
    end if
  end subroutine

  !> Copies the vector that belongs to the pending evaluation. Call it before the step that passes f.
  subroutine attach_primal(self, values, stat)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: values(:)
    integer, intent(out), optional :: stat
    if (fits_primal(self, values, stat)) call self%settle(c_attach_primal(self%core%handle, values), stat)
  end subroutine

  !> The attached vectors, combined with the weights of the cuts. If there is none, `values` stays as it is.
  !> `stat` is required, since no later step would report that.
  subroutine get_primal(self, values, stat)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(inout) :: values(:)
    integer, intent(out) :: stat
    if (fits_primal(self, values, stat)) call self%settle(c_get_primal(self%core%handle, values), stat)
  end subroutine

  !> Whether there is a solver, and `values` has the declared length. C cannot check that.
  logical function fits_primal(self, values, stat) result(fits)
    class(nqn_solver), intent(inout) :: self
    real(c_double), intent(in) :: values(:)
    integer, intent(out), optional :: stat
    fits = self%usable(stat)
    if (.not. fits) return
    fits = size(values) == self%get_integer('primal_length')
    if (.not. fits) call self%fail(NQN_ERROR_ARGUMENT, 'the size of the primal vector is not the declared length', stat)
  end function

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
end module
