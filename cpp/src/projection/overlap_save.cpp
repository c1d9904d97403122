// Convolution by overlap-save. The filters of a bank share each block's forward transform.

#include <algorithm>
#include <cmath>

#include "fourier/fft.hpp"
#include "kernels/dot.hpp"
#include "projection/filter_bank.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {
namespace {

/// A transform cannot be interrupted, and one longer than this takes seconds and gigabytes. So it
/// is used only where the next shorter one would give fewer outputs than half the span.
constexpr std::size_t max_preferred_size = std::size_t{1} << 24U;

/// Returns the transform size that is fastest for `outputs` values, or for a stream if that is 0.
/// Several filters crowd the cache as a transform of twice the size does.
template <class T>
std::size_t best_size(std::size_t span, std::size_t outputs, bool several) {
  const auto cost = [&](std::size_t size) {
    const std::size_t block = size - span + 1;
    const double blocks = outputs == 0 ? 1 / static_cast<double>(block)
                                       : static_cast<double>(ceil_divide(outputs, block));
    return blocks * ConvolutionFft<T>::cost(several ? 2 * size : size);
  };
  const std::size_t least = ConvolutionFft<T>::size_for(span);
  std::size_t best = least;
  const std::size_t most = std::max(std::min(32 * least, max_preferred_size),
                                    ConvolutionFft<T>::size_for(span + span / 2));
  for (std::size_t size = 2 * least; size <= most; size *= 2) {
    if (cost(size) < cost(best)) best = size;
  }
  return best;
}

template <class T>
class OverlapSave final : public FilterBank<T> {
 public:
  OverlapSave(const std::vector<FilterDesign>& designs, std::size_t outputs,
              const Execution& execution)
      : span_(designs.front().coefficients.size()) {
    for (const FilterDesign& design : designs) {
      poll_design(execution);
      add_filter(design);
    }
    const std::size_t size = best_size<T>(span_, outputs, designs.size() > 1);
    // A stream may come in chunks too short to fill the best transform.
    const std::size_t short_size = ConvolutionFft<T>::size_for(span_ + span_ / 2);
    if (outputs == 0 && short_size < size) add_plan(short_size, execution);
    add_plan(size, execution);
  }

  [[nodiscard]] std::size_t block() const override {
    // A block is a whole number of cache lines, so every block has the alignment of the first.
    const std::size_t most = plans_.back().fft.size() - span_ + 1;
    return most < 64 ? most : most / 8 * 8;
  }
  [[nodiscard]] std::size_t shared_size() const override {
    return filters_.size() > 1 ? spectrum_size() : 0;
  }
  [[nodiscard]] std::size_t work_size() const override {
    return (spectra_ > filters_.size() ? 2 : 1) * spectrum_size();
  }

  void prepare(const InputBlock<T>& stretch) const override {
    const Plan* plan = plan_for(stretch);
    if (plan != nullptr && filters_.size() > 1) plan->fft.forward(input(stretch), stretch.shared);
  }

  bool apply(const InputBlock<T>& stretch, std::size_t index, double* work,
             double* out) const override {
    const Filter& filter = filters_[index];
    const Plan* plan = plan_for(stretch);
    if (plan == nullptr) return sum_directly(stretch, filter, out);
    const Fft& fft = plan->fft;
    const double* spectrum = &plan->spectra[filter.first_spectrum * fft.spectrum_size()];
    const std::size_t count = stretch.outputs * filter.rows;
    const std::size_t first = (span_ - 1) * filter.rows;
    const typename Fft::Output output(
        kernels::FftOutput{out, first, count, {out, count * sizeof(double)}});
    const bool is_shared = filters_.size() > 1;
    if (filter.rows > parts<T>) {
      if (!is_shared) fft.forward(input(stretch), work);
      if (stretch.worker != nullptr) stretch.worker->poll();
      fft.multiply_inverse_pair(is_shared ? stretch.shared : work, spectrum, work, output);
    } else if (is_shared) {
      fft.multiply_inverse(stretch.shared, spectrum, work, output);
    } else {
      fft.convolve(input(stretch), spectrum, work, output);
    }
    return std::isfinite(out[0]);
  }

