// With u = t / count, let W(x) be the sum of the window times exp(2 pi i x u). Two lines x bins
// apart then have the inner product W(x), and their derivatives by a shift have W' and -W''. These
// are real, and fall so fast that lines in order of frequency have a banded matrix. They only steer
// the steps: the residual and the sums against it are exact.

#include "fit/windowed_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "kernels/elementary.hpp"
#include "kernels/rows.hpp"
#include "model/frequency_lattice.hpp"
#include "support/quantile.hpp"
#include "support/ranges.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {
namespace windowed {

// Inner products below the first are dropped. The second keeps the matrix definite in spite of it.
constexpr double least_overlap = 1e-10;
constexpr double ridge = 1e-9;
// In bins. The linearisation holds for about this much of the main lobe of a line.
constexpr double longest_step = 0.5;
// A step that gains less than this share of the residual is the last.
constexpr double least_gain = 1e-3;

struct InnerProducts {
  double plain, sloped, curved;
};

/// W, W' and -W''. The window is a sum of cosines, so W is a sum of shifted sin(pi x) / (pi x).
class WindowTransform {
 public:
  explicit WindowTransform(int order) : order_(order), terms_(std::size_t(2 * order + 1), 1) {
    double tail = 1 / pi;
    for (int m = 1; m <= order; ++m) {
      const auto above = std::size_t(order) + std::size_t(m);
      terms_[std::size_t(order - m)] = terms_[above] =
          terms_[above - 1] * (m - order - 1) / (order + m);
      tail *= m * m;
    }
    reach = std::pow(tail / least_overlap, 1.0 / (2 * order + 1));
  }

  /// `turn` is exp(i pi x).
  InnerProducts at(double x, Complex turn) const {
    double first = 0;
    double second = 0;
    double third = 0;
    InnerProducts near{};
    for (int m = -order_; m <= order_; ++m) {
      const double term = terms_[std::size_t(std::ptrdiff_t(order_) + m)];
      const double y = pi * (x - m);
      if (std::abs(y) < 0.03) {
        const double own = std::abs(term);
        const double yy = y * y;
        near = {own * (1 - yy / 6 * (1 - yy / 20)), -own * y / 3 * (1 - yy / 10),
                own * (1 - 0.3 * yy) / 3};
        continue;
      }
      const double inverse = 1 / y;
      first += term * inverse;
      second += term * inverse * inverse;
      third += term * inverse * inverse * inverse;
    }
    const double cosine = turn.real();
    const double sine = turn.imag();
    return {near.plain + sine * first, pi * (near.sloped + cosine * first - sine * second),
            pi * pi * (near.curved + sine * (first - 2 * third) + 2 * cosine * second)};
  }

  /// In bins: beyond this, W is below least_overlap.
  double reach;

 private:
  int order_;
  std::vector<double> terms_;
};

/// A symmetric matrix whose row j is kept from column first[j] to the diagonal.
class Skyline {
 public:
  explicit Skyline(std::vector<std::size_t> first) : first_(std::move(first)) {
    std::size_t size = 0;
    for (std::size_t j = 0; j < first_.size(); ++j) {
      origin_.push_back(size - first_[j]);
      size += j + 1 - first_[j];
    }
    values_.resize(size);
  }

  double& operator()(std::size_t j, std::size_t k) { return values_[origin_[j] + k]; }
  double operator()(std::size_t j, std::size_t k) const { return values_[origin_[j] + k]; }

  /// Becomes its Cholesky factor L, with the inverse of the diagonal. An unknown that the others
  /// leave nothing of is held at 0.
  void factor() {
    Skyline& a = *this;
    for (std::size_t j = 0; j < first_.size(); ++j) {
      const double whole = a(j, j);
      for (std::size_t k = first_[j]; k <= j; ++k) {
        const std::size_t i = std::max(first_[j], first_[k]);
        const double rest = a(j, k) - dot(&a(j, i), &a(k, i), k - i);
        a(j, k) = k < j ? rest * a(k, k) : rest > ridge / 4 * whole ? 1 / std::sqrt(rest) : 0;
      }
    }
  }

