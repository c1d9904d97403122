#pragma once

#include <vector>

namespace koopspec {

/// Frequencies from `low` to `high`. A single frequency has low == high and includes both ends.
struct Interval {
  double low = 0.0;
  double high = 0.0;
  bool includes_low = true;
  bool includes_high = false;
};

/// A set of signed frequencies, in cycles per unit of time: any finite union of bands and lines.
///
/// A plain value. Overlapping parts count once. Every operation allocates its result and leaves
/// its operands alone, so threads may share a region.
class Region {
 public:
  /// The empty set.
  Region() = default;

  /// Throws std::invalid_argument unless the ends are finite and the interval is not empty.
  explicit Region(const Interval& interval);

  /// The parts of the set: disjoint, not touching, and in increasing order.
  [[nodiscard]] const std::vector<Interval>& intervals() const noexcept { return intervals_; }

  [[nodiscard]] bool contains(double frequency) const noexcept;

  /// This set together with its reflection, f -> -f.
  [[nodiscard]] Region mirrored() const;

  friend Region operator|(const Region& left, const Region& right);
  friend Region operator&(const Region& left, const Region& right);
  friend Region operator-(const Region& left, const Region& right);
  friend bool operator==(const Region& left, const Region& right) noexcept;
  friend bool operator!=(const Region& left, const Region& right) noexcept {
    return !(left == right);
  }

 private:
  /// The frequencies for which keep(in left, in right) holds; keep(false, false) must not.
  static Region combine(const Region& left, const Region& right, bool (*keep)(bool, bool));

  std::vector<Interval> intervals_;
};

/// The half-open band low <= f < high.
class Band : public Region {
 public:
  Band(double low, double high) : Region(Interval{low, high, true, false}) {}
};

/// One frequency. Projecting on it gives the eigenfunction part of a signal.
class Line : public Region {
 public:
  explicit Line(double frequency) : Region(Interval{frequency, frequency, true, true}) {}
};

}  // namespace koopspec
