#include "detect/sharpness_test.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/band_filter.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t band_values = 48;
constexpr std::size_t most_poles_beside_line = 3;
// Lines within this many noise bandwidths are fitted again with the poles, the highest first.
constexpr double refit_reach = 8;
constexpr std::size_t most_refitted = 6;
// A value of the band with less than this share of the weight of the fullest is a gap.
constexpr double least_weight_share = 0.1;

/// The height of a line over the continuum, given that over the continuum and the nugget.
double without_nugget(double height, double nugget_contrast) {
  return 1 / std::max(1 / height - 1 / nugget_contrast, 1 / nugget_contrast);
}

/// The effective number of values in a model's level at the line. Those of the band divide among
/// the white noise and the poles, spikes make fewer of them count, and a pole has three real
/// parameters.
double effective_values(const BandFit& model) {
  const auto poles = double(model.poles.size());
  const double dilution = (1 + poles) * squared_modulus(std::max(model.roughness, 1.0));
  return std::max(model.free_values / dilution - 1.5 * poles, 1.0);
}

/// The mean and the trend, whose amplitudes may be anything.
void add_trend_terms(std::vector<BandTerm>& terms, std::size_t size, double frequency,
                     std::size_t degree, double variance) {
  const std::vector<Complex> wave = band_wave(size, frequency);
  std::vector<double> polynomials((degree + 1) * size, 1);
  for (std::size_t l = 0; l < size && degree > 0; ++l) {
    legendre_polynomials(degree, trend_abscissa(double(l), size), &polynomials[size + l], size);
  }
  for (std::size_t j = 0; j <= degree; ++j) {
    terms.push_back({wave, variance});
    for (std::size_t l = 0; l < size; ++l) terms.back().shape[l] *= polynomials[j * size + l];
  }
}

}  // namespace

Band residual_band(const Fit& fit, const Periodogram& periodogram, std::size_t line) {
  const auto count = fit.design().length;
  const std::size_t size = std::min(band_values, fit.record().count);
  const double theta = fit.theta(line);
  const std::int64_t centre = periodogram.nearest(theta);
  const std::vector<Complex> along_mode = periodogram.along_mode(line);
  const Complex* transform = &along_mode[periodogram.half_width];
  const auto reach = std::int64_t(double(size) / 2 / count * double(periodogram.size));
  Band band{std::vector<Complex>(size), std::vector<double>(size)};
  // Value l is at the step (l + 1/2) count / size - 1/2.
  const double first_step = count / double(2 * size) - 0.5;
  const double lowest = periodogram.theta(double(centre - reach)) - theta;
  const Complex shift = unit_phase(-theta * fit.record().time(0));
  Complex start = shift * unit_phase(lowest * first_step);
  const Complex start_turn = unit_phase(lowest * count / double(size));
  // Horner's rule runs over all the values at once, which the compiler vectorises.
  std::array<double, band_values> cosine{}, sine{}, re{}, im{};
  Complex turn = unit_phase(periodogram.theta(first_step));
  const Complex turn_turn = unit_phase(periodogram.theta(count / double(size)));
  for (std::size_t l = 0; l < size; ++l, turn = times(turn, turn_turn)) {
    cosine[l] = turn.real();
    sine[l] = turn.imag();
  }
  for (std::int64_t j = reach; j-- > -reach;) {
    for (std::size_t l = 0; l < band_values; ++l) {
      const Complex sum = times({re[l], im[l]}, {cosine[l], sine[l]}) + transform[j];
      re[l] = sum.real();
      im[l] = sum.imag();
    }
  }
  const double restored = fit.restored_share(line);
  std::vector<double> weight(size);
  double total = 0;
  for (std::size_t l = 0; l < size; ++l, start = times(start, start_turn)) {
    band.values[l] = times({re[l], im[l]}, start) * periodogram.theta(count);
    const double from = double(l) / double(size);
    total += weight[l] = fit.design().mean_weight(from, from + 1 / double(size), 1, restored);
    band.noise[l] = fit.design().mean_weight(from, from + 1 / double(size), 2, restored);
  }
  const double mean = total / double(size);
  const double least = least_weight_share * max_of(weight);
  for (std::size_t l = 0; l < size; ++l) {
    const bool is_gap = weight[l] <= least;
    band.values[l] = is_gap ? 0 : band.values[l] * mean / weight[l];
    band.noise[l] = is_gap ? infinity : band.noise[l] * mean / squared_modulus(weight[l]);
  }
  return band;
}

