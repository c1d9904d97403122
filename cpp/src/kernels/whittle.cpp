#include "kernels/whittle.hpp"

#include "kernels/exponential.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

template <bool is_lorentzian>
void add_shape(const PoleTerms pole, const double* cosines, const double* sines, size_t count,
               double* densities, double* const* slopes) {
  constexpr double pi = 3.141592653589793, log_two = 0.6931471805599453;
  const double per_sine = 2 / (pi * pole.width);
  const double power = is_lorentzian ? 1 : 1 / pole.exponent;
  const double stretch = is_lorentzian ? 1 : __builtin_exp2(pole.exponent) - 1;
  for (size_t j = 0; j < count; j += width) {
    Vec own[5] = {};
    for (int side = 1; side >= (pole.has_mirror ? -1 : 1); side -= 2) {
      const Vec sine = load(sines + j) * (side * pole.cosine) - load(cosines + j) * pole.sine;
      const Vec cosine = load(cosines + j) * pole.cosine + load(sines + j) * (side * pole.sine);
      const Vec x = per_sine * sine, odd = x * cosine;
      const Vec inverse = 1 / (1 + stretch * x * x);
      const Vec fallen = is_lorentzian ? Vec{} : power * logarithm(inverse);
      const Vec even =
          pole.height * (is_lorentzian ? inverse : exponential(fallen < -600 ? -600 : fallen));
      const Vec value = even * (1 + pole.skew * odd);
      const Vec fall = 2 * stretch * power * value * x * inverse;
      own[0] += value;
      own[1] +=
          pi * per_sine * (fall * cosine - even * pole.skew * (cosine * cosine - sine * sine));
      own[2] += pole.own_share * (fall * x - even * pole.skew * odd);
      own[3] += even * odd;
      if (!is_lorentzian)
        own[4] -= power * value * (fallen + (stretch + 1) * log_two * x * x * inverse);
    }
    store(densities + j, load(densities + j) + own[0]);
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < 5; ++i) {
      if (slopes[i] != nullptr) store(slopes[i] + j, own[i]);
    }
  }
}

void add_pole(const PoleTerms& pole, const double* cosines, const double* sines, size_t count,
              double* densities, double* const* slopes) {
  const auto add = pole.exponent == 1 && slopes[4] == nullptr ? add_shape<true> : add_shape<false>;
  add(pole, cosines, sines, count, densities, slopes);
}

WhittleSums standardise(const double* roots, const double* powers, const double* densities,
                        size_t count, double most_error, double* slopes, size_t rows) {
  Vec loss{}, squares{};
  for (size_t j = 0; j < count; j += width) {
    const Vec density = load(densities + j), root = load(roots + j), inverse = 1 / density;
    const Vec error = load(powers + j) * inverse - 1;
    const Vec capped = root * (error < most_error ? error : most_error);
    loss += density > 0 ? root * root * (logarithm(density) + error + 1) : __builtin_inf();
    squares += capped * capped;
    double* row = slopes + j;
    for (size_t i = 0; i < rows; ++i, row += count) store(row, load(row) * (root * inverse));
    store(row, root * error);
  }
  return {-sum(loss), sum(squares)};
}

}  // namespace

const WhittleKernels whittle_table = {add_pole, standardise};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
