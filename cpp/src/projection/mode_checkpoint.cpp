#include "projection/mode_checkpoint.hpp"

#include <stdexcept>
#include <utility>

#include "support/checkpoint_frame.hpp"

namespace koopspec::detail {
namespace {

constexpr std::uint32_t complex_modes_flag = 1;

/// dt, the frequencies, the gaps, and the sums of every channel and of the channel of ones.
std::uint64_t mode_body_words(const CheckpointHeader& header) {
  const auto [lines, channels, steps, count, gaps, terms] = header.fields;
  const std::uint64_t parts = header.flags == complex_modes_flag ? 2 : 1;
  return 1 + lines + 2 * gaps + (channels + 1) * (2 * terms * lines + parts);
}

CheckpointHeader decode_mode_header(std::string_view start, std::uint64_t length) {
  const CheckpointHeader header = read_checkpoint_header(mode_checkpoint, start, length);
  const auto [lines, channels, steps, count, gaps, terms] = header.fields;
  if (header.flags > complex_modes_flag || lines > max_mode_lines || channels > max_mode_channels ||
      steps > max_mode_steps || count > steps || gaps > count || terms != chebyshev_terms) {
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

}  // namespace

std::string encode_mode_checkpoint(const ModeSums& sums) {
  const ModePlan& plan = sums.plan();
  const CheckpointHeader header{
      plan.field == Field::complex ? complex_modes_flag : 0,
      {plan.lines(), plan.channels, plan.steps, sums.count(), sums.gaps().size(), chebyshev_terms}};
  std::string bytes = begin_checkpoint(mode_checkpoint, header, mode_body_words(header));
  append_word(bytes, plan.dt);
  for (const double frequency : plan.frequencies) append_word(bytes, frequency);
  for (const StepRange& gap : sums.gaps()) {
    append_word(bytes, gap.first);
    append_word(bytes, gap.end);
  }
  std::vector<double> values(sums.tile_size());
  for (std::size_t tile = 0; tile < sums.tiles(); ++tile) {
    sums.read_tile(tile, values.data());
    for_each_stored_sum(plan, tile, [&](std::size_t i) { append_word(bytes, values[i]); });
  }
  end_checkpoint(bytes);
  return bytes;
}

ModeSums decode_mode_checkpoint(std::string_view bytes) {
  const CheckpointHeader header = decode_mode_header(bytes, bytes.size());
  const auto [lines, channels, steps, count, gap_count, terms] = header.fields;
  std::string_view body = checkpoint_body(bytes);
  const auto read = [&body](auto& word) {
    word = read_word<std::remove_reference_t<decltype(word)>>(&body.front());
    body.remove_prefix(sizeof word);
  };

  ModePlan plan{std::vector<double>(lines), channels, steps, 0,
                header.flags == complex_modes_flag ? Field::complex : Field::real};
  read(plan.dt);
  for (double& frequency : plan.frequencies) read(frequency);
  try {
    plan.validate();
  } catch (const std::invalid_argument&) {
    refuse_corrupt("no accumulator has its settings");
  }

  std::vector<StepRange> gaps(gap_count);
  std::uint64_t earliest = 0;
  for (StepRange& gap : gaps) {
    read(gap.first);
    read(gap.end);
    if (gap.first < earliest || gap.end <= gap.first || gap.end > count) {
      refuse_corrupt("its gaps are out of order");
    }
    earliest = gap.end + 1;
  }

  ModeSums sums(std::move(plan), count, std::move(gaps));
  for (std::size_t tile = 0; tile < sums.tiles(); ++tile) {
    double* const values = sums.stored_tile(tile);
    for_each_stored_sum(sums.plan(), tile, [&](std::size_t i) { read(values[i]); });
  }
  return sums;
}

ModeSums read_mode_checkpoint(const std::string& path) {
  return decode_mode_checkpoint(read_checkpoint_file(path, decode_mode_header));
}

}  // namespace koopspec::detail
