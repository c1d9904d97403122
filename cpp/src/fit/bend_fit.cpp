#include "fit/bend_fit.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "fit/shifts.hpp"
#include "kernels/elementary.hpp"
#include "kernels/gram.hpp"
#include "support/buffer.hpp"
#include "support/orthonormal_rows.hpp"
#include "support/ranges.hpp"
#include "support/straight_line.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t highest_bend_degree = 6;
// With 1 and t.
constexpr std::size_t bend_functions = highest_bend_degree + 2;
// A power under 1 leaves the polynomial some freedom late in the decay, where dry friction acts.
constexpr double envelope_power = 0.7;
// As a share of the largest amplitude.
constexpr double most_reversal = 0.2;
constexpr int most_bend_steps = 30;
// The last step gains less than this much log-likelihood, plus this share of the sum of squares.
constexpr double bend_tolerance = 0.05;
constexpr double rough_bend_tolerance = 1e-3;

std::vector<double> energy_by_sample(const DirectDesign& design, const Line& line) {
  const std::size_t count = design.record.count;
  std::vector<double> wave(2 * count);
  design.wave(line, wave.data());
  for (std::size_t n = 0; n < count; ++n)
    wave[n] = wave[n] * wave[n] + wave[count + n] * wave[count + n];
  wave.resize(count);
  return wave;
}

/// 1, t and the polynomial's terms, as rows that are orthonormal under the line's energy.
OrthonormalRows bend_basis(const DirectDesign& design, const Line& line) {
  OrthonormalRows basis(energy_by_sample(design, line));
  const double epoch = design.epoch(line.decay);
  const auto ages = mapped(design.sampling.times, [&](double t) { return std::abs(t - epoch); });
  std::vector<double> term(ages.size(), 1), envelope(ages.size());
  basis.add(term);
  basis.add(ages);
  const double rate = std::max(envelope_power * std::abs(line.decay), 1.5 / design.length);
  kernels::elementary().exponentials(ages.data(), ages.size(), -rate, envelope.data());
  while (basis.size() < bend_functions) {
    for (std::size_t n = 0; n < term.size(); ++n) term[n] *= 1 - envelope[n];
    basis.add(term);
  }
  return basis;
}

/// The same line, with the mean and the slope of its bend moved into its own figures.
Line centred(const DirectDesign& design, Line line) {
  const std::vector<double> weights = energy_by_sample(design, line);
  const std::vector<double>& times = design.sampling.times;
  Bend bend = *line.bend;
  const StraightLine growth(times, bend.growth, weights), turns(times, bend.turns, weights);
  // A line that lives for one sample has no slope.
  if (!(growth.time_variance > 0)) return line;
  for (std::size_t n = 0; n < times.size(); ++n) {
    bend.growth[n] -= growth.at(times[n]);
    bend.turns[n] -= turns.at(times[n]);
  }
  bend.decay_variance = growth.scatter() / growth.time_variance;
  bend.theta_variance = turns.scatter() / turns.time_variance;
  const double epoch = design.epoch(line.decay);
  for (Complex& amplitude : line.amplitudes)
    amplitude *= std::exp(growth.at(epoch)) * unit_phase(turns.at(epoch));
  line.theta += turns.slope;
  set_decay(design, line, line.decay - growth.slope);
  line.bend = std::make_shared<const Bend>(std::move(bend));
  return line;
}

/// Whether a line only falls or only rises, but for a little.
bool is_monotonic(const DirectDesign& design, const Line& line) {
  double lowest = infinity, highest = 0, rise = 0, fall = 0;
  for (const double energy : energy_by_sample(design, line)) {
    const double size = std::sqrt(energy);
    lowest = std::min(lowest, size);
    highest = std::max(highest, size);
    rise = std::max(rise, size - lowest);
    fall = std::max(fall, highest - size);
  }
  return std::min(rise, fall) < most_reversal * highest;
}

/// Least squares for the complex coefficients of the basis in the logarithm of one line.
class BendFitter {
 public:
  BendFitter(const DirectDesign& design, const Fit& fit, std::size_t k)
      : design_(design),
        noise_(fit.noise()),
        count_(design.record.count),
        parts_(design.record.parts()),
        line_(fit.line(k)),
        basis_(bend_basis(design, line_)),
        wave_(2 * count_) {
    others_left_ = design.residual(fit.model().without({k}));
    if (!line_.bend)
      line_.bend = std::make_shared<const Bend>(
          Bend{1, std::vector<double>(count_), std::vector<double>(count_)});
    squares_ = whiten_residual();
  }

  Line run() {
    const std::size_t most_terms = most_bend_terms(design_, line_);
    double ridge = shift_ridge;
    for (int done = 0; done < most_bend_steps; ++done) {
      linearise();
      const std::shared_ptr<const Bend> start = line_.bend;
      const double level =
          2 * std::max(squares_ - gain(step(most_terms, ridge)), 0.0) / double(rows_.size()) +
          noise_.rounding_level();
      std::size_t terms = start->terms;
      const auto worth = [&](std::size_t size) {
        return gain(step(size, ridge)) - bend_term_penalty * level * double(size);
      };
      for (std::size_t more = terms + 1; more <= most_terms; ++more) {
        if (worth(more) > worth(terms)) terms = more;
      }
      for (const double before = squares_;; ridge = std::max(10 * ridge, 1e-2)) {
        const std::vector<double> change = step(terms, ridge);
        line_.bend = start;
        if (!(gain(change) > bend_tolerance * level + rough_bend_tolerance * before))
          return centred(design_, line_);
        line_.bend = moved(*start, change);
        squares_ = whiten_residual();
        if (squares_ < before) break;
      }
      ridge = std::max(ridge / 30, shift_ridge);
    }
    return centred(design_, line_);
  }

