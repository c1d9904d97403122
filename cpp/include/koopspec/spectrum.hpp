#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/oscillator.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {

namespace detail {
struct Labels;
struct Verdict;
}  // namespace detail

/// The kind of motion. It is periodic or quasi-periodic, with one basic frequency or more, where
/// atoms hold 99% of the variance about the mean; mixed below that; and continuous with no atoms.
enum class Regime { constant, periodic, quasi_periodic, mixed, continuous };

/// The word that Python uses, such as "quasi-periodic".
const char* name_of(Regime regime);

/// A spectral measure, split into atoms, a continuous density and an unresolved rest.
///
/// analyze() and load() make one. It is the object behind Python's Spectrum, with the same names
/// and the conventions of scipy.signal: frequencies are in cycles per unit of dt(), and densities
/// per unit of that frequency. A one-sided spectrum lies on [0, Nyquist], and a two-sided one on
/// [-Nyquist, Nyquist].
///
/// Immutable: copies share their data, and all members may run at the same time.
class Spectrum {
 public:
  /// A true oscillation. In a one-sided spectrum it is amplitude cos(2 pi frequency t + phase), and
  /// in a two-sided one amplitude exp(i (2 pi frequency t + phase)), with t = 0 at the first
  /// sample. A figure that the input cannot give, such as a phase from moments, is NaN.
  struct Atom {
    double frequency = 0;
    /// 1 / |frequency|.
    double period = 0;
    /// The variance that the atom holds, summed over the channels.
    double weight = 0;
    /// For several channels, the norm of the mode and the phase of its largest entry.
    double amplitude = 0;
    double phase = 0;
    /// The Koopman eigenvalue of one time step, exp(2 pi i frequency dt).
    Complex eigenvalue = 0;
    /// Standard errors from sampling noise.
    double frequency_std = 0;
    double weight_std = 0;
    /// The chance that the continuum alone gives so strong a line at any frequency.
    double p_value = 0;
    /// The Koopman mode: amplitude exp(i phase) of each channel.
    std::vector<Complex> mode;
    /// An integer for each of basis(): the frequency is the sum of their products, modulo 1 / dt.
    /// They are all 0, and `is_combination` is false, if the basis does not explain the atom.
    std::vector<int> combination;
    bool is_combination = false;
    /// The standard errors of `amplitude`, and of `phase` with the frequency free.
    double amplitude_std = 0;
    double phase_std = 0;
    /// Its row of oscillators(), or -1. A line of several basic frequencies counts for the
    /// strongest of them.
    int oscillator = -1;
  };

  struct BasicFrequency {
    double frequency = 0;
    double frequency_std = 0;
  };

  /// A frequency of AnalysisOptions::known at which there is no significant line.
  struct UndetectedLine {
    double frequency = 0;
    /// The fitted amplitude, its standard error, and a bound that holds with a chance of 95%.
    double amplitude = 0;
    double amplitude_std = 0;
    double amplitude_bound = 0;
    double p_value = 0;
  };

  /// A sharp peak that is not an atom: an oscillation that loses its phase after about 1 / width.
  struct Peak {
    double frequency = 0;
    double period = 0;
    /// The full width at half height.
    double width = 0;
    /// It is part of the continuous or the unresolved fraction.
    double weight = 0;
    /// Its row of oscillators().
    int oscillator = -1;
  };

  struct Interval {
    double low = 0;
    double high = 0;
  };

  /// The long-time mean of one channel. It is fitted with the atoms, so an unfinished period does
  /// not bias it, and only the continuum adds to its error. A trend counts as slow noise.
  struct Average {
    double value = std::numeric_limits<double>::quiet_NaN();
    /// The imaginary part, for complex data.
    double imaginary = 0;
    /// The standard error; for complex data, the larger of those of the two parts.
    double std = std::numeric_limits<double>::quiet_NaN();
    /// The degrees of freedom of `std`, for Student's t.
    double dof = std::numeric_limits<double>::quiet_NaN();

