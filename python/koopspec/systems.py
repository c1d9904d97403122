"""The test cases of the paper: the cat map, the Lorenz system and the synthetic measures."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import systems as _core
from ._input.arrays import as_points
from ._input.scalars import as_count, as_order, as_positive
from ._support.limits import MAX_VALUES
from .measure import as_unit_interval

__all__ = [
    "cat_map",
    "cat_map_density",
    "cat_map_observable",
    "lorenz",
    "synthetic_cdf",
    "synthetic_moments",
]

# Each is the one before, moved by one step of the map.
_CAT_WAVE_VECTORS = ((2, 1), (5, 3), (13, 8))
_MANTISSA_BITS = 53

_MAX_LORENZ_DT = 1000.0

_ATOMS = (0.0, 0.2, 0.6, 0.8)
_ATOM_WEIGHT = 0.1
_BAND = (0.3, 0.7)
_BAND_DENSITY = 4.0
_CANTOR_LEVELS = 40  # 3**-40 is below the rounding of a double


def cat_map(samples: int, seed: int = 0) -> NDArray[np.float64]:
    """One exact orbit of Arnold's cat map, (x1, x2) -> (2 x1 + x2, x1 + x2) modulo 1.

    Parameters
    ----------
    samples : int
        The number of states.
    seed : int
        Chooses the first state.

    Returns
    -------
    ndarray of shape (samples, 2)

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.systems.cat_map(1000).shape
    (1000, 2)
    """
    samples = as_count("samples", samples, 1, MAX_VALUES // 2)
    # Unsigned integers wrap, which is the map's "modulo 1" on a lattice, with no rounding.
    states = np.random.default_rng(seed).integers(2**_MANTISSA_BITS, size=(1, 2), dtype=np.uint64)
    jump = np.array([[2, 1], [1, 1]], dtype=np.uint64)
    while len(states) < samples:
        states = np.concatenate([states, states[: samples - len(states)] @ jump])
        jump = jump @ jump
    return (states & np.uint64(2**_MANTISSA_BITS - 1)) / 2.0**_MANTISSA_BITS


def cat_map_observable(states: ArrayLike, terms: int = 2) -> NDArray[np.complex128]:
    """The paper's observables of the cat map.

    With e(x) = exp(2 pi i x), they are the first terms of
    e(2 x1 + x2) + e(5 x1 + 3 x2) / 2 + e(13 x1 + 8 x2) / 4.

    Parameters
    ----------
    states : array_like of shape (..., 2)
        Points of the torus, as from `cat_map`.
    terms : {1, 2, 3}
        The paper's f_1 has two terms, f_2 has three, and the observable that it projects has one.

    Returns
    -------
    ndarray of shape (...)

    Examples
    --------
    >>> import koopspec as ks
    >>> complex(ks.systems.cat_map_observable([0.0, 0.0], terms=3))
    (1.75+0j)
    """
    terms = as_count("terms", terms, 1, len(_CAT_WAVE_VECTORS))
    points = as_points(states, "states")
    if points.shape[-1:] != (2,):
        raise ValueError(f"states has shape {points.shape}; use (samples, 2), as cat_map gives")
    phases = points @ np.transpose(_CAT_WAVE_VECTORS[:terms])
    return np.exp(2j * np.pi * phases) @ 0.5 ** np.arange(terms)


def cat_map_density(theta: ArrayLike, terms: int = 2) -> NDArray[np.float64]:
    """The exact spectral density of `cat_map_observable`.

    Parameters
    ----------
    theta : array_like
        Frequencies in cycles per sample.
    terms : {1, 2, 3}
        As in `cat_map_observable`.

    Returns
    -------
    ndarray of the shape of `theta`

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.systems.cat_map_density([0.0, 0.5])
    array([2.25, 0.25])
    """
    terms = as_count("terms", terms, 1, len(_CAT_WAVE_VECTORS))
    turn = np.exp(2j * np.pi * as_points(theta, "theta"))
    return np.abs(np.polyval(np.ones(terms), turn / 2)) ** 2


def lorenz(samples: int, dt: float = 0.2, seed: int = 0) -> NDArray[np.float64]:
    """One trajectory on the Lorenz attractor, with parameters 10, 28 and 8/3.

    The system is chaotic, so platforms that round differently give different trajectories, with
    the same statistics.

    Parameters
    ----------
    samples : int
        The number of states.
    dt : float
        The time between them. The Runge-Kutta steps are at most 0.005 long, whatever it is.
    seed : int
        Chooses the start, 50 time units before the first state.

    Returns
    -------
    ndarray of shape (samples, 3)

    Examples
    --------
    >>> import koopspec as ks
    >>> x3 = ks.systems.lorenz(10_000)[:, 2]
    >>> bool(23 < x3.mean() < 24)
    True
    """
    samples = as_count("samples", samples, 1, MAX_VALUES // 3)
    dt = as_positive("dt", dt)
    if dt > _MAX_LORENZ_DT:
        raise ValueError(f"dt={dt} is above the limit; use dt <= {_MAX_LORENZ_DT:g}")
    x1, x2, x3 = np.random.default_rng(seed).normal((0.0, 0.0, 25.0))
    return _core.lorenz(x1, x2, x3, samples, dt).reshape(samples, 3)


def synthetic_moments(order: int, cantor: bool = False) -> NDArray[np.complex128]:
    """Exact moments of the paper's synthetic measure.

    It has atoms of weight 0.1 at 0, 0.2, 0.6 and 0.8, and a density of 4 on [0.3, 0.7].

    Parameters
    ----------
    order : int
        The last moment, N.
    cantor : bool
        Add the Cantor measure, of mass 1, which is singular continuous.

    Returns
    -------
    ndarray of shape (order + 1,)

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.systems.synthetic_moments(0, cantor=True)
    array([3.+0.j])
    """
    lags = np.arange(as_order(order) + 1)
    width = _BAND[1] - _BAND[0]
    centred = _BAND_DENSITY * width * np.sinc(width * lags)
    if cantor:
        product = np.ones(len(lags))
        for level in range(1, _CANTOR_LEVELS):
            product *= np.cos(2 * np.pi * (lags % 3.0**level) / 3.0**level)
        centred += product
    # The band and the Cantor set are centred on 1/2, and the atoms repeat every five lags.
    atoms = _ATOM_WEIGHT * np.exp(2j * np.pi * np.outer(np.arange(5), _ATOMS)).sum(axis=1)
    return (1 - 2 * (lags % 2)) * centred + atoms[lags % 5]


def synthetic_cdf(t: ArrayLike, cantor: bool = False) -> NDArray[np.float64]:
    """The exact distribution function of the measure of `synthetic_moments`.

    It is the mass of [0, t], with half of the atom at 0 at each end of [0, 1].

    Parameters
    ----------
    t : array_like
        Points of [0, 1]. Others are taken modulo 1.
    cantor : bool
        Add the Cantor measure.

    Returns
    -------
    ndarray of the shape of `t`

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.systems.synthetic_cdf([0.1, 0.5, 1.0])
    array([0.05, 0.95, 2.  ])
    """
    points = as_unit_interval(t)
    total = _BAND_DENSITY * (np.clip(points, *_BAND) - _BAND[0])
    total += _ATOM_WEIGHT * (0.5 + 0.5 * (points == 1) + np.digitize(points, _ATOMS[1:]))
    if cantor:
        for level in range(1, _MANTISSA_BITS + 1):
            total += 0.5**level * (points >= 1 / 3)
            points = np.where(points < 1 / 3, 3 * points, np.maximum(3 * points - 2, 0))
    return total