BandTerm put_back(std::vector<Complex>& values, const Fit& fit, const Neighbour& neighbour,
                  double share) {
  // The band's times start half a step before the record's if its length is even.
  const double shift = fit.record().time(0) + double(fit.record().count - 1) / 2;
  // In real data a line at 1/2 is its own mirror image.
  const Complex top = (fit.is_fixed(neighbour.line) ? 2 : 1) * share * neighbour.top *
                      unit_phase(neighbour.offset * shift);
  BandTerm term{band_wave(values.size(), neighbour.offset * fit.design().length),
                squared_modulus(top)};
  for (std::size_t l = 0; l < values.size(); ++l) values[l] += times(top, term.shape[l]);
  return term;
}

SharpnessTest::SharpnessTest(const Fit& fit, const Periodogram& periodogram, std::size_t line,
                             const Neighbourhood& around, const std::vector<Standing>& standing,
                             double noise_share, const Thresholds& thresholds)
    : thresholds_(thresholds),
      rules_{thresholds.least_width, most_poles_beside_line, thresholds.pole_penalty},
      line_cost_(thresholds.line_penalty - std::log(thresholds.false_alarm)),
      band_(residual_band(fit, periodogram, line)),
      line_{},
      common_values_(band_.values.size()) {
  const std::size_t size = band_.values.size();
  const std::size_t degree = fit.design().degree;
  std::vector<Neighbour> neighbours = around.neighbours;
  sort_falling(neighbours, [](const Neighbour& each) { return squared_modulus(each.top); });
  const double highest = squared_modulus(neighbours.front().top);
  std::size_t refitted = 0;
  for (const Neighbour& each : neighbours) {
    const double frequency = each.offset * fit.design().length;
    if (std::abs(frequency) > double(size) / 2) continue;
    if (each.line == 0) {
      if (std::abs(frequency) < refit_reach + double(degree) && 3 * degree < size) {
        add_trend_terms(common_, size, frequency, degree, 1e6 * highest);
      } else {
        band_.values_used += double(degree + 1);
      }
    } else if (each.line == line && !each.is_mirrored) {
      line_ = put_back(band_.values, fit, each, 1 - noise_share);
    } else if (standing[each.line] == Standing::rejected) {
      put_back(band_.values, fit, each);
    } else if (std::abs(each.offset) >= refit_reach * fit.design().noise_bandwidth ||
               refitted++ >= most_refitted) {
      band_.values_used += 1.5;
    } else if (each.is_mirrored || standing[each.line] == Standing::certain) {
      common_.push_back(put_back(common_values_, fit, each));
    } else {
      doubtful_.push_back(put_back(band_.values, fit, each));
    }
  }
  for (std::size_t l = 0; l < size; ++l) band_.values[l] += common_values_[l];
  band_.nugget = line_.variance * double(size) / thresholds.nugget_contrast;
}

/// The highest score of poles in the place of the lines that `model` has beyond `terms`, or the
/// first above `goal`. `variance` is that of the line on trial.
double SharpnessTest::best_rival(const Band& band, const std::vector<BandTerm>& terms,
                                 const BandFit& model, double variance, RivalRules rival,
                                 double goal) const {
  double best = -infinity;
  const auto attempt = [&](const std::vector<Pole>& start, std::size_t poles, double handicap) {
    if (best > goal) return;
    const PoleRules rules{rival.kept_width, poles, rules_.penalty};
    best = std::max(best,
                    rules.score(fit_band(band, terms, rules, start, {goal + handicap})) - handicap);
  };
  const std::size_t poles = model.poles.size();
  std::vector<Pole> start = model.poles;
  for (Pole& pole : start) pole.width = std::max(pole.width, pole.least_width = rival.kept_width);
  if (poles > 0) attempt(start, poles, 0);
  start.push_back({0, rival.added_width, variance / model.level, rival.added_width});
  attempt(start, poles + 1, rival.handicap);
  if (poles > 0) attempt({}, poles, 0);

  // A peak with steep skirts may stand for the line together with the poles that it touches.
  const double width = std::max(rival.added_width, thresholds_.least_steep_width);
  Pole steep{0, width, variance / model.level, width};
  start.clear();
  for (const Pole& pole : model.poles) {
    if (std::abs(pole.frequency) > refit_reach) {
      start.push_back(pole);
      continue;
    }
    steep.variance += pole.variance;
    steep.frequency += (pole.frequency - steep.frequency) * pole.variance / steep.variance;
    steep.width = std::max(steep.width, std::abs(pole.frequency) + pole.width);
  }
  if (start.size() >= most_poles_beside_line) return best;
  steep.order = kernels::most_band_states - start.size();
  start.push_back(steep);
  attempt(start, start.size(),
          thresholds_.steep_handicap + (start.size() > poles ? rival.handicap : 0));
  return best;
}

