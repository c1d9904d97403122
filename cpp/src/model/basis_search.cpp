#include "model/basis_search.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <map>
#include <numeric>
#include <optional>
#include <tuple>
#include <utility>

#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {

// What a relation that may be chance must add to the evidence of the other lines.
constexpr double least_gain = least_evidence / 2;
// A line becomes a basic frequency without any relation if it is among this many of the heaviest,
// or while the lines that are not explained hold more than this share of the weight.
constexpr std::size_t leading_lines = 8;
constexpr double most_unexplained_share = 0.01;
// So many of the heaviest lines that are not explained are tried as the next basic frequency.
constexpr std::size_t tried_lines = 4;
constexpr std::size_t highest_seed_rank = 3;
// A seed is worth having only if it gives small integers, so it is tried on few combinations.
constexpr double seed_effort = 4;
// Of many lines, so many of the heaviest are searched first.
constexpr std::size_t guiding_lines = 40;
// Below this mean order most of the amplitude is in the basic lines and their sums and differences.
constexpr double plain_order = 2.5;
// A comb has so many lines, which fill this share of its harmonics, as odd ones alone still do.
constexpr std::size_t fewest_comb_lines = 5;
constexpr double least_comb_fill = 0.4;
// Lines are of like weight if the heaviest has less than this share.
constexpr double flat_share = 0.2;
// The mean order that true harmonics seldom exceed, unless they fill a comb.
constexpr double highest_plain_harmonic = 8;
// Fewer lines have small integers on two frequencies whatever their source.
constexpr std::size_t fewest_torus_lines = 20;

class BasisSearch {
 public:
  /// The lines have the heaviest first.
  BasisSearch(const std::vector<MeasuredLine>& lines, double length)
      : lines_(lines), length_(length), matcher_(lines, length) {
    for (const MeasuredLine& line : lines) total_weight_ += line.weight;
  }

  FrequencyLattice run() const {
    if (lines_.empty()) return {};
    if (std::optional<FrequencyLattice> found = from_heaviest())
      return found->rank < 3 ? *found : as_comb(std::move(*found));
    FrequencyLattice lattice = spanned_by({0});
    matcher_.settle(lattice);
    if (std::optional<FrequencyLattice> comb = whole_comb(lattice)) return std::move(*comb);
    lattice = grown(std::move(lattice));
    // The heaviest lines may span only a sparse part of the lattice. They then pass for unrelated,
    // or fall for a chance relation. So other lines are tried as the basis, unless the integers
    // could hardly be smaller.
    for (std::size_t rank = 2; rank <= highest_seed_rank; ++rank) {
      if (rank >= lattice.rank && is_plain(lattice)) break;
      const std::vector<std::size_t> seed = best_seed(rank);
      if (seed.empty()) continue;
      const FrequencyLattice other = grown(related(spanned_by(seed), seed.back()));
      if (standing(other) > standing(lattice) + 1) lattice = other;
    }
    lattice = as_comb(std::move(lattice));
    const std::optional<FrequencyLattice> comb = lattice.rank < 3 ? std::nullopt : sidebands();
    const bool is_simpler = comb && comb->rank < lattice.rank && explains_as_many(*comb, lattice) &&
                            2 * comb->evidence > lattice.evidence;
    return as_torus(is_simpler ? *comb : lattice);
  }

 private:
  /// The basis of the heaviest of many lines, if it explains the others too. That spares labelling
  /// them all for every basis that is tried.
  std::optional<FrequencyLattice> from_heaviest() const {
    if (lines_.size() <= 2 * guiding_lines) return std::nullopt;
    const std::vector<MeasuredLine> heaviest(lines_.data(), lines_.data() + guiding_lines);
    FrequencyLattice lattice = BasisSearch(heaviest, length_).run();
    if (lattice.evidence == 0) return std::nullopt;
    lattice.integers.resize(lines_.size());
    matcher_.settle(lattice);
    if (!lattice.explains(0) || 10 * explained(lattice) < 9 * lines_.size()) return std::nullopt;
    return lines_.size() - explained(lattice) < tried_lines ? lattice : grown(std::move(lattice));
  }

