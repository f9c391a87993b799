!> The Fortran module over real MPI. Rank r has r variables, whose minimizer is r.
module ranks_objective
  use, intrinsic :: iso_c_binding, only: c_double
  use mpi_f08
  implicit none
contains
  subroutine distance(x, f, g)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(out) :: f, g(:)
    f = sum(abs(x - size(x)))
    g = sign(1d0, x - size(x))
    call MPI_Allreduce(MPI_IN_PLACE, f, 1, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
  end subroutine
end module

program ranks_test
  use ranks_objective
  use nqn
  use nqn_mpi
  implicit none
  integer :: rank
  call MPI_Init()
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call solve()
  call MPI_Finalize()
contains
  subroutine solve()
    type(nqn_solver) :: solver
    type(nqn_result) :: result
    real(c_double) :: x(rank), wrong(1)
    x = -3
    call nqn_init_mpi(solver, rank, MPI_COMM_WORLD, upper=x + 4.5d0)
    call solver%minimize(x, distance, result)
    if (.not. result%converged .or. any(abs(x - min(real(rank, c_double), 1.5d0)) > 1d-6)) error stop 'not solved'

    if (rank == 2) then
      call solver%minimize(wrong, distance, result)
    else
      call solver%minimize(x, distance, result)
    end if
    if (result%code /= NQN_ERROR_ARGUMENT .or. index(result%task, 'size') == 0) error stop 'not refused'
    if (rank == 0) print '(a)', trim(result%task)
  end subroutine
end program
