#include <algorithm>
#include <stdexcept>
#include <utility>

#include "koopspec/modes.hpp"
#include "projection/mode_checkpoint.hpp"
#include "projection/mode_fit.hpp"
#include "projection/mode_sums.hpp"
#include "support/bytes.hpp"
#include "support/decimal.hpp"
#include "support/files.hpp"
#include "support/parallel.hpp"

namespace koopspec {
namespace detail {
namespace {

using kernels::tile_width;

/// The cross products begin with the number of parts that hold a usable channel, and with the sum
/// and the sum of squares of their fingerprints. Those prove that the parts are alike.
constexpr std::size_t fingerprint_values = 3;
/// The channels are cut into this many pieces at most, each with cross products of its own.
constexpr std::size_t max_pieces = 32;
constexpr std::size_t tiles_per_piece = 256;

// A part of a domain that is empty or all wall sees nothing but gaps, where the others see none. So
// a record of gaps alone counts as one without any.

std::vector<StepRange> present_steps(const ModeSums& sums) {
  std::vector<StepRange> present;
  std::uint64_t next = 0;
  for (const StepRange& gap : sums.gaps()) {
    if (gap.first > next) present.push_back({next, gap.first});
    next = gap.end;
  }
  if (present.empty() && next == sums.count()) next = 0;
  if (next < sums.count()) present.push_back({next, sums.count()});
  return present;
}

ModeRecord record_of(const ModeSums& sums, const Execution& execution) {
  const auto span = static_cast<double>(sums.span());
  if (sums.clock() == nullptr) {
    const std::vector<StepRange> present = present_steps(sums);
    std::uint64_t snapshots = 0;
    for (const StepRange& run : present) snapshots += run.end - run.first;
    return {sums.plan(),
            sums.count(),
            span,
            snapshots,
            static_cast<double>(snapshots),
            grid_sums(sums.plan(), span, present, execution)};
  }
  ModeClock clock = *sums.clock();
  const std::uint64_t extent = clock.extent();
  while (!clock.held.empty()) clock.release(span);
  std::vector<DegreeSums> totals = clock.sums.totals();
  // The first difference of two frequencies is 0.
  const double weight = totals[sums.plan().lines()][0].real();
  return {sums.plan(), extent,           span, clock.present > 0 ? clock.present : sums.count(),
          weight,      std::move(totals)};
}

void require_enough_snapshots(const ModeRecord& record) {
  if (record.snapshots >= record.plan.fewest_snapshots()) return;
  throw std::invalid_argument("the accumulator holds " + std::to_string(record.snapshots) +
                              " snapshot(s), but its modes and mean need at least " +
                              std::to_string(record.plan.fewest_snapshots()) + "; add more");
}

/// A hash of all that the parts of a domain must share. It has 16 bits, so that sums of its square
/// are exact.
double fingerprint(const ModeSums& sums) {
  std::string bytes;
  for (std::size_t line = 0; line < sums.plan().lines(); ++line) {
    append_word(bytes, sums.plan().theta(line));
  }
  append_word<std::uint64_t>(bytes, sums.plan().parts());
  append_word(bytes, sums.span());
  for (const StepRange& range : present_steps(sums)) {
    append_word(bytes, range.first);
    append_word(bytes, range.end);
  }
  if (const ModeClock* clock = sums.clock()) {
    std::uint64_t present = clock->present;
    for (const ModeClock::Held& held : clock->held) {
      append_word(bytes, clock->step_at(held.time));
      present += held.is_gap ? 0 : 1;
    }
    append_word(bytes, present > 0 ? present : sums.count());
  }
  return crc32(bytes) & 0xffffU;
}

/// Reads tiles as the sums of the samples less their plain mean, which keeps a large mean from
/// swamping the cross products.
class CenteredTile {
 public:
  explicit CenteredTile(const ModeSums& sums) : sums_(sums), values_(sums.tile_size()) {
    const ModePlan& plan = sums.plan();
    sums.read_tile(sums.tiles() - 1, values_.data());
    const double* const ones = values_.data() + plan.channels % tile_width;
    snapshots_ = ones[plan.line_sums() * tile_width];
    // The first row takes away the sums of a mean of 1, and the second those of a mean of i.
    leak_.resize(2 * plan.line_sums());
    for (std::size_t row = 0; row < plan.line_sums(); ++row) {
      const double sum = ones[row * tile_width];
      leak_[row] = -sum;
      if (row % sums_per_line < chebyshev_terms) {
        leak_[plan.line_sums() + row + chebyshev_terms] = -sum;
      } else {
        leak_[plan.line_sums() + row - chebyshev_terms] = sum;
      }
    }
  }

