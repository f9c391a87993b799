! A program for the modern Fortran port of L-BFGS-B: it knows `setulb` through `lbfgsb_module` alone.
program port_user
  use lbfgsb_kinds_module, only: lbfgsb_wp
  use lbfgsb_module, only: setulb, wp => lbfgsp_wp
  implicit none
  integer, parameter :: n = 3, m = 5
  real(lbfgsb_wp), parameter :: center(n) = [1, -2, 3], lower(n) = 0, upper(n) = 9
  real(wp) :: x(n), f, g(n), wa(2*m*n + 5*n + 11*m*m + 8*m), dsave(29)
  integer :: iwa(3*n), isave(44)
  character(60) :: task, csave
  logical :: lsave(4), written

  call solve(n, m, 1e7_wp)
  if (task(1:4) /= 'CONV' .or. maxval(abs(x - max(center, lower))) > 1e-5_wp) error stop 'the minimizer'
  if (any(lsave(1:3) .neqv. [.true., .true., .false.])) error stop 'lsave'
  inquire (file='iterations.txt', exist=written)
  if (written) error stop 'a file was written'
  call solve(0, m, 1e7_wp)
  if (task /= 'ERROR: N <= 0') error stop 'n = 0'
  call solve(n, 0, 1e7_wp)
  if (task /= 'ERROR: M <= 0') error stop 'm = 0'
  call solve(n, m, -1.0_wp)
  if (task /= 'ERROR: FACTR < 0') error stop 'factr = -1'

contains

  subroutine solve(variables, pairs, factr)
    integer, intent(in) :: variables, pairs
    real(wp), intent(in) :: factr
    x = [7, 7, -7]
    task = 'START'
    call setulb(variables, pairs, x, lower, upper, [2, 1, 1], f, g, factr, 1e-8_wp, wa, iwa, task, -1, csave, &
                lsave, isave, dsave)
    do while (task(1:2) == 'FG' .or. task == 'NEW_X')
      if (task(1:2) == 'FG') f = sum(abs(x - center))
      if (task(1:2) == 'FG') g = sign(1.0_wp, x - center)
      call setulb(n=variables, m=pairs, x=x, l=lower, u=upper, Nbd=[2, 1, 1], f=f, g=g, Factr=factr, &
                  Pgtol=1e-8_wp, Wa=wa, Iwa=iwa, Task=task, Iprint=1, Csave=csave, Lsave=lsave, Isave=isave, &
                  Dsave=dsave, iteration_file='iterations.txt')
    end do
  end subroutine
end program
