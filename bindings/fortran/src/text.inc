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