 private:
  using Fft = ConvolutionFft<T>;

  struct Filter {
    /// The rows whose dot products with the samples, read as doubles, are the doubles of an output.
    std::vector<T> taps;
    std::size_t rows;
    /// A transform maps T to T, so on real samples a complex filter has two spectra.
    std::size_t first_spectrum;
  };

  struct Plan {
    Fft fft;
    /// Those of all the filters, one after another.
    Buffer<double> spectra;
  };

  void add_filter(const FilterDesign& design) {
    const std::size_t rows = design.is_real ? parts<T> : 2;
    std::vector<T> taps = zeros<T>(rows * span_);
    for (std::size_t k = 0; k < span_; ++k) {
      const Complex alpha = design.coefficients[k];
      taps[k] = narrow<T>(std::conj(alpha));
      if (rows == 2) taps[span_ + k] = narrow<T>({alpha.imag(), alpha.real()});
    }
    filters_.push_back({std::move(taps), rows, spectra_});
    spectra_ += rows / parts<T>;
  }

  void add_plan(std::size_t size, const Execution& execution) {
    poll_design(execution);
    const Fft fft(size);
    Plan plan{fft, Buffer<double>(spectra_ * fft.spectrum_size())};
    std::vector<T> reversed = zeros<T>(span_);
    double* spectrum = plan.spectra.data();
    for (const Filter& filter : filters_) {
      for (std::size_t row = 0; row < filter.rows / parts<T>; ++row) {
        const T* taps = &filter.taps[row * span_];
        for (std::size_t k = 0; k < span_; ++k) reversed[k] = conjugate(taps[span_ - 1 - k]);
        poll_design(execution);
        fft.forward({reversed.data(), span_}, spectrum);
        spectrum += fft.spectrum_size();
      }
    }
    plans_.push_back(std::move(plan));
  }

  [[nodiscard]] std::size_t spectrum_size() const { return plans_.back().fft.spectrum_size(); }

  /// The smallest transform that holds the stretch, or null if the direct sums cost less.
  [[nodiscard]] const Plan* plan_for(const InputBlock<T>& stretch) const {
    const bool is_short = stretch.outputs + span_ - 1 <= plans_.front().fft.size();
    const Plan& plan = is_short ? plans_.front() : plans_.back();
    const std::size_t direct_cost = stretch.outputs * (span_ * parts<T> + 100);
    return direct_cost < 16 * plan.fft.size() ? nullptr : &plan;
  }

  [[nodiscard]] typename Fft::Input input(const InputBlock<T>& stretch) const {
    return typename Fft::Input(stretch.values, stretch.outputs + span_ - 1)
        .prefetching(stretch.ahead, stretch.ahead_count * sizeof(T));
  }

  bool sum_directly(const InputBlock<T>& stretch, const Filter& filter, double* out) const {
    const auto dot = kernels::dot().real;
    for (std::size_t i = 0; i < stretch.outputs; ++i) {
      for (std::size_t row = 0; row < filter.rows; ++row) {
        out[i * filter.rows + row] =
            dot(doubles(stretch.values + i), doubles(&filter.taps[row * span_]), span_ * parts<T>);
      }
    }
    return std::all_of(out, out + stretch.outputs * filter.rows,
                       [](double x) { return is_finite(x); });
  }

  std::size_t span_;
  std::vector<Filter> filters_;
  std::size_t spectra_ = 0;
  /// The transforms are in order of increasing size.
  std::vector<Plan> plans_;
};

}  // namespace

template <class T>
std::unique_ptr<FilterBank<T>> overlap_save(const std::vector<FilterDesign>& designs,
                                            std::size_t outputs, const Execution& execution) {
  return std::make_unique<OverlapSave<T>>(designs, outputs, execution);
}

template std::unique_ptr<FilterBank<double>> overlap_save(const std::vector<FilterDesign>&,
                                                          std::size_t, const Execution&);
template std::unique_ptr<FilterBank<Complex>> overlap_save(const std::vector<FilterDesign>&,
                                                           std::size_t, const Execution&);

}  // namespace koopspec::detail