  /// x becomes L^-1 x, and then L^-T x.
  template <class T>
  void forward(T* x) const {
    std::size_t start = 0;
    while (start < first_.size() && x[start] == 0.0) ++start;
    for (std::size_t j = start; j < first_.size(); ++j) {
      T rest = x[j];
      for (std::size_t k = std::max(first_[j], start); k < j; ++k) rest -= (*this)(j, k) * x[k];
      x[j] = rest * (*this)(j, j);
    }
  }
  template <class T>
  void backward(T* x) const {
    for (std::size_t j = first_.size(); j-- > 0;) {
      const T own = x[j] *= (*this)(j, j);
      for (std::size_t k = first_[j]; k < j; ++k) x[k] -= (*this)(j, k) * own;
    }
  }

 private:
  std::vector<std::size_t> first_, origin_;
  std::vector<double> values_;
};

/// The pairs of lines that overlap, with j above k in order of frequency, and W at x_k - x_j.
struct Pair {
  std::size_t j, k;
  InnerProducts overlap;
};

std::vector<Pair> overlapping(const std::vector<WindowedLine>& lines, std::size_t count,
                              const WindowTransform& transform) {
  const auto length = double(count);
  const auto turns =
      mapped(lines, [&](const auto& line) { return unit_phase(line.theta * length / 2); });
  std::vector<Pair> pairs;
  pairs.reserve(8 * lines.size());
  for (std::size_t j = 0; j < lines.size(); ++j) {
    // Returns whether line k is within reach, once it is moved by so many whole cycles a step.
    const auto add = [&](std::size_t k, int cycles) {
      const double x = (lines[k].theta + cycles - lines[j].theta) * length;
      if (!(std::abs(x) < std::min(transform.reach, length / 2))) return false;
      const Complex turn = times(turns[k], std::conj(turns[j]));
      const bool is_odd = count % 2 == 1;
      const InnerProducts w = transform.at(x, cycles != 0 && is_odd ? -turn : turn);
      // An even count has times of half a step, at which a whole cycle changes the sign.
      const double sign = cycles != 0 && !is_odd ? -1 : 1;
      pairs.push_back({j, k, {sign * w.plain, sign * w.sloped, sign * w.curved}});
      return true;
    };
    for (std::size_t k = j; k > 0 && add(k - 1, 0);) --k;
    for (std::size_t k = 0; k < j && add(k, 1);) ++k;
  }
  return pairs;
}

/// A shift moves a line by this multiple of itself.
struct Lever {
  std::size_t shift;
  double multiple;
};

/// The shifts that are fitted: those of the basic frequencies, and then one for each free line.
struct Shifts {
  explicit Shifts(const std::vector<WindowedLine>& lines) {
    for (const WindowedLine& line : lines) {
      const Combination integers = line.integers.value_or(Combination{});
      for (std::size_t i = rank; i < most_basic_frequencies; ++i) {
        if (integers[i] != 0) rank = i + 1;
      }
    }
    count = rank;
    width = std::max<std::size_t>(rank, 1);
    levers.resize(width * lines.size());
    for (std::size_t k = 0; k < lines.size(); ++k) {
      if (!lines[k].integers) levers[k * width] = {count++, 1};
      for (std::size_t i = 0; lines[k].integers && i < rank; ++i)
        levers[k * width + i] = {i, double(lines[k].integers.value_or(Combination{})[i])};
    }
  }

  /// Calls use(lever) for each shift that moves line k.
  template <class Use>
  void of(std::size_t k, const Use& use) const {
    for (std::size_t i = k * width; i < (k + 1) * width; ++i) {
      if (levers[i].multiple != 0) use(levers[i]);
    }
  }

  std::size_t rank = 0;
  std::size_t count = 0;
  std::size_t width = 1;
  std::vector<Lever> levers;
};

}  // namespace windowed
}  // namespace

bool has_line_within(const std::vector<WindowedLine>& lines, double theta, double reach) {
  return any_of(lines, [&](const WindowedLine& line) {
    return std::abs(wrapped(line.theta - theta)) < reach;
  });
}

void put_heaviest_first(std::vector<WindowedLine>& lines) {
  std::stable_sort(lines.begin() + 1, lines.end(),
                   [](const auto& a, const auto& b) { return a.weight() > b.weight(); });
}

