"""The continuous density, and the mass it leaves unresolved, from moments without atoms.

The paper's zeta_N is the harmonic mean of the autoregressive spectra of orders 0 to N, and the low
orders bias it by a multiple of 1/N that is large on a steep spectrum. The difference of the kernels
of orders N and N/2 leaves those orders out. Each autoregressive spectrum has the full mass, so
their harmonic mean falls short only where they disagree, which is where the kernel has not
converged. That shortfall is the unresolved mass.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec.analysis._verdict import Continuum, Floats
from koopspec.measure._kernel import ChristoffelDarboux
from koopspec.measure._toeplitz import NotPositiveDefinite, ToeplitzInverse

# Relative to the mass. Below this, rounding in the Toeplitz inverse would show in the density.
_LEAST_REGULARIZATION = 1e-12
_NODES_PER_ORDER = 12
# The order grows while peaks that it cannot resolve hold more of the mass than this.
_MOST_CLIPPED = 0.01


def highest_useful_order(samples: int) -> int:
    """The most lags that `continuum_from_moments` can put to use on a record of this length."""
    return max(min(samples // 4, int(8 * math.sqrt(samples))), 1)


def continuum_from_moments(
    m: NDArray[Any],
    samples: float | None,
    is_complex: bool,
    order: int | None = None,
    leakage: float = 0.0,
) -> tuple[Continuum, int]:
    """Estimate the continuum from moments m_0..m_N, and return it with the order used.

    `samples` is None for exact moments. `leakage` is the level of the white noise that gaps add to
    the sampling error, as a fraction of m_0. The moments need not be positive definite.
    """
    mass = float(m[0].real)
    if not mass > 0:
        nodes = np.array([-0.5 if is_complex else 0.0, 0.5])
        return Continuum(nodes, np.zeros(2), np.full(1, np.inf)), order or len(m) - 1
    m = m / mass
    top = len(m) - 1 if order is None else order
    if order is None and samples is not None:
        top = min(top, highest_useful_order(int(samples)))
        order = _first_order(m[: top + 1], samples, is_complex, leakage)
    order = top if order is None else order
    while True:
        regularization = _positive_definite(m[: order + 1], leakage)[0]
        density, clipped = _upper_half_mean(m[: order + 1], regularization)
        if order == top or clipped < _MOST_CLIPPED:
            break
        order = min(math.ceil(1.5 * order), top)
    m, size = m[: order + 1], len(density)

    dof = np.full(size, np.inf)
    if samples is not None:
        variance = _relative_variance(order, samples, is_complex, size)
        # Sampling noise alone makes the orders disagree this much.
        density *= 1 + order / (6 * samples)
        added = regularization - _LEAST_REGULARIZATION
        density = np.maximum(density - regularization, added * np.sqrt(variance) / 2)
        density /= max(density.mean(), 1)
        clarity = density / (density + added) if added > 0 else 1.0
        dof = np.maximum(2 * clarity**2 / variance, 1)
    else:
        density = np.maximum(density - regularization, 0)
        density /= max(density.mean(), 1)

    nodes = np.arange(-size // 2 if is_complex else 0, size // 2 + 1)
    unresolved = _unresolved(m, density)
    tables = (mass * density[nodes], dof[nodes], mass * unresolved[nodes])
    return Continuum(nodes / size, *tables), order


def _positive_definite(m: NDArray[Any], leakage: float) -> tuple[float, ToeplitzInverse]:
    """The regularization that makes the moments safely positive definite, and their inverse."""
    regularization = _LEAST_REGULARIZATION + leakage
    margin = 1.0
    while True:
        column = m.copy()
        column[0] += regularization
        try:
            return margin * regularization, ToeplitzInverse(column)
        except NotPositiveDefinite as failure:
            # An early failure is far from definite; one at the last orders is close to it.
            regularization *= 4 if failure.order > len(m) / 2 else 16
            margin = 2.0


def _first_order(m: NDArray[Any], samples: float, is_complex: bool, leakage: float) -> int:
    """Twice the order of the best autoregression, so that every order in use has converged."""
    if len(m) == 1:
        return 0
    reflection = _positive_definite(m, leakage)[1].reflection
    # Akaike's criterion, with a penalty half as large again to keep it off chance fluctuations.
    penalty = 1.5 if is_complex else 3.0
    criterion = np.cumsum(samples * np.log1p(-(np.abs(reflection) ** 2)) + penalty)
    best = int(np.argmin(np.concatenate([[0.0], criterion])))
    return min(max(2 * best, round(math.sqrt(samples))), len(m) - 1)


def _upper_half_mean(m: NDArray[Any], regularization: float) -> tuple[Floats, float]:
    """The harmonic mean of the regularized spectra of orders above N/2, on an even grid from 0.

    Where the kernel levels off, as at an atom, that mean has a spike which no grid can integrate,
    so it is cut off at twice zeta_N. The second result is the mass under the cuts.
    """
    size = max(1 << (_NODES_PER_ORDER * len(m)).bit_length(), 512)

    def kernel(count: int) -> Floats:
        zeta = ChristoffelDarboux(m[:count], regularization=regularization).density_grid(size)
        return count / np.maximum(zeta + regularization, regularization)

    count, lower = len(m), len(m) // 2
    whole = kernel(count)
    gain = whole - kernel(lower) if lower else whole
    reciprocal, least = gain / (count - lower), whole / (2 * count)
    return 1 / np.maximum(reciprocal, least), float(np.sum(1 / least[reciprocal < least]) / size)


def _relative_variance(order: int, samples: float, is_complex: bool, size: int) -> Floats:
    """The sampling variance of the logarithm of the density, at j / size."""
    from scipy.fft import hfft

    # To first order the estimate is a lag window: flat up to N/2, then falling in a straight line.
    window = np.minimum(2 * (1 - np.arange(order + 1) / (order + 1)), 1) ** 2
    variance = np.full(size, 2 * window.sum() - 1)
    if not is_complex:
        # Near 0 and 1/2 the window covers mirror images, which are not independent.
        variance += np.tile(hfft(window, size // 2), 2)
    return variance / samples


def _unresolved(m: NDArray[Any], density: Floats) -> Floats:
    """Spread the missing mass over where the Fejér mean of the measure exceeds the density's."""
    from scipy.fft import hfft, ihfft

    missing = m - ihfft(density)[: len(m)]
    excess = np.maximum(hfft(missing * (1 - np.arange(len(m)) / len(m)), len(density)), 0)
    total = excess.mean()
    return excess * (max(missing[0].real, 0) / total) if total > 0 else excess
