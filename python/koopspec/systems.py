"""The test cases of the paper: the cat map, the Lorenz system and the synthetic measures."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = [
    "cat_map",
    "cat_map_density",
    "cat_map_observable",
    "lorenz",
    "synthetic_cdf",
    "synthetic_moments",
]

_CAT_WAVE_VECTORS = ((2, 1), (5, 3), (13, 8))
_MANTISSA_BITS = 53

_ATOMS = (0.0, 0.2, 0.6, 0.8)
_ATOM_WEIGHT = 0.1
_BAND = (0.3, 0.7)
_BAND_DENSITY = 4.0
_CANTOR_LEVELS = 40  # 3**-40 is below the rounding of a double


def cat_map(samples: int, seed: int = 0) -> NDArray[np.float64]:
    """One orbit of Arnold's cat map, shape (samples, 2)."""
    # Unsigned integers wrap, which is the map's "mod 1" on a lattice, with no rounding.
    states = np.random.default_rng(seed).integers(2**_MANTISSA_BITS, size=(1, 2), dtype=np.uint64)
    jump = np.array([[2, 1], [1, 1]], dtype=np.uint64)
    while len(states) < samples:
        states = np.concatenate([states, states[: samples - len(states)] @ jump])
        jump = jump @ jump
    lattice = states & np.uint64(2**_MANTISSA_BITS - 1)
    return np.asarray(lattice / 2.0**_MANTISSA_BITS)


def cat_map_observable(states: ArrayLike, terms: int = 2) -> NDArray[np.complex128]:
    """The paper's observable: f_1 has two terms, f_2 three, the projected one a single term."""
    phases = np.asarray(states) @ np.transpose(_CAT_WAVE_VECTORS[:terms])
    return np.asarray(np.exp(2j * np.pi * phases) @ 0.5 ** np.arange(terms))


def cat_map_density(theta: ArrayLike, terms: int = 2) -> NDArray[np.float64]:
    """The exact spectral density of `cat_map_observable`."""
    turn = np.exp(2j * np.pi * np.asarray(theta))
    return np.asarray(np.abs(sum((turn / 2) ** k for k in range(terms))) ** 2)


def lorenz(samples: int, dt: float = 0.2, seed: int = 0) -> NDArray[np.float64]:
    """One trajectory on the Lorenz attractor, shape (samples, 3)."""
    substeps = math.ceil(dt / 0.01 - 1e-9)
    h = dt / substeps
    skipped = math.ceil(50 / dt)
    x, y, z = (np.random.default_rng(seed).standard_normal(3) + (0, 0, 25)).tolist()
    states = []
    for _ in range(skipped + samples):
        for _ in range(substeps):
            a1, b1, c1 = 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z
            u, v, w = x + h / 2 * a1, y + h / 2 * b1, z + h / 2 * c1
            a2, b2, c2 = 10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w
            u, v, w = x + h / 2 * a2, y + h / 2 * b2, z + h / 2 * c2
            a3, b3, c3 = 10 * (v - u), u * (28 - w) - v, u * v - 8 / 3 * w
            u, v, w = x + h * a3, y + h * b3, z + h * c3
            x += h / 6 * (a1 + 2 * (a2 + a3) + 10 * (v - u))
            y += h / 6 * (b1 + 2 * (b2 + b3) + u * (28 - w) - v)
            z += h / 6 * (c1 + 2 * (c2 + c3) + u * v - 8 / 3 * w)
        states.append((x, y, z))
    return np.array(states[skipped:])


def synthetic_moments(order: int, cantor: bool = False) -> NDArray[np.complex128]:
    """Exact moments m_0..m_order of the paper's synthetic measure."""
    lags = np.arange(order + 1)
    low, high = _BAND
    sign = 1.0 - 2.0 * (lags % 2)  # the band and the Cantor set are both centred on 1/2
    moments = (_BAND_DENSITY * (high - low) * sign * np.sinc((high - low) * lags)).astype(complex)
    for theta in _ATOMS:
        moments += _ATOM_WEIGHT * np.exp(2j * np.pi * (theta * lags % 1.0))
    if cantor:
        product = sign
        for level in range(1, _CANTOR_LEVELS):
            product = product * np.cos(2 * np.pi * (lags / 3.0**level % 1.0))
        moments += product
    return moments


def synthetic_cdf(t: ArrayLike, cantor: bool = False) -> NDArray[np.float64]:
    """The exact distribution function of the paper's synthetic measure on [0, 1]."""
    points = np.asarray(t, dtype=float)
    low, high = _BAND
    total = _BAND_DENSITY * (np.clip(points, low, high) - low)
    total = total + _ATOM_WEIGHT / 2 * (1.0 + (points >= 1))
    for theta in _ATOMS[1:]:
        total = total + _ATOM_WEIGHT * (points >= theta)
    if cantor:
        for level in range(1, _MANTISSA_BITS + 1):
            total = total + 0.5**level * (points >= 1 / 3)
            points = np.where(points < 1 / 3, 3 * points, np.maximum(3 * points - 2, 0))
    return np.asarray(total)
