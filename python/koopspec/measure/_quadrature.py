"""Atomic weak approximations of a measure: what they share, and the one on a uniform grid."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import as_moments
from .._input.scalars import as_count
from .._support.limits import MAX_GRID
from .._support.memory import explains_memory_errors
from ._conventions import as_unit_interval, normalized
from ._interior_point import grid_moments, nonnegative_weights

_NODES_PER_MOMENT = 10


class QuadratureRule:
    """Sorted nodes in [0, 1] with their weights."""

    def __init__(
        self,
        nodes: NDArray[np.float64],
        weights: NDArray[np.float64],
        misfit: NDArray[Any],
        scale: float,
    ) -> None:
        """`weights`, and the `misfit` of each moment, are in units of `scale`."""
        self.order = len(misfit) - 1
        self.nodes = nodes
        self.weights = weights * scale
        distance = float(np.linalg.norm(misfit)) * scale
        self.residual = distance * distance
        self.nodes.flags.writeable = self.weights.flags.writeable = False

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(order={self.order}, {len(self.nodes)} nodes, "
            f"residual={self.residual:.3g})"
        )

    def cdf(self, t: ArrayLike) -> NDArray[np.float64]:
        """The weight of the nodes in [0, t]. Half of the weight at 0 is at each end of [0, 1]."""
        points = as_unit_interval(t)
        inner = self.nodes % 1 > 0
        at_each_end = self.weights[~inner].sum() / 2
        steps = np.cumsum(np.r_[at_each_end, self.weights[inner]])
        passed = np.searchsorted(self.nodes[inner], points, side="right")
        return steps[passed] + at_each_end * (points == 1)


class Quadrature(QuadratureRule):
    """The non-negative weights on a uniform grid that best match the moments.

    This is the paper's quadratic program. It takes any moments, also those of no positive measure.
    Where many sets of weights match, the result is a spread-out one, not a sparse one.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.
    nodes : int, optional
        The number of grid steps n, more than N. The default is 10 N.

    Attributes
    ----------
    nodes : ndarray of shape (n + 1,)
        j / n for j = 0..n.
    weights : ndarray of shape (n + 1,)
        Not negative. The first and last are equal: they share the point z = 1.
    residual : float
        The objective: the sum over k = 0..N of the squared modulus of the error of moment k. An
        atom that lies between two nodes keeps it above zero.
    order : int
        N.

    See Also
    --------
    SzegoQuadrature : An exact match, on nodes that depend on the measure.

    Notes
    -----
    An interior-point method comes within 0.01% of the optimum in some tens of steps. Its matrix is
    applied by FFT and its Newton system is Toeplitz, so a step costs O(n log n + N log² N). With an
    atom between two nodes, the total weight can differ from m_0 by a percent or two.

    Examples
    --------
    >>> import koopspec as ks
    >>> rule = ks.Quadrature(ks.systems.synthetic_moments(100))
    >>> rule.residual < 1e-9
    True
    >>> rule.cdf([0.1, 0.25, 1.0]).round(3)
    array([0.05, 0.15, 2.  ])
    """

    @explains_memory_errors
    def __init__(self, m: ArrayLike, nodes: int | None = None) -> None:
        moments, scale = normalized(as_moments(m))
        order = len(moments) - 1
        if nodes is None:
            nodes = min(_NODES_PER_MOMENT * max(order, 1), MAX_GRID)
        steps = as_count("nodes", nodes, order + 1, MAX_GRID)
        weights = nonnegative_weights(moments, steps)
        misfit = grid_moments(weights, order) - moments
        weights[0] /= 2
        super().__init__(np.arange(steps + 1) / steps, np.r_[weights, weights[0]], misfit, scale)
