"""Smooth weak approximations of a measure: Cesàro sums and their higher-order relatives."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.trig import TrigPolynomial
from .._input.arrays import as_moments, as_points
from .._input.scalars import as_choice
from ._conventions import as_unit_interval, normalized


def _cosine(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return (1 + np.cos(np.pi * x)) / 2


def _smooth_step(s: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1, with three derivatives that vanish at each end."""
    return s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3)


_FILTERS: dict[str, Callable[[NDArray[np.float64]], NDArray[np.float64]]] = {
    "fejer": lambda x: 1 - x,
    "cosine": _cosine,
    "vandeven": lambda x: 1 - _smooth_step(x),
    "sharpened-cosine": lambda x: _smooth_step(_cosine(x)),
}


def filter_weights(name: str, order: int) -> NDArray[np.float64]:
    """The factors by which a filter multiplies m_0..m_order."""
    return _FILTERS[as_choice("filter", name, _FILTERS)](np.arange(order + 1) / (order + 1))


class Cesaro:
    """The Cesàro sum of the moments: a smooth density that converges weakly to the measure.

    It needs no inversion, so it takes any moments. An atom shows as a peak of width about 1/N.

    Parameters
    ----------
    m : array_like of shape (N + 1,)
        The moments m_0..m_N.
    filter : {"fejer", "cosine", "vandeven", "sharpened-cosine"}
        The taper of the moments. Where the density is smooth, the error falls as 1/N, 1/N**2,
        1/N**4 and 1/N**8 respectively. Only Fejér's, which is the paper's, keeps the density of a
        positive measure from going negative.

    Attributes
    ----------
    order : int
        N.
    filter : str

    Notes
    -----
    A filter multiplies m_k by a function of x = k / (N + 1). With s = (1 + cos(pi x)) / 2, the
    four are 1 - x, s, 1 - 35x⁴ + 84x⁵ - 70x⁶ + 20x⁷ and s⁴ (35 - 84s + 70s² - 20s³). The time is
    O(N log N), and then O(1) a point. At an atom, `cdf` tends to the middle of the jump.

    Examples
    --------
    >>> import koopspec as ks
    >>> cesaro = ks.Cesaro(ks.systems.synthetic_moments(1000))
    >>> cesaro.cdf([0.1, 0.2, 0.25]).round(3)  # an atom of 0.1 at 0.2 counts half there
    array([0.05, 0.1 , 0.15])
    """

    def __init__(self, m: ArrayLike, filter: str = "fejer") -> None:
        moments, self._scale = normalized(as_moments(m))
        self.order = len(moments) - 1
        self.filter = filter
        self._coefficients = moments * filter_weights(filter, self.order)

    def __repr__(self) -> str:
        return f"Cesaro(order={self.order}, filter={self.filter!r})"

    def density(self, theta: ArrayLike) -> NDArray[np.float64]:
        """The density at `theta`, in cycles per sample, modulo 1."""
        return self._scale * self._series(as_points(theta, "theta"))

    def cdf(self, t: ArrayLike) -> NDArray[np.float64]:
        """The integral of the density over [0, t]. It tends to the midpoint of a jump."""
        points = as_unit_interval(t)
        wave = self._integrated_series(points % 1) - self._integrated_series(np.zeros(1))[0]
        return self._scale * (self._coefficients[0].real * points + wave)

    def __getstate__(self) -> dict[str, object]:
        # The tables of the core do not pickle, and are built again on demand.
        return {name: value for name, value in vars(self).items() if not name.endswith("_series")}

    @cached_property
    def _series(self) -> TrigPolynomial:
        return TrigPolynomial(self._coefficients)

    @cached_property
    def _integrated_series(self) -> TrigPolynomial:
        lags = np.arange(1, self.order + 1)
        return TrigPolynomial(np.r_[0, self._coefficients[1:] / (-2j * np.pi * lags)])
