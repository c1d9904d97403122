#include "fit/line_fit.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "fit/tied_equations.hpp"
#include "kernels/dot.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A step that gains less than this share of the noise in one bin is the last. It moves a line by
// a fifth of a standard error, and what then remains is several times less.
constexpr double step_tolerance = 0.02;
// A line below this many times the noise will not be reported, so a rough fit of it will do.
constexpr double faint_height = 12;
constexpr double faint_tolerance = 0.5;
// In bins. A Jacobian taken this far away slows the convergence by about as much in each step.
constexpr double stale_shift = 0.01;
constexpr double stale_shift_with_gaps = 0.04;

/// The change of a line's amplitude for a shift of one bin, as a multiple of t times the line.
Complex per_bin(Complex amplitude) {
  return {-2 * pi * amplitude.imag(), 2 * pi * amplitude.real()};
}

/// Re(conj(a) B b), where B is the 2 x 2 block (j, k) of the matrix.
double bilinear(const SmallMatrix& matrix, std::size_t j, std::size_t k, Complex a, Complex b) {
  return a.real() * (matrix(2 * j, 2 * k) * b.real() + matrix(2 * j, 2 * k + 1) * b.imag()) +
         a.imag() * (matrix(2 * j + 1, 2 * k) * b.real() + matrix(2 * j + 1, 2 * k + 1) * b.imag());
}

}  // namespace

/// For each channel: two sums of the residual for each line, then one for each polynomial.
struct LineFit::Sums {
  std::size_t stride;
  std::vector<Complex> values;
  /// The mean of the periodogram.
  double mean_level;
};

/// The changes, laid out as in LineModel, and the shifts in bins.
struct LineFit::Step {
  std::vector<Complex> amplitudes;
  std::vector<Complex> trend;
  std::vector<double> shift;
  /// The amplitudes after the change that they would take at fixed frequencies.
  std::vector<Complex> refitted;
  TiedEquations tied;

  /// Adds a change to the terms of a group in one channel, and clears it.
  void take(const LineGroup& group, std::size_t c, const LineModel& model, Complex* change) {
    const std::size_t size = group.lines.size();
    for (std::size_t k = 0; k < size; ++k)
      amplitudes[c * model.lines() + group.lines[k]] += change[k];
    for (std::size_t j = 0; j < group.polynomials; ++j)
      trend[c * model.degree + j] += change[size + j];
    std::fill_n(change, group.terms(), 0);
  }
};

LineFit::LineFit(const Record& samples, std::size_t degree, const Execution& execution)
    : record(samples),
      residual(samples, execution, degree),
      gaps(residual),
      gain(samples.channels(), 1),
      level(1, std::numeric_limits<double>::infinity()),
      jacobian_index_(jacobian_indices(samples)) {}

Complex LineFit::amplitude(std::size_t line, std::size_t channel) const {
  const Complex fitted = residual.model.amplitude(line, channel);
  return line == 0 ? fitted + record.summary(channel).mean / record.unit : fitted;
}

Complex LineFit::top(std::size_t line, std::size_t channel) const {
  const auto [group, place] = places_[line];
  const double response = groups_[group].responses[jacobian_index_[channel]][place];
  return residual.model.amplitude(line, channel) *
         (gain[channel] * response * double(record.parts()) / 2 /
          std::sqrt(residual.taper.energy()));
}

double LineFit::variance(std::size_t line) const {
  return squared_norm(residual.model.amplitudes, line) * double(record.parts()) / 2;
}

double LineFit::restored_share(std::size_t line) const {
  if (!record.has_gaps) return 0;
  const auto [group, place] = places_[line];
  double lost = 0;
  double missing = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    lost += 1 - groups_[group].responses[jacobian_index_[c]][place] / residual.taper.total();
    missing += 1 - record.share_present(c);
  }
  return std::clamp(1 - lost / missing, 0.0, 1.0);
}

double LineFit::filling_density(double theta) const {
  constexpr std::size_t most_channels = 32;
  const std::size_t stride = ceil_divide(record.channels(), most_channels);
  double density = 0;
  for (std::size_t c = 0; c < record.channels(); c += stride) {
    density += squared_modulus(gain[c]) * residual.autoregressions[c].density(theta);
  }
  return rounding_level() + double(stride) * density;
}

