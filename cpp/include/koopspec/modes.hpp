#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "koopspec/accumulator.hpp"
#include "koopspec/execution.hpp"
#include "koopspec/sample_view.hpp"

namespace koopspec {
namespace detail {
class ModeSums;
}

/// The least-squares fit of
///
///     y[n][c] = mean[c] + sum over j of mode[j][c] exp(2 pi i frequency[j] n dt),
///
/// or of its real part if the field is real. n = 0 is the first snapshot.
struct Modes {
  /// One for each line, in the order given, in cycles per unit of dt.
  std::vector<double> frequency;
  /// The frequency stopped at the edge of its range, so the rough one was too far from any line.
  std::vector<bool> at_limit;
  /// lines * channels values, one line after another.
  std::vector<Complex> mode;
  /// One for each channel.
  std::vector<Complex> mean;
};

/// The Koopman modes of a field at a few roughly known frequencies, from one pass over its
/// snapshots, in memory that does not grow with their number.
///
/// For each line and channel it sums T_p(u) exp(-2 pi i f n dt) y[n] over n, for 12 Chebyshev
/// polynomials T_p of the scaled time u. These sums give the Fourier sum at any frequency nearby,
/// so the frequencies can be refined afterwards: by 2 / (steps dt) at the planned length, and at
/// least as far before it. That takes 24 doubles for each line and channel.
///
/// A snapshot that is NaN throughout is a gap in time, and the fit leaves it out. A channel that is
/// NaN in any other snapshot, such as a cell inside a wall, has NaN for its modes and mean.
///
/// Threads: const members may run at the same time; any other needs the object to itself.
/// Allocation: the constructor allocates everything. An update() that brings one snapshot starts no
/// thread and allocates nothing, unless it opens more than the 4096th gap in time.
class ModeAccumulator {
 public:
  /// `frequencies` are in cycles per unit of `dt`: up to 128 of them, none 0, within the Nyquist
  /// frequency, and positive if the field is real. `steps` is the most snapshots that will come.
  /// `channels` may be 0, for a rank that holds no part of the field.
  ModeAccumulator(std::vector<double> frequencies, std::size_t channels, std::uint64_t steps,
                  double dt = 1, Field field = Field::real);
  ModeAccumulator(const ModeAccumulator& other);
  ModeAccumulator(ModeAccumulator&& other) noexcept;
  ModeAccumulator& operator=(const ModeAccumulator& other);
  ModeAccumulator& operator=(ModeAccumulator&& other) noexcept;
  ~ModeAccumulator();

  /// Appends snapshots; how they are cut into calls changes no bit. Throws std::invalid_argument,
  /// and takes none, if they go past the planned length, a value is infinite, the channel count
  /// differs, or complex samples come to a real accumulator. A call that its progress callback
  /// cancels keeps the whole snapshots that it has taken, which count() tells.
  void update(const SampleView& chunk, const Execution& execution = {});

  /// The same for snapshots that come at any times, one for each; all must then come this way. n is
  /// (time - first time) / dt, up to steps(), and dt is about the usual step. The fit weighs each
  /// snapshot by the time that it stands for. If time turns back, as after a rejected step, the
  /// snapshots from then on are replaced; it throws if that is more than the last 8. The first call
  /// allocates.
  void update_at(const double* times, const SampleView& chunk, const Execution& execution = {});

  /// The fit to the snapshots so far, with the frequencies that leave the least residual over all
  /// channels. A real line at the Nyquist frequency stays there. Throws std::invalid_argument if
  /// there are too few snapshots to tell the lines apart.
  Modes modes(const Execution& execution = {}) const;
  /// The fit with the frequencies held at these values, which lie within the range of refinement.
  Modes modes_at(const std::vector<double>& frequencies, const Execution& execution = {}) const;

  /// All that the choice of frequencies needs from these channels: the products of their sums, in
  /// cross_products_size() doubles. In a decomposed domain, add up the arrays of all parts.
  std::vector<double> cross_products(const Execution& execution = {}) const;
  /// About 288 lines^2, whatever the number of channels.
  std::size_t cross_products_size() const;
  /// As modes(), with the frequencies that `total`, the sum of every part's cross_products(),
  /// calls for. Throws std::invalid_argument if the parts differ in anything but their channels.
  Modes modes_from(const std::vector<double>& total, const Execution& execution = {}) const;

  /// The rough frequencies, as they were given.
  const std::vector<double>& frequencies() const;
  std::size_t channels() const;
  std::uint64_t steps() const;
  double dt() const;
  Field field() const;
  /// Snapshots taken in, gaps included.
  std::uint64_t count() const;

  /// Checkpoints, which behave as those of MomentAccumulator. A run resumed from one gives the same
  /// bits as an unbroken one.
  std::string to_bytes() const;
  static ModeAccumulator from_bytes(std::string_view bytes);
  void save(const std::string& path) const;
  static ModeAccumulator load(const std::string& path);

 private:
  explicit ModeAccumulator(detail::ModeSums sums);
  std::unique_ptr<detail::ModeSums> sums_;
};

}  // namespace koopspec
