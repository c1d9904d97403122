! A run with adaptive steps from Fortran: its monitor, and its modes.
program watched_run
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none
  real(c_double), parameter :: pi = acos(-1d0)
  integer(c_size_t), parameter :: one = 1
  type(c_ptr) :: monitor, spectrum, accumulator, modes
  type(koopspec_run_status) :: state
  type(koopspec_average) :: average(1)
  real(c_double) :: time, low, high, start, dt, band, frequency(1), none(0)
  integer(c_int8_t), allocatable :: bytes(:)
  integer(c_size_t) :: channels, length
  integer(c_int64_t) :: count
  integer(c_int) :: at_limit(1)
  integer :: step

  call check(koopspec_monitor_create(one, 0*one, monitor))
  call check(koopspec_mode_accumulator_create([0.2d0], one, one, 3000_c_int64_t, 0.1d0, &
                                              koopspec_real, accumulator))
  time = 0
  do step = 1, 2000
    time = time + 0.1d0 + 0.04d0*sin(real(step, c_double))
    associate (wave => cos(2*pi*0.201d0*time))
      call check(koopspec_monitor_update(monitor, [time], one, [2 + exp(-time/4) + wave], one))
      call check(koopspec_mode_accumulator_update_at(accumulator, [time], one, [wave], one))
    end associate
  end do
  call check(koopspec_monitor_save(monitor, "fortran.kmonitor"))
  call koopspec_monitor_destroy(monitor)
  call check(koopspec_monitor_load("fortran.kmonitor", monitor))
  allocate (bytes(100000))
  call check(koopspec_monitor_to_bytes(monitor, bytes, size(bytes, kind=c_size_t), length))
  call koopspec_monitor_destroy(monitor)
  call check(koopspec_monitor_from_bytes(bytes, length, monitor))
  call check(koopspec_monitor_describe(monitor, channels, count, start))
  if (channels /= 1 .or. count /= 2000 .or. abs(start - time) > 0) error stop "describe"

  call check(koopspec_monitor_status(monitor, [0.01d0], [0d0], one, state, average))
  call check(koopspec_average_interval(average(1), 0.95d0, low, high))
  if (state%stage /= koopspec_converged .or. state%is_converged /= 1) error stop "status"
  if (abs(average(1)%value - 2) > 0.01d0 .or. .not. low < high) error stop "average"
  call check(koopspec_monitor_history(monitor, start, dt, band, none, 0*one, length))
  if (abs(start - state%start) > dt .or. band < 1 .or. length < 1000) error stop "history"
  call check(koopspec_monitor_analyze(monitor, koopspec_options(), spectrum))
  call check(koopspec_spectrum_average(spectrum, average, one))
  if (abs(average(1)%value - 2) > 0.01d0) error stop "spectrum"

  call check(koopspec_modes_create(accumulator, none, 0*one, modes))
  call check(koopspec_modes_frequencies(modes, frequency, at_limit, one))
  if (abs(frequency(1) - 0.201d0) > 1d-8) error stop "modes"
  call koopspec_modes_destroy(modes)
  call koopspec_mode_accumulator_destroy(accumulator)
  call koopspec_spectrum_destroy(spectrum)
  call koopspec_monitor_destroy(monitor)
  deallocate (bytes)

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == koopspec_ok) return
    print *, koopspec_last_error()
    error stop
  end subroutine

end program
