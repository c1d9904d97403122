#pragma once

#include <cstddef>

#include "kernels/dispatch.hpp"

namespace koopspec::kernels {

/// The most steps of one call of `schur`.
constexpr std::size_t max_schur_steps = 128;

/// Sequences in `work` are padded by this many values.
constexpr std::size_t lattice_padding = 16;

/// A prediction error this small, for a diagonal of 1, is rounding: the matrix is singular.
constexpr double least_prediction_error = 0x1p-48;

/// The Levinson recursion, between calls. Its arrays hold real or interleaved complex values.
struct LevinsonState {
  const double* column;
  std::size_t size;
  /// 3 * (size + lattice_padding) values, aligned to a cache line.
  double* work;
  /// size - 1 values.
  double* reflection;
  /// `size` values, written by the last step.
  double* polynomial;
  std::size_t order = 0;
};

/// Recursions on real, or on interleaved complex, values. predictor.hpp and schur.cpp define terms.
struct LatticeRoutines {
  /// Goes on to order `until`. Stops short of an order that is not positive definite.
  void (*levinson)(LevinsonState& state, std::size_t until);
  /// Replaces each of `count` <= lanes packed columns with T^-1 e_0, unless a matrix is not
  /// positive definite; then it returns false. `work` is 2 * (size + 1) * lanes values, aligned.
  bool (*levinson_in_lanes)(double* columns, std::size_t size, std::size_t count, double* work);
  /// `steps` values in every array. Returns the steps that were positive definite.
  std::size_t (*schur)(const double* u, const double* v, std::size_t steps, double* alpha,
                       double* beta, double* reflection);
};

struct LatticeKernels {
  std::size_t lanes;
  LatticeRoutines real;
  LatticeRoutines complex;
  /// On spectra of `size` doubles: (u, v) = (alpha u + beta v, conj(beta) u + conj(alpha) v).
  void (*advance)(const double* alpha, const double* beta, double* u, double* v, std::size_t size);
  /// With g = (h_re + i h_im) b: (a, b) = (a alpha + g conj(beta), a beta + g conj(alpha)).
  void (*compose)(const double* alpha, const double* beta, double* a, double* b, std::size_t size,
                  double h_re, double h_im);
};

KOOPSPEC_DECLARE_KERNELS(LatticeKernels, lattice)

}  // namespace koopspec::kernels
