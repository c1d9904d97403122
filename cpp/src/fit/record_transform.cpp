#include "fit/record_transform.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "fourier/fourier_transform.hpp"
#include "kernels/elementary.hpp"
#include "kernels/taper_sums.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// The interpolation errs by exp(-this). At two points a bin it then reaches 4 / pi times as far.
constexpr double interpolation_exponent = 28;
constexpr std::size_t longest_interpolation = 2 * 36 + 1;
// The phase of a line at the ends of the record errs by 1e-16 times its length. A residual with
// this share of the squares, times that length, is thus known to under 1%.
constexpr double least_share_per_sample = 1e-13;

}  // namespace

RecordTransform::RecordTransform(const Record& record, const Taper& taper, const Complex* values,
                                 std::size_t size)
    : record_(record), taper_(taper), size_(size) {
  const std::size_t points = FourierTransform::points(size, record.is_complex);
  std::copy_n(values, points, values_.reserve(points));
  // Parseval's theorem gives the sum of w^2 |x|^2, and the ramps add w (1 - w) |x|^2.
  squares_ = sum_of_squares(doubles(values), 2 * points);
  if (!record.is_complex)
    squares_ = 2 * squares_ - std::norm(values[0]) - std::norm(values[size / 2]);
  squares_ /= double(size);
  const std::size_t ramp = record.count - std::size_t(taper.total());
  std::vector<double> rows(record.parts() * ramp);
  std::vector<Complex> scratch;
  for (const std::size_t from : {std::size_t{0}, record.count - ramp}) {
    if (ramp > 0) record.load(0, 1, from, ramp, rows.data(), ramp, scratch);
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double weight = taper[from + (i < ramp ? i : i - ramp)];
      squares_ += weight * (1 - weight) * rows[i] * rows[i];
    }
  }

  // The sinc function under a Gaussian window passes the record, and stops its images a period
  // away. This width makes the errors of the window and of its cut equal.
  const double guard = pi * (1 - double(record.count) / double(size));
  reach_ = std::size_t(std::ceil(2 * interpolation_exponent / guard));
  sharpness_ = guard / double(2 * reach_);
  const Complex step = -unit_phase(-record.time(0) / double(size));
  turns_.assign(2 * reach_ + 1, 1);
  for (std::size_t j = 1; j <= reach_; ++j) {
    turns_[reach_ + j] = times(turns_[reach_ + j - 1], step);
    turns_[reach_ - j] = std::conj(turns_[reach_ + j]);
  }
}

// In the time that a direct sweep takes for one line and one sample. One by FFT costs as much as 64
// lines.
bool RecordTransform::is_faster(const Record& record, std::size_t lines) {
  constexpr std::size_t per_line = 1000;
  constexpr std::size_t per_pair = 8;
  return lines * (per_line + per_pair * lines / record.parts()) <
         std::min<std::size_t>(lines + 2, 64) * (record.count * record.parts() + per_line);
}

std::pair<Complex, Complex> RecordTransform::interpolate(double theta) const {
  const double place = theta * double(size_);
  const double nearest = std::nearbyint(place);
  const double offset = place - nearest;
  const std::size_t count = turns_.size();
  std::array<double, longest_interpolation> apart, weights, slopes;
  for (std::size_t j = 0; j < count; ++j) {
    apart[j] = offset + double(int(reach_) - int(j));
    weights[j] = apart[j] * apart[j];
  }
  kernels::elementary().exponentials(weights.data(), count, -sharpness_, weights.data());
  const double sine = std::sin(pi * offset) / pi;
  const double cosine = std::cos(pi * offset);
  const bool is_on_grid = std::abs(offset) < 1e-5;
  if (is_on_grid) apart[reach_] = 1;
  for (std::size_t j = 0; j < count; ++j) {
    const double inverse = 1 / apart[j];
    slopes[j] = weights[j] * ((cosine - sine * inverse) * inverse - 2 * sharpness_ * sine);
    weights[j] *= sine * inverse;
  }
  if (is_on_grid) {
    slopes[reach_] = -2 * (pi * pi / 6 + sharpness_) * offset;
    weights[reach_] = 1 + slopes[reach_] * offset / 2;
  }

  const std::size_t centre = std::size_t(std::int64_t(nearest)) & (size_ - 1);
  Complex plain = 0;
  Complex slope = 0;
  for (std::size_t j = 0; j < count; ++j) {
    const std::size_t index = (centre + j - reach_) & (size_ - 1);
    const bool is_stored = record_.is_complex || index <= size_ / 2;
    const Complex value =
        times(is_stored ? values_[index] : std::conj(values_[size_ - index]), turns_[j]);
    plain += weights[j] * value;
    slope += slopes[j] * value;
  }
  const Complex turn =
      unit_phase(double(centre * (record_.count / 2) & (size_ - 1)) / double(size_));
  // A derivative by the frequency brings down -2 pi i t.
  return {times(plain, turn),
          times(slope, turn) * Complex(0, double(size_) / (2 * pi * double(record_.count)))};
}

