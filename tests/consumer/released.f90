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
end subroutine
