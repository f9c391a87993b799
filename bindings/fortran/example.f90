! The median minimizes the sum of distances to the data.
module median_problem
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none
  real(real64), parameter :: sample(5) = [1, 2, 3, 10, 50]
contains
  subroutine distances(x, f, g)
    real(real64), intent(in) :: x(:)
    real(real64), intent(out) :: f, g(:)
    f = sum(abs(x(1) - sample))
    g(1) = sum(sign(1.0_real64, x(1) - sample))
  end subroutine
end module

program example
  use median_problem
  use nqn
  implicit none
  type(nqn_solver) :: solver
  type(nqn_result) :: result
  real(real64) :: x(1) = 20

  call solver%init(1, lower=[0.0_real64])
  call solver%minimize(x, distances, result)
  print '(a)', trim(result%task)
  print '(a, f9.6)', 'median = ', x
end program
