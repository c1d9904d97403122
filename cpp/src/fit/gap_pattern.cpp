#include "fit/gap_pattern.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "fourier/fourier_transform.hpp"
#include "fourier/summit.hpp"
#include "kernels/rows.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_stretches = 4096;
constexpr std::size_t most_masks = 32;
// Leakage further away than this many bins is aliasing, and nearer it costs resolution.
constexpr int near_bins = 16;
constexpr std::size_t long_mask = 16384;

}  // namespace

void GapPattern::MaskPeriodogram::add(const double* mask, std::size_t length) {
  // Two points a bin miss at most 19% of a peak, and a short mask can afford three.
  const std::size_t size = FourierTransform::size_for((length > long_mask ? 2 : 3) * length);
  const double* before = points_ > 0 ? power_.data() : nullptr;
  points_ = size / 2 + 1;
  points_per_bin_ = double(size) / double(length);
  FourierTransform transform(size, false);
  kernels::rows().add_power(doubles(transform(mask, 0, length)), points_, 1, before,
                            power_.reserve(points_));
}

double GapPattern::MaskPeriodogram::envelope(double theta) const {
  // Without a call to round, since every pair of lines comes here.
  const auto nearest = std::size_t(std::int64_t(theta * 4 * double(points_ - 1)) + 1) / 2;
  const auto half = std::size_t(std::int64_t(points_per_bin_ / 2 + 0.999));
  double largest = 0;
  for (std::size_t j = nearest - std::min(nearest, half); j <= nearest + half && j < points_; ++j)
    largest = std::max(largest, power_[j]);
  return largest / power_[0];
}

double GapPattern::MaskPeriodogram::far_maximum() const {
  const auto near = std::size_t(near_bins * points_per_bin_);
  if (near >= points_) return 0;
  const double* top = std::max_element(&power_[near], power_.data() + points_);
  const bool is_inside = top != &power_[near] && top != &power_[points_ - 1];
  return std::min((is_inside ? Summit(top).height : *top) / power_[0], 1.0);
}

double GapPattern::MaskPeriodogram::reach(double least) const {
  std::size_t last = points_ - 1;
  while (power_[last] < least * power_[0]) --last;
  return std::min((double(last) + points_per_bin_) / double(points_ - 1), 1.0) / 2;
}

double GapPattern::MaskPeriodogram::noise_bins() const {
  std::size_t last = std::min(std::size_t(near_bins * points_per_bin_), points_ - 1);
  // A few short campaigns make a line a row of fringes, which counts down to half its height.
  const std::size_t step = last / 2;
  const auto is_high = [&](double power) { return power > power_[0] / 2; };
  while (last + step < points_ && std::any_of(&power_[last - step], &power_[last], is_high))
    last += step;
  return (2 * std::reduce(&power_[1], &power_[1] + last) / power_[0] + 1) / points_per_bin_;
}

GapPattern::GapPattern(const Residual& residual)
    : noise_bandwidth(residual.taper.energy() / squared_modulus(residual.taper.total())),
      span(residual.taper.total()),
      taper_(residual.taper),
      count_(residual.record.count) {
  const Record& record = residual.record;
  if (!record.has_gaps) return;
  const std::size_t stretches = std::min(count_, most_stretches);
  const auto start_of = [&](std::size_t stretch) {
    return ceil_divide(stretch * count_, stretches);
  };
  const std::size_t stride = ceil_divide(record.channels(), most_masks);
  present_.assign(stretches, 0);
  std::vector<std::size_t> missing(stretches);
  Buffer<double> mask;
  const auto add = [&](const Piece& piece, std::size_t, std::size_t, const Worker&) {
    most_missing = std::max(most_missing, piece.missing.size());
    const bool is_sampled = piece.channel % stride == 0;
    if (piece.from == 0) std::fill(missing.begin(), missing.end(), 0);
    const auto [first, end] = piece.held_gaps();
    if (piece.from == 0 && is_sampled) {
      std::fill_n(mask.reserve(piece.steps), piece.steps, 1);
      for (const std::size_t* gap = first; gap != end; ++gap) mask[*gap] = 0;
      taper_.apply(mask.data(), 0, piece.steps);
      fine_.add(mask.data(), piece.steps);
    }
    const std::size_t* gap = first;
    for (std::size_t s = piece.from * stretches / count_; gap != end; ++s) {
      const std::size_t limit = start_of(s + 1) + piece.lead - piece.from;
      for (; gap != end && *gap < limit; ++gap) ++missing[s];
    }
    if (piece.from + piece.steps < count_) return;
    for (std::size_t s = 0; s < stretches; ++s) {
      mask[s] = 1 - double(missing[s]) / double(start_of(s + 1) - start_of(s));
      present_[s] += mask[s] / double(record.channels());
    }
    if (is_sampled && !residual.is_one_block()) coarse_.add(mask.data(), stretches);
  };
  residual.sweep_gaps(NoiseModel(record, taper_.total()), {1, 1}, add);

  if (!fine_.is_empty()) {
    aliasing = std::sqrt(fine_.far_maximum());
    noise_bandwidth = fine_.noise_bins() / double(count_);
    reach = fine_.reach(least_leakage_with_gaps);
  }
  if (!coarse_.is_empty()) {
    noise_bandwidth = coarse_.noise_bins() / double(count_);
    reach = std::max(reach,
                     coarse_.reach(least_leakage_with_gaps) * double(stretches) / double(count_));
  }
  std::array<double, 3> moments{};
  for (std::size_t s = 0; s < stretches; ++s) {
    const double time = (double(s) + 0.5) / double(stretches) - 0.5;
    const double weight = present_[s] * taper_[start_of(s)];
    moments = {moments[0] + weight, moments[1] + weight * time, moments[2] + weight * time * time};
  }
  const double spread = moments[2] / moments[0] - squared_modulus(moments[1] / moments[0]);
  span = std::max(double(count_) * std::sqrt(12 * std::max(spread, 0.0)), 1.0);
}

double GapPattern::leakage(double theta) const {
  const double apart = circular_distance(theta);
  const double in_stretches = apart * double(count_) / double(most_stretches);
  if (!coarse_.is_empty() && in_stretches < 0.5) return coarse_.envelope(in_stretches);
  return fine_.is_empty() ? taper_.leakage(apart) : fine_.envelope(apart);
}

double GapPattern::mean_weight(double from, double to, int power, double restored) const {
  constexpr std::size_t least_nodes = 8;
  const std::size_t nodes =
      std::max(least_nodes, std::size_t(2 * (to - from) * double(present_.size())));
  double sum = 0;
  for (std::size_t i = 0; i < nodes; ++i) {
    const double at = from + (to - from) * (double(i) + 0.5) / double(nodes);
    const double weight = taper_[std::size_t(at * double(count_))];
    const double share = present_.empty() ? 1 : present_[std::size_t(at * double(present_.size()))];
    sum += (share + restored * (1 - share)) * (power == 1 ? weight : weight * weight);
  }
  return sum / double(nodes);
}

}  // namespace koopspec::detail
