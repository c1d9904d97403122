#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "fit/design.hpp"
#include "fit/gauss_newton.hpp"
#include "fit/precision.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {

/// A model fitted to a record under a model of the noise. It never changes: to try something, make
/// another Fit, and to undo that, keep this one. A Fit and its copies belong to one thread.
class Fit {
 public:
  /// The start of a search: no line, no step taken, and no knowledge of the noise.
  explicit Fit(const Design& design);

  /// The result of gauss_newton from `start`, under the same noise.
  Fit refitted(Model start, int steps) const;
  /// The same from this fit's own model, unless that has converged.
  Fit refined(int steps) const;
  /// That of the lines k for which is_kept(k) holds; or this fit, if it holds for all.
  template <class Predicate>
  Fit keeping(const Predicate& is_kept, int steps) const {
    Model kept = model_.keeping(is_kept);
    return kept.lines.size() == lines() ? *this : refitted(std::move(kept), steps);
  }
  /// The same model, not refitted, under another noise.
  Fit under(NoiseModel noise) const;
  /// That, with the autoregressions fitted to this residual.
  Fit under_refitted_noise() const { return under(design_->refit_noise(model_, noise_)); }
  /// The same fit, with this evidence on its lines.
  Fit with_evidence(const std::vector<Evidence>& evidence) const;
  /// The same fit, in which the lines from `first` on have these Line::looks.
  Fit with_looks(std::size_t first, double looks) const;

  const Design& design() const { return *design_; }
  const Record& record() const { return design_->record; }
  const NoiseModel& noise() const { return noise_; }
  const Model& model() const { return model_; }
  /// Whether more steps would be of no use.
  bool has_converged() const { return has_converged_; }
  /// Above 0. Fits with one serial number have the same residual and gains.
  std::uint64_t serial() const { return serial_; }

  std::size_t lines() const { return model_.lines.size(); }
  const Line& line(std::size_t k) const { return model_.lines[k]; }
  double theta(std::size_t k) const { return line(k).theta; }
  bool is_fixed(std::size_t k) const { return detail::is_fixed(theta(k), record().is_complex); }
  /// The amplitude of a line in a channel, with the channel's mean put back into line 0.
  Complex amplitude(std::size_t k, std::size_t channel) const {
    const Complex fitted = line(k).amplitudes[channel];
    return k == 0 ? fitted + record().summary(channel).mean / record().unit : fitted;
  }
  /// The variance of a line other than the mean, in the units of the periodogram.
  double variance(std::size_t k) const {
    return noise_.squared_norm(line(k).amplitudes.data()) * double(record().parts()) / 2;
  }
  /// Their sum.
  double variance_of_lines() const;
  /// The squared norm of a line's amplitudes under the caller's weights.
  double weighted_squares(std::size_t k) const;
  /// The lines k >= 1 for which is_chosen(k) holds: in their order, and with the heaviest first.
  template <class Predicate>
  std::vector<std::size_t> lines_where(const Predicate& is_chosen) const {
    std::vector<std::size_t> found = indices(1, lines());
    drop_if(found, [&](std::size_t k) { return !is_chosen(k); });
    return found;
  }
  template <class Predicate>
  std::vector<std::size_t> heaviest_where(const Predicate& is_chosen,
                                          std::size_t most = SIZE_MAX) const {
    std::vector<std::size_t> found = lines_where(is_chosen);
    sort_falling(found, [&](std::size_t k) { return variance(k); });
    keep_first(found, most);
    return found;
  }
  /// The direction over the channels, not of unit length, in which a line stands out most.
  Complex direction(std::size_t k, std::size_t channel) const {
    return amplitude(k, channel) * (noise_.gain(channel) * record().share_present(channel));
  }

  /// Found on first use. The mean counts with what the record lost by being centred.
  const LinePrecision& precision(std::size_t k) const {
    if (precision_.empty()) find_precision();
    return precision_[k];
  }
  /// What a line would add to the transform of a channel at its own frequency, in the units whose
  /// square is the periodogram.
  Complex top(std::size_t k, std::size_t channel) const;
  /// How much of a line the filling puts back into the gaps, from 0 to 1.
  double restored_share(std::size_t k) const;

 private:
  Fit(const Design& design, NoiseModel noise, Model start, Linearisation jacobians, int steps);
  void find_precision() const;
  double response(std::size_t k, std::size_t channel) const;

  const Design* design_;
  NoiseModel noise_;
  Model model_;
  /// As the last step left them, until first use brings them up to date. Copies share them.
  std::shared_ptr<Linearisation> jacobians_;
  bool has_stepped_;
  bool has_converged_;
  std::uint64_t serial_;
  mutable std::vector<LinePrecision> precision_;
};

}  // namespace koopspec::detail