WindowedFit::WindowedFit(const double* rows, std::size_t pitch, std::size_t count, int window_order)
    : count_(count),
      pitch_(Waves::padded(count)),
      hann_(pitch_),
      window_(pitch_),
      samples_(2 * pitch_),
      residual_(2 * pitch_) {
  std::copy_n(rows, count, samples_.data());
  std::copy_n(rows + pitch, count, &samples_[pitch_]);
  for (std::size_t n = 0; n < count; ++n) hann_[n] = double(n) + 0.5;
  kernels::elementary().phases(hann_.data(), count, 0.5 / double(count), window_.data(),
                               hann_.data());
  for (double& sine : hann_) sine *= sine;
  set_window(window_order);
}

void WindowedFit::set_window(int order) {
  order_ = order;
  double total = double(count_);
  for (int m = 1; m <= order; ++m) total *= (m - 0.5) / m;
  std::fill_n(window_.begin(), count_, 1 / total);
  for (int m = 0; m < order; ++m) {
    for (std::size_t n = 0; n < count_; ++n) window_[n] *= hann_[n];
  }
  left_.reset();
}

void WindowedFit::set_lines(std::vector<WindowedLine> lines) {
  for (WindowedLine& line : lines) {
    if (std::abs(line.theta) <= 0.5) continue;
    if (count_ % 2 == 0) line.amplitude = -line.amplitude;
    line.theta = wrapped(line.theta);
  }
  lines_ = std::move(lines);
  left_.reset();
}

std::array<WindowedFit, 2> WindowedFit::halves(const std::vector<WindowedLine>& removed,
                                               int window_order) const {
  Waves waves;
  std::vector<Complex> phases;
  std::vector<double> rows = samples_;
  if (!removed.empty()) subtract(removed, waves, phases, rows.data());
  const std::size_t half = count_ / 2;
  return {WindowedFit(rows.data(), pitch_, half, window_order),
          WindowedFit(&rows[count_ - half], pitch_, half, window_order)};
}

void WindowedFit::subtract(const std::vector<WindowedLine>& lines, Waves& waves,
                           std::vector<Complex>& phases, double* rows) const {
  const auto amplitudes = mapped(lines, [](const WindowedLine& line) { return line.amplitude; });
  waves = Waves(mapped(lines, [](const WindowedLine& line) { return line.theta; }));
  waves.phases((1 - double(count_)) / 2, phases);
  for (std::size_t part = 0; part < 2; ++part) {
    waves.subtract(&samples_[part * pitch_], count_, phases.data(), amplitudes.data(),
                   to_real(part), rows + part * pitch_);
  }
}

void WindowedFit::update_residual() {
  if (left_) return;
  Buffer<double> plain(2 * pitch_);
  subtract(lines_, waves_, phases_, plain.data());
  left_ = 0;
  for (const std::size_t row : {std::size_t{0}, pitch_}) {
    for (std::size_t n = 0; n < pitch_; ++n) residual_[row + n] = window_[n] * plain[row + n];
    *left_ += dot(&residual_[row], &plain[row], count_);
  }
  periodogram_.clear();
}

double WindowedFit::left() {
  update_residual();
  return left_.value_or(0);
}

const std::vector<double>& WindowedFit::periodogram() {
  update_residual();
  if (!periodogram_.empty()) return periodogram_;
  periodogram_.resize(FourierTransform::size_for(2 * count_));
  if (!transform_) transform_.emplace(periodogram_.size(), true);
  kernels::rows().add_power(doubles((*transform_)(residual_.data(), pitch_, count_)),
                            periodogram_.size(), 1, nullptr, periodogram_.data());
  return periodogram_;
}

double WindowedFit::floor(double share) {
  const std::vector<double>& power = periodogram();
  std::vector<double> some;
  for (std::size_t j = 0; j < power.size(); j += 4) some.push_back(power[j]);
  return quantile(std::move(some), share) * double(count_);
}

BasicFrequencies WindowedFit::refine(int steps) {
  BasicFrequencies basis_shift{};
  for (int done = 0; done < steps; ++done) {
    const double before = left();
    if (step(basis_shift) < windowed::least_gain * before) break;
  }
  return basis_shift;
}

