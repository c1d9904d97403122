#include "kernels/band_filter.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {
namespace band_filter {

struct Number {
  double re, im;
};

KOOPSPEC_INLINE ComplexVec spread(Number z) { return {broadcast(z.re), broadcast(z.im)}; }

/// The covariance of the filter's error, which does not depend on the data. Only its lower triangle
/// is kept. It relaxes towards the covariance of the process.
template <size_t size>
class ErrorCovariance {
 public:
  explicit ErrorCovariance(BandProcess process) {
    for (size_t i = 0; i != size; ++i) {
      const Number a = turn[i] = {process.turn[2 * i], process.turn[2 * i + 1]};
      for (size_t j = 0; j <= i; ++j) {
        const double* entry = process.covariance + 2 * (i * most_band_states + j);
        const Number b = turn[j];
        const Number e = error_[i][j] = {entry[0], entry[1]};
        const Number d = decay_[i][j] = {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
        drive_[i][j] = {(1 - d.re) * e.re + d.im * e.im, (1 - d.re) * e.im - d.im * e.re};
      }
    }
  }

  /// Sets the gains for an observation with this noise, and returns the variance of its innovation.
  KOOPSPEC_INLINE double observe(double noise) {
    double variance = 0;
    KOOPSPEC_UNROLL
    for (size_t i = 0; i != size; ++i) {
      gain[i] = {error_[i][i].re, 0};
      KOOPSPEC_UNROLL
      for (size_t j = 0; j != size; ++j) {
        if (j < i) gain[i] = {gain[i].re + error_[i][j].re, gain[i].im + error_[i][j].im};
        if (j > i) gain[i] = {gain[i].re + error_[j][i].re, gain[i].im - error_[j][i].im};
      }
      variance += gain[i].re;
    }
    return (variance < 0 ? 0 : variance) + noise;
  }

  KOOPSPEC_INLINE void advance(double precision) {
    KOOPSPEC_UNROLL
    for (size_t i = 0; i != size; ++i) {
      const Number a = gain[i];
      const double own = error_[i][i].re - (a.re * a.re + a.im * a.im) * precision;
      error_[i][i].re = decay_[i][i].re * own + drive_[i][i].re;
      KOOPSPEC_UNROLL
      for (size_t j = 0; j != size; ++j) {
        if (j >= i) continue;
        const Number b = gain[j];
        const Number d = decay_[i][j];
        const Number left = {error_[i][j].re - (a.re * b.re + a.im * b.im) * precision,
                             error_[i][j].im - (a.im * b.re - a.re * b.im) * precision};
        error_[i][j] = {drive_[i][j].re + d.re * left.re - d.im * left.im,
                        drive_[i][j].im + d.re * left.im + d.im * left.re};
      }
    }
  }

  /// An array may not be empty.
  static constexpr size_t room = size > 0 ? size : 1;
  Number turn[room] = {};
  Number gain[room] = {};

 private:
  Number error_[room][room] = {};
  Number decay_[room][room] = {};
  Number drive_[room][room] = {};
};

/// The filter of `width` columns, one to a lane, and its output over `width` steps.
template <size_t size>
struct Group {
  ComplexVec state[ErrorCovariance<size>::room];
  Vec re[width], im[width];
};

template <size_t size>
double whiten_with(BandProcess process, BandColumns columns, double* white) {
  ErrorCovariance<size> error(process);
  Group<size> groups[most_band_columns / width];
  const size_t used = (columns.count + width - 1) / width;
  for (size_t g = 0; g < used; ++g) {
    for (ComplexVec& state : groups[g].state) state = ComplexVec{};
  }
  double determinant = 1;
  double log_determinant = 0;
  for (size_t first = 0; first < columns.steps; first += width) {
    for (size_t t = 0; t < width; ++t) {
      const double variance = error.observe(columns.noise[first + t]);
      const double precision = 1 / variance;
      const double scale = __builtin_sqrt(precision);
      determinant *= precision > 0 ? variance : 1;
      const double* row = columns.rows + 2 * (first + t) * columns.pitch;
      for (size_t g = 0; g < used; ++g, row += width) {
        Group<size>& group = groups[g];
        ComplexVec innovation = {load(row), load(row + columns.pitch)};
        KOOPSPEC_UNROLL
        for (size_t i = 0; i != size; ++i) innovation = innovation - group.state[i];
        group.re[t] = innovation.re * scale;
        group.im[t] = innovation.im * scale;
        innovation = {innovation.re * precision, innovation.im * precision};
        KOOPSPEC_UNROLL
        for (size_t i = 0; i != size; ++i) {
          group.state[i] = spread(error.turn[i]) *
                           multiply_add(spread(error.gain[i]), innovation, group.state[i]);
        }
      }
      error.advance(precision);
    }
    if (determinant > 1e100) {
      log_determinant += __builtin_log(determinant);
      determinant = 1;
    }
    for (size_t g = 0; g < used; ++g) {
      transpose(groups[g].re);
      transpose(groups[g].im);
      for (size_t lane = 0; lane < width; ++lane) {
        double* column = white + 2 * (g * width + lane) * columns.steps + first;
        store(column, groups[g].re[lane]);
        store(column + columns.steps, groups[g].im[lane]);
      }
    }
  }
  return log_determinant + __builtin_log(determinant);
}

double whiten(BandProcess process, BandColumns columns, double* white) {
  static constexpr decltype(BandKernels::whiten) filters[] = {whiten_with<0>, whiten_with<1>,
                                                              whiten_with<2>, whiten_with<3>,
                                                              whiten_with<most_band_states>};
  return filters[process.states](process, columns, white);
}

double project_out(double* white, size_t steps, size_t terms, bool is_real, double* norms) {
  const auto at = [=](size_t k, size_t l) {
    return ComplexVec{load(white + 2 * k * steps + l), load(white + (2 * k + 1) * steps + l)};
  };
  const auto product = [&](size_t j, size_t k) {
    ComplexVec total{};
    for (size_t l = 0; l < steps; l += width) total = total + times_conj(at(k, l), at(j, l));
    return Number{sum(total.re), is_real ? 0 : sum(total.im)};
  };
  double taken = 0;
  for (size_t k = 0; k < terms; ++k) {
    norms[k] = product(k, k).re + 1e-300;
    for (size_t later = k + 1; later <= terms; ++later) {
      const Number overlap = product(k, later);
      const Number factor = {-overlap.re / norms[k], -overlap.im / norms[k]};
      for (size_t l = 0; l < steps; l += width) {
        const ComplexVec left = multiply_add(spread(factor), at(k, l), at(later, l));
        store(white + 2 * later * steps + l, left.re);
        store(white + (2 * later + 1) * steps + l, left.im);
      }
      taken = (factor.re * factor.re + factor.im * factor.im) * norms[k];
    }
  }
  return taken;
}

}  // namespace band_filter
}  // namespace

const BandKernels band_filter_table = {band_filter::whiten, band_filter::project_out};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
