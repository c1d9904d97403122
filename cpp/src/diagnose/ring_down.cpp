#include "diagnose/ring_down.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "kernels/rows.hpp"
#include "support/buffer.hpp"
#include "support/limits.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// Shares of the highest activity. A rise is timed from the first to the second, and the stretch
// before it, of so many rise times, has a mean below the third. Beats reach a mean of 0.2 there.
constexpr double rise_foot = 0.1;
constexpr double rise_middle = 0.5;
constexpr double quiet_share = 0.05;
constexpr std::size_t quiet_rises = 3;
// A later strike counts if it has this share of the activity, after this share of the record.
constexpr double faintest_strike = 0.01;
constexpr std::size_t quiet_parts = 10;
// An exponential stays above this share for 0.22 of the time in which it then falls by e, and a
// Gaussian for 0.73. A drive holds it up for longer than that time.
constexpr double plateau_share = 0.8;
// A cosine stays within this share of its range for up to 0.14 of a period.
constexpr double flat_share = 0.05;
// Beats can keep so many blocks level.
constexpr std::ptrdiff_t chance_blocks = 3;
constexpr std::size_t shortest_window = 8;
// Over the median. One sample with a larger error could pass for a rise, and is taken for a gap.
constexpr double noisiest_variance = 1 / rise_foot;

/// The mean square change over about half a period, in a window that looks a period ahead. It is
/// blind to offsets, and to a pendulum that is drawn aside and held.
class Activity {
 public:
  Activity(const Record& record, const std::vector<double>& variances)
      : values(record.count),
        count_(record.count),
        size_(record.channels() * record.parts() * count_),
        rows_(size_),
        sums_(count_ + 1),
        counts_(count_ + 1) {
    std::vector<Complex> scratch;
    record.load(0, record.channels(), 0, count_, rows_.data(), count_, scratch);
    bool has_gaps = record.has_gaps;
    for (std::size_t n = 0; n < variances.size(); ++n) {
      if (variances[n] < noisiest_variance) continue;
      for (std::size_t row = 0; row < size_; row += count_) rows_[row + n] = not_a_number;
      has_gaps = true;
    }
    // The mean square change grows fastest a quarter of a period on, whatever the white noise. Over
    // 7/8 of the record it is under 5 variances, which ends the search.
    double ceiling = 0, steepest = 0, last = 0;
    for (std::size_t c = 0; c < record.channels(); ++c)
      ceiling += 5 * record.summary(c).variance / record.unit / record.unit;
    ceiling *= double(count_) / double(size_);
    for (std::size_t each = 1; each <= count_ / 8 && double(each) * steepest < ceiling; each *= 2) {
      const double mean = mean_change(each, has_gaps);
      if (each > 1 && (mean - last) / double(each) > steepest) {
        steepest = (mean - last) / double(each);
        lag = each;
      }
      last = mean;
    }
    set_changes(lag);
    const double present = counts_[count_ - lag] / double(size_);
    const auto window = std::size_t(double(std::max(2 * lag, shortest_window)) / (present + 0.01));
    reach = window + lag;
    steps = count_ + 1 - std::min(reach, count_ + 1);
    for (std::size_t n = 0; n < steps; ++n)
      values[n] = (sums_[n + window] - sums_[n]) / (counts_[n + window] - counts_[n]);
    for (std::size_t n = 0; has_gaps && n < steps; ++n) {
      if (is_gap(values[n])) values[n] = n > 0 ? values[n - 1] : 0;
    }
  }

  double mean(std::size_t first, std::size_t end) const {
    end = std::min(end, count_ - lag);
    return (sums_[end] - sums_[first]) / (counts_[end] - counts_[first]);
  }

  /// The middle of an edge that ends a flat start, or else 0. That start may be too short for the
  /// values to see, as it is on an oscilloscope that shows a few periods.
  std::size_t first_edge() const {
    Buffer<double> distances(count_);
    double* const squares = distances.data();
    std::fill_n(squares, count_, 0);
    for (const double* row = rows_.data(); row < rows_.data() + size_; row += count_) {
      const double start = row[0];
      for (std::size_t n = 0; n < count_; ++n) squares[n] += square_or_zero(row[n] - start);
    }
    const double top = kernels::rows().power_sums(squares, count_, 0).largest;
    const auto beyond = [&](double share) {
      const auto is_far = [&](double square) { return square > share * share * top; };
      return std::size_t(std::find_if(squares, squares + count_, is_far) - squares);
    };
    const std::size_t flat = beyond(flat_share), edge = beyond(0.5);
    const bool is_edge = flat >= std::max(shortest_window, edge - flat) && 2 * flat > lag &&
                         edge - flat <= lag && count_ - edge > reach;
    return is_edge ? edge : 0;
  }

  Buffer<double> values;
  std::size_t steps = 0;
  /// From a quarter to half of a period, and the samples that each value rests on.
  std::size_t lag = 1, reach = 0;

 private:
  static double square_or_zero(double change) {
    const double square = change * change;
    return is_gap(square) ? 0 : square;
  }

