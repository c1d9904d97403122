// Counts calls of operator new, which every allocation of the library goes through.

#include <cstdlib>
#include <new>

#include "check.hpp"
#include "koopspec/accumulator.hpp"
#include "koopspec/modes.hpp"
#include "koopspec/monitor.hpp"
#include "koopspec/projection.hpp"

using namespace koopspec;

namespace {

std::size_t allocations = 0;

/// The allocations of `steps` updates of one snapshot each, with a gap and a break among them.
template <class T>
std::size_t allocations_of_streaming(std::size_t order, std::size_t channels, std::size_t steps) {
  auto values = check::noise<T>(channels + 100, 0);
  values[channels + 98] = std::nan("");
  MomentAccumulator accumulator(order, channels,
                                std::is_same_v<T, Complex> ? Field::complex : Field::real);
  const std::size_t before = allocations;
  for (std::size_t i = 0; i < steps; ++i) {
    accumulator.update({values.data() + (i < steps / 2 ? i % 50 : i % 100), 1, channels});
    if (i == steps / 3) accumulator.end_trajectory();
  }
  return allocations - before;
}

}  // namespace

void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size + 1)) return memory;
  throw std::bad_alloc();
}

// Inlined, these would look to GCC like a free() of what new has made.
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}

void* operator new[](std::size_t size) { return operator new(size); }
void operator delete[](void* memory) noexcept { std::free(memory); }
void operator delete[](void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

TEST(the_counter_sees_the_library) {
  const std::size_t before = allocations;
  const MomentAccumulator accumulator(10);
  CHECK(allocations > before);
}

TEST(feeding_one_snapshot_a_call_allocates_nothing) {
  CHECK(allocations_of_streaming<double>(1000, 1, 250000) == 0);
  CHECK(allocations_of_streaming<double>(3, 1, 250000) == 0);
  CHECK(allocations_of_streaming<Complex>(100, 1, 120000) == 0);
  CHECK(allocations_of_streaming<double>(50, 300, 1000) == 0);
  CHECK(allocations_of_streaming<Complex>(300, 9, 15000) == 0);
}

TEST(a_projection_filter_on_one_thread_allocates_nothing) {
  auto values = check::noise<double>(9 * 3000, 0);
  values[500] = std::nan("");
  ProjectionFilter filter({Band(0.1, 0.2), Line(0.3)}, 100, 9);
  std::vector<Complex> band(values.size());
  std::vector<Complex> line(values.size());
  const std::vector<ProjectionOutput> outputs{band.data(), line.data()};
  const std::size_t before = allocations;
  for (const std::size_t steps : {1, 1, 150, 3000, 1, 40}) {
    filter.process({values.data(), steps, 9}, outputs, {1});
  }
  filter.flush(outputs);
  CHECK(allocations == before);
}

TEST(feeding_a_mode_accumulator_one_snapshot_a_call_allocates_nothing) {
  constexpr std::size_t channels = 7000;
  std::vector<float> values(channels + 100, 1);
  values[channels + 98] = std::nanf("");
  const std::vector<double> gap(channels, std::nan(""));
  for (const Field field : {Field::real, Field::complex}) {
    ModeAccumulator accumulator({0.1}, channels, 100, 1, field);
    const std::size_t before = allocations;
    for (std::size_t i = 0; i < 100; ++i) {
      accumulator.update(i % 7 == 3 ? SampleView(gap.data(), 1, channels)
                                    : SampleView(values.data() + i, 1, channels));
    }
    CHECK(allocations == before);
    CHECK(accumulator.count() == 100);
  }
}

TEST(a_run_with_adaptive_steps_allocates_nothing) {
  Monitor monitor(2, 1024);
  ModeAccumulator modes({0.1}, 2, 1000000);
  const std::vector<double> values = check::noise<double>(2, 0);
  double time = 0;
  modes.update_at(&time, {values.data(), 1, 2});
  const std::size_t before = allocations;
  for (std::size_t i = 0; i < 30000; ++i) {
    const double step = std::exp(2 * std::sin(double(i) / 1000));
    for (const double tried : {time + 2 * step, time + step}) {
      monitor.update(tried, values.data());
      modes.update_at(&tried, {values.data(), 1, 2});
    }
    time += step;
  }
  monitor.update(time / 2, values.data());
  CHECK(allocations == before);

  const Monitor::Status& status = monitor.status(0.1);
  const std::size_t judged = allocations;
  monitor.update(time / 2 + 1, values.data());
  CHECK(&monitor.status(0.1) == &status);
  CHECK(allocations == judged);
}
