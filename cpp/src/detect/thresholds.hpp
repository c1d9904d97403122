#pragma once

namespace koopspec::detail {

/// What the verdict on a line turns on. Apart from the first, these trade missed lines against
/// false ones; bench/calibrate_verdict.py shows how, by changing each in turn.
struct Thresholds {
  double false_alarm = 0.01;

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
  /// The likelihood imagines white noise this many times below the line.
  double nugget_contrast = 1000;
  /// A line this many times above the nearest bins needs no likelihood.
  double decisive_contrast = 100;
  /// A window this many standard errors above the ring around it sends a line on to the likelihood.
  double pedestal_errors = 1.7;
};

}  // namespace koopspec::detail
