#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// One stage of Burg's lattice, from the forward and backward errors f and b of one order to those
/// of the next: f[i + 1] + k b[i + 1] and b[i] + conj(k) f[i].
struct BurgStage {
  /// These have one entry more than the new errors, which may overwrite them.
  const double* forward;
  const double* backward;
  double* new_forward;
  double* new_backward;
  /// From a real part to its imaginary part, in all four; 0 for real data.
  std::size_t imaginary;
  std::size_t count;
  /// The reflection coefficient k.
  double real_reflection;
  double imaginary_reflection;
  /// Unless `run` is null, new entry i is 0 where run[i] <= order.
  const double* run;
  double order;
};

/// Over the new errors: the sums of f conj(b) and of |f|^2 + |b|^2, and how many `run` has left.
struct BurgSums {
  double real_cross;
  double imaginary_cross;
  double squares;
  double pairs;
};

struct BurgKernels {
  BurgSums (*advance)(const BurgStage& stage);
};

KOOPSPEC_DECLARE_KERNELS(BurgKernels, burg)

}  // namespace koopspec::kernels
