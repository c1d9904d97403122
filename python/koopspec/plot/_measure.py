"""Plots of a measure from its moments, over theta in cycles per sample, as in the paper."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import as_moments, as_points
from .._input.scalars import as_count
from .._support import style
from .._support.limits import MAX_GRID
from ..measure import Cesaro, ChristoffelDarboux, Quadrature, singularity_indicator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MIN_POINTS = 2048
_POINTS_PER_MOMENT = 8
_PAPER_CELLS = 1000


def density(
    m: ArrayLike,
    orders: int | Sequence[int] | None = None,
    regularization: float | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw zeta_N, which tends to the density and grows without bound at an atom.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.
    orders : int or sequence of int, optional
        One curve for each, from the moments up to that order. By default N.
    regularization : float, optional
        As in `ChristoffelDarboux`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import koopspec as ks
    >>> ax = ks.plot.density(ks.systems.synthetic_moments(1000), orders=[100, 1000])
    >>> [line.get_label() for line in ax.lines]
    ['N = 100', 'N = 1000']
    """
    curves = {len(part) - 1: _zeta(part, regularization) for part in _truncations(m, orders)}
    return _draw_orders(ax, curves, r"Density $\zeta_N$")


def point_spectrum(
    m: ArrayLike,
    orders: int | Sequence[int] | None = None,
    regularization: float | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw zeta_N / (N + 1). As N grows, a peak that keeps its height is an atom of that weight.

    Parameters
    ----------
    m, orders, regularization, ax
        As in `density`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import koopspec as ks
    >>> ax = ks.plot.point_spectrum(ks.systems.synthetic_moments(1000))
    >>> round(float(ax.lines[0].get_ydata().max()), 3)
    0.104
    """
    curves = {}
    for part in _truncations(m, orders):
        theta, zeta = _zeta(part, regularization)
        curves[len(part) - 1] = theta, zeta / len(part)
    return _draw_orders(ax, curves, r"Weight $\zeta_N\,/\,(N+1)$")


def cdfs(m: ArrayLike, regularization: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the distribution functions of `Quadrature`, `Cesaro` and `ChristoffelDarboux`.

    The first two tend to that of the whole measure. The third falls behind at a singular part.

    Parameters
    ----------
    m, regularization, ax
        As in `density`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import koopspec as ks
    >>> len(ks.plot.cdfs(ks.systems.synthetic_moments(100, cantor=True)).lines)
    3
    """
    moments = as_moments(m)
    kernel = ChristoffelDarboux(moments, regularization)
    rule = Quadrature(moments)
    t = np.linspace(0, 1, _grid_size(moments) + 1)
    with style.styled():
        ax = style.axes_or_new(ax)
        steps = np.r_[0, rule.nodes], np.r_[0, rule.cdf(rule.nodes)]
        ax.plot(*steps, drawstyle="steps-post", color=style.DENSITY, label="quadrature")
        ax.plot(t, Cesaro(moments).cdf(t), "--", color=style.ATOM, label="Cesàro")
        ax.plot(t, kernel.cdf(t), "-.", color=style.PEAK, label=r"integral of $\zeta_N$")
        _label(ax, "Distribution function", "upper left")
    return ax


def singularity(
    m: ArrayLike,
    orders: int | Sequence[int] | None = None,
    regularization: float | None = None,
    *,
    edges: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw `singularity_indicator`, which is near 0 where the measure has only a density.

    Parameters
    ----------
    m, orders, regularization, ax
        As in `density`.
    edges : array_like, optional
        The edges of the cells; by default the paper's 1000 equal cells of [0, 1].

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import koopspec as ks
    >>> ax = ks.plot.singularity(ks.systems.synthetic_moments(1000))
    >>> bool(ax.lines[0].get_ydata().max() > 5)
    True
    """
    points = np.linspace(0, 1, _PAPER_CELLS + 1) if edges is None else as_points(edges, "edges")
    curves = {}
    for part in _truncations(m, orders):
        indicator = singularity_indicator(part, points, regularization)
        curves[len(part) - 1] = (points[:-1] + points[1:]) / 2, indicator
    ax = _draw_orders(ax, curves, r"Singularity $\Delta_N$")
    # On a scale of its own, an indicator that is all but zero would look large.
    if ax.get_ylim()[1] < 1:
        ax.set_ylim(min(ax.get_ylim()[0], -0.1), 1, auto=None)
    return ax


def _truncations(m: ArrayLike, orders: int | Sequence[int] | None) -> list[NDArray[Any]]:
    moments = as_moments(m)
    if orders is None:
        return [moments]
    wanted = np.ravel(orders)
    if wanted.size == 0:
        raise ValueError(f"orders is empty; use one or more orders up to {len(moments) - 1}")
    return [moments[: as_count("orders", order, 0, len(moments) - 1) + 1] for order in wanted]


def _grid_size(moments: NDArray[Any]) -> int:
    return min(max(_MIN_POINTS, 1 << (_POINTS_PER_MOMENT * len(moments)).bit_length()), MAX_GRID)


def _zeta(
    moments: NDArray[Any], regularization: float | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """zeta_N on a grid, and at the top of each peak: at an atom that is too narrow for any grid."""
    kernel = ChristoffelDarboux(moments, regularization)
    size = _grid_size(moments)
    zeta = kernel.density_grid(size)
    tops = np.flatnonzero((zeta > np.roll(zeta, 1)) & (zeta >= np.roll(zeta, -1))) / size
    # The reciprocal of zeta + eps is a trigonometric polynomial, so near its dip it is a parabola.
    for step in np.array([1, 1 / 8, 1 / 64]) / size:
        around = kernel.density(tops + step * np.array([[-1], [0], [1]])) + kernel.regularization
        left, right = around[1] / around[0], around[1] / around[2]
        bend = np.maximum(left + right - 2, np.finfo(float).eps)
        tops = tops + step * np.clip((left - right) / (2 * bend), -1, 1)
    theta = np.r_[np.arange(size + 1) / size, tops % 1]
    ranks = np.argsort(theta)
    return theta[ranks], np.r_[zeta, zeta[0], kernel.density(tops)][ranks]


def _draw_orders(
    ax: Axes | None, curves: dict[int, tuple[NDArray[Any], NDArray[Any]]], quantity: str
) -> Axes:
    with style.styled():
        ax = style.axes_or_new(ax)
        for index, (order, curve) in enumerate(curves.items()):
            color = style.CYCLE[len(ax.lines) % len(style.CYCLE)]
            # Each curve is thinner than the one beneath, so that both show where they agree.
            ax.plot(*curve, color=color, linewidth=1.4 * 0.65**index, label=f"N = {order}")
        _label(ax, quantity, "upper right")
    return ax


def _label(ax: Axes, quantity: str, corner: Literal["upper left", "upper right"]) -> None:
    ax.set_xlabel(r"$\theta$ (cycles per sample)")
    ax.set_ylabel(quantity)
    ax.margins(x=0.01)
    ax.legend(loc=corner)
