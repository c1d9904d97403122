#include "fit/fit.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

namespace koopspec::detail {
namespace {

std::uint64_t next_serial() {
  static std::atomic<std::uint64_t> last{0};
  return ++last;
}

}  // namespace

Fit::Fit(const Design& design, NoiseModel noise, Model start, Linearisation jacobians, int steps)
    : design_(&design),
      noise_(std::move(noise)),
      model_(std::move(start)),
      jacobians_(std::make_shared<Linearisation>(std::move(jacobians))),
      has_stepped_(steps > 0),
      has_converged_(gauss_newton(design, noise_, model_, *jacobians_, steps)),
      serial_(next_serial()) {}

Fit::Fit(const Design& design)
    : Fit(design, NoiseModel(design.record, design.total_weight),
          Model(design.record.channels(), design.degree), {}, 0) {}

Fit Fit::refitted(Model start, int steps) const {
  Linearisation jacobians;
  if (has_stepped_ && !design_->fits_decay) {
    // What they are must not depend on whether precision() has brought them up to date.
    jacobians_->update(*design_, noise_, model_);
    jacobians.earlier = jacobians_;
  }
  return {*design_, noise_, std::move(start), std::move(jacobians), steps};
}

Fit Fit::refined(int steps) const {
  if (has_converged_) return *this;
  jacobians_->update(*design_, noise_, model_);
  return {*design_, noise_, model_, *jacobians_, steps};
}

Fit Fit::under(NoiseModel noise) const {
  if (!noise.fills_like(noise_)) return {*design_, std::move(noise), model_, {}, 0};
  Fit same = *this;
  if (noise.gains() != noise_.gains()) {
    same.serial_ = next_serial();
    same.has_converged_ = false;
    same.precision_.clear();
  }
  same.noise_ = std::move(noise);
  return same;
}

Fit Fit::with_evidence(const std::vector<Evidence>& evidence) const {
  Fit same = *this;
  for (std::size_t k = 0; k < lines(); ++k) same.model_.lines[k].evidence = evidence[k];
  return same;
}

Fit Fit::with_looks(std::size_t first, double looks) const {
  Fit same = *this;
  for (std::size_t k = first; k < lines(); ++k) same.model_.lines[k].looks = looks;
  return same;
}

double Fit::variance_of_lines() const {
  double sum = 0;
  for (std::size_t k = 1; k < lines(); ++k) sum += variance(k);
  return sum;
}

double Fit::weighted_squares(std::size_t k) const {
  double sum = 0;
  for (std::size_t c = 0; c < record().channels(); ++c)
    sum += record().summary(c).weight * squared_modulus(amplitude(k, c));
  return sum;
}

void Fit::find_precision() const {
  jacobians_->update(*design_, noise_, model_);
  std::vector<Line> uncentred = model_.lines;
  for (std::size_t c = 0; c < model_.channels(); ++c) uncentred[0].amplitudes[c] = amplitude(0, c);
  precision_ = line_precision(*design_, noise_, uncentred, *jacobians_);
}

double Fit::response(std::size_t k, std::size_t channel) const {
  if (precision_.empty()) find_precision();
  return jacobians_->response(k, design_->jacobian_index[channel]);
}

Complex Fit::top(std::size_t k, std::size_t channel) const {
  return line(k).amplitudes[channel] * (noise_.gain(channel) * response(k, channel) *
                                        double(record().parts()) / 2 / std::sqrt(design_->energy));
}

double Fit::restored_share(std::size_t k) const {
  if (!record().has_gaps) return 0;
  double lost = 0;
  double missing = 0;
  for (std::size_t c = 0; c < record().channels(); ++c) {
    lost += 1 - response(k, c) / design_->total_weight;
    missing += 1 - record().share_present(c);
  }
  return std::clamp(1 - lost / missing, 0.0, 1.0);
}

}  // namespace koopspec::detail
