#include "projection/mode_checkpoint.hpp"

#include <stdexcept>
#include <utility>

#include "support/checkpoint_frame.hpp"

namespace koopspec::detail {
namespace {

constexpr std::uint32_t complex_modes_flag = 1;
constexpr std::uint32_t timed_flag = 2;

bool is_timed(const CheckpointHeader& header) { return (header.flags & timed_flag) != 0; }

/// dt, the frequencies, the gaps, and the sums of every channel and of the channel of ones. With
/// times, `gaps` counts the words of the clock instead.
std::uint64_t mode_body_words(const CheckpointHeader& header) {
  const auto [lines, channels, steps, count, gaps, terms] = header.fields;
  const std::uint64_t parts = (header.flags & complex_modes_flag) != 0 ? 2 : 1;
  return 1 + lines + (is_timed(header) ? 1 : 2) * gaps +
         (channels + 1) * (2 * terms * lines + parts);
}

CheckpointHeader decode_mode_header(std::string_view start, std::uint64_t length) {
  const CheckpointHeader header = read_checkpoint_header(mode_checkpoint, start, length);
  const auto [lines, channels, steps, count, gaps, terms] = header.fields;
  if (header.flags > (complex_modes_flag | timed_flag) || lines > max_mode_lines ||
      channels > max_mode_channels || steps > max_mode_steps ||
      (is_timed(header) ? gaps > length : count > steps || gaps > count) ||
      terms != chebyshev_terms) {
    refuse_corrupt("its header contradicts itself");
  }
  require_checkpoint_length(length, mode_body_words(header));
  return header;
}

/// Calls use(index) for the values of a tile in the file's order: channel by channel.
template <class Use>
void for_each_stored_sum(const ModePlan& plan, std::size_t tile, const Use& use) {
  constexpr std::size_t width = kernels::tile_width;
  for (std::size_t c = 0; c < width && tile * width + c <= plan.channels; ++c) {
    for (std::size_t row = 0; row < plan.sums(); ++row) use(row * width + c);
  }
}

std::string clock_words(const ModeSums& sums) {
  ModeClock clock = *sums.clock();
  std::string bytes;
  for (const double time : {clock.origin, clock.released}) append_word(bytes, time);
  for (const std::uint64_t word : {sums.span(), clock.present, std::uint64_t{clock.held.size()}})
    append_word(bytes, word);
  for (const ModeClock::Held& held : clock.held) {
    append_word(bytes, held.time);
    append_word<std::uint64_t>(bytes, held.is_gap ? 1 : 0);
  }
  for (std::size_t row = 0; row < clock.held.size() * sums.plan().parts(); ++row) {
    for (std::size_t c = 0; c < sums.plan().channels; ++c)
      append_word(bytes, sums.held_row(row)[c]);
  }
  for (const DegreeSums& total : clock.sums.totals()) {
    for (std::size_t i = 0; i < 2 * total.size(); ++i) append_word(bytes, doubles(total.data())[i]);
  }
  return bytes;
}

void read_clock(WordReader& words, ModeSums& sums) {
  const ModePlan& plan = sums.plan();
  ModeClock clock(plan);
  std::uint64_t span = 0;
  std::uint64_t held = 0;
  words.read(clock.origin, clock.released, span, clock.present, held);
  bool is_sound = held > 0 && held <= std::min<std::uint64_t>(ModeClock::most_held, sums.count()) &&
                  span > 0 && span <= plan.steps &&
                  (held == sums.count()) == (clock.released == -infinity);
  for (double before = clock.released; is_sound && clock.held.size() < held;) {
    const auto time = words.next<double>();
    clock.held.push_back({time, words.next<std::uint64_t>() != 0});
    is_sound = time > std::exchange(before, time) && time >= clock.origin &&
               clock.step_at(time) <= static_cast<double>(plan.steps) + 0.5;
  }
  if (!is_sound) refuse_corrupt("its times contradict each other");
  for (std::size_t row = 0; row < held * plan.parts(); ++row) {
    for (std::size_t c = 0; c < plan.channels; ++c) words.read(sums.held_row(row)[c]);
  }
  std::vector<DegreeSums> totals(gram_frequencies(plan).size());
  for (DegreeSums& total : totals) {
    for (std::size_t i = 0; i < 2 * total.size(); ++i) words.read(doubles(total.data())[i]);
  }
  clock.sums.assign(totals);
  sums.resume(std::move(clock), span);
}

}  // namespace

std::string encode_mode_checkpoint(const ModeSums& sums) {
  const ModePlan& plan = sums.plan();
  const std::string clock = sums.clock() != nullptr ? clock_words(sums) : "";
  const CheckpointHeader header{
      (plan.field == Field::complex ? complex_modes_flag : 0) | (clock.empty() ? 0 : timed_flag),
      {plan.lines(), plan.channels, plan.steps, sums.count(),
       sums.gaps().size() + clock.size() / sizeof(double), chebyshev_terms}};
  // Only times need version 2, so an older library still opens the rest.
  CheckpointKind kind = mode_checkpoint;
  if (clock.empty()) kind.version = 1;
  std::string bytes = begin_checkpoint(kind, header, mode_body_words(header));
  append_word(bytes, plan.dt);
  for (const double frequency : plan.frequencies) append_word(bytes, frequency);
  for (const StepRange& gap : sums.gaps()) {
    append_word(bytes, gap.first);
    append_word(bytes, gap.end);
  }
  std::vector<double> values(sums.tile_size());
  for (std::size_t tile = 0; tile < sums.tiles(); ++tile) {
    sums.read_released(tile, values.data());
    for_each_stored_sum(plan, tile, [&](std::size_t i) { append_word(bytes, values[i]); });
  }
  end_checkpoint(bytes += clock);
  return bytes;
}

ModeSums decode_mode_checkpoint(std::string_view bytes) {
  const CheckpointHeader header = decode_mode_header(bytes, bytes.size());
  const auto [lines, channels, steps, count, gap_count, terms] = header.fields;
  WordReader words(checkpoint_body(bytes));

  ModePlan plan{std::vector<double>(lines), channels, steps, 0,
                (header.flags & complex_modes_flag) != 0 ? Field::complex : Field::real};
  words.read(plan.dt);
  for (double& frequency : plan.frequencies) words.read(frequency);
  try {
    plan.validate();
  } catch (const std::invalid_argument&) {
    refuse_corrupt("no accumulator has its settings");
  }

  std::vector<StepRange> gaps(is_timed(header) ? 0 : gap_count);
  std::uint64_t earliest = 0;
  for (StepRange& gap : gaps) {
    words.read(gap.first, gap.end);
    if (gap.first < earliest || gap.end <= gap.first || gap.end > count) {
      refuse_corrupt("its gaps are out of order");
    }
    earliest = gap.end + 1;
  }

  ModeSums sums(std::move(plan), count, std::move(gaps));
  for (std::size_t tile = 0; tile < sums.tiles(); ++tile) {
    double* const values = sums.stored_tile(tile);
    for_each_stored_sum(sums.plan(), tile, [&](std::size_t i) { words.read(values[i]); });
  }
  if (is_timed(header)) read_clock(words, sums);
  return sums;
}

ModeSums read_mode_checkpoint(const std::string& path) {
  return decode_mode_checkpoint(read_checkpoint_file(path, decode_mode_header));
}

}  // namespace koopspec::detail
