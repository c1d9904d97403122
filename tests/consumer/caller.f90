! Calls every function of the Fortran module, on two channels: a tone in noise, and a second tone.
program caller
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none

  integer(c_size_t), parameter :: order = 100, channels = 2, steps = 20000
  real(c_double), parameter :: two_pi = 2*acos(-1.0_c_double)
  real(c_double), allocatable :: x(:, :)
  type(c_ptr) :: accumulator
  integer :: n, seed_size

  call random_seed(size=seed_size)
  call random_seed(put=[(n, n=1, seed_size)])
  allocate (x(channels, steps))
  call random_number(x(1, :))
  do n = 1, steps
    x(:, n) = [x(1, n) + 2*cos(two_pi*0.1_c_double*n), sin(two_pi*0.27_c_double*n)]
  end do

  call accumulate_in_two_halves()
  call pass_through_a_file_and_bytes()
  call check_moments()
  call check_spectrum()
  call check_known_frequencies_and_weights()
  call check_projection()
  call check_errors_and_independent_runs()
  call koopspec_accumulator_destroy(accumulator)

contains

  subroutine ok(status)
    integer(c_int), intent(in) :: status
    if (status /= koopspec_ok) call expect(.false., koopspec_last_error())
  end subroutine

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print *, "failed: ", what
    error stop
  end subroutine

  subroutine accumulate_in_two_halves()
    type(c_ptr) :: later
    call ok(koopspec_accumulator_create(order, channels, koopspec_real, accumulator))
    call ok(koopspec_accumulator_create(order, channels, koopspec_real, later))
    do n = 1, steps/2
      call ok(koopspec_accumulator_update(accumulator, x(:, n), channels))
    end do
    call ok(koopspec_accumulator_update(later, x(:, steps/2 + 1:), channels*steps/2))
    call ok(koopspec_accumulator_extend(accumulator, later))
    call koopspec_accumulator_destroy(later)
  end subroutine

  subroutine pass_through_a_file_and_bytes()
    character(80) :: padded_path = "fortran.ksp"
    integer(c_int8_t), allocatable :: bytes(:)
    integer(c_size_t) :: needed, written
    call ok(koopspec_accumulator_save(accumulator, padded_path))
    call koopspec_accumulator_destroy(accumulator)
    call ok(koopspec_accumulator_load("fortran.ksp", accumulator))

    allocate (bytes(0))
    call ok(koopspec_accumulator_to_bytes(accumulator, bytes, 0_c_size_t, needed))
    deallocate (bytes)
    allocate (bytes(needed))
    call ok(koopspec_accumulator_to_bytes(accumulator, bytes, needed, written))
    call koopspec_accumulator_destroy(accumulator)
    call ok(koopspec_accumulator_from_bytes(bytes, written, accumulator))
  end subroutine

  subroutine check_moments()
    real(c_double) :: moments(0:order, channels), direct(channels)
    integer :: k
    call ok(koopspec_accumulator_moments(accumulator, 0, moments, size(moments, kind=c_size_t)))
    do k = 0, order
      direct = sum(x(:, 1 + k:)*x(:, :steps - k), dim=2)/real(steps - k, c_double)
      call expect(all(abs(moments(k, :) - direct) < 1e-11), "moments equal the direct sums")
    end do
  end subroutine

  subroutine check_spectrum()
    type(c_ptr) :: spectrum
    type(koopspec_atom) :: atoms(5)
    integer(c_size_t) :: count, written
    real(c_double) :: variance, fraction, density(1)
    call ok(koopspec_spectrum_create(accumulator, 0.001_c_double, spectrum))
    call ok(koopspec_spectrum_describe(spectrum, count, variance, fraction))
    call ok(koopspec_spectrum_atoms(spectrum, atoms, size(atoms, kind=c_size_t), written))
    call ok(koopspec_spectrum_density(spectrum, [0.4_c_double], density, 1_c_size_t))
    call koopspec_spectrum_destroy(spectrum)
    call expect(count == 2 .and. written == 2, "two atoms")
    call expect(all(abs(atoms(:2)%frequency - [0.1, 0.27]) < 1e-4), "frequencies")
    call expect(all(abs(atoms(:2)%weight - [2.0, 0.5]) < 0.03), "weights")
    call expect(abs(variance - 31.0/12) < 0.03 .and. abs(fraction - 30.0/31) < 0.01, "fraction")
    call expect(abs(12*density(1) - 1) < 0.25, "the density of uniform noise")
  end subroutine

  subroutine check_known_frequencies_and_weights()
    type(c_ptr) :: spectrum
    type(koopspec_options) :: options
    type(koopspec_oscillation) :: atoms(5)
    type(koopspec_undetected) :: absent(2)
    integer(c_size_t) :: count
    options%dt = 0.5
    options%false_alarm = 1e-4
    ! The weights leave the second channel out, and with it the tone at 0.54.
    call ok(koopspec_analyze_with(x, channels*steps, channels, koopspec_real, options, &
                                  [0.54_c_double, 0.2_c_double], 2_c_size_t, &
                                  [3.0_c_double, 0.0_c_double], channels, spectrum))
    call ok(koopspec_spectrum_oscillations(spectrum, atoms, size(atoms, kind=c_size_t), count))
    call expect(count == 1 .and. abs(atoms(1)%frequency - 0.2_c_double) < 1e-15, "the known tone")
    call expect(abs(atoms(1)%weight - 6) < 0.05, "its weight under the inner product")
    call ok(koopspec_spectrum_undetected(spectrum, absent, size(absent, kind=c_size_t), count))
    call koopspec_spectrum_destroy(spectrum)
    call expect(count == 1 .and. abs(absent(1)%frequency - 0.54_c_double) < 1e-15, "the other")
    call expect(abs(absent(1)%amplitude_std/sqrt(3*2.0/12/steps) - 1) < 0.3, "its standard error")
    call expect(absent(1)%amplitude_bound > absent(1)%amplitude, "its bound")
  end subroutine

  subroutine check_projection()
    type(c_ptr) :: filter
    real(c_double) :: y(channels, 1000)
    integer(c_size_t) :: written
    call ok(koopspec_filter_create([koopspec_band(0.2, 0.35)], 1_c_size_t, order, channels, &
                                   koopspec_real, koopspec_blackman_harris, filter))
    call ok(koopspec_filter_process(filter, x, y, size(y, kind=c_size_t), written))
    call ok(koopspec_filter_reset(filter))
    call koopspec_filter_destroy(filter)
    call expect(written == channels*(1000 - order), "the delay of the filter")
    call expect(all(abs(y(2, 101:900) - x(2, 101:900)) < 1e-3), "the tone in the band passes")
    call expect(all(abs(y(1, 101:900)) < 0.8), "the tone outside does not")
  end subroutine

  subroutine check_errors_and_independent_runs()
    type(c_ptr) :: other
    integer(c_size_t) :: its_order, its_channels
    integer(c_int) :: status, field
    integer(c_int64_t) :: count
    status = koopspec_accumulator_update(accumulator, x, 3_c_size_t)
    call expect(status == koopspec_invalid_argument, "half a snapshot is refused")
    call expect(index(koopspec_last_error(), "length=3") == 1, "the message names the value")
    call ok(koopspec_accumulator_end_trajectory(accumulator))
    call ok(koopspec_accumulator_load("fortran.ksp", other))
    call ok(koopspec_accumulator_merge(accumulator, other))
    call koopspec_accumulator_destroy(other)
    call ok(koopspec_accumulator_describe(accumulator, its_order, its_channels, field, count))
    call expect(its_order == order .and. its_channels == channels, "the shape")
    call expect(field == koopspec_real .and. count == 2*steps, "the count")
  end subroutine

end program
