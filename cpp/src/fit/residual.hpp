#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "fourier/gridded_waves.hpp"
#include "model/harmonic_sums.hpp"
#include "model/line.hpp"
#include "noise/gap_filling.hpp"
#include "noise/noise_model.hpp"
#include "series/record.hpp"
#include "series/taper.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {

/// Subtracts the trend of a channel from `steps` samples of its `parts` rows. Those rows, and the
/// rows of the polynomials, are `pitch` apart.
void subtract_trend(const Model& model, std::size_t channel, const double* polynomials,
                    std::size_t pitch, std::size_t steps, std::size_t parts, double* rows);

/// One block of one channel of the residual, with its gaps filled.
struct Piece {
  std::size_t channel;
  /// The steps of the record that it covers.
  std::size_t from;
  std::size_t steps;
  /// The residual, padded with zeros as Waves needs. The visitor may overwrite it.
  double* rows;
  /// The samples less their mean, with zeros in the gaps.
  const double* samples;
  /// The trend's polynomials.
  const double* polynomials;
  /// From one row to the next, in all three.
  std::size_t pitch;

  /// Gaps are filled from a stretch that starts `lead` steps before `from`, and may end later too.
  std::size_t lead;
  /// The gaps of that stretch, counted from its start.
  const std::vector<std::size_t>& missing;
  /// Valid if there are any.
  const std::variant<GapFilling<double>, GapFilling<Complex>>& filling;
  /// For the visitor's own use. It lasts from sweep to sweep, which spares fresh pages.
  Buffer<double>& room;

  /// Whether entry i of `missing` lies inside the piece.
  bool holds(std::size_t i) const { return missing[i] >= lead && missing[i] < lead + steps; }
  /// The range of those entries.
  std::pair<const std::size_t*, const std::size_t*> held_gaps() const {
    const std::size_t* end = missing.data() + missing.size();
    return {std::lower_bound(missing.data(), end, lead),
            std::lower_bound(missing.data(), end, lead + steps)};
  }
};

/// Computes what a Model leaves of a record. That is never stored: each sweep makes it piece by
/// piece, so the memory does not grow with the record.
///
/// Gaps are filled with their conditional mean under an autoregression for each channel. With
/// zeros in their place, a periodic pattern of gaps would copy the strong parts of the spectrum to
/// other frequencies. Up to a smooth factor, the transform of the filled residual is the score of
/// generalised least squares on the samples present.
class Residual {
 public:
  /// How a sweep is cut into tasks: `groups` of channels, times `segments` of time. Each task takes
  /// its pieces in order. The cut depends on the size of the record alone.
  struct Cut {
    std::size_t groups;
    std::size_t segments;

    std::size_t tasks() const { return groups * segments; }
  };

  /// Called with the piece, the index of its group and of its segment, and the thread.
  using Visitor = std::function<void(const Piece&, std::size_t, std::size_t, const Worker&)>;

  Residual(const Record& samples, const Execution& threads, std::size_t degree);

  /// The finest cut that is worth its threads, within these limits.
  Cut cut(std::size_t lines, std::size_t most_groups, std::size_t most_segments) const;
  bool is_one_block() const { return blocks_ == 1; }

  /// Multiplies the rows of a piece by the taper.
  void apply_taper(const Piece& piece) const {
    for (std::size_t part = 0; part < record.parts(); ++part) {
      taper.apply(piece.rows + part * piece.pitch, piece.from, piece.steps);
    }
  }

  /// For a visitor: adds the sums of the piece's rows against the lines, as Correlations has them.
  void correlate(const Piece& piece, const Worker& worker, Complex* sums) const;

  void sweep(const Model& model, const NoiseModel& noise, Cut cut, const Visitor& visit) const;
  /// The same without computing the residual, for a visitor that needs only the gaps.
  void sweep_gaps(const NoiseModel& noise, Cut cut, const Visitor& visit) const;
  /// A sweep of one channel of a record of several blocks.
  void sweep_channel(const Model& model, const NoiseModel& noise, std::size_t channel,
                     std::size_t segments, const Visitor& visit) const;

  const Record& record;
  const Execution& execution;
  const Taper taper;

 private:
  static constexpr std::size_t none = std::numeric_limits<std::size_t>::max();

  /// What one thread keeps. A record of one piece is thus converted and factorised only once.
  struct Workspace {
    std::size_t tile = none;
    std::size_t block = none;
    /// What `filling` was prepared for.
    std::size_t filled_channel = none;
    NoiseModel::Processes processes;
    Buffer<double> samples;
    Buffer<double> rows;
    Buffer<double> polynomials;
    Buffer<double> room;
    std::vector<Complex> scratch;
    std::vector<Complex> amplitudes;
    /// The lines of the sweep are in `gridded`, unless they are few enough for `waves`.
    const Waves* waves = nullptr;
    std::optional<GriddedWaves> gridded;
    /// For `waves`, at the start of the block and of its margin.
    std::vector<Complex> phases;
    std::vector<Complex> outer_phases;
    std::vector<std::vector<std::size_t>> missing;
    std::variant<GapFilling<double>, GapFilling<Complex>> filling;
  };

  /// Without a model, the rows are not computed.
  void sweep_tiles(const Model* model, const NoiseModel& noise, std::size_t first_tile,
                   std::size_t tiles, Cut cut, const Visitor& visit) const;
  void load(Workspace& work, std::size_t tile, std::size_t block) const;
  Piece open_piece(Workspace& work, const NoiseModel& noise, std::size_t channel) const;
  void subtract_and_fill(Workspace& work, const Model& model, const Piece& piece) const;
  /// The first step and the length of a block, with its margins.
  std::pair<std::size_t, std::size_t> outer_stretch(std::size_t block) const;

  std::size_t degree_;
  std::size_t block_steps_;
  std::size_t blocks_;
  std::size_t margin_;
  std::size_t pitch_;
  /// Channels are read this many at a time, which suits samples stored snapshot by snapshot.
  std::size_t tile_width_;
  mutable std::vector<Workspace> workspaces_;
};

}  // namespace koopspec::detail
