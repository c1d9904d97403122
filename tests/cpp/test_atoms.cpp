#include <cmath>
#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "koopspec/atoms.hpp"

using namespace koopspec;

namespace {

constexpr double two_pi = 6.283185307179586476925286766559;

/// Atoms of 0.5 at 0.123 and 0.01 at -0.4, on the density of an autoregression with root 0.6.
std::vector<Complex> mixed_moments() {
  std::vector<Complex> moments(301);
  for (std::size_t i = 0; i < moments.size(); ++i) {
    const auto k = static_cast<double>(i);
    moments[i] = std::polar(0.5, two_pi * 0.123 * k) + std::polar(0.01, -two_pi * 0.4 * k) +
                 std::pow(0.6, k);
  }
  return moments;
}

}  // namespace

TEST(exact_moments_give_their_atoms_and_density) {
  const AtomicDecomposition found = find_atoms(mixed_moments());
  CHECK(found.atoms.size() == 2);
  CHECK_AT_MOST(std::abs(found.atoms.at(0).frequency - 0.123), 1e-10);
  CHECK_AT_MOST(std::abs(found.atoms.at(0).weight - 0.5), 1e-9);
  CHECK_AT_MOST(std::abs(found.atoms.at(1).frequency + 0.4), 1e-10);
  CHECK_AT_MOST(std::abs(found.atomic_fraction - 0.51 / 1.51), 1e-9);
  const double density = (1 - 0.36) / std::norm(1.0 - std::polar(0.6, two_pi * 0.123));
  CHECK_AT_MOST(std::abs(found.continuum().density(0.123) / density - 1), 0.01);
}

TEST(an_accumulator_gives_atoms_and_density_despite_gaps_and_a_dead_channel) {
  const std::vector<double> noise = check::noise<double>(20000, 1);
  MomentAccumulator accumulator(200, 2);
  for (std::size_t n = 0; n < noise.size(); ++n) {
    const double value = 50 + 2 * std::cos(two_pi * 0.21 * static_cast<double>(n)) + noise[n];
    const double snapshot[] = {n % 1000 < 100 ? std::nan("") : value, std::nan("")};
    accumulator.update(SampleView(snapshot, 1, 2));
  }
  const AtomicDecomposition found = find_atoms(accumulator, check::luck);
  CHECK(found.atoms.size() == 1);
  const Atom& atom = found.atoms.at(0);
  // Under these gaps the frequency scatters by 1.13 of its stated error.
  CHECK_AT_MOST(std::abs(atom.frequency - 0.21), 5.7 * atom.frequency_std);
  CHECK_AT_MOST(std::abs(atom.weight - 2), 5 * atom.weight_std);
  CHECK_AT_MOST(atom.weight_std, 0.05);
  CHECK_AT_MOST(atom.p_value, 1e-20);
  CHECK_AT_MOST(std::abs(found.continuum(20).density(0.35) - 1), 0.15);
}

TEST(a_peak_that_decays_is_no_atom) {
  std::vector<double> moments(501);
  for (std::size_t i = 0; i < moments.size(); ++i) {
    const auto k = static_cast<double>(i);
    moments[i] = std::pow(0.999, k) * std::cos(k);
  }
  CHECK(find_atoms(moments).atoms.empty());
}

TEST(no_mass_gives_no_atoms_and_no_density) {
  MomentAccumulator constant(20);
  constant.update(std::vector<double>(50, 3.0));
  for (const AtomicDecomposition& found :
       {find_atoms(std::vector<double>(20)), find_atoms(constant)}) {
    CHECK(found.atoms.empty() && found.atomic_fraction == 0);
    CHECK_AT_MOST(std::abs(found.continuum().density(0.1)), 1e-12);
  }
}

TEST(bad_input_is_refused) {
  const std::vector<Complex> moments = mixed_moments();
  CHECK_THROWS(std::invalid_argument, "samples", find_atoms(moments, {300}));
  CHECK_THROWS(std::invalid_argument, "false_alarm", find_atoms(moments, {0, 1}));
  CHECK_THROWS(std::invalid_argument, "pairs", find_atoms(moments, {0, 0.01, false, {1, 2}}));
  CHECK_THROWS(std::invalid_argument, "negative", find_atoms(std::vector<double>{-1, 0}));
  CHECK_THROWS(std::invalid_argument, "dwarf", find_atoms(std::vector<double>{1, 1e200}));
  CHECK_THROWS(std::invalid_argument, "order=301", find_atoms(moments).continuum(301));
}

TEST(progress_can_cancel) {
  const Execution cancelling{1, [](double) { throw std::runtime_error("stop"); }};
  CHECK_THROWS(std::runtime_error, "stop", find_atoms(mixed_moments(), {}, cancelling));
}
