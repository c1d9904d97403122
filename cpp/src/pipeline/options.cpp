#include "pipeline/options.hpp"

#include <stdexcept>
#include <string>

#include "support/decimal.hpp"
#include "support/ranges.hpp"
#include "support/special.hpp"

namespace koopspec::detail {
namespace {

void check_weights(const std::vector<double>& weights, std::size_t channels) {
  if (weights.empty()) return;
  if (weights.size() != channels) {
    throw std::invalid_argument("there are " + std::to_string(weights.size()) + " weights for " +
                                std::to_string(channels) + " channels; give one for each");
  }
  for (std::size_t c = 0; c < channels; ++c) {
    if (weights[c] >= 0 && weights[c] < infinity) continue;
    throw std::invalid_argument("the weight of channel " + std::to_string(c) + " is " +
                                with_digits(weights[c]) + "; use finite values of 0 or more");
  }
  if (max_of(weights) == 0) {
    throw std::invalid_argument("every weight is 0; at least one channel must count");
  }
}

}  // namespace

Labels checked_labels(const AnalysisOptions& options, bool is_complex, std::size_t channels) {
  check_false_alarm(options.false_alarm);
  if (!(options.dt > 0 && options.dt < infinity)) {
    throw std::invalid_argument("dt=" + with_digits(options.dt) +
                                " is not allowed; use the time between samples, above 0");
  }
  if (options.order == std::size_t{0}) {
    throw std::invalid_argument("order=0 is not allowed; use 1 or more, or leave it out");
  }
  if (const int degree = options.detrend.value_or(0); degree < 0 || degree > highest_trend_degree) {
    throw std::invalid_argument("detrend=" + std::to_string(degree) +
                                " is not allowed; use a degree from 0 to " +
                                std::to_string(highest_trend_degree));
  }
  check_weights(options.weights, channels);
  Labels labels;
  labels.dt = options.dt;
  labels.negligible = checked_negligible(options.negligible);
  labels.onesided = options.onesided.value_or(!is_complex);
  if (labels.onesided && is_complex) {
    throw std::invalid_argument(
        "onesided needs real data, as complex data differs between +f and -f; leave it out");
  }
  if (channels > 1) labels.channel_shape = {channels};
  if (options.dt != 1) {
    labels.frequency_unit = "cycles/time unit";
    labels.period_unit = "time units";
  }
  return labels;
}

}  // namespace koopspec::detail