std::vector<double> LineFit::filling_responses(const std::vector<double>& theta) {
  std::vector<LineGroup> probes(theta.size());
  std::vector<LineGroup*> all;
  for (std::size_t k = 0; k < theta.size(); ++k) {
    probes[k].lines = {0};
    probes[k].theta = {theta[k]};
    all.push_back(&probes[k]);
  }
  update_jacobians(residual, jacobian_index_, all);
  std::vector<double> responses(theta.size());
  for (std::size_t k = 0; k < theta.size(); ++k) {
    for (const std::size_t index : jacobian_index_) responses[k] += probes[k].responses[index][0];
    responses[k] /= double(record.channels()) * residual.taper.total();
  }
  return responses;
}

double LineFit::rounding_level() const {
  // A line of the amplitude `rounding` is then 15 times this level, which is never significant.
  const double gains = std::inner_product(gain.begin(), gain.end(), gain.begin(), 0.0);
  return squared_modulus(record.rounding) * residual.taper.total() * gains / 60;
}

double LineFit::largest_rounding() const {
  double sum = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    sum += squared_modulus(gain[c]) *
           (squared_modulus(record.rounding) + squared_modulus(record.quantization_steps[c] / 2));
  }
  return double(record.parts()) * sum;
}

double LineFit::squared_norm(const std::vector<Complex>& amplitudes, std::size_t line) const {
  double sum = 0;
  for (std::size_t c = 0; c < record.channels(); ++c) {
    sum += squared_modulus(gain[c] * amplitudes[c * lines() + line]);
  }
  return sum;
}

void LineFit::add(const std::vector<double>& theta, const std::vector<double>& backgrounds) {
  LineModel& model = residual.model;
  const std::size_t before = lines();
  model.theta.insert(model.theta.end(), theta.begin(), theta.end());
  level.insert(level.end(), backgrounds.begin(), backgrounds.end());
  constraints.resize(lines());
  std::vector<Complex> amplitudes(lines() * record.channels());
  for (std::size_t c = 0; c < record.channels(); ++c) {
    std::copy_n(&model.amplitudes[c * before], before, &amplitudes[c * lines()]);
  }
  model.amplitudes = std::move(amplitudes);
  groups_.clear();
  has_converged = false;
  residual.update_waves();
}

void LineFit::keep(const std::vector<bool>& is_kept) {
  const auto select = [&](auto& values) {
    std::size_t size = 0;
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (is_kept[i % is_kept.size()]) values[size++] = values[i];
    }
    values.resize(size);
  };
  select(residual.model.theta);
  select(residual.model.amplitudes);
  select(level);
  select(constraints);
  groups_.clear();
  has_converged = false;
  residual.update_waves();
}

void LineFit::restart(LineModel model) {
  residual.model = std::move(model);
  groups_.clear();
  has_converged = false;
  residual.update_waves();
}

void LineFit::move_to_nyquist(std::size_t line) {
  constraints[line].integers = {};
  residual.model.theta[line] = 0.5;
  for (std::size_t c = 0; c < record.channels(); ++c) residual.model.amplitude(line, c) = 0;
  groups_.clear();
  has_converged = false;
  residual.update_waves();
}

void LineFit::refit_autoregressions() {
  if (!residual.refit_autoregressions()) return;
  groups_.clear();
  has_converged = false;
}

LineFit::Sums LineFit::sum_residual() {
  const std::size_t degree = residual.model.degree;
  const std::size_t stride = 2 * lines() + degree;
  const std::size_t size = stride * record.channels();
  const Residual::Cut cut = residual.cut(16, record.channels() > 4 ? 1 : 16);
  std::vector<Complex> sums(size * cut.segments);
  std::vector<double> squares(cut.tasks());
  residual.sweep(
      cut, [&](const Piece& piece, std::size_t group, std::size_t segment, const Worker&) {
        Complex* own = &sums[segment * size + piece.channel * stride];
        residual.apply_taper(piece);
        for (std::size_t part = 0; part < record.parts(); ++part) {
          double* row = piece.rows + part * piece.pitch;
          const Complex factor = part == 0 ? Complex(1) : Complex(0, 1);
          residual.waves.correlate(row, piece.steps, piece.phases, record.time(piece.from),
                                   double(record.count), factor, own);
          for (std::size_t j = 0; j < degree; ++j) {
            own[2 * lines() + j] +=
                factor * kernels::dot().real(row, piece.polynomials + j * piece.pitch, piece.steps);
          }
          squares[group * cut.segments + segment] +=
              squared_modulus(gain[piece.channel]) * kernels::dot().real(row, row, piece.steps);
        }
      });
  for (std::size_t i = size; i < sums.size(); ++i) sums[i % size] += sums[i];
  sums.resize(size);
  const double total = std::accumulate(squares.begin(), squares.end(), 0.0);
  return {stride, std::move(sums), total / residual.taper.energy()};
}