    /// The interval that covers the true mean with the given chance, and half of its width.
    Interval interval(double confidence_level = 0.95) const;
    double half_width(double confidence_level = 0.95) const;
  };

  /// These three have the heaviest first. An oscillator of real data has one row in either view.
  const std::vector<Oscillator>& oscillators() const;
  const std::vector<Atom>& atoms() const;
  const std::vector<Peak>& peaks() const;

  /// In rising order of frequency.
  std::vector<UndetectedLine> undetected() const;

  /// A basic frequency whose lines hold less than negligible() of the variance does not count.
  Regime regime() const;
  double negligible() const;
  /// The same spectrum under another AnalysisOptions::negligible.
  Spectrum with_negligible(double share) const;
  /// The fewest frequencies whose integer combinations explain the atoms, strongest first.
  std::vector<BasicFrequency> basis() const;

  /// The mean, the trend and the atoms at `count` times, counted from the first sample in the unit
  /// of dt(). The result is (count, channels), and real for real data. Throws std::invalid_argument
  /// for a spectrum from moments, which hold no phases.
  std::vector<Complex> predict(const double* times, std::size_t count) const;

  /// The shares of variance(), which sum to 1. A record without variance counts as continuous.
  double atomic_fraction() const;
  double continuous_fraction() const;
  double unresolved_fraction() const;

  /// The mean of each channel; NaN from bare moments.
  const std::vector<Complex>& mean() const;
  /// One for each channel. From moments it is mean(), with NaN for the error.
  std::vector<Average> average() const;
  /// The variance, summed over the channels; the mean square if the mean was left in.
  double variance() const;
  /// The highest lag N of the moments used.
  std::size_t order() const;
  /// The length of the record; nothing for exact moments.
  std::optional<std::uint64_t> samples() const;
  std::size_t channels() const;
  bool is_complex() const;
  double dt() const;
  bool onesided() const;

  /// What the input said of itself. Only a spectrum that Python saved has these.
  const std::optional<std::string>& time_unit() const;
  const std::optional<std::string>& value_unit() const;
  const std::vector<std::string>& names() const;
  /// The times of the first and last samples analysed: a number as text, or a date in ISO 8601.
  const std::optional<std::string>& start() const;
  const std::optional<std::string>& stop() const;

  /// A rising grid over the whole band that shows every feature of the density.
  std::vector<double> frequencies() const;
  /// The continuous density, with the atoms taken out. It is never negative. A one-sided density is
  /// doubled, except at exactly 0 and Nyquist. Throws std::invalid_argument outside the band.
  double density(double frequency) const;
  /// An interval that covers the true density at one frequency with the given chance. Both ends
  /// equal the density if the moments were exact.
  Interval density_interval(double frequency, double confidence_level = 0.95) const;
  /// The variance of all three parts up to and including `frequency`, which may lie anywhere.
  double cdf(double frequency) const;

  /// Reasons for doubt, and what was done about them, as sentences.
  std::vector<std::string> notes() const;
  /// A stable code for each of notes(); docs/troubleshooting.md lists them.
  std::vector<std::string> findings() const;

  /// The format of docs/formats.md, which Python reads and writes too.
  std::string to_bytes() const;
  /// Throws std::invalid_argument for bytes that are truncated, corrupt or of a newer version.
  static Spectrum from_bytes(std::string_view bytes);
  /// Atomic: after a kill or a full disk, `path` holds the old file or the new one, whole. Paths
  /// are UTF-8. A failure of the file system throws std::system_error.
  void save(const std::string& path) const;
  static Spectrum load(const std::string& path);

  /// These three are for the library's own use.
  Spectrum(detail::Verdict verdict, detail::Labels labels);
  const detail::Verdict& verdict() const;
  const detail::Labels& labels() const;

 private:
  struct Data;
  std::shared_ptr<const Data> data_;
};

}  // namespace koopspec
