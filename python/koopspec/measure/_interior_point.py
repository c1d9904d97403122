"""Non-negative least squares with a partial Fourier matrix, by Mehrotra's interior-point method.

The problem is to minimise |A x - m|^2 over x >= 0, with A[k, j] = exp(2 pi i k j / n), k = 0..N.
A is applied by FFT. Each Newton step needs the inverse of I + A D A^T for a diagonal D, which is a
Toeplitz matrix of size 2 N + 1 but for one entry.
"""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.progress import progress_bar
from ._cesaro import filter_weights
from ._toeplitz import ToeplitzInverse

Weights = NDArray[np.float64]
Moments = NDArray[Any]

_MAX_STEPS = 100
_MAX_REFINEMENTS = 8
# A step goes this fraction of the way to the boundary.
_STEP_FRACTION = 0.99
# Left alone, D grows without bound and the steps lose all accuracy. A proximal term holds the
# Newton matrix near the first of these condition numbers at which the system can be solved. That
# slows the last steps, but does not move the optimum.
_CONDITIONS = (1e11, 1e9, 1e7, 1e5)
# Stop once the objective is within this share of the optimum ...
_RELATIVE_GAP = 1e-4
# ... or is zero for all purposes ...
_EXACT = 1e-20
# ... or is this small and has not halved in the last few steps.
_NEARLY_EXACT = 1e-13
_STALL_STEPS = 3


def grid_moments(weights: Weights, order: int) -> Moments:
    """A x: the moments m_0..m_order of weights at j / len(weights)."""
    from scipy import fft

    size = len(weights)
    half = fft.rfft(weights)
    if order < len(half):
        return half[: order + 1].conj()
    return np.resize(np.r_[half.conj(), half[(size - 1) // 2 : 0 : -1]], order + 1)


def _adjoint(coefficients: Moments, size: int) -> Weights:
    """A^T y, where a complex number counts as two real ones."""
    from scipy import fft

    if 2 * len(coefficients) > size:
        return fft.fft(coefficients, size).real
    return (fft.irfft(coefficients.conj(), size, norm="forward") + coefficients[0].real) / 2


def _dot(a: Moments, b: Moments) -> float:
    return float(np.vdot(a, b).real)


class _NewtonSystem:
    """Solves (A^T A + 1 / D) step = forcing - A^T residual, through y = residual + A step."""

    def __init__(self, curvature: Weights, residual: Moments, condition: float) -> None:
        self._misfit = residual
        self._order = len(residual) - 1
        self._scaling = 1 / (curvature + len(residual) / condition)
        column = grid_moments(self._scaling, 2 * self._order) / 2
        column[0] = column[0].real + 1
        self._inverse = ToeplitzInverse(column)

    def _precondition(self, values: Moments) -> Moments:
        """The Toeplitz solve, on the sequence extended to negative lags."""
        order = self._order
        both_sides = self._inverse.solve(np.concatenate([values[:0:-1].conj(), values]))
        result = (both_sides[order:] + both_sides[order::-1].conj()) / 2
        result[0] /= 2
        return result

    def solve(self, forcing: Weights) -> Weights:
        """Conjugate gradients make up for the one entry, and for rounding in the inverse."""
        step = self._scaling * forcing
        rest = self._misfit + grid_moments(step, self._order)
        tolerance = 1e-6 * _dot(self._misfit, self._misfit) / (self._order + 1)
        direction, previous = np.zeros_like(rest), 1.0
        for _ in range(_MAX_REFINEMENTS):
            guess = self._precondition(rest)
            inner = _dot(rest, guess)
            if inner <= 0:
                break
            direction, previous = guess + inner / previous * direction, inner
            change = self._scaling * _adjoint(direction, len(step))
            image = direction + grid_moments(change, self._order)
            length = inner / _dot(direction, image)
            step -= length * change
            rest -= length * image
            if _dot(rest, rest) < tolerance:
                break
        if not _dot(rest, rest) <= 1e3 * tolerance:
            raise np.linalg.LinAlgError("the Newton system is too ill-conditioned")
        return step


def _step_length(
    x: Weights, dx: Weights, slack: Weights, dslack: Weights, fraction: float
) -> float:
    """The step length, at most 1, that goes `fraction` of the way to the nearest bound."""
    steepest = -min((dx / x).min(), (dslack / slack).min())
    return fraction / max(steepest, fraction)


def _advance(x: Weights, slack: Weights, residual: Moments) -> tuple[Weights, Weights] | None:
    """The next weights and multipliers of their bounds, or None if rounding allows no step."""
    for condition in _CONDITIONS:
        with contextlib.suppress(np.linalg.LinAlgError):
            return _predict_and_correct(x, slack, residual, condition)
    return None


def _predict_and_correct(
    x: Weights, slack: Weights, residual: Moments, condition: float
) -> tuple[Weights, Weights]:
    curvature = slack / x
    system = _NewtonSystem(curvature, residual, condition)
    dx = system.solve(np.zeros_like(x))
    dslack = -slack - curvature * dx
    length = _step_length(x, dx, slack, dslack, 1.0)
    gap = x @ slack
    centring = ((x + length * dx) @ (slack + length * dslack) / gap) ** 3
    forcing = (centring * gap / len(x) - dx * dslack) / x
    dx = system.solve(forcing)
    dslack = forcing - slack - curvature * dx
    length = _step_length(x, dx, slack, dslack, _STEP_FRACTION)
    return x + length * dx, slack + length * dslack


def _lower_bound(moments: Moments, residual: Moments, gradient: Weights) -> float:
    """No weights do better than this: by duality, from any y with A^T y >= 0."""
    dual = residual.copy()
    dual[0] -= min(gradient.min(), 0)
    overlap = _dot(dual, moments)
    return overlap**2 / _dot(dual, dual) if overlap < 0 else 0.0


def _initial_weights(moments: Moments, size: int) -> Weights:
    """The Cesàro density, kept away from zero. It saves up to half of the steps."""
    tapered = moments * filter_weights("fejer", len(moments) - 1)
    return (np.maximum(2 * _adjoint(tapered, size) - tapered[0].real, 0) + 0.1) / size


def nonnegative_weights(moments: Moments, size: int) -> Weights:
    """The best x >= 0 on `size` nodes, for moments whose largest modulus is 1 (or 0)."""
    if not moments.any():
        return np.zeros(size)
    x = best = _initial_weights(moments, size)
    slack = np.ones(size)
    history = [np.inf] * _STALL_STEPS
    with progress_bar("Quadrature") as report:
        for count in range(_MAX_STEPS):
            residual = grid_moments(x, len(moments) - 1) - moments
            gradient = _adjoint(residual, size)
            objective = _dot(residual, residual)
            if count == 0:
                slack *= np.abs(gradient).max()
            if objective < history[-1]:
                best = x
            history.append(min(objective, history[-1]))
            # Rounding spoils the rigorous bound near the end, but x.slack still measures it.
            gap = min(objective - _lower_bound(moments, residual, gradient), 10 * _dot(x, slack))
            stalled = history[-1 - _STALL_STEPS] / 2 < history[-1] < _NEARLY_EXACT
            if objective < _EXACT or gap < _RELATIVE_GAP * objective or stalled:
                break
            advanced = _advance(x, slack, residual)
            if advanced is None:
                break
            x, slack = advanced
            report(count / _MAX_STEPS)
    return best
