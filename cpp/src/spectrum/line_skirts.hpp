#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "fit/residual.hpp"

namespace koopspec::detail {

/// What a change of the fitted lines does to the transform of one channel without gaps.
///
/// Under the taper a line's transform has a closed form, whose skirts fall as the cube of the
/// distance. In a long record they soon vanish under the noise, so a few thousand points for each
/// line take the place of a new transform of millions.
class LineSkirts {
 public:
  /// For a transform on the grid j / size, from the residual of `before` to that of `after`. What
  /// would add less than `floor` to the periodogram is left out.
  LineSkirts(const Residual& residual, const Model& before, const Model& after, std::size_t size,
             double floor);

  /// A stretch of the grid, which may run past either end, and the wave that it gains.
  struct Skirt {
    std::int64_t first;
    std::size_t count;
    double theta;
    Complex amplitude;
  };

  const std::vector<Skirt>& skirts() const { return skirts_; }
  std::size_t points() const;

  /// The change at an index. In real data its conjugate is also due at minus that index.
  Complex change(const Skirt& skirt, std::int64_t index) const;

 private:
  const Residual& residual_;
  double size_;
  std::vector<Skirt> skirts_;
};

}  // namespace koopspec::detail
