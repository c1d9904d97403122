#include "fourier/subband_transform.hpp"

#include <algorithm>
#include <cmath>

#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// The window spans this many hops from one frame to the next. Aliases lie 3/4 of a cycle a hop or
// more from the centre of a band, and its main lobe ends just short of that.
constexpr std::size_t window_hops = 12;
constexpr double window_beta = 0.99 * 0.75 * pi * window_hops;
constexpr std::size_t most_band_points = std::size_t{1} << 19U;
constexpr std::size_t batch_values = std::size_t{1} << 22U;

double bessel_i0(double x) {
  double sum = 1;
  double term = 1;
  for (double k = 1; term > 1e-17 * sum; ++k) sum += term *= squared_modulus(x / (2 * k));
  return sum;
}

}  // namespace

SubbandTransform::SubbandTransform(std::size_t count, std::size_t size, bool is_complex)
    : count_(count),
      size_(size),
      is_complex_(is_complex),
      filters_(std::max(size / most_band_points, FourierTransform::least_size)),
      frames_(ceil_divide(count, filters_ / 2) + window_hops - 1),
      window_(window_hops * filters_ / 2),
      correction_(size / filters_),
      across_(filters_, is_complex),
      along_(2 * size / filters_, true),
      batch_frames_(std::min(std::max<std::size_t>(batch_values / bands(), 1), frames_)),
      batch_(std::max(bands() * batch_frames_, frames_)),
      rows_(2 * std::max(filters_, frames_)),
      values_(correction_.size()) {
  const double top = bessel_i0(window_beta);
  for (std::size_t n = 0; n < window_.size(); ++n) {
    const double u = 2 * double(n) / double(window_.size()) - 1;
    window_[n] = bessel_i0(window_beta * std::sqrt(1 - u * u)) / top;
  }
  for (std::size_t j = 0; j < correction_.size(); ++j) {
    // In cycles a hop. The first frame is centred window_hops / 2 - 1 hops before the series.
    const double nu = (double(j) / double(correction_.size()) - 0.5) / 2;
    const double root =
        std::sqrt(squared_modulus(window_beta) - squared_modulus(pi * window_hops * nu));
    correction_[j] =
        unit_phase(nu * (window_hops / 2.0 - 1)) * (top * root / window_hops / std::sinh(root));
  }
}

void SubbandTransform::append(const double* rows, std::size_t pitch, std::size_t steps) {
  const std::size_t hop = filters_ / 2;
  if (appended_ == count_) appended_ = filtered_ = flushed_ = 0;
  for (std::size_t part = 0; part < (is_complex_ ? 2 : 1); ++part) {
    std::vector<double>& pending = pending_[part];
    if (appended_ == 0) pending.assign(window_.size() - hop, 0);
    pending.insert(pending.end(), rows + part * pitch, rows + part * pitch + steps);
    if (appended_ + steps == count_) pending.resize(pending.size() + window_.size());
  }
  appended_ += steps;
  std::size_t used = 0;
  for (; used + window_.size() <= pending_[0].size() && filtered_ < frames_; used += hop) {
    filter_frame(used);
    if (++filtered_ == std::min(flushed_ + batch_frames_, frames_)) flush();
  }
  for (std::vector<double>& pending : pending_) {
    pending.erase(pending.begin(),
                  pending.begin() + std::ptrdiff_t(std::min(used, pending.size())));
  }
}

void SubbandTransform::filter_frame(std::size_t first) {
  for (std::size_t part = 0; part < (is_complex_ ? 2 : 1); ++part) {
    const double* samples = &pending_[part][first];
    for (std::size_t n = 0; n < filters_; ++n) {
      double sum = 0;
      for (std::size_t turn = 0; turn < window_hops / 2; ++turn) {
        sum += window_[turn * filters_ + n] * samples[turn * filters_ + n];
      }
      rows_[part * filters_ + n] = sum;
    }
  }
  const Complex* values = across_(rows_.data(), filters_, filters_);
  // Every other frame starts half a turn of the odd filters away from a multiple of their number.
  const double odd_sign = (filtered_ + window_hops - 1) % 2 == 0 ? 1 : -1;
  for (std::size_t band = 0; band < bands(); ++band) {
    batch_[band * batch_frames_ + filtered_ - flushed_] =
        std::complex<float>(values[band] * (band % 2 == 0 ? 1 : odd_sign));
  }
}

void SubbandTransform::flush() {
  for (std::size_t band = 0; band < bands(); ++band) {
    file_.write(std::uint64_t(band) * frames_ + flushed_, &batch_[band * batch_frames_],
                filtered_ - flushed_);
  }
  flushed_ = filtered_;
}

void SubbandTransform::visit_band(std::size_t band, const Visitor& visit) {
  file_.read(std::uint64_t(band) * frames_, batch_.data(), frames_);
  for (std::size_t m = 0; m < frames_; ++m) {
    rows_[m] = batch_[m].real();
    rows_[frames_ + m] = batch_[m].imag();
  }
  const Complex* spectrum = along_(rows_.data(), frames_, frames_);
  const std::size_t points = values_.size();
  const std::size_t half = points / 2;
  for (std::size_t j = 0; j < points; ++j) {
    values_[j] = times(spectrum[(j + 3 * half) & (2 * points - 1)], correction_[j]);
  }
  if (band > 0) {
    const bool is_last = !is_complex_ && band + 1 == bands();
    visit(band * points - half, values_.data(), is_last ? half + 1 : points);
    return;
  }
  visit(0, &values_[half], half);
  if (is_complex_) visit(size_ - half, values_.data(), half);
}

}  // namespace koopspec::detail
