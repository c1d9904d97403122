#pragma once

// The FFT as a tree of polynomial remainders.
//
// Node j of size n holds a polynomial modulo x^n - r_j, with r_0 = 1. With w_j = sqrt(r_j), its
// children 2j and 2j + 1 hold low + w_j high and low - w_j high. So a whole node shares one
// twiddle, and the leaves are the polynomial's values at roots of unity, in an order that
// convolution need not know. w_j = exp(i pi f), where the binary fraction f is j's bits reversed;
// hence w_{2j+1} = i w_{2j}, and w_{a+b} = w_a w_b when a and b share no bit.
//
// A pass does up to log2(radix) levels in registers, and the tree is walked depth first, so that it
// fits each cache in turn. A leaf, of `radix` vectors, also does the levels within a vector, after
// a transpose that gives each lane a node of its own. Nodes that fit the first-level cache together
// are taken a stage at a time: a processor overlaps short chains of operations better than long.
//
// The twiddle table holds, for each group g of `width` vectors in a leaf, the width / 2 split
// vectors whose lane l is tree(g width + l); then for each node j a record of complex numbers: the
// first radix / 2 of tree(j), and w at radix * j * 2^s for each s < log2(width), and w_j w_2j.
// tree(j) is the sequence w_j, w_2j, w_4j, w_{4j+2}.

#include "kernels/simd.hpp"

namespace koopspec::kernels::KOOPSPEC_ISA {

constexpr size_t levels_of(size_t size) { return size <= 1 ? 0 : 1 + levels_of(size / 2); }

constexpr size_t radix = vector_registers / 4;
/// Doubles in a ComplexVec.
constexpr size_t split = 2 * width;
constexpr size_t lane_twiddles = radix / 2 * split;
constexpr size_t node_twiddles = 2 * (radix / 2 + levels_of(width) + 1);

KOOPSPEC_INLINE ComplexVec broadcast_complex(const double* from) {
  return {broadcast(from[0]), broadcast(from[1])};
}

/// (a, b) = (a + w b, a - w b), with w times i if `turned`.
KOOPSPEC_INLINE void forward_butterfly(ComplexVec& a, ComplexVec& b, ComplexVec w, bool turned) {
  if constexpr (has_fma) {
    const ComplexVec upper =
        turned ? ComplexVec{a.re - w.im * b.re - w.re * b.im, a.im + w.re * b.re - w.im * b.im}
               : multiply_add(w, b, a);
    b = {2 * a.re - upper.re, 2 * a.im - upper.im};
    a = upper;
  } else {
    const ComplexVec t = w * b;
    b = turned ? ComplexVec{a.re + t.im, a.im - t.re} : a - t;
    a = turned ? ComplexVec{a.re - t.im, a.im + t.re} : a + t;
  }
}

/// Undoes forward_butterfly, times 2.
KOOPSPEC_INLINE void inverse_butterfly(ComplexVec& a, ComplexVec& b, ComplexVec w, bool turned) {
  const ComplexVec difference = turned ? ComplexVec{a.im - b.im, b.re - a.re} : a - b;
  a = a + b;
  b = times_conj(difference, w);
}

/// Two levels on v[0..4), given w = tree(node) and the product of those two twiddles.
///
/// Forward, this takes as many operations as four butterflies do, but a third of them are plain
/// additions, for which many processors have units of their own. The inverse takes fewer.
template <bool forward>
KOOPSPEC_INLINE void two_levels(ComplexVec* v, const ComplexVec* w, ComplexVec product) {
  if constexpr (forward) {
    forward_butterfly(v[0], v[2], w[0], false);
    ComplexVec sum = w[1] * v[1];
    ComplexVec difference = v[3];
    forward_butterfly(sum, difference, product, false);
    const ComplexVec low = v[0];
    const ComplexVec high = v[2];
    v[0] = low + sum;
    v[1] = low - sum;
    v[2] = {high.re - difference.im, high.im + difference.re};
    v[3] = {high.re + difference.im, high.im - difference.re};
  } else {
    const ComplexVec low = v[0] + v[1];
    const ComplexVec sum = v[0] - v[1];
    const ComplexVec high = v[2] + v[3];
    const ComplexVec difference{v[2].im - v[3].im, v[3].re - v[2].re};
    v[0] = low + high;
    v[2] = times_conj(low - high, w[0]);
    v[1] = times_conj(sum + difference, w[1]);
    v[3] = times_conj(sum - difference, product);
  }
}

/// log2(size) levels of the tree on v[0..size), given w = tree(node).
template <size_t size, bool forward>
KOOPSPEC_INLINE void butterflies(ComplexVec* v, const ComplexVec* w) {
  constexpr size_t levels = levels_of(size);
  KOOPSPEC_UNROLL
  for (size_t step = 0; step < levels; ++step) {
    const size_t level = forward ? step : levels - 1 - step;
    const size_t span = size >> (level + 1);
    KOOPSPEC_UNROLL
    for (size_t pair = 0; pair < size / 2; ++pair) {
      const size_t child = pair / span;
      const size_t low = pair + child * span;
      const ComplexVec twiddle = w[((size_t{1} << level) + child) / 2];
      if constexpr (forward) {
        forward_butterfly(v[low], v[low + span], twiddle, child % 2 == 1);
      } else {
        inverse_butterfly(v[low], v[low + span], twiddle, child % 2 == 1);
      }
    }
  }
}

/// What a node needs to split `size` vectors among as many nodes below it, or to join them.
template <size_t size>
struct NodeTwiddles {
  ComplexVec w[size / 2];
  ComplexVec product;