double WindowedFit::step(BasicFrequencies& basis_shift) {
  using namespace windowed;
  const std::size_t size = lines_.size();
  const auto length = double(count_);
  std::vector<Complex> sums(2 * size);
  for (std::size_t part = 0; part < 2; ++part) {
    waves_.correlate(&residual_[part * pitch_], count_, phases_.data(), (1 - length) / 2, length,
                     unit_of(part), sums.data());
  }
  std::vector<std::size_t> rising = indices(0, size);
  std::sort(rising.begin(), rising.end(),
            [&](auto j, auto k) { return lines_[j].theta < lines_[k].theta; });
  std::vector<WindowedLine> lines = mapped(rising, [&](std::size_t k) { return lines_[k]; });
  const WindowTransform transform(order_);
  const std::vector<Pair> pairs = overlapping(lines, count_, transform);
  std::vector<std::size_t> first = indices(0, size);
  for (const Pair& pair : pairs) first[pair.j] = std::min(first[pair.j], pair.k);
  Skyline gram(std::move(first));
  for (std::size_t k = 0; k < size; ++k) gram(k, k) = 1 + ridge;
  for (const Pair& pair : pairs) gram(pair.j, pair.k) = pair.overlap.plain;
  gram.factor();

  // The amplitudes move first, at fixed frequencies, since those of new lines are 0.
  std::vector<Complex> change = mapped(rising, [&](std::size_t k) { return sums[2 * k]; });
  gram.forward(change.data());
  double gain = sum_of_squares(change);
  gram.backward(change.data());
  for (std::size_t k = 0; k < size; ++k) lines[k].amplitude += change[k];

  // The inner products of the derivative by each shift with each line, and with its u-fold.
  const Shifts shifts(lines);
  std::vector<Complex> cross(shifts.count * size), bent(shifts.count * size);
  const auto add_products = [&](std::size_t j, std::size_t k, double sloped, double curved) {
    shifts.of(k, [&](Lever lever) {
      const Complex own = lever.multiple * lines[k].amplitude;
      cross[lever.shift * size + j] += sloped * own;
      bent[lever.shift * size + j] += curved * own;
    });
  };
  for (const auto& [j, k, w] : pairs) {
    add_products(j, k, w.sloped, w.curved);
    add_products(k, j, -w.sloped, w.curved);
  }
  const double own_curve = transform.at(0, 1).curved;
  for (std::size_t k = 0; k < size; ++k) add_products(k, k, 0, own_curve);
  Skyline hessian{std::vector<std::size_t>(shifts.count)};
  std::vector<double> gradient(shifts.count);
  for (std::size_t k = 0; k < size; ++k) {
    shifts.of(k, [&](Lever lever) {
      const Complex own = lever.multiple * lines[k].amplitude;
      gradient[lever.shift] += real_product(own, times({0, -2 * pi}, sums[2 * rising[k] + 1]));
      for (std::size_t q = 0; q <= lever.shift; ++q)
        hessian(lever.shift, q) += real_product(own, bent[q * size + k]);
    });
  }
  const auto product = [&](const Complex* a, const Complex* b) {
    return dot(doubles(a), doubles(b), 2 * size);
  };
  for (std::size_t p = 0; p < shifts.count; ++p) {
    gradient[p] -= product(&cross[p * size], change.data());
    gram.forward(&cross[p * size]);
    hessian(p, p) *= 1 + ridge;
    for (std::size_t q = 0; q <= p; ++q)
      hessian(p, q) -= product(&cross[p * size], &cross[q * size]);
  }
  hessian.factor();
  std::vector<double>& shift = gradient;
  hessian.forward(shift.data());
  gain += sum_of_squares(shift);
  hessian.backward(shift.data());

  std::fill(change.begin(), change.end(), 0);
  for (std::size_t p = 0; p < shifts.count; ++p) {
    shift[p] = std::clamp(shift[p], -longest_step, longest_step);
    if (p < shifts.rank) basis_shift[p] += shift[p] / length;
    for (std::size_t k = 0; k < size; ++k) change[k] -= shift[p] * cross[p * size + k];
  }
  gram.backward(change.data());
  for (std::size_t k = 0; k < size; ++k) {
    WindowedLine& line = lines[k];
    line.amplitude += change[k];
    double bins = 0;
    shifts.of(k, [&](Lever lever) { bins += lever.multiple * shift[lever.shift]; });
    line.theta += bins / length;
    lines_[rising[k]] = line;
  }
  set_lines(std::move(lines_));
  return gain;
}

}  // namespace koopspec::detail