bool SharpnessTest::has_rival(const Band& band, const std::vector<BandTerm>& terms,
                              const BandFit& model, double variance, double goal) const {
  // A pole of its own can mimic a weak line closely. It must be wider, and gain more, than one that
  // the band needs anyway. A broad pole is background, and is held to that width too.
  const auto is_narrow = [&](const Pole& pole) {
    return pole.width < thresholds_.background_width;
  };
  const double added = thresholds_.least_rival_width;
  const double kept = any_of(model.poles, is_narrow) ? rules_.least_width : added;
  return best_rival(band, terms, model, variance, {kept, added, thresholds_.rival_handicap}, goal) >
         goal;
}

Sharpness SharpnessTest::as_line(double least_height,
                                 const std::function<bool(double, double)>& is_significant) const {
  // The doubtful neighbours stay, or go together, whichever serves each side best.
  std::vector others(doubtful_.empty() ? 1 : 2, common_);
  others.back().insert(others.back().end(), doubtful_.begin(), doubtful_.end());
  const auto cost = [&](const std::vector<BandTerm>& terms) {
    return line_cost_ * double(terms.size() - common_.size());
  };
  std::vector<BandFit> with_line;
  Sharpness found;
  double best = -infinity;
  for (std::vector<BandTerm> terms : others) {
    terms.push_back(line_);
    const BandFit& model =
        with_line.emplace_back(fit_band(band_, terms, rules_, {}, {infinity, least_height}));
    if (rules_.score(model) - cost(terms) <= best) continue;
    best = rules_.score(model) - cost(terms);
    found = {false, without_nugget(model.height, thresholds_.nugget_contrast),
             effective_values(model)};
  }
  found.is_sharp = is_significant(found.height, found.values);
  for (std::size_t i = 0; i < others.size() && found.is_sharp; ++i)
    found.is_sharp =
        !has_rival(band_, others[i], with_line[i], line_.variance, best + cost(others[i]));
  return found;
}

Sharpness SharpnessTest::as_steady_phase() const {
  Band band = band_;
  band.values_used += 1.5 * double(common_.size());
  double weight = 0;
  Complex mean = 0;
  for (std::size_t l = 0; l < band.values.size(); ++l) {
    band.values[l] -= common_values_[l];
    weight += 1 / band.noise[l];
    mean += band.values[l] / band.noise[l];
  }
  mean /= weight;
  // White noise is the same in both parts, so their difference is the modulation.
  const Complex turn = std::polar(1.0, -std::arg(mean));
  double modulation = 0;
  double quadrature = 0;
  for (std::size_t l = 0; l < band.values.size(); ++l) {
    const Complex value = band.values[l] *= turn;
    modulation += squared_modulus(value.real() - std::abs(mean)) / band.noise[l] / weight;
    quadrature += squared_modulus(value.imag()) / band.noise[l] / weight;
  }
  modulation -= quadrature;
  // Below this share of the rest, a modulation is within two standard errors of 48 values.
  constexpr double least_modulation = 0.3;
  if (!(modulation > least_modulation * quadrature && modulation < squared_modulus(mean)))
    return {};
  const BandFit model = fit_modulated_line(band, rules_);
  return {!has_rival(band, {}, model, squared_modulus(mean), rules_.score(model) - line_cost_),
          without_nugget(model.height, thresholds_.nugget_contrast), effective_values(model)};
}

std::function<double(double)> SharpnessTest::gain() const {
  std::vector<BandTerm> terms = common_;
  terms.push_back(line_);
  return [*this, model = fit_band(band_, terms, rules_)](double width) {
    return rules_.score(model) -
           best_rival(band_, common_, model, line_.variance, {width, width, 0}, infinity);
  };
}

}  // namespace koopspec::detail
