#include <cstddef>
#include <limits>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "koopspec/cross_moments.hpp"
#include "support/scalar.hpp"

namespace {

using namespace koopspec;
using detail::conjugate;
using detail::is_gap;

template <class T>
std::vector<T> direct_cross_moments(const std::vector<T>& y, std::size_t channels,
                                    std::size_t order) {
  std::vector<T> m;
  for (std::size_t k = 0; k <= order; ++k) {
    for (std::size_t entry = 0; entry < channels * channels; ++entry) {
      T sum = 0;
      double pairs = 0;
      for (std::size_t i = 0; i + k * channels < y.size(); i += channels) {
        const T product =
            y[i + k * channels + entry / channels] * conjugate(y[i + entry % channels]);
        if (is_gap(product)) continue;
        sum += product;
        pairs += 1;
      }
      m.push_back(sum / pairs);
    }
  }
  return m;
}

template <class T>
void check_cross_moments(std::size_t count, std::size_t channels, std::size_t order,
                         bool with_gaps) {
  std::vector<T> y = check::noise<T>(count * channels, count + order);
  for (std::size_t i = 100 * channels; with_gaps && i < y.size(); i += 37) {
    y[i] = std::numeric_limits<double>::quiet_NaN();
  }
  const SampleView view(y.data(), count, channels);
  const std::vector<T> expected = direct_cross_moments(y, channels, order);
  CHECK_AT_MOST(check::relative_error(cross_moments<T>(view, order), expected), 1e-12);

  const Field field = detail::is_complex<T> ? Field::complex : Field::real;
  CrossMomentAccumulator first(order, channels, field);
  CrossMomentAccumulator second = first;
  for (std::size_t i = 0; i < count / 3; ++i) first.update(view.rows(i, 1));
  second.update(view.rows(count / 3, count - count / 3));
  first.extend(CrossMomentAccumulator::from_bytes(second.to_bytes()));
  CHECK_AT_MOST(check::relative_error(first.moments<T>(), expected), 1e-12);
}

}  // namespace

TEST(cross_moments_match_direct_sums) {
  for (const bool with_gaps : {false, true}) {
    for (const std::size_t channels : {1U, 2U, 5U}) {
      check_cross_moments<double>(2500, channels, 20, with_gaps);
      check_cross_moments<Complex>(1500, channels, 7, with_gaps);
      check_cross_moments<double>(130, channels, 0, with_gaps);
    }
  }
  check_cross_moments<double>(140, 3, 139, false);
}

TEST(threads_change_no_bit_of_cross_moments) {
  // The sums of the first order are cut into stripes, and those of the second by frequency.
  const std::vector<double> y = check::noise<double>(12 * 50000, 1);
  for (const std::size_t order : {10U, 1000U}) {
    const SampleView view(y.data(), 50000, 12);
    CHECK(cross_moments<double>(view, order, Estimator::biased, {1}) ==
          cross_moments<double>(view, order, Estimator::biased, {3}));
  }
}

TEST(cross_moments_refuse_bad_input) {
  std::vector<double> y(600, 1.0);
  const SampleView view(y.data(), 300, 2);
  CHECK_THROWS(std::invalid_argument, "spectral_modes", cross_moments({y.data(), 2, 300}, 1));
  CHECK_THROWS(std::invalid_argument, "order <= 1023", CrossMomentAccumulator(1024, 256));
  CHECK_THROWS(std::invalid_argument, "order <= 299", cross_moments(view, 300));
  CHECK_THROWS(std::invalid_argument, "tapered", cross_moments(view, 3, Estimator::tapered));
  y[401] = std::numeric_limits<double>::infinity();
  CHECK_THROWS(std::invalid_argument, "index 200 of channel 1", cross_moments(view, 3));
}
