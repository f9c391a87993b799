! Solvers in OpenMP threads, whose texts differ in length.
module thread_checks
  use, intrinsic :: iso_fortran_env, only: real64
  use nqn
  implicit none
  integer :: wrong = 0
contains
  subroutine expect(holds)
    logical, intent(in) :: holds
    if (holds) return
    !$omp atomic
    wrong = wrong + 1
  end subroutine

  subroutine distance(x, f, g)
    real(real64), intent(in) :: x(:)
    real(real64), intent(out) :: f, g(:)
    f = sum(abs(x - 1))
    g = sign(1.0_real64, x - 1)
  end subroutine

  subroutine check_line(line)
    character(*), intent(in) :: line
    call expect(len(line) > 0 .and. index(line, achar(0)) == 0)
  end subroutine

  subroutine use_a_solver(k)
    integer, intent(in) :: k
    type(nqn_solver) :: solver
    type(nqn_result) :: result
    character(*), parameter :: strategies(0:1) = ['adaptive', 'paper   ']
    character(:), allocatable :: text
    real(real64) :: x(1)
    integer :: stat
    x = k
    call solver%init(1)
    call solver%set('strategy', strategies(mod(k, 2)))
    call solver%set('log_level', 2)
    call solver%set('max_iterations', 3)
    call solver%set_logger(check_line)
    call solver%minimize(x, distance, result)
    text = solver%get_text('strategy')
    call expect(text == strategies(mod(k, 2)) .and. len(text) == len_trim(text))
    call expect(index(solver%summary(), trim(result%task)) == 1)
    call expect(len(solver%report()) > len(nqn_version()))
    call solver%set(repeat('z', 1 + mod(k, 7)), 1, stat)
    call expect(len(solver%last_error()) == len("unknown option ''") + 1 + mod(k, 7))
  end subroutine
end module

program threads
  use thread_checks
  implicit none
  integer :: k
  !$omp parallel do num_threads(4) schedule(dynamic)
  do k = 1, 4000
    call use_a_solver(k)
  end do
  if (wrong > 0) error stop 'a text had the wrong length'
end program
