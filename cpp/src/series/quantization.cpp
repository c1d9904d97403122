#include "series/quantization.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "support/gather.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

// With more digits than this, a double is a whole number of the last too often by chance.
constexpr int most_digits = 13;

/// The fewest significant digits that all the values seen so far have.
class SignificantDigits {
 public:
  void see(double value) {
    const double size = std::abs(value);
    if (!is_decimal() || !(size > std::numeric_limits<double>::min() * 1e20)) return;
    const double decade = std::pow(10.0, std::floor(std::log10(size)));
    top_decade_ = std::max(top_decade_, decade);
    const auto is_whole = [](double x) {
      return std::abs(x - std::nearbyint(x)) <= 4 * std::numeric_limits<double>::epsilon() * x;
    };
    for (; is_decimal() && !is_whole(size / decade * scale_); ++digits_) scale_ *= 10;
  }

  bool is_decimal() const { return digits_ <= most_digits; }
  double step() const { return is_decimal() ? top_decade_ / scale_ : 0; }

 private:
  int digits_ = 1;
  double scale_ = 1;
  double top_decade_ = 0;
};

}  // namespace

double find_quantization_step(const SampleView& series, std::size_t probes, double largest,
                              double coarsest) {
  const bool is_stored_single =
      series.type == ScalarType::float32 || series.type == ScalarType::complex64;
  bool is_single = largest > 1e-30 && largest < 1e30;
  SignificantDigits digits;
  for (std::size_t probe = 0;
       probe < probes && (digits.is_decimal() || (is_single && !is_stored_single)); ++probe) {
    // No period of the record falls in step with these places.
    const double place = std::sqrt(double(probe) * 1000.5);
    const SampleView one =
        series.rows(std::size_t((place - std::floor(place)) * double(series.count)), 1);
    Complex value;
    if (series.is_complex()) {
      gather(one, &value, 1);
    } else {
      gather(one, doubles(&value), 1);
    }
    if (is_gap(value)) continue;
    for (const double part : {value.real(), value.imag()}) {
      is_single = is_single && std::abs(part) < 1e30 && double(float(part)) == part;
      digits.see(part);
    }
  }
  double step = is_single ? std::ldexp(1.0, std::ilogb(largest) - 23) : 0;
  if (digits.step() < coarsest) step = std::max(step, digits.step());
  return step < coarsest ? step : 0;
}

}  // namespace koopspec::detail
