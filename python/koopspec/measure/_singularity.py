"""How much of a measure the Christoffel-Darboux density leaves unexplained, locally and in all."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input.arrays import as_moments, as_points
from ._cesaro import Cesaro
from ._kernel import ChristoffelDarboux

# The least density in the denominator of the indicator, as a share of the mean density m_0.
# With much less, the leakage of the Cesàro sum into a gap would look like a singular part.
_DENSITY_FLOOR = 0.1


def singularity_indicator(
    m: ArrayLike, edges: ArrayLike, regularization: float | None = None
) -> NDArray[np.float64]:
    """The paper's Delta_N on each cell: near 0 where the measure has only a density.

    With C the mass that `Cesaro` gives a cell, and Z the mass that `ChristoffelDarboux` gives it,
    this is (C - Z) / Z. Where the measure has a gap both tend to 0, so the denominator is kept
    above a tenth of the mass that the cell would have if m_0 were spread evenly.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.
    edges : array_like of shape (cells + 1,)
        Increasing, in cycles per sample. They may go outside [0, 1], so that a cell can hold 0.
    regularization : float, optional
        As in `ChristoffelDarboux`: m_0 by default, 1 in the paper.

    Returns
    -------
    ndarray of shape (cells,)

    Examples
    --------
    >>> import koopspec as ks
    >>> m = ks.systems.synthetic_moments(1000)
    >>> smooth, _, atom = ks.singularity_indicator(m, [0.4, 0.5, 0.799, 0.801])
    >>> bool(abs(smooth) < 0.01), bool(atom > 1)
    (True, True)
    """
    moments = as_moments(m)
    points = as_points(edges, "edges")
    if points.ndim != 1 or len(points) < 2:
        raise ValueError(
            f"edges has shape {points.shape}; use at least two points in a row, "
            "such as numpy.linspace(0, 1, 1001)"
        )
    widths = np.diff(points)
    if (widths <= 0).any():
        index = int(np.argmax(widths <= 0))
        raise ValueError(
            f"edges goes from {points[index]} to {points[index + 1]} at index {index}; "
            "the edges must increase"
        )
    if not moments.any():
        return np.zeros_like(widths)
    turns, within = np.divmod(points, 1)
    whole, explained = (
        np.diff(measure.cdf(within)) + np.diff(turns) * measure.cdf(1.0)
        for measure in (Cesaro(moments), ChristoffelDarboux(moments, regularization))
    )
    return (whole - explained) / np.maximum(explained, _DENSITY_FLOOR * moments[0].real * widths)


def singularity_ratio(m: ArrayLike, regularization: float | None = None) -> float:
    """The total mass over the integral of zeta_N: near 1 if the measure has only a density.

    As N grows it rises, slowly, towards the total mass over the absolutely continuous mass.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.
    regularization : float, optional
        As in `ChristoffelDarboux`: m_0 by default, 1 in the paper.

    Returns
    -------
    float
        1 for the zero measure. Infinite if the integral is not positive, which takes moments that
        no positive measure has.

    Examples
    --------
    >>> import koopspec as ks
    >>> round(ks.singularity_ratio(ks.systems.synthetic_moments(1000), regularization=1.0), 4)
    1.1941
    """
    moments = as_moments(m)
    if not moments.any():
        return 1.0
    explained = float(ChristoffelDarboux(moments, regularization).cdf(1.0))
    return float(moments[0].real) / explained if explained > 0 else np.inf
