#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "koopspec/sample_view.hpp"
#include "model/combinations.hpp"
#include "support/limits.hpp"

namespace koopspec::detail {

/// In bins. Closer lines cannot be told from one line whose amplitude or phase drifts.
constexpr double least_separation = 0.8;
/// In bins. Nearer than this to 1/2, a line of real data and its mirror image are one.
constexpr double nyquist_reach = 0.1;
/// Fewer cycles than this in the record are a trend.
constexpr double fewest_cycles = 1.5;

/// Whether a line keeps its frequency: the mean does, and one at 1/2 in real data.
inline bool is_fixed(double theta, bool is_complex) {
  return theta == 0 || (theta == 0.5 && !is_complex);
}

/// Where the frequency of a line came from.
enum class Origin { mean, search, known, prediction };

/// What is known of the noise at a line, in the units of the periodogram, and the test's result.
struct Evidence {
  /// The level along the line's mode. Before the test it is a bound, which sets how far to refine.
  double level = infinity;
  /// The level summed over the channels.
  double summed_level = 0;
  /// Effective number of periodogram values in `level`: half of its degrees of freedom.
  double values = 0;
  /// The chance that the continuum gives so high a line, corrected for Line::looks.
  double p_value = 1;
  /// The Judge has accepted the line, and does not try it again.
  bool is_accepted = false;
};

/// How a damped line departs from one exponential: by the factor exp(growth + 2 pi i turns) at each
/// sample. Under the line's energy, neither has a mean or a slope.
struct Bend {
  /// The complex coefficients that were fitted.
  std::size_t terms = 0;
  std::vector<double> growth, turns;
  /// The squared changes of the frequency and the rate that would alter the line as much.
  double theta_variance = 0, decay_variance = 0;
};

/// Adds amplitudes[c] exp(2 pi i theta t) to channel c, or the real part of that to real data,
/// where t is Record::time. Where Design::fits_decay, that is times exp(-decay t), and t counts
/// from Design::epoch.
struct Line {
  double theta = 0;
  std::vector<Complex> amplitudes;
  Origin origin = Origin::mean;
  /// If not 0, the line moves only as this combination of the basic frequencies does.
  Combination integers{};
  /// The line's test gets the false-alarm rate divided by this.
  double looks = 1;
  Evidence evidence;
  double decay = 0;
  std::shared_ptr<const Bend> bend = {};

  bool is_tied() const { return integers != Combination{}; }
  /// Whether the frequency is not free. Such lines may lie as close together as they like.
  bool is_held() const { return origin == Origin::known || is_tied(); }
  /// Whether the frequency was given in advance, so that the test pays for no search.
  bool was_given() const { return origin == Origin::known || origin == Origin::prediction; }
  /// Unties the line, and starts it afresh at 1/2.
  void move_to_nyquist();
};

/// Lines and a trend. Line 0 is the mean.
struct Model {
  /// A mean and a trend of 0.
  Model(std::size_t channels, std::size_t degree);

  std::size_t channels() const { return lines[0].amplitudes.size(); }
  std::size_t degree() const { return trend.size() / channels(); }
  /// Whether it has no line but the mean, and that is 0.
  bool is_zero() const;
  std::vector<double> frequencies() const;
  std::vector<Combination> integers() const;
  /// The indices of the lines, by frequency.
  std::vector<std::size_t> rising() const;

  /// Appends a line of amplitude 0, where the noise is at most `level`.
  Line& add(double theta, Origin origin, double level, double looks = 1);
  /// The same model with the mean, and the other lines k for which is_kept(k) holds.
  template <class Predicate>
  Model keeping(const Predicate& is_kept) const {
    Model kept = bare();
    kept.lines.reserve(lines.size());
    for (std::size_t k = 1; k < lines.size(); ++k) {
      if (is_kept(k)) kept.lines.push_back(lines[k]);
    }
    return kept;
  }
  Model without(const std::vector<std::size_t>& dropped) const;
  /// Only the mean and the trend.
  Model bare() const;
  Model untied() const;

  std::vector<Line> lines;
  /// (channels, degree): the coefficients of the Legendre polynomials from degree 1 up.
  std::vector<Complex> trend;
};

/// Writes the Legendre polynomials P_1(x) to P_degree(x), `pitch` apart.
void legendre_polynomials(std::size_t degree, double x, double* values, std::size_t pitch = 1);

/// The argument of a trend's polynomials at step `step` of `count`.
inline double trend_abscissa(double step, std::size_t count) {
  return (2 * step + 1) / double(count) - 1;
}

}  // namespace koopspec::detail
