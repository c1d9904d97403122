#include "pipeline/free_decay.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "detect/damped_search.hpp"
#include "diagnose/ring_down.hpp"
#include "pipeline/damped_modes.hpp"
#include "support/buffer.hpp"
#include "support/ranges.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

// The fit keeps a copy of the samples, and four of their length for each line.
constexpr std::size_t most_decay_values = std::size_t{1} << 21U;
// A line whose amplitude changes by less than the factor exp(this) is left as it was judged.
constexpr double least_lifetimes = 0.5;
// A record is looked at if it has a note of drift, or if its eighths differ by this factor.
constexpr double uneven_powers = 3;
constexpr double most_undone = 0.2;
// A frequency that moves by more than this share, and by more than the line's width, is a chirp.
constexpr double widest_sweep = 0.01;

bool has_code(const Finding& note, const FindingKind& kind) { return note.code == kind.code; }

bool doubts_stationarity(const Finding& note) {
  return has_code(note, finding::variance_drift) || has_code(note, finding::outliers) ||
         has_code(note, finding::mean_drift) || has_code(note, finding::spectrum_drift);
}

using Eighths = std::array<double, 8>;

Eighths mean_squares(const Record& record, StepRange range) {
  Eighths powers{};
  const std::size_t count = range.end - range.first, steps = count / powers.size();
  const std::size_t size = record.channels() * record.parts() * steps;
  Buffer<double> buffer(size);
  double* const rows = buffer.data();
  std::vector<Complex> scratch;
  for (std::size_t i = 0; i < powers.size(); ++i) {
    const std::size_t first = range.first + i * (count - steps) / (powers.size() - 1);
    record.load(0, record.channels(), first, steps, rows, steps, scratch);
    const auto is_missing = [](double value) { return is_gap(value); };
    const std::size_t present =
        record.has_gaps ? std::size_t(std::remove_if(rows, rows + size, is_missing) - rows) : size;
    powers[i] = sum_of_squares(rows, present) / double(present + 1);
  }
  return powers;
}

/// Whether they fall to their least and then rise, or do one of the two, as those of a sum of
/// exponentials do. Noise and beats may undo a little of that.
bool is_largest_at_the_ends(const Eighths& powers) {
  const auto [least, most] = std::minmax_element(powers.begin(), powers.end());
  double undone = 0;
  for (auto at = powers.begin() + 1; at != powers.end(); ++at)
    undone += std::max(at <= least ? at[0] - at[-1] : at[-1] - at[0], 0.0);
  return undone < most_undone * (*most - *least);
}

/// Takes out the atoms for which is_covered(theta) holds, and leaves their mass unresolved.
template <class Predicate>
void demote_atoms(Verdict& verdict, const Predicate& is_covered) {
  const LineTable& lines = verdict.lines;
  Continuum& continuum = verdict.continuum;
  const std::size_t channels = verdict.mean.size();
  LineTable kept;
  for (std::size_t j = 0; j < lines.size(); ++j) {
    if (lines.theta[j] == 0 || !is_covered(lines.theta[j])) {
      const Complex* mode = &lines.mode[j * channels];
      kept.add({lines.theta[j], lines.weight[j], lines.theta_std[j], lines.weight_std[j],
                lines.p_value[j]},
               {mode, mode + channels});
      continue;
    }
    verdict.atomic_fraction =
        std::max(verdict.atomic_fraction - lines.weight[j] / verdict.variance, 0.0);
    const std::vector<double>& nodes = continuum.theta;
    continuum.unresolved.resize(nodes.size(), continuum.unresolved[0]);
    const GridPoint place(nodes, lines.theta[j]);
    const double height = lines.weight[j] / (verdict.is_complex ? 1 : 2) /
                          (nodes[place.left + 1] - nodes[place.left]);
    continuum.unresolved[place.left] += height * (1 - place.fraction);
    continuum.unresolved[place.left + 1] += height * place.fraction;
  }
  if (kept.size() == lines.size()) return;
  verdict.lines = std::move(kept);
  verdict.basis = {};
}

/// Each mode as an oscillator in the caller's weights; but no plain exponential, nor a steady line.
std::vector<OscillatorRow> free_oscillators(const Record& whole, StepRange range,
                                            double false_alarm, const Execution& execution) {
  const Record record = whole.with_samples(
      whole.samples().rows(whole.first + range.first, range.end - range.first), execution);
  if (record.live.empty() || record.count < fewest_damped_samples) return {};
  const DirectDesign design(record, execution, 0, even_sampling(record.count), false, true);
  const DampedFit found = separate_damped_lines(design, false_alarm);
  std::vector<OscillatorRow> rows;
  for (const std::size_t k : found.separate) {
    const DampedMode mode =
        damped_mode(design, found, k,
                    {double(record.first + (range.first > 0 ? 0 : whole.first)), 1}, false_alarm);
    const double cycles = std::abs(mode.frequency) * design.length;
    const double rate = std::abs(mode.decay_rate);
    if (mode.is_steady || rate * design.length < least_lifetimes ||
        mode.frequency_std > std::max(widest_sweep * std::abs(mode.frequency), rate / (2 * pi)) ||
        cycles < fewest_cycles || std::abs(mode.quality()) < 1) {
      continue;
    }
    double squares = 0, weighted = 0;
    for (std::size_t c = 0; c < mode.top_mode.size(); ++c) {
      squares += squared_modulus(mode.top_mode[c]);
      weighted += record.summaries[c].weight * squared_modulus(mode.top_mode[c]);
    }
    const bool decays = mode.decay_rate > 0;
    rows.push_back({decays ? OscillatorKind::decaying : OscillatorKind::growing, mode.frequency,
                    mode.frequency_std,
                    mode.weight * weighted / squares * double(record.count) / double(whole.count),
                    1, mode.decay_rate, mode.decay_rate_std, decays ? mode.mode : mode.top_mode});
  }
  return rows;
}

