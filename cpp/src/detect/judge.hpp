#pragma once

#include <cmath>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

#include "detect/atom_test.hpp"
#include "detect/thresholds.hpp"
#include "fit/fit.hpp"
#include "model/frequency_lattice.hpp"
#include "model/undetected.hpp"
#include "spectrum/periodogram.hpp"

namespace koopspec::detail {

constexpr std::size_t most_lines = 5000;

/// Decides which lines are atoms. A proposer adds lines to a model, with the looks that the Judge
/// gives it, fits them and hands the fit to settle(). Nothing else accepts a line.
class Judge {
 public:
  /// A test of the lines in place of test_lines. It may improve the fit first.
  using Test = std::function<std::vector<Judgement>(Fit&)>;

  Judge(Periodograms& source, const Thresholds& table, std::size_t known_lines, Test own_test = {})
      : periodograms(source),
        thresholds(table),
        known_lines_(known_lines),
        test_(std::move(own_test)) {}

  // The false-alarm budget, as values for Line::looks. The search has the whole rate, or shares it
  // equally with the known lines. A comb replaces the search's lines, and so takes over its share.
  // Predictions get Thresholds::predicted_share, and each of their rounds half of what is left.
  double search_looks() const { return known_lines_ > 0 ? 2 : 1; }
  double known_looks() const { return 2 * double(known_lines_); }
  double comb_looks(std::size_t lines) const { return search_looks() * double(lines); }
  double predicted_looks(std::size_t lines, int round) const {
    return std::ldexp(double(lines), round + 1) / thresholds.predicted_share;
  }

  /// Tests the lines that are not yet accepted, drops those that fail, and refits the rest. Every
  /// line of the result is accepted, and all but the mean have a p-value within the false-alarm
  /// rate. The lines keep their order.
  Fit settle(Fit fit);

  /// Settles a fit whose tied lines are a family with this p-value, and unties them. No member but
  /// the line `parent`, which was accepted by itself, gets a lower one.
  Fit settle_family(const Fit& fit, double p_value, std::size_t parent = 0);

  /// The same fit, with those lines accepted that the quick tests leave in no doubt.
  Fit accept_clear_lines(const Fit& fit);

  Periodograms& periodograms;
  const Thresholds thresholds;
  /// The heights and frequencies of rejected lines that stood far above the background.
  std::vector<std::pair<double, double>> prominent;
  /// The known lines that were rejected.
  UndetectedTable undetected;

 private:
  std::vector<Judgement> test(Fit& fit);
  Fit settle_free(Fit fit);
  Fit settle_held(Fit fit);

  std::size_t known_lines_;
  Test test_;
};

/// Whether the autoregressions of the gaps must be fitted again after lines come or go. `squares`
/// is the sum of their squared heights over the noise.
bool moves_autoregressions(const Record& record, double squares);

/// The standard error of each line's frequency, as if it were free.
std::vector<double> theta_errors(const Fit& fit);

/// The lines of a fit, the mean first, as the search for basic frequencies takes them.
std::vector<MeasuredLine> measured_lines(const Fit& fit, const std::vector<double>& errors);
inline std::vector<MeasuredLine> measured_lines(const Fit& fit) {
  return measured_lines(fit, theta_errors(fit));
}

}  // namespace koopspec::detail
