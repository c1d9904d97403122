#pragma once

#include <cstddef>
#include <vector>

#include "fit/windowed_fit.hpp"
#include "model/frequency_lattice.hpp"
#include "series/record.hpp"

namespace koopspec::detail {

/// The strongest lines of a record of one channel without gaps, as Laskar's frequency analysis
/// finds them, but fitted together. None is tested.
class StrongestLines {
 public:
  /// Searches for at most so many lines beside the mean, for at most so many rounds.
  StrongestLines(const Record& record, std::size_t most, int rounds);

  /// Puts the fit back under the window of the search, with these lines.
  void restore(std::vector<WindowedLine> lines);

  /// Refits under a far narrower window, for the best frequency of the strongest line.
  void sharpen();

  /// The lines of the fit, in its order. Their errors are rough bounds, from what is left around
  /// them. The mean and the mirror images in a real record have 0 for a frequency and a weight.
  std::vector<MeasuredLine> measured();

  /// It has the mean first, and then the lines by weight.
  WindowedFit fit;
  /// The weight that rounding can give to a line.
  double rounding;

 private:
  /// The residual's maxima above `least`, within `reach` of `centre`, highest first.
  std::vector<WindowedLine> maxima(double centre, double reach, double least, std::size_t most);
  bool add_strongest();
  void refit(std::vector<WindowedLine> lines, int steps);

  bool is_complex_;
  std::size_t most_;
};

/// Lines that generate the others. Each line in turn becomes a basic frequency, if it is sharp and
/// is no combination of those before it.
struct LeadingBasis {
  /// A line may be a fraction of a combination, as where a fundamental is weak. The basis is then
  /// made finer if `may_divide`, and otherwise the line is left unexplained. The line at
  /// `suspect` counts as sharp and as no combination; 0 is the mean, and stands for none.
  LeadingBasis(const std::vector<MeasuredLine>& lines, double bin, std::size_t most,
               bool may_divide, std::size_t suspect);

  FrequencyLattice lattice;
  /// The lines that define it.
  std::vector<std::size_t> places;
  /// Whether another line would have been basic, had there been room.
  bool has_further = false;
};

}  // namespace koopspec::detail
