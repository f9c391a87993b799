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

  include 'codes.inc'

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

  include 'library.inc'

contains

  ! A function that gives the length of a result must come before it, so the order matters.

  include 'text.inc'

  include 'ownership.inc'

  include 'errors.inc'

  include 'values.inc'

  include 'running.inc'

  include 'primal.inc'

  include 'constraints.inc'

  include 'parts.inc'
end module
