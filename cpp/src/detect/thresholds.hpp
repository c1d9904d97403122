#pragma once

namespace koopspec::detail {

/// The calibrated constants of the verdict on samples. Apart from the first, they trade missed
/// lines against false ones; bench/calibrate_verdict.py shows how, by changing each in turn. A
/// constant that follows from a formula stands beside its use. Every field is a double, since that
/// script passes the table as an array.
struct Thresholds {
  double false_alarm = 0.01;
  /// The same table for a test that gets one of this many shares of the false-alarm rate.
  Thresholds per_look(double looks) const {
    Thresholds shared = *this;
    shared.false_alarm /= looks;
    return shared;
  }

  // Proposing maxima.

  /// A maximum waits unless it is this many times what the higher ones can leak to it.
  double least_over_leakage = 3;
  /// The most that this grows to under strong aliasing, where less leakage can lift an alias over
  /// its line.
  double most_over_leakage = 30;
  /// With zeros in the gaps, copies of the continuum can lift an alias over a line of less than
  /// this contrast, which therefore waits. Its own skirts limit the contrast of any line to about
  /// 100.
  double least_unfilled_contrast = 64;
  /// A maximum that explains this share of the residual is no copy, whatever its contrast.
  double least_unfilled_share = 0.5;
  /// Below this Design::aliasing, no filling of the gaps brings an alias near the height of its
  /// line.
  double harmless_aliasing = 0.3;
  /// At true times, a line that explains less than this many times the noise is redundant.
  double least_useful_height = 3;

  // The test against the levels around a line.

  /// A line this many times above the nearest bins needs no likelihood.
  double decisive_contrast = 100;
  /// A window this many standard errors above the ring around it sends a line on to the likelihood.
  double pedestal_errors = 1.7;
  /// A window is not level if its mean or its roughness is off by this many standard errors.
  double level_errors = 3;
  /// The level at a known or predicted line is taken from at least this many values.
  double least_held_values = 4;
  /// A line whose variance inflation factor is above this is rejected.
  double most_inflation = 50;
  /// A known line whose explained power is under this share of its height is collinear with others.
  double independent_share = 0.5;
  /// Lines that leave less than this share of the degrees of freedom around them could fit
  /// anything.
  double least_free_share = 0.5;
  /// In bins. A run of lines this close is also a good fit to one line with a smooth envelope.
  double crowded_spacing = 1.25;
  /// The fit of a line depends on a neighbour within this many noise bandwidths, if that has this
  /// share of its height.
  double coupled_reach = 3;
  double coupled_share = 0.03;
  /// A rejected line this far above its surroundings, or with this share of the residual's mass, is
  /// looked at again as a peak.
  double prominent_contrast = 25;
  double prominent_share = 0.02;

  // The likelihood of a line against resonances.

  /// The gain in log-likelihood that a pole must bring, and a line beyond log(1 / false_alarm).
  double pole_penalty = 3.5;
  double line_penalty = 1;
  /// In bins: the least widths of any pole, of one that is added in a line's place, and of a
  /// flat-topped one.
  double least_width = 1;
  double least_rival_width = 2;
  double least_steep_width = 4;
  /// In bins. A pole this wide is background, and no reason to expect a narrow one.
  double background_width = 6;
  /// What the added and the flat-topped pole pay beyond a pole's penalty.
  double rival_handicap = 1;
  double steep_handicap = 3;
  /// Diagonal loading this many times below the line, so that far tails do not drive the
  /// likelihood.
  double nugget_contrast = 1000;

  // Families of harmonics.

  /// What each line of a family must gain over a diffusing phase. The highest spike of a broad
  /// peak gains about this much.
  double member_penalty = 4;
  /// The amplitude is steady if its logarithm has less than this share of the phase's variance.
  double steady_amplitude_share = 0.2;
  /// A drift stands in for satellites only if the amplitude keeps this close to a trend.
  double steady_amplitude_spread = 0.06;
  /// What a jitter within bounds must gain over a phase that diffuses this many bins wide, or more.
  double jitter_penalty = 2.5;
  double least_diffusion_width = 0.5;
  /// Shares of the atoms' variance under which a maximum seeds no family: anywhere, and beside a
  /// torus, whose lines leave pedestals that line up as harmonics do.
  double least_seed_share = 1e-4;
  double least_seed_share_on_torus = 1e-2;

  // Lines that the basic frequencies predict.

  /// Their share of the false-alarm rate.
  double predicted_share = 0.25;
  /// In bins. A predicted line that is less certain than this would need a search.
  double largest_predicted_error = 0.1;
  /// Tying a line raises the sum of squares by half of its noise, on average. A rise of this many
  /// times the sum of the noises and four times the highest says that the lines are off the
  /// lattice.
  double most_tying_loss = 3;
  /// Collinear lines can cancel each other, or make a fit diverge. So further lines may raise
  /// neither the residual, nor the sum of it and the variances of the lines, by more than this
  /// factor.
  double most_rise = 2;
  /// Lines too close to resolve can also imitate a modulation. They are believed only if they leave
  /// less than this share of the residual, as they do in a record without noise.
  double most_left_by_hidden = 1e-3;

