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