  /// Of the lines that are explained, by their weight to this power; 0 if there are none.
  double mean_order(const FrequencyLattice& lattice, double power = 0.5) const {
    double orders = 0;
    double total = 0;
    for (std::size_t j = 0; j < lines_.size(); ++j) {
      if (!lattice.explains(j)) continue;
      const double weight = std::pow(lines_[j].weight, power);
      orders += weight * order_of(lattice.integers[j]);
      total += weight;
    }
    return total > 0 ? orders / total : 0;
  }

  /// Whether the mean order is more than a true basis often gives, which is less where there are
  /// more frequencies to combine.
  bool has_long_integers(const FrequencyLattice& lattice) const {
    return mean_order(lattice) >
               std::max(highest_plain_harmonic / double(std::max<std::size_t>(lattice.rank, 1)),
                        3.0) &&
           !is_dense(lattice);
  }

  /// Whether the integers could hardly be smaller. The leading lines of a torus lie within two
  /// steps of heavier ones. One that does not may be a further frequency, which a combination
  /// matches by chance; and then all of its own combinations match too.
  bool is_plain(const FrequencyLattice& lattice) const {
    if (lattice.rank < 2) return !has_long_integers(lattice);
    const Combination* k = lattice.integers.data();
    for (std::size_t j = 0; j < std::min(lines_.size(), leading_lines); ++j) {
      const auto is_near = [&](const Combination& heavier) {
        int sum = 0;
        int difference = 0;
        for (std::size_t i = 0; i < lattice.rank; ++i) {
          sum += std::abs(k[j][i] + heavier[i]);
          difference += std::abs(k[j][i] - heavier[i]);
        }
        return std::min(sum, difference) <= 2;
      };
      if (!is_near({}) && std::none_of(k, k + j, is_near)) return false;
    }
    return mean_order(lattice) < plain_order;
  }

  /// Whether the lines fill much of a comb of harmonics. The set of their labels then costs little,
  /// however high each is: n lines among K harmonics cost log C(K, n).
  bool is_dense(const FrequencyLattice& lattice) const {
    double amplitudes = 0;
    double weights = 0;
    for (std::size_t j = 0; j < lines_.size(); ++j) {
      amplitudes += lattice.explains(j) ? std::sqrt(lines_[j].weight) : 0;
      weights += lattice.explains(j) ? lines_[j].weight : 0;
    }
    // Lines count by their amplitudes, or the faint combinations of a torus would fill any comb.
    return lattice.rank == 1 && explained(lattice) >= fewest_comb_lines &&
           amplitudes * amplitudes / weights >= least_comb_fill * 2 * mean_order(lattice);
  }

  /// The combs that hold this line, and have one of the commonest spacings of neighbours.
  std::vector<FrequencyLattice> combs_through(std::size_t line) const {
    if (lines_.size() < fewest_comb_lines) return {};
    std::map<int, int> votes;
    const int highest = matcher_.reach(1);
    for (const double spacing : matcher_.spacings()) {
      const double harmonic = std::abs(lines_[line].theta) / spacing;
      if (harmonic > 0.5 && harmonic < highest && std::abs(wrapped(harmonic)) < 0.1)
        ++votes[int(std::lround(harmonic))];
    }
    std::vector<FrequencyLattice> combs;
    for (std::size_t tried = 0; tried < tried_lines && !votes.empty(); ++tried) {
      const int harmonic = highest_by(votes, [](const auto& each) { return each.second; }).first;
      votes.erase(harmonic);
      FrequencyLattice comb = spanned_by({line});
      comb.theta[0] /= harmonic;
      comb.error_axes[0][0] /= harmonic;
      comb.log_volume -= std::log(harmonic);
      comb.integers[line][0] = harmonic;
      matcher_.settle(comb);
      combs.push_back(std::move(comb));
    }
    return combs;
  }

