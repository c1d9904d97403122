! The Fortran interface of release 0.1. This compiles and links only while every procedure keeps the
! names, order and kinds of its arguments, every type its layout and every constant its value. It is
! never called. Add to it; never change it.
subroutine released(handle, other)
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none
  type(c_ptr), intent(in) :: handle, other

  type(koopspec_atom), parameter :: atom = koopspec_atom(1, 2, 3, 4, 5)
  type(koopspec_band), parameter :: band = koopspec_band(1, 2)
  logical, parameter :: holds = &
    all([koopspec_ok, koopspec_invalid_argument, koopspec_out_of_memory, koopspec_file_error, &
         koopspec_failed] == [0, 1, 2, 3, 4]) .and. &
    all([koopspec_real, koopspec_complex] == [0, 1]) .and. &
    all([koopspec_fejer, koopspec_hann, koopspec_blackman_harris] == [0, 1, 2]) .and. &
    all(nint([atom%frequency, atom%weight, atom%frequency_std, atom%weight_std, atom%p_value, &
              band%low, band%high]) == [1, 2, 3, 4, 5, 1, 2]) .and. &
    storage_size(atom) == 5 * 64 .and. storage_size(band) == 2 * 64
  ! A kind of -1 does not exist, which makes this a static assertion.
  integer(merge(c_int, -1, holds)) :: status

  integer(c_int), parameter :: i = 0
  integer(c_size_t), parameter :: n = 1
  real(c_double), parameter :: x(1) = 0
  type(koopspec_band), parameter :: bands(1) = band
  type(koopspec_atom) :: atoms(1)
  type(c_ptr) :: made
  integer(c_int) :: j
  integer(c_size_t) :: k, m
  integer(c_int64_t) :: steps
  integer(c_int8_t) :: bytes(1)
  real(c_double) :: a, b, y(1)

  type(koopspec_options), parameter :: options = koopspec_options(1, 2, 3, 4, 5, 6, 7)
  type(koopspec_options), parameter :: default = koopspec_options()
  type(koopspec_summary), parameter :: s = &
    koopspec_summary(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14)
  type(koopspec_oscillation), parameter :: o = koopspec_oscillation(1, 2, 3, 4, 5, 6, 7, 8, 9)
  type(koopspec_peak), parameter :: p = koopspec_peak(1, 2, 3, 4)
  type(koopspec_undetected), parameter :: u = koopspec_undetected(1, 2, 3, 4, 5)
  logical, parameter :: results_hold = &
    all([koopspec_no_detrend, koopspec_automatic] == -1) .and. &
    all([koopspec_constant, koopspec_periodic, koopspec_quasi_periodic, koopspec_mixed, &
         koopspec_continuous] == [0, 1, 2, 3, 4]) .and. &
    all([options%size, options%order, options%detrend, options%onesided, options%threads] == &
        [1, 4, 5, 6, 7]) .and. all(nint([options%dt, options%false_alarm]) == [2, 3]) .and. &
    all([default%size, default%order, default%detrend, default%onesided, default%threads] == &
        [56, 0, 0, -1, 0]) .and. all(nint([default%dt, 100 * default%false_alarm]) == 1) .and. &
    all(nint([s%atomic_fraction, s%continuous_fraction, s%unresolved_fraction, s%variance, &
              s%dt]) == [1, 2, 3, 4, 5]) .and. s%samples == 6 .and. &
    all([s%order, s%channels, s%atom_count, s%peak_count, s%finding_count, s%frequency_count] == &
        [7, 8, 9, 10, 11, 12]) .and. all([s%field, s%onesided] == [13, 14]) .and. &
    all(nint([o%frequency, o%period, o%weight, o%amplitude, o%phase, real(o%eigenvalue), &
              o%frequency_std, o%weight_std, o%p_value]) == [1, 2, 3, 4, 5, 6, 7, 8, 9]) .and. &
    all(nint([p%frequency, p%period, p%width, p%weight]) == [1, 2, 3, 4]) .and. &
    all(nint([u%frequency, u%amplitude, u%amplitude_std, u%amplitude_bound, u%p_value]) == &
        [1, 2, 3, 4, 5]) .and. &
    all([storage_size(options), storage_size(o), storage_size(p), storage_size(u)] == &
        64 * [7, 10, 4, 5]) .and. storage_size(s) == 7 * 64 + 6 * storage_size(n)
  type(koopspec_summary) :: whole
  type(koopspec_oscillation) :: found(1)
  type(koopspec_peak) :: broad(1)
  type(koopspec_undetected) :: absent(1)
  integer(merge(c_int, -1, results_hold)) :: flags(1)
  integer(c_int64_t) :: counted
  real(c_double) :: z(1)
  complex(c_double_complex) :: w(1)
  character(:, c_char), allocatable :: code, note

  status = koopspec_accumulator_create(order=n, channels=n, field=i, created=made)
  status = koopspec_accumulator_create(n, n, i, made)
  status = koopspec_accumulator_update(accumulator=handle, samples=x, length=n)
  status = koopspec_accumulator_update(handle, x, n)
  status = koopspec_accumulator_end_trajectory(accumulator=handle)
  status = koopspec_accumulator_end_trajectory(handle)
  status = koopspec_accumulator_extend(accumulator=handle, later=other)
  status = koopspec_accumulator_extend(handle, other)
  status = koopspec_accumulator_merge(accumulator=handle, other=other)
  status = koopspec_accumulator_merge(handle, other)
  status = koopspec_accumulator_describe(accumulator=handle, order=k, channels=m, &
                                         field=j, count=steps)
  status = koopspec_accumulator_describe(handle, k, m, j, steps)
  status = koopspec_accumulator_moments(accumulator=handle, center=i, moments=y, length=n)
  status = koopspec_accumulator_moments(handle, i, y, n)
  status = koopspec_accumulator_save(accumulator=handle, path="a")
  status = koopspec_accumulator_save(handle, "a")
  status = koopspec_accumulator_load(path="a", created=made)
  status = koopspec_accumulator_load("a", made)
  status = koopspec_accumulator_to_bytes(accumulator=handle, bytes=bytes, length=n, size=k)
  status = koopspec_accumulator_to_bytes(handle, bytes, n, k)
  status = koopspec_accumulator_from_bytes(bytes=bytes, length=n, created=made)
  status = koopspec_accumulator_from_bytes(bytes, n, made)
  status = koopspec_spectrum_create(accumulator=handle, false_alarm=x(1), created=made)
  status = koopspec_spectrum_create(handle, x(1), made)
  status = koopspec_spectrum_describe(spectrum=handle, atom_count=k, variance=a, atomic_fraction=b)
  status = koopspec_spectrum_describe(handle, k, a, b)
  status = koopspec_spectrum_atoms(spectrum=handle, atoms=atoms, length=n, written=k)
  status = koopspec_spectrum_atoms(handle, atoms, n, k)
  status = koopspec_spectrum_density(spectrum=handle, frequencies=x, density=y, length=n)
  status = koopspec_spectrum_density(handle, x, y, n)
  status = koopspec_filter_create(bands=bands, band_count=n, order=n, channels=n, field=i, &
                                  window=i, created=made)
  status = koopspec_filter_create(bands, n, n, n, i, i, made)
  status = koopspec_filter_process(filter=handle, samples=x, projection=y, length=n, written=k)
  status = koopspec_filter_process(handle, x, y, n, k)
  status = koopspec_filter_reset(filter=handle)
  status = koopspec_filter_reset(handle)
  status = len(koopspec_last_error())
  call koopspec_accumulator_destroy(accumulator=handle)
  call koopspec_spectrum_destroy(spectrum=handle)
  call koopspec_filter_destroy(filter=handle)

  status = koopspec_analyze(samples=x, length=n, channels=n, field=i, options=options, &
    created=made)
  status = koopspec_analyze(x, n, n, i, options, made)
  status = koopspec_analyze_accumulator(accumulator=handle, options=options, created=made)
  status = koopspec_analyze_accumulator(handle, options, made)
  status = koopspec_analyze_with(samples=x, length=n, channels=n, field=i, options=options, &
    known=x, known_count=n, weights=x, weight_count=n, created=made)
  status = koopspec_analyze_with(x, n, n, i, options, x, n, x, n, made)
  status = koopspec_spectrum_summary(spectrum=handle, summary=whole)
  status = koopspec_spectrum_summary(handle, whole)
  status = koopspec_spectrum_oscillations(spectrum=handle, atoms=found, length=n, written=k)
  status = koopspec_spectrum_oscillations(handle, found, n, k)
  status = koopspec_spectrum_modes(spectrum=handle, modes=w, length=n, written=k)
  status = koopspec_spectrum_modes(handle, w, n, k)
  status = koopspec_spectrum_peaks(spectrum=handle, peaks=broad, length=n, written=k)
  status = koopspec_spectrum_peaks(handle, broad, n, k)
  status = koopspec_spectrum_undetected(spectrum=handle, lines=absent, length=n, count=k)
  status = koopspec_spectrum_undetected(handle, absent, n, k)
  status = koopspec_spectrum_regime(spectrum=handle, regime=j, basis_count=k)
  status = koopspec_spectrum_regime(handle, j, k)
  status = koopspec_spectrum_basis(spectrum=handle, frequencies=y, frequency_std=z, length=n)
  status = koopspec_spectrum_basis(handle, y, z, n)
  status = koopspec_spectrum_combinations(spectrum=handle, integers=flags, length=n)
  status = koopspec_spectrum_combinations(handle, flags, n)
  status = koopspec_spectrum_predict(spectrum=handle, times=x, count=n, values=y, length=n)
  status = koopspec_spectrum_predict(handle, x, n, y, n)
  status = koopspec_spectrum_mean(spectrum=handle, mean=y, length=n)
  status = koopspec_spectrum_mean(handle, y, n)
  status = koopspec_spectrum_frequencies(spectrum=handle, frequencies=y, length=n)
  status = koopspec_spectrum_frequencies(handle, y, n)
  status = koopspec_spectrum_psd(spectrum=handle, frequencies=x, density=y, length=n)
  status = koopspec_spectrum_psd(handle, x, y, n)
  status = koopspec_spectrum_psd_interval(spectrum=handle, frequencies=x, confidence_level=x(1), &
    low=y, high=z, length=n)
  status = koopspec_spectrum_psd_interval(handle, x, x(1), y, z, n)
  status = koopspec_spectrum_cdf(spectrum=handle, frequencies=x, cdf=y, length=n)
  status = koopspec_spectrum_cdf(handle, x, y, n)
  status = koopspec_mode_accumulator_create(frequencies=x, lines=n, channels=n, steps=1_c_int64_t, &
    dt=x(1), field=i, created=made)
  status = koopspec_mode_accumulator_create(x, n, n, 1_c_int64_t, x(1), i, made)
  call koopspec_mode_accumulator_destroy(accumulator=handle)
  status = koopspec_mode_accumulator_update(accumulator=handle, samples=x, length=n)
  status = koopspec_mode_accumulator_update(handle, x, n)
  status = koopspec_mode_accumulator_describe(accumulator=handle, lines=k, channels=m, field=j, &
    count=counted, steps=steps)
  status = koopspec_mode_accumulator_describe(handle, k, m, j, counted, steps)
  status = koopspec_mode_accumulator_cross_products(accumulator=handle, products=y, length=n, &
    size=k)
  status = koopspec_mode_accumulator_cross_products(handle, y, n, k)
  status = koopspec_mode_accumulator_to_bytes(accumulator=handle, bytes=bytes, length=n, size=k)
  status = koopspec_mode_accumulator_to_bytes(handle, bytes, n, k)
  status = koopspec_mode_accumulator_from_bytes(bytes=bytes, length=n, created=made)
  status = koopspec_mode_accumulator_from_bytes(bytes, n, made)
  status = koopspec_modes_create(accumulator=handle, total=x, length=n, created=made)
  status = koopspec_modes_create(handle, x, n, made)
  status = koopspec_modes_create_at(accumulator=handle, frequencies=x, lines=n, created=made)
  status = koopspec_modes_create_at(handle, x, n, made)
  call koopspec_modes_destroy(modes=handle)
  status = koopspec_modes_frequencies(modes=handle, frequencies=y, at_limit=flags, length=n)
  status = koopspec_modes_frequencies(handle, y, flags, n)
  status = koopspec_modes_values(modes=handle, values=y, length=n)
  status = koopspec_modes_values(handle, y, n)
  status = koopspec_modes_mean(modes=handle, mean=y, length=n)
  status = koopspec_modes_mean(handle, y, n)
  status = koopspec_mode_accumulator_save(accumulator=handle, path="a")
  status = koopspec_mode_accumulator_save(handle, "a")
  status = koopspec_mode_accumulator_load(path="a", created=made)
  status = koopspec_mode_accumulator_load("a", made)
  status = koopspec_spectrum_save(spectrum=handle, path="a")
  status = koopspec_spectrum_save(handle, "a")
  status = koopspec_spectrum_load(path="a", created=made)
  status = koopspec_spectrum_load("a", made)
  status = koopspec_spectrum_finding(spectrum=handle, index=n, code=code, note=note)
  status = koopspec_spectrum_finding(handle, n, code, note)
end subroutine
