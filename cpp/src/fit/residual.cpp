#include "fit/residual.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A plain series is taken in equal blocks that stay in the cache. Gaps need long blocks, to have
// few joints, and so do channels, to be read side by side.
constexpr std::size_t short_block = GriddedWaves::longest_stretch;
constexpr std::size_t tile_values = std::size_t{1} << 17U;
constexpr std::size_t long_block = std::size_t{1} << 18U;
// At a joint, gaps are filled from this many more steps on each side.
constexpr std::size_t filling_margin = 4096;
// Fewer values than this are not worth starting a thread for.
constexpr std::size_t values_per_task = std::size_t{1} << 16U;

/// Appends the places of the NaNs, without a branch that random gaps would mislead.
void list_gaps(const double* row, std::size_t steps, std::vector<std::size_t>& missing) {
  constexpr std::size_t stretch = 256;
  std::array<std::size_t, stretch> found{};
  for (std::size_t from = 0; from < steps; from += stretch) {
    std::size_t count = 0;
    for (std::size_t n = from; n < std::min(from + stretch, steps); ++n) {
      found[count] = n;
      count += std::size_t(is_gap(row[n]));
    }
    missing.insert(missing.end(), found.data(), found.data() + count);
  }
}

}  // namespace

void subtract_trend(const Model& model, std::size_t channel, const double* polynomials,
                    std::size_t pitch, std::size_t steps, std::size_t parts, double* rows) {
  const std::size_t degree = model.degree();
  for (std::size_t part = 0; part < parts; ++part, rows += pitch) {
    for (std::size_t j = 0; j < degree; ++j) {
      const double coefficient = doubles(&model.trend[channel * degree + j])[part];
      for (std::size_t n = 0; n < steps; ++n) rows[n] -= coefficient * polynomials[j * pitch + n];
    }
  }
}

Residual::Residual(const Record& samples, const Execution& threads, std::size_t degree)
    : record(samples), execution(threads), taper(samples.count), degree_(degree) {
  const bool is_plain = !record.has_gaps && record.channels() == 1;
  const std::size_t equal = ceil_divide(record.count, ceil_divide(record.count, short_block));
  block_steps_ = std::min(record.count, is_plain ? Waves::padded(equal) : long_block);
  blocks_ = ceil_divide(record.count, block_steps_);
  margin_ = record.has_gaps && blocks_ > 1 ? filling_margin : 0;
  pitch_ = staggered(Waves::padded(block_steps_) + 2 * margin_);
  tile_width_ = std::min(
      blocks_ > 1 ? 1 : std::max<std::size_t>(tile_values / Waves::padded(block_steps_), 8),
      record.channels());
}

Residual::Cut Residual::cut(std::size_t lines, std::size_t most_groups,
                            std::size_t most_segments) const {
  const std::size_t work = record.count * record.channels() * (1 + lines / 8);
  const std::size_t tasks = ceil_divide(work, values_per_task);
  const std::size_t groups =
      std::min({most_groups, tasks, ceil_divide(record.channels(), tile_width_)});
  return {groups, std::min({most_segments, blocks_, ceil_divide(tasks, groups)})};
}

std::pair<std::size_t, std::size_t> Residual::outer_stretch(std::size_t block) const {
  const std::size_t from = block == 0 ? 0 : block * block_steps_ - margin_;
  return {from, std::min((block + 1) * block_steps_ + margin_, record.count) - from};
}

void Residual::load(Workspace& work, std::size_t tile, std::size_t block) const {
  if (work.tile == tile && work.block == block) return;
  const auto [from, steps] = outer_stretch(block);
  if (work.block != block && degree_ > 0) {
    double* polynomials = work.polynomials.reserve(degree_ * pitch_);
    for (std::size_t n = 0; n < steps; ++n) {
      legendre_polynomials(degree_, trend_abscissa(double(from + n), record.count), polynomials + n,
                           pitch_);
    }
  }
  const std::size_t first = tile * tile_width_;
  const std::size_t width = std::min(tile_width_, record.channels() - first);
  double* rows = work.samples.reserve(tile_width_ * record.parts() * pitch_);
  record.load(first, width, from, steps, rows, pitch_, work.scratch);
  for (double* row = rows; row < rows + width * record.parts() * pitch_; row += pitch_) {
    std::fill(row + steps, row + Waves::padded(steps), 0);
  }
  work.missing.resize(tile_width_);
  for (std::size_t c = 0; c < width; ++c, rows += record.parts() * pitch_) {
    work.missing[c].clear();
    if (!record.has_gaps_in(first + c)) continue;
    list_gaps(rows, steps, work.missing[c]);
    double* last_row = rows + (record.parts() - 1) * pitch_;
    for (const std::size_t n : work.missing[c]) rows[n] = last_row[n] = 0;
  }
  work.tile = tile;
  work.block = block;
  work.filled_channel = none;
}

/// All of a piece but the values of its rows.
Piece Residual::open_piece(Workspace& work, const NoiseModel& noise, std::size_t channel) const {
  const auto [outer_from, outer_steps] = outer_stretch(work.block);
  const std::size_t from = work.block * block_steps_;
  const std::size_t lead = from - outer_from;
  const std::size_t steps = std::min(block_steps_, record.count - from);
  const double* samples = work.samples.data() + channel % tile_width_ * record.parts() * pitch_;
  double* rows = work.rows.reserve(record.parts() * pitch_);
  const std::vector<std::size_t>& missing = work.missing[channel % tile_width_];
  if (!missing.empty() && (work.filled_channel != channel || work.processes != noise.processes())) {
    work.processes = noise.processes();
    if (record.is_complex && work.filling.index() == 0) work.filling = GapFilling<Complex>();
    const auto prepare = [&, count = outer_steps](auto& filling) {
      filling.prepare((*work.processes)[channel], missing, count);
    };
    std::visit(prepare, work.filling);
    work.filled_channel = channel;
  }
  const double* polynomials = degree_ > 0 ? work.polynomials.data() + lead : nullptr;
  return {channel, from, steps,   rows + lead,  samples + lead, polynomials,
          pitch_,  lead, missing, work.filling, work.room};
}