  /// A comb that explains every line, which spares the search. It must not be a torus near a
  /// resonance, whose weight lies in a few high harmonics, or the aliases of the `heaviest` line.
  std::optional<FrequencyLattice> whole_comb(const FrequencyLattice& heaviest) const {
    if (explained(heaviest) == lines_.size() || aliased_weight(heaviest) > 0) return std::nullopt;
    const bool is_flat = lines_[0].weight < flat_share * total_weight_;
    for (FrequencyLattice& comb : combs_through(0)) {
      if (explained(comb) == lines_.size() && is_dense(comb) && aliased_weight(comb) == 0 &&
          (is_flat || mean_order(comb, 1) < highest_plain_harmonic))
        return as_torus(std::move(comb));
    }
    std::optional<FrequencyLattice> comb = is_flat ? sidebands() : std::nullopt;
    if (!comb || comb->rank != 2 || explained(*comb) < lines_.size()) return std::nullopt;
    return as_torus(as_comb(std::move(*comb)));
  }

  /// In a comb of lines of like weight, the heaviest are far apart and have long relations. So the
  /// spacing of neighbours is tried as a basic frequency.
  FrequencyLattice as_comb(FrequencyLattice lattice) const {
    if (lattice.rank == 1 && mean_order(lattice, 1) < plain_order) return lattice;
    for (FrequencyLattice& comb : combs_through(0)) {
      if (!is_dense(comb)) continue;
      comb = grown(std::move(comb));
      // With a whole number of samples in a period, any line generates the others as its aliases.
      // That is believed only if their weights fall along its harmonics.
      const bool is_simpler =
          comb.rank < lattice.rank ||
          (comb.rank == lattice.rank && mean_order(comb, 1) < 2 * mean_order(lattice, 1) &&
           aliased_weight(comb) < aliased_weight(lattice));
      if (is_simpler && explained(comb) >= explained(lattice)) lattice = std::move(comb);
    }
    if (lattice.rank < 3 || lines_.size() <= leading_lines) return lattice;
    // The heaviest line may lie off the comb. Of the others, the spacing fixes the lowest one's
    // harmonic best. The comb keeps its labels, which the matcher would not reach at rank 2.
    const auto lowest =
        std::min_element(lines_.begin() + 1, lines_.begin() + leading_lines,
                         [](auto a, auto b) { return std::abs(a.theta) < std::abs(b.theta); });
    for (FrequencyLattice& comb : combs_through(std::size_t(lowest - lines_.begin()))) {
      if (comb.explains(0)) break;
      add_basic(comb, 0);
      if (explains_as_many(comb, lattice) && comb.evidence > lattice.evidence &&
          aliased_weight(comb) == 0)
        return comb;
    }
    return lattice;
  }

  /// A comb about a carrier, or about each of its harmonics, if the lines fill one.
  std::optional<FrequencyLattice> sidebands() const {
    if (lines_.size() < 2 * fewest_comb_lines) return std::nullopt;
    // The closest pair of heavy lines, which a null of the envelope cannot part.
    const std::size_t heavy = 2 * fewest_comb_lines;
    std::tuple<double, std::size_t, std::size_t> closest{1, 0, 1};
    for (std::size_t j = 1; j < heavy; ++j) {
      for (std::size_t i = 0; i < j; ++i)
        closest = std::min(closest, {std::abs(lines_[j].theta - lines_[i].theta), i, j});
    }
    const auto [spacing, first, second] = closest;
    double teeth = 0;
    for (const double each : matcher_.spacings())
      teeth += std::abs(each / spacing - 1) < 0.1 ? 1 : 0;
    if (teeth < least_comb_fill * double(lines_.size())) return std::nullopt;
    return grown(related(spanned_by({first, second}), second));
  }

  /// A torus near a resonance fills a comb too, but its heavy lines have small integers on two
  /// frequencies. It then keeps those, unless their relation is beyond doubt. A comb whose variance
  /// lies in its low harmonics, as that of a wave with a jump does, is as plain.
  FrequencyLattice as_torus(FrequencyLattice comb) const {
    if (comb.rank != 1 || explained(comb) < fewest_torus_lines ||
        mean_order(comb, 1) < highest_plain_harmonic) {
      return comb;
    }
    // The first of the heaviest pairs that spans the comb.
    for (std::size_t j = 1; j < leading_lines; ++j) {
      for (std::size_t i = 0; i < j; ++i) {
        if (std::gcd(comb.integers[i][0], comb.integers[j][0]) != 1) continue;
        FrequencyLattice torus = spanned_by({i, j});
        matcher_.settle(torus);
        const bool is_torus = mean_order(torus, 1) < plain_order && explains_as_many(torus, comb) &&
                              -std::log(matcher_.best_relation(torus).chance) < 2 * least_evidence;
        return is_torus ? torus : comb;
      }
    }
    return comb;
  }