  double mean_change(std::size_t span, bool has_gaps) {
    const std::size_t pairs = count_ - span;
    if (has_gaps) {
      set_changes(span);
      return sums_[pairs] / counts_[pairs];
    }
    double sum = 0;
    for (const double* x = rows_.data(); x < rows_.data() + size_; x += count_)
      sum +=
          sum_of_squares(x, pairs) + sum_of_squares(x + span, pairs) - 2 * dot(x, x + span, pairs);
    return sum / double(pairs) * double(count_) / double(size_);
  }

  void set_changes(std::size_t span) {
    for (std::size_t row = 0; row < size_; row += count_) {
      double sum = sums_[0] = 0, count = counts_[0] = 0;
      for (std::size_t n = 1; n + span <= count_; ++n) {
        const double change = rows_[row + n - 1 + span] - rows_[row + n - 1];
        sum += square_or_zero(change);
        count += is_gap(change) ? 0 : 1;
        sums_[n] = row > 0 ? sums_[n] + sum : sum;
        counts_[n] = row > 0 ? counts_[n] + count : count;
      }
    }
  }

  std::size_t count_, size_;
  /// The samples, and running sums of their squared changes and of the number of those.
  Buffer<double> rows_, sums_, counts_;
};

struct Strike {
  /// The last quiet value of the activity, and the first after the rise.
  std::size_t foot, top;
  double height;
  bool is_abrupt;
};

/// The rise to the highest activity in a range, if it follows at least `least_quiet` quiet steps.
std::optional<Strike> strongest_strike(const Activity& activity, StepRange range,
                                       std::size_t least_quiet) {
  if (range.first >= range.end) return {};
  const double* const values = activity.values.data();
  const auto peak =
      std::size_t(std::max_element(values + range.first, values + range.end) - values);
  std::size_t foot = peak;
  while (foot > range.first && values[foot] > rise_foot * values[peak]) --foot;
  std::size_t middle = foot, top = foot;
  while (values[middle] < rise_middle * values[peak]) ++middle;
  const std::size_t rise = middle - foot;
  while (top < middle + 3 * rise && values[top] < 0.9 * values[peak]) ++top;
  // The window has seen the rise coming for up to its own reach, and so was quiet until then.
  const std::size_t ahead = activity.reach / 2;
  const std::size_t quiet = std::max(quiet_rises * (rise - std::min(rise, ahead)), least_quiet);
  if (!(values[foot] <= rise_foot * values[peak]) || foot + ahead < range.first + quiet) return {};
  const std::size_t first =
      foot - std::min(std::max(quiet, 2 * activity.reach), foot - range.first);
  if (!(activity.mean(first, foot + ahead / 2) < quiet_share * values[peak])) return {};
  return Strike{foot, std::max(top, foot + activity.reach), values[peak],
                3 * rise <= 2 * activity.reach};
}

/// The step at which a steady motion begins to die away, or else the first of the range.
std::size_t end_of_drive(const Activity& activity, StepRange range) {
  const std::size_t block = std::max(3 * activity.reach, (range.end - range.first) / 64);
  std::vector<double> levels;
  for (std::size_t n = range.first; n + block <= range.end; n += block)
    levels.push_back(activity.mean(n, n + block));
  if (levels.empty()) return range.first;
  const double level = plateau_share * max_of(levels);
  const auto is_above = [](double least) { return [least](double x) { return x > least; }; };
  const auto held = std::find_if_not(levels.begin(), levels.end(), is_above(level));
  const auto gone = std::find_if(levels.rbegin(), levels.rend(), is_above(level / std::exp(1)));
  const bool is_driven = gone != levels.rbegin() &&
                         held - levels.begin() > std::max(gone.base() - held + 1, chance_blocks);
  return range.first + (is_driven ? std::size_t(held - levels.begin() + 1) * block : 0);
}

}  // namespace

StepRange find_ring_down(const Record& record, bool skips_drive,
                         const std::vector<double>& variances) {
  StepRange free{0, record.count};
  if (record.count < 8 * shortest_window) return free;
  const Activity activity(record, variances);
  const Buffer<double>& values = activity.values;
  if (activity.steps == 0) return free;
  if (const auto strike = strongest_strike(activity, {0, activity.steps}, shortest_window)) {
    // Growth that lasts to the end, or that saturates, is no strike.
    const std::size_t left = activity.steps - std::min(strike->top, activity.steps);
    const bool fades = activity.mean(activity.steps - left / 4, record.count) < strike->height / 4;
    if (left > 3 * (strike->top - strike->foot) && (strike->is_abrupt || fades))
      free.first = strike->top;
  }
  if (free.first == 0) free.first = activity.first_edge();

  const double height = values[std::min(free.first, activity.steps - 1)];
  std::size_t calm = free.first;
  while (calm < activity.steps && values[calm] > rise_foot * height) ++calm;
  while (const auto next = strongest_strike(activity, {calm, std::min(free.end, activity.steps)},
                                            record.count / quiet_parts)) {
    if (!next->is_abrupt || next->height < faintest_strike * height) break;
    free.end = next->foot;
  }
  if (skips_drive)
    free.first = end_of_drive(activity, {free.first, std::min(free.end, activity.steps)});
  return free.end < free.first + 2 * shortest_window ? StepRange{0, record.count} : free;
}

}  // namespace koopspec::detail
