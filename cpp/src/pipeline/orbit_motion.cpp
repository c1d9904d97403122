#include "pipeline/orbit_motion.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "detect/strongest_lines.hpp"
#include "detect/torus_lines.hpp"
#include "koopspec/analyze.hpp"
#include "support/ranges.hpp"

namespace koopspec::detail {
namespace {
namespace orbit_motion {

// More rounds of the search do not improve a dozen lines.
constexpr int quick_rounds = 3;
constexpr int half_window = 2;
// In bins of the whole record. Its halves cannot fit lines that are closer.
constexpr double least_half_separation = 3;
// So many free lines give the lattice of a torus, and need so many steps.
constexpr std::size_t seed_lines = 24;
constexpr std::size_t fewest_steps = 128;
// The fit holds about 40 numbers for each sample, where the whole search holds none.
constexpr std::size_t most_steps = std::size_t{1} << 18U;

/// How the strongest lines of a fit change from the first half of the record to the second.
struct Changes {
  /// A tied line that the halves cannot resolve, or that is not among the `most` heaviest, is taken
  /// out of them. A free one is left in, since it may stand for the very drift that is sought.
  Changes(const WindowedFit& fit, std::size_t most, const std::vector<std::size_t>& moving)
      : drifts(fit.lines().size(), not_a_number) {
    std::vector<WindowedLine> kept, removed;
    std::vector<std::size_t> places;
    for (std::size_t k = 0; k < fit.lines().size(); ++k) {
      const WindowedLine& line = fit.lines()[k];
      if (k < 2 ||
          (k <= most && !has_line_within(kept, line.theta, least_half_separation * fit.bin()))) {
        const bool is_held = !line.integers && k > 1 && !contains(moving, k);
        kept.push_back({line.theta, 0, is_held ? Combination{} : line.integers});
        places.push_back(k);
      } else if (line.integers) {
        removed.push_back(line);
      }
    }
    auto [first, second] = fit.halves(removed, half_window);
    first.set_lines(kept);
    second.set_lines(std::move(kept));
    const BasicFrequencies before = first.refine(2);
    basis = second.refine(2);
    for (std::size_t i = 0; i < basis.size(); ++i) basis[i] -= before[i];
    for (std::size_t i = 0; i < places.size(); ++i)
      drifts[places[i]] = wrapped(second.lines()[i].theta - first.lines()[i].theta);
    growth = std::log(second.lines()[1].weight() / first.lines()[1].weight()) / 2;
    bins = std::abs(drifts[1]) / fit.bin();
  }

  /// Of each free line, or NaN; and of the basic frequencies of the tied ones.
  std::vector<double> drifts;
  BasicFrequencies basis{};
  /// Of the strongest line: its drift in bins, and the change in the logarithm of its amplitude.
  double bins, growth;
};

/// The regime of lines that hold this share of the variance. A basic frequency counts as it does in
/// a Spectrum.
Regime regime_of(double atomic_fraction, const FrequencyLattice& lattice,
                 const std::vector<MeasuredLine>& lines) {
  if (atomic_fraction < regular_share)
    return atomic_fraction > 0 ? Regime::mixed : Regime::continuous;
  double total = 0;
  double beyond_first = 0;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    total += lines[j].weight;
    if (order_of(lattice.integers[j]) > std::abs(lattice.integers[j][0]))
      beyond_first += lines[j].weight;
  }
  return beyond_first < AnalysisOptions().negligible * total ? Regime::periodic
                                                             : Regime::quasi_periodic;
}

/// The distance in bins from the strongest line to the nearest other of at least this weight.
double nearest_beat(const WindowedFit& fit, double least_weight) {
  const std::vector<WindowedLine>& lines = fit.lines();
  double nearest = 1;
  for (std::size_t k = 2; k < lines.size() && lines[k].weight() >= least_weight; ++k)
    nearest = std::min(nearest, circular_distance(lines[k].theta, lines[1].theta));
  return nearest / fit.bin();
}

/// What free lines say of an orbit.
struct FreeLines {
  FreeLines(StrongestLines& found, const Record& record, const Thresholds& thresholds,
            std::size_t most, bool may_divide, std::size_t suspect = 0)
      : lines(found.measured()),
        leading(lines, found.fit.bin(), most, may_divide, suspect),
        changes(found.fit, lines.size(), leading.places) {
    const double floor = found.fit.floor();
    double standing = 0;
    variance = found.fit.left();
    for (const MeasuredLine& line : lines) {
      variance += line.weight;
      if (line.weight > thresholds.least_orbit_contrast * floor * found.fit.bin())
        standing += line.weight;
    }
    const double steady =
        std::max(standing / variance, 1 - thresholds.most_over_floor * floor / variance);
    // A change of frequency or amplitude takes about this share from a line.
    double lost = squared_modulus(changes.bins) / 2 + squared_modulus(changes.growth) / 3;
    // Chaos is never smooth. If the halves differ all the same, a beat may be to blame.
    is_smooth = floor < thresholds.smooth_floor * variance;
    const double beat = nearest_beat(found.fit, lost / 10 * variance);
    if (is_smooth && beat > shortest_beat && beat < least_half_separation)
      lost *= thresholds.beating_share;
    // A burst has its variance in the middle of the record, where the window looks.
    const double focus = variance * squared_modulus(record.unit) / record.summary(0).variance;
    if (focus > thresholds.most_focus) lost += std::log(focus);
    if (standing > 0 && changes.bins < thresholds.largest_drift && std::isfinite(lost))
      atomic_fraction = steady * std::exp(-lost);
    arrange(record.is_complex);
  }