void LineFit::update_groups() {
  if (groups_.empty()) {
    groups_ = group_lines(residual, gaps);
    places_.resize(lines());
    for (std::size_t g = 0; g < groups_.size(); ++g) {
      for (std::size_t j = 0; j < groups_[g].lines.size(); ++j)
        places_[groups_[g].lines[j]] = {g, j};
    }
  }
  const double reach =
      (record.has_gaps ? stale_shift_with_gaps : stale_shift) / double(record.count);
  std::vector<LineGroup*> stale;
  for (LineGroup& group : groups_) {
    bool is_stale = group.theta.empty();
    for (std::size_t j = 0; j < group.theta.size(); ++j) {
      // A line on its own has the same Jacobian nearby, unless it is close to its mirror image.
      const double moved = std::abs(theta(group.lines[j]) - group.theta[j]);
      const bool is_alone = group.terms() == 1 && gaps.leakage(2 * group.theta[j]) < 1e-3;
      is_stale = is_stale || moved > (is_alone ? 1 / double(record.count) : reach);
    }
    if (!is_stale) continue;
    group.theta.clear();
    for (const std::size_t line : group.lines) group.theta.push_back(theta(line));
    stale.push_back(&group);
  }
  update_jacobians(residual, jacobian_index_, stale);
}

/// The matrix of the equations for the shifts, once the amplitudes are eliminated.
SmallMatrix LineFit::shift_matrix(const LineGroup& group,
                                  const std::vector<Complex>& amplitudes) const {
  const std::size_t size = group.lines.size();
  SmallMatrix matrix(size, size);
  std::vector<Complex> slopes(size);
  for (std::size_t c = 0; c < record.channels(); ++c) {
    const SmallMatrix& complement = group.jacobians[jacobian_index_[c]].complement;
    for (std::size_t k = 0; k < size; ++k) {
      const std::size_t line = group.lines[k];
      slopes[k] = is_fixed(line) ? 0 : gain[c] * per_bin(amplitudes[c * lines() + line]);
    }
    for (std::size_t k = 0; k < size; ++k) {
      for (std::size_t j = 0; j < size; ++j) {
        matrix(j, k) += bilinear(complement, j, k, slopes[j], slopes[k]);
      }
    }
  }
  return matrix;
}

void LineFit::add_step(const LineGroup& group, const Sums& sums, Step& step) const {
  const std::size_t size = group.lines.size();
  std::vector<Complex> work(3 * group.terms());
  Complex* plain = work.data();
  Complex* sloped = plain + group.terms();
  Complex* change = sloped + group.terms();

  std::vector<double> pull(2 * size);
  for (std::size_t c = 0; c < record.channels(); ++c) {
    const Elimination& jacobian = group.jacobians[jacobian_index_[c]];
    const Complex* own = &sums.values[c * sums.stride];
    for (std::size_t k = 0; k < size; ++k) {
      plain[k] = own[2 * group.lines[k]];
      sloped[k] = own[2 * group.lines[k] + 1];
    }
    std::copy_n(own + 2 * lines(), group.polynomials, plain + size);
    jacobian.inverse.add_product(1, doubles(plain), doubles(change));
    jacobian.left.add_product(-1, doubles(plain), doubles(sloped));
    for (std::size_t k = 0; k < size; ++k) {
      const Complex slope = per_bin(step.refitted[c * lines() + group.lines[k]] += change[k]);
      pull[k] += squared_modulus(gain[c]) * times(std::conj(slope), sloped[k]).real();
    }
    step.take(group, c, residual.model, change);
  }

  double* shift = &pull[size];
  SmallMatrix matrix = shift_matrix(group, step.refitted);
  step.tied.add(group, matrix, pull.data());
  leave_out_held(group, matrix);
  regularized_inverse(std::move(matrix), shift_ridge).add_product(1, pull.data(), shift);
  for (std::size_t k = 0; k < size; ++k) {
    shift[k] = std::isfinite(shift[k]) ? std::clamp(shift[k], -longest_shift, longest_shift) : 0;
    step.shift[group.lines[k]] = shift[k];
  }
}

