// The C++ side of check.py.

#include <koopspec/koopspec.hpp>

#include <cmath>
#include <cstdio>
#include <fstream>
#include <initializer_list>
#include <string>
#include <vector>

namespace {

void print(std::initializer_list<double> values) {
  for (const double value : values) std::printf("%.17g\n", value);
}

void report(const koopspec::Spectrum& s, const std::string& path) {
  print({s.atomic_fraction(), s.continuous_fraction(), s.unresolved_fraction(), s.variance(),
         s.dt(), static_cast<double>(s.samples().value_or(0)), static_cast<double>(s.order()),
         s.onesided() ? 1.0 : 0.0});
  for (const koopspec::Complex mean : s.mean()) print({mean.real()});
  for (const koopspec::Spectrum::Atom& a : s.atoms()) {
    print({a.frequency, a.period, a.weight, a.amplitude, a.phase, a.eigenvalue.real(),
           a.eigenvalue.imag(), a.frequency_std, a.weight_std, a.p_value});
    for (const koopspec::Complex entry : a.mode) print({entry.real(), entry.imag()});
  }
  for (const koopspec::Spectrum::Peak& p : s.peaks())
    print({p.frequency, p.period, p.width, p.weight});
  for (const koopspec::Oscillator& o : s.oscillators()) {
    print({o.frequency, o.frequency_std, o.weight, o.decay_rate, o.decay_rate_std, o.damping_ratio,
           static_cast<double>(o.kind), static_cast<double>(o.harmonics)});
    for (const koopspec::Complex entry : o.mode) print({entry.real(), entry.imag()});
  }
  for (const koopspec::Spectrum::Atom& a : s.atoms())
    print({a.amplitude_std, a.phase_std, static_cast<double>(a.oscillator)});
  for (const koopspec::Spectrum::Peak& p : s.peaks()) print({static_cast<double>(p.oscillator)});
  for (const double f : s.frequencies()) {
    const auto [low, high] = s.density_interval(f, 0.9);
    print({f, s.density(f), low, high, s.cdf(f)});
  }
  print({static_cast<double>(s.regime())});
  for (const auto& basic : s.basis()) print({basic.frequency, basic.frequency_std});
  for (const koopspec::Spectrum::Atom& a : s.atoms()) {
    for (const int k : a.combination) print({static_cast<double>(k)});
  }
  if (!std::isnan(s.atoms().at(0).phase)) {
    const std::vector<double> times = {-3.25, 20000};
    for (const koopspec::Complex value : s.predict(times.data(), 2)) print({value.real()});
  }
  const std::vector<std::string> codes = s.findings(), notes = s.notes();
  for (std::size_t i = 0; i < codes.size(); ++i) {
    std::printf("%s: %s\n", codes[i].c_str(), notes[i].c_str());
  }
  std::puts("end");
  s.save(path);
}

}  // namespace

int main() {
  constexpr std::size_t steps = 20000, channels = 2;
  std::vector<double> y(steps * channels);
  std::ifstream("record.bin", std::ios::binary)
      .read(reinterpret_cast<char*>(y.data()), steps * channels * sizeof(double));
  koopspec::AnalysisOptions options;
  options.dt = 0.5;
  options.false_alarm = 0.001;
  report(koopspec::analyze({y.data(), steps, channels}, options), "record.kspec");

  options.order = 500;
  options.detrend = std::nullopt;
  options.onesided = false;
  report(koopspec::analyze(koopspec::MomentAccumulator::load("checkpoint.ksp"), options),
         "checkpoint.kspec");
  koopspec::AnalysisOptions timed;
  for (int n = 0; n < 300; ++n) {
    timed.t.push_back(n + n * n % 7 / 64.0);
    timed.sigma.push_back(1 + n % 3);
    timed.groups.push_back(n % 2);
  }
  timed.max_frequency = 0.4;
  report(koopspec::analyze({y.data(), 300, 2}, timed), "times.kspec");
  report(koopspec::Spectrum::load("python.kspec"), "again.kspec");
}