  /// Returns the number of channels in the tile.
  std::size_t read(std::size_t tile) {
    const ModePlan& plan = sums_.plan();
    sums_.read_tile(tile, values_.data());
    double* const means = values_.data() + plan.line_sums() * tile_width;
    for (std::size_t i = 0; i < plan.parts() * tile_width; ++i) means[i] /= snapshots_;
    kernels::tile().add_product({leak_.data(), plan.line_sums()}, {means, tile_width}, plan.parts(),
                                values_.data(), plan.line_sums());
    return std::min(tile_width, plan.channels - tile * tile_width);
  }

  const double* line_sums() const { return values_.data(); }

  /// NaN for a channel that has had a NaN.
  Complex mean(std::size_t c) const {
    const double* const means = values_.data() + sums_.plan().line_sums() * tile_width;
    return {means[c], sums_.plan().field == Field::complex ? means[tile_width + c] : 0};
  }

 private:
  const ModeSums& sums_;
  Buffer<double> values_;
  std::vector<double> leak_;
  double snapshots_ = 0;
};

std::size_t piece_count(const ModeSums& sums) {
  return std::min(max_pieces, ceil_divide(sums.tiles(), tiles_per_piece));
}

/// Calls use(tile) for the tiles of one piece.
template <class Use>
void for_each_tile(const ModeSums& sums, std::size_t piece, const Worker& worker, const Use& use) {
  const std::size_t first = sums.tiles() * piece / piece_count(sums);
  const std::size_t end = sums.tiles() * (piece + 1) / piece_count(sums);
  for (std::size_t tile = first; tile < end; ++tile) {
    worker.poll(static_cast<double>(tile - first) / static_cast<double>(end - first));
    use(tile);
  }
}

/// The cross products of one piece, in tiles of columns; empty if it has no usable channel.
std::vector<double> piece_products(const ModeSums& sums, std::size_t piece, const Worker& worker) {
  const std::size_t size = sums.plan().line_sums();
  const std::size_t pitch = ceil_divide(size, tile_width) * tile_width;
  std::vector<double> products;
  std::vector<double> by_channel(tile_width * pitch);
  CenteredTile centered(sums);
  for_each_tile(sums, piece, worker, [&](std::size_t tile) {
    const std::size_t width = centered.read(tile);
    std::size_t usable = 0;
    for (std::size_t c = 0; c < width; ++c) {
      if (is_gap(centered.mean(c))) continue;
      for (std::size_t row = 0; row < size; ++row) {
        by_channel[usable * pitch + row] = centered.line_sums()[row * tile_width + c];
      }
      ++usable;
    }
    if (usable == 0) return;
    products.resize(size * pitch);
    for (std::size_t first = 0; first < size; first += tile_width) {
      const kernels::Rows from_diagonal{by_channel.data() + first, pitch};
      kernels::tile().add_product(from_diagonal, from_diagonal, usable,
                                  products.data() + first * (size + tile_width), size - first);
    }
  });
  return products;
}

Modes fitted_modes(const ModeSums& sums, const ModeRecord& record, RefinedLines lines,
                   const Execution& execution) {
  const ModePlan& plan = sums.plan();
  const std::vector<double> weights = mode_weights(record, lines.frequency);
  const std::size_t unknowns = 2 * (plan.lines() + 1);
  Modes modes{std::move(lines.frequency), std::move(lines.at_limit),
              zeros<Complex>(plan.lines() * plan.channels), zeros<Complex>(plan.channels)};
  parallel_for(piece_count(sums), execution, [&](std::size_t piece, const Worker& worker) {
    CenteredTile centered(sums);
    std::vector<double> fitted(unknowns * tile_width);
    for_each_tile(sums, piece, worker, [&](std::size_t tile) {
      const std::size_t width = centered.read(tile);
      std::fill(fitted.begin(), fitted.end(), 0.0);
      kernels::tile().add_product({weights.data(), unknowns}, {centered.line_sums(), tile_width},
                                  plan.line_sums(), fitted.data(), unknowns);
      for (std::size_t line = 0; line <= plan.lines(); ++line) {
        const double* const real = fitted.data() + 2 * line * tile_width;
        for (std::size_t c = 0; c < width; ++c) {
          const Complex value{real[c], real[tile_width + c]};
          const std::size_t channel = tile * tile_width + c;
          if (line < plan.lines()) {
            modes.mode[line * plan.channels + channel] = value;
          } else {
            modes.mean[channel] = centered.mean(c) + value;
          }
        }
      }
    });
  });
  return modes;
}

void check_chunk(const ModeSums& sums, const SampleView& chunk, bool has_times) {
  const ModePlan& plan = sums.plan();
  if (chunk.channels != plan.channels) {
    throw std::invalid_argument("the chunk has " + std::to_string(chunk.channels) +
                                " channel(s), but the accumulator has " +
                                std::to_string(plan.channels));
  }
  if (chunk.is_complex() && plan.field == Field::real) {
    throw std::invalid_argument(
        "the chunk is complex, but the accumulator is real; make it with the complex field");
  }
  if (chunk.data == nullptr && chunk.count > 0 && chunk.channels > 0) {
    throw std::invalid_argument("the pointer to the values is null");
  }
  if (sums.count() > 0 && has_times != (sums.clock() != nullptr)) {
    throw std::invalid_argument(std::string("the earlier snapshots came ") +
                                (has_times ? "without" : "with") +
                                " times; give a time with all of them, or with none");
  }
}

ModePlan validated(ModePlan plan) {
  plan.validate();
  return plan;
}

}  // namespace
}  // namespace detail

ModeAccumulator::ModeAccumulator(std::vector<double> frequencies, std::size_t channels,
                                 std::uint64_t steps, double dt, Field field)
    : ModeAccumulator(detail::ModeSums(
          detail::validated({std::move(frequencies), channels, steps, dt, field}))) {}

ModeAccumulator::ModeAccumulator(detail::ModeSums sums)
    : sums_(std::make_unique<detail::ModeSums>(std::move(sums))) {}

ModeAccumulator::ModeAccumulator(const ModeAccumulator& other) : ModeAccumulator(*other.sums_) {}
ModeAccumulator::ModeAccumulator(ModeAccumulator&& other) noexcept = default;
ModeAccumulator& ModeAccumulator::operator=(ModeAccumulator&& other) noexcept = default;
ModeAccumulator::~ModeAccumulator() = default;

ModeAccumulator& ModeAccumulator::operator=(const ModeAccumulator& other) {
  if (this != &other) *this = ModeAccumulator(other);
  return *this;
}

void ModeAccumulator::update(const SampleView& chunk, const Execution& execution) {
  detail::check_chunk(*sums_, chunk, false);
  if (chunk.count > steps() - count()) {
    throw std::invalid_argument(
        "the chunk has " + std::to_string(chunk.count) + " snapshot(s), but only " +
        std::to_string(steps() - count()) + " of the planned steps=" + std::to_string(steps()) +
        " are left, so none was taken; the modes so far are intact, and a longer run needs a "
        "larger steps");
  }
  sums_->append(chunk, execution);
}

void ModeAccumulator::update_at(const double* times, const SampleView& chunk,
                                const Execution& execution) {
  detail::check_chunk(*sums_, chunk, true);
  sums_->append(times, chunk, execution);
}

Modes ModeAccumulator::modes(const Execution& execution) const {
  return modes_from(cross_products(execution), execution);
}

Modes ModeAccumulator::modes_at(const std::vector<double>& frequencies,
                                const Execution& execution) const {
  const detail::ModeRecord record = detail::record_of(*sums_, execution);
  const std::size_t lines = record.plan.lines();
  if (frequencies.size() != lines) {
    throw std::invalid_argument("there are " + std::to_string(frequencies.size()) +
                                " frequencies, but the accumulator has " + std::to_string(lines) +
                                " line(s); give one for each");
  }
  detail::require_enough_snapshots(record);
  for (std::size_t line = 0; line < lines; ++line) {
    // The margin admits a frequency that modes() has left at the limit.
    const double distance = std::abs(frequencies[line] * dt() - record.plan.theta(line));
    if (distance <= record.reach() + 1e-15) continue;
    throw std::invalid_argument("the frequency " + detail::with_digits(frequencies[line], 10) +
                                " is out of reach; the sums serve frequencies within " +
                                detail::with_digits(record.reach() / dt()) + " of " +
                                detail::with_digits(record.plan.frequencies[line], 10));
  }
  return detail::fitted_modes(*sums_, record, {frequencies, std::vector<bool>(lines)}, execution);
}

std::size_t ModeAccumulator::cross_products_size() const {
  const std::size_t size = sums_->plan().line_sums();
  return detail::fingerprint_values + size * (size + 1) / 2;
}

std::vector<double> ModeAccumulator::cross_products(const Execution& execution) const {
  using kernels::tile_width;
  std::vector<std::vector<double>> pieces(detail::piece_count(*sums_));
  detail::parallel_for(pieces.size(), execution, [&](std::size_t i, const detail::Worker& worker) {
    pieces[i] = detail::piece_products(*sums_, i, worker);
  });
  const std::size_t size = sums_->plan().line_sums();
  const double fingerprint = detail::fingerprint(*sums_);
  std::vector<double> total(cross_products_size());
  for (const std::vector<double>& piece : pieces) {
    if (piece.empty()) continue;
    total[0] = 1;
    total[1] = fingerprint;
    total[2] = fingerprint * fingerprint;
    double* next = total.data() + detail::fingerprint_values;
    for (std::size_t row = 0; row < size; ++row) {
      for (std::size_t column = 0; column <= row; ++column) {
        *next++ += piece[(column / tile_width * size + row) * tile_width + column % tile_width];
      }
    }
  }
  return total;
}

Modes ModeAccumulator::modes_from(const std::vector<double>& total,
                                  const Execution& execution) const {
  if (total.size() != cross_products_size()) {
    throw std::invalid_argument("the cross products have " + std::to_string(total.size()) +
                                " values instead of " + std::to_string(cross_products_size()) +
                                "; add up those of accumulators with the same frequencies");
  }
  const detail::ModeRecord record = detail::record_of(*sums_, execution);
  const double fingerprint = detail::fingerprint(*sums_);
  if (total[1] != total[0] * fingerprint || total[2] != total[1] * fingerprint) {
    throw std::invalid_argument(
        "the cross products come from other frequencies, steps or gaps; give every part of the "
        "domain the same settings and the same snapshots, and add up their cross products");
  }
  detail::require_enough_snapshots(record);
  if (total[0] == 0) {
    throw std::invalid_argument(
        "every channel has had a NaN, so none has modes; fill such values in, or make the whole "
        "snapshot NaN, which skips it");
  }
  if (!std::all_of(total.begin(), total.end(), [](double x) { return std::isfinite(x); })) {
    throw std::invalid_argument(
        "the squares of the samples overflow; scale them down, or hold the frequencies fixed");
  }
  return detail::fitted_modes(
      *sums_, record, detail::refine_lines(record, total.data() + detail::fingerprint_values),
      execution);
}

const std::vector<double>& ModeAccumulator::frequencies() const {
  return sums_->plan().frequencies;
}
std::size_t ModeAccumulator::channels() const { return sums_->plan().channels; }
std::uint64_t ModeAccumulator::steps() const { return sums_->plan().steps; }
double ModeAccumulator::dt() const { return sums_->plan().dt; }
Field ModeAccumulator::field() const { return sums_->plan().field; }
std::uint64_t ModeAccumulator::count() const { return sums_->count(); }

std::string ModeAccumulator::to_bytes() const { return detail::encode_mode_checkpoint(*sums_); }

ModeAccumulator ModeAccumulator::from_bytes(std::string_view bytes) {
  return ModeAccumulator(detail::decode_mode_checkpoint(bytes));
}

void ModeAccumulator::save(const std::string& path) const {
  detail::replace_file(path, to_bytes());
}

ModeAccumulator ModeAccumulator::load(const std::string& path) {
  return ModeAccumulator(detail::read_mode_checkpoint(path));
}

}  // namespace koopspec
