!> NQN behind the interface of the modern Fortran port of L-BFGS-B (jacobwilliams/lbfgsb), in double
!> precision. Compile this file in place of the port's sources, and link with -lnqn.
module lbfgsb_kinds_module
  use, intrinsic :: iso_c_binding, only: c_double
  implicit none
  private
  integer, parameter, public :: lbfgsb_wp = c_double
end module

module lbfgsb_module
  use, intrinsic :: iso_c_binding, only: c_char, c_int
  use lbfgsb_kinds_module, only: wp => lbfgsb_wp
  implicit none
  private
  public :: setulb

  !> The port spells it with a p.
  integer, parameter, public :: lbfgsp_wp = wp

  interface
    subroutine c_setulb(n, m, x, l, u, nbd, f, g, factr, pgtol, wa, iwa, task, iprint, csave, lsave, isave, dsave) &
      bind(c, name='setulb_')
      import
      integer(c_int), intent(in) :: n, m, nbd(*), iprint
      real(wp), intent(in) :: l(*), u(*), factr, pgtol
      real(wp), intent(inout) :: x(*), f, g(*), wa(*), dsave(*)
      integer(c_int), intent(inout) :: iwa(*), lsave(*), isave(*)
      character(kind=c_char), intent(inout) :: task(*), csave(*)
    end subroutine
  end interface

contains

  !> docs/migration.md describes the arguments. NQN writes no file, so `iteration_file` has no effect.
  subroutine setulb(n, m, x, l, u, nbd, f, g, factr, pgtol, wa, iwa, task, iprint, csave, lsave, isave, dsave, &
                    iteration_file)
    integer(c_int), intent(in) :: n, m, nbd(n), iprint
    real(wp), intent(in) :: l(n), u(n), factr, pgtol
    real(wp), intent(inout) :: x(n), f, g(n), wa(*), dsave(29)
    integer(c_int), intent(inout) :: iwa(*), isave(44)
    character(60), intent(inout) :: task, csave
    logical, intent(inout) :: lsave(4)
    character(*), intent(in), optional :: iteration_file
    integer(c_int), parameter :: unwritten = -1
    integer(c_int) :: flags(4)

    ! Keeps compilers from warning of an unused argument.
    if (present(iteration_file)) continue
    flags = unwritten
    call c_setulb(n, m, x, l, u, nbd, f, g, factr, pgtol, wa, iwa, task, iprint, csave, flags, isave, dsave)
    if (flags(1) /= unwritten) lsave = flags /= 0
    if (task(1:5) /= 'ERROR') return
    ! The port's words for these.
    if (task == 'ERROR: N .LE. 0') task = 'ERROR: N <= 0'
    if (task == 'ERROR: M .LE. 0') task = 'ERROR: M <= 0'
    if (task == 'ERROR: FACTR .LT. 0') task = 'ERROR: FACTR < 0'
  end subroutine
end module
