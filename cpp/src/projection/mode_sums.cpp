#include "projection/mode_sums.hpp"

#include <algorithm>
#include <utility>

#include "kernels/convert.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"

namespace koopspec::detail {
namespace {

using kernels::tile_width;

constexpr std::size_t batch_snapshots = 32;
constexpr std::uint64_t reserved_gaps = 4096;
/// Channels are converted in pieces that are still in the cache when they are checked.
constexpr std::size_t staged_channels = 2048;
constexpr std::size_t tiles_per_task = 128;

/// The real or the imaginary parts of some snapshots, with time and channels exchanged, so that
/// gather() writes a row for each snapshot.
SampleView part_by_rows(SampleView view, std::size_t part) {
  if (view.is_complex()) {
    const bool is_double = view.type == ScalarType::complex128;
    view.type = is_double ? ScalarType::float64 : ScalarType::float32;
    view.data =
        static_cast<const char*>(view.data) + part * (is_double ? sizeof(double) : sizeof(float));
  }
  std::swap(view.count, view.channels);
  std::swap(view.time_stride, view.channel_stride);
  std::swap(view.mask_time_stride, view.mask_channel_stride);
  return view;
}

}  // namespace

// An odd number of tiles in the pitch spreads the rows of the batch over the sets of the cache.
ModeSums::ModeSums(ModePlan plan, std::uint64_t count, std::vector<StepRange> gaps)
    : plan_(std::move(plan)),
      count_(count),
      span_(plan_.span(count)),
      gaps_(std::move(gaps)),
      sums_(tiles() * tile_size()),
      pitch_((tiles() | 1U) * tile_width),
      weights_(batch_snapshots * plan_.parts() * plan_.sums()) {
  gaps_.reserve(std::min(reserved_gaps, plan_.steps / 2 + 1));
  std::fill_n(sums_.data(), tiles() * tile_size(), 0.0);
  const std::size_t batch_size = batch_snapshots * plan_.parts() * pitch_;
  std::fill_n(batch_.reserve(batch_size), batch_size, 0.0);
}

ModeSums::ModeSums(const ModeSums& other) : ModeSums(other.plan_, other.count_, other.gaps_) {
  for (std::size_t tile = 0; tile < tiles(); ++tile) other.read_released(tile, stored_tile(tile));
  if (!other.clock_) return;
  for (std::size_t row = 0; row < other.held() * plan_.parts(); ++row)
    std::copy_n(other.held_row(row), plan_.channels, held_row(row));
  resume(*other.clock_, other.span_);
}

void ModeSums::resume(ModeClock clock, std::uint64_t span) {
  ModeClock& own = clock_.emplace(std::move(clock));
  own.held.reserve(ModeClock::most_held + 1);
  span_ = span;
  for (std::size_t row = 0; row < held(); ++row) {
    held_row(row * plan_.parts())[plan_.channels] = own.held[row].is_gap ? 0 : 1;
    weigh_held(own, row);
  }
}

void ModeSums::append(const double* times, const SampleView& chunk, const Execution& execution) {
  ModeClock& clock = clock_ ? *clock_ : clock_.emplace(plan_);
  clock.check(times, chunk.count, plan_);
  const int threads = chunk.count > 1 ? static_cast<int>(worker_count(tiles(), execution)) : 1;
  // A chunk of several is checked first, so that a bad one leaves no trace.
  for (std::size_t n = 0; n < chunk.count && chunk.count > 1; ++n) {
    if (execution.progress) execution.progress(0);
    stage(chunk.rows(n, 1), count_ + n);
  }
  for (std::size_t n = 0; n < chunk.count; ++n) {
    if (execution.progress) execution.progress(double(n) / double(chunk.count));
    stage(chunk.rows(n, 1), count_);
    const std::size_t kept = clock.held_before(times[n]);
    move_snapshots(waiting_ + held(), waiting_ + kept, 1);
    count_ -= held() - kept;
    clock.held.resize(kept);
    if (count_++ == 0) {
      clock.origin = times[n];
      span_ = plan_.span(0);
    }
    clock.held.push_back({times[n], !mark_presence(waiting_ + kept)});
    std::size_t first_changed = kept - std::min<std::size_t>(kept, 1);
    if (const std::uint64_t span = plan_.span(clock.extent()); span > span_) {
      clock.sums.change_span(double(span_) / double(span));
      add_batch(span, threads);
      first_changed = 0;
    }
    for (std::size_t row = first_changed; row < held(); ++row) weigh_held(clock, row);
    if (held() > ModeClock::most_held) {
      clock.release(double(span_));
      ++waiting_;
    }
    if (waiting_ + held() == batch_snapshots) add_batch(span_, threads);
  }
}

void ModeSums::weigh_held(const ModeClock& clock, std::size_t row) {
  write_weights(waiting_ + row, clock.step_at(clock.held[row].time), clock.weight(row));
}

void ModeSums::move_snapshots(std::size_t from, std::size_t to, std::size_t count) {
  if (from == to) return;
  const std::size_t size = plan_.parts() * pitch_;
  std::copy_n(&batch_[from * size], count * size, &batch_[to * size]);
  const std::size_t weights = plan_.parts() * plan_.sums();
  std::copy_n(weights_.data() + from * weights, count * weights, weights_.data() + to * weights);
}

void ModeSums::append(const SampleView& chunk, const Execution& execution) {
  clock_.reset();
  const int threads = chunk.count > 1 ? static_cast<int>(worker_count(tiles(), execution)) : 1;
  const auto report = [&](std::size_t done) {
    if (!execution.progress) return;
    execution.progress(static_cast<double>(done) / static_cast<double>(chunk.count));
  };
  if (chunk.count > room()) {
    // A chunk that goes in piece by piece is checked first, so that a bad one leaves no trace.
    add_batch(span_, threads);
    for (std::size_t first = 0; first < chunk.count; first += batch_snapshots) {
      report(0);
      stage(chunk.rows(first, std::min(batch_snapshots, chunk.count - first)), count_ + first);
    }
  }
  for (std::size_t done = 0; done < chunk.count;) {
    report(done);
    const std::size_t piece = std::min(room(), chunk.count - done);
    stage(chunk.rows(done, piece), count_);
    for (std::size_t i = 0; i < piece; ++i) commit();
    done += piece;
    if (room() == 0) add_batch(plan_.span(count_), threads);
  }
}

std::size_t ModeSums::room() const {
  return std::min<std::uint64_t>(batch_snapshots - waiting_, span_ - count_);
}

void ModeSums::stage(const SampleView& snapshots, std::uint64_t first) {
  const std::size_t snapshot_pitch = plan_.parts() * pitch_;
  for (std::size_t start = 0; start < plan_.channels; start += staged_channels) {
    const std::size_t width = std::min(staged_channels, plan_.channels - start);
    for (std::size_t part = 0; part < plan_.parts(); ++part) {
      double* const rows =
          batch_.data() + (waiting_ + held()) * snapshot_pitch + part * pitch_ + start;
      const bool is_given = part == 0 || snapshots.is_complex();
      if (is_given)
        gather(part_by_rows(snapshots.columns(start, width), part), rows, snapshot_pitch);
      for (std::size_t i = 0; i < snapshots.count; ++i) {
        double* const row = rows + i * snapshot_pitch;
        if (!is_given) std::fill_n(row, width, 0.0);
        const std::size_t found = kernels::convert().find_infinity(row, width);
        if (found < width) throw_infinite_sample(first + i, start + found, plan_.channels);
      }
    }
  }
}

bool ModeSums::mark_presence(std::size_t snapshot) {
  const std::size_t parts = plan_.parts();
  double* const real = batch_.data() + snapshot * parts * pitch_;
  const double* const imaginary = real + (parts - 1) * pitch_;
  std::size_t missing = 0;
  while (missing < plan_.channels && is_gap({real[missing], imaginary[missing]})) ++missing;
  if (missing == plan_.channels) {
    std::fill_n(real, parts * pitch_, 0.0);
    return false;
  }
  real[plan_.channels] = 1;
  return true;
}

void ModeSums::commit() {
  if (!mark_presence(waiting_)) {
    if (gaps_.empty() || gaps_.back().end != count_) gaps_.push_back({count_, count_});
    ++gaps_.back().end;
  }
  write_weights(waiting_++, static_cast<double>(count_++), 1);
}

void ModeSums::write_weights(std::size_t snapshot, double step, double weight) {
  const std::size_t parts = plan_.parts();
  const auto polynomials = chebyshev_values((2 * step + 1) / static_cast<double>(span_) - 1);
  for (std::size_t line = 0; line < plan_.lines(); ++line) {
    Complex phase = weight * unit_phase(-plan_.theta(line) * step);
    for (std::size_t part = 0; part < parts; ++part) {
      double* const weights =
          weights_.data() + (snapshot * parts + part) * plan_.sums() + line * sums_per_line;
      for (std::size_t p = 0; p < chebyshev_terms; ++p) {
        weights[p] = polynomials[p] * phase.real();
        weights[chebyshev_terms + p] = polynomials[p] * phase.imag();
      }
      phase = {-phase.imag(), phase.real()};
    }
  }
  for (std::size_t part = 0; part < parts; ++part) {
    weights_[(snapshot * parts + part) * plan_.sums() + plan_.line_sums() + part] = weight;
  }
}

void ModeSums::add_snapshots(std::size_t tile, std::size_t count, double* to) const {
  if (count == 0) return;
  kernels::tile().add_product({weights_.data(), plan_.sums()},
                              {batch_.data() + tile * tile_width, pitch_}, count * plan_.parts(),
                              to, plan_.sums());
}

void ModeSums::read_tile(std::size_t tile, double* out) const {
  std::copy_n(sums_.data() + tile * tile_size(), tile_size(), out);
  add_snapshots(tile, waiting_ + held(), out);
}

void ModeSums::read_released(std::size_t tile, double* out) const {
  std::copy_n(sums_.data() + tile * tile_size(), tile_size(), out);
  add_snapshots(tile, waiting_, out);
}

void ModeSums::add_batch(std::uint64_t span, int threads) {
  std::optional<SpanChange<chebyshev_terms>> change;
  if (span != span_) change.emplace(static_cast<double>(span_) / static_cast<double>(span));
  const auto add_to_tiles = [&](std::size_t first, std::size_t end) {
    for (std::size_t tile = first; tile < end; ++tile) {
      add_snapshots(tile, waiting_, stored_tile(tile));
      for (std::size_t row = 0; change && row < plan_.line_sums(); row += chebyshev_terms)
        (*change)(stored_tile(tile) + row * tile_width);
    }
  };
  if (threads == 1 || tiles() <= tiles_per_task) {
    add_to_tiles(0, tiles());
  } else {
    // No progress is reported here, since a cancelled call would leave half of the tiles behind.
    parallel_for(
        ceil_divide(tiles(), tiles_per_task), {threads}, [&](std::size_t task, const Worker&) {
          add_to_tiles(task * tiles_per_task, std::min(tiles(), (task + 1) * tiles_per_task));
        });
  }
  move_snapshots(waiting_, 0, held());
  waiting_ = 0;
  span_ = span;
}

}  // namespace koopspec::detail
