#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <vector>

#include "fourier/fourier_transform.hpp"
#include "model/combinations.hpp"
#include "model/harmonic_sums.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {

/// amplitude exp(2 pi i theta t), where t is 0 in the middle of the record.
struct WindowedLine {
  double theta = 0;
  Complex amplitude = 0;
  /// A line with integers moves with the basic frequencies; with zeros it stays where it is.
  std::optional<Combination> integers;

  double weight() const { return squared_modulus(amplitude); }
};

/// Whether any of the lines is within `reach` of `theta`.
bool has_line_within(const std::vector<WindowedLine>& lines, double theta, double reach);
/// Sorts the lines after the first, which is the mean.
void put_heaviest_first(std::vector<WindowedLine>& lines);

/// Least squares for the lines of one series without gaps, under a power of Hann's window.
///
/// Such a window wastes samples, which matters in noise. Without noise, the error of a frequency
/// comes from the lines that are not fitted, and the window removes all but the nearest of those.
/// A real series is taken as a complex one, whose lines come in pairs.
class WindowedFit {
 public:
  /// The imaginary parts lie `pitch` after the real parts.
  WindowedFit(const double* rows, std::size_t pitch, std::size_t count, int window_order);

  /// The width of a bin, in cycles per sample.
  double bin() const { return 1 / double(count_); }
  void set_window(int order);

  const std::vector<WindowedLine>& lines() const { return lines_; }
  void set_lines(std::vector<WindowedLine> lines);
  /// The first half of the series and the second, less these lines, and with none of their own.
  std::array<WindowedFit, 2> halves(const std::vector<WindowedLine>& removed,
                                    int window_order) const;

  /// Takes Gauss-Newton steps, until one gains next to nothing. Returns how far they have moved
  /// each basic frequency.
  BasicFrequencies refine(int steps);

  /// The mean square of the residual, under the window.
  double left();
  /// The residual's periodogram round the circle, at two or more points to a bin. The top of a line
  /// is its weight.
  const std::vector<double>& periodogram();
  /// Its median, or another quantile, times the count. For white noise that is 1 to 2 times left().
  double floor(double share = 0.5);

 private:
  /// Writes the samples less these lines as two rows, and leaves what it needed for that.
  void subtract(const std::vector<WindowedLine>& lines, Waves& waves, std::vector<Complex>& phases,
                double* rows) const;
  /// Returns the fall in left() that it expects.
  double step(BasicFrequencies& basis_shift);
  void update_residual();

  std::size_t count_;
  std::size_t pitch_;
  int order_ = 0;
  /// Rows of `pitch_`, padded with zeros. The window sums to 1, and the residual has it applied.
  std::vector<double> hann_, window_, samples_, residual_;
  std::vector<WindowedLine> lines_;
  /// These describe `residual_`, if it is up to date.
  std::optional<double> left_;
  Waves waves_;
  std::vector<Complex> phases_;
  std::vector<double> periodogram_;
  std::optional<FourierTransform> transform_;
};

}  // namespace koopspec::detail