  std::size_t explained(const FrequencyLattice& lattice) const {
    return lines_.size() -
           std::size_t(std::count(lattice.integers.begin(), lattice.integers.end(), Combination{}));
  }

  /// A lattice of a higher rank matches a few more stray lines by chance.
  bool explains_as_many(const FrequencyLattice& simple, const FrequencyLattice& other) const {
    return 10 * explained(simple) >= 9 * explained(other);
  }

  double aliased_weight(const FrequencyLattice& lattice) const {
    double weight = 0;
    for (std::size_t j = 0; j < lines_.size(); ++j) {
      if (std::abs(frequency_of(lattice.integers[j], lattice.theta, lattice.rank)) >
          0.5 + matcher_.allowance())
        weight += lines_[j].weight;
    }
    return weight;
  }

  /// Long integers need twice the evidence. A torus near a resonance is thus given its own
  /// frequencies, until the record is long enough to show that they are locked.
  double handicap(const FrequencyLattice& lattice) const {
    return has_long_integers(lattice) ? least_evidence : 0;
  }

  /// Compares lattices from different seeds. Each relation pays what is_better() asks of it.
  double standing(const FrequencyLattice& lattice) const {
    return lattice.evidence - handicap(lattice) + least_gain * double(lattice.rank);
  }

  FrequencyLattice spanned_by(const std::vector<std::size_t>& basic_lines) const {
    FrequencyLattice lattice;
    lattice.integers.resize(lines_.size());
    for (const std::size_t line : basic_lines) add_basic(lattice, line);
    return lattice;
  }

  void add_basic(FrequencyLattice& lattice, std::size_t line) const {
    const std::size_t added = lattice.rank++;
    lattice.theta[added] = lines_[line].theta;
    lattice.error_axes[added][added] = lines_[line].error;
    lattice.log_volume += std::log(lines_[line].error);
    lattice.integers[line][added] = 1;
  }

  /// The `rank` leading lines that best explain the next heaviest; none if no choice explains any.
  std::vector<std::size_t> best_seed(std::size_t rank) const {
    if (lines_.size() < rank + 2) return {};
    const std::vector<MeasuredLine> heaviest(
        lines_.data(), lines_.data() + std::min(lines_.size(), 2 * leading_lines));
    const LineMatcher matcher(heaviest, length_, seed_effort);
    std::vector<bool> is_chosen(std::min(lines_.size(), leading_lines));
    std::fill_n(is_chosen.begin(), rank, true);
    std::vector<std::size_t> best;
    // The choice among the seeds has to be paid for.
    double most_evidence = least_evidence + double(rank);
    do {
      std::vector<std::size_t> seed;
      for (std::size_t j = 0; j < is_chosen.size(); ++j) {
        if (is_chosen[j]) seed.push_back(j);
      }
      FrequencyLattice trial = spanned_by(seed);
      trial.integers.resize(heaviest.size());
      matcher.label(trial);
      if (trial.evidence <= most_evidence) continue;
      most_evidence = trial.evidence;
      best = std::move(seed);
    } while (std::prev_permutation(is_chosen.begin(), is_chosen.end()));
    return best;
  }

  FrequencyLattice grown(FrequencyLattice lattice) const {
    // A step that keeps the rank makes the lattice finer, which few can do in a row.
    for (std::size_t step = 0; step < 3 * most_basic_frequencies; ++step) {
      std::optional<FrequencyLattice> next = improved(lattice);
      if (!next) break;
      lattice = std::move(*next);
    }
    return lattice;
  }

