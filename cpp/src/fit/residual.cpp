#include "fit/residual.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A plain series is taken in blocks that stay in the cache. Gaps need long blocks, to have few
// joints, and so do channels, to be read side by side.
constexpr std::size_t short_block = std::size_t{1} << 15U;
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

void legendre_polynomials(std::size_t degree, double step, std::size_t count, double* values,
                          std::size_t pitch) {
  const double x = (2 * step + 1) / double(count) - 1;
  double lower = 1;
  double value = x;
  for (std::size_t j = 1; j <= degree; ++j) {
    values[(j - 1) * pitch] = value;
    lower =
        std::exchange(value, (double(2 * j + 1) * x * value - double(j) * lower) / double(j + 1));
  }
}

void subtract_trend(const LineModel& model, std::size_t channel, const double* polynomials,
                    std::size_t pitch, std::size_t steps, std::size_t parts, double* rows) {
  for (std::size_t part = 0; part < parts; ++part, rows += pitch) {
    for (std::size_t j = 0; j < model.degree; ++j) {
      const double coefficient = doubles(&model.trend[channel * model.degree + j])[part];
      for (std::size_t n = 0; n < steps; ++n) rows[n] -= coefficient * polynomials[j * pitch + n];
    }
  }
}

Residual::Residual(const Record& samples, const Execution& threads, std::size_t degree)
    : record(samples), execution(threads), taper(samples.count) {
  const bool is_plain = !record.has_gaps && record.channels() == 1;
  block_steps_ = std::min(record.count, is_plain ? short_block : long_block);
  blocks_ = ceil_divide(record.count, block_steps_);
  margin_ = record.has_gaps && blocks_ > 1 ? filling_margin : 0;
  pitch_ = staggered(Waves::padded(block_steps_) + 2 * margin_);
  tile_width_ = std::min(
      blocks_ > 1 ? 1 : std::max<std::size_t>(2 * short_block / Waves::padded(block_steps_), 8),
      record.channels());
  model.amplitudes.resize(record.channels());
  model.degree = degree;
  model.trend.resize(degree * record.channels());
  if (record.has_gaps) autoregressions.resize(record.channels());
  update_waves();
}

Residual::Cut Residual::cut(std::size_t most_groups, std::size_t most_segments) const {
  const std::size_t work = record.count * record.channels() * (1 + model.lines() / 8);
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
  if (work.block != block && model.degree > 0) {
    double* polynomials = work.polynomials.reserve(model.degree * pitch_);
    for (std::size_t n = 0; n < steps; ++n) {
      legendre_polynomials(model.degree, double(from + n), record.count, polynomials + n, pitch_);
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
Piece Residual::open_piece(Workspace& work, std::size_t channel) const {
  const auto [outer_from, outer_steps] = outer_stretch(work.block);
  const std::size_t from = work.block * block_steps_;
  const std::size_t lead = from - outer_from;
  const std::size_t steps = std::min(block_steps_, record.count - from);
  const double* samples = work.samples.data() + channel % tile_width_ * record.parts() * pitch_;
  double* rows = work.rows.reserve(record.parts() * pitch_);
  const std::vector<std::size_t>& missing = work.missing[channel % tile_width_];
  if (!missing.empty() && work.filled_channel != channel) {
    if (record.is_complex && work.filling.index() == 0) work.filling = GapFilling<Complex>();
    const auto prepare = [&, count = outer_steps](auto& filling) {
      filling.prepare(autoregressions[channel], missing, count);
    };
    std::visit(prepare, work.filling);
    work.filled_channel = channel;
  }
  const double* polynomials = model.degree > 0 ? work.polynomials.data() + lead : nullptr;
  return {channel,        from,        steps,        rows + lead,
          samples + lead, polynomials, pitch_,       work.phases.data(),
          lead,           missing,     work.filling, work.room};
}

void Residual::subtract_and_fill(const Workspace& work, const Piece& piece) const {
  const std::size_t outer_steps = outer_stretch(work.block).second;
  const double* samples = piece.samples - piece.lead;
  double* rows = piece.rows - piece.lead;
  for (std::size_t part = 0; part < record.parts(); ++part) {
    // The imaginary part of a wave is the real part of -i times it.
    const Complex factor = part == 0 ? Complex(1) : Complex(0, -1);
    waves.subtract(samples + part * pitch_, outer_steps,
                   (piece.lead > 0 ? work.outer_phases : work.phases).data(),
                   &model.amplitudes[piece.channel * model.lines()], factor, rows + part * pitch_);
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

void Residual::sweep_tiles(std::size_t first_tile, std::size_t tiles, Cut cut, bool needs_rows,
                           const Visitor& visit) {
  const std::size_t workers = worker_count(cut.tasks(), execution);
  if (workspaces_.size() < workers) {
    // A filling points into the workspace that holds it, so none is moved.
    workspaces_ = std::vector<Workspace>(workers);
  }
  parallel_for(cut.tasks(), execution, [&](std::size_t task, const Worker& worker) {
    Workspace& work = workspaces_[worker.index()];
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
          const Piece piece = open_piece(work, channel);
          if (needs_rows) subtract_and_fill(work, piece);
          visit(piece, group, segment, worker);
        }
        if (blocks_ > 1 || tiles > 1) worker.poll();
      }
    }
  });
}

void Residual::sweep(Cut cut, const Visitor& visit) {
  sweep_tiles(0, ceil_divide(record.channels(), tile_width_), cut, true, visit);
}

void Residual::sweep_gaps(Cut cut, const Visitor& visit) {
  sweep_tiles(0, ceil_divide(record.channels(), tile_width_), cut, false, visit);
}

void Residual::sweep_channel(std::size_t channel, std::size_t segments, const Visitor& visit) {
  sweep_tiles(channel, 1, {1, std::min(segments, blocks_)}, true, visit);
}

bool Residual::refit_autoregressions() {
  if (!record.has_gaps) return false;
  has_unfilled_gaps_ = false;
  std::vector<Autoregression> refitted(record.channels());
  // A long record is represented by one block, the first that no later one has half as many more
  // samples than.
  std::vector<std::size_t> samples_used(record.channels());
  sweep(cut(16, 1), [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    const std::size_t present = piece.steps - std::min(piece.steps, piece.missing.size());
    if (!record.has_gaps_in(piece.channel) || 2 * present <= 3 * samples_used[piece.channel])
      return;
    samples_used[piece.channel] = present;
    std::vector<std::size_t> missing;
    missing.reserve(piece.missing.size());
    for (std::size_t i = 0; i < piece.missing.size(); ++i) {
      if (piece.holds(i)) missing.push_back(piece.missing[i] - piece.lead);
    }
    const auto fit = record.is_complex ? fit_autoregression<Complex> : fit_autoregression<double>;
    refitted[piece.channel] = fit({piece.rows, piece.pitch}, piece.steps, missing);
  });
  const auto is_white = [](const Autoregression& process) { return process.order() == 0; };
  const bool stays_white = std::all_of(refitted.begin(), refitted.end(), is_white) &&
                           std::all_of(autoregressions.begin(), autoregressions.end(), is_white);
  autoregressions = std::move(refitted);
  if (!stays_white) ++revision_;
  for (Workspace& work : workspaces_) work.filled_channel = none;
  return !stays_white;
}

}  // namespace koopspec::detail
