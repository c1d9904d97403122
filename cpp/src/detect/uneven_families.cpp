#include "detect/uneven_families.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detect/likelihood_test.hpp"
#include "detect/uneven_candidates.hpp"
#include "support/ranges.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// A family has the first 2, 4, 8 or 16 harmonics. The lattice then predicts any further ones.
constexpr int comb_sizes = 4;
constexpr int largest_comb = 1 << comb_sizes;
constexpr std::size_t most_parents = 3;

/// New lines at some multiples of `theta`.
struct Comb {
  double theta;
  /// The line of the fit that is a harmonic too, and so spares the search; or 0.
  std::size_t parent = 0;
  std::vector<int> harmonics = {};
  /// The gain in log-likelihood beyond what makes it significant.
  double surplus = -infinity;
};

class CombProposer {
 public:
  CombProposer(const Fit& fit, DirectPeriodograms& periodograms, Judge& judge)
      : fit_(fit),
        periodograms_(periodograms),
        design_(periodograms.design),
        judge_(judge),
        thresholds_(judge.thresholds),
        line_gain_(significant_gain(design_, thresholds_.false_alarm, {true, 1})) {
    for (std::size_t side = 0; side < design_.record.parts(); ++side)
      contrasts_.push_back(contrasts(periodograms.of(fit), design_, side));
  }

  /// The combs in which a line at `theta` is the first or the second harmonic.
  void add_around(double theta, std::size_t parent) {
    for (const double divisor : {1, 2}) {
      Comb best{theta};
      for (int size = 2; size <= largest_comb; size *= 2) {
        Comb comb = first_harmonics(theta / divisor, size, parent);
        rate(comb, [&](double each) { return contrast(each); });
        if (comb.surplus > best.surplus) best = std::move(comb);
      }
      add(std::move(best));
    }
  }

  /// For each size, the comb with the highest sum of contrasts.
  void add_highest_sums() {
    for (std::size_t side = 0; side < contrasts_.size(); ++side) {
      const std::vector<double>& own = contrasts_[side];
      const double spacing = (side == 0 ? 0.5 : -0.5) / double(own.size() - 1);
      // The index is that of the highest harmonic, so doubling the size adds the odd ones.
      std::vector<double> sums = own;
      for (std::size_t bits = 1, size = 2; bits <= comb_sizes; ++bits, size *= 2) {
        const auto first = std::size_t(thresholds_.least_comb_cycles * double(size) /
                                       design_.length / std::abs(spacing)) +
                           1;
        if (first >= sums.size() ||
            first_harmonics(spacing * double(first) / double(size), int(size), 0).harmonics.empty())
          break;
        for (std::size_t k = 1; k < size; k += 2) {
          for (std::size_t j = first; j < sums.size(); ++j)
            sums[j] += own[(j * k + size / 2) >> bits];
        }
        const auto top = std::max_element(sums.begin() + std::ptrdiff_t(first), sums.end());
        add(first_harmonics(spacing * double(top - sums.begin()) / double(size), int(size), 0));
      }
    }
  }

  /// Fits the promising combs, best first, until one is significant.
  std::optional<Fit> first_significant() {
    sort_falling(combs_, [](const Comb& comb) { return comb.surplus; });
    for (const Comb& comb : combs_) {
      if (std::optional<Fit> found = judged(comb)) return found;
    }
    return std::nullopt;
  }

 private:
  double contrast(double theta) const {
    const std::vector<double>& own = contrasts_[theta < 0 ? 1 : 0];
    return own[std::size_t(std::lround(2 * std::abs(theta) * double(own.size() - 1)))];
  }

  /// Such noise may have taken in a harmonic with its pedestal, and then hides all of its gain.
  bool has_resonance_at(double theta) const {
    const std::vector<NoiseTerm>& terms = design_.whitener(fit_.noise(), 0).noise().terms;
    return any_of(terms, [&](const NoiseTerm& term) {
      return std::abs(term.theta - std::abs(theta)) <
             std::min(term.rate / (2 * pi), term.theta / 16);
    });
  }

  /// Those that lie in the band and clear of the lines; or none, if the samples are too few.
  Comb first_harmonics(double theta, int size, std::size_t parent) const {
    Comb comb{theta, parent};
    if (std::abs(theta) * design_.length < thresholds_.least_comb_cycles ||
        5 * size > free_values(design_, fit_))
      return comb;
    for (int k = 1; k <= size && (0.5 - k * std::abs(theta)) * design_.length > 1; ++k) {
      const auto is_near = [&](const Line& line) {
        return std::abs(line.theta - k * theta) * design_.length < 1;
      };
      if (none_of(fit_.model().lines, is_near)) comb.harmonics.push_back(k);
    }
    return comb;
  }

