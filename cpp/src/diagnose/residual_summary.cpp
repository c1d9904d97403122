#include "diagnose/residual_summary.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "kernels/rows.hpp"
#include "koopspec/accumulator.hpp"
#include "koopspec/moments.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_drift_stretches = 32;
// In mean absolute deviations, of which a Gaussian sample exceeds 12 once in 1e21 draws.
constexpr double outlier_distance = 12;
// Lag sums of shorter runs would spend most of their time on the joints.
constexpr std::size_t least_steps_per_lag = 8;

/// The lag sums of a channel so far, and the values that are not yet in them.
struct LagStream {
  std::optional<MomentAccumulator> sums;
  std::vector<double> values;
};

/// Takes in the pieces of some channels, in order.
class Summariser {
 public:
  Summariser(const Residual& source, const Fit& fit, std::size_t lags, bool has_moments,
             std::vector<Complex>& stretch_totals)
      : source_(source),
        fit_(fit),
        record_(fit.record()),
        has_moments_(has_moments),
        totals_(stretch_totals) {
    summary.moments.resize(lags + 1);
    summary.stretches.resize(stretch_totals.size() / record_.channels());
  }

  void add(const Piece& piece) {
    if (piece.from == 0) channel_ = {};
    take_samples_present(piece);
    add_stretches(piece);
    find_outliers(piece);
    if (!has_moments_) {
      source_.apply_taper(piece);
      add_moments(piece, piece.rows, filled_);
    }
    if (record_.has_gaps_in(piece.channel)) add_filling_error(piece);
    if (piece.from + piece.steps == record_.count) finish_channel(piece.channel);
  }

  ResidualSummary summary;

 private:
  struct ChannelSums {
    double residual_squares = 0;
    double squares = 0;
    Complex total;
    Outliers outliers;
    double furthest = 0;
  };

  /// Points residual_ and detrended_ at rows with zeros in the gaps, and sets present_.
  void take_samples_present(const Piece& piece) {
    const std::size_t size = (record_.parts() - 1) * piece.pitch + piece.steps;
    residual_ = piece.rows;
    detrended_ = piece.samples;
    if (record_.has_gaps) present_.assign(piece.steps, 1);
    if (fit_.design().degree > 0) {
      own_detrended_.assign(piece.samples, piece.samples + size);
      detrended_ = own_detrended_.data();
      subtract_trend(fit_.model(), piece.channel, piece.polynomials, piece.pitch, piece.steps,
                     record_.parts(), own_detrended_.data());
    }
    if (piece.missing.empty()) return;
    own_residual_.assign(piece.rows, piece.rows + size);
    residual_ = own_residual_.data();
    for (auto [gap, end] = piece.held_gaps(); gap != end; ++gap) {
      const std::size_t n = *gap - piece.lead;
      present_[n] = 0;
      for (std::size_t at = n; at < size; at += piece.pitch) {
        own_residual_[at] = 0;
        if (fit_.design().degree > 0) own_detrended_[at] = 0;
      }
    }
  }

  void add_stretches(const Piece& piece) {
    const std::size_t stretches = summary.stretches.size();
    const double gain = fit_.noise().gain(piece.channel);
    const double share = 1 / double(record_.channels());
    piece_sums_ = {};
    for (std::size_t from = 0; from < piece.steps;) {
      const std::size_t index = (piece.from + from) * stretches / record_.count;
      const std::size_t end = ceil_divide((index + 1) * record_.count, stretches) - piece.from;
      const std::size_t length = std::min(end, piece.steps) - from;
      StretchSums& sums = summary.stretches[index];
      const bool is_whole = piece.missing.empty();
      const double* present = is_whole ? nullptr : &present_[from];
      sums.samples += share * (is_whole ? double(length) : sum_of_squares(present, length));
      sums.pairs += share * (is_whole ? double(length - 1) : dot(present, present + 1, length - 1));
      for (std::size_t part = 0; part < record_.parts(); ++part) {
        const double* r = residual_ + part * piece.pitch + from;
        const double* y = detrended_ + part * piece.pitch + from;
        const Complex unit = unit_of(part);
        const kernels::ResidualSums found = kernels::rows().residual_sums(r, y, length);
        piece_sums_[part].absolute += found.absolute;
        piece_sums_[part].squares += found.squares;
        channel_.residual_squares += found.squares;
        sums.squares += gain * gain * found.squares;
        sums.with_record += gain * gain * found.with_samples;
        sums.lagged += gain * gain * found.lagged;
        totals_[piece.channel * stretches + index] += gain * found.total * unit;
        if (part == 1) {
          const double* real = r - piece.pitch;
          sums.lagged +=
              gain * gain * (dot(r + 1, real, length - 1) - dot(real + 1, r, length - 1)) * unit;
        }
        if (fit_.design().degree == 0) continue;
        const kernels::Deviations own = kernels::rows().deviations(y, length, {0, 0});
        channel_.squares += own.squares;
        channel_.total += (own.even + own.odd) * unit;
      }
      from += length;
    }
  }

  void find_outliers(const Piece& piece) {
    const double present =
        piece.missing.empty() ? double(piece.steps) : sum_of_squares(present_.data(), piece.steps);
    for (std::size_t part = 0; part < record_.parts(); ++part) {
      const double* r = residual_ + part * piece.pitch;
      const double deviations = piece_sums_[part].absolute;
      // Samples that far out cannot hold half of the squares unless this ratio is large. It is pi /
      // 2 for Gaussian noise.
      if (piece_sums_[part].squares * present < 2 * squared_modulus(deviations)) continue;
      const double limit = outlier_distance * deviations / present;
      for (std::size_t n = 0; n < piece.steps; ++n) {
        if (!(std::abs(r[n]) > limit)) continue;
        ++channel_.outliers.count;
        channel_.outliers.share += r[n] * r[n];
        if (std::abs(r[n]) <= channel_.furthest) continue;
        channel_.furthest = std::abs(r[n]);
        channel_.outliers.step = record_.first + piece.from + n;
      }
    }
  }