void LineFit::leave_out_held(const LineGroup& group, SmallMatrix& matrix) const {
  for (std::size_t k = 0; k < group.lines.size(); ++k) {
    if (!is_held(group.lines[k])) continue;
    for (std::size_t j = 0; j < group.lines.size(); ++j) matrix(j, k) = matrix(k, j) = 0;
  }
}

/// Adds the changes of the amplitudes and the trend that go with the shifts.
void LineFit::follow_shifts(const LineGroup& group, Step& step) const {
  const std::size_t size = group.lines.size();
  std::vector<Complex> work(2 * group.terms());
  Complex* sloped = work.data();
  Complex* change = sloped + group.terms();
  for (std::size_t c = 0; c < record.channels(); ++c) {
    for (std::size_t k = 0; k < size; ++k) {
      sloped[k] = step.shift[group.lines[k]] * per_bin(step.refitted[c * lines() + group.lines[k]]);
    }
    group.jacobians[jacobian_index_[c]].right.add_product(-1, doubles(sloped), doubles(change));
    step.take(group, c, residual.model, change);
  }
}

bool LineFit::is_negligible(const Step& step, double mean_level) const {
  const double to_height = residual.taper.total() * squared_modulus(double(record.parts()) / 2);
  const double spread = squared_modulus(2 * pi * gaps.span / double(record.count)) / 12;
  const double floor = rounding_level() / 4;
  for (std::size_t k = 0; k < lines(); ++k) {
    const double height = to_height * squared_norm(step.refitted, k);
    double gained = to_height * squared_norm(step.amplitudes, k);
    gained += height * spread * squared_modulus(step.shift[k]);
    for (std::size_t i = 0; k == 0 && i < step.trend.size(); ++i) {
      gained += to_height * squared_modulus(gain[i / residual.model.degree] * step.trend[i]);
    }
    const double noise = std::min(level[k], mean_level);
    const bool is_faint = k > 0 && height < faint_height * noise / double(record.channels());
    if (gained > (is_faint ? faint_tolerance : step_tolerance) * noise + floor) return false;
  }
  return true;
}

/// Keeps the lines in the band and apart. Returns whether that changed the fit.
bool LineFit::tidy() {
  LineModel& model = residual.model;
  const double bin = 1 / double(record.count);
  bool has_changed = false;
  for (std::size_t k = 1; k < lines(); ++k) {
    if (is_fixed(k) || constraints[k].is_known) continue;
    model.theta[k] -= std::nearbyint(theta(k));
    if (record.is_complex) continue;
    if (theta(k) < 0) {
      model.theta[k] = -theta(k);
      for (int& integer : constraints[k].integers) integer = -integer;
      for (std::size_t c = 0; c < record.channels(); ++c) {
        model.amplitude(k, c) = std::conj(model.amplitude(k, c));
      }
      groups_.clear();
    }
    if (theta(k) > 0.5 - nyquist_reach * bin) {
      move_to_nyquist(k);
      has_changed = true;
    }
  }
  std::vector<std::size_t> rising(lines());
  std::iota(rising.begin(), rising.end(), 0);
  std::stable_sort(rising.begin(), rising.end(),
                   [&](auto j, auto k) { return theta(j) < theta(k); });
  std::vector<bool> is_kept(lines(), true);
  bool is_crowded = false;
  for (std::size_t i = 0; i < lines() && lines() > 1; ++i) {
    const std::size_t j = rising[i];
    const std::size_t k = rising[(i + 1) % lines()];
    if (circular_distance(theta(k), theta(j)) >= least_separation * bin) continue;
    const bool holds_first = j == 0 || is_held(j);
    const bool holds_second = k == 0 || is_held(k);
    if (holds_first && holds_second) continue;
    const bool first_stays =
        holds_first ||
        (!holds_second && squared_norm(model.amplitudes, j) > squared_norm(model.amplitudes, k));
    is_kept[first_stays ? k : j] = false;
    is_crowded = true;
  }
  if (is_crowded) keep(is_kept);
  return has_changed || is_crowded;
}

