#include "kernels/convert.hpp"

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {
namespace {

template <class Stored>
void widen(const void* from, size_t count, double* __restrict to) {
  for (size_t i = 0; i < count; ++i) {
    Stored value;
    __builtin_memcpy(&value, static_cast<const char*>(from) + i * sizeof value, sizeof value);
    to[i] = value;
  }
}

void transpose_matrix(const double* from, std::ptrdiff_t from_pitch, size_t rows, size_t columns,
                      double* to, size_t to_pitch) {
  // This many rows at a time fill a cache line of each row of the result.
  constexpr size_t line = 8;
  // Rows may lie pages apart, where the processor's own prefetching does not follow. Along a row
  // it takes over after a few lines.
  const size_t fetched = smaller(columns, 8 * line);
  const size_t rows_ahead = columns <= 2 * line ? 32 : 16;
  const auto row = [&](size_t r) { return from + static_cast<std::ptrdiff_t>(r) * from_pitch; };
  const size_t whole_rows = rows - rows % width;
  const size_t whole_columns = columns < width ? 0 : columns;
  for (size_t first = 0; first < whole_rows && whole_columns > 0; first += line) {
    for (size_t r = first + rows_ahead; r < smaller(first + rows_ahead + line, rows); ++r) {
      for (size_t c = 0; c < fetched; c += line) __builtin_prefetch(row(r) + c);
      __builtin_prefetch(row(r) + fetched - 1);
    }
    const size_t end = smaller(first + line, whole_rows);
    for (size_t next = 0; next < columns; next += width) {
      const size_t c = smaller(next, columns - width);  // The last tile may overlap the one before.
      for (size_t r = first; r < end; r += width) {
        Vec tile[width];
        KOOPSPEC_UNROLL
        for (size_t i = 0; i < width; ++i) tile[i] = load(row(r + i) + c);
        transpose(tile);
        KOOPSPEC_UNROLL
        for (size_t i = 0; i < width; ++i) store(to + (c + i) * to_pitch + r, tile[i]);
      }
    }
  }
  for (size_t r = 0; r < rows; ++r) {
    for (size_t c = r < whole_rows ? whole_columns : 0; c < columns; ++c) {
      to[c * to_pitch + r] = row(r)[c];
    }
  }
}

size_t find_infinity(const double* values, size_t count) {
  constexpr double infinity = __builtin_inf();
  // Comparisons with NaN are false, so gaps leave the extremes alone.
  Vec highest{};
  Vec lowest{};
  size_t i = 0;
  for (; i + width <= count; i += width) {
    const Vec v = load(values + i);
    highest = v > highest ? v : highest;
    lowest = v < lowest ? v : lowest;
  }
  if (!(sum(highest - lowest) < infinity)) i = 0;
  while (i < count && __builtin_fabs(values[i]) != infinity) ++i;
  return i;
}

}  // namespace

const ConvertKernels convert_table = {widen<float>, widen<std::int16_t>, widen<std::int32_t>,
                                      transpose_matrix, find_infinity};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
