#include "noise/noise_model.hpp"

#include <algorithm>
#include <utility>

#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {

NoiseModel::NoiseModel(const Record& record, double total_weight)
    : record_(&record),
      total_weight_(total_weight),
      processes_(
          std::make_shared<std::vector<Autoregression>>(record.has_gaps ? record.channels() : 0)),
      has_unfilled_gaps_(record.has_gaps) {
  set_gains(std::vector<double>(record.channels(), 1));
}

void NoiseModel::set_gains(std::vector<double> gains) {
  gains_ = std::move(gains);
  const double rounding = squared_modulus(record_->rounding);
  // A line of the amplitude Record::rounding is then 15 times this level, never significant.
  rounding_level_ = rounding * total_weight_ * sum_of_squares(gains_) / 60;
  largest_rounding_ = 0;
  for (std::size_t c = 0; c < gains_.size(); ++c) {
    largest_rounding_ += double(record_->parts()) * squared_modulus(gains_[c]) *
                         (rounding + squared_modulus(record_->quantization_steps[c] / 2));
  }
}

NoiseModel NoiseModel::with_gains(std::vector<double> gains) const {
  NoiseModel changed = *this;
  changed.set_gains(std::move(gains));
  return changed;
}

NoiseModel NoiseModel::with_processes(std::vector<Autoregression> processes) const {
  NoiseModel changed = *this;
  changed.processes_ = std::make_shared<std::vector<Autoregression>>(std::move(processes));
  changed.has_unfilled_gaps_ = false;
  return changed;
}

NoiseModel NoiseModel::with_whiteners(Whiteners whiteners) const {
  NoiseModel changed = *this;
  changed.whiteners_ = std::move(whiteners);
  return changed;
}

double NoiseModel::squared_norm(const Complex* values) const {
  double sum = 0;
  for (std::size_t c = 0; c < gains_.size(); ++c) sum += squared_modulus(gains_[c] * values[c]);
  return sum;
}

bool NoiseModel::fills_like(const NoiseModel& other) const {
  const auto is_white = [](const Processes& all) {
    return std::all_of(all->begin(), all->end(), [](const auto& one) { return one.order() == 0; });
  };
  if (whiteners_ != other.whiteners_) return false;
  return processes_ == other.processes_ || (is_white(processes_) && is_white(other.processes_));
}

double NoiseModel::level(double theta) const {
  constexpr std::size_t most_channels = 32;
  const std::size_t stride = ceil_divide(gains_.size(), most_channels);
  double density = 0;
  for (std::size_t c = 0; c < gains_.size(); c += stride) {
    density += squared_modulus(gains_[c]) * (*processes_)[c].density(theta);
  }
  return rounding_level_ + double(stride) * density;
}

}  // namespace koopspec::detail