  // Growing a lattice from its clearest lines.

  /// Those lines must hold this share of the variance, so that no family or drift is at stake.
  double least_clear_share = 0.9;
  /// Combinations up to their mean order, for each of them. Tori give 1, and chance relations 10.
  double most_sparseness = 2.5;
  /// Aliased harmonics end at one line in this many bins, unless the last round divided the
  /// residual by `fast_fall`. A jump gives 5 a round, and a kink 125.
  double bins_per_alias = 14;
  double fast_fall = 250;

  // The search at true times.

  /// Lines not yet found pass for noise, and hide each other. So the search goes on until its score
  /// is this far below the best. Red noise can hide more, and then it may fall by the cost of so
  /// many lines, while each round takes this share of the residual.
  double look_ahead = 3.5;
  double red_look_ahead = 2;
  double least_hiding_share = 0.03;
  /// A line that falls short by less than this has about ten times the false-alarm rate.
  double near_miss = 2.3;
  /// Maxima with this share of the best gain are fitted before one is chosen.
  double contending_share = 0.65;
  /// In noise bandwidths. Lines this close may be one resonance.
  double cluster_gap = 12;
  /// With fewer cycles in the record, harmonics fit any slow curve.
  double least_comb_cycles = 4;
  /// A family is fitted if the gains of its members, taken one by one, fall short by less than
  /// this.
  double comb_shortfall = 3;
  /// A family that has no line to go with is there only by its members. Once it is beyond doubt,
  /// they need only differ from 0 at ten times the rate.
  double comb_member_looks = 0.1;
  /// In bins. A resonance this narrow may be a line with its pedestal.
  double widest_hidden_line = 4;

  // Combs near a resonance of an orbit.

  /// The share of what the search left that must lie beside the strong line.
  double least_crowd_share = 0.1;
  /// Shares of the variance that the first comb, and then all the lines, may leave. A comb of 13
  /// lines leaves several times 1e-3 of a random peak, in its tails.
  double most_left_by_comb = 0.05;
  double most_left_by_all_combs = 1e-4;
  /// Any smooth envelope fits one comb. So the other harmonics must explain this many times what is
  /// left, with the same spacing.
  double least_harmonic_gain = 30;

  // The frequency map, which judges an orbit without the verdict. These trade its speed against
  // its agreement with that.

  /// A line stands out if it is this many times the median of the periodogram; noise does once in
  /// 3e7.
  double least_orbit_contrast = 25;
  /// Lines that are left out lie far above the floor of the periodogram. So the continuum is taken
  /// to be at most this many times that floor.
  double most_over_floor = 6;
  /// In bins. A line that moves so far from one half to the other is no atom.
  double largest_drift = 1;
  /// Chaos raises the floor above this share of the variance.
  double smooth_floor = 1e-9;
  /// A change between the halves that a beat explains counts for only so much.
  double beating_share = 0.03;
  /// The variance under the window may be this many times that of the record.
  double most_focus = 1.25;

  /// Near a torus the free lines leave under this share, and so many of them are combinations.
  double most_left_by_seeds = 0.05;
  double fewest_combinations = 3;
  /// The logarithm of the amplitude changes by less than this between the halves.
  double largest_growth = 0.5;
  /// Under a narrow window, the 15th percentile of the periodogram is 0.18 of the 60th for white
  /// noise, over 0.05 for moderately red noise, and under 0.04 for the orbits of maps.
  double least_flatness = 0.05;
  /// Noise below this share of the variance is rounding.
  double faintest_noise = 1e-22;
  /// In bins. An orbit that drifts more is not worth the fit of a torus.
  double most_torus_drift = 0.3;
  /// A line close to the strongest with this share of the variance can decide the regime.
  double notable_beat = 1e-3;
  /// Tied lines may lack a basic frequency if they leave over this share of what the seeds left,
  /// and more than a drift would.
  double stalled_share = 1e-3;
  /// An orbit with under this drift in bins has no chaos to explain a further line. Nor does chaos
  /// leave this many times the square of its drift, as a share of the variance.
  double regular_drift = 1e-3;
  double most_left_by_drift = 1e6;
  /// Tied lines can fit weak chaos to about 1e-9 of its variance, but not to this share.
  double conclusive_share = 1e-11;
  /// Over the whole record, lines that imitate a drift leave this many times its square in bins, as
  /// a share of the variance. Below the second share the fit is believed whatever the drift.
  double least_left_by_imitation = 1e-7;
  double flawless_share = 1e-19;
  /// A further basic frequency must multiply what tied lines leave by less than this.
  double most_left_by_further = 0.5;
};

}  // namespace koopspec::detail