std::vector<Complex> RecordTransform::model_sums(const Model& model) const {
  // A line of real data is a wave and its mirror image.
  std::vector<double> theta = model.frequencies();
  std::vector<Complex> amplitudes;
  amplitudes.reserve(2 * theta.size());
  for (const Line& line : model.lines)
    amplitudes.push_back(line.amplitudes[0] * (double(record_.parts()) / 2));
  const std::size_t lines = theta.size();
  for (std::size_t k = 0; k < lines && !record_.is_complex; ++k) {
    theta.push_back(-theta[k]);
    amplitudes.push_back(std::conj(amplitudes[k]));
  }
  const std::size_t waves = theta.size();
  const std::size_t pitch = ceil_divide(waves, kernels::taper_padding) * kernels::taper_padding;
  theta.resize(pitch, 0.25);

  const auto length = double(record_.count);
  const double half_sine = length - taper_.total() + 2;
  const kernels::TaperShape shape{taper_.total() + half_sine, taper_.total() - half_sine,
                                  std::sin(pi / 2 / half_sine), 1 / length};
  std::vector<double> rows(9 * pitch);
  double* row = rows.data();
  for (const double factor : {1.0, shape.outer, shape.inner}) {
    kernels::elementary().phases(theta.data(), pitch, factor / 2, row, row + pitch);
    row += 2 * pitch;
  }
  // For an even count the centre of the taper is at t = -1/2.
  const bool is_even = record_.count % 2 == 0;
  const auto to_centre = [&](std::size_t k) {
    return is_even ? Complex(rows[k], -rows[pitch + k]) : 1;
  };
  for (std::size_t k = 0; k < waves; ++k) {
    const Complex centred = times(amplitudes[k], to_centre(k)) * (shape.pole * shape.pole / 2);
    row[k] = centred.real();
    row[pitch + k] = centred.imag();
  }

  double* is_left = row + 2 * pitch;
  const std::array<Complex, 3> at_top = taper_.transform(0.0);
  std::vector<Complex> sums(2 * lines);
  for (std::size_t k = 0; k < lines; ++k) {
    Complex* own = &sums[2 * k];
    std::size_t left =
        kernels::taper_sums().sums(shape, {rows.data(), pitch}, k, doubles(own), is_left);
    own[0] = times(own[0], std::conj(to_centre(k)));
    own[1] = times(own[1], std::conj(to_centre(k)));
    own[1] = (Complex(own[1].imag(), -own[1].real()) - (is_even ? own[0] : 0)) * (0.5 / length);
    // The line itself is always among those, and mostly the only one.
    for (std::size_t i = 0; left > 0 && i < waves; ++i) {
      const std::size_t j = i + k < waves ? i + k : i + k - waves;
      if (is_left[j] == 0) continue;
      const std::array<Complex, 3> near = j == k ? at_top : taper_.transform(theta[j] - theta[k]);
      own[0] += times(amplitudes[j], near[0]);
      own[1] += times(amplitudes[j], near[1]);
      --left;
    }
  }
  return sums;
}

std::optional<Correlations> RecordTransform::correlate(const Model& model) const {
  const double least_level = least_share_per_sample * squares_;
  if (model.lines.back().evidence.level < least_level) return std::nullopt;
  std::vector<Complex> sums = model_sums(model);
  double squares = squares_;
  for (std::size_t k = 0; k < model.lines.size(); ++k) {
    const auto [plain, sloped] = interpolate(model.lines[k].theta);
    sums[2 * k] = plain - sums[2 * k];
    sums[2 * k + 1] = sloped - sums[2 * k + 1];
    squares -= times(std::conj(model.lines[k].amplitudes[0]), plain + sums[2 * k]).real();
  }
  if (!(squares > least_level * double(record_.count))) return std::nullopt;
  return Correlations{sums.size(), std::move(sums), squares / taper_.total()};
}

}  // namespace koopspec::detail
