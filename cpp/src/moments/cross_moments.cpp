#include "koopspec/cross_moments.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "moments/checkpoint.hpp"
#include "moments/cross_sums.hpp"
#include "moments/estimators.hpp"
#include "moments/record_sums.hpp"
#include "support/buffer.hpp"

namespace koopspec {

using namespace detail;

namespace {

void require_cross_shape(std::size_t order, std::size_t channels) {
  if (is_allowed_cross_shape(order, channels)) return;
  if (channels == 0 || channels > max_cross_channels) {
    throw std::invalid_argument("cross moments take 1 to " + std::to_string(max_cross_channels) +
                                " channels, not " + std::to_string(channels) +
                                "; for a field, use spectral_modes in Python");
  }
  throw std::invalid_argument(
      "order=" + std::to_string(order) + " is too high for the cross " + "moments of " +
      std::to_string(channels) +
      " channels; use order <= " + std::to_string(max_cross_values / (channels * channels) - 1));
}

void require_cross_estimator(Estimator estimator) {
  if (estimator != Estimator::tapered) return;
  throw std::invalid_argument(
      "cross moments have no tapered estimator; use the unbiased or the biased one");
}

[[noreturn]] void refuse_empty_lag(std::size_t k, std::size_t a, std::size_t b) {
  const std::string remedy =
      k > 0 ? "use order <= " + std::to_string(k - 1) : "leave one of them out";
  throw std::invalid_argument("no sample of channel " + std::to_string(a) + " comes " +
                              std::to_string(k) + " steps after one of channel " +
                              std::to_string(b) + "; " + remedy + ", or use the biased estimator");
}

/// Divides the products as `estimator` says.
template <class Out, class T>
std::vector<Out> estimate_cross(const CrossSums<T>& sums, Estimator estimator) {
  const std::size_t channels = sums.channels();
  const bool biased = estimator == Estimator::biased;
  std::vector<double> roots(channels);
  for (std::size_t c = 0; c < channels; ++c) {
    roots[c] = std::sqrt(std::max(sums.present(c), 1.0));
    if (!biased && sums.present(c) == 0) {
      throw std::invalid_argument("every sample" + in_channel(c, channels) +
                                  " is a gap (NaN or masked)");
    }
    if (!is_finite(sums.products()[c * (channels + 1)])) {
      throw std::invalid_argument("the squares of the samples overflow; scale them to below 1e140");
    }
  }
  std::vector<Out> result = zeros<Out>(sums.entries());
  for (std::size_t k = 0, i = 0; i < result.size(); ++k) {
    for (std::size_t a = 0; a < channels; ++a) {
      for (std::size_t b = 0; b < channels; ++b, ++i) {
        if (!biased && sums.pairs()[i] == 0) refuse_empty_lag(k, a, b);
        result[i] =
            narrow<Out>(sums.products()[i] / (biased ? roots[a] * roots[b] : sums.pairs()[i]));
      }
    }
  }
  // Moving the centre rounds the two sides of the diagonal differently.
  for (std::size_t a = 0; a < channels; ++a) {
    for (std::size_t b = 0; b < a; ++b)
      result[b * channels + a] = conjugate(result[a * channels + b]);
    result[a * (channels + 1)] = std::max(std::real(result[a * (channels + 1)]), 0.0);
  }
  return result;
}

/// Calls `read` with a view of `storage` as the sums of real or of complex samples.
template <class Read>
auto with_sums(std::vector<double> storage, std::size_t order, std::size_t channels, Field field,
               const Read& read) {
  if (field == Field::complex) return read(CrossSums<Complex>(storage.data(), order, channels));
  return read(CrossSums<double>(storage.data(), order, channels));
}

template <class Read>
auto with_sums(StreamState state, const Read& read) {
  return with_sums(std::move(state.sums), state.order, state.channels, state.field, read);
}

StreamState empty_cross_state(std::size_t order, std::size_t channels, Field field) {
  require_cross_shape(order, channels);
  StreamState state{order, channels, field, SumsKind::cross};
  state.sums = zeros<double>(channels * state.sums_size());
  return state;
}

}  // namespace

template <class T>
std::vector<T> cross_moments(const SampleView& samples, std::size_t order, Estimator estimator,
                             const Execution& execution) {
  require_cross_shape(order, samples.channels);
  require_cross_estimator(estimator);
  if (samples.count == 0) throw std::invalid_argument("the series is empty; it needs samples");
  require_order_below_count(order, samples.count);
  if (!is_complex<T> && samples.is_complex()) {
    throw std::invalid_argument("the values are complex, but a real result was asked for");
  }
  const auto sum = samples.is_complex() ? cross_sums<Complex> : cross_sums<double>;
  return with_sums(
      sum({samples.rows(0, 0), samples}, order, false, execution), order, samples.channels,
      samples.is_complex() ? Field::complex : Field::real, [&](const auto& sums) {
        const double* const pairs = sums.pairs();
        if (*std::max_element(pairs, pairs + samples.channels * samples.channels) == 0) {
          throw std::invalid_argument("every sample is a gap (NaN or masked)");
        }
        return estimate_cross<T>(sums, estimator);
      });
}

template std::vector<double> cross_moments(const SampleView&, std::size_t, Estimator,
                                           const Execution&);
template std::vector<Complex> cross_moments(const SampleView&, std::size_t, Estimator,
                                            const Execution&);

CrossMomentAccumulator::CrossMomentAccumulator(StreamState state) : stream_(std::move(state)) {}

CrossMomentAccumulator::CrossMomentAccumulator(std::size_t order, std::size_t channels, Field field)
    : CrossMomentAccumulator(empty_cross_state(order, channels, field)) {}

template <class T>
std::vector<T> CrossMomentAccumulator::moments(bool center, Estimator estimator) const {
  require_cross_estimator(estimator);
  if (!is_complex<T> && field() == Field::complex) {
    throw std::invalid_argument("the accumulator is complex, but a real result was asked for");
  }
  if (count() == 0) throw std::invalid_argument("the accumulator is empty; update it first");
  return with_sums(stream_.completed(), [&](const auto& sums) {
    std::vector<decltype(sums.offset(0))> target(channels());
    for (std::size_t c = 0; center && c < channels(); ++c) {
      target[c] = sums.center()[c] + sums.offset(c);
    }
    sums.move_center(target);
    return estimate_cross<T>(sums, estimator);
  });
}

template std::vector<double> CrossMomentAccumulator::moments(bool, Estimator) const;
template std::vector<Complex> CrossMomentAccumulator::moments(bool, Estimator) const;

std::vector<double> CrossMomentAccumulator::pairs() const {
  return with_sums(stream_.completed(), [](const auto& sums) {
    return std::vector<double>(sums.pairs(), sums.pairs() + sums.entries());
  });
}

std::vector<Complex> CrossMomentAccumulator::mean() const {
  return with_sums(stream_.completed(), [](const auto& sums) {
    std::vector<Complex> means(sums.channels());
    for (std::size_t c = 0; c < means.size(); ++c) means[c] = sums.center()[c] + sums.offset(c);
    return means;
  });
}

CrossMomentAccumulator CrossMomentAccumulator::from_bytes(std::string_view bytes) {
  return CrossMomentAccumulator(decode_checkpoint(bytes, SumsKind::cross));
}

CrossMomentAccumulator CrossMomentAccumulator::load(const std::string& path) {
  return CrossMomentAccumulator(read_checkpoint(path, SumsKind::cross));
}

}  // namespace koopspec
