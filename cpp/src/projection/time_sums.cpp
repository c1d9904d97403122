#include "projection/time_sums.hpp"

#include <algorithm>

#include "kernels/tile.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t batch_times = 32;
constexpr std::size_t product_tile = product_terms * kernels::tile_width;

/// Where in the tiles the real part of a sum lies. The imaginary part follows it.
std::size_t place_of(std::size_t frequency, std::size_t degree) {
  constexpr std::size_t width = kernels::tile_width;
  return 2 * frequency / width * product_tile + degree * width + 2 * frequency % width;
}

}  // namespace

std::vector<double> gram_frequencies(const ModePlan& plan) {
  std::vector<double> found(plan.lines());
  for (std::size_t j = 0; j < plan.lines(); ++j) {
    found[j] = plan.theta(j);
    for (std::size_t k = 0; k <= j; ++k) {
      found.push_back(plan.theta(k) - plan.theta(j));
      if (plan.field == Field::real) found.push_back(plan.theta(k) + plan.theta(j));
    }
  }
  return found;
}

TimeSums::TimeSums(const ModePlan& plan)
    : thetas_(gram_frequencies(plan)),
      is_real_(plan.field == Field::real),
      frequencies_(thetas_.size()),
      pitch_((ceil_divide(2 * frequencies_, kernels::tile_width) | 1U) * kernels::tile_width),
      sums_(pitch_ * product_terms),
      polynomials_(batch_times * product_terms),
      phases_(batch_times * pitch_ / 2) {
  thetas_.resize(plan.lines());
}

void TimeSums::add(double step, double span, double weight) {
  const auto polynomials = chebyshev_values<product_terms>((2 * step + 1) / span - 1);
  for (std::size_t p = 0; p < product_terms; ++p)
    polynomials_[waiting_ * product_terms + p] = weight * polynomials[p];
  Complex* const lines = &phases_[waiting_ * pitch_ / 2];
  Complex* next = lines + thetas_.size();
  for (std::size_t j = 0; j < thetas_.size(); ++j) {
    const Complex own = lines[j] = unit_phase(thetas_[j] * step);
    for (std::size_t k = 0; k <= j; ++k) {
      const Complex in_phase = lines[k] * own.real();
      const Complex in_quadrature = Complex(-lines[k].imag(), lines[k].real()) * own.imag();
      *next++ = in_phase - in_quadrature;
      if (is_real_) *next++ = in_phase + in_quadrature;
    }
  }
  if (++waiting_ == batch_times) flush();
}

void TimeSums::flush() {
  for (std::size_t first = 0; first < pitch_ && waiting_ > 0; first += kernels::tile_width) {
    kernels::tile().add_product({polynomials_.data(), product_terms},
                                {doubles(phases_.data()) + first, pitch_}, waiting_,
                                &sums_[first * product_terms], product_terms);
  }
  waiting_ = 0;
}

void TimeSums::clear() {
  std::fill(sums_.begin(), sums_.end(), 0.0);
  waiting_ = 0;
}

void TimeSums::change_span(double ratio) {
  flush();
  const SpanChange<product_terms> change(ratio);
  for (std::size_t first = 0; first < sums_.size(); first += product_tile) change(&sums_[first]);
}

std::vector<DegreeSums> TimeSums::totals() const {
  TimeSums whole = *this;
  whole.flush();
  std::vector<DegreeSums> found(frequencies_);
  for (std::size_t i = 0; i < frequencies_; ++i) {
    for (std::size_t p = 0; p < product_terms; ++p)
      found[i][p] = {whole.sums_[place_of(i, p)], whole.sums_[place_of(i, p) + 1]};
  }
  return found;
}

void TimeSums::assign(const std::vector<DegreeSums>& totals) {
  clear();
  for (std::size_t i = 0; i < frequencies_; ++i) {
    for (std::size_t p = 0; p < product_terms; ++p)
      std::copy_n(doubles(&totals[i][p]), 2, &sums_[place_of(i, p)]);
  }
}

}  // namespace koopspec::detail
