#pragma once

#include <cstddef>
#include <vector>

namespace koopspec::detail {

/// Frequencies that the user named, at which there is no significant line. The amplitudes are those
/// of a cosine for real data, and the norms of the modes for several channels.
struct UndetectedTable {
  std::vector<double> theta, amplitude, amplitude_std, amplitude_bound, p_value;

  std::size_t size() const { return theta.size(); }
};

}  // namespace koopspec::detail