  /// The lattice with one more line in it, if one needs or earns that.
  std::optional<FrequencyLattice> improved(const FrequencyLattice& lattice) const {
    std::vector<std::size_t> open;
    double open_weight = 0;
    for (std::size_t j = 0; j < lines_.size(); ++j) {
      if (lattice.explains(j)) continue;
      open.push_back(j);
      open_weight += lines_[j].weight;
    }
    if (open.empty() || lattice.rank == most_basic_frequencies) return std::nullopt;
    const bool is_needed =
        open[0] < leading_lines || open_weight > most_unexplained_share * total_weight_;
    // The choice matters only if it can explain other lines.
    open.resize(open.size() < 3 ? 1 : std::min(open.size(), tried_lines));

    const auto merit = [](const FrequencyLattice& each) {
      return each.evidence - least_evidence * double(each.rank);
    };
    std::optional<FrequencyLattice> best;
    for (const std::size_t line : open) {
      FrequencyLattice trial = lattice;
      add_basic(trial, line);
      trial = related(std::move(trial), line);
      if (!best || merit(trial) > merit(*best) + 1) best = std::move(trial);
    }
    if (!is_needed && best && merit(*best) < merit(lattice) + least_evidence) return std::nullopt;
    return best;
  }

  /// Imposes what relations hold between the basic frequencies, of which `line` is the newest. That
  /// is how a fundamental is found which is absent from the signal.
  FrequencyLattice related(FrequencyLattice lattice, std::size_t line) const {
    matcher_.settle(lattice);
    for (Match relation = matcher_.best_relation(lattice); relation.chance < 1;
         relation = matcher_.best_relation(lattice)) {
      FrequencyLattice lower = lattice;
      lower.impose(relation.integers);
      lower.fit(lines_);
      lower.reduce(lines_);
      matcher_.settle(lower);
      // No number of faint lines makes up for the loss of the heaviest.
      if (lattice.explains(0) && !lower.explains(0)) break;
      if (!lower.explains(line) || !is_better(lower, lattice, relation.chance)) break;
      lattice = std::move(lower);
    }
    return lattice;
  }

  /// Whether to believe a relation, of this chance, that turns `higher` into `lower`.
  bool is_better(const FrequencyLattice& lower, const FrequencyLattice& higher,
                 double chance) const {
    if (lower.evidence <= higher.evidence) return false;
    const double needed = least_evidence + handicap(lower);
    if (-std::log(chance * double(lower.rank)) - 1 > needed) return true;
    // A relation that may be chance needs other lines to speak for it. Any frequencies are near
    // some ratio of long integers, so those count only if they explain more.
    double gained = 0;
    for (std::size_t j = 0; j < lines_.size(); ++j) {
      gained += lines_[j].weight * (int(lower.explains(j)) - int(higher.explains(j)));
    }
    if (explained(lower) < lower.rank + 2) return false;
    if (!has_long_integers(lower)) return lower.evidence > higher.evidence + least_gain;
    return gained > most_unexplained_share * total_weight_ &&
           lower.evidence > higher.evidence + needed;
  }

  const std::vector<MeasuredLine>& lines_;
  double length_;
  LineMatcher matcher_;
  double total_weight_ = 0;
};

}  // namespace

FrequencyLattice find_lattice(const std::vector<MeasuredLine>& lines, double length,
                              bool is_complex) {
  std::vector<std::size_t> places;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    if (lines[j].theta != 0) places.push_back(j);
  }
  std::sort(places.begin(), places.end(), [&](std::size_t j, std::size_t k) {
    return std::pair(-lines[j].weight, lines[j].theta) <
           std::pair(-lines[k].weight, lines[k].theta);
  });
  const auto heaviest_first = mapped(places, [&](std::size_t j) { return lines[j]; });

  FrequencyLattice lattice = BasisSearch(heaviest_first, length).run();
  lattice.arrange(heaviest_first, is_complex);
  std::vector<Combination> integers(lines.size());
  for (std::size_t j = 0; j < places.size(); ++j) integers[places[j]] = lattice.integers[j];
  lattice.integers = std::move(integers);
  return lattice;
}

}  // namespace koopspec::detail
