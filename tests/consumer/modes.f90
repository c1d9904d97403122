! The streamed modes from Fortran, through both kinds of checkpoint.
program streamed_modes
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none
  real(c_double), parameter :: pi = acos(-1d0), exact = 0.2d0
  type(c_ptr) :: accumulator, modes
  real(c_double) :: frequency(1), values(6), mean(3), none(0)
  real(c_double), allocatable :: products(:)
  integer(c_int8_t) :: bytes(2000)
  integer(c_size_t) :: lines, channels, length
  integer(c_int64_t) :: count, steps
  integer(c_int) :: field, at_limit(1)
  integer :: step, route

  call check(koopspec_mode_accumulator_create([0.21d0], 1_c_size_t, 3_c_size_t, 120_c_int64_t, &
                                              0.5d0, koopspec_real, accumulator))
  do step = 0, 99
    call check(koopspec_mode_accumulator_update( &
               accumulator, 4 + [1, 2, 3]*cos(pi*exact*step + 1), 3_c_size_t))
  end do
  call check(koopspec_mode_accumulator_save(accumulator, "fortran.kmodes"))
  call koopspec_mode_accumulator_destroy(accumulator)
  call check(koopspec_mode_accumulator_load("fortran.kmodes", accumulator))
  call check(koopspec_mode_accumulator_to_bytes(accumulator, bytes, 2000_c_size_t, length))
  call koopspec_mode_accumulator_destroy(accumulator)
  call check(koopspec_mode_accumulator_from_bytes(bytes, length, accumulator))
  call check(koopspec_mode_accumulator_describe(accumulator, lines, channels, field, count, steps))
  if (lines /= 1 .or. channels /= 3 .or. count /= 100 .or. steps /= 120) error stop "describe"

  call check(koopspec_mode_accumulator_cross_products(accumulator, none, 0_c_size_t, length))
  allocate (products(length))
  call check(koopspec_mode_accumulator_cross_products( &
             accumulator, products, size(products, kind=c_size_t), length))
  do route = 1, 3
    if (route == 1) call check(koopspec_modes_create(accumulator, none, 0_c_size_t, modes))
    if (route == 2) call check(koopspec_modes_create(accumulator, products, length, modes))
    if (route == 3) call check(koopspec_modes_create_at(accumulator, [exact], lines, modes))
    call check(koopspec_modes_frequencies(modes, frequency, at_limit, lines))
    call check(koopspec_modes_values(modes, values, 6_c_size_t))
    call check(koopspec_modes_mean(modes, mean, channels))
    call koopspec_modes_destroy(modes)
    if (.not. abs(frequency(1) - exact) < 1d-10 .or. at_limit(1) /= 0) error stop "frequency"
    if (.not. all(abs(transfer(values, [(0d0, 0d0)]) - [1, 2, 3]*exp((0d0, 1d0))) < 1d-8)) then
      error stop "mode"
    end if
    if (.not. all(abs(mean - 4) < 1d-8)) error stop "mean"
  end do
  call koopspec_mode_accumulator_destroy(accumulator)
  deallocate (products)
contains
  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == koopspec_ok) return
    print *, koopspec_last_error()
    error stop
  end subroutine
end program