void LineFit::refine(int steps) {
  LineModel& model = residual.model;
  double stride = 1;
  double last_level = std::numeric_limits<double>::infinity();
  for (int done = 0; done < steps && !has_converged; ++done) {
    update_groups();
    const Sums sums = sum_residual();
    // Far from the optimum a step can overshoot.
    if (sums.mean_level > 1.2 * last_level + rounding_level()) stride /= 2;
    // While the errors of the fit are most of the residual, they would pass for further lines.
    if (done > 0 && sums.mean_level < last_level / 2) steps = std::min(steps + 1, final_steps);
    last_level = sums.mean_level;
    Step step{std::vector<Complex>(model.amplitudes.size()),
              std::vector<Complex>(model.trend.size()), std::vector<double>(lines()),
              model.amplitudes, TiedEquations(*this)};
    for (const LineGroup& group : groups_) add_step(group, sums, step);
    step.tied.solve(step.shift);
    for (const LineGroup& group : groups_) follow_shifts(group, step);
    const auto is_usable = [](Complex change) { return is_finite(change); };
    if (!std::all_of(step.amplitudes.begin(), step.amplitudes.end(), is_usable)) break;
    has_converged = is_negligible(step, sums.mean_level);
    for (std::size_t i = 0; i < step.amplitudes.size(); ++i) {
      model.amplitudes[i] += stride * step.amplitudes[i];
    }
    for (std::size_t i = 0; i < step.trend.size(); ++i) model.trend[i] += stride * step.trend[i];
    for (std::size_t k = 0; k < lines(); ++k) {
      model.theta[k] += stride * step.shift[k] / double(record.count);
    }
    if (tidy()) last_level = std::numeric_limits<double>::infinity();
    residual.update_waves();
  }
  has_converged = has_converged || steps >= final_steps;
}

std::vector<LinePrecision> LineFit::precision() {
  update_groups();
  const auto parts = double(record.parts());
  const double energy = residual.taper.energy();
  std::vector<LinePrecision> found(lines());
  for (const LineGroup& group : groups_) {
    const std::size_t size = group.lines.size();
    const SmallMatrix curvature = shift_matrix(group, residual.model.amplitudes);
    SmallMatrix shifts = curvature;
    leave_out_held(group, shifts);
    shifts = regularized_inverse(std::move(shifts), shift_ridge);
    std::vector<double> pull(2 * size);
    for (std::size_t k = 0; k < size; ++k) {
      const std::size_t line = group.lines[k];
      LinePrecision& result = found[line];
      double norm = 0;
      double mean_response = 0;
      std::fill(pull.begin(), pull.end(), 0);
      for (std::size_t c = 0; c < record.channels(); ++c) {
        const Elimination& jacobian = group.jacobians[jacobian_index_[c]];
        const double response = group.responses[jacobian_index_[c]][k];
        const Complex a = gain[c] * amplitude(line, c);
        const SmallMatrix& b = jacobian.inverse;
        const double determinant =
            b(2 * k, 2 * k) * b(2 * k + 1, 2 * k + 1) - b(2 * k, 2 * k + 1) * b(2 * k + 1, 2 * k);
        // The quadratic form of the inverse of a 2 x 2 block is its own, turned by a right angle.
        double information = 0;
        if (determinant > 0) {
          information = bilinear(b, k, k, per_bin(a), per_bin(a)) / (4 * pi * pi * determinant);
        } else if (!record.is_complex && is_fixed(line) && b(2 * k, 2 * k) > 0) {
          information = squared_modulus(a) / b(2 * k, 2 * k);
        }
        result.explained_power += std::max(information, 0.0) * response * parts / 2 / energy;
        result.height += squared_modulus(a * response * parts / 2.0) / energy;
        result.amplitude_variance += bilinear(b, k, k, a, a);
        norm += squared_modulus(a);
        mean_response += squared_modulus(a) * response;
        for (std::size_t j = 0; j < size; ++j) {
          const Complex slope = gain[c] * per_bin(residual.model.amplitude(group.lines[j], c));
          pull[j] += bilinear(jacobian.right, k, j, a, slope);
        }
      }
      if (!(mean_response > 0)) continue;
      // The unknown shifts add to the variance of the amplitude.
      shifts.add_product(1, pull.data(), &pull[size]);
      result.amplitude_variance +=
          std::max(std::inner_product(&pull[0], &pull[size], &pull[size], 0.0), 0.0);
      const double noise_gain = energy * norm / mean_response / parts;
      result.amplitude_variance = std::abs(result.amplitude_variance) * noise_gain / norm;
      // A tied line gives what it would add to the knowledge of the basis.
      const double shift_variance = is_tied(line) ? 1 / curvature(k, k) : shifts(k, k);
      result.theta_variance =
          std::abs(shift_variance) * noise_gain / squared_modulus(double(record.count));
    }
  }
  return found;
}

}  // namespace koopspec::detail
