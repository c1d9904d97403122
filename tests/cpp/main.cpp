#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <exception>
#include <sstream>
#include <stdexcept>
#include <utility>

#include "check.hpp"
#include "koopspec/build_info.hpp"

namespace check {
namespace {

const Test* tests = nullptr;

int run(const char* filter) {
  constexpr int skipped = 77;
  const char* wanted = std::getenv("KOOPSPEC_SIMD");
  if (wanted != nullptr && koopspec::build_info().simd != wanted) {
    std::printf("this processor has no %s\n", wanted);
    return skipped;
  }
  int matches = 0;
  int failures = 0;
  for (const Test* test = tests; test != nullptr; test = test->next) {
    if (std::strstr(test->name, filter) == nullptr) continue;
    ++matches;
    try {
      test->body();
      std::printf("ok    %s\n", test->name);
    } catch (const std::exception& error) {
      std::printf("FAIL  %s: %s\n", test->name, error.what());
      ++failures;
    }
  }
  if (matches == 0) std::printf("FAIL  no test has \"%s\" in its name\n", filter);
  return matches > 0 && failures == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace

Test::Test(const char* test_name, void (*test_body)()) noexcept
    : name(test_name), body(test_body), next(std::exchange(tests, this)) {}

std::mt19937_64 generator(std::size_t seed) {
  const char* shift = std::getenv("KOOPSPEC_TEST_SEED");
  return std::mt19937_64(seed + (shift == nullptr ? 0 : std::strtoull(shift, nullptr, 10) << 32U));
}

void that(bool holds, const char* text, const char* file, int line) {
  if (!holds) throw std::runtime_error(file + (":" + std::to_string(line)) + ": " + text);
}

void at_most(double value, double limit, const char* text, const char* file, int line) {
  if (value <= limit) return;
  std::ostringstream message;
  message << text << " is " << value << ", above " << limit;
  that(false, message.str().c_str(), file, line);
}

}  // namespace check

int main(int argc, char** argv) { return check::run(argc > 1 ? argv[1] : ""); }
