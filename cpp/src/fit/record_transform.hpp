#pragma once

#include <cstddef>
#include <optional>
#include <utility>

#include "fit/design.hpp"
#include "series/taper.hpp"
#include "support/buffer.hpp"

namespace koopspec::detail {

/// The transform of one tapered channel without gaps. It is a sufficient statistic, so a fit that
/// has it need not read the record again.
///
/// The sums of the residual against a line are those of the samples, less those of the model. The
/// first are interpolated in the transform, and the second have a closed form for each pair of
/// lines. Neither costs more for a longer record.
class RecordTransform {
 public:
  /// Copies the values of a FourierTransform, whose `size` is at least twice the record's length.
  RecordTransform(const Record& record, const Taper& taper, const Complex* values,
                  std::size_t size);

  /// Whether this takes less time than a sweep of the residual.
  static bool is_faster(const Record& record, std::size_t lines);

  /// As Design::correlate under a gain of 1, for a model without a trend. Returns nothing if the
  /// residual is too small to be taken as a difference.
  std::optional<Correlations> correlate(const Model& model) const;

 private:
  /// The sums of the samples against u and t u.
  std::pair<Complex, Complex> interpolate(double theta) const;
  /// The sums of the model against those, as Correlations has them.
  std::vector<Complex> model_sums(const Model& model) const;

  const Record& record_;
  const Taper& taper_;
  std::size_t size_;
  Buffer<Complex> values_;
  /// The sum of w |x|^2.
  double squares_;
  /// The interpolation takes this many values on each side, under the window exp(-sharpness j^2).
  std::size_t reach_;
  double sharpness_;
  /// For each of them, (-1)^j and the phase that takes the time 0 to the middle of the record.
  std::vector<Complex> turns_;
};

}  // namespace koopspec::detail
