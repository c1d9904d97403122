#include "measure/running_integral.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace koopspec::detail {
namespace {

// The positive half of the 8-point Gauss-Legendre rule on [-1, 1].
constexpr std::array<double, 4> nodes = {0.1834346424956498, 0.5255324099163290, 0.7966664774136267,
                                         0.9602898564975363};
constexpr std::array<double, 4> weights = {0.3626837833783620, 0.3137066458778873,
                                           0.2223810344533745, 0.1012285362903763};

/// The halves of a panel that passes this test are some 2^16 times more accurate still.
constexpr double tolerance = 1e-8;
constexpr double narrowest_panel = 0x1p-46;

}  // namespace

RunningIntegral::RunningIntegral(Function function, std::size_t panels, double noise,
                                 const Execution& execution)
    : function_(std::move(function)) {
  for (std::size_t i = 0; i < panels; ++i) {
    const double from = edges_.back();
    const double to = static_cast<double>(i + 1) / static_cast<double>(panels);
    add_panel(from, to, gauss(from, to), noise);
    if (i % 1024 == 1023 && execution.progress) execution.progress(to);
  }
}

double RunningIntegral::gauss(double from, double to) const {
  const double radius = (to - from) / 2;
  std::array<double, 2 * nodes.size()> values{};
  for (std::size_t j = 0; j < nodes.size(); ++j) {
    values[2 * j] = from + radius * (1 - nodes[j]);
    values[2 * j + 1] = from + radius * (1 + nodes[j]);
  }
  function_(values.data(), values.size());
  double total = 0;
  for (std::size_t j = 0; j < nodes.size(); ++j) {
    total += weights[j] * (values[2 * j] + values[2 * j + 1]);
  }
  return radius * total;
}

void RunningIntegral::add_panel(double from, double to, double estimate, double noise) {
  const double middle = (from + to) / 2;
  const double left = gauss(from, middle);
  const double right = gauss(middle, to);
  const double whole = left + right;
  const double allowed = whole * (tolerance + noise * whole / (to - from));
  if (std::abs(whole - estimate) > allowed && to - from > narrowest_panel) {
    add_panel(from, middle, left, noise);
    add_panel(middle, to, right, noise);
    return;
  }
  edges_.insert(edges_.end(), {middle, to});
  sums_.insert(sums_.end(), {sums_.back() + left, sums_.back() + whole});
}

double RunningIntegral::operator()(double t) const {
  const auto panel = static_cast<std::size_t>(std::upper_bound(edges_.begin(), edges_.end(), t) -
                                              edges_.begin() - 1);
  if (t == edges_[panel]) return sums_[panel];
  return std::min(sums_[panel] + gauss(edges_[panel], t), sums_[panel + 1]);
}

}  // namespace koopspec::detail
