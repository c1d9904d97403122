#pragma once

// The findings of an analysis: a stable code for scripts, and one sentence for every language.
//
// To add one, add a line to the list below and a row to docs/troubleshooting.md. Then write
//
//     verdict.findings.emplace_back(finding::gaps, Numbers{share});
//
// Each pair of braces in a sentence takes the next number, and says how to write it:
//
//     {count}      12,345
//     {integer}    12345, for what a user may type
//     {number}     three significant digits
//     {percent}    a fraction, as "12%" or "under 0.1%"
//     {frequency}  cycles per sample, written in the user's unit of frequency
//     {precise_frequency}  the same to seven digits, as is {precise_duration}
//     {duration}   a number of samples, written in the user's unit of time
//
// Options have the same names in every language, so a sentence may name them.

#include <string>
#include <utility>
#include <vector>

namespace koopspec::detail {

struct FindingKind {
  const char* code;
  const char* sentence;
};

namespace finding {

// clang-format off
constexpr FindingKind gaps{"gaps", "Gaps take up {percent} of the record; they were left out."};
constexpr FindingKind constant{"constant", "The record is constant."};
constexpr FindingKind empty{"empty", "Every sample is a gap."};
constexpr FindingKind constant_channels{"constant_channels", "Constant or empty channels: {count}, the first at index {integer}."};
constexpr FindingKind trajectories{"trajectories", "The moments pool {count} trajectories about one mean."};
constexpr FindingKind hidden_lags{"aliases", "The gaps hide some lags altogether, so a line may be taken for its alias."};
constexpr FindingKind zero_moments{"zero_moments", "The moments are all zero."};
constexpr FindingKind low_order{"low_order", "Order {integer} is too low to find atoms; it takes at least {integer}."};
constexpr FindingKind from_moments{"from_moments", "From moments alone the resolution is {frequency}, or 1/{integer} of the sampling rate: closer lines are not told apart, a narrower peak can pass for an atom, and phases are unknown."};
constexpr FindingKind slow_variance{"slow_variance", "{percent} of the variance changes too slowly for {integer} lags: the record has a trend and is not stationary, or it needs a higher order."};
constexpr FindingKind slow_line{"slow_line", "About {percent} of the variance has a period near {duration}, too long to be judged on {integer} lags. An order of {integer} or more would tell whether it is an atom."};
constexpr FindingKind slow_atom{"slow_line", "The atom of period {duration} does not complete a cycle in {integer} lags, so a drift could pass for it. An order of {integer} or more would tell."};
constexpr FindingKind narrow_peaks{"narrow_peaks", "Peaks narrower than the resolution hold {percent} of the variance. They may hide atoms; a higher order would tell."};
constexpr FindingKind too_many_lines{"too_many_lines", "There were too many lines to try them all, so light atoms may be missing."};
constexpr FindingKind indefinite_moments{"indefinite_moments", "The moments are not those of any spectrum (their Toeplitz matrix is indefinite). The repair moved {percent} of the continuous part, so do not trust the density where it is low."};
constexpr FindingKind missing_values{"gaps", "The record has gaps: {count} of {count} values are missing. Atoms are fitted to the rest."};
constexpr FindingKind dead_channels{"constant_channels", "{count} of {count} channels are constant or empty, and add nothing. The first is at index {integer}."};
constexpr FindingKind regular_gaps{"aliases", "The gaps recur so regularly that a line may be taken for its alias."};
constexpr FindingKind unseen_phases{"sampling_rhythm", "The gaps recur with the rhythm of the atom at {frequency}, so part of its cycle is never seen. Its harmonics may stand in for each other, and for the mean."};
constexpr FindingKind short_record{"short_record", "With only {count} samples, only a very clear atom can be found."};
constexpr FindingKind few_periods{"few_periods", "{percent} of the variance goes through fewer than {count} periods in the record, too few to tell an oscillation from a drift. A longer record would tell."};
constexpr FindingKind doubtful_peak{"doubtful_peak", "About {percent} of the variance lies near {frequency}. The record is too short to tell whether that is a peak or chance."};
constexpr FindingKind near_locking{"near_locking", "The basic frequencies are as {integer} to {integer}, within their errors. That may be chance, or the motion may be locked, with the one basic frequency {frequency}. A longer record would tell."};
constexpr FindingKind rival_frequency{"rival_frequency", "The gaps leave the count of cycles in doubt: the line at {frequency} fits almost as well {frequency} away, which its error does not allow for."};
constexpr FindingKind wrapped_angle{"wrapped_angle", "The record looks like an angle that wraps at {number}, and its jumps make false harmonics. Unwrap it first, with numpy.unwrap or --unwrap."};
constexpr FindingKind leakage{"leakage", "Beside the peak at {frequency}, the density and the CDF hold variance that has leaked from it."};
constexpr FindingKind quantization{"quantized", "Lines no larger than the rounding of the samples are left in the density."};
constexpr FindingKind only_trend{"only_trend", "Nothing but rounding error is left once the trend is removed."};
constexpr FindingKind outliers{"outlier", "Samples far from all the rest: {count}, with {percent} of the variance. The furthest is at index {integer}. If they mark missing values, make them NaN."};
constexpr FindingKind outliers_in_channel{"outlier", "Samples far from all the rest: {count}, with {percent} of their channel's variance. The furthest is at index {integer} of channel {integer}. If they mark missing values, make them NaN."};
constexpr FindingKind mean_drift{"drifting_mean", "The record is not stationary: its mean drifts. Set detrend to \"linear\" or a polynomial degree."};
constexpr FindingKind mean_drift_beyond_trend{"drifting_mean", "The record is not stationary: its mean drifts. Set detrend to a higher degree."};
constexpr FindingKind variance_drift{"changing_variance", "The record is not stationary: its variance changes with time, as when an oscillation grows or decays. Leave out the transient."};
constexpr FindingKind spectrum_drift{"shifting_spectrum", "The record is not stationary: its spectrum shifts with time, as in a chirp. The density is an average over the record."};
constexpr FindingKind free_decay{"decaying", "The oscillation at {frequency} dies away, by the factor e in {duration}. The density is an average over the record; damped_modes fits the decay in full."};
constexpr FindingKind growth{"growing", "The oscillation at {frequency} grows, by the factor e in {duration}. The density is an average over the record; damped_modes fits the growth in full."};
constexpr FindingKind limited_band{"limited_band", "The history was resampled or thinned. Above {frequency}, lines are weakened, aliased or lost."};
constexpr FindingKind searched_as_asked{"true_times", "The samples were fitted at their own times. The search went up to {frequency}, as max_frequency asks."};
constexpr FindingKind searched_to_repeat{"true_times", "The samples were fitted at their own times. The search went up to {frequency}: the times lie on a grid, so a faster line cannot be told from its alias."};
constexpr FindingKind searched_by_step{"true_times", "The samples were fitted at their own times. The search went up to {frequency}, or {number} times the Nyquist frequency of the median step; max_frequency changes that."};
constexpr FindingKind searched_to_budget{"true_times", "The samples were fitted at their own times. The search stopped at {frequency}, or {count} cycles in the record, to bound its cost; max_frequency changes that."};
constexpr FindingKind rival_alias{"rival_alias", "The atom at {precise_frequency} may be an alias: a line at {precise_frequency} (period {precise_duration}) fits nearly as well, with {number} times the likelihood."};
constexpr FindingKind near_miss{"near_miss", "A line at {precise_frequency} (period {precise_duration}) falls short of significance. More samples would tell whether it is real."};
constexpr FindingKind on_window{"sampling_rhythm", "The atom at {frequency} has the rhythm of the sampling itself, so it may be a systematic error or the alias of a drift."};
constexpr FindingKind slow_swing{"few_periods", "A period of about {duration} would explain {percent} of what is left, but {number} cycles in the record cannot tell it from red noise. A longer record would tell."};
constexpr FindingKind group_offset{"group_offset", "Group {integer} lies at {number} from group {integer}, whose level is the mean."};
// clang-format on

}  // namespace finding

using Numbers = std::vector<double>;

struct Finding {
  Finding(const FindingKind& kind, Numbers values = {})
      : code(kind.code), text(kind.sentence), numbers(std::move(values)) {}
  /// A note that is already worded: one from a file, or from Python's input layer.
  Finding(std::string note_code, std::string note)
      : code(std::move(note_code)), text(std::move(note)), is_worded(true) {}

  std::string code;
  /// The note if it `is_worded`, and otherwise the sentence to fill with `numbers`.
  std::string text;
  Numbers numbers;
  bool is_worded = false;
};

}  // namespace koopspec::detail
