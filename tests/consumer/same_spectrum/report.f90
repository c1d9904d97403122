! The Fortran side of check.py.
program report_spectra
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none
  integer(c_size_t), parameter :: steps = 20000, channels = 2
  character(*), parameter :: one_a_line = "(es26.17e3)"
  real(c_double), save :: y(channels, steps)
  type(koopspec_options) :: options
  type(c_ptr) :: accumulator, spectrum
  integer :: unit, n

  if (options%size /= c_sizeof(options)) error stop "the options have the wrong size"
  open (newunit=unit, file="record.bin", access="stream", status="old")
  read (unit) y
  options%dt = 0.5_c_double
  options%false_alarm = 0.001_c_double
  call ok(koopspec_analyze(y, channels*steps, channels, koopspec_real, options, spectrum))
  call report("record.kspec")

  options%order = 500
  options%detrend = koopspec_no_detrend
  options%onesided = 0
  call ok(koopspec_accumulator_load("checkpoint.ksp", accumulator))
  call ok(koopspec_analyze_accumulator(accumulator, options, spectrum))
  call koopspec_accumulator_destroy(accumulator)
  call report("checkpoint.kspec")

  call ok(koopspec_analyze_times(y, 300*channels, channels, koopspec_real, koopspec_options(), &
                                 t=[(n + mod(n*n, 7)/64.0_c_double, n=0, 299)], &
                                 sigma=[(1.0_c_double + mod(n, 3), n=0, 299)], &
                                 groups=[(mod(n, 2), n=0, 299)], max_frequency=0.4_c_double, &
                                 known=[real(c_double) ::], known_count=0_c_size_t, &
                                 created=spectrum))
  call report("times.kspec")

  call ok(koopspec_spectrum_load("python.kspec", spectrum))
  call report("again.kspec")

contains

  subroutine ok(status)
    integer(c_int), intent(in) :: status
    if (status == koopspec_ok) return
    print *, koopspec_last_error()
    error stop
  end subroutine

  subroutine report_tables(atom_count, peak_count)
    integer(c_size_t), intent(in) :: atom_count, peak_count
    type(koopspec_oscillation) :: atoms(atom_count)
    type(koopspec_peak) :: peaks(peak_count)
    complex(c_double_complex) :: modes(channels, atom_count)
    integer(c_size_t) :: i, written
    call ok(koopspec_spectrum_oscillations(spectrum, atoms, atom_count, written))
    call ok(koopspec_spectrum_modes(spectrum, modes, 2*channels*atom_count, written))
    print one_a_line, (atoms(i), modes(:, i), i=1, written)
    call ok(koopspec_spectrum_peaks(spectrum, peaks, peak_count, written))
    print one_a_line, peaks
  end subroutine

  subroutine report_oscillators(atom_count, peak_count)
    integer(c_size_t), intent(in) :: atom_count, peak_count
    type(koopspec_oscillator) :: rows(atom_count + peak_count)
    type(koopspec_atom_details) :: details(atom_count)
    complex(c_double_complex) :: modes(channels, atom_count + peak_count)
    integer(c_int) :: of_peak(peak_count)
    integer(c_size_t) :: i, count
    call ok(koopspec_spectrum_oscillators(spectrum, rows, size(rows, kind=c_size_t), count))
    call ok(koopspec_spectrum_oscillator_modes(spectrum, modes, 2*size(modes, kind=c_size_t)))
    call ok(koopspec_spectrum_atom_details(spectrum, details, atom_count))
    call ok(koopspec_spectrum_peak_oscillators(spectrum, of_peak, peak_count))
    print one_a_line, (rows(i)%frequency, rows(i)%frequency_std, rows(i)%weight, &
                       rows(i)%decay_rate, rows(i)%decay_rate_std, rows(i)%damping_ratio, &
                       real(rows(i)%kind, c_double), real(rows(i)%harmonics, c_double), &
                       modes(:, i), i=1, count)
    print one_a_line, (details(i)%amplitude_std, details(i)%phase_std, &
                       real(details(i)%oscillator, c_double), i=1, atom_count)
    print one_a_line, real(of_peak, c_double)
  end subroutine

  subroutine report_density(n)
    integer(c_size_t), intent(in) :: n
    real(c_double), dimension(n) :: f, density, low, high, cdf
    integer(c_size_t) :: i
    call ok(koopspec_spectrum_frequencies(spectrum, f, n))
    call ok(koopspec_spectrum_psd(spectrum, f, density, n))
    call ok(koopspec_spectrum_psd_interval(spectrum, f, 0.9_c_double, low, high, n))
    call ok(koopspec_spectrum_cdf(spectrum, f, cdf, n))
    print one_a_line, (f(i), density(i), low(i), high(i), cdf(i), i=1, n)
  end subroutine

  subroutine report_motion(atom_count)
    integer(c_size_t), intent(in) :: atom_count
    integer(c_size_t), parameter :: most = 8, count = 2
    real(c_double) :: basis(most), errors(most), values(channels, count)
    integer(c_int) :: regime, integers(most*atom_count)
    integer(c_size_t) :: rank, i
    call ok(koopspec_spectrum_regime(spectrum, regime, rank))
    call ok(koopspec_spectrum_basis(spectrum, basis, errors, most))
    call ok(koopspec_spectrum_combinations(spectrum, integers, most*atom_count))
    print one_a_line, real(regime, c_double), (basis(i), errors(i), i=1, rank), &
      real(integers(:rank*atom_count), c_double)
    if (koopspec_spectrum_predict(spectrum, [-3.25_c_double, 20000.0_c_double], count, values, &
                                  channels*count) == koopspec_ok) print one_a_line, values
  end subroutine

  subroutine report(path)
    character(*), intent(in) :: path
    type(koopspec_summary) :: s
    real(c_double) :: mean(channels)
    character(:), allocatable :: code, note
    integer(c_size_t) :: i
    call ok(koopspec_spectrum_summary(spectrum, s))
    call ok(koopspec_spectrum_mean(spectrum, mean, channels))
    print one_a_line, s%atomic_fraction, s%continuous_fraction, s%unresolved_fraction, s%variance, &
      s%dt, real(s%samples, c_double), real(s%order, c_double), real(s%onesided, c_double), mean
    call report_tables(s%atom_count, s%peak_count)
    call report_oscillators(s%atom_count, s%peak_count)
    call report_density(s%frequency_count)
    call report_motion(s%atom_count)
    do i = 1, s%finding_count
      call ok(koopspec_spectrum_finding(spectrum, i, code, note))
      print "(a)", code//": "//note
    end do
    print "(a)", "end"
    call ok(koopspec_spectrum_save(spectrum, path))
    call koopspec_spectrum_destroy(spectrum)
  end subroutine

end program
