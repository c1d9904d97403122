#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "koopspec/accumulator.hpp"
#include "koopspec/moments.hpp"
#include "support/scalar.hpp"

using namespace koopspec;

namespace {

constexpr double gap = std::numeric_limits<double>::quiet_NaN();

template <class T>
std::vector<Complex> direct_moments(const std::vector<T>& y, std::size_t order, Complex mean = 0) {
  std::vector<Complex> m(order + 1), centered(y.begin(), y.end());
  for (Complex& value : centered) value -= mean;
  // On plain doubles, since std::complex is very slow under the sanitizers.
  const double* const first = detail::doubles(centered.data());
  const double* const end = first + 2 * y.size();
  for (std::size_t k = 0; k <= order; ++k) {
    double re = 0, im = 0, pairs = 0;
    for (const double *a = first + 2 * k, *b = first; a < end; a += 2, b += 2) {
      const double product = a[0] * b[0] + a[1] * b[1];
      if (__builtin_isnan(product)) continue;
      re += product;
      im += a[1] * b[0] - a[0] * b[1];
      pairs += 1;
    }
    m[k] = Complex(re, im) / pairs;
  }
  return m;
}

template <class T>
void check_shapes() {
  for (const std::size_t order :
       {0U, 1U, 7U, 8U, 9U, 16U, 31U, 33U, 64U, 65U, 128U, 129U, 192U, 193U, 300U}) {
    for (const std::size_t extra : {1U, 2U, 127U, 1000U, 4096U - 128U}) {
      const auto y = check::noise<T>(order + extra, order);
      CHECK_AT_MOST(check::relative_error(moments<T>(y, order), direct_moments(y, order)), 1e-12);
    }
  }
}

template <class T>
void check_streaming(Field field, bool gaps, std::size_t order) {
  auto y = check::noise<T>(9000, 1);
  Complex total = 0;
  double present = 0;
  for (std::size_t i = 0; i < y.size(); ++i) {
    y[i] += detail::narrow<T>({5, -3});
    if (gaps && i % 11 == 3) {
      y[i] = gap;
      continue;
    }
    total += y[i];
    present += 1;
  }
  MomentAccumulator whole(order, 1, field);
  std::size_t done = 0;
  for (const std::size_t length : {3U, 0U, 16U, 2U, 4000U, 19U, 4960U}) {
    MomentAccumulator piece(order, 1, field);
    for (std::size_t i = 0; i < length; ++i) piece.update(y[done++]);
    whole.extend(MomentAccumulator::from_bytes(piece.to_bytes()));
  }
  CHECK(whole.count() == y.size() && whole.trajectories() == 1);
  CHECK_AT_MOST(std::abs(whole.mean()[0] - total / present), 1e-12);
  CHECK_AT_MOST(check::relative_error(whole.moments(), direct_moments(y, order)), 1e-12);
  CHECK_AT_MOST(
      check::relative_error(whole.moments(true), direct_moments(y, order, total / present)), 1e-12);
}

}  // namespace

TEST(moments_match_the_direct_sums_at_awkward_sizes) {
  check_shapes<double>();
  check_shapes<Complex>();
}

TEST(pieces_fed_sample_by_sample_extend_to_the_whole) {
  for (const std::size_t order : {1U, 8U, 17U, 20U, 200U}) {
    for (const bool gaps : {false, true}) {
      check_streaming<double>(Field::real, gaps, order);
      check_streaming<Complex>(Field::complex, gaps, order);
    }
  }
}

TEST(interleaved_channels_match_each_channel_alone) {
  constexpr std::size_t steps = 301, channels = 19, order = 12;
  const auto values = check::noise<double>(steps * channels, 2);
  const std::vector<float> single(values.begin(), values.end());
  for (const SampleView& view :
       {SampleView(values.data(), steps, channels), SampleView(single.data(), steps, channels)}) {
    std::vector<Complex> expected;
    for (std::size_t c = 0; c < channels; ++c) {
      std::vector<double> y(steps);
      for (std::size_t i = 0; i < steps; ++i) {
        y[i] = view.data == values.data() ? values[i * channels + c] : single[i * channels + c];
      }
      for (const Complex m : direct_moments(y, order)) expected.push_back(m);
    }
    CHECK_AT_MOST(check::relative_error(moments(view, order), expected), 1e-13);
  }
}

TEST(every_thread_count_gives_the_same_bits) {
  auto y = check::noise<double>(1100000, 3);
  y[777777] = gap;
  const auto serial = moments<double>(y, 40, Estimator::unbiased, {1});
  CHECK(moments<double>(y, 40, Estimator::unbiased, {3}) == serial);
  MomentAccumulator one(40, 100), three(40, 100);
  one.update({y.data(), 11000, 100}, {1});
  three.update({y.data(), 11000, 100}, {3});
  CHECK(one.to_bytes() == three.to_bytes());
}

TEST(threads_may_read_one_accumulator) {
  MomentAccumulator accumulator(700);
  accumulator.update(check::noise<double>(3000, 4));
  std::vector<double> theirs;
  std::thread reader([&] { theirs = accumulator.moments<double>(); });
  const auto mine = accumulator.moments<double>();
  reader.join();
  CHECK(mine == theirs);
}

TEST(a_cancelled_threaded_update_leaves_the_accumulator_as_it_was) {
  const std::vector<double> y(2200000, 1.0);
  MomentAccumulator accumulator(10);
  accumulator.update(check::noise<double>(100, 5));
  const std::string before = accumulator.to_bytes();
  const Execution cancelling{2, [](double) { throw std::runtime_error("stop"); }};
  CHECK_THROWS(std::runtime_error, "stop", accumulator.update(y, cancelling));
  CHECK(accumulator.to_bytes() == before);
}

TEST(misuse_throws_with_the_cause) {
  const std::vector<double> y = {1, 2, -std::numeric_limits<double>::infinity(), 4};
  CHECK_THROWS(std::invalid_argument, "index 2", moments(y, 1));
  CHECK_THROWS(std::invalid_argument, "order <= 3", moments(y, 4));
  CHECK_THROWS(std::invalid_argument, "complex", moments<double>(std::vector<Complex>(4), 1));
  CHECK_THROWS(std::invalid_argument, "needs a channel", MomentAccumulator(3, 0));
  CHECK_THROWS(std::invalid_argument, "at most", MomentAccumulator(std::size_t(-1)));
  MomentAccumulator accumulator(1);
  CHECK_THROWS(std::invalid_argument, "infinite", accumulator.update(y[2]));
  CHECK_THROWS(std::invalid_argument, "complex", accumulator.update(Complex(1, 1)));
  CHECK(accumulator.count() == 0);
}