double width_of(const OscillatorRow& row) { return std::abs(row.decay) / pi; }

/// Whether a frequency lies within so many widths of a mode, or within two bins more.
bool covers(const OscillatorRow& row, double widths, double theta, double bin) {
  return circular_distance(theta, row.theta) < widths * width_of(row) + 2 * bin;
}

/// The modes that may take the place of atoms. The likelihood cannot decide that: a cycle may swell
/// as an exponential does, and only its harmonics, or the caller, know that it is a cycle.
std::vector<OscillatorRow> without_cycles(const std::vector<OscillatorRow>& rows,
                                          const LineTable& atoms, const std::vector<double>& known,
                                          double bin) {
  const auto atom_weight = [&](double theta) {
    double weight = 0;
    for (std::size_t j = 0; j < atoms.size(); ++j)
      if (circular_distance(atoms.theta[j], theta) < bin) weight += atoms.weight[j];
    return weight;
  };
  // The harmonics of a free mode die or grow with it.
  const auto keeps_harmonic = [&](const OscillatorRow& mode, double theta) {
    return atom_weight(theta) > 0 && none_of(rows, [&](const auto& row) {
             return circular_distance(row.theta, theta) < bin && row.decay * mode.decay > 0;
           });
  };
  std::vector<OscillatorRow> kept;
  for (const OscillatorRow& row : rows) {
    const auto is_its_cycle = [&](const OscillatorRow& base) {
      return std::abs(std::remainder(row.theta, base.theta)) < bin &&
             atom_weight(base.theta) > base.weight / 2 &&
             (keeps_harmonic(base, 2 * base.theta) || keeps_harmonic(base, 3 * base.theta));
    };
    const auto is_its_atom = [&](double theta) {
      return covers(row, 0.5, theta, bin) && std::binary_search(known.begin(), known.end(), theta);
    };
    if (none_of(rows, is_its_cycle) && none_of(atoms.theta, is_its_atom)) {
      kept.push_back(row);
    }
  }
  return kept;
}

}  // namespace

void explain_free_decay(Verdict& verdict, const Record& record, const std::vector<double>& known,
                        double false_alarm, const Execution& execution) {
  std::vector<Finding>& notes = verdict.findings;
  const auto is_sign = [](const Finding& note) {
    return doubts_stationarity(note) || has_code(note, finding::few_periods);
  };
  const bool has_sign = any_of(notes, is_sign);
  if (record.count < fewest_damped_samples ||
      record.count * record.channels() > most_decay_values || (record.has_gaps && !has_sign)) {
    return;
  }
  Eighths powers = mean_squares(record, {0, record.count});
  const auto [least, most] = std::minmax_element(powers.begin(), powers.end());
  if (!has_sign && !(*most > uneven_powers * *least)) return;
  const StepRange range = find_ring_down(record, false);
  if (range.end - range.first < record.count) powers = mean_squares(record, range);
  if (!is_largest_at_the_ends(powers)) return;
  const double bin = 1 / double(record.count);
  const std::vector<OscillatorRow> rows = without_cycles(
      free_oscillators(record, range, false_alarm, execution), verdict.lines, known, bin);
  if (rows.empty()) return;

  const auto within = [&](double widths) {
    return [&, widths](double theta) {
      return any_of(rows,
                    [&](const OscillatorRow& row) { return covers(row, widths, theta, bin); });
    };
  };
  demote_atoms(verdict, within(0.5));
  const auto is_covered = within(2);
  verdict.peaks =
      verdict.peaks.keeping([&](std::size_t j) { return !is_covered(verdict.peaks.theta[j]); });
  OscillatorTable table;
  for (std::size_t j = 0; j < verdict.oscillators.size(); ++j) {
    if (!is_covered(verdict.oscillators.theta[j]))
      table.add(verdict.oscillators.row(j), verdict.mean.size());
  }
  double share = 0;
  for (const OscillatorRow& row : rows) {
    table.add(row, verdict.mean.size());
    verdict.peaks.add(row.theta, width_of(row), row.weight);
    share += row.weight / verdict.variance;
  }
  verdict.oscillators = std::move(table);

  // Beside a heavier steady motion the decay is a transient, which one may well leave out.
  const bool is_transient = verdict.atomic_fraction > share;
  const auto is_explained = [&](const Finding& note) {
    return has_code(note, finding::outliers) || has_code(note, finding::doubtful_peak) ||
           (doubts_stationarity(note) && !is_transient);
  };
  drop_if(notes, is_explained);
  const OscillatorRow& heaviest =
      highest_by(rows, [](const OscillatorRow& row) { return row.weight; });
  notes.emplace_back(heaviest.decay > 0 ? finding::free_decay : finding::growth,
                     Numbers{heaviest.theta, 1 / std::abs(heaviest.decay)});
}

}  // namespace koopspec::detail