  /// The expected products of a record with gaps are those of its conditional mean, plus those of
  /// the error of that mean. A draw of the error stands in for the latter.
  void add_filling_error(const Piece& piece) {
    const std::size_t pitch = piece.pitch;
    own_residual_.assign(record_.parts() * pitch, 0);
    if (!piece.missing.empty()) {
      const std::uint64_t seed = piece.channel * record_.count + piece.from;
      std::visit(
          [&](const auto& filling) { filling.draw_error({own_residual_.data(), pitch}, seed); },
          piece.filling);
    }
    double* rows = own_residual_.data() + piece.lead;
    for (std::size_t part = 0; part < record_.parts(); ++part) {
      source_.taper.apply(rows + part * pitch, piece.from, piece.steps);
    }
    add_moments(piece, rows, error_);
  }

  void add_moments(const Piece& piece, const double* rows, LagStream& stream) {
    const std::size_t lags = summary.moments.size() - 1;
    const std::size_t parts = record_.parts();
    const std::size_t held = stream.values.size();
    stream.values.resize(held + parts * piece.steps);
    for (std::size_t part = 0; part < parts; ++part) {
      for (std::size_t n = 0; n < piece.steps; ++n)
        stream.values[held + parts * n + part] = rows[part * piece.pitch + n];
    }
    const bool is_last = piece.from + piece.steps == record_.count;
    const std::size_t steps = stream.values.size() / parts;
    if (!is_last && steps < least_steps_per_lag * lags) return;
    const SampleView view =
        record_.is_complex
            ? SampleView(reinterpret_cast<const Complex*>(stream.values.data()), steps)
            : SampleView(stream.values);
    std::vector<Complex> found;
    if (steps == record_.count) {
      found = moments(view, lags, Estimator::biased, {1});
    } else {
      if (!stream.sums)
        stream.sums.emplace(lags, 1, record_.is_complex ? Field::complex : Field::real);
      stream.sums->update(view, {1});
      if (is_last) found = stream.sums->moments(false, Estimator::biased);
    }
    if (is_last) stream.sums.reset();
    stream.values.clear();
    const double scale =
        record_.summary(piece.channel).weight * double(record_.count) / fit_.design().energy;
    for (std::size_t k = 0; k < found.size(); ++k) summary.moments[k] += scale * found[k];
  }

  void finish_channel(std::size_t channel) {
    const auto present = double(record_.summary(channel).present);
    const double variance =
        fit_.design().degree == 0
            ? record_.summary(channel).variance / record_.unit / record_.unit
            : channel_.squares / present - squared_modulus(channel_.total / present);
    summary.variance += record_.summary(channel).weight * std::max(variance, 0.0);
    summary.mean_square += record_.summary(channel).weight * channel_.residual_squares / present;
    Outliers found = channel_.outliers;
    if (!(2 * found.share > channel_.residual_squares)) return;
    found.share /= std::max(variance * present, channel_.residual_squares);
    found.channel = record_.live[channel];
    if (found.share > summary.outliers.share) summary.outliers = found;
  }

  const Residual& source_;
  const Fit& fit_;
  const Record& record_;
  /// Whether those of the filled residual come from the periodogram.
  bool has_moments_;
  std::vector<Complex>& totals_;
  ChannelSums channel_;
  /// Of each part of the latest piece, as far as the search for outliers needs them.
  std::array<kernels::ResidualSums, 2> piece_sums_{};
  const double* residual_ = nullptr;
  const double* detrended_ = nullptr;
  std::vector<double> present_;
  std::vector<double> own_residual_;
  std::vector<double> own_detrended_;
  LagStream filled_;
  LagStream error_;
};

}  // namespace

ResidualSummary summarise_residual(const Residual& residual, const Fit& fit,
                                   GridPeriodograms& periodograms, std::size_t lags) {
  const std::size_t stretches = std::min(most_drift_stretches, fit.record().count / 2);
  std::vector<Complex> totals(fit.record().channels() * stretches);
  const Residual::Cut cut = residual.cut(fit.lines(), 8, 1);
  std::vector<Summariser> parts(
      cut.groups, Summariser(residual, fit, lags, periodograms.offers_moments(lags), totals));
  residual.sweep(fit.model(), fit.noise(), cut,
                 [&](const Piece& piece, std::size_t group, std::size_t, const Worker&) {
                   parts[group].add(piece);
                 });
  ResidualSummary whole = std::move(parts[0].summary);
  for (std::size_t g = 1; g < parts.size(); ++g) {
    const ResidualSummary& part = parts[g].summary;
    for (std::size_t k = 0; k <= lags; ++k) whole.moments[k] += part.moments[k];
    whole.mean_square += part.mean_square;
    whole.variance += part.variance;
    if (part.outliers.share > whole.outliers.share) whole.outliers = part.outliers;
    for (std::size_t s = 0; s < stretches; ++s) {
      StretchSums& sums = whole.stretches[s];
      sums.samples += part.stretches[s].samples;
      sums.pairs += part.stretches[s].pairs;
      sums.squares += part.stretches[s].squares;
      sums.with_record += part.stretches[s].with_record;
      sums.lagged += part.stretches[s].lagged;
    }
  }
  if (periodograms.offers_moments(lags)) {
    const std::vector<Complex> moments = periodograms.moments(fit, lags);
    for (std::size_t k = 0; k <= lags; ++k) whole.moments[k] += moments[k];
  }
  whole.stretch_totals = std::move(totals);
  return whole;
}

}  // namespace koopspec::detail
