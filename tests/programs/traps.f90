! Compiled with -ffpe-trap. Smooth and kinked problems, with and without bounds, run through both doors,
! and the program's own floating-point settings survive.
module problem
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  integer, parameter :: n = 11
  real(real64) :: kink_weight
contains
  subroutine objective(x, f, g)
    real(real64), intent(in) :: x(:)
    real(real64), intent(out) :: f, g(:)
    real(real64) :: center(n)
    integer :: i
    center = [(i - 4, i=1, n)]
    f = sum((x - center)**2) + kink_weight*3*sum(abs(x))
    g = 2*(x - center) + kink_weight*sign(3.0_real64, x)
  end subroutine
end module

program traps
  use, intrinsic :: ieee_arithmetic
  use nqn
  use problem
  implicit none
  integer, parameter :: m = 5
  real(real64) :: x(n), g(n), f, lower(n), upper(n)
  real(real64), volatile :: smallest = tiny(f)
  integer :: kinked, bounded
  logical :: halting(size(ieee_usual))
  type(nqn_solver) :: solver
  type(nqn_result) :: result

  do kinked = 0, 1
    do bounded = 0, 1
      kink_weight = kinked
      lower = merge(0.25_real64, -huge(f), bounded == 1)
      upper = ieee_value(f, ieee_positive_inf)
      call run_legacy(bounded)
      x = 3
      call solver%init(n, lower, upper)
      call solver%minimize(x, objective, result)
      if (.not. result%converged .or. abs(result%f - f) > 1e-6_real64) error stop 'the doors disagree'
      if (len(solver%report()) == 0) error stop 'no report'
    end do
  end do
  call ieee_get_halting_mode(ieee_usual, halting)
  if (.not. all(halting)) error stop 'the traps are gone'
  if (.not. smallest/4 > 0) error stop 'subnormal numbers are still flushed'

contains

  subroutine run_legacy(bound_kind)
    integer, intent(in) :: bound_kind
    external :: setulb
    real(real64) :: wa(2*m*n + 4*n + 11*m*m + 8*m), dsave(29), unused(n)
    integer :: nbd(n), iwa(3*n), isave(44)
    character(60) :: task, csave
    logical :: lsave(4)
    wa = ieee_value(f, ieee_quiet_nan)
    unused = wa(1)
    x = 3
    nbd = bound_kind
    task = 'START'
    do
      call setulb(n, m, x, lower, unused, nbd, f, g, 1d7, 1d-5, wa, iwa, task, 99, csave, lsave, isave, dsave)
      if (task(1:2) == 'FG') call objective(x, f, g)
      if (task(1:2) /= 'FG' .and. task /= 'NEW_X') exit
    end do
    if (task(1:4) /= 'CONV') error stop 'setulb did not converge'
  end subroutine
end program
