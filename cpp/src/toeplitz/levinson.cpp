#include <algorithm>

#include "kernels/lattice.hpp"
#include "koopspec/toeplitz.hpp"
#include "support/buffer.hpp"
#include "support/scalar.hpp"
#include "toeplitz/predictor.hpp"

namespace koopspec::detail {

template <class T>
Predictor<T> levinson(const std::vector<T>& column, const Execution& execution) {
  constexpr std::size_t operations_between_reports = std::size_t{1} << 26;
  const std::size_t size = column.size();
  Predictor<T> result{std::vector<T>(size), std::vector<T>(size - 1)};
  Buffer<T> work(3 * (size + kernels::lattice_padding));
  kernels::LevinsonState state{doubles(column.data()), size, doubles(work.data()),
                               doubles(result.reflection.data()),
                               doubles(result.polynomial.data())};
  const auto& routines = is_complex<T> ? kernels::lattice().complex : kernels::lattice().real;
  while (true) {
    const std::size_t steps = 1 + operations_between_reports / size;
    const std::size_t until = std::min(size - 1, state.order + steps);
    routines.levinson(state, until);
    if (state.order < until) throw NotPositiveDefinite(state.order + 1);
    if (until == size - 1) return result;
    const double reached = static_cast<double>(until) / static_cast<double>(size);
    if (execution.progress) execution.progress(reached * reached);
  }
}

template Predictor<double> levinson(const std::vector<double>&, const Execution&);
template Predictor<Complex> levinson(const std::vector<Complex>&, const Execution&);

}  // namespace koopspec::detail