 private:
  /// A part of a channel is the real part of this times the wave.
  Complex amplitude(std::size_t c, std::size_t part) const {
    return line_.amplitudes[c] * to_real(part);
  }

  /// Sets the wave and the rows, and returns their sum of squares.
  double whiten_residual() {
    rows_ = others_left_;
    design_.wave(line_, wave_.data());
    for (std::size_t c = 0; c < line_.amplitudes.size(); ++c) {
      double* own = &rows_[c * parts_ * count_];
      for (std::size_t part = 0; part < parts_; ++part) {
        const Complex factor = amplitude(c, part);
        for (std::size_t n = 0; n < count_; ++n)
          own[part * count_ + n] -= factor.real() * wave_[n] - factor.imag() * wave_[count_ + n];
      }
      design_.whitener(noise_, c).whiten(own, parts_);
      for (std::size_t n = 0; n < parts_ * count_; ++n) own[n] *= noise_.gain(c);
    }
    return sum_of_squares(rows_);
  }

  /// The unknowns, and the columns, are the real and the imaginary part for each function in turn.
  void linearise() {
    constexpr std::size_t size = 2 * bend_functions;
    hessian_ = SmallMatrix(size, size);
    gradient_.assign(size, 0);
    Buffer<double> columns(size * count_);
    SmallMatrix products;
    for (std::size_t c = 0; c < line_.amplitudes.size(); ++c) {
      if (c == 0 || design_.jacobian_index[c] != design_.jacobian_index[c - 1]) {
        for (std::size_t i = 0; i < size; ++i) {
          double* own = &columns[i * count_];
          for (std::size_t n = 0; n < count_; ++n)
            own[n] = basis_[i / 2][n] * wave_[i % 2 * count_ + n];
        }
        design_.whitener(noise_, c).whiten(columns.data(), size);
        products = SmallMatrix(size, size);
        kernels::gram().add(columns.data(), size, count_, products.data());
        for (std::size_t i = 0; i < size; ++i) {
          for (std::size_t j = 0; j < i; ++j) products(j, i) = products(i, j);
        }
      }
      for (std::size_t part = 0; part < parts_; ++part) {
        const auto slope = [&](std::size_t i) {
          return std::conj(noise_.gain(c) * amplitude(c, part) * unit_of(i % 2));
        };
        const double* row = &rows_[(c * parts_ + part) * count_];
        for (std::size_t i = 0; i < size; ++i) {
          const double product = dot(&columns[i * count_], row, count_);
          for (const std::size_t j : {i, i ^ 1U})
            gradient_[j] += product * (i % 2 == 0 ? slope(j).real() : slope(j).imag());
          for (std::size_t j = 0; j < size; ++j)
            hessian_(i, j) += bilinear(products, i / 2, j / 2, slope(i), slope(j));
        }
      }
    }
  }

  std::vector<double> step(std::size_t terms, double ridge) const {
    std::vector<double> change(2 * (terms + 2));
    SmallMatrix corner(change.size(), change.size());
    for (std::size_t j = 0; j < change.size(); ++j) {
      for (std::size_t i = 0; i < change.size(); ++i) corner(i, j) = hessian_(i, j);
    }
    regularized_inverse(std::move(corner), ridge).add_product(1, gradient_.data(), change.data());
    return change;
  }

  double gain(const std::vector<double>& change) const {
    return dot(change.data(), gradient_.data(), change.size());
  }

  std::shared_ptr<const Bend> moved(Bend bend, const std::vector<double>& change) const {
    bend.terms = change.size() / 2 - 2;
    for (std::size_t j = 0; j < change.size() / 2; ++j) {
      for (std::size_t n = 0; n < count_; ++n) {
        bend.growth[n] += change[2 * j] * basis_[j][n];
        bend.turns[n] += change[2 * j + 1] / (2 * pi) * basis_[j][n];
      }
    }
    return std::make_shared<const Bend>(std::move(bend));
  }

  const DirectDesign& design_;
  const NoiseModel& noise_;
  std::size_t count_, parts_;
  Line line_;
  OrthonormalRows basis_;
  std::vector<double> wave_, others_left_, rows_, gradient_;
  SmallMatrix hessian_;
  double squares_ = 0;
};

}  // namespace

std::size_t most_bend_terms(const DirectDesign& design, const Line& line) {
  if (design.record.is_complex) return highest_bend_degree;
  const double width = std::abs(line.decay) / pi + 1 / design.length;
  const double room = std::min(line.theta, 0.5 - line.theta);
  return std::size_t(std::clamp(room / width, 0.0, double(highest_bend_degree)));
}

std::optional<Line> bent_line(const DirectDesign& design, const Fit& fit, std::size_t k) {
  if (!fit.line(k).bend && most_bend_terms(design, fit.line(k)) == 0) return {};
  Line line = BendFitter(design, fit, k).run();
  if (!is_monotonic(design, line)) return {};
  return line;
}

}  // namespace koopspec::detail
