"""Local interpolation of high order between uneven times, with a bound on its gain for noise.

A value is that of the least-squares polynomial through the 16 nodes around it. With p_k the
polynomials that are orthonormal on those nodes, the fit of degree d gives node j the weight
sum(p_k(t) p_k(t_j) for k <= d), and multiplies the variance of white noise by the
Christoffel-Darboux kernel K_d(t, t) = sum(p_k(t)^2 for k <= d). The degree is the highest that
keeps this gain in bounds. That is 15, plain interpolation, wherever the nodes are well spread.
Nodes that nearly coincide lower it, and so are averaged rather than differenced.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.types import Floats, Integers

_HALF_WIDTH = 8
# Near the end of a run, a stencil has at most this many more nodes on one side than on the other.
_MAX_IMBALANCE = 4
# The variance of noise grows by at most the first of these, or near the end of a run the second:
# with even nodes, the stencil that has 1 on one side and 5 on the other needs 2.5.
_MAX_NOISE_GAIN, _MAX_END_GAIN = 2.0, 6.0
# The three-term recurrence is followed for as long as it stays this orthogonal.
_ORTHOGONALITY = 1e-8
# Fewer nodes than this between two holes give no samples.
_FEWEST_NODES = 4
# A time this many steps beyond the end of a run is still its last node.
_END_TOLERANCE = 0.01
# The stencils of this many times fit the processor's cache, and the allocator's heap.
_BLOCK_TIMES = 768

#: A step is a hole if it is this many times as long as `longer_steps` around it. So one missing row
#: is bridged, and two are not.
HOLE_RATIO = 2.5


def longer_steps(steps: Floats) -> Floats:
    """Return the upper quartile of the 17 steps around each, which neither holes nor pairs move."""
    from scipy.ndimage import percentile_filter

    size = min(2 * _HALF_WIDTH + 1, len(steps))
    return np.asarray(percentile_filter(steps, 75, size, mode="reflect"))


@dataclass(frozen=True)
class Stencils:
    """The nodes and weights, both (width, times), that give the values at some times."""

    nodes: Integers
    weights: Floats
    #: Whether a time lies within a run of nodes, and not in a hole.
    is_covered: NDArray[np.bool_]

    def apply(self, table: NDArray[Any]) -> NDArray[Any]:
        """Interpolate a table with a row for each node. A hole gives NaN."""
        # Taking out one node's value keeps a large mean from adding to the rounding.
        centre = table[self.nodes[_HALF_WIDTH - 1]]
        change = sum(
            weights[:, None] * (table[nodes] - centre)
            for nodes, weights in zip(self.nodes, self.weights, strict=True)
        )
        return np.where(self.is_covered[:, None], centre + change, np.nan)


def find_runs(
    nodes: Floats, times: Floats, longest: float
) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """Return the first and last node of the run nearest to each time, and whether it lies within.

    Holes divide the runs. A step above `longest` is one, whatever the steps around it.
    """
    steps = np.diff(nodes)
    usual = longer_steps(steps)
    holes = np.flatnonzero((steps > HOLE_RATIO * usual) | (steps > longest))
    run = np.searchsorted((nodes[holes] + nodes[holes + 1]) / 2, times)
    first, last = np.append(0, holes + 1)[run], np.append(holes, len(steps))[run]
    slack = _END_TOLERANCE * (nodes[last] - nodes[first]) / np.maximum(last - first, 1)
    is_covered = (times >= nodes[first] - slack) & (times <= nodes[last] + slack)
    return first, last, is_covered & (last - first + 1 >= _FEWEST_NODES)


@np.errstate(all="ignore")  # Past its last degree, the recurrence of a stencil divides by zero.
def stencils(nodes: Floats, times: Floats, longest: float) -> Stencils:
    """Return the stencils for some times, given two or more rising nodes."""
    first, last, is_covered = find_runs(nodes, times, longest)
    left = np.maximum(first, np.minimum(np.searchsorted(nodes, times, "right"), last) - 1)
    low = np.maximum(first, left + 1 - (last - left + _MAX_IMBALANCE))
    high = np.minimum(last, left + (left + 1 - first + _MAX_IMBALANCE))
    wanted = left + np.arange(1 - _HALF_WIDTH, 1 + _HALF_WIDTH)[:, None]
    index = wanted.clip(low, high)
    is_used = index == wanted
    count = is_used.sum(axis=0)
    x = (nodes[index] - times) / (nodes[index[-1]] - nodes[index[0]])

    # Stieltjes' procedure gives each polynomial at the nodes, and at the time, where x is 0.
    at_time = 1 / np.sqrt(count)
    at_nodes = is_used * at_time
    weights, gain = at_nodes * at_time, at_time**2
    previous_at_nodes, previous_at_time, norm = np.zeros_like(x), 0.0, np.zeros_like(gain)
    is_rising = is_covered.copy()
    most_gain = np.where(count < 2 * _HALF_WIDTH, _MAX_END_GAIN, _MAX_NOISE_GAIN)
    for degree in range(1, 2 * _HALF_WIDTH):
        following = x * at_nodes
        centre = np.einsum("kt,kt->t", following, at_nodes)
        following -= centre * at_nodes + norm * previous_at_nodes
        following_at_time = -centre * at_time - norm * previous_at_time
        norm = np.sqrt(np.einsum("kt,kt->t", following, following))
        previous_at_nodes, previous_at_time = at_nodes, at_time
        at_nodes, at_time = following / norm, following_at_time / norm
        gain = gain + at_time**2
        is_rising &= (degree < count) & (gain <= most_gain)
        is_rising &= np.abs(at_nodes.sum(axis=0)) <= _ORTHOGONALITY
        np.add(weights, at_nodes * at_time, out=weights, where=is_rising)
    return Stencils(index, weights, is_covered)


def interpolate(nodes: Floats, table: NDArray[Any], times: Floats, longest: float) -> NDArray[Any]:
    """Interpolate each column of a table between the nodes at which it is not NaN."""
    is_gap = np.isnan(table)
    if not is_gap.any():
        return _interpolate_whole(nodes, table, times, longest)
    result = np.empty((len(times), table.shape[1]), table.dtype)
    patterns, kinds = np.unique(np.packbits(is_gap, axis=0), axis=1, return_inverse=True)
    for kind in range(patterns.shape[1]):
        columns = np.flatnonzero(kinds.ravel() == kind)
        rows = np.flatnonzero(~is_gap[:, columns[0]])
        sparser = longest * len(nodes) / max(len(rows), 1)
        result[:, columns] = _interpolate_whole(
            nodes[rows], table[np.ix_(rows, columns)], times, sparser
        )
    return result


def _interpolate_whole(
    nodes: Floats, table: NDArray[Any], times: Floats, longest: float
) -> NDArray[Any]:
    result = np.full((len(times), table.shape[1]), np.nan, table.dtype)
    if len(nodes) < _FEWEST_NODES:
        return result
    for start in range(0, len(times), _BLOCK_TIMES):
        block = slice(start, start + _BLOCK_TIMES)
        part = times[block]
        near = nodes_around(nodes, part, 2 * _HALF_WIDTH + 1)
        result[block] = stencils(nodes[near], part, longest).apply(table[near])
    return result


def nodes_around(nodes: Floats, times: Floats, margin: int) -> slice:
    """Return the nodes that span some rising times, and `margin` more on each side."""
    low, high = np.searchsorted(nodes, times[[0, -1]]).tolist()
    return slice(max(0, low - 1 - margin), min(len(nodes), high + 1 + margin))
