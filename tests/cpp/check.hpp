#pragma once

// The few pieces that the C++ tests share, so that they need nothing but a compiler.
//
//     TEST(sums_add_up) { CHECK(1 + 1 == 2); }
//
// A test program runs the tests whose names contain its argument. Those with "thread" in their
// names also run under ThreadSanitizer.

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <limits>
#include <random>
#include <string>
#include <type_traits>
#include <vector>

namespace check {

struct Test {
  Test(const char* name, void (*body)()) noexcept;

  const char* name;
  void (*body)();
  const Test* next;
};

void that(bool holds, const char* text, const char* file, int line);
void at_most(double value, double limit, const char* text, const char* file, int line);

/// The `false_alarm` of a test that counts on exactly its atoms.
constexpr double luck = 1e-5;

/// A generator whose stream depends on `seed` and on the variable KOOPSPEC_TEST_SEED.
std::mt19937_64 generator(std::size_t seed);

/// `call` throws an Error whose message contains `words`.
template <class Error, class Call>
bool throws(const Call& call, const std::string& words) {
  try {
    call();
  } catch (const Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

/// max |actual - expected| / max |expected|; infinite if the sizes differ or a value is NaN.
template <class A, class B>
double relative_error(const std::vector<A>& actual, const std::vector<B>& expected) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  if (actual.size() != expected.size()) return infinity;
  double error = 0;
  double scale = std::numeric_limits<double>::min();
  for (std::size_t i = 0; i < actual.size(); ++i) {
    const double difference = std::abs(actual[i] - expected[i]);
    if (std::isnan(difference)) return infinity;
    error = std::max(error, difference);
    scale = std::max<double>(scale, std::abs(expected[i]));
  }
  return error / scale;
}

/// Seeded Gaussian noise, real or complex.
template <class T>
std::vector<T> noise(std::size_t count, std::size_t seed) {
  std::mt19937_64 engine = generator(seed);
  std::normal_distribution<double> normal;
  std::vector<T> values(count);
  for (T& value : values) {
    value = normal(engine);
    if constexpr (!std::is_same_v<T, double>) value.imag(normal(engine));
  }
  return values;
}

}  // namespace check

#define TEST(name)                                   \
  static void name();                                \
  static const check::Test name##_test(#name, name); \
  static void name()

#define CHECK(...) check::that((__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)
#define CHECK_AT_MOST(value, limit) check::at_most((value), (limit), #value, __FILE__, __LINE__)
#define CHECK_THROWS(Error, words, ...) CHECK(check::throws<Error>([&] { __VA_ARGS__; }, words))
