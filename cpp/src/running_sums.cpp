// Harmonic averages at O(1) a sample: each step adds the newest value and drops the oldest.
//
// Within a run of steps the sum is held in a fixed frame, and tables supply the phases, so that
// rounding enters the phase once a run and not once a step. Each stretch starts its sum afresh.

#include <algorithm>
#include <array>
#include <cmath>

#include "filter_bank.hpp"
#include "scalar.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t run_length = 256;

Complex scaled(Complex phase, double value) { return phase * value; }
Complex scaled(Complex phase, Complex value) { return times(phase, value); }

/// The average at one frequency, times `gain`.
class Average {
 public:
  Average(double theta, std::size_t before, std::size_t span, double gain) : span_(span) {
    const Complex last = harmonic(theta, span - 1);
    const Complex scale = std::conj(harmonic(theta, before)) * (gain / static_cast<double>(span));
    for (std::size_t i = 0; i <= run_length; ++i) {
      const Complex phase = harmonic(theta, i);
      phases_[i] = {phase, times(phase, last), times(std::conj(phase), scale)};
    }
  }

  /// The sum of values[k] exp(-2 pi i theta k) over all of a span but its last value.
  template <class T>
  [[nodiscard]] Complex start(const T* values) const {
    const std::size_t count = span_ - 1;
    Complex total;
    for (std::size_t run = ceil_divide(count, run_length); run-- > 0;) {
      const std::size_t first = run * run_length;
      total = times(total, phases_[run_length].oldest);
      for (std::size_t i = 0; i < std::min(run_length, count - first); ++i) {
        total += scaled(phases_[i].oldest, values[first + i]);
      }
    }
    return total;
  }

  /// Adds `count` averages to `out`, given start(values). Returns start(values + count).
  template <class T, class Out>
  Complex slide(Complex total, const T* values, std::size_t count, Out* out) const {
    for (std::size_t first = 0; first < count; first += run_length) {
      const std::size_t steps = std::min(run_length, count - first);
      for (std::size_t i = 0; i < steps; ++i) {
        const Phases& phases = phases_[i];
        const Complex entering = scaled(phases.newest, values[first + i + span_ - 1]);
        out[first + i] += narrow<Out>(times(phases.output, total + entering));
        total += entering - scaled(phases.oldest, values[first + i]);
      }
      total = times(total, std::conj(phases_[steps].oldest));
    }
    return total;
  }

 private:
  struct Phases {
    Complex oldest;
    Complex newest;
    Complex output;
  };

  std::size_t span_;
  std::array<Phases, run_length + 1> phases_;
};

template <class T>
class RunningSums final : public FilterBank<T> {
 public:
  RunningSums(const std::vector<FilterDesign>& designs, std::size_t order)
      : span_(designs.front().before + order + 1) {
    for (const FilterDesign& design : designs) {
      const bool is_real = design.is_real && !is_complex<T>;
      const std::size_t first = averages_.size();
      for (const double theta : design.lines) {
        // On real samples, the line at -theta gives the conjugate of that at theta.
        if (is_real && theta < 0) continue;
        const bool has_twin = is_real && theta > 0 && theta < 0.5;
        averages_.emplace_back(theta, design.before, span_, has_twin ? 2 : 1);
      }
      filters_.push_back({first, averages_.size(), is_real});
    }
  }

  [[nodiscard]] std::size_t block() const override {
    return std::max<std::size_t>(4 * span_, 8192);
  }
  [[nodiscard]] std::size_t carry_size() const override { return averages_.size(); }

  bool apply(const Stretch<T>& stretch, std::size_t filter, double* /*work*/,
             double* out) const override {
    const Filter& lines = filters_[filter];
    return lines.is_real ? add_up(stretch, lines, out)
                         : add_up(stretch, lines, reinterpret_cast<Complex*>(out));
  }

 private:
  struct Filter {
    std::size_t first;
    std::size_t end;
    bool is_real;
  };

  template <class Out>
  bool add_up(const Stretch<T>& stretch, const Filter& lines, Out* out) const {
    std::fill_n(out, stretch.outputs, Out{});
    for (std::size_t line = lines.first; line < lines.end; ++line) {
      const Average& average = averages_[line];
      const bool is_carried = stretch.carry != nullptr && is_finite(stretch.carry[line]);
      const Complex start = is_carried ? stretch.carry[line] : average.start(stretch.values);
      const Complex end = average.slide(start, stretch.values, stretch.outputs, out);
      if (stretch.carry != nullptr) stretch.carry[line] = end;
    }
    // A value that is not finite stays in the sum even after it has been dropped.
    return is_finite(out[stretch.outputs - 1]);
  }

  std::size_t span_;
  std::vector<Average> averages_;
  std::vector<Filter> filters_;
};

}  // namespace

template <class T>
std::unique_ptr<FilterBank<T>> running_sums(const std::vector<FilterDesign>& designs,
                                            std::size_t order) {
  return std::make_unique<RunningSums<T>>(designs, order);
}

template std::unique_ptr<FilterBank<double>> running_sums(const std::vector<FilterDesign>&,
                                                          std::size_t);
template std::unique_ptr<FilterBank<Complex>> running_sums(const std::vector<FilterDesign>&,
                                                           std::size_t);

}  // namespace koopspec::detail