  /// Chooses the basis as a Spectrum does, unless that displaces the strongest line.
  void arrange(bool is_complex) {
    lattice = leading.lattice;
    lattice.reduce(lines);
    lattice.arrange(lines, is_complex);
    if (lattice.rank == 0 || lattice.rank < leading.places.size()) return;
    const Combination& top = lattice.integers[leading.places[0]];
    if (order_of(top) != 1 || top[0] == 0) lattice = leading.lattice;
  }

  /// The line of which the lattice leaves most, because it lacks the line or misplaces it. One
  /// beside a heavier line is passed over, since it may stand for a drift.
  std::size_t worst_explained(double bin) const {
    FrequencyLattice fitted = lattice;
    fitted.fit(lines);
    std::pair<double, std::size_t> worst{0, 0};
    for (std::size_t j = 1; j < lines.size(); ++j) {
      const auto is_beside = [&](const MeasuredLine& heavier) {
        return circular_distance(heavier.theta, lines[j].theta) < least_half_separation * bin;
      };
      if (lines[j].weight == 0 || std::any_of(lines.data(), &lines[j], is_beside)) continue;
      const double miss = wrapped(lines[j].theta - fitted.frequency(lattice.integers[j])) / bin;
      worst = std::max(worst, {lines[j].weight * (lattice.explains(j) ? miss * miss : 1), j});
    }
    return worst.second;
  }

  OrbitMotion motion() const {
    // The lines that define the basis give its drift, each by its own.
    FrequencyLattice moved = lattice;
    std::vector<MeasuredLine> later(lines.size(), {0, 1, 0});
    moved.integers.assign(lines.size(), {});
    for (const std::size_t j : leading.places) {
      moved.integers[j] = lattice.integers[j];
      later[j].theta = lines[j].theta + (std::isnan(changes.drifts[j]) ? 0 : changes.drifts[j]);
    }
    moved.fit(later);
    OrbitMotion found{{}, atomic_fraction, regime_of(atomic_fraction, lattice, lines)};
    for (std::size_t i = 0; i < lattice.rank; ++i) {
      // The first is the strongest line, whatever the others are.
      const auto end = i == 0 ? leading.places.begin() + 1 : leading.places.end();
      const bool is_known = std::none_of(leading.places.begin(), end, [&](std::size_t j) {
        return lattice.integers[j][i] != 0 && std::isnan(changes.drifts[j]);
      });
      found.basis.push_back(
          {lattice.theta[i], is_known ? wrapped(moved.theta[i] - lattice.theta[i]) : not_a_number});
    }
    return found;
  }

  std::vector<MeasuredLine> lines;
  LeadingBasis leading;
  Changes changes;
  FrequencyLattice lattice;
  double variance = 0;
  bool is_smooth = false;
  double atomic_fraction = 0;
};

/// The mean of 1 / k by weight, over the lines whose integer k for this basic frequency is not 0.
double lean_of(const WindowedFit& fit, std::size_t basic) {
  double lean = 0;
  double total = 0;
  for (const WindowedLine& line : fit.lines()) {
    const int k = line.integers.value_or(Combination{})[basic];
    lean += k == 0 ? 0 : line.weight() / k;
    total += k == 0 ? 0 : line.weight();
  }
  return lean / total;
}

/// What lines that are tied to a lattice make of the motion that free ones have found.
struct TiedLines {
  TiedLines(StrongestLines& found, const Record& record, const Thresholds& thresholds,
            const FreeLines& free, FrequencyLattice lattice)
      : motion(free.motion()) {
    WindowedFit& fit = found.fit;
    fit_torus(fit, lattice, record.is_complex, free.variance, found.rounding);
    left = fit.left() / free.variance;
    is_conclusive = left < thresholds.conclusive_share &&
                    nearest_beat(fit, thresholds.notable_beat * free.variance) > shortest_beat;
    lattice.integers.clear();
    std::vector<MeasuredLine> lines;
    for (const WindowedLine& line : fit.lines()) {
      lattice.integers.push_back(line.integers.value_or(Combination{}));
      lines.push_back({line.theta, 1, line.weight()});
    }
    if (is_conclusive) {
      motion.atomic_fraction = 1 - left;
      motion.regime = regime_of(motion.atomic_fraction, lattice, lines);
    }
    // Enough close lines can imitate a drift, but not at the ends, which the window hides.
    fit.set_window(0);
    const double imitated = thresholds.least_left_by_imitation * squared_modulus(free.changes.bins);
    std::optional<Changes> changes;
    if (is_conclusive && fit.left() < std::max(imitated, thresholds.flawless_share) * free.variance)
      changes.emplace(fit, seed_lines, std::vector<std::size_t>());
    motion.basis.resize(lattice.rank);
    for (std::size_t i = 0; i < lattice.rank; ++i) {
      const double sign =
          is_reversed(lattice.theta[i], lean_of(fit, i), record.is_complex) ? -1 : 1;
      Tune& tune = motion.basis[i];
      tune = {sign * lattice.theta[i], sign * (changes ? changes->basis[i] : tune.drift)};
    }
    // An exact cycle keeps its fundamental.
    if (lines.size() > 1 && (lattice.rank > 1 || !is_conclusive))
      motion.basis[0] = tune_of_islands(motion.basis[0], lattice.integers[1], record.count);
  }

