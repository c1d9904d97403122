#pragma once

namespace koopspec::kernels {

/// What to subtract from the doubles at the even and at the odd places of a sequence: the real and
/// imaginary parts of a complex centre, or a real centre twice.
struct Shift {
  double even = 0;
  double odd = 0;
};

}  // namespace koopspec::kernels