  KOOPSPEC_INLINE explicit NodeTwiddles(const double* record)
      : product(broadcast_complex(record + node_twiddles - 2)) {
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < size / 2; ++i) w[i] = broadcast_complex(record + 2 * i);
  }

  template <bool forward>
  KOOPSPEC_INLINE void apply(ComplexVec* v) const {
    if constexpr (size == 4) {
      two_levels<forward>(v, w, product);
    } else {
      butterflies<size, forward>(v, w);
    }
  }
};

KOOPSPEC_INLINE void transpose(ComplexVec* v) {
  Vec re[width];
  Vec im[width];
  KOOPSPEC_UNROLL
  for (size_t i = 0; i < width; ++i) {
    re[i] = v[i].re;
    im[i] = v[i].im;
  }
  transpose(re);
  transpose(im);
  KOOPSPEC_UNROLL
  for (size_t i = 0; i < width; ++i) v[i] = {re[i], im[i]};
}

/// Split vectors in memory, as the source or the sink of a pass.
struct InMemory {
  double* data;

  KOOPSPEC_INLINE ComplexVec get(size_t index) const {
    return in_register(load_split(data + index * split));
  }
  KOOPSPEC_INLINE void put(size_t index, ComplexVec v) const {
    store_split(data + index * split, v);
  }
};

/// The vectors `stride` apart from `first` on, after a node has split or joined them.
template <bool forward, size_t size, class Source>
KOOPSPEC_INLINE void butterfly_at(ComplexVec* v, const NodeTwiddles<size>& node, Source& source,
                                  size_t first, size_t stride) {
  KOOPSPEC_UNROLL
  for (size_t i = 0; i < size; ++i) v[i] = source.get(first + i * stride);
  node.template apply<forward>(v);
}

/// Splits a node of `vectors` vectors into `size` nodes, or joins them.
template <size_t size, bool forward, class Source, class Sink>
KOOPSPEC_INLINE void pass_of(Source& source, Sink& sink, size_t vectors, const double* record) {
  const NodeTwiddles<size> node(record);
  const size_t stride = vectors / size;
  for (size_t first = 0; first < stride; ++first) {
    ComplexVec v[size];
    butterfly_at<forward>(v, node, source, first, stride);
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < size; ++i) sink.put(first + i * stride, v[i]);
  }
}

/// How many nodes one pass makes of a node of `vectors` vectors. Levels that do not fill a pass are
/// done first, where fewer streams through the caller's memory evict each other less; and 4 x 4 is
/// faster than 2 x 8.
KOOPSPEC_INLINE size_t fan_out(size_t vectors) {
  const auto levels = static_cast<size_t>(__builtin_ctzll(vectors / radix));
  const size_t odd_levels = levels % levels_of(radix);
  if (odd_levels == 0) return radix;
  return radix == 8 && levels > 1 ? 4 : 2;
}

/// Takes its ends by value so that they stay in registers, and returns the source as it has become.
template <bool forward, class Source, class Sink>
__attribute__((noinline)) Source pass(Source source, Sink sink, size_t vectors,
                                      const double* record) {
  const size_t size = fan_out(vectors);
  if (size == radix) {
    pass_of<radix, forward>(source, sink, vectors, record);
  } else if (size == 2) {
    pass_of<2, forward>(source, sink, vectors, record);
  } else if constexpr (radix > 4) {
    pass_of<4, forward>(source, sink, vectors, record);
  }
  return source;
}

/// A pass in place over each of `count` consecutive nodes, which split into `radix`.
template <bool forward>
__attribute__((noinline)) void passes(double* data, size_t vectors, size_t count,
                                      const double* record) {
  for (size_t node = 0; node < count; ++node) {
    InMemory memory{data + node * vectors * split};
    pass_of<radix, forward>(memory, memory, vectors, record + node * node_twiddles);
  }
}

/// Memory that the leaves fetch into the second-level cache, a share each.
struct Shares {
  const char* data;
  size_t bytes_per_leaf;

