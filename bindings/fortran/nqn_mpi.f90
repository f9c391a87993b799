!> NQN with the variables split over MPI ranks. Compile this file after nqn.f90, with your MPI's compiler.
module nqn_mpi
  use, intrinsic :: iso_c_binding
  use mpi_f08
  use nqn, only: nqn_solver
  implicit none
  private
  public :: nqn_init_mpi

  type :: mpi_link
    type(MPI_Comm) :: comm
    type(MPI_Op) :: operation
  end type

contains

  !> As solver%init, for this rank's n variables; n may be 0. All ranks of `comm` make this call together.
  subroutine nqn_init_mpi(solver, n, comm, lower, upper, stat)
    type(nqn_solver), intent(inout) :: solver
    integer, intent(in) :: n
    type(MPI_Comm), intent(in) :: comm
    real(c_double), intent(in), optional :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    type(mpi_link), pointer :: link
    type(MPI_Comm) :: own
    integer :: rank, failed, ignored
    call MPI_Comm_dup(comm, own)
    call MPI_Comm_set_errhandler(own, MPI_ERRORS_RETURN)
    call MPI_Comm_rank(own, rank)
    link => null()
    allocate (link, stat=failed)
    call MPI_Allreduce(MPI_IN_PLACE, failed, 1, MPI_INTEGER, MPI_BOR, own, ignored)
    if (failed == 0) then
      link%comm = own
      call MPI_Op_create(sum_or_max, .true., link%operation)
      call solver%init_split(n, rank, c_funloc(combine), c_funloc(release), c_loc(link), lower, upper, stat)
    else
      if (associated(link)) deallocate (link)
      call MPI_Comm_free(own)
      call solver%init_split(n, rank, c_null_funptr, c_null_funptr, c_null_ptr, stat=stat)
    end if
  end subroutine

  !> Each element is a value and a flag for "take the maximum", so MPI may cut the array anywhere.
  subroutine sum_or_max(in, inout, count, datatype)
    type(c_ptr), value :: in, inout
    integer :: count
    type(MPI_Datatype) :: datatype
    real(c_double), pointer :: from(:, :), to(:, :)
    if (datatype /= MPI_2DOUBLE_PRECISION) return
    call c_f_pointer(in, from, [2, count])
    call c_f_pointer(inout, to, [2, count])
    to(1, :) = merge(max(from(1, :), to(1, :)), from(1, :) + to(1, :), to(2, :) > 0)
  end subroutine

  integer(c_int) function combine(values, count, sums, data) bind(c, name='')
    integer(c_size_t), value :: count, sums
    real(c_double), intent(inout) :: values(count)
    type(c_ptr), value :: data
    type(mpi_link), pointer :: link
    real(c_double) :: flagged(2, count)
    integer :: code
    call c_f_pointer(data, link)
    if (sums == count) then
      call MPI_Allreduce(MPI_IN_PLACE, values, int(count), MPI_DOUBLE_PRECISION, MPI_SUM, link%comm, code)
    else
      flagged(1, :) = values
      flagged(2, :sums) = 0
      flagged(2, sums + 1:) = 1
      call MPI_Allreduce(MPI_IN_PLACE, flagged, int(count), MPI_2DOUBLE_PRECISION, link%operation, link%comm, code)
      values = flagged(1, :)
    end if
    combine = merge(0, 1, code == MPI_SUCCESS)
  end function

  subroutine release(data) bind(c, name='')
    type(c_ptr), value :: data
    type(mpi_link), pointer :: link
    logical :: finalized
    call c_f_pointer(data, link)
    call MPI_Finalized(finalized)
    if (.not. finalized) then
      call MPI_Op_free(link%operation)
      call MPI_Comm_free(link%comm)
    end if
    deallocate (link)
  end subroutine
end module