void Residual::subtract_and_fill(Workspace& work, const Model& model, const Piece& piece) const {
  const std::size_t outer_steps = outer_stretch(work.block).second;
  const double* samples = piece.samples - piece.lead;
  double* rows = piece.rows - piece.lead;
  work.amplitudes.clear();
  for (const Line& line : model.lines) work.amplitudes.push_back(line.amplitudes[piece.channel]);
  for (std::size_t part = 0; part < record.parts(); ++part) {
    // The imaginary part of a wave is the real part of -i times it.
    const Complex factor = to_real(part);
    if (work.waves != nullptr) {
      work.waves->subtract(samples + part * pitch_, outer_steps,
                           (piece.lead > 0 ? work.outer_phases : work.phases).data(),
                           work.amplitudes.data(), factor, rows + part * pitch_);
    } else if (work.gridded) {
      work.gridded->subtract(samples + part * pitch_, outer_steps,
                             record.time(piece.from - piece.lead), work.amplitudes.data(), factor,
                             rows + part * pitch_);
    }
  }
  subtract_trend(model, piece.channel, work.polynomials.data(), pitch_, outer_steps, record.parts(),
                 rows);
  if (!piece.missing.empty()) {
    std::visit([&](const auto& filling) { filling.fill({rows, pitch_}); }, piece.filling);
  }
  for (std::size_t part = 0; part < record.parts(); ++part) {
    double* row = piece.rows + part * pitch_;
    std::fill(row + piece.steps, row + Waves::padded(piece.steps), 0);
  }
}

void Residual::correlate(const Piece& piece, const Worker& worker, Complex* sums) const {
  Workspace& work = workspaces_[worker.index()];
  const double start = record.time(piece.from);
  const auto length = double(record.count);
  for (std::size_t part = 0; part < record.parts(); ++part) {
    const double* row = piece.rows + part * pitch_;
    const Complex factor = unit_of(part);
    if (work.waves != nullptr) {
      work.waves->correlate(row, piece.steps, work.phases.data(), start, length, factor, sums);
    } else if (work.gridded) {
      work.gridded->correlate(row, piece.steps, start, length, factor, sums);
    }
  }
}

void Residual::sweep_tiles(const Model* model, const NoiseModel& noise, std::size_t first_tile,
                           std::size_t tiles, Cut cut, const Visitor& visit) const {
  const std::vector<double> theta = model != nullptr ? model->frequencies() : std::vector<double>();
  const std::size_t longest = block_steps_ + 2 * margin_;
  const bool is_gridded = GriddedWaves::is_faster(theta.size(), longest);
  const Waves waves = is_gridded ? Waves() : Waves(theta);
  const std::size_t workers = worker_count(cut.tasks(), execution);
  if (workspaces_.size() < workers) {
    // A filling points into the workspace that holds it, so none is moved.
    workspaces_ = std::vector<Workspace>(workers);
  }
  parallel_for(cut.tasks(), execution, [&](std::size_t task, const Worker& worker) {
    Workspace& work = workspaces_[worker.index()];
    work.waves = is_gridded ? nullptr : &waves;
    if (is_gridded) (work.gridded ? *work.gridded : work.gridded.emplace(longest)).set_lines(theta);
    const std::size_t group = task / cut.segments;
    const std::size_t segment = task % cut.segments;
    std::size_t phased_block = none;
    for (std::size_t i = group * tiles / cut.groups; i < (group + 1) * tiles / cut.groups; ++i) {
      const std::size_t tile = first_tile + i;
      for (std::size_t block = segment * blocks_ / cut.segments;
           block < (segment + 1) * blocks_ / cut.segments; ++block) {
        load(work, tile, block);
        if (std::exchange(phased_block, block) != block) {
          waves.phases(record.time(block * block_steps_), work.phases);
          if (margin_ > 0) waves.phases(record.time(outer_stretch(block).first), work.outer_phases);
        }
        const std::size_t end = std::min((tile + 1) * tile_width_, record.channels());
        for (std::size_t channel = tile * tile_width_; channel < end; ++channel) {
          const Piece piece = open_piece(work, noise, channel);
          if (model != nullptr) subtract_and_fill(work, *model, piece);
          visit(piece, group, segment, worker);
        }
        if (blocks_ > 1 || tiles > 1) worker.poll();
      }
    }
  });
}

void Residual::sweep(const Model& model, const NoiseModel& noise, Cut cut,
                     const Visitor& visit) const {
  sweep_tiles(&model, noise, 0, ceil_divide(record.channels(), tile_width_), cut, visit);
}

void Residual::sweep_gaps(const NoiseModel& noise, Cut cut, const Visitor& visit) const {
  sweep_tiles(nullptr, noise, 0, ceil_divide(record.channels(), tile_width_), cut, visit);
}

void Residual::sweep_channel(const Model& model, const NoiseModel& noise, std::size_t channel,
                             std::size_t segments, const Visitor& visit) const {
  sweep_tiles(&model, noise, channel, 1, {1, std::min(segments, blocks_)}, visit);
}

}  // namespace koopspec::detail
