#include "model/oscillator.hpp"

#include <array>

namespace koopspec {

const char* name_of(OscillatorKind kind) {
  constexpr std::array names = {"steady",   "modulated", "wandering", "resonance",
                                "decaying", "growing",   "undecided"};
  return names.at(static_cast<std::size_t>(kind));
}

namespace detail {

void OscillatorTable::add(const OscillatorRow& row, std::size_t channels) {
  kind.push_back(static_cast<int>(row.kind));
  theta.push_back(row.theta);
  theta_std.push_back(row.theta_std);
  weight.push_back(row.weight);
  harmonics.push_back(row.harmonics);
  decay.push_back(row.decay);
  decay_std.push_back(row.decay_std);
  mode.insert(mode.end(), row.mode.begin(), row.mode.end());
  mode.resize(size() * channels, Complex(not_a_number, not_a_number));
}

OscillatorRow OscillatorTable::row(std::size_t j) const {
  const std::size_t channels = mode.size() / size();
  return {static_cast<OscillatorKind>(int(kind[j])),
          theta[j],
          theta_std[j],
          weight[j],
          int(harmonics[j]),
          decay[j],
          decay_std[j],
          {mode.data() + j * channels, mode.data() + (j + 1) * channels}};
}

}  // namespace detail
}  // namespace koopspec
