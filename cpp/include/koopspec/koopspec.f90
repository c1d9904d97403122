! koopspec for Fortran 2008: the functions of koopspec.h, which documents them.
!
! Compile this file with your own sources, since a .mod file suits only one compiler. Handles are
! type(c_ptr). Samples are x(channels, steps); for complex ones pass transfer(z, [0.0_c_double]).
module koopspec
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_f_pointer, c_int, c_int64_t, &
                                         c_int8_t, c_null_char, c_ptr, c_size_t
  implicit none
  private :: c_char, c_double, c_f_pointer, c_int, c_int64_t, c_int8_t, c_null_char, c_ptr, c_size_t

  integer(c_int), parameter :: koopspec_ok = 0, koopspec_invalid_argument = 1, &
                               koopspec_out_of_memory = 2, koopspec_file_error = 3, &
                               koopspec_failed = 4
  integer(c_int), parameter :: koopspec_real = 0, koopspec_complex = 1
  integer(c_int), parameter :: koopspec_fejer = 0, koopspec_hann = 1, koopspec_blackman_harris = 2

  type, bind(c) :: koopspec_atom
    real(c_double) :: frequency, weight, frequency_std, weight_std, p_value
  end type

  type, bind(c) :: koopspec_band
    real(c_double) :: low, high
  end type

  interface
    integer(c_int) function koopspec_accumulator_create(order, channels, field, created) bind(c)
      import
      integer(c_size_t), value :: order, channels
      integer(c_int), value :: field
      type(c_ptr), intent(out) :: created
    end function

    subroutine koopspec_accumulator_destroy(accumulator) bind(c)
      import
      type(c_ptr), value :: accumulator
    end subroutine

    integer(c_int) function koopspec_accumulator_update(accumulator, samples, length) bind(c)
      import
      type(c_ptr), value :: accumulator
      real(c_double), intent(in) :: samples(*)
      integer(c_size_t), value :: length
    end function

    integer(c_int) function koopspec_accumulator_end_trajectory(accumulator) bind(c)
      import
      type(c_ptr), value :: accumulator
    end function

    integer(c_int) function koopspec_accumulator_extend(accumulator, later) bind(c)
      import
      type(c_ptr), value :: accumulator, later
    end function

    integer(c_int) function koopspec_accumulator_merge(accumulator, other) bind(c)
      import
      type(c_ptr), value :: accumulator, other
    end function

    integer(c_int) function koopspec_accumulator_describe(accumulator, order, channels, field, &
                                                          count) bind(c)
      import
      type(c_ptr), value :: accumulator
      integer(c_size_t), intent(out) :: order, channels
      integer(c_int), intent(out) :: field
      integer(c_int64_t), intent(out) :: count
    end function

    integer(c_int) function koopspec_accumulator_moments(accumulator, center, moments, length) &
      bind(c)
      import
      type(c_ptr), value :: accumulator
      integer(c_int), value :: center
      real(c_double), intent(out) :: moments(*)
      integer(c_size_t), value :: length
    end function

    integer(c_int) function koopspec_accumulator_to_bytes(accumulator, bytes, length, size) bind(c)
      import
      type(c_ptr), value :: accumulator
      integer(c_int8_t), intent(out) :: bytes(*)
      integer(c_size_t), value :: length
      integer(c_size_t), intent(out) :: size
    end function

    integer(c_int) function koopspec_accumulator_from_bytes(bytes, length, created) bind(c)
      import
      integer(c_int8_t), intent(in) :: bytes(*)
      integer(c_size_t), value :: length
      type(c_ptr), intent(out) :: created
    end function

    integer(c_int) function koopspec_spectrum_create(accumulator, false_alarm, created) bind(c)
      import
      type(c_ptr), value :: accumulator
      real(c_double), value :: false_alarm
      type(c_ptr), intent(out) :: created
    end function

    subroutine koopspec_spectrum_destroy(spectrum) bind(c)
      import
      type(c_ptr), value :: spectrum
    end subroutine

    integer(c_int) function koopspec_spectrum_describe(spectrum, atom_count, variance, &
                                                       atomic_fraction) bind(c)
      import
      type(c_ptr), value :: spectrum
      integer(c_size_t), intent(out) :: atom_count
      real(c_double), intent(out) :: variance, atomic_fraction
    end function

    integer(c_int) function koopspec_spectrum_atoms(spectrum, atoms, length, written) bind(c)
      import
      type(c_ptr), value :: spectrum
      type(koopspec_atom), intent(out) :: atoms(*)
      integer(c_size_t), value :: length
      integer(c_size_t), intent(out) :: written
    end function

    integer(c_int) function koopspec_spectrum_density(spectrum, frequencies, density, length) &
      bind(c)
      import
      type(c_ptr), value :: spectrum
      real(c_double), intent(in) :: frequencies(*)
      real(c_double), intent(out) :: density(*)
      integer(c_size_t), value :: length
    end function

    integer(c_int) function koopspec_filter_create(bands, band_count, order, channels, field, &
                                                   window, created) bind(c)
      import
      type(koopspec_band), intent(in) :: bands(*)
      integer(c_size_t), value :: band_count, order, channels
      integer(c_int), value :: field, window
      type(c_ptr), intent(out) :: created
    end function

    subroutine koopspec_filter_destroy(filter) bind(c)
      import
      type(c_ptr), value :: filter
    end subroutine

    integer(c_int) function koopspec_filter_process(filter, samples, projection, length, written) &
      bind(c)
      import
      type(c_ptr), value :: filter
      real(c_double), intent(in) :: samples(*)
      real(c_double), intent(out) :: projection(*)
      integer(c_size_t), value :: length
      integer(c_size_t), intent(out) :: written
    end function

    integer(c_int) function koopspec_filter_reset(filter) bind(c)
      import
      type(c_ptr), value :: filter
    end function
  end interface

contains

  ! The functions below take and give Fortran strings.

  integer(c_int) function koopspec_accumulator_save(accumulator, path) result(status)
    type(c_ptr), intent(in) :: accumulator
    character(*, c_char), intent(in) :: path
    interface
      integer(c_int) function c_save(handle, text) bind(c, name="koopspec_accumulator_save")
        import
        type(c_ptr), value :: handle
        character(kind=c_char), intent(in) :: text(*)
      end function
    end interface
    status = c_save(accumulator, trim(path)//c_null_char)
  end function

  integer(c_int) function koopspec_accumulator_load(path, created) result(status)
    character(*, c_char), intent(in) :: path
    type(c_ptr), intent(out) :: created
    interface
      integer(c_int) function c_load(text, handle) bind(c, name="koopspec_accumulator_load")
        import
        character(kind=c_char), intent(in) :: text(*)
        type(c_ptr), intent(out) :: handle
      end function
    end interface
    status = c_load(trim(path)//c_null_char, created)
  end function

  function koopspec_last_error() result(message)
    character(:, c_char), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    interface
      type(c_ptr) function c_last_error() bind(c, name="koopspec_last_error")
        import
      end function
      integer(c_size_t) function strlen(text) bind(c)
        import
        type(c_ptr), value :: text
      end function
    end interface
    call c_f_pointer(c_last_error(), letters, [strlen(c_last_error())])
    message = transfer(letters, repeat(" ", size(letters)))
  end function

end module
