! A complex ring-down from Fortran.
program ring_down
  use, intrinsic :: iso_c_binding
  use koopspec
  implicit none
  real(c_double), parameter :: pi = acos(-1d0)
  complex(c_double_complex), parameter :: pole = cmplx(-0.02d0, -2*pi*0.2d0, c_double)
  complex(c_double_complex) :: z(200)
  real(c_double) :: none(0), values(2)
  type(koopspec_damped_mode) :: modes(4)
  type(c_ptr) :: damped
  integer(c_size_t) :: count
  integer :: n

  z = [(3*exp(pole*n), n=0, 199)]
  if (koopspec_damped_create(transfer(z, [0.0_c_double]), 400_c_size_t, 1_c_size_t, &
                             koopspec_complex, 1d0, none, 0_c_size_t, 0_c_size_t, 0.01d0, &
                             damped) /= koopspec_ok) error stop "create"
  if (koopspec_damped_modes(damped, modes, 4_c_size_t, count) /= koopspec_ok) error stop "modes"
  if (count /= 1 .or. modes(1)%is_steady /= 0) error stop "count"
  if (abs(modes(1)%frequency + 0.2d0) + abs(modes(1)%quality - 10*pi) > 1d-8) error stop "pole"
  if (koopspec_damped_shapes(damped, values, 2_c_size_t) /= koopspec_ok) error stop "shapes"
  if (abs(values(1) - 3) > 1d-8) error stop "shape"
  if (koopspec_damped_predict(damped, [5d0], 1_c_size_t, values, 2_c_size_t) /= koopspec_ok) &
    error stop "predict"
  if (abs(values(1) - real(z(6))) > 1d-8) error stop "prediction"
  call koopspec_damped_destroy(damped)
end program
