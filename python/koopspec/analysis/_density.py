"""The continuous density, and the mass it leaves unresolved, from moments without atoms.

The paper's zeta_N is the harmonic mean of the autoregressive spectra of orders 0 to N, and the low
orders bias it by a multiple of 1/N that is large on a steep spectrum. The difference of the kernels
of orders N and N/2 leaves those orders out. Each autoregressive spectrum has the full mass, so
their harmonic mean falls short only where they disagree, which is where the kernel has not
converged. That shortfall is the unresolved mass.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from koopspec._result.verdict import Continuum
from koopspec._types import Floats
from koopspec.measure import ChristoffelDarboux, NotPositiveDefinite, ToeplitzInverse

_Result = TypeVar("_Result")

_ROUNDING = 2e-14
_NODES_PER_ORDER = 16
# Where the kernel levels off, as at an atom, the mean has a spike that no grid can integrate. So
# the density stops at a multiple of zeta_N: a high one if a short autoregression vouches for the
# peak, and a low one if every further order still changes the spectrum.
_CEILING, _CEILINGS = 2.0, (6.0, 1.25)
# The order grows while peaks that it cannot resolve hold more of the mass than this.
_MOST_TOO_SHARP = 0.01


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
    top, ceiling = len(m) - 1 if order is None else order, _CEILING
    if order is None and samples is not None:
        top = min(top, highest_useful_order(int(samples)))
        # From twice the order of the best autoregression on, every order in use has converged.
        enough = 2 * _best_autoregression(m[: top + 1], samples, is_complex, leakage)
        ceiling = float(np.interp(enough / top, (0.25, 0.5), _CEILINGS)) if top else _CEILING
        order = min(max(enough, round(math.sqrt(samples))), top)
    order = top if order is None else order
    while True:
        (mean, zeta), regularization = _regularized(_upper_half_mean, m[: order + 1], leakage)
        # The sampling error has the form used below only where the order resolves the peaks.
        too_sharp = mean > _CEILING * zeta
        if order == top or _CEILING * zeta[too_sharp].sum() < _MOST_TOO_SHARP * len(zeta):
            break
        order = min(math.ceil(1.5 * order), top)
    density = np.minimum(mean, ceiling * zeta)
    m, size = m[: order + 1], len(density)

    dof = np.full(size, np.inf)
    if samples is not None:
        variance = _relative_variance(order, samples, is_complex, size)
        # Sampling noise alone makes the orders disagree this much.
        density *= 1 + order / (6 * samples)
        added = regularization - _least_regularization(m)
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


def _regularized(
    compute: Callable[[NDArray[Any], float], _Result], m: NDArray[Any], leakage: float
) -> tuple[_Result, float]:
    """`compute(m, regularization)`, and the regularization, which is about the least that works."""
    regularization = _least_regularization(m) + leakage
    has_failed = False
    while True:
        try:
            result = compute(m, regularization)
        except NotPositiveDefinite:
            regularization *= 4 if regularization > 1e-6 else 32
            has_failed = True
            continue
        if not has_failed:
            return result, regularization
        # A matrix that is barely definite has spikes in its spectra that the measure does not.
        regularization *= 2
        has_failed = False


def _least_regularization(m: NDArray[Any]) -> float:
    """Rounding in the Toeplitz inverse grows with the top of the density, which this sum bounds."""
    return _ROUNDING * float(np.abs(m).sum())


def _best_autoregression(m: NDArray[Any], samples: float, is_complex: bool, leakage: float) -> int:
    """By Akaike's criterion, with a penalty half as large again to keep it off chance."""

    def invert(column: NDArray[Any], regularization: float) -> ToeplitzInverse:
        return ToeplitzInverse(np.append(column[0] + regularization, column[1:]))

    reflection = _regularized(invert, m, leakage)[0].reflection
    penalty = 1.5 if is_complex else 3.0
    criterion = np.cumsum(samples * np.log1p(-(np.abs(reflection) ** 2)) + penalty)
    return int(np.argmin(np.append(0, criterion)))


def _upper_half_mean(m: NDArray[Any], regularization: float) -> tuple[Floats, Floats]:
    """The harmonic means of the regularized spectra of the orders above N/2, and of all orders.

    Both are on an even grid from 0.
    """
    size = max(1 << (_NODES_PER_ORDER * len(m)).bit_length(), 512)

    def kernel(count: int) -> Floats:
        zeta = ChristoffelDarboux(m[:count], regularization=regularization).density_grid(size)
        return count / np.maximum(zeta + regularization, regularization)

    count, lower = len(m), len(m) // 2
    whole = kernel(count)
    gain = whole - kernel(lower) if lower else whole
    return (count - lower) / np.maximum(gain, 1e-9 * whole), count / whole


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