  /// Asks for quarters [from, to) of the share of the leaf at vector `first`. Short bursts leave
  /// the load buffers free for the transform.
  template <size_t from, size_t to>
  KOOPSPEC_INLINE void fetch(size_t first) const {
    constexpr size_t quarter = radix * sizeof(ComplexVec) / 4;
    if (bytes_per_leaf == 0) return;
    const char* share = data + first / radix * bytes_per_leaf;
    KOOPSPEC_UNROLL
    for (size_t i = from * quarter; i < to * quarter; i += 64) __builtin_prefetch(share + i, 0, 2);
  }
};

/// Walks the tree below the first pass: down if `down`, and back up if `up`. In between,
/// `pointwise(index, v)` sees, or sets, vector `index` of the spectrum.
template <bool down, bool up, class Pointwise>
struct Walk {
  const double* twiddles;
  double* work;
  Pointwise pointwise;
  Shares next_input;
  Shares next_output;

  KOOPSPEC_INLINE const double* record(size_t node) const {
    return twiddles + lane_twiddles + node * node_twiddles;
  }

  /// The levels of a leaf that lie across its vectors. On the way up, it undoes the transpose.
  template <bool forward>
  KOOPSPEC_INLINE void across_vectors(size_t first, size_t node) const {
    const InMemory memory{work + first * split};
    ComplexVec v[radix];
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < radix; ++i) v[i] = memory.get(i);
    KOOPSPEC_UNROLL
    for (size_t i = forward ? radix : 0; i < radix; i += width) transpose(v + i);
    NodeTwiddles<radix>(record(node)).template apply<forward>(v);
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < radix; ++i) memory.put(i, v[i]);
  }

  /// The levels within the vectors of one group of a leaf, and the pointwise work.
  KOOPSPEC_INLINE void within_vectors(size_t first, size_t node, size_t group) const {
    const InMemory memory{work + first * split};
    ComplexVec v[width];
    ComplexVec w[width / 2];
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < width / 2; ++i) {
      w[i] = broadcast_complex(record(node) + radix + 2 * levels_of(2 * i)) *
             load_split(twiddles + (group * width / 2 + i) * split);
    }
    if constexpr (down) {
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < width; ++i) v[i] = memory.get(i);
      transpose(v);
      butterflies<width, true>(v, w);
    }
    KOOPSPEC_UNROLL
    for (size_t i = 0; i < width; ++i) pointwise(first + i, v[i]);
    if constexpr (up) {
      butterflies<width, false>(v, w);
      KOOPSPEC_UNROLL
      for (size_t i = 0; i < width; ++i) memory.put(i, v[i]);
    }
  }

  /// Takes the walk by value, since vector stores may alias *this but not a copy.
  static void leaves(const Walk walk, size_t first, size_t node, size_t count) {
    for (size_t i = 0; down && i < count; ++i) {
      walk.template across_vectors<true>(first + i * radix, node + i);
    }
    for (size_t i = 0; i < count; ++i) {
      if constexpr (down) walk.next_input.template fetch<0, 4>(first + i * radix);
      if constexpr (up) walk.next_output.template fetch<0, 2>(first + i * radix);
      KOOPSPEC_UNROLL
      for (size_t group = 0; group < radix / width; ++group) {
        walk.within_vectors(first + i * radix + group * width, node + i, group);
      }
    }
    for (size_t i = 0; up && i < count; ++i) {
      walk.next_output.template fetch<2, 4>(first + i * radix);
      walk.template across_vectors<false>(first + i * radix, node + i);
    }
  }

  template <bool forward>
  KOOPSPEC_INLINE void pass_over(size_t first, size_t vectors, size_t node, size_t count) const {
    if (fan_out(vectors) == radix) {
      return passes<forward>(work + first * split, vectors, count, record(node));
    }
    for (size_t i = 0; i < count; ++i) {
      const InMemory memory{work + (first + i * vectors) * split};
      pass<forward>(memory, memory, vectors, record(node + i));
    }
  }

  /// Everything below `count` nodes from `node` on, of `vectors` vectors each from `first` on.
  void below(size_t first, size_t vectors, size_t node, size_t count = 1) const {
    constexpr size_t cached_vectors = 8192 / sizeof(ComplexVec);
    const size_t children = fan_out(vectors);
    const size_t length = vectors >> __builtin_ctzll(children);
    if (length == radix) return leaves(*this, first, node * children, count * children);
    const size_t together = count * vectors <= cached_vectors ? count * children : 1;
    for (size_t i = 0; i < count * children; i += together) {
      const size_t child = node * children + i;
      if constexpr (down) pass_over<true>(first + i * length, length, child, together);
      below(first + i * length, length, child, together);
      if constexpr (up) pass_over<false>(first + i * length, length, child, together);
    }
  }
};

}  // namespace koopspec::kernels::KOOPSPEC_ISA