  OrbitMotion motion;
  /// The share of the variance that they leave, and whether that proves the lattice.
  double left;
  bool is_conclusive;
};

/// In noise the windows cost precision, and lines need their tests. This changes the fit's window.
bool has_noise(WindowedFit& fit, double variance, const Thresholds& thresholds) {
  fit.set_window(4);
  const double low = fit.floor(0.15);
  return low > thresholds.faintest_noise * variance &&
         low > thresholds.least_flatness * fit.floor(0.6);
}

}  // namespace orbit_motion
}  // namespace

Tune tune_of_islands(Tune first, const Combination& strongest, std::size_t steps) {
  // In bins. The 3000 ratios then match by chance in 0.6 / steps of all frequencies.
  constexpr double tolerance = 1e-4;
  constexpr int most_islands = 100;
  const int multiple = strongest[0];
  if (std::abs(multiple) < std::max(order_of(strongest), 2)) return first;
  for (int islands = 2; islands <= most_islands; ++islands) {
    if (std::abs(wrapped(islands * first.theta)) * double(steps) < islands * tolerance)
      return {wrapped(multiple * first.theta), multiple * first.drift};
  }
  return first;
}

OrbitMotion motion_of_lines(const Record& record, std::size_t lines, const Thresholds& thresholds) {
  StrongestLines found(record, lines, orbit_motion::quick_rounds);
  found.sharpen();
  if (found.fit.lines().size() < 2) return {{}, 0, Regime::continuous};
  return orbit_motion::FreeLines(found, record, thresholds, most_basic_frequencies, false).motion();
}

std::optional<OrbitMotion> motion_near_torus(const Record& record, const Thresholds& thresholds) {
  using namespace orbit_motion;
  if (record.count < fewest_steps || record.count > most_steps) return std::nullopt;
  StrongestLines found(record, seed_lines, quick_rounds + 1);
  WindowedFit& fit = found.fit;
  if (fit.lines().size() < 2) return std::nullopt;
  fit.refine(2);
  const FreeLines free(found, record, thresholds, 2, true);
  const double left_by_seeds = fit.left() / free.variance;
  const std::vector<Combination>& integers = free.leading.lattice.integers;
  const auto is_combination = [](const Combination& k) { return order_of(k) > 1; };
  if (double(std::count_if(integers.begin(), integers.end(), is_combination)) <
          thresholds.fewest_combinations ||
      2 * free.atomic_fraction < 1 || std::abs(free.changes.growth) > thresholds.largest_growth ||
      left_by_seeds > thresholds.most_left_by_seeds || has_noise(fit, free.variance, thresholds)) {
    return std::nullopt;
  }
  const double drift = free.changes.bins;
  if (!free.is_smooth && drift > thresholds.most_torus_drift) return free.motion();

  const std::vector<WindowedLine> seeds = fit.lines();
  const bool has_envelope =
      free.is_smooth &&
      (nearest_beat(fit, thresholds.notable_beat * free.variance) < least_half_separation ||
       free.atomic_fraction < regular_share);
  TiedLines tied(found, record, thresholds, free, free.lattice);
  // A smooth envelope is a beat only if tied lines prove it, and else for the whole search to
  // judge.
  if (has_envelope && !tied.is_conclusive) {
    found.restore(seeds);
    TiedLines comb(found, record, thresholds, free, comb_about_strongest(fit));
    if (comb.is_conclusive) return std::move(comb.motion);
  }
  // A further frequency may have passed for a combination, or been too faint to count.
  const bool has_stalled =
      tied.left > std::max(thresholds.stalled_share * left_by_seeds, drift * drift);
  if (!tied.is_conclusive && (free.leading.has_further || has_stalled)) {
    found.restore(seeds);
    const FreeLines wider(found, record, thresholds, free.lattice.rank + 1, true,
                          free.worst_explained(fit.bin()));
    TiedLines other(found, record, thresholds, wider, wider.lattice);
    if (other.left < thresholds.most_left_by_further * tied.left) tied = std::move(other);
  }
  if (tied.is_conclusive) return std::move(tied.motion);
  if (has_envelope) return std::nullopt;
  tied.motion.is_provisional = (free.leading.has_further && drift < thresholds.regular_drift) ||
                               tied.left > thresholds.most_left_by_drift * drift * drift;
  return std::move(tied.motion);
}

}  // namespace koopspec::detail