  /// Families share a part of the false-alarm rate among their sizes and their parents.
  double looks(const Comb& comb) const {
    return comb_sizes * (comb.parent > 0 ? 2 * double(most_parents) : 1) /
           thresholds_.predicted_share;
  }

  LineTrial trial_of(const Comb& comb) const {
    return {comb.parent == 0, looks(comb), double(comb.harmonics.size())};
  }

  template <class Gain>
  void rate(Comb& comb, const Gain& gain_at) const {
    if (comb.harmonics.size() < (comb.parent > 0 ? 1U : 2U)) return;
    double sum = 0;
    for (const int k : comb.harmonics)
      sum += has_resonance_at(k * comb.theta) ? line_gain_ : gain_at(k * comb.theta);
    comb.surplus = refitted_gain(design_, sum) -
                   significant_gain(design_, thresholds_.false_alarm, trial_of(comb));
  }

  void add(Comb comb) {
    rate(comb, [&](double theta) { return periodograms_.probe(fit_, theta).gain; });
    if (comb.surplus > -thresholds_.comb_shortfall) combs_.push_back(std::move(comb));
  }

  std::optional<Fit> judged(const Comb& comb) const {
    Model model = fit_.model();
    if (comb.parent > 0)
      model.lines[comb.parent].integers[0] = int(std::lround(fit_.theta(comb.parent) / comb.theta));
    for (const int k : comb.harmonics)
      model
          .add(k * comb.theta, Origin::prediction, 1,
               comb.parent > 0 ? 1 : thresholds_.comb_member_looks)
          .integers[0] = k;
    const std::size_t lines = model.lines.size();
    const Fit trial = under_selected_noise(design_, fit_.refitted(std::move(model), trial_steps));
    if (trial.lines() != lines) return std::nullopt;

    // A member counts for less on a raised residual, and for no more than the search would have
    // found. So a few unrelated lines make no family.
    double counted = 0;
    for (std::size_t k = fit_.lines(); k < lines; ++k) {
      counted += std::min(trial.precision(k).explained_power /
                              periodograms_.excess(trial, trial.theta(k), Periodogram::reach / 2),
                          line_gain_ / free_share(design_, trial));
    }
    const double gain = design_.likelihood(trial.model(), trial.noise()) -
                        design_.likelihood(fit_.model(), fit_.noise());
    const double p_value = gain_p_value(
        design_, std::min(gain, refitted_gain(design_, counted)) * free_share(design_, trial),
        trial_of(comb));
    if (!(p_value <= thresholds_.false_alarm)) return std::nullopt;
    Fit settled = judge_.settle_family(trial, p_value, comb.parent);
    if (settled.lines() <= fit_.lines()) return std::nullopt;
    return settled;
  }

  const Fit& fit_;
  DirectPeriodograms& periodograms_;
  const DirectDesign& design_;
  Judge& judge_;
  const Thresholds& thresholds_;
  /// What the search asks of one line.
  double line_gain_;
  /// For the frequencies above 0 and, in complex data, for those below.
  std::vector<std::vector<double>> contrasts_;
  std::vector<Comb> combs_;
};

}  // namespace

std::optional<Fit> with_weak_family(const Fit& fit, std::optional<double> doubted,
                                    DirectPeriodograms& periodograms, Judge& judge) {
  // The rounding errors of a periodic record are a family too.
  if (periodograms.of(fit).mean() <= fit.noise().largest_rounding()) return std::nullopt;
  CombProposer proposer(fit, periodograms, judge);
  for (const std::size_t k : strongest_first(fit, most_parents))
    proposer.add_around(fit.theta(k), k);
  if (doubted) proposer.add_around(*doubted, 0);
  for (const NoiseTerm& term : periodograms.design.whitener(fit.noise(), 0).noise().terms) {
    if (term.theta > 0 &&
        term.rate / pi * fit.design().length < judge.thresholds.widest_hidden_line)
      proposer.add_around(term.theta, 0);
  }
  proposer.add_highest_sums();
  return proposer.first_significant();
}

}  // namespace koopspec::detail
