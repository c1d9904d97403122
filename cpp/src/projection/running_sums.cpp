// Harmonic averages at O(1) a sample: each step adds the newest value and drops the oldest.
//
// Within a run of steps the sum is held in a fixed frame, and tables supply the phases, so that
// rounding enters the phase once a run and not once a step. Each stretch starts its sum afresh.

#include <algorithm>
#include <cmath>

#include "kernels/slide.hpp"
#include "projection/filter_bank.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

using kernels::slide_run;

/// The average at one frequency, times `gain`.
class Average {
 public:
  Average(double theta, std::size_t before, std::size_t span, double gain)
      : span_(span), run_phase_(harmonic(theta, slide_run)) {
    const Complex last = harmonic(theta, span - 1);
    const Complex scale = std::conj(harmonic(theta, before)) * (gain / static_cast<double>(span));
    for (std::size_t i = 0; i < slide_run; ++i) {
      const auto put = [i](kernels::SlideTable& table, Complex value) {
        table.re[i] = value.real();
        table.im[i] = value.imag();
      };
      const Complex phase = harmonic(theta, i);
      put(phases_.leaving, phase);
      put(phases_.entering, times(phase, last));
      put(phases_.output, times(std::conj(phase), scale));
    }
  }

  /// The sum of values[k] exp(-2 pi i theta k) over all of a span but its last value.
  template <class T>
  [[nodiscard]] Complex start(const T* values) const {
    const auto add = is_complex<T> ? kernels::slide().complex_sum : kernels::slide().real_sum;
    const std::size_t count = span_ - 1;
    Complex total;
    for (std::size_t run = ceil_divide(count, slide_run); run-- > 0;) {
      const std::size_t first = run * slide_run;
      total = times(total, run_phase_);
      add(phases_.leaving, doubles(values + first), std::min(slide_run, count - first),
          doubles(&total));
    }
    return total;
  }

  /// Writes `count` averages, added to what `out` holds unless they are the first. `total` is
  /// start(values); returns start(values + count).
  template <class T, class Out>
  Complex slide(Complex total, const T* values, std::size_t count, Out* out, bool is_first) const {
    const kernels::SlideKernels& table = kernels::slide();
    const kernels::Slide advance = is_complex<T>     ? table.complex_to_complex
                                   : is_complex<Out> ? table.real_to_complex
                                                     : table.real_to_real;
    for (std::size_t first = 0; first < count; first += slide_run) {
      const std::size_t steps = std::min(slide_run, count - first);
      if (is_first) std::fill_n(out + first, steps, Out{});
      advance(phases_, doubles(values + first), doubles(values + first + span_ - 1), steps,
              doubles(&total), doubles(out + first));
      const Complex turned = steps == slide_run
                                 ? run_phase_
                                 : Complex(phases_.leaving.re[steps], phases_.leaving.im[steps]);
      total = times(total, std::conj(turned));
    }
    return total;
  }

 private:
  kernels::SlidePhases phases_{};
  std::size_t span_;
  Complex run_phase_;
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

  bool apply(const InputBlock<T>& stretch, std::size_t filter, double* /*work*/,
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
  bool add_up(const InputBlock<T>& stretch, const Filter& lines, Out* out) const {
    for (std::size_t line = lines.first; line < lines.end; ++line) {
      const Average& average = averages_[line];
      const bool is_carried = stretch.carry != nullptr && is_finite(stretch.carry[line]);
      const Complex start = is_carried ? stretch.carry[line] : average.start(stretch.values);
      const Complex end =
          average.slide(start, stretch.values, stretch.outputs, out, line == lines.first);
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
