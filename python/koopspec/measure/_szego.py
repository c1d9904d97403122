"""The Szegő rule: the quadrature on the circle that matches every moment."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import polynomials as _core
from .._input.arrays import as_moments
from .._input.scalars import as_count
from .._support.progress import progress_bar
from ._conventions import normalized
from ._quadrature import QuadratureRule
from ._toeplitz import NotPositiveDefinite

# The time grows with the square of the order, to most of an hour here.
_MAX_ORDER = 2**18
# A measure with gaps, or with few atoms, has a moment matrix that is singular to rounding. The
# first of these shares of m_0 that makes it positive definite is added to m_0.
_DIAGONAL_LOADINGS = 10.0 ** np.arange(-14, -6)
# The loading spreads a weight of loading / (N + 1) to every node. A node is spurious if removing it
# changes no moment by more than this multiple of that weight.
_SPURIOUS_NODE_FACTOR = 100
# Rounding moves a node by less than this, for each moment.
_NODE_ROUNDING = 1e-16


class SzegoQuadrature(QuadratureRule):
    """The positive rule on the zeros of the paraorthogonal polynomial. It matches m_0..m_N.

    Of the one-parameter family of such rules, this is the one with a node at 0. It has N + 1
    nodes, less those whose weight is rounding error, so the moments of a few atoms give just those
    atoms. The time is O(N**2) and the memory O(N).

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N of a positive measure.

    Attributes
    ----------
    nodes : ndarray
        Increasing, in [0, 1).
    weights : ndarray
        Positive.
    residual : float
        The sum over k = 0..N of the squared modulus of the error of moment k.
    order : int
        N.

    Raises
    ------
    NotPositiveDefinite
        If no positive measure has these moments, to 1e-7 of m_0. Those of
        ``moments(y, order, estimator="biased")`` always pass, and `Quadrature` takes any.

    Notes
    -----
    The nodes and weights come from the QR algorithm on a unitary Hessenberg matrix, since the
    textbook weight 1 / K(node) loses every digit beside an atom. Gaps in the measure make the
    moment matrix singular to rounding, so the least of 1e-14 to 1e-7 of m_0 that works is added to
    it. The nodes that this adds are dropped again.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> rule = ks.SzegoQuadrature(np.cos(2 * np.pi * 0.123 * np.arange(50)))
    >>> rule.nodes.round(6), rule.weights.round(6)
    (array([0.123, 0.877]), array([0.5, 0.5]))
    """

    def __init__(self, m: ArrayLike) -> None:
        moments, scale = normalized(as_moments(m))
        order = as_count("the order of m", len(moments) - 1, 0, _MAX_ORDER)
        nodes = weights = np.empty(0)
        if moments.any():
            reflection, loading = _loaded_reflection(moments)
            with progress_bar("Szegő rule") as report:
                nodes, weights = _core.szego_rule(reflection, report)
            weights *= moments[0].real + loading
            nodes, weights = _prune(
                nodes, weights, _SPURIOUS_NODE_FACTOR * loading / (order + 1), order
            )
        super().__init__(nodes, weights, _atomic_moments(nodes, weights, order) - moments, scale)


def reflection_coefficients(moments: NDArray[Any]) -> NDArray[Any]:
    """Phi_1(0), Phi_2(0) and so on, for as long as the moment matrix is positive definite.

    This is Schur's plain recursion. Unlike the faster ones of `ToeplitzInverse` it is backward
    stable, which is worth five digits when the matrix is nearly singular.
    """
    forward = backward = moments
    found = []
    for _ in range(len(moments) - 1):
        forward, backward = forward[1:], backward[:-1]
        norm = backward[0].real
        if not abs(forward[0]) < norm:
            break
        value = -forward[0] / norm
        found.append(value)
        forward, backward = forward + value * backward, backward + value.conjugate() * forward
    return np.array(found, moments.dtype)


def _loaded_reflection(moments: NDArray[Any]) -> tuple[NDArray[Any], float]:
    for loading in _DIAGONAL_LOADINGS:
        reflection = reflection_coefficients(np.r_[moments[0] + loading, moments[1:]])
        order = len(reflection) + 1
        if order == len(moments):
            return reflection, loading
    raise NotPositiveDefinite(
        f"no positive measure has the moments m_0..m_{order}: their matrix is not positive "
        'definite; compute them with estimator="biased", use a lower order, or add to m_0',
        order,
    )


def _prune(
    nodes: NDArray[np.float64], weights: NDArray[np.float64], budget: float, order: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Drop nodes, and join neighbours, where that changes no moment by more than `budget`."""
    kept = weights > budget
    nodes, weights = nodes[kept] % 1, weights[kept]
    # Cutting the circle in its widest gap keeps close neighbours together.
    ranks = np.argsort(nodes)
    widest = np.argmax(np.diff(nodes[ranks], append=nodes[ranks[0]] + 1))
    ranks = np.roll(ranks, -1 - widest)
    nodes, weights = nodes[ranks], weights[ranks]

    phase_gaps = 2 * np.pi * order * (np.diff(nodes) % 1)
    cost = np.minimum(weights[:-1], weights[1:]) * phase_gaps**2 / 2
    starts = np.r_[True, cost > budget]
    group = np.cumsum(starts) - 1
    offsets = (nodes - nodes[starts][group]) % 1
    totals = np.add.reduceat(weights, np.flatnonzero(starts))
    centres = (nodes[starts] + np.bincount(group, weights * offsets) / totals) % 1

    centres[np.minimum(centres, 1 - centres) < _NODE_ROUNDING * max(order, 1000)] = 0
    ranks = np.argsort(centres)
    return centres[ranks], totals[ranks]


def _atomic_moments(
    nodes: NDArray[np.float64], weights: NDArray[np.float64], order: int
) -> NDArray[Any]:
    turns = np.exp(2j * np.pi * nodes)
    terms = weights.astype(complex)
    moments = np.empty(order + 1, complex)
    for lag in range(order + 1):
        moments[lag] = terms.sum()
        terms *= turns
    return moments
