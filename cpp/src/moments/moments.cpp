#include "koopspec/moments.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <string>

#include "moments/estimators.hpp"
#include "moments/record_sums.hpp"
#include "support/gather.hpp"
#include "support/parallel.hpp"

namespace koopspec {
namespace {

using namespace detail;

void require_samples(const SampleView& samples) {
  if (samples.count == 0 || samples.channels == 0) {
    throw std::invalid_argument("the series is empty; it needs samples");
  }
}

template <class T, class Out>
void fill_moments(const SampleView& samples, std::size_t order, Estimator estimator,
                  const Execution& execution, Out* out) {
  const LagSumOptions options{order, false, estimator == Estimator::tapered ? samples.count : 0};
  std::atomic<bool> any_present{false};
  sum_lags<T>({samples.rows(0, 0), samples}, options, execution,
              [&](std::size_t channel, const LagSums<T>& sums) {
                if (sums.pairs()[0] > 0 && !any_present) any_present = true;
                estimate_moments(sums, order, T(0), estimator, channel, samples.channels,
                                 out + channel * (order + 1));
              });
  if (!any_present) throw std::invalid_argument("every sample is a gap (NaN or masked)");
}

/// Sums the products of trajectories [first, last) with their starts.
template <class T>
void sum_ensemble(const SampleView& trajectories, std::size_t first, std::size_t last, T* sums,
                  double* pairs, const Worker& worker) {
  const std::size_t lags = trajectories.count;
  const std::size_t width = std::max<std::size_t>(32768 / lags, 8);
  Buffer<T> tile(std::min(width, last - first) * lags);
  for (std::size_t group = first; group < last; group += width) {
    const SampleView part = trajectories.columns(group, std::min(width, last - group));
    gather(part, tile.data(), lags);
    for (std::size_t c = 0; c < part.channels; ++c) {
      const T* const y = tile.data() + c * lags;
      const T start = conjugate(y[0]);
      for (std::size_t k = 0; k < lags; ++k) {
        if (is_finite(y[k]) && is_finite(start)) {
          sums[k] += times(y[k], start);
          pairs[k] += 1;
        } else if (!is_finite(y[k]) && !is_gap(y[k])) {
          throw_infinite_sample(k, group + c, trajectories.channels);
        }
      }
    }
    worker.poll(static_cast<double>(group - first) / static_cast<double>(last - first));
  }
}

}  // namespace

template <class T>
std::vector<T> moments(const SampleView& samples, std::size_t order, Estimator estimator,
                       const Execution& execution) {
  require_samples(samples);
  require_order_below_count(order, samples.count);
  std::vector<T> result = zeros<T>(samples.channels * (order + 1));
  if (samples.is_complex()) {
    fill_moments<T>(samples, order, estimator, execution, result.data());
  } else {
    fill_moments<double>(samples, order, estimator, execution, result.data());
  }
  return result;
}

template <class T>
std::vector<T> ensemble_moments(const SampleView& trajectories, const Execution& execution) {
  require_samples(trajectories);
  const std::size_t order = trajectories.count - 1;
  const std::size_t channels = trajectories.channels;
  const std::size_t tasks = std::min({ceil_divide(trajectories.count * channels, 1 << 18),
                                      ceil_divide(channels, 64), std::size_t{64}});
  std::vector<double> storage(tasks * LagSums<T>::size(order));
  const LagSums<T> sums(storage.data(), order);
  parallel_for(tasks, execution, [&](std::size_t task, const Worker& worker) {
    sum_ensemble(trajectories, channels * task / tasks, channels * (task + 1) / tasks,
                 sums[task].products(), sums[task].pairs(), worker);
  });
  for (std::size_t task = 1; task < tasks; ++task) sums.add(sums[task]);
  std::vector<T> result(order + 1);
  estimate_moments(sums, order, T(0), Estimator::unbiased, 0, 1, result.data());
  return result;
}

template std::vector<double> moments(const SampleView&, std::size_t, Estimator, const Execution&);
template std::vector<Complex> moments(const SampleView&, std::size_t, Estimator, const Execution&);
template std::vector<double> ensemble_moments(const SampleView&, const Execution&);
template std::vector<Complex> ensemble_moments(const SampleView&, const Execution&);

}  // namespace koopspec
