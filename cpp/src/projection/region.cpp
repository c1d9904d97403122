#include "koopspec/region.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>
#include <stdexcept>
#include <tuple>

namespace koopspec {
namespace {

/// Whether the set holds the frequencies just above `frequency`.
bool holds_above(const std::vector<Interval>& parts, double frequency) {
  const auto part = std::partition_point(parts.begin(), parts.end(),
                                         [&](const Interval& i) { return i.high <= frequency; });
  return part != parts.end() && part->low <= frequency;
}

}  // namespace

Region::Region(const Interval& interval) : intervals_{interval} {
  const auto [low, high, includes_low, includes_high] = interval;
  const bool finite = std::isfinite(low) && std::isfinite(high);
  if (finite && (low < high || (low == high && includes_low && includes_high))) return;
  std::ostringstream message;
  if (!finite) {
    message << "the frequency " << (std::isfinite(low) ? high : low)
            << " is not allowed; use a finite number";
  } else if (low == high) {
    message << "the band from " << low << " to " << high
            << " is empty; use low < high, or a Line for one frequency";
  } else {
    message << "the band from " << low << " to " << high << " has its ends swapped; use low < high"
            << ", and for a band across the Nyquist frequency the union of two";
  }
  throw std::invalid_argument(message.str());
}

bool Region::contains(double frequency) const noexcept {
  const auto part = std::partition_point(intervals_.begin(), intervals_.end(),
                                         [&](const Interval& i) { return i.high < frequency; });
  if (part == intervals_.end()) return false;
  if (frequency == part->low) return part->includes_low;
  if (frequency == part->high) return part->includes_high;
  return frequency > part->low;
}

Region Region::mirrored() const {
  Region reflection;
  for (auto part = intervals_.rbegin(); part != intervals_.rend(); ++part) {
    // Subtracting from zero never gives -0.
    reflection.intervals_.push_back(
        {0 - part->high, 0 - part->low, part->includes_high, part->includes_low});
  }
  return *this | reflection;
}

Region Region::combine(const Region& left, const Region& right, bool (*keep)(bool, bool)) {
  std::vector<double> ends;
  for (const Region* region : {&left, &right}) {
    for (const Interval& part : region->intervals_) ends.insert(ends.end(), {part.low, part.high});
  }
  std::sort(ends.begin(), ends.end());
  ends.erase(std::unique(ends.begin(), ends.end()), ends.end());

  Region result;
  bool below = false;
  for (const double end : ends) {
    const bool at = keep(left.contains(end), right.contains(end));
    const bool above = keep(holds_above(left.intervals_, end), holds_above(right.intervals_, end));
    if (below && !(at && above)) {
      result.intervals_.back().high = end;
      result.intervals_.back().includes_high = at;
    }
    if (below ? above && !at : above || at) result.intervals_.push_back({end, end, at, at});
    below = above;
  }
  return result;
}

Region operator|(const Region& left, const Region& right) {
  return Region::combine(left, right, [](bool a, bool b) { return a || b; });
}

Region operator&(const Region& left, const Region& right) {
  return Region::combine(left, right, [](bool a, bool b) { return a && b; });
}

Region operator-(const Region& left, const Region& right) {
  return Region::combine(left, right, [](bool a, bool b) { return a && !b; });
}

bool operator==(const Region& left, const Region& right) noexcept {
  const auto fields = [](const Interval& i) {
    return std::tie(i.low, i.high, i.includes_low, i.includes_high);
  };
  return std::equal(left.intervals_.begin(), left.intervals_.end(), right.intervals_.begin(),
                    right.intervals_.end(),
                    [&](const Interval& a, const Interval& b) { return fields(a) == fields(b); });
}

}  // namespace koopspec
